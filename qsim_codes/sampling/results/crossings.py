"""Where a curve crosses the break-even line (a pseudo-threshold), or the curve of another code."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import sinter
from numpy.typing import NDArray

from qsim_codes.sampling.results.curves import Curve, group_curves
from qsim_codes.sampling.results.estimates import error_rate, units_in_a_shot
from qsim_codes.sampling.results.rare.weights import Floats

BREAK_EVEN = "break-even"

_DRAWS = 2000
_STEPS = 129
# Curves are compared across codes, so these keys, which follow the code, may differ.
_KEYS_OF_THE_CODE = {"code", "code_digest", "code_source", "redundancy"}


@dataclass(frozen=True)
class Crossing:
    """The place where two curves meet, from `find_crossings`.

    The 95% interval covers the noise in the counts, and the bend that either curve may have
    between its points.

    Args:
        curves: The labels of the two curves. The second may be `break-even`.
        p: The physical error rate at which they meet.
        low: The lower end of the interval for `p`.
        high: Its upper end.
        rate: The logical error rate at which they meet.
        bracket: The measured p on either side, at which the curves are in opposite order and
            their intervals do not overlap. It assumes nothing about their shape.

    Examples:
        >>> print(Crossing(("rs8", "break-even"), 0.003, 0.0028, 0.0032, 0.003, (0.002, 0.004)))
        p = 0.00300 [0.00280, 0.00320]
    """

    curves: tuple[str, str]
    p: float
    low: float
    high: float
    rate: float
    bracket: tuple[float, float]

    def __str__(self) -> str:
        return f"p = {self.p:#.3g} [{self.low:#.3g}, {self.high:#.3g}]"


@dataclass(frozen=True)
class _LogCurve:
    """Log rates at increasing p. Row 0 of `draws` is measured, and the other rows are redrawn."""

    label: str
    ps: list[float]
    draws: Floats
    intervals: dict[float, tuple[float, float]]

    def band(self, at: Floats) -> tuple[Floats, Floats, Floats]:
        """Each draw's chord at these log p, and how far below and above it the curve may run.

        A curve that bends one way lies between a chord and the next chords, drawn on. With no
        next chord, all that is known is that it runs from one point's height to the other's.
        """
        x, y = np.log(self.ps), self.draws
        last = len(x) - 2
        k = (np.searchsorted(x, at) - 1).clip(0, last)
        slopes = np.diff(y) / np.diff(x)

        def line(segment: NDArray[np.intp]) -> Floats:
            return y[:, segment] + slopes[:, segment] * (at - x[segment])

        chord = line(k)
        floor, ceiling = np.minimum(y[:, k], y[:, k + 1]), np.maximum(y[:, k], y[:, k + 1])
        if not last:
            return chord, floor, ceiling
        bends = line(np.where(k > 0, k - 1, k + 1)), line(np.where(k < last, k + 1, k - 1))
        lesser, greater = np.minimum(*bends), np.maximum(*bends)
        below = np.where(greater < chord, greater, np.minimum(lesser, chord))
        above = np.where(lesser > chord, lesser, np.maximum(greater, chord))
        return chord, np.maximum(below, floor), np.minimum(above, ceiling)


def _measured(curve: Curve, per: str, rng: np.random.Generator) -> _LogCurve:
    points = {p: stats for p, stats in curve.points.items() if p and stats.errors}
    rates = {p: error_rate(stats, per=per) for p, stats in points.items()}
    errors = np.array([stats.errors for stats in points.values()])
    kept = np.array([stats.shots - stats.discards for stats in points.values()])
    units = np.array([units_in_a_shot(stats, per) for stats in points.values()])
    # Jeffreys' posterior never draws a rate of 0, which has no logarithm.
    shot = rng.beta(errors + 0.5, kept - errors + 0.5, (_DRAWS, len(points))).clip(max=1 - 1e-16)
    values = np.array([rate.value for rate in rates.values()], float)
    draws = np.log(np.vstack([values, -np.expm1(np.log1p(-shot) / units)]))
    intervals = {p: (rate.low, rate.high) for p, rate in rates.items()}
    return _LogCurve(curve.label, list(points), draws, intervals)


def _break_even(ps: list[float]) -> _LogCurve:
    ps = [*ps, 2.0]  # A third point shows that the line is straight.
    return _LogCurve(BREAK_EVEN, ps, np.log([ps]), {p: (p, p) for p in ps})


def _zeros(x: Floats, gaps: Floats) -> Floats:
    """Where each row, rising through 0, crosses it: the start, plus the length spent below 0."""
    left, right = gaps[:, :-1], gaps[:, 1:]
    below = np.maximum(-left, 0) + np.maximum(-right, 0)
    return x[0] + (below / np.maximum(abs(left) + abs(right), 1e-300)) @ np.diff(x)


def _crossing(rising: _LogCurve, other: _LogCurve, bracket: tuple[float, float]) -> list[float]:
    """The p at which `rising` passes `other`, the ends of its interval, and the rate there."""
    x = np.linspace(np.log(bracket[0]), np.log(bracket[1]), _STEPS)
    (chord, below, above), (other_chord, other_below, other_above) = rising.band(x), other.band(x)
    middle = _zeros(x, (chord - other_chord)[:1])[0]
    low = np.quantile(_zeros(x, above - other_below), 0.025)
    high = np.quantile(_zeros(x, below - other_above), 0.975)
    height = np.interp(middle, x, chord[0])
    return np.exp([middle, min(low, middle), max(high, middle), height]).tolist()


def _between(first: _LogCurve, second: _LogCurve) -> Iterator[Crossing]:
    first_is_higher = {}
    for p in sorted(first.intervals.keys() & second.intervals.keys()):
        (low, high), (other_low, other_high) = first.intervals[p], second.intervals[p]
        if low > other_high or high < other_low:
            first_is_higher[p] = low > other_high
    for left, right in itertools.pairwise(first_is_higher):
        if first_is_higher[left] != first_is_higher[right]:
            rising, other = (first, second) if first_is_higher[right] else (second, first)
            p, low, high, rate = _crossing(rising, other, (left, right))
            yield Crossing((first.label, second.label), p, low, high, rate, (left, right))


def _comparable(first: Curve, second: Curve) -> bool:
    keys = (first.settings.keys() | second.settings.keys()) - _KEYS_OF_THE_CODE
    same = all(first.settings.get(key) == second.settings.get(key) for key in keys)
    return same and first.settings.get("code") != second.settings.get("code")


def find_crossings(results: Iterable[sinter.TaskStats], *, per: str = "shot") -> list[Crossing]:
    """Where each curve crosses the line rate = p, and where the curves of two codes cross.

    Only crossings between measured points are given: nothing is extrapolated, and curves that are
    merely too close to tell apart do not cross.

    Args:
        results: The rows of a sweep, from `run_sweep` or `read_results`.
        per: Compare rates per `shot` or per `round`.

    Returns:
        The crossings with the break-even line, and then those between codes.

    Examples:
        >>> rows = [
        ...     sinter.TaskStats(str(p), "staircase", {"code": "rs8", "p": p}, 100_000, errors)
        ...     for p, errors in [(0.001, 25), (0.004, 400), (0.016, 6400)]
        ... ]
        >>> [(crossing.curves, round(crossing.p, 4)) for crossing in find_crossings(rows)]
        [(('rs8', 'break-even'), 0.004)]
    """
    curves = group_curves(results)
    rng = np.random.default_rng(0)  # The same counts always give the same interval.
    measured = [(curve, _measured(curve, per, rng)) for curve in curves]
    crossings = [found for _, log in measured for found in _between(log, _break_even(log.ps))]
    for (first, first_log), (second, second_log) in itertools.combinations(measured, 2):
        if _comparable(first, second):
            crossings += _between(first_log, second_log)
    return crossings
