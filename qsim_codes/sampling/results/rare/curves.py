"""All that is known of one experiment's failing fault sets, and the rate that follows at any p."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sinter

from qsim_codes.errors import InputError, require_probability
from qsim_codes.sampling.results.estimates import Estimate, rate_per_unit, units_in_a_shot
from qsim_codes.sampling.results.rare.descents import Descents, mean_with_limits
from qsim_codes.sampling.results.rare.splitting import Descent
from qsim_codes.sampling.results.rare.strata import Stratum, Terms, fraction_at, terms_at
from qsim_codes.sampling.results.rare.weights import MAX_WEIGHT, Census, Profiles

# A weight with this many failures of its own does not need splitting.
_ENOUGH_FAILURES = 100
# Splitting assumes more, so it is reported only where it narrows the interval to this share.
_WORTH_SPLITTING = 0.8
# Two 95% intervals must miss each other by this factor to count as a conflict.
_CONFLICT = 1.25
# Far enough above the smallest float that a weight's probability cannot vanish unnoticed.
_SMALLEST_RATE = 1e-300


@dataclass(frozen=True)
class RareRate:
    """A failure rate with its 95% interval.

    Args:
        estimate: The best estimate. Its `value` is None if only limits are known.
        method: `fixed-weight` or `splitting`.
        sampled: What fixed-weight shots show alone, with no assumption about chains.
        doubts: The convergence checks that splitting failed. With any, do not quote `estimate`.

    Examples:
        >>> estimate = Estimate(2e-9, 1.5e-9, 3e-9)
        >>> round(RareRate(estimate, "fixed-weight", estimate).precision, 2)
        0.5
    """

    estimate: Estimate
    method: str
    sampled: Estimate
    doubts: tuple[str, ...] = ()

    @property
    def precision(self) -> float:
        """The interval's longer side, relative to the value."""
        value, low, high = self.estimate.value, self.estimate.low, self.estimate.high
        return math.inf if value is None else max(value - low, high - value) / value


@dataclass(frozen=True)
class WeightFraction:
    """The fraction of the fault sets of one weight that fail, as p → 0.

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


@dataclass(eq=False)
class Evidence:
    """The counts behind a curve. No set of `proven_weight` faults or fewer can fail."""

    census: Census
    proven_weight: int
    sampled: dict[int, Stratum] = field(default_factory=dict)
    listed: dict[int, Stratum] = field(default_factory=dict)
    descents: list[Descent] = field(default_factory=list)

    def unlisted(self, weight: int) -> int:
        """How many choices of faults an enumeration of this weight has yet to visit."""
        return math.comb(self.census.faults, weight) - self.listed.get(weight, Stratum()).shots

    def known(self) -> dict[int, Profiles]:
        """Every failing set, for the weights where all are known."""
        proven = {weight: Profiles() for weight in range(self.proven_weight + 1)}
        return proven | {w: s.failing for w, s in self.listed.items() if not self.unlisted(w)}


def check_p(census: Census, p: float) -> float:
    """`p`, if fixed weights can reach it."""
    if not 0 < require_probability("p", p) * max(census.rates) < 1:
        raise InputError(f"at p = {p:g} a fault is impossible or certain: use `sweep` there")
    if census.heaviest(p) > MAX_WEIGHT:
        raise InputError(
            f"at p = {p:g} a shot has about {census.total_rate * p:,.0f} faults, and fixed-weight "
            f"sampling stops at {MAX_WEIGHT:,}: use `sweep` there"
        )
    return float(p)


class RareCurve:
    """An experiment's failure rate as a function of p. Get one from `rare_curves`.

    Args:
        settings: The experiment's metadata and decoder, without p.
        p_values: The values of p that the shots were spent on.
        evidence: The counts, as `rare_curves` gathers them from the rows.

    Examples:
        Of three locations, any one may fail without harm, and nothing else is known:

        >>> curve = RareCurve({}, [0.001], Evidence(Census((3,), (1.0,), (1,)), proven_weight=1))
        >>> print(curve.rate(0.001).estimate)
        < 3.00e-06
    """

    def __init__(
        self, settings: Mapping[str, Any], p_values: list[float], evidence: Evidence
    ) -> None:
        self.settings, self.p_values, self._evidence = settings, p_values, evidence
        self._census, self._known = evidence.census, evidence.known()

    @functools.cached_property
    def _descents(self) -> Descents | None:
        descents = self._evidence.descents
        return Descents(self._census, descents) if len(descents) > 1 else None

    def _fraction(self, weight: int) -> tuple[float, float, float]:
        return fraction_at(self._census, weight, self._known, self._evidence.sampled, 0)

    @functools.cached_property
    def _split_weights(self) -> list[int]:
        """The weights that are left to splitting, whether or not it saw them fail."""
        if not self._descents:
            return []
        seen, sampled = self._descents.lightest_seen, self._evidence.sampled
        return [
            w
            for w in self._descents.weights
            if w not in self._known
            and sampled.get(w, Stratum()).failures < (_ENOUGH_FAILURES if w >= seen else 1)
        ]

    @functools.cached_property
    def _conflicts(self) -> list[str]:
        assert self._descents
        for weight in self._descents.weights:
            _, low, high = mean_with_limits(self._descents.fractions(weight, 0))
            _, direct_low, direct_high = self._fraction(weight)
            high = high or self._descents.unseen_limit()
            if low > _CONFLICT * direct_high or direct_low > _CONFLICT * high:
                return [f"splitting and fixed-weight shots disagree at weight {weight}"]
        return []

    def _terms(self, p: float) -> Terms:
        weights = [*self._known, *self._evidence.sampled, *self._split_weights]
        most = min(max([self._census.heaviest(p), *weights]), self._census.locations)
        return terms_at(self._census, most, self._known, self._evidence.sampled, p)

    def _split(self, terms: Terms, p: float) -> tuple[Estimate, list[str]]:
        assert self._descents
        weights, seen = self._split_weights, self._descents.lightest_seen
        shares = {
            w: terms.chances[w] * self._descents.fractions(w, p) for w in weights if w >= seen
        }
        totals = np.sum([np.zeros(len(self._evidence.descents)), *shares.values()], axis=0)
        split, low, high = mean_with_limits(totals)
        is_direct = ~np.isin(np.arange(len(terms.value)), weights)
        limits = np.minimum(terms.high, terms.chances * self._descents.unseen_limit())
        unseen = float(limits[[w for w in weights if w < seen]].sum())
        value, (below, above) = (
            split + float(terms.value[is_direct].sum()),
            terms.margins(is_direct),
        )
        is_measured = (
            value > 0 and unseen + terms.margins(is_direct & (terms.value == 0))[1] <= value
        )
        estimate = Estimate(
            value if is_measured else None,
            max(value - math.hypot(below, split - low), 0),
            value + math.hypot(above, high - split) + unseen,
        )
        return estimate, self._descents.doubts(shares) + self._conflicts

    def rate(self, p: float, *, per: str = "shot") -> RareRate:
        """The logical error rate at any p.

        Args:
            p: The physical error rate. It need not be one of `p_values`.
            per: `shot` or `round`.

        Returns:
            The rate, with its interval and the method that gave it.
        """
        units = units_in_a_shot(sinter.TaskStats("", "", dict(self.settings)), per)

        def scaled(shot: Estimate) -> Estimate:
            high = rate_per_unit(min(max(shot.high, _SMALLEST_RATE), 1), units)
            value = None if shot.value is None else rate_per_unit(shot.value, units)
            return Estimate(value, rate_per_unit(shot.low, units), high)

        terms = self._terms(check_p(self._census, p))
        sampled = terms.estimate()
        if self._split_weights:
            split, doubts = self._split(terms, p)
            is_narrower = split.high - split.low < _WORTH_SPLITTING * (sampled.high - sampled.low)
            if is_narrower and not (doubts and sampled.value):
                return RareRate(scaled(split), "splitting", scaled(sampled), tuple(doubts))
        return RareRate(scaled(sampled), "fixed-weight", scaled(sampled))

    def fractions(self) -> list[WeightFraction]:
        """The failing fraction at each weight that was examined.

        Returns:
            An entry for each weight and each method that saw it, from the lightest weight up.
        """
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
        if descents := self._descents:
            for weight in set(descents.weights) - set(range(evidence.proven_weight + 1)):
                value, low, high = mean_with_limits(descents.fractions(weight, 0))
                estimate = Estimate(value or None, low, high or descents.unseen_limit())
                result.append(WeightFraction(weight, "splitting", estimate))
        return sorted(result, key=lambda row: (row.weight, row.method))
