"""The exact chance that a span of rows sees no error, from the span's weight enumerator.

P(rows·e = 0) is the mean over the span's words u of Π_j λ(u_j), where λ(u) = E[(−1)^(u·z)] over an
input's Z pattern z. To accept every e within a correction of that, weigh u by Σ (−1)^(u·c) over the
distinct corrections c.
"""

import functools
import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.distill import enumerators
from qsim_codes.distill.enumerators import Tally
from qsim_codes.distill.protocol import Weights

# Corrections that share a syndrome need a table with an entry for each word.
_MAX_TABLE_BITS = 24
_MAX_CORRECTIONS = 2_000_000


class OutOfReach(Exception):
    """An exact value would take too long."""


def _hadamard(values: NDArray[np.int32]) -> NDArray[np.int32]:
    for bit in range(len(values).bit_length() - 1):
        low, high = values.reshape(-1, 2, 1 << bit).swapaxes(0, 1)
        low[...], high[...] = low + high, low - high
    return values


_transformed = functools.lru_cache(maxsize=64)(
    lambda items, *shape: enumerators.macwilliams(dict(items), *shape)
)


class Unseen:
    """The errors that differ from some error on `correct` inputs or fewer by what no row sees."""

    def __init__(self, rows: Sparse, width: int) -> None:
        self._rows, self._width = rows[gf2.independent_rows(rows)], width
        self._length, self._alphabet = rows.shape[1] // width, 2**width
        self._size = 2 ** self._rows.shape[0]
        self._even = (tuple(range(1, self._alphabet)),)
        self._tally = functools.cache(self._tally_anew)

    def _tally_anew(self, classes: tuple[tuple[int, ...], ...], correct: int) -> Tally:
        length, alphabet = self._length, self._alphabet
        if (length + 1) ** len(classes) >= 2**63:
            raise OutOfReach
        if not correct:
            return enumerators.tally(self._rows, self._width, classes)
        if not any(self.counts(0)[1 : 2 * correct + 1]):
            # All corrections are distinct, so their sum depends on the word's weight alone.
            lloyd = [
                sum(enumerators.krawtchouk(length, alphabet, w, correct)) for w in range(length + 1)
            ]
            return {key: n * lloyd[sum(key)] for key, n in self._tally(classes, 0).items()}
        corrections = enumerators.ball_size(length, alphabet, correct)
        if self._size > 2**_MAX_TABLE_BITS or corrections > _MAX_CORRECTIONS:
            raise OutOfReach
        faults = enumerators.single_faults(self._rows, self._width)
        reached = np.zeros(self._size, np.int32)
        for weight in range(correct + 1):
            reached[list(enumerators.sphere(faults, weight))] = 1
        return enumerators.tally(self._rows, self._width, classes, _hadamard(reached))

    def counts(self, correct: int) -> list[int]:
        """How many of these errors have each weight."""
        words = tuple(self._tally(self._even, correct).items())
        return _transformed(words, self._size, self._length, self._alphabet)

    def probability(self, p: Fraction, weights: Weights, correct: int) -> Fraction:
        classes: dict[Fraction, list[int]] = {}
        for u in range(1, self._alphabet):
            flips = sum(w for z, w in enumerate(weights, 1) if (u & z).bit_count() % 2)
            classes.setdefault(Fraction(flips), []).append(u)
        words = self._tally(tuple(map(tuple, classes.values())), correct)
        values = [1 - 2 * p * flips for flips in classes]
        # Whole numbers over one denominator spare a greatest common divisor for every term.
        scale = math.lcm(*(value.denominator for value in values))
        bases = [scale, *(int(value * scale) for value in values)]
        power = functools.cache(lambda index, exponent: bases[index] ** exponent)
        terms = {(self._length - sum(key), *key): count for key, count in words.items()}
        for index in reversed(range(len(bases))):
            shorter: Tally = {}
            for key, count in terms.items():
                shorter[key[:-1]] = shorter.get(key[:-1], 0) + count * power(index, key[-1])
            terms = shorter
        return Fraction(terms[()], scale**self._length * self._size)
