"""One block of a Reed-Solomon product, reduced to qubits."""

import copy
import functools
from collections.abc import Sequence

import numpy as np

from qsim_codes.algebra.field import Elements
from qsim_codes.algebra.gf2 import Bits, Sparse
from qsim_codes.algebra.linear import Indices
from qsim_codes.algebra.schemes import Scheme
from qsim_codes.codes.base import BASES, Basis, Block, Checks, require_basis, require_fits
from qsim_codes.codes.bounds.grid import POINT
from qsim_codes.codes.qudits.factor import Factor
from qsim_codes.codes.reduction.grid import Reduction
from qsim_codes.codes.reduction.inner import inner_code
from qsim_codes.codes.reed_solomon.lines import LineChecks

# What stands in for the second factor of a single code.
_ONE = np.ones((1, 1), np.uint16)


def structure_of(factors: Sequence[Factor]) -> str:
    """The moments form a staircase, unless lines are combined across a punctured factor."""
    return "punctured" if len(factors) == 2 and any(f.is_punctured for f in factors) else "grid"


def _across_weights(factor: Factor) -> tuple[int, ...] | None:
    """What turns polynomials into the factor's stabilizers and logicals, in units of its checks."""
    return tuple(factor.field.inverse(factor.multipliers).tolist()) if factor.is_punctured else None


class ReedSolomonBlock(Block):
    """One or two factors on a grid. Qubit i of the qudit at (x, y) has index (x·n₂ + y)·μ + i.

    Logical qubit l is bit `order[l] % e` of entry `order[l] // e` in the factors' logical grid.
    """

    _is_balanced = False
    _caches = (*Block._caches, "_built_lines", "balanced")

    def __init__(
        self,
        factors: Sequence[Factor],
        scheme: Scheme,
        index: int,
        twist: Elements,
        order: Indices,
        active: int,
    ) -> None:
        self.factors, self._order = factors, order
        self.field = field = factors[0].field
        self.axes = [*(factor.axis("z") for factor in factors), POINT][:2]
        self.decoded_as = structure_of(factors)
        self._weights = [*map(_across_weights, factors), None][:2]
        multipliers = {}
        for basis in BASES:
            first, second = [*(factor.check_multipliers(basis) for factor in factors), _ONE[0]][:2]
            multipliers[basis] = field.mul_table[np.ix_(first, second)]
        grid = twist.astype(np.uint8).reshape(multipliers["x"].shape)
        self.reduction = Reduction(inner_code(scheme, index), grid, multipliers)
        self._logical_basis = scheme.logical_bases[index]
        self.qubits, self.logical_qubits = self.reduction.qubits, len(order)
        self.active_qubits = active
        self.repairable_flips = (field.degree - 1) // 2 if scheme.size > field.degree else 0

    def line_checks(self, basis: Basis, redundancy: int) -> LineChecks:
        """The checks of one type with their lines and polynomials, for an algebraic decoder."""
        if (key := (require_basis(basis), redundancy)) not in self._built_lines:
            options = self._is_balanced, self._weights
            self._built_lines[key] = LineChecks(self.axes, self.reduction, *key, *options)
        return self._built_lines[key]

    @functools.cached_property
    def _built_lines(self) -> dict[tuple[Basis, int], LineChecks]:
        return {}

    @functools.cached_property
    def balanced(self) -> Block:
        twin = copy.copy(self)
        twin._is_balanced = True
        return twin

    def gauge(self, basis: Basis) -> Sparse:
        return self.line_checks(basis, 0).operators()

    def stabilizers(self, basis: Basis) -> Sparse:
        return self.line_checks(basis, 0).stabilizers()

    def _build_checks(self, basis: Basis, redundancy: int) -> Checks:
        require_fits("its checks", self.check_entries(redundancy))
        return self.line_checks(basis, redundancy).checks()

    def logicals(self, basis: Basis, count: int | None = None) -> Sparse:
        field, scalars = self.field, self._logical_basis
        basis = require_basis(basis)
        words = [
            field.mul(factor.logicals[basis], field.inverse(factor.check_multipliers(basis)))
            for factor in self.factors
        ]
        if basis == "z":
            scalars = field.dual_basis(scalars).astype(np.uint16)
        first, second = (rows.astype(np.uint8) for rows in [*words, _ONE][:2])
        i, j, bit = np.unravel_index(self._order[:count], (len(first), len(second), field.degree))
        left = field.mul_table[scalars[bit, None], first[i]]
        return self.reduction.operators(basis, left, second[j])

    def crossing_lines(self) -> list[tuple[Indices, list[Bits]]]:
        if len(self.factors) < 2:
            return []
        # The factor with the fewer words has the shorter encoder, and lighter errors up to gauge.
        axis = int(self.axes[1].b < self.axes[0].b)
        factor, field, grid = self.factors[axis], self.field, self.reduction.twist.shape
        words = [factor.checks["x"], *np.split(factor.logicals["x"], [factor.active_count])]
        multiples = [
            field.mul_table[np.array(field.basis)[:, None, None], rows].reshape(-1, grid[axis])
            for rows in words
            if len(rows)
        ]
        lines = []
        by_line = np.moveaxis(np.arange(self.qubits).reshape(*grid, -1), 1 - axis, 0)
        for unit, qubits in zip(np.eye(len(by_line), dtype=np.uint8), by_line, strict=True):
            pairs = [(rows, np.tile(unit, (len(rows), 1))) for rows in multiples]
            groups = [self.reduction.operators("x", pair[axis], pair[1 - axis]) for pair in pairs]
            lines.append((qubits.ravel(), [rows[:, qubits.ravel()].toarray() for rows in groups]))
        return lines

    def _entries(self, basis: Basis, symbols: float) -> int:
        """The entries of operators that hold this many symbols, each in e multiples."""
        weights = np.bitwise_count(self.reduction.inner.patterns(basis))
        return int(symbols * self.field.degree * weights[1:].mean())

    def check_entries(self, redundancy: int) -> int:
        total = self.qubits * 2
        for basis in BASES:
            for along, across in (self.axes, self.axes[::-1]):
                if checks := along.a if basis == "x" else along.length - along.b:
                    weight = along.length - checks + 1
                    total += self._entries(basis, across.length * (checks + redundancy) * weight)
        return total

    def operator_entries(self) -> int:
        qudits = self.reduction.twist.size
        total = self.qubits * 2
        for basis in BASES:
            lines = self.line_checks(basis, 0)
            symbols = self.logical_qubits // self.field.degree * qudits
            for d, across in (
                (lines.primary, lines.primary_across),
                (lines.secondary, lines.secondary_across),
            ):
                weight = (d.along.length - d.independent + 1) * (d.lines - d.across.dimension + 1)
                symbols += len(across) * d.independent * weight
            total += self._entries(basis, symbols)
        return total
