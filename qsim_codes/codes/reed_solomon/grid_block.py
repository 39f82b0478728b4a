"""Products of up to two shortened Reed-Solomon codes, with the line checks of the presets."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qsim_codes.algebra.embeddings import embedding
from qsim_codes.algebra.field import MAX_ORDER, Symbols, binary_field
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.algebra.gfq.field import Elements
from qsim_codes.algebra.gfq.linear import Indices
from qsim_codes.codes.base import Basis, require_basis
from qsim_codes.codes.qudits.factor import Factor
from qsim_codes.codes.reduction.concatenation import active_first
from qsim_codes.codes.reduction.grid import Reduction
from qsim_codes.codes.reed_solomon.block import ReedSolomonBlock
from qsim_codes.codes.reed_solomon.classical import QuantumReedSolomon
from qsim_codes.codes.reed_solomon.factor import ReedSolomonFactor
from qsim_codes.codes.reed_solomon.product import most_redundancy


def _shortened(factors: Sequence[Factor]) -> list[ReedSolomonFactor]:
    return [f for f in factors if isinstance(f, ReedSolomonFactor) and f.is_shortened_field]


def fits(factors: Sequence[Factor]) -> bool:
    field = factors[0].field
    tabulated = field.characteristic == 2 and 4 <= field.order <= MAX_ORDER
    return tabulated and len(_shortened(factors)) == len(factors) <= 2


def _polynomial_factors(factors: Sequence[Factor]) -> list[QuantumReedSolomon]:
    """The factors without the multipliers of their Z checks, and a bare qudit if one is alone."""
    field = binary_field(factors[0].field.order)
    shapes = [(f.length, f.a, f.b) for f in _shortened(factors)] + [(1, 0, 1)]
    return [QuantumReedSolomon(field, *shape, range(0)) for shape in shapes[:2]]


def max_redundancy(factors: Sequence[Factor]) -> int:
    return most_redundancy(_polynomial_factors(factors))


@dataclass(frozen=True, eq=False)
class _DualReduction(Reduction):
    """Z checks are plain polynomials here, so the multipliers of the dual codes join the scale."""

    multipliers: Symbols

    def scale(self, basis: Basis) -> Symbols:
        plain = super().scale(basis)
        return plain if basis == "x" else self.inner.field.mul[plain, self.multipliers]


class GridBlock(ReedSolomonBlock):
    """Logical qudit i is entry `order[i]` of the factors' grid, and `active` carry the CCZ."""

    def __init__(
        self, factors: Sequence[Factor], index: int, twist: Elements, order: Indices, active: int
    ) -> None:
        grid = twist.astype(np.uint8).reshape(factors[0].length, -1)
        super().__init__(_polynomial_factors(factors), index, grid)
        self._general, self._index, self._plain = factors, index, self.reduction
        first, second = ([f.multipliers for f in _shortened(factors)] + [np.ones(1, np.uint8)])[:2]
        multipliers = self.field.mul[first[:, None], second]
        self.reduction = _DualReduction(self._plain.inner, grid, multipliers)
        degree, capacity = self.field.degree, embedding(self.field.order).size
        qudit, self._bits = np.divmod(active_first(len(order), active, degree, capacity), degree)
        self._qudits = np.divmod(order[qudit], self.factors[1].dimension)
        self.active_qubits = active * capacity

    def logicals(self, basis: Basis, count: int | None = None) -> Sparse:
        scalars = embedding(self.field.order).bases[self._index]
        if require_basis(basis) == "z":
            scalars = self.field.dual_basis(scalars)
        words = [factor.logicals[basis] for factor in self._general] + [np.ones((1, 1))]
        left, right = (words[i].astype(np.uint8)[self._qudits[i][:count]] for i in (0, 1))
        return self._plain.operators(
            basis, self.field.mul[scalars[self._bits[:count], None], left], right
        )
