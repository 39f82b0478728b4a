"""Small spaces over GF(2), with each vector held in a Python integer."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray


class Span:
    """A growing span that can write its members in terms of the vectors added."""

    def __init__(self, vectors: Iterable[int] = ()) -> None:
        self._rows: dict[int, tuple[int, int]] = {}  # leading bit: (vector, its recipe)
        self._offered = 0
        for vector in vectors:
            self.add(vector)

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, vector: int) -> bool:
        return self.reduce(vector)[0] == 0

    def reduce(self, vector: int) -> tuple[int, int]:
        """The remainder, which is linear in `vector`, and a mask of the vectors subtracted."""
        recipe = 0
        for lead in sorted(self._rows, reverse=True):
            if vector >> lead & 1:
                row, row_recipe = self._rows[lead]
                vector ^= row
                recipe ^= row_recipe
        return vector, recipe

    def add(self, vector: int) -> bool:
        """Add a vector, and say whether the span grew."""
        remainder, recipe = self.reduce(vector)
        if remainder:
            self._rows[remainder.bit_length() - 1] = (remainder, recipe | 1 << self._offered)
        self._offered += 1
        return remainder != 0


def independent(vectors: Iterable[int]) -> list[int]:
    """The vectors that do not depend on earlier ones."""
    span = Span()
    return [int(vector) for vector in vectors if span.add(int(vector))]


def subset_sums(generators: ArrayLike, dtype: DTypeLike = np.int64) -> NDArray[Any]:
    """Entry s of a new last axis is the XOR of the generators that the bits of s select."""
    generators = np.asarray(generators, dtype)
    sums = np.zeros((*generators.shape[1:], 1), dtype)
    for generator in generators[..., None]:
        sums = np.concatenate([sums, sums ^ generator], axis=-1)
    return sums


def from_bits(bits: Iterable[int]) -> int:
    """The integer with these bits, lowest first."""
    return sum(int(bit) << position for position, bit in enumerate(bits))
