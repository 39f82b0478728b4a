"""Expansion and soundness are both a least ratio of a word's weight to the cost of making it."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra import linear
from qsim_codes.algebra.field import Elements, FiniteField

_WORDS_PER_WORK = 2**24 / 1e9
_MAX_WORDS = 2**28


@dataclass(frozen=True)
class Ratio:
    """A measured expansion or soundness.

    Args:
        value: The ratio if it is `exact`, and otherwise an upper bound on it.
        exact: Whether it is proven that no word has a smaller ratio.
        witness: A word that attains `value`.

    Examples:
        >>> Ratio(Fraction(2, 3), False, (0, 1, 0))
        <Ratio: at most 2/3>
    """

    value: Fraction
    exact: bool
    witness: tuple[int, ...]

    def __repr__(self) -> str:
        return f"<Ratio: {'exactly' if self.exact else 'at most'} {self.value}>"


def can_enumerate(field: FiniteField, dimension: int, work: float) -> bool:
    return field.order**dimension <= min(_MAX_WORDS, work * _WORDS_PER_WORK + 0.5)


def _shifted(field: FiniteField, shift: Elements) -> NDArray[np.int64]:
    """For each vector, numbered by its digits in base q, the number of its sum with `shift`."""
    numbers = np.zeros(1, np.int64)
    for digit in shift:
        numbers = (
            numbers[:, None] * field.order + field.add(np.arange(field.order), digit)
        ).ravel()
    return numbers


def _combinations(field: FiniteField, entries: Elements) -> Elements:
    """The product of `entries` with each vector, in the same numbering."""
    multiples = field.mul(entries[:, None], np.arange(field.order))
    zero = np.zeros(1, np.uint16)
    return functools.reduce(
        lambda sums, row: field.add(sums[:, None], row).ravel(), multiples, zero
    )


def least_ratio(
    field: FiniteField, spaces: Sequence[Elements], prices: Sequence[int]
) -> tuple[Fraction, Elements]:
    """The least weight over cost of a non-zero word of the spaces' sum, and such a word.

    A word's cost is the least total price of spaces whose sum holds it. Every word is tried, in
    a table whose row and column are the two halves of the word's coordinates.
    """
    basis, pivots = linear.row_reduce(field, np.vstack(spaces))
    half = len(basis) // 2
    shape = (field.order**half, field.order ** (len(basis) - half))
    unreached = min(sum(prices), len(basis) * max(prices)) + 1
    costs = np.full(shape, unreached, np.min_scalar_type(unreached + max(prices)))
    costs[0, 0] = 0
    for space, price in zip(spaces, prices, strict=True):
        cheapest = costs.copy()
        steps = field.mul(field.exp[: field.degree, None, None], space[:, pivots])
        for step in steps.reshape(-1, len(basis)):
            # Doubling the step each time reaches all its p multiples in log p passes.
            for _ in range((field.characteristic - 1).bit_length()):
                rows, columns = (_shifted(field, part) for part in np.split(step, [half]))
                np.minimum(cheapest, cheapest[rows].take(columns, axis=1), out=cheapest)
                step = field.add(step, step)
        np.minimum(costs, cheapest + price, out=costs)

    weights = np.zeros(shape, np.min_scalar_type(basis.shape[1]))
    for site in basis.T:
        first, second = (_combinations(field, part) for part in np.split(site, [half]))
        weights += first[:, None] != field.negative(second)
    ratios = [
        (Fraction(int(weights[level].min()), cost), cost)
        for cost in range(1, unreached)
        if (level := costs == cost).any()
    ]
    ratio, cost = min(ratios)
    number = ((costs == cost) & (weights == int(ratio * cost))).argmax()
    digits = np.unravel_index(number, [field.order] * len(basis))
    return ratio, linear.matmul(field, [digits], basis)[0]
