"""Error rates and residual weights, against p or against the number of rounds."""

import logging
import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence

import sinter
from matplotlib.axes import Axes

from qsim_codes.drawing.limits import ARROW_KEY, Bar, Limit, Marks, draw_limits
from qsim_codes.drawing.rare import KEYS, draw_rare_acceptance, draw_rare_curve, has_acceptance
from qsim_codes.drawing.saving import Figure, check_figure, check_name, save
from qsim_codes.drawing.style import Look, add_grid, add_legend, curve_look
from qsim_codes.drawing.ticks import label_ticks
from qsim_codes.drawing.trade_off import TRADE_OFF_AXES, plot_trade_off
from qsim_codes.errors import InputError, require_name
from qsim_codes.files import PathLike
from qsim_codes.sampling.results.crossings import BREAK_EVEN, Crossing, find_crossings
from qsim_codes.sampling.results.curves import Curve, group_curves, shared_label
from qsim_codes.sampling.results.estimates import (
    Estimate,
    check_unit,
    error_rate,
    has_residual,
    is_raw_residual,
    mean_residual,
)
from qsim_codes.sampling.results.postselection import acceptance, has_cost, is_postselected
from qsim_codes.sampling.results.rare.curves import RareCurve
from qsim_codes.sampling.results.rare.records import is_rare, rare_curves

MAX_CURVES = 56

_X_LABELS = {"p": "Physical error rate p", "rounds": "Rounds"}
_Y_LABELS = {"rate": "Logical error rate per {per}", "residual": "Mean residual weight"}
_LIMIT: Look = {"linestyle": "", **ARROW_KEY}
_BREAK_EVEN: Look = {"color": "0.45", "linestyle": "--", "linewidth": 1}
_log = logging.getLogger(__name__)


def check_axes(x: str, y: str, per: str) -> tuple[str, str, str]:
    """The axes and the unit as `plot_results` spells them. Any that it lacks is refused."""
    x = require_name("x axis", x, [*_X_LABELS, *TRADE_OFF_AXES])
    y, per = require_name("y axis", y, _Y_LABELS), check_unit(per)
    if x in TRADE_OFF_AXES and (y, per) != ("rate", "shot"):
        raise InputError(f"only the rate per shot can be drawn against the {x}")
    return x, y, per


def check_plot(out: PathLike | None, positions: Iterable[float]) -> None:
    """Refuse a plot of points at these places on the x axis. A sweep asks before it samples."""
    check_name(out)
    if not any(positions):
        raise InputError("there is nothing to plot: a logarithmic axis has no place for p = 0")


def _drawable(results: list[sinter.TaskStats], x: str, y: str) -> list[sinter.TaskStats]:
    """The rows that have a place on these axes."""
    if y == "residual":
        kept = [row for row in results if has_residual(row) and not is_rare(row)]
        reason = "only direct shots of experiments such as gauge-fix have residual weights"
    else:
        kept = [row for row in results if x == "p" or not is_rare(row)]
        reason = "rare-event curves can only be drawn against p"
    if results and not kept:
        raise InputError(f"there is nothing to plot: {reason}")
    if len(kept) < len(results):
        _log.warning("%d rows are not drawn: %s", len(results) - len(kept), reason)
    return kept


def _draw_points(axes: Axes, points: Mapping[float, Estimate], look: Look, marks: Marks) -> None:
    # No line joins two points across one that is only a limit.
    heights = [math.nan if point.value is None else point.value for point in points.values()]
    axes.plot(list(points), heights, **look)
    for x, point in points.items():
        if point.value is None:
            marks.limits.append(Limit(x, point.high, look["color"]))
            axes.update_datalim([(x, point.high)])
        elif point.high < math.inf:
            bars = [[point.value - point.low], [point.high - point.value]]
            axes.errorbar(x, point.value, bars, color=look["color"], linewidth=1, capsize=2)
            marks.bars.append(Bar(x, point.low, point.high))


def _draw_rates(
    axes: Axes, curves: Sequence[Curve], rare: Sequence[RareCurve], per: str, marks: Marks
) -> list[tuple[str, Look]]:
    """Draw the curves, and give their entries in the legend."""
    axes.set_yscale("log")
    keys, methods, has_limits = [], set(), False
    for index, curve in enumerate(curves):
        look = curve_look(index)
        rates = {x: error_rate(stats, per=per) for x, stats in curve.points.items() if x}
        _draw_points(axes, rates, look, marks)
        has_limits |= any(rate.value is None for rate in rates.values())
        for rare_curve in rare:
            if rare_curve.settings == curve.settings:
                methods |= draw_rare_curve(axes, rare_curve, per, look["color"], marks)
        keys.append((curve.label, look if curve.points else look | {"marker": ""}))
    keys += [(method, look) for method, look in KEYS.items() if method in methods]
    return keys + [("upper limit: no failure seen", _LIMIT)] * has_limits


def _draw_acceptance(axes: Axes, curves: Sequence[Curve], rare: Sequence[RareCurve]) -> None:
    shares = [{x: acceptance(stats) for x, stats in c.points.items() if x} for c in curves]
    for index, points in enumerate(shares):
        # A point that kept no shot lies at 0, with its limit as a bar.
        drawn = {
            x: Estimate(share.value or 0.0, share.low, share.high) for x, share in points.items()
        }
        _draw_points(axes, drawn, curve_look(index), Marks())
        for rare_curve in rare:
            if rare_curve.settings == curves[index].settings:
                draw_rare_acceptance(axes, rare_curve, curve_look(index)["color"])
    axes.set(ylim=(0, 1.05), ylabel="Acceptance")
    add_grid(axes)


def _draw_residuals(axes: Axes, curves: Sequence[Curve]) -> list[tuple[str, Look]]:
    """Draw the curves, and give their entries in the legend."""
    keys, heights = [], []
    for index, curve in enumerate(curves):
        means = {x: mean_residual(stats) for x, stats in curve.points.items() if x}
        _draw_points(axes, means, curve_look(index), Marks())
        heights += [mean.value or 0 for mean in means.values()]
        raw = " (raw weights, all shots)" * any(map(is_raw_residual, curve.points.values()))
        keys.append((curve.label + raw, curve_look(index)))
    # An axis from 0 shows best that a weight levels off, unless the weights differ widely.
    if 0 < 20 * min(heights) < max(heights):
        axes.set_yscale("log")
    else:
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    return keys


def _draw_crossing(axes: Axes, crossing: Crossing) -> tuple[str, Look]:
    bars = [[crossing.p - crossing.low], [crossing.high - crossing.p]]
    axes.errorbar(
        crossing.p, crossing.rate, xerr=bars, color="black", marker="x", markersize=6,
        linewidth=1, capsize=2, zorder=5,
    )  # fmt: skip
    return f"{' × '.join(crossing.curves)}:\n{crossing}", {"marker": "x", "linestyle": ""}


def plot_results(
    results: Iterable[sinter.TaskStats],
    out: PathLike | None = None,
    *,
    per: str = "shot",
    x: str = "p",
    y: str = "rate",
    title: str | None = None,
    break_even: bool = True,
    crossings: bool = True,
) -> Figure:
    """Draw the logical error rate or the mean residual weight, with 95% intervals.

    Rows from `run_rare` are drawn as bands, in the colour of the same experiment's direct shots.
    They, the break-even line and the crossings appear only in a plot of the rate against p.
    If shots were post-selected, the rate is that of the accepted ones, and a second panel has their
    share.

    Args:
        results: What `run_sweep`, `run_rare` or `read_results` gave.
        out: A `.png`, `.svg` or `.pdf` file to save the figure in.
        per: Draw rates per `shot` or per `round`.
        x: What changes along a curve, `p` or `rounds`. `acceptance` and `volume` give what
            `plot_trade_off` draws.
        y: `rate`, or `residual` for what `mean_residual` gives.
        title: By default, the settings that all curves share.
        break_even: Draw the rate of one bare qubit that fails with probability p.
        crossings: Mark what `find_crossings` finds.

    Returns:
        The matplotlib figure, which a notebook shows inline.

    Examples:
        >>> rows = [
        ...     sinter.TaskStats(str(n), "prony", {"code": "rs8", "p": 0.001, "rounds": n}, 1000, n)
        ...     for n in (10, 30, 100)
        ... ]
        >>> plot_results(rows, x="rounds", per="round").axes[0].get_title()
        'p = 0.001, prony'
    """
    x, y, per = check_axes(x, y, per)
    if x in TRADE_OFF_AXES:
        return plot_trade_off(results, out, x=x, title=title, break_even=break_even)
    check_figure(out)
    rows = _drawable(list(results), x, y)
    rare = [curve for curve in rare_curves(rows) if curve.p_values]
    direct = [row for row in rows if not is_rare(row)]
    curves = group_curves(direct, x=x, also=[curve.settings for curve in rare])
    positions = [position for curve in curves for position in curve.points]
    positions += [p for curve in rare for p in curve.p_values]
    check_plot(out, positions)
    if len(curves) > MAX_CURVES:
        raise InputError(f"a figure takes at most {MAX_CURVES} curves, not {len(curves)}")
    if 0 in positions:
        _log.warning("points at p = 0 are not drawn: the axis is logarithmic")

    if y == "rate" and any([*map(is_postselected, direct), *map(has_acceptance, rare)]):
        figure = Figure(figsize=(5, 5.2))
        shape = {"height_ratios": [2.6, 1], "hspace": 0.06}
        axes, lowest = figure.subplots(2, sharex=True, gridspec_kw=shape)
        axes.set_xscale("log")
    else:
        figure = Figure(figsize=(5, 3.8))
        axes = lowest = figure.add_subplot(xscale="log")
    axes.set_xlim(left := min(filter(None, positions)) / 1.25, right := max(positions) * 1.25)
    if lowest is not axes:
        _draw_acceptance(lowest, curves, rare)
    marks = Marks()
    if y == "rate":
        keys = _draw_rates(axes, curves, rare, per, marks)
    else:
        keys = _draw_residuals(axes, curves)
    if (x, y) == ("p", "rate"):
        if break_even:
            axes.plot([left, right], [left, right], zorder=1, **_BREAK_EVEN)
            are_factories = all(curve.settings.get("experiment") == "factory" for curve in rare)
            bare = "CCZ" if are_factories and all(map(has_cost, direct)) else "qubit"
            label = f"{BREAK_EVEN}: one bare {bare} failing with probability p a {per}"
            keys.append((label, _BREAK_EVEN))
        for crossing in find_crossings(direct, per=per) if crossings and direct else []:
            if break_even or crossing.curves[1] != BREAK_EVEN:
                keys.append(_draw_crossing(axes, crossing))
    if y == "rate":
        axes.set_ylim(top=min(axes.get_ylim()[1], 1.3))
    draw_limits(axes, marks)
    label_ticks(figure, counts=[axes.xaxis] if x == "rounds" else [])
    if lowest is not axes:
        lowest.yaxis.set_major_formatter("{x:.0%}")
    add_grid(axes)
    lowest.set_xlabel(_X_LABELS[x])
    accepted = "" if lowest is axes else ",\nif accepted"
    axes.set_ylabel(f"{_Y_LABELS[y].format(per=per)}{accepted} (95% intervals)")
    title = shared_label(curves) if title is None else title
    axes.set_title(textwrap.fill(title, 64), fontsize=10, parse_math=False)
    add_legend(axes, keys, loc="upper left", bbox_to_anchor=(1.02, 1), borderaxespad=0)
    return save(figure, out)
