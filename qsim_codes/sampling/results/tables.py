"""The tables of direct shots and of rare-event curves, for the command line and for notebooks."""

import math
from collections.abc import Sequence

import sinter

from qsim_codes.sampling.results.crossings import find_crossings
from qsim_codes.sampling.results.curves import group_curves, shared_label
from qsim_codes.sampling.results.estimates import (
    Estimate,
    error_rate,
    has_residual,
    is_raw_residual,
    mean_residual,
)
from qsim_codes.sampling.results.postselection import (
    acceptance,
    ccz_cost,
    has_cost,
    is_postselected,
    trade_off,
)
from qsim_codes.tables import Table

ACCEPTED = "accepted [95% interval]"
# A trade-off is shown until it keeps this share of the shots that the run itself keeps.
_NEARLY_ALL = 0.99


def share_text(share: Estimate) -> str:
    """As a percentage."""
    value, low, high = (
        f"{100 * each:.2f}" if each >= 0.001 else f"{100 * each:.2g}"
        for each in (share.value or 0, share.low, share.high)
    )
    return f"{value}% [{low}, {high}]" if share.value else f"< {high}%"


def _cost(stats: sinter.TaskStats) -> str:
    if not has_cost(stats):
        return ""
    cost = ccz_cost(stats)
    return f"> {cost.low:.2e}" if cost.value is None else str(cost)


def _residual(stats: sinter.TaskStats) -> str:
    if not has_residual(stats):
        return ""
    mean = mean_residual(stats)
    interval = f" [{mean.low:.3g}, {mean.high:.3g}]" * (mean.high < math.inf)
    raw = " (raw)" * is_raw_residual(stats)
    return f"{mean.value:.3g}{interval}{raw}" if mean.value else "none seen"


def direct_table(results: Sequence[sinter.TaskStats], per: str, x: str) -> Table:
    """A row for each point and, against p, a note for each crossing."""
    curves = group_curves(results, x=x)
    points = [stats for curve in curves for stats in curve.points.values()]
    columns = {
        "": [curve.label for curve in curves for _ in curve.points],
        x: [f"{position:.10g}" for curve in curves for position in curve.points],
        "shots": [f"{stats.shots:,}" for stats in points],
        "errors": [f"{stats.errors:,}" for stats in points],
    }
    if any(stats.discards for stats in points):
        columns["discards"] = [f"{stats.discards:,}" for stats in points]
    for key in ("gave_up", "gauge_unfixed"):
        if any(stats.custom_counts[key] for stats in points):
            columns[key.replace("_", " ")] = [f"{stats.custom_counts[key]:,}" for stats in points]
    counts, per_what = range(1, len(columns)), per
    if any(map(has_residual, points)):
        columns["mean weight left [95% interval]"] = [_residual(stats) for stats in points]
    if any(map(is_postselected, points)):
        columns[ACCEPTED] = [share_text(acceptance(stats)) for stats in points]
        per_what = f"{per}, if accepted"
    columns[f"rate per {per_what} [95% interval]"] = [str(error_rate(s, per=per)) for s in points]
    notes = []
    for crossing in find_crossings(results, per=per) if x == "p" else []:
        (first, second), (left, right) = crossing.curves, crossing.bracket
        notes.append(
            f"{first} crosses {second} at {crossing}, interpolated from {left:g} to {right:g}"
        )
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    return Table(rows, counts, shared_label(curves), notes)


def postselection_tables(results: Sequence[sinter.TaskStats], per: str, x: str) -> list[Table]:
    """What the factories cost, and what stricter rules would have given, where there are any."""
    costs = [["", x, "qubits", "layers", "CCZs", "qubit-layers per accepted CCZ [95% interval]"]]
    rate = f"rate per {per}, if accepted [95% interval]"
    rules = [["", x, "postselect", "errors", ACCEPTED, rate, "qubit-layers per CCZ"]]
    for curve in group_curves(results, x=x):
        for position, stats in curve.points.items():
            start, counts = [curve.label, f"{position:.10g}"], stats.custom_counts
            if has_cost(stats):
                sizes = (counts[key] / stats.shots for key in ("qubits", "layers", "logical_ccz"))
                costs.append([*start, *(f"{size:,.0f}" for size in sizes), _cost(stats)])
            for row in trade_off(stats)[:-1]:
                figures = share_text(acceptance(row)), str(error_rate(row, per=per)), _cost(row)
                rules.append(
                    [*start, str(row.json_metadata["postselect"]), f"{row.errors:,}", *figures]
                )
                if row.shots - row.discards >= _NEARLY_ALL * (stats.shots - stats.discards):
                    break
    if len(costs) == 1:
        rules = [row[:-1] for row in rules]
    tables = [
        Table(costs, range(1, 5), "\nCost, with every retry"),
        Table(rules, range(1, 4), "\nThe same shots under stricter post-selection"),
    ]
    return [table for table in tables if len(table.rows) > 1]
