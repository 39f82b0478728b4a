"""The subsystem product of one or two quantum Reed-Solomon codes, with checks along its lines."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qsim_codes.algebra import linear, sparse
from qsim_codes.algebra.field import Symbols, binary_field
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.codes.base import Basis, Block, Finding
from qsim_codes.codes.bounds.grid import whole_field_bounds
from qsim_codes.codes.notation import listed
from qsim_codes.codes.qudits.factor import Factor
from qsim_codes.codes.qudits.products import SubsystemProduct
from qsim_codes.codes.qudits.tensor_gate import TensorGate
from qsim_codes.codes.reduction.concatenation import active_first
from qsim_codes.codes.reed_solomon.block import ReedSolomonBlock, structure_of
from qsim_codes.codes.reed_solomon.classical import ReedSolomon
from qsim_codes.codes.reed_solomon.factor import ReedSolomonFactor
from qsim_codes.codes.reed_solomon.gate import axis_coefficients, coefficients_hold, obstruction
from qsim_codes.errors import InputError, require_integer

# A line's redundant bits must fit one machine word in the decoder.
MAX_REDUNDANCY = 7


class GridProduct(SubsystemProduct):
    """A product of at most two factors that each `has_line_checks`."""

    @property
    def decoded_as(self) -> str:  # type: ignore[override]
        return structure_of(self.factors)

    @property
    def max_redundancy(self) -> int:  # type: ignore[override]
        # A line's checks form an MDS code, whose length is at most q + 1.
        most_checks = max(max(f.a, f.length - f.b) for f in self.factors)
        return min(MAX_REDUNDANCY, self.field_order + 1 - most_checks)

    def measured_checks(self, basis: Basis, redundancy: int) -> Sparse:
        parts = []
        for axis, factor in enumerate(self.factors):
            line = ReedSolomon(self.field, factor.length, len(factor.checks[basis]))
            rows = line.evaluate(line.redundant_basis(line.dimension + redundancy))
            along = self.field.mul(rows, factor.check_multipliers(basis))
            parts.append(sparse.kron(self.field, self._along(axis, along)))
        return sparse.stack(parts)

    def _qubit_order(self) -> linear.Indices:
        """The place of each logical qubit in the grid of logical qudits and their bits."""
        degree, capacity = self.field.degree, self.scheme.capacity
        places = (self.logical_order[:, None] * degree + np.arange(degree)).ravel()
        gated = self.logical_ccz // capacity
        return places[active_first(self.logical_qudits, gated, degree, capacity)]

    def _build_block(self, index: int) -> Block:
        twist, order = self.twist(index), self._qubit_order()
        return ReedSolomonBlock(self.factors, self.scheme, index, twist, order, self.logical_ccz)


def product_of(
    factors: Sequence[Factor],
    description: str,
    r: int | None = None,
    targets: Sequence[int] | None = None,
) -> SubsystemProduct:
    """The subsystem product, with line checks if its factors allow them."""
    on_grid = len(factors) <= 2 and all(factor.has_line_checks for factor in factors)
    return (GridProduct if on_grid else SubsystemProduct)(factors, description, r, targets)


def _closed_form_gate(factors: Sequence[Factor]) -> TensorGate:
    axes = [factor.axis("z") for factor in factors]
    if (monomial := obstruction(axes)) is not None:
        name = " ".join(f"{v}^{u}" for v, u in zip("XY", monomial, strict=False))
        raise InputError(
            f"these parameters do not support a transversal CCZ: {name} is a product of three "
            "active monomials, and also a product with a stabilizer in it (with X^q = X). "
            "Lower a or b, or move lo and hi; without lo and hi the code is a plain memory."
        )
    columns = (axis_coefficients(factors[0].field, axis)[:, None] for axis in axes)
    return TensorGate(np.ones([1] * len(axes), np.uint16), tuple(columns))


class ReedSolomonProduct(GridProduct):
    """The family of the presets: a qudit of GF(q) at each point (x, y) of the whole plane.

    Each of `a`, `b`, `lo` and `hi` has a value for each of the two factors. With one value each,
    the code is a single quantum Reed-Solomon code.

    This is the general product with three choices made in closed form: the gate's coefficients,
    the Z logicals, and the order of the spectators. Stored circuits depend on all three.

    Args:
        q: The field's order, a power of two from 4 to 256.
        a: Factor i has the X checks RS(a[i]), the polynomials of degree below a[i].
        b: Factor i has the Z checks RS(q − b[i]).
        lo: The logical qudits with exponents from lo[i] up to hi[i] carry a transversal CCZ.
            Without `lo` and `hi` the code is a memory.
        hi: The first exponent past those.

    Examples:
        >>> code = ReedSolomonProduct(8, a=(2, 2), b=(3, 6), lo=(2, 2), hi=(3, 3))
        >>> code.qubits, code.logical_ccz, code.distance.z
        (384, 2, (8, 8))
    """

    def __init__(
        self,
        q: int,
        *,
        a: Sequence[int],
        b: Sequence[int],
        lo: Sequence[int] | None = None,
        hi: Sequence[int] | None = None,
    ) -> None:
        field = binary_field(require_integer("q", q, 2))
        if (lo is None) != (hi is None):
            raise InputError("give both lo and hi for a gate, or neither")
        values = {
            key: [require_integer(key, value, 0) for value in row]
            for key, row in {"a": a, "b": b, "lo": lo, "hi": hi}.items()
            if row is not None
        }
        if {len(row) for row in values.values()} not in ({1}, {2}):
            raise InputError(f"{', '.join(values)} must have one value each, or two values each")
        self._rows = list(zip(*values.values(), strict=True))
        factors = [ReedSolomonFactor(field, range(q), *row, monomial_z=True) for row in self._rows]
        self._solved = None if lo is None else _closed_form_gate(factors)
        if type(self) is ReedSolomonProduct:  # A subclass may be another code.
            self.description, self.is_whole_field = "rs:" + listed(q=q, **values), True
            self._named_as = self.description, functools.partial(ReedSolomonProduct, q, **values)
        super().__init__(factors, self.description, None if lo is None else 3, None, self._solved)

    @functools.cached_property
    def coefficients(self) -> NDArray[Any]:
        """The gate is CCZ^c at each point, with c from this grid (`def:transversal`)."""
        return self._coefficients().astype(np.uint8).reshape(self.field_order, -1)

    @property
    def gate_info(self) -> None:
        return None

    def encode(self, message: ArrayLike) -> Symbols:
        """A codeword over GF(q), with no stabilizer added.

        Args:
            message: A grid with a field element for each active qudit.

        Returns:
            The grid of the physical qudits' values.
        """
        message, shape = np.asarray(message), (*self._weights.shape, int(bool(self.gate_order)))[:2]
        if message.shape != shape or not np.isin(message, range(self.field_order)).all():
            raise InputError(
                f"a message is a {shape[0]} × {shape[1]} grid of integers below {self.field_order}"
            )
        encoders = [factor.active.T for factor in self.factors]
        word = linear.apply_to_axes(self.field, encoders, message.reshape(self._weights.shape))
        return word.astype(np.uint8).reshape(self.field_order, -1)

    def _qubit_order(self) -> linear.Indices:
        order = super()._qubit_order()
        order[self.logical_ccz :].sort()
        return order

    def _bounds(self, error: Basis) -> tuple[int, int]:
        axes = self.grid_axes(error)
        return whole_field_bounds(*axes) if axes else super()._bounds(error)

    def over_field(self) -> GridProduct:
        # Products of this code are built on the general Z logicals, and take this code's gate.
        factors = [ReedSolomonFactor(self.field, range(self.field_order), *r) for r in self._rows]
        form = GridProduct(factors, self.description, self.gate_order, None, self._solved)
        form.plain_distance = self.distance
        if self._is_lean:
            form._make_lean()
        return form

    def algebraic_findings(self) -> list[Finding]:
        findings = [self._factor_finding()]
        if self.logical_ccz:
            axes = [factor.axis("z") for factor in self.factors]
            claim = f"over {self.field}, the coefficients give CCZ on the active qudits"
            holds = coefficients_hold(self.field, axes, self.coefficients)
            findings.append(Finding(claim, holds, "exact, on every monomial"))
        return findings + self._scheme_findings()
