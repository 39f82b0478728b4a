"""The chance of one event at any p, by fixed weights or by splitting, whichever says more."""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qsim_codes.sampling.results.estimates import Estimate
from qsim_codes.sampling.results.rare.clusters import ClusterDescent, ClusterDescents
from qsim_codes.sampling.results.rare.descents import Descents, converged_limits, mean_with_limits
from qsim_codes.sampling.results.rare.evidence import Evidence
from qsim_codes.sampling.results.rare.strata import Stratum, Terms, fraction_at, terms_at

# Splitting assumes more, so it is reported only where it narrows the interval to this share.
_WORTH_SPLITTING = 0.8
# Two 95% intervals must miss each other by this factor to count as a conflict.
_CONFLICT = 1.25


@dataclass(frozen=True)
class RareRate:
    """A failure rate with its 95% interval.

    Args:
        estimate: The best estimate. Its `value` is None if only limits are known.
        method: `fixed-weight` or `splitting`.
        sampled: What fixed-weight shots show alone, with no assumption about chains.
        doubts: The convergence checks that splitting failed. With any, do not quote `estimate`.
        acceptance: If shots can be discarded, the share that is kept. The rate is among those.

    Examples:
        >>> estimate = Estimate(2e-9, 1.5e-9, 3e-9)
        >>> round(RareRate(estimate, "fixed-weight", estimate).precision, 2)
        0.5
    """

    estimate: Estimate
    method: str
    sampled: Estimate
    doubts: tuple[str, ...] = ()
    acceptance: Estimate | None = None

    @property
    def precision(self) -> float:
        """The interval's longer side, relative to the value."""
        value, low, high = self.estimate.value, self.estimate.low, self.estimate.high
        return math.inf if value is None else max(value - low, high - value) / value


@dataclass(frozen=True)
class WeightFraction:
    """The fraction of the fault sets of one weight that are kept and fail, as p → 0.

    Args:
        weight: The number of faults.
        method: `proven`, `enumerated`, `fixed-weight` or `splitting`.
        estimate: The fraction, with its 95% interval.
        shots: The fault sets that were decoded, or 0 for `proven` and `splitting`.
        failures: Those among them that failed.

    Examples:
        >>> WeightFraction(1, "proven", Estimate(0.0, 0.0, 0.0)).estimate.high
        0.0
    """

    weight: int
    method: str
    estimate: Estimate
    shots: int = 0
    failures: int = 0


class Chance:
    def __init__(self, evidence: Evidence) -> None:
        self._evidence, self._census, self._known = evidence, evidence.census, evidence.known()

    @functools.cached_property
    def _descents(self) -> Descents | None:
        descents = self._evidence.descents
        if len(descents) < 2:
            return None
        if clustered := [descent for descent in descents if isinstance(descent, ClusterDescent)]:
            return ClusterDescents(self._census, clustered)
        harmless = {weight for weight, stratum in self._known.items() if not stratum.failures}
        fewest = next(weight for weight in itertools.count(1) if weight not in harmless)
        return Descents(self._census, descents, fewest)

    def _fraction(self, weight: int) -> tuple[float, float, float]:
        return fraction_at(self._census, weight, self._known, self._evidence.sampled, 0)

    def _failures(self, weight: int) -> int:
        return self._evidence.sampled.get(weight, Stratum()).failures

    @functools.cached_property
    def _by_splitting(self) -> dict[int, Estimate]:
        descents = self._descents
        assert descents
        limits = descents.unseen_limits(descents.weights.stop, {})
        found = {w: mean_with_limits(descents.fractions(w, 0)) for w in descents.weights}
        return {
            w: Estimate(value or None, low, high + float(limits[w]))
            for w, (value, low, high) in found.items()
        }

    @functools.cached_property
    def _conflicts(self) -> list[str]:
        for weight, split in self._by_splitting.items():
            _, low, high = self._fraction(weight)
            if split.low > _CONFLICT * high or low > _CONFLICT * split.high:
                return [f"splitting and fixed-weight shots disagree at weight {weight}"]
        return []

    def _terms(self, p: float) -> Terms:
        split = self._descents.heaviest(p) if self._descents else 0
        most = max([self._census.heaviest(p), *self._known, *self._evidence.sampled, split])
        most = min(most, self._census.locations)
        return terms_at(self._census, most, self._known, self._evidence.sampled, p)

    def _is_split(self, descents: Descents, terms: Terms) -> NDArray[np.bool_]:
        weights = range(len(terms.value))
        return np.array(
            [w not in self._known and descents.replaces(w, self._failures(w)) for w in weights]
        )

    def _unseen(self, descents: Descents, terms: Terms) -> float:
        limits = descents.unseen_limits(len(terms.value) - 1, self._evidence.sampled)
        limits = np.minimum(terms.high, terms.chances * limits)
        return float(limits[self._is_split(descents, terms)].sum())

    def edge(self, p: float) -> tuple[int, float] | None:
        """The heaviest weight below all that were seen to fail, and what its limit leaves open."""
        if not (descents := self._descents):
            return None
        lightest = min(descents.seen, default=descents.weights.stop)
        unseen = [w for w in range(lightest) if w not in self._known and not self._failures(w)]
        return (unseen[-1], self._unseen(descents, self._terms(p))) if unseen else None

    def _split(self, descents: Descents, terms: Terms, p: float) -> tuple[Estimate, list[str]]:
        is_direct = ~self._is_split(descents, terms)
        weights = [w for w in np.flatnonzero(~is_direct).tolist() if w in descents.seen]
        shares = {w: terms.chances[w] * descents.fractions(w, p) for w in weights}
        totals = np.sum([np.zeros(len(descents)), *shares.values()], axis=0)
        doubts, unseen = descents.doubts(shares, p) + self._conflicts, self._unseen(descents, terms)
        split, low, high = (mean_with_limits if doubts else converged_limits)(totals)
        value = split + float(terms.value[is_direct].sum())
        below, above = terms.margins(is_direct)
        is_measured = (
            value > 0 and unseen + terms.margins(is_direct & (terms.value == 0))[1] <= value
        )
        estimate = Estimate(
            value if is_measured else None,
            max(value - math.hypot(below, split - low), 0),
            value + math.hypot(above, high - split) + unseen,
        )
        return estimate, doubts

    def at(self, p: float) -> RareRate:
        """The chance in one shot of the written circuit."""
        terms = self._terms(p)
        sampled = terms.estimate()
        if self._descents:
            split, doubts = self._split(self._descents, terms, p)
            is_narrower = split.high - split.low < _WORTH_SPLITTING * (sampled.high - sampled.low)
            if is_narrower and not (doubts and sampled.value):
                return RareRate(split, "splitting", sampled, tuple(doubts))
        return RareRate(sampled, "fixed-weight", sampled)

    def fractions(self) -> list[WeightFraction]:
        evidence, result = self._evidence, []
        for weight in {*self._known, *evidence.sampled}:
            value, low, high = self._fraction(weight)
            if weight <= evidence.proven_weight:
                result.append(WeightFraction(weight, "proven", Estimate(0.0, 0.0, 0.0)))
                continue
            if weight in self._known:
                method, stratum = "enumerated", evidence.listed[weight]
                estimate = Estimate(value, low, high)
            else:
                method, stratum = "fixed-weight", evidence.sampled[weight]
                estimate = Estimate(value or None, low, high)
            result.append(WeightFraction(weight, method, estimate, stratum.shots, stratum.failures))
        for weight, estimate in self._by_splitting.items() if self._descents else ():
            if weight > evidence.proven_weight:
                result.append(WeightFraction(weight, "splitting", estimate))
        return sorted(result, key=lambda row: (row.weight, row.method))
