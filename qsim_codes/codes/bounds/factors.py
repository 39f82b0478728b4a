"""Proven bounds on the distance of a product, from its factors. See docs/constructions.md."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qsim_codes.algebra import linear
from qsim_codes.algebra.field import Elements, FiniteField

# The supports that the search for a factor's distance may try, for each type of error.
_SEARCHED_SUPPORTS = 10_000


@dataclass(frozen=True)
class Weights:
    """What is proved of the errors that one type of check sees on a factor."""

    logical: tuple[int, int]  # bounds on the lightest logical error
    undetected: int  # no non-zero error that passes the checks is lighter
    harmless: float  # no non-zero stabilizer of the errors' type is lighter


def search_weights(
    field: FiniteField, checks: Elements, logicals: Elements, high: int, has_harmless: bool
) -> Weights:
    """Try every small support. The checks are independent, and some logical has weight `high`."""
    columns = np.vstack([checks, logicals]).T
    low, undetected, budget = 1, None, _SEARCHED_SUPPORTS
    while low < high and (budget := budget - math.comb(len(columns), low)) >= 0:
        for support in itertools.combinations(range(len(columns)), low):
            pivots = linear.row_reduce(field, columns[list(support)])[1]
            if undetected is None and (len(pivots) < low or pivots[-1] >= len(checks)):
                undetected = low
            # A row with its pivot among the logicals is an error that passes every check.
            if len(pivots) and pivots[-1] >= len(checks):
                high = low
                break
        else:
            low += 1
    undetected = undetected or low
    return Weights((low, high), undetected, undetected if has_harmless else math.inf)


def _lower_bound(weights: Sequence[Weights]) -> int:
    """Contracting a logical error with a logical along one axis leaves a logical error of the
    rest, so at least d(rest) lines along that axis hold errors. Either each of those lines passes
    its checks, or the lines' syndromes are a non-zero word orthogonal to ⊗ Q_Z of the rest.
    """

    @functools.cache
    def bound(axes: frozenset[int]) -> float:
        best: float = max(weights[i].logical[0] for i in axes)
        for i in axes if len(axes) > 1 else ():
            rest = axes - {i}
            if_seen = min(weights[j].harmless for j in rest)
            best = max(best, bound(rest), min(weights[i].undetected * bound(rest), if_seen))
        return best

    return int(bound(frozenset(range(len(weights)))))


def reduced_bounds(outer: tuple[int, int], degree: int, copies: int) -> tuple[int, int]:
    """Bounds over a subfield, where an error must flip so many copies of a qudit's coordinate.

    Scaling a word by a field element keeps its qudits, so the upper bound allows for all `degree`
    coordinates.
    """
    return outer[0] * copies, outer[1] * copies * degree


def product_bounds(weights: Sequence[Weights]) -> tuple[int, int]:
    """Bounds for a subsystem product, or for the homological product, which fixes its gauge."""
    return _lower_bound(weights), math.prod(weight.logical[1] for weight in weights)
