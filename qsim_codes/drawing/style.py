"""The look that all figures share."""

import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

# Okabe and Ito's colours survive colour blindness, and the markers survive grey print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#444444")
_MARKERS = "osD^Pph<"

Look = dict[str, Any]  # a line's settings, as matplotlib names them


def curve_look(index: int) -> Look:
    """The colour and marker of a figure's curve. No two of the first 56 have both alike."""
    colour, marker = COLOURS[index % len(COLOURS)], _MARKERS[index % len(_MARKERS)]
    return {"color": colour, "marker": marker, "markersize": 4, "linewidth": 1.2}


def add_grid(axes: Axes) -> None:
    """Give a plot its light grid and small tick labels."""
    axes.tick_params(which="both", labelsize=8.5)
    axes.grid(color="0.9", linewidth=0.6)


def _wrapped(line: str) -> str:
    """A setting such as `p = 0.01` stays on one line."""
    return textwrap.fill(line.replace(" = ", "\0=\0"), 40).replace("\0", " ")


def add_legend(owner: Axes | Figure, keys: Sequence[tuple[str, Look]], **place: Any) -> None:
    """Add a legend that shows each label as it is written."""
    lines = [Line2D([], [], **{"color": "black", "markersize": 4, **look}) for _, look in keys]
    legend = owner.legend(lines, ["key"] * len(keys), frameon=False, fontsize=8, **place)
    # Set afterwards, as matplotlib hides a label that starts with _, and reads $ as mathematics.
    for text, (label, _) in zip(legend.get_texts(), keys, strict=True):
        text.set(text="\n".join(map(_wrapped, label.splitlines())), parse_math=False)
