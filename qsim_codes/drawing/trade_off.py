"""The error of accepted shots, against their acceptance or against what they cost."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

import sinter
from matplotlib.axes import Axes

from qsim_codes.drawing.limits import ARROW_KEY, Limit, Marks, draw_limits
from qsim_codes.drawing.saving import Figure, check_figure, save
from qsim_codes.drawing.style import Look, add_grid, add_legend, curve_look
from qsim_codes.drawing.ticks import label_ticks
from qsim_codes.errors import InputError, require_name, require_probability
from qsim_codes.files import PathLike
from qsim_codes.sampling.results.curves import (
    Curve,
    group_curves,
    select,
    settings_of,
    shared_label,
)
from qsim_codes.sampling.results.estimates import Estimate, error_rate
from qsim_codes.sampling.results.postselection import acceptance, ccz_cost, has_cost, trade_off
from qsim_codes.sampling.results.rare.curves import RareCurve
from qsim_codes.sampling.results.rare.records import is_rare, rare_curves

TRADE_OFF_AXES = {"acceptance": "Acceptance", "volume": "Qubit-layers for each accepted CCZ"}
MAX_PANELS = 12

_BARE: Look = {"color": "0.45", "linestyle": "--", "linewidth": 1}
_PUBLISHED: Look = {"color": "black", "marker": "*", "markersize": 9, "markerfacecolor": "white"}
_UNPLACED: Look = {"color": "black", "linestyle": ":", "linewidth": 0.9}


@dataclass(frozen=True)
class Published:
    """Someone else's figure, to be drawn beside your own. With no place across, it is a line.

    Args:
        label: Its source, and how its model differs.
        p: The physical error rate, which chooses its panel.
        error: Its error rate.
        volume: Its qubit-layers for each accepted CCZ, if that is known.
        acceptance: Its acceptance, if that is known.

    Examples:
        >>> Published("a surface-code factory", p=1e-3, error=5e-11, volume=2e7).acceptance is None
        True
    """

    label: str
    _: KW_ONLY
    p: float
    error: float
    volume: float | None = None
    acceptance: float | None = None

    def __post_init__(self) -> None:
        for key in ("p", "error", "acceptance"):
            value = getattr(self, key)
            if (value is not None or key != "acceptance") and not require_probability(key, value):
                raise InputError(f"a published point's {key} must be above 0")
        if self.volume is not None and not 0 < self.volume < math.inf:
            raise InputError(f"a published point's volume must be above 0, not {self.volume}")


def _rule(stats: sinter.TaskStats) -> float:
    rule = stats.json_metadata.get("postselect", math.inf)
    return rule if isinstance(rule, int | float) else 0


def _error(stats: sinter.TaskStats, rare: Sequence[RareCurve]) -> Estimate:
    """From the direct shots, or from a rare-event curve of that experiment if it is sharper."""
    (curve,), found = group_curves([stats]), [error_rate(stats)]
    for each in rare:
        # A rare-event curve also names the p that its decoder assumes.
        settings = {key: value for key, value in each.settings.items() if key != "decoder_p"}
        if settings == curve.settings and (p := stats.json_metadata["p"]) in each.p_values:
            rate = each.rate(p)
            found.append(rate.sampled if rate.doubts else rate.estimate)
    return min(found, key=lambda estimate: estimate.high - estimate.low)


def _families(
    rows: Sequence[sinter.TaskStats], names: Mapping[str, str]
) -> tuple[list[Curve], list[list[sinter.TaskStats]]]:
    """Runs that differ only in p and in their rule, each with the rows of all its rules."""
    members: dict[str, list[sinter.TaskStats]] = {}
    for row in rows:
        shared = {k: v for k, v in settings_of(row).items() if k not in ("p", "postselect")}
        members.setdefault(json.dumps(shared, sort_keys=True), []).append(row)
    settings = [json.loads(key) for key in members]
    # A decoder that follows from the code would only lengthen the label.
    is_plain = len({(str(s.get("code")), s["decoder"]) for s in settings}) == len(
        {str(s.get("code")) for s in settings}
    )
    for each in settings if all("code" in s for s in settings) else ():
        each["code"] = names.get(str(each["code"]), each["code"])
        each["decoder"] = None if is_plain else each["decoder"]
    return group_curves([], also=settings), list(members.values())


def _draw_family(
    axes: Axes,
    rows: Sequence[sinter.TaskStats],
    rare: Sequence[RareCurve],
    x: str,
    look: Look,
    marks: Marks,
) -> None:
    # Of two runs that give one rule, the longer stands for it.
    derived = sorted((each for row in rows for each in trade_off(row)), key=lambda s: s.shots)
    by_rule = {_rule(stats): stats for stats in derived if stats.shots > stats.discards}
    line, lowest = [], math.inf
    for _, stats in sorted(by_rule.items(), reverse=True):
        across, error = (ccz_cost if x == "volume" else acceptance)(stats), _error(stats, rare)
        assert across.value
        if error.value is None and error.high >= lowest:
            continue  # A looser rule says more, for less.
        lowest = min(lowest, error.high)
        line.append((across.value, error.value or math.nan))
        axes.update_datalim([(across.value, error.high)])
        if error.value is None:
            marks.limits.append(Limit(across.value, error.high, look["color"]))
            # Colours repeat, so an arrow needs its line's marker too.
            axes.plot(across.value, error.high, **look, markerfacecolor="white", zorder=3)
        else:
            axes.vlines(across.value, error.low, error.high, color=look["color"], linewidth=0.8)
            axes.hlines(error.value, across.low, across.high, color=look["color"], linewidth=0.8)
    axes.plot(*zip(*line, strict=True), **look)


def _draw_published(axes: Axes, number: int, point: Published, x: str) -> tuple[str, Look]:
    if (across := getattr(point, x)) is None:
        axes.axhline(point.error, **_UNPLACED)
        axes.update_datalim([(1, point.error)], updatex=False)
        place, coordinates, look = 0.01, ("axes fraction", "data"), _UNPLACED
    else:
        place, coordinates, look = across, ("data", "data"), _PUBLISHED | {"linestyle": ""}
        axes.plot(across, point.error, **look)
    axes.annotate(
        f"[{number}]", (place, point.error), (2, 4), coordinates, "offset points", fontsize=8
    )
    return f"[{number}] published: {point.label}", look


def plot_trade_off(
    results: Iterable[sinter.TaskStats],
    out: PathLike | None = None,
    *,
    x: str = "volume",
    published: Iterable[Published] = (),
    names: Mapping[str, str] | None = None,
    title: str | None = None,
    break_even: bool = True,
) -> Figure:
    """Draw the error of accepted shots under each rule of post-selection, with a panel for each p.

    A line joins the rules of one experiment, from `all` to `none`. Rows from `run_rare` sharpen the
    error of the direct shots that have the same settings.

    Args:
        results: What `run_sweep` or `read_results` gave.
        out: A `.png`, `.svg` or `.pdf` file to save the figure in.
        x: `volume`, for what `ccz_cost` gives of a factory, or `acceptance`.
        published: Other people's figures, to mark as such.
        names: For the legend, a short name for each code's description.
        title: By default, the settings that all lines share.
        break_even: Draw the error p of one bare operation.

    Returns:
        The matplotlib figure, which a notebook shows inline.

    Examples:
        >>> row = sinter.TaskStats("id", "dem", {"p": 0.001, "postselect": "all"}, 1000, 2, 700)
        >>> plot_trade_off([row], x="acceptance").axes[0].get_title()
        'p = 0.001'
    """
    x, results, published = require_name("x axis", x, TRADE_OFF_AXES), list(results), [*published]
    check_figure(out)
    direct = [row for row in results if not is_rare(row) and (x != "volume" or has_cost(row))]
    group_curves(direct or results)  # It refuses rows that have no p.
    if not any(row.shots > row.discards for row in direct):
        kind = "a factory" if x == "volume" else "a sweep"
        raise InputError(f"there is nothing to plot: no shot of {kind} was accepted")
    ps = sorted({row.json_metadata["p"] for row in direct} | {point.p for point in published})
    if len(ps) > MAX_PANELS:
        raise InputError(f"a figure takes at most {MAX_PANELS} values of p, not {len(ps)}")
    (curves, members), rare = _families(direct, names or {}), rare_curves(results)

    figure = Figure(figsize=(1.2 + 3.4 * len(ps), 4.2 + 0.1 * len(curves)))
    panels = figure.subplots(1, len(ps), sharey=True, squeeze=False, gridspec_kw={"wspace": 0.06})
    keys = [(curve.label, curve_look(index)) for index, curve in enumerate(curves)]
    notes, marks = {}, [Marks() for _ in ps]
    for axes, p, own in zip(panels[0], ps, marks, strict=True):
        axes.set(xscale="log", yscale="log", xlabel=TRADE_OFF_AXES[x])
        axes.set_title(f"p = {p:g}", fontsize=10)
        for index, rows in enumerate(members):
            if any(row.json_metadata["p"] == p for row in rows):
                _draw_family(axes, select(rows, {"p": [p]}), rare, x, curve_look(index), own)
        for number, point in enumerate(published, 1):
            if point.p == p:
                notes[number] = _draw_published(axes, number, point, x)
        if break_even and p:
            axes.axhline(p, zorder=1, **_BARE)
        axes.margins(x=0.1)
        axes.autoscale_view()
        add_grid(axes)
    panels[0, 0].set_ylim(top=min(panels[0, 0].get_ylim()[1], 1.3))
    for axes, own in zip(panels[0], marks, strict=True):
        draw_limits(axes, own)
    label_ticks(figure)
    panels[0, 0].set_ylabel("Error of an accepted shot (95% intervals)")
    keys += [("upper limit", {"linestyle": "", **ARROW_KEY})] * any(own.limits for own in marks)
    keys += [("one bare operation, failing with probability p", _BARE)] * break_even
    keys += [notes[number] for number in sorted(notes)]
    figure.suptitle(shared_label(curves) if title is None else title, fontsize=10, parse_math=False)
    add_legend(panels[0, -1], keys, loc="upper left", bbox_to_anchor=(1.02, 1), borderaxespad=0)
    return save(figure, out)
