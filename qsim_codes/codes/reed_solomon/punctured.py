"""Punctured Reed-Solomon codes and their products, in which every logical qudit has the gate."""

import functools
from collections.abc import Sequence

import numpy as np

from qsim_codes.algebra import gf2, linear
from qsim_codes.algebra.field import Elements, FiniteField, binary_field
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.codes.block import Block
from qsim_codes.codes.bounds.factors import Weights
from qsim_codes.codes.bounds.grid import Axis
from qsim_codes.codes.notation import listed
from qsim_codes.codes.operators import Basis
from qsim_codes.codes.qudits.factor import Factor
from qsim_codes.codes.qudits.tensor_gate import TensorGate
from qsim_codes.codes.reed_solomon.factor import dual_multipliers, mds_weights
from qsim_codes.codes.reed_solomon.product import GridProduct
from qsim_codes.codes.subrank import LogicalGate
from qsim_codes.errors import InputError, require_integer


def most_coefficients(q: int) -> int:
    """The largest m with 3(m − 1) < q − 1: a product of three words then sums to zero."""
    return (q + 1) // 3


class PuncturedFactor(Factor):
    """The polynomials of degree below m, without the last k points of the field.

    The values at those points are the logical qudits. Let π be the polynomial that vanishes there.
    The X checks are π·RS(m − k), and the Z checks are π·RS(q − m − k).
    """

    has_points = has_line_checks = is_punctured = True

    def __init__(self, field: FiniteField, k: int, m: int) -> None:
        q, most = field.order, most_coefficients(field.order)
        if most < 2:
            raise InputError(f"a punctured code needs q of at least 8 to have any check, not {q}")
        self.field, self.b = field, require_integer("m", m, 2, most)
        self.active_count = k = require_integer("k", k, 1, m - 1)
        self.a, self.length = m - k, q - k
        self.points = np.arange(self.length, dtype=np.uint16)
        # The differences between one point and all the field's others multiply to 1, so this is π.
        self.multipliers = dual_multipliers(field, self.points)
        self.description = "punctured-rs:" + listed(q=q, k=k, m=m if m < most else None)

    def check_multipliers(self, basis: Basis) -> Elements:
        return self.multipliers

    @functools.cached_property
    def checks(self) -> dict[Basis, Elements]:  # type: ignore[override]
        field, n = self.field, self.length
        x, z = (field.mul(field.powers[:a, :n], self.multipliers) for a in (self.a, n - self.b))
        return {"x": linear.span(field, x), "z": linear.span(field, z)}

    @functools.cached_property
    def active(self) -> Elements:  # type: ignore[override]
        """Word i is 1 at punctured point i, and has as many zeros as a word can."""
        k, words = self.active_count, self.field.powers[: self.b].astype(np.uint16)
        return linear.row_reduce(self.field, np.roll(words, k, axis=1))[0][:k, k:]

    def _logical_x(self) -> Elements:
        return self.active

    @functools.cached_property
    def weights(self) -> dict[Basis, Weights]:
        return mds_weights(self)


class PuncturedProduct(GridProduct):
    """One punctured factor, or the subsystem product of two. The gate is CCZ at every point.

    Along each axis, a product of three words has one sum over the points that are kept and over
    those that are left out. So the gate is CCZ on every logical qudit, and there is no spectator.
    All e qubits of a logical qudit are active, though only `logical_ccz` disjoint CCZs fit in them.
    """

    def __init__(self, q: int, k: Sequence[int], m: Sequence[int]) -> None:
        field = binary_field(require_integer("q", q, 2))
        factors = [PuncturedFactor(field, *sizes) for sizes in zip(k, m, strict=True)]
        description = factors[0].description
        if len(factors) == 2:
            lowered = set(m) != {most_coefficients(q)}
            k, m = (list(dict.fromkeys(values)) for values in (k, m))
            description = "punctured-product:" + listed(q=q, k=k, m=m if lowered else None)
        ones = tuple(np.ones((factor.length, 1), np.uint16) for factor in factors)
        gate = TensorGate(np.ones([1] * len(factors), np.uint16), ones)
        super().__init__(factors, description, 3, None, gate)

    def _build_block(self, index: int) -> Block:
        block = super()._build_block(index)
        block.active_qubits = block.logical_qubits
        return block

    @functools.cached_property
    def logical_gate(self) -> LogicalGate:
        """tr(xyz) on each logical qudit, which is disjoint CCZs on its first qubits."""
        field, (x, y, z) = self.field, self.scheme.logical_bases
        on_one = np.argwhere(field.trace[field.mul(field.mul(x[:, None], y)[..., None], z)])
        qubits = np.argsort(self._qubit_order()).reshape(self.logical_qudits, -1)
        terms = qubits[:, on_one].reshape(-1, 3)
        first = gf2.identity(self.logical_qubits)[: self.logical_ccz]
        return LogicalGate(terms[np.lexsort(terms.T[::-1])], (first,) * 3, self.logical_qubits)

    def output_logicals(self, index: int = 0) -> Sparse:
        return self.block(index).logicals("x", self.logical_ccz)

    def grid_axes(self, error: Basis) -> tuple[Axis, Axis] | None:
        if len(self.factors) != 2:
            return None
        return self.factors[0].axis(error), self.factors[1].axis(error)
