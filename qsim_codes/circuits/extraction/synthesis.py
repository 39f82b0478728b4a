"""Short circuits for the uniform superposition over a binary code.

CNOTs add one column of the generator matrix to another. So the matrix is undone, layer by layer, by
the additions that remove the most ones, and the encoder is those layers backwards.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Bits, Packed
from qsim_codes.jit import count_ones, kernel

Integers = NDArray[np.int64]

# Starts are tried until their squared lengths add up to this. They use no random numbers, because
# a stored circuit must be built again just as it was.
_MOST_STARTS, _SQUARES_TRIED = 16, 200_000


@dataclass(frozen=True, eq=False)
class Encoder:
    """Reset each qubit, to |+> where `in_x`. Then apply the rows of (layer, control, target)."""

    in_x: NDArray[np.bool_]
    cnots: Integers

    @property
    def depth(self) -> int:
        return int(self.cnots[:, 0].max(initial=-1)) + 1

    @property
    def first_use(self) -> Integers:
        first = np.full(len(self.in_x), self.depth)
        np.minimum.at(first, self.cnots[:, 1:], self.cnots[:, :1])
        return first

    @property
    def locations(self) -> int:
        """Its CNOTs, and the layers in which a qubit waits."""
        return int((self.depth - self.first_use).sum()) - len(self.cnots)


@kernel
def _undo(columns: Packed, steps: Integers) -> int:
    """Fill rows of (layer, source, target), and count them. Some column must hold each lone one."""
    size, count, layer = len(columns), 0, 0
    weights, gains = np.zeros(size, np.int64), np.zeros((size, size), np.int64)
    while True:
        for i in range(size):
            weights[i] = 0
            for word in columns[i]:
                weights[i] += count_ones(word)
        for i in range(size):
            for j in range(size):
                gains[i, j] = weights[j] if i != j else 0
                for word in range(columns.shape[1] if i != j else 0):
                    gains[i, j] -= count_ones(columns[i, word] ^ columns[j, word])
        is_busy, best = np.zeros(size, np.bool_), gains.max()
        if best <= 0:
            return count
        for gain in range(best, 0, -1):
            for j in range(size):
                for i in range(0 if is_busy[j] else size):
                    if gains[i, j] == gain and not is_busy[i]:
                        is_busy[i] = is_busy[j] = True
                        for word in range(columns.shape[1]):
                            columns[j, word] ^= columns[i, word]
                        steps[count, 0], steps[count, 1], steps[count, 2] = layer, i, j
                        count += 1
                        break
        layer += 1


def undone(matrix: Bits, order: Integers) -> Encoder:
    """The encoder of a generator matrix in echelon form, whose column i is the qubit `order[i]`."""
    columns, steps = gf2.pack(matrix.T), np.empty((int(matrix.sum()), 3), np.int64)
    layer, source, target = steps[: _undo(columns, steps)].T
    cnots = np.column_stack([layer.max(initial=0) - layer, order[source], order[target]])
    return Encoder((np.count_nonzero(columns, axis=1) > 0)[np.argsort(order)], cnots[::-1])


def _from_order(generator: Bits, order: Integers) -> Encoder:
    reduced, _ = gf2.row_reduce(gf2.pack(generator[:, order]), len(order))
    return undone(gf2.unpack(reduced, len(order)), order)


def synthesize(generator: Bits, checks: Bits) -> Encoder:
    """The encoder with the fewest places to fail that is found. `checks` spans the dual code."""
    size, found = generator.shape[1], []
    starts = min(_MOST_STARTS, size, 1 + _SQUARES_TRIED // size**2)
    for start in range(starts):
        order = np.roll(np.arange(size), size * start // starts)
        # With X and Z exchanged, an encoder of the dual code is one of this code.
        dual = _from_order(checks, order)
        found += [_from_order(generator, order), Encoder(~dual.in_x, dual.cnots[:, [0, 2, 1]])]
    return min(found, key=lambda encoder: encoder.locations)
