"""Codes on a grid with an axis for each factor, and the subsystem product (`def:subhomprod`)."""

import abc
import functools
import hashlib
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra import linear, sparse
from qsim_codes.algebra.field import Elements
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.codes.base import BASES, Basis, Distance, Finding
from qsim_codes.codes.bounds.factors import product_bounds
from qsim_codes.codes.bounds.grid import Axis, diagonal_weight
from qsim_codes.codes.operators import KINDS, Kind, other_basis
from qsim_codes.codes.qudits.code import MAX_GATE_ORDER, QuditCode
from qsim_codes.codes.qudits.factor import Factor
from qsim_codes.codes.qudits.random_checks import gate_name
from qsim_codes.codes.qudits.solver import GateEquations
from qsim_codes.codes.qudits.tensor_gate import TensorGate, Terms
from qsim_codes.errors import InputError, require_integer

MAX_FACTORS = 12
# Up to this length, a gate that does not factor is sought among all coefficient vectors.
_MAX_UNFACTORED = 1024


class Product(QuditCode):
    """Qudits on a grid, last axis fastest. The logicals are tensor products of the factors'."""

    def __init__(
        self, factors: Sequence[Factor], description: str, gate: tuple[int, int, int] | None = None
    ) -> None:
        require_integer("the number of factors", len(factors), 1, MAX_FACTORS)
        if len(orders := sorted({factor.field.order for factor in factors})) > 1:
            raise InputError(f"the factors must share a field, but have q = {orders}")
        self.factors = tuple(factors)
        self.shape = tuple(factor.length for factor in factors)
        logical_qudits = math.prod(factor.dimension for factor in factors)
        super().__init__(factors[0].field, description, math.prod(self.shape), logical_qudits, gate)
        if digests := [factor.digest for factor in factors if factor.digest]:
            self.files_digest = hashlib.sha256(" ".join(digests).encode()).hexdigest()[:16]

    def grid_axes(self, error: Basis) -> tuple[Axis, Axis] | None:
        if len(self.factors) != 2 or not all(f.is_reed_solomon for f in self.factors):
            return None
        return self.factors[0].axis(error), self.factors[1].axis(error)

    def _bounds(self, error: Basis) -> tuple[int, int]:
        return product_bounds([factor.weights[other_basis(error)] for factor in self.factors])

    @functools.cached_property
    def plain_distance(self) -> Distance:
        return Distance(*map(self._bounds, BASES))

    @abc.abstractmethod
    def _passes(self, basis: Basis, grid: Elements) -> bool:
        """Whether an error commutes with the stabilizers of this type."""

    def flips(self, basis: Basis, block: int) -> Callable[[NDArray[Any]], Elements]:
        # The factors' operators are applied along the axes, so that none is built in full.
        def of(word: NDArray[Any]) -> Elements:
            grid = word.astype(np.uint16).reshape(self.shape)
            values = linear.apply_to_axes(self.field, self._logicals(basis), grid).ravel()
            return values[self.logical_order] * self._passes(basis, grid)

        return of

    def _along(self, axis: int, matrix: Elements) -> list[Elements]:
        """The Kronecker factors of `matrix` applied to every line along one axis."""
        return [matrix if i == axis else linear.identity(n) for i, n in enumerate(self.shape)]

    def _logicals(self, basis: Basis) -> list[Elements]:
        return [factor.logicals[basis] for factor in self.factors]

    def _factor_finding(self) -> Finding:
        return Finding(
            f"over GF({self.field_order}), each factor's checks commute and its logicals are "
            "dual bases",
            all(factor.pairing_holds() for factor in self.factors),
            "exact",
        )


def kron_entries(matrices: Sequence[Elements]) -> int:
    return math.prod(int(np.count_nonzero(matrix)) for matrix in matrices)


class SubsystemProduct(Product):
    """The gauge operators are the factors' checks, along every line of the grid.

    With `r`, the products of the factors' active qudits carry a transversal C^(r−1)Z. `targets`
    picks those on which it acts, by their index in that grid. Its coefficients are solved for,
    unless they are given as `solved`.
    """

    def __init__(
        self,
        factors: Sequence[Factor],
        description: str,
        r: int | None = None,
        targets: Sequence[int] | None = None,
        solved: TensorGate | None = None,
    ) -> None:
        shape = [factor.active_count for factor in factors]
        active = math.prod(shape)
        counts = None
        if r is not None:
            r = require_integer("r", r, 2, MAX_GATE_ORDER)
            counts = r, active, active if targets is None else len(targets)
        super().__init__(factors, description, counts)
        self._weights = np.full(shape, targets is None, np.uint16)
        for target in targets or ():
            self._weights.flat[require_integer("a target", target, 0, active - 1)] = 1
        self.gauge_factors = self.factors
        if r is not None:
            self._gate = solved or self._terms.solve(self._weights) or self._unfactored_gate(r)

    @functools.cached_property
    def _terms(self) -> Terms:
        return Terms(self.factors, self.gate_order or 1)

    def _unfactored_gate(self, r: int) -> TensorGate:
        advice = "Lower the degrees, or choose other active qudits; with none it is a plain memory."
        if self.qudits > _MAX_UNFACTORED:
            raise InputError(
                f"these parameters do not support a transversal {gate_name(r)} whose coefficients "
                f"factor over the axes, and others are sought up to {_MAX_UNFACTORED:,} qudits "
                f"only. {advice}"
            )
        logicals = sparse.kron(self.field, [factor.active for factor in self.factors]).toarray()
        stabilizers = self.operators("stabilizer", "x").toarray()
        equations = GateEquations(self.field, [logicals] * r, [stabilizers] * r)
        coefficients = equations.coefficients(self._weights.ravel())
        if coefficients is None:
            raise InputError(
                f"these parameters do not support a transversal {gate_name(r)}: no coefficients "
                f"satisfy the gate identity. {advice}"
            )
        return TensorGate(coefficients.reshape(self.shape), tuple(map(linear.identity, self.shape)))

    def addresses_each_qudit(self) -> bool:
        return self._terms.solve(np.zeros_like(self._weights)) is not None

    def _coefficients(self) -> Elements:
        if self.gate_order is None:
            return super()._coefficients()
        return self._gate.coefficients(self.field)

    @functools.cached_property
    def logical_order(self) -> linear.Indices:
        """The grid of logical qudits, listed as targets, other active qudits, and spectators."""
        rank = np.zeros([factor.dimension for factor in self.factors], np.int8)
        rank[tuple(map(slice, self._weights.shape))] = -1 - self._weights.astype(np.int8)
        return np.argsort(rank.ravel(), kind="stable")

    def _parts(self, kind: Kind, basis: Basis) -> list[list[Elements]]:
        """The operators, as a stack of Kronecker products."""
        if kind == "logical":
            return [self._logicals(basis)]
        if kind == "gauge":
            return [self._along(i, factor.checks[basis]) for i, factor in enumerate(self.factors)]
        checks = [factor.independent_checks[basis] for factor in self.factors]
        whole = [factor.normalizer[basis] for factor in self.factors]
        # Leaving out the earlier axes' checks keeps the parts independent.
        rest = [linear.complement(self.field, *pair) for pair in zip(checks, whole, strict=True)]
        return [[*rest[:i], checks[i], *whole[i + 1 :]] for i in range(len(checks))]

    def _operators(self, kind: Kind, basis: Basis, block: int) -> Sparse:
        rows = sparse.stack([sparse.kron(self.field, part) for part in self._parts(kind, basis)])
        return rows[self.logical_order] if kind == "logical" else rows

    @functools.cached_property
    def entries(self) -> int:
        return sum(kron_entries(part) for k in KINDS for b in BASES for part in self._parts(k, b))

    def _passes(self, basis: Basis, grid: Elements) -> bool:
        whole = [factor.normalizer[basis] for factor in self.factors]
        parts = ([*whole[:i], f.checks[basis], *whole[i + 1 :]] for i, f in enumerate(self.factors))
        return not any(linear.apply_to_axes(self.field, part, grid).any() for part in parts)

    def _bounds(self, error: Basis) -> tuple[int, int]:
        low, high = super()._bounds(error)
        if axes := self.grid_axes(error):
            # A word on the diagonal y = x annihilates the degrees of the stabilizers, and no more.
            shared = np.intersect1d(self.factors[0].points, self.factors[1].points)
            if diagonal_weight(*axes) <= len(shared):
                high = min(high, diagonal_weight(*axes))
        return low, high

    def structural_findings(self) -> list[Finding]:
        findings = [self._factor_finding()]
        if r := self.gate_order:
            where = "the active qudits"
            if self.target_qudits < self.active_qudits:
                where = "the targets, and the identity on the other active qudits"
            findings.append(
                Finding(
                    f"over GF({self.field_order}), the coefficients give {gate_name(r)} and U^{r} "
                    f"on {where}",
                    self._terms.hold(self._gate, self._weights),
                    "exact, on a basis of the products along each axis",
                )
            )
        return findings
