"""A rare-event curve on a figure. Each kind of evidence has a look of its own."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from qsim_codes.drawing.limits import ARROW_KEY, Bar, Limit, Marks
from qsim_codes.drawing.style import Look
from qsim_codes.sampling.results.rare.curves import RareCurve, RareRate

_GRID_POINTS = 60
_OPEN = {"markerfacecolor": "white"}
# By their entries in the legend.
_SAMPLED = "fixed-weight sampling"
_SPLIT = "splitting"
_DOUBTED = "splitting, not converged"
_LIMIT = "upper limit only"
_STYLES: dict[str, Look] = {
    _SAMPLED: {"linestyle": "-", "marker": ".", "markersize": 5, "linewidth": 1},
    _SPLIT: {"linestyle": "--", "marker": "o", "markersize": 4, "linewidth": 1, **_OPEN},
    _DOUBTED: {"linestyle": ":", "marker": "X", "markersize": 5, "linewidth": 1, **_OPEN},
    _LIMIT: {"linestyle": "-.", "linewidth": 0.7},
}
KEYS = _STYLES | {_LIMIT: _STYLES[_LIMIT] | ARROW_KEY}


def _look(rate: RareRate) -> str:
    if rate.estimate.value is None:
        return _LIMIT
    if rate.method == "splitting":
        return _DOUBTED if rate.doubts else _SPLIT
    return _SAMPLED


def _height(rate: RareRate) -> float:
    # A limit from chains that have not converged is no limit, but the shots' own still holds.
    return rate.estimate.value or (rate.sampled if rate.doubts else rate.estimate).high


def _grid(curve: RareCurve) -> NDArray[np.float64]:
    asked = curve.p_values
    between = np.geomspace(asked[0], asked[-1], _GRID_POINTS)[1:-1] if len(asked) > 1 else asked
    return np.unique([*asked, *between])


def has_acceptance(curve: RareCurve) -> bool:
    return curve.rate(curve.p_values[0]).acceptance is not None


def draw_rare_acceptance(axes: Axes, curve: RareCurve, colour: str) -> None:
    """Draw the share of its shots that is kept, if it can discard any."""
    if not has_acceptance(curve):
        return
    shares = {p: share for p in _grid(curve) if (share := curve.rate(p).acceptance)}
    ps, is_asked = np.array(list(shares)), np.isin(list(shares), curve.p_values)
    low, high = np.array([(share.low, share.high) for share in shares.values()]).T
    axes.fill_between(ps, low, high, color=colour, alpha=0.2, linewidth=0)
    axes.vlines(ps[is_asked], low[is_asked], high[is_asked], color=colour, linewidth=0.8)
    values = [share.value or np.nan for share in shares.values()]
    axes.plot(ps, values, color=colour, markevery=list(is_asked), **_STYLES[_SAMPLED])


def draw_rare_curve(axes: Axes, curve: RareCurve, per: str, colour: str, marks: Marks) -> set[str]:
    """Draw it over the range of p that was asked of it, and name the looks that were used."""
    ps = _grid(curve)
    rates = [curve.rate(p, per=per) for p in ps]
    looks, is_asked = np.array([_look(rate) for rate in rates]), np.isin(ps, curve.p_values)
    heights = np.array([_height(rate) for rate in rates])
    low, high = np.array([(rate.estimate.low, rate.estimate.high) for rate in rates]).T
    is_measured = looks != _LIMIT
    axes.fill_between(ps, low, high, is_measured, color=colour, alpha=0.2, linewidth=0)
    marked = is_asked & is_measured
    axes.vlines(ps[marked], low[marked], high[marked], color=colour, linewidth=0.8)
    marks.bars += map(Bar, ps[marked], low[marked], high[marked])
    marks.limits += [Limit(ps[i], heights[i], colour) for i in np.flatnonzero(is_asked & ~marked)]
    for look, style in _STYLES.items():
        mine = looks == look
        # A stretch of estimates runs on to the next one, but never to a limit.
        shown = mine | np.r_[False, mine[:-1] & is_measured[:-1] & is_measured[1:]]
        if mine.any():
            line = np.where(shown, heights, np.nan)
            axes.plot(ps, line, color=colour, markevery=list(mine & is_asked), **style)
    return set(looks.tolist())
