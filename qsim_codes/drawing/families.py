"""The figures of a distillation study: each family's best chains, or its Clifford tolerance."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from qsim_codes.drawing.saving import Figure, check_figure, save
from qsim_codes.drawing.style import add_grid, add_legend, curve_look
from qsim_codes.drawing.ticks import label_ticks
from qsim_codes.files import PathLike

_GOALS = {"inputs": "Inputs for each output", "volume": "Qubits × layers for each output"}
# A mixture runs along the best of its families, and must not hide it.
_MIXTURE = {"marker": "x", "linestyle": "--", "linewidth": 0.8, "color": "black"}


def plot_families(
    rows: Sequence[Mapping[str, Any]], mixtures: Sequence[str], out: PathLike | None = None
) -> Figure:
    """Draw the rows of a study's CSV file, with a column for each p and Clifford error rate."""
    settings = list(dict.fromkeys((row["clifford_fraction"], row["p"]) for row in rows))
    families = dict.fromkeys(row["family"] for row in rows)
    looks = {name: curve_look(index) for index, name in enumerate(families)}
    for name, marker in zip(mixtures, itertools.cycle("x+1234")):
        looks[name] |= _MIXTURE | {"marker": marker}
    check_figure(out)
    figure = Figure(figsize=(max(3 * len(settings), 5), 6.5), layout="constrained")
    grid = figure.subplots(2, len(settings), sharex=True, sharey="row", squeeze=False)
    for panels, (goal, label) in zip(grid, _GOALS.items(), strict=True):
        for axes, setting in zip(panels, settings, strict=True):
            for family, look in looks.items():
                # A chain with no level has no volume, which a logarithmic axis cannot show.
                points = sorted(
                    (row["target"], row[goal])
                    for row in rows
                    if (row["family"], row["clifford_fraction"], row["p"]) == (family, *setting)
                    and goal in row.get("least", "")
                    and row[goal]
                )
                if points:
                    axes.loglog(*zip(*points, strict=True), **look)
            add_grid(axes)
        panels[0].set_ylabel(label)
    for top, bottom, (fraction, p) in zip(*grid, settings, strict=True):
        cliffords = f"Cliffords at {fraction:g} × target" if fraction else "perfect Cliffords"
        top.set_title(f"p = {p:g}\n{cliffords}", fontsize=10)
        bottom.set_xlabel("Target error of each CCZ state")
    grid[0, 0].invert_xaxis()
    add_legend(figure, list(looks.items()), loc="outside lower center", ncols=len(settings) + 2)
    label_ticks(figure)
    return save(figure, out)


def plot_tolerances(rows: Sequence[Mapping[str, Any]], out: PathLike | None = None) -> Figure:
    """Draw each protocol's interval for its highest Clifford error rate, in a panel a target."""
    settings = list(dict.fromkeys((row["p"], row["target"]) for row in rows))
    protocols = list(dict.fromkeys(row["protocol"] for row in rows))
    ways = list(dict.fromkeys(row["output"] for row in rows))
    looks = {way: curve_look(index) for index, way in enumerate(ways)}
    check_figure(out)
    size = 2.5 + 3.5 * len(settings), min(1.6 + max(0.42, 0.12 * len(ways)) * len(protocols), 60)
    figure = Figure(figsize=size, layout="constrained")
    panels = figure.subplots(1, len(settings), sharey=True, squeeze=False)[0]
    for axes, (p, target) in zip(panels, settings, strict=True):
        for row in rows:
            low, high = row["clifford_error_low"], row["clifford_error_high"]
            if (row["p"], row["target"]) != (p, target) or not high:
                continue
            shift = (ways.index(row["output"]) + 0.5) / len(ways) - 0.5
            height = protocols.index(row["protocol"]) + 0.7 * shift
            # An open end is an arrow beside the end that is known.
            arrows = {"<": high / 5} if not low else {">": low * 5} if high >= 0.5 else {}
            ends = [end for end in (low, high) if 0 < end < 0.5]
            if ends:
                look = looks[row["output"]]
                for marker, tip in arrows.items():
                    axes.plot(
                        [ends[0], tip], [height] * 2, **look | {"marker": marker, "markevery": [1]}
                    )
                axes.plot(ends, [height] * len(ends), **look)
        for band in range(0, len(protocols), 2):
            axes.axhspan(band - 0.5, band + 0.5, color="0.94", zorder=0)
        axes.axvline(target, color="0.4", linestyle=":", linewidth=1)
        axes.set(xscale="log", xlabel="Highest Clifford error rate")
        axes.set_title(f"Target {target:g} (dotted), p = {p:g}", fontsize=10)
        add_grid(axes)
    label_ticks(figure)
    panels[0].set_yticks(range(len(protocols)), protocols, parse_math=False)
    panels[0].set_ylim(len(protocols) - 0.5, -0.5)
    add_legend(figure, list(looks.items()), loc="outside lower center", ncols=min(len(ways), 3))
    return save(figure, out)
