"""The best chains of each family of protocols in a distillation study."""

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
        cliffords = f"Cliffords at target/{1 / fraction:,g}" if fraction else "perfect Cliffords"
        top.set_title(f"p = {p:g}\n{cliffords}", fontsize=10)
        bottom.set_xlabel("Target error of each CCZ state")
    grid[0, 0].invert_xaxis()
    add_legend(figure, list(looks.items()), loc="outside lower center", ncols=len(settings) + 2)
    label_ticks(figure)
    return save(figure, out)
