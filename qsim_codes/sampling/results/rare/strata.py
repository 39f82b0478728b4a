"""The failure rate as a sum over weights, Σ_w P(w faults) · f_w, and the interval of that sum."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv

from qsim_codes.sampling.results.estimates import Estimate
from qsim_codes.sampling.results.rare.weights import Census, Floats, Integers, Profiles

TAIL = 0.025  # on each side of an interval


@dataclass(eq=False)
class Stratum:
    """Shots of one weight, with the profiles of those that failed.

    Attributes:
        parts: What a set that is sure to fail counts in `failing`. It is more than 1 in an
            enumeration that goes through the gate's outcomes, where a set may fail in only some.
        unresolved: The sets that such an enumeration left out, for having too many outcomes.
    """

    shots: int = 0
    failing: Profiles = field(default_factory=Counter)
    parts: int = 1
    unresolved: int = 0

    @property
    def failures(self) -> int:
        return -(-self.failing.total() // self.parts)


def profile_arrays(profiles: Profiles) -> tuple[Integers, Integers]:
    """The distinct profiles in a fixed order, and how often each occurs."""
    ordered = sorted(profiles)
    return np.array(ordered), np.array([profiles[profile] for profile in ordered])


def combined_margins(value: Floats, low: Floats, high: Floats) -> tuple[float, float]:
    """The margins below and above a sum of independent terms, from the terms' own intervals.

    Margins add in quadrature. A sum is less skewed than its terms, so a short side counts as half
    its interval; but the result never passes the plain sum, which is exact for a single term.
    """
    half = (high - low) / 2
    below, above = (
        min(math.hypot(*np.maximum(side, half)[side > 0]), float(side.sum()))
        for side in (value - low, high - value)
    )
    return below, above


@dataclass(frozen=True, eq=False)
class Terms:
    """Each weight's share of the rate at one p, with its own 95% interval.

    A weight that is neither sampled nor known has the interval from 0 to its whole probability.
    """

    chances: Floats
    value: Floats
    low: Floats
    high: Floats
    is_unsampled: NDArray[np.bool_]
    beyond: float  # the probability of all heavier weights

    def margins(self, among: NDArray[np.bool_] | bool = True) -> tuple[float, float]:
        """How far the sum over these weights may lie below its value, and above.

        What was never sampled is added in full.
        """
        sampled = among & ~self.is_unsampled
        below, above = combined_margins(self.value[sampled], self.low[sampled], self.high[sampled])
        return below, above + float(self.high[among & self.is_unsampled].sum()) + self.beyond

    def estimate(self) -> Estimate:
        """The sum. It has no value if the weights with no failure seen could outweigh the rest."""
        value, (below, above) = float(self.value.sum()), self.margins()
        is_measured = value > 0 and self.margins(self.value == 0)[1] <= value
        return Estimate(
            min(value, 1) if is_measured else None,
            min(max(value - below, 0), 1),
            min(value + above, 1),
        )


def _sampled(census: Census, weight: int, stratum: Stratum, p: float) -> tuple[float, float, float]:
    """f_w at this p, with its Clopper-Pearson limits, from shots of the reference law."""
    shots, failures = stratum.shots, float(stratum.failures)
    if not failures:
        limit = -math.expm1(math.log(TAIL) / shots) * census.largest_ratio(weight, p)
        return 0, 0, min(limit, 1)
    profiles, counts = profile_arrays(stratum.failing)
    ratios = census.likelihood_ratios(profiles, weight, p)
    mean = float(counts @ ratios) / failures
    # Unequal ratios add to the variance; the mean of the ratios has an error of its own.
    spread = 1.96 * math.sqrt(counts @ (ratios / mean - 1) ** 2) / shots
    fraction = failures / shots
    low = betaincinv(failures, shots - failures + 1, TAIL)
    high = betaincinv(failures + 1, shots - failures, 1 - TAIL) if failures < shots else 1
    low = max(fraction - math.hypot(fraction - low, spread), 0)
    high = fraction + math.hypot(high - fraction, spread)
    return mean * fraction, mean * low, max(min(mean * high, 1), mean * fraction)


def _exact(census: Census, weight: int, failing: Profiles, p: float) -> float:
    if not failing:
        return 0
    profiles, counts = profile_arrays(failing)
    chances = np.exp(census.log_set_chances(profiles, weight))
    return float(counts @ (chances * census.likelihood_ratios(profiles, weight, p)))


def fraction_at(
    census: Census,
    weight: int,
    known: Mapping[int, Stratum],
    sampled: Mapping[int, Stratum],
    p: float,
) -> tuple[float, float, float]:
    """f_w with its limits. `known` lists all the failing sets of some weights."""
    if weight in known:
        fraction = _exact(census, weight, known[weight].failing, p) / known[weight].parts
        return fraction, fraction, fraction
    return _sampled(census, weight, sampled[weight], p) if weight in sampled else (0, 0, 1)


def terms_at(
    census: Census,
    most: int,
    known: Mapping[int, Stratum],
    sampled: Mapping[int, Stratum],
    p: float,
) -> Terms:
    """The terms of the weights up to `most`."""
    chances, beyond = census.chances(most, p)
    weights = range(most + 1)
    fractions = np.array([fraction_at(census, w, known, sampled, p) for w in weights], np.float64)
    value, low, high = fractions.T * chances
    is_unsampled = np.array([w not in known and w not in sampled for w in weights])
    return Terms(chances, value, low, high, is_unsampled, beyond)
