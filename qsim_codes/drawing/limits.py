"""Upper limits as arrows. Equal shots give equal limits, so those that meet stand side by side."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.path import Path

from qsim_codes.drawing.style import Look

_LENGTH, _HEAD, _WIDTH, _GAP = 12.0, 4.5, 6.0, 1.5  # points
_FILL = 0.75  # the share of its place that an arrow covers


class Limit(NamedTuple):
    """The top of an arrow."""

    x: float
    y: float
    colour: str


class Bar(NamedTuple):
    """An error bar, which arrows keep clear of."""

    x: float
    low: float
    high: float


@dataclass
class Marks:
    """The arrows that a figure is still to get, and the bars that it has."""

    limits: list[Limit] = field(default_factory=list)
    bars: list[Bar] = field(default_factory=list)


def _arrow(shift: float = 0, width: float = _WIDTH, top: float = 0) -> Look:
    """An arrow that hangs from its point, `shift` points to the right, in a place of this width."""
    left, right = shift - _FILL * width / 2, shift + _FILL * width / 2
    neck, tip = top + _HEAD - _LENGTH, top - _LENGTH
    strokes = [
        [(left, top), (right, top)],
        [(shift, top), (shift, neck)],
        [(shift, neck), (left, neck), (shift, tip), (right, neck), (shift, neck)],
    ]
    marker = Path.make_compound_path(*map(Path, strokes))
    size = 2 * max(-left, right, top, -tip)  # With this, the path's units are points.
    return {"marker": marker, "markersize": size, "markeredgewidth": min(width / 6, 0.9)}


ARROW_KEY = _arrow(top=_LENGTH / 2)  # for a legend


def _place(axes: Axes, x: float, y: float) -> tuple[float, float]:
    across, up = axes.transData.transform((x, y)) * 72 / axes.figure.dpi
    return across, up


def _leave_room(axes: Axes, lowest: float) -> None:
    """Lower the logarithmic axis until the arrow that hangs from `lowest` is inside it."""
    share = (_LENGTH + 2 * _GAP) / (axes.bbox.height * 72 / axes.figure.dpi)
    bottom, top = axes.get_ylim()
    axes.set_ylim(bottom=min(bottom, lowest * (lowest / top) ** (share / (1 - share))))


def _columns(axes: Axes, limits: Sequence[Limit]) -> dict[float, list[Limit]]:
    """By their place across the figure. Those within an arrow's width share a column."""
    columns: dict[float, list[Limit]] = {}
    start = -math.inf
    for limit in sorted(limits, key=lambda limit: limit.x):
        if (across := _place(axes, limit.x, limit.y)[0]) >= start + _WIDTH:
            start = across
        columns.setdefault(start, []).append(limit)
    return columns


def _clusters(axes: Axes, column: Sequence[Limit]) -> Iterator[list[Limit]]:
    """The groups whose arrows would touch, each in the order of the curves."""
    heights = [_place(axes, limit.x, limit.y)[1] for limit in column]
    steps = itertools.pairwise([-math.inf, *sorted(heights), math.inf])
    starts = [upper for lower, upper in steps if upper - lower > _LENGTH + _GAP]
    for low, high in itertools.pairwise(starts):
        yield [limit for limit, up in zip(column, heights, strict=True) if low <= up < high]


def _meets(axes: Axes, limit: Limit, bar: Bar) -> bool:
    top, low, high = (_place(axes, limit.x, y)[1] for y in (limit.y, bar.low, bar.high))
    return low - _GAP < top and top - _LENGTH < high + _GAP


def draw_limits(axes: Axes, marks: Marks) -> None:
    """Draw them last, once the axes have their ranges. Where room is short, arrows get narrower."""
    if not marks.limits:
        return
    _leave_room(axes, min(limit.y for limit in marks.limits))
    columns = _columns(axes, marks.limits)
    edges = axes.bbox.intervalx * 72 / axes.figure.dpi
    for at, column in columns.items():
        room = min([*2 * abs(edges - at), *(abs(other - at) for other in columns if other != at)])
        bars = [bar for bar in marks.bars if abs(_place(axes, bar.x, bar.high)[0] - at) < _WIDTH]
        for cluster in _clusters(axes, column):
            places: list[Limit | None] = list(cluster)
            if any(_meets(axes, limit, bar) for limit in cluster for bar in bars):
                places += [None] * (len(places) % 2)
                places.insert(len(places) // 2, None)  # The middle is left to the bar.
            width = min(_WIDTH, room / (len(places) + 0.5))
            for index, limit in enumerate(places):
                if limit:
                    middle = at + (index - (len(places) - 1) / 2) * width
                    look = _arrow(middle - _place(axes, limit.x, limit.y)[0], width)
                    axes.plot(limit.x, limit.y, color=limit.colour, linestyle="", **look)
