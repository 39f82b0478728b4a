"""From operators on a grid of qudits to operators on their qubits."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.field import Symbols
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.codes.base import Basis, require_fits
from qsim_codes.codes.reduction.inner import InnerCode, Masks
from qsim_codes.jit import kernel


@kernel
def _lower(
    mul: Symbols,
    patterns: Masks,
    size: int,
    scale: Symbols,
    left: Symbols,
    right: Symbols,
    indices: NDArray[np.int32],
) -> NDArray[np.int32]:
    """Write the qubits of each row left ⊗ right into `indices`, and return the row offsets."""
    offsets = np.zeros(len(left) + 1, np.int32)
    count = 0
    for row in range(len(left)):
        columns = np.flatnonzero(right[row])
        for x in np.flatnonzero(left[row]):
            for y in columns:
                mask = patterns[mul[scale[x, y], mul[left[row, x], right[row, y]]]]
                first = (x * right.shape[1] + y) * size
                for i in range(size):
                    indices[count] = first + i
                    count += mask >> i & 1
        offsets[row + 1] = count
    return offsets


@dataclass(frozen=True, eq=False)
class Reduction:
    """The qudit at (x, y) stores twist[x, y]·v in the inner code.

    Operators are given without the `multipliers` of their type, which makes the checks of a
    shortened or punctured code plain polynomials.
    """

    inner: InnerCode
    twist: Symbols
    multipliers: dict[Basis, Symbols]

    @property
    def qubits(self) -> int:
        return self.twist.size * self.inner.size

    def scale(self, basis: Basis) -> Symbols:
        """What a symbol of an X or Z operator is multiplied by before the inner code sees it."""
        field = self.inner.field
        twist = self.twist if basis == "x" else field.inv_table[self.twist]
        return field.mul_table[twist, self.multipliers[basis]]

    def operators(self, basis: Basis, left: Symbols, right: Symbols) -> Sparse:
        """Row r is the operator with the symbol left[r, x]·right[r, y] at (x, y)."""
        patterns = self.inner.patterns(basis)
        weights = np.bitwise_count(patterns)
        sites = int(np.count_nonzero(left, axis=1) @ np.count_nonzero(right, axis=1))
        require_fits(f"its {basis.upper()} operators", int(sites * weights[1:].mean()))
        indices = np.empty(sites * int(weights.max()) + 1, np.int32)
        offsets = _lower(
            self.inner.field.mul_table,
            patterns,
            self.inner.size,
            np.ascontiguousarray(self.scale(basis)),
            np.ascontiguousarray(left),
            np.ascontiguousarray(right),
            indices,
        )
        indices.resize(offsets[-1], refcheck=False)
        ones = np.ones(len(indices), np.uint8)
        return Sparse((ones, indices, offsets), shape=(len(left), self.qubits))

    def on_every_qudit(self, masks: list[int], width: int) -> Sparse:
        """The same few rows of `width` bits, repeated qudit by qudit."""
        rows = np.array(masks, np.int64)[:, None] >> np.arange(width) & 1
        return gf2.kron(gf2.identity(self.twist.size), rows)
