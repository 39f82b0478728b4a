"""Error rates and residual weights, with their confidence intervals."""

import math
from dataclasses import dataclass
from typing import Any

import sinter
from scipy.special import betaincinv, stdtrit

from qsim_codes.errors import (
    InputError,
    require_integer,
    require_name,
    require_probability,
)

UNITS = ("shot", "round")


@dataclass(frozen=True)
class Estimate:
    """A rate or a mean, with its confidence interval.

    Args:
        value: The best estimate, or None for a rate when no failure was seen.
        low: The interval's lower end.
        high: The interval's upper end. With no `value`, it is an upper limit.

    Examples:
        >>> print(Estimate(0.01, 0.005, 0.02))
        1.00e-02 [5.00e-03, 2.00e-02]
        >>> print(Estimate(None, 0, 0.004))
        < 4.00e-03
    """

    value: float | None
    low: float
    high: float

    def __str__(self) -> str:
        if self.value is None:
            return f"< {self.high:.2e}"
        return f"{self.value:.2e} [{self.low:.2e}, {self.high:.2e}]"


def _tail(confidence: float) -> float:
    if require_probability("the confidence", confidence) in (0, 1):
        raise InputError("the confidence must lie strictly between 0 and 1")
    return (1 - confidence) / 2


def binomial_estimate(errors: int, shots: int, confidence: float = 0.95) -> Estimate:
    """The Clopper-Pearson interval, which covers the true rate at least as often as it claims.

    >>> print(binomial_estimate(0, 1000))
    < 3.68e-03
    """
    tail = _tail(confidence)
    low = betaincinv(errors, shots - errors + 1, tail) if errors else 0
    high = betaincinv(errors + 1, shots - errors, 1 - tail) if errors < shots else 1
    return Estimate(errors / shots if errors else None, float(low), float(high))


def metadata_of(stats: sinter.TaskStats) -> dict[str, Any]:
    """A row's metadata. Other tools may store any JSON value there, which counts as none."""
    return stats.json_metadata if isinstance(stats.json_metadata, dict) else {}


def check_unit(per: str) -> str:
    """`shot` or `round`, from a `per` in any letter case."""
    return require_name("unit", per, UNITS)


def units_in_a_shot(stats: sinter.TaskStats, per: str) -> int:
    """1 for `shot`. For `round`, the row's `rounds_a_shot` if it has one, or else its `rounds`.

    Those of `ccz` count twice, as it runs them on both sides of the gate.
    """
    if check_unit(per) == "shot":
        return 1
    metadata = metadata_of(stats)
    key = "rounds_a_shot" if "rounds_a_shot" in metadata else "rounds"
    rounds = require_integer(f"for a rate per round, a row's {key}", metadata.get(key), 1)
    return rounds * (2 if key == "rounds" and metadata.get("experiment") == "ccz" else 1)


def rate_per_unit(rate: float, units: int) -> float:
    """The r with 1 − (1 − r)^units = rate: a shot survives only if each of its rounds does."""
    return rate if units == 1 or rate == 1 else -math.expm1(math.log1p(-rate) / units)


def error_rate(stats: sinter.TaskStats, *, per: str = "shot", confidence: float = 0.95) -> Estimate:
    """A point's logical error rate. Discarded shots do not count.

    Args:
        stats: The point's counts, such as one row of `Results`.
        per: `shot`, or `round` for the r with 1 − (1 − r)^rounds equal to the rate per shot.
        confidence: The chance that the interval covers the true rate.

    Returns:
        The rate with its Clopper-Pearson interval, or an upper limit if no shot failed.

    Examples:
        >>> print(error_rate(sinter.TaskStats("id", "staircase", {}, shots=1000, errors=10)))
        1.00e-02 [4.81e-03, 1.83e-02]
    """
    units = units_in_a_shot(stats, per)
    shot = binomial_estimate(stats.errors, stats.shots - stats.discards, confidence)
    value = None if shot.value is None else rate_per_unit(shot.value, units)
    return Estimate(value, rate_per_unit(shot.low, units), rate_per_unit(shot.high, units))


def has_residual(stats: sinter.TaskStats) -> bool:
    """Whether any shot of this row had its residual error weighed."""
    return bool(stats.custom_counts["residual_shots"] or stats.custom_counts["residual_weight"])


def is_raw_residual(stats: sinter.TaskStats) -> bool:
    """Whether the weights are those of decoder version 1: not modulo gauge, and over all shots."""
    return has_residual(stats) and not stats.custom_counts["residual_shots"]


def mean_residual(stats: sinter.TaskStats, *, confidence: float = 0.95) -> Estimate:
    """The mean weight of the error left in the shots that did not fail.

    A row of decoder version 1 gives the mean raw weight over all its shots.

    Args:
        stats: The counts of an experiment that weighs its residual error, such as `gauge-fix`.
        confidence: The chance that the interval covers the true mean.

    Returns:
        The mean with Student's interval, taken on a logarithmic scale because weights are skewed.
        If every shot left the same weight there is no spread to go by, and the interval runs from
        0 to infinity.

    Examples:
        >>> from collections import Counter
        >>> counts = Counter(residual_shots=100, residual_weight=200, residual_weight_squared=800)
        >>> print(mean_residual(sinter.TaskStats("id", "prony", {}, 100, custom_counts=counts)))
        2.00e+00 [1.64e+00, 2.44e+00]
    """
    tail, counts = _tail(confidence), stats.custom_counts
    if not has_residual(stats):
        raise InputError(f"the row with strong_id {stats.strong_id} has no residual weights")
    total, shots = counts["residual_weight"], counts["residual_shots"] or stats.shots
    if total < 0 or not 0 < shots <= stats.shots:
        raise InputError(f"the row with strong_id {stats.strong_id} has impossible residual counts")
    spread = shots * counts["residual_weight_squared"] - total**2
    if not total or shots < 2 or spread <= 0:
        return Estimate(total / shots, 0, math.inf)
    relative_error = math.sqrt(spread / (shots - 1)) / total
    mean, factor = total / shots, math.exp(min(stdtrit(shots - 1, 1 - tail) * relative_error, 700))
    return Estimate(mean, mean / factor, mean * factor)
