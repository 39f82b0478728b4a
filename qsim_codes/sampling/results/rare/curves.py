"""An experiment's error rate at any p, and its acceptance if it can discard shots."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import sinter

from qsim_codes.errors import InputError, require_probability
from qsim_codes.sampling.results.estimates import Estimate, rate_per_unit, units_in_a_shot
from qsim_codes.sampling.results.rare.chances import Chance, RareRate, WeightFraction
from qsim_codes.sampling.results.rare.evidence import KEPT, PASSED, Evidence
from qsim_codes.sampling.results.rare.weights import MAX_WEIGHT, Census

# Far enough above the smallest float that a weight's probability cannot vanish unnoticed.
_SMALLEST_RATE = 1e-300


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


def conditional(part: Estimate, whole: Estimate) -> Estimate:
    """The chance of an event, given one that it implies.

    Relative margins add in quadrature. That errs on the wide side, as the two share their shots.
    """
    low = part.low / whole.high if whole.high else 0
    high = part.high / whole.low if whole.low else 1
    if part.value is None or whole.value is None:
        return Estimate(None, min(low, 1), min(high, 1))
    value = part.value / whole.value
    if low:
        low = value / _combined(part.value / part.low, whole.high / whole.value)
    if whole.low:
        high = value * _combined(part.high / part.value, whole.value / whole.low)
    return Estimate(min(value, 1), min(low, 1), min(high, 1))


def _combined(*factors: float) -> float:
    return math.exp(math.hypot(*map(math.log, factors)))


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
        self.settings, self.p_values, self._census = settings, p_values, evidence.census
        self._failed = Chance(evidence)
        self._given = {event: Chance(counts) for event, counts in evidence.given.items()}

    def _per_shot(self, p: float) -> RareRate:
        failed = self._failed.at(p)
        given = {event: chance.at(p) for event, chance in self._given.items()}
        if not given:
            return failed
        parts, whole = [failed, *given.values()], given.get(KEPT) or given[PASSED]
        acceptance = whole.estimate if KEPT in given else None
        if acceptance:
            passed = given[PASSED].estimate if PASSED in given else Estimate(1, 1, 1)
            acceptance = conditional(acceptance, passed)
        return RareRate(
            conditional(failed.estimate, whole.estimate),
            next((part.method for part in parts if part.method == "splitting"), failed.method),
            conditional(failed.sampled, whole.sampled),
            tuple(dict.fromkeys(doubt for part in parts for doubt in part.doubts)),
            acceptance,
        )

    def rate(self, p: float, *, per: str = "shot") -> RareRate:
        """The logical error rate at any p, among the shots that are kept.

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

        rate = self._per_shot(check_p(self._census, p))
        return replace(rate, estimate=scaled(rate.estimate), sampled=scaled(rate.sampled))

    def fractions(self) -> list[WeightFraction]:
        """The failing fraction at each weight that was examined.

        Returns:
            An entry for each weight and each method that saw it, from the lightest weight up.
        """
        return self._failed.fractions()
