"""Proven bounds on the distance of a product, from its factors. See docs/constructions.md."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from qsim_codes.codes.base import Basis, Distance
from qsim_codes.codes.qudits.factor import Factor, Weights
from qsim_codes.codes.reed_solomon.factor import ReedSolomonFactor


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


def _diagonal_weight(factors: Sequence[Factor], basis: Basis) -> float:
    """A word on the diagonal y = x that annihilates the degrees of the stabilizers, and no more."""
    codes = [factor for factor in factors if isinstance(factor, ReedSolomonFactor)]
    if not len(codes) == len(factors) == 2:
        return math.inf
    weight = sum(len(f.checks[basis]) for f in codes) + max(f.dimension for f in codes)
    shared = len(np.intersect1d(codes[0].points, codes[1].points))
    return weight if weight <= shared else math.inf


def product_distance(factors: Sequence[Factor], *, subsystem: bool) -> Distance:
    """Bounds for a subsystem product, or for the homological product, which fixes its gauge."""

    def against(basis: Basis) -> tuple[int, int]:
        weights = [factor.weights[basis] for factor in factors]
        high: float = math.prod(weight.logical[1] for weight in weights)
        if subsystem:
            high = min(high, _diagonal_weight(factors, basis))
        return _lower_bound(weights), int(high)

    return Distance(x=against("z"), z=against("x"))
