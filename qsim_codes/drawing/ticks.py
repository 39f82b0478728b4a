"""The ticks of a figure's numeric axes: enough to read values by, and all in one notation."""

import math
from collections.abc import Iterable, Sequence

from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, LogLocator, MaxNLocator, NullFormatter

# The multiples of each power of ten that may get a label, from the fewest to the most.
_STEPS = ((1, 3), (1, 2, 5), (1, 2, 3, 5, 7), tuple(range(1, 10)))
_ENOUGH = 4
_LABEL_INCHES = {"x": 0.5, "y": 0.18}
# Ticks are decimals up to this many places. Counts read badly as powers, so they buy two more.
_PLACES, _PLACES_BESIDE_COUNTS = 4, 6


def _decimal(value: float, _: object = None) -> str:
    return f"{value:,.12f}".rstrip("0").rstrip(".").replace("-", "−")


def _power(value: float, _: object = None) -> str:
    mantissa, exponent = f"{value:.9e}".split("e")
    factor = "" if float(mantissa) == 1 else rf"{float(mantissa):g}{{\times}}"
    return rf"$\mathdefault{{{factor}10^{{{int(exponent)}}}}}$" if value else "0"


def _in_view(axis: Axis, ticks: Iterable[float]) -> list[float]:
    low, high = sorted(axis.get_view_interval())
    return [tick for tick in ticks if low - abs(low) * 1e-9 <= tick <= high + abs(high) * 1e-9]


def _multiples(axis: Axis, steps: Sequence[int]) -> list[float]:
    low, high = sorted(math.floor(math.log10(end)) for end in axis.get_view_interval())
    return _in_view(axis, (step * 10.0**power for power in range(low, high + 1) for step in steps))


def _fits(axis: Axis, ticks: Sequence[float]) -> bool:
    box, (low, high) = axis.axes.bbox, sorted(axis.get_view_interval())
    name = "x" if axis is axis.axes.xaxis else "y"
    inches = (box.width if name == "x" else box.height) / axis.axes.figure.dpi
    least = _LABEL_INCHES[name] / inches * math.log(high / low)
    return all(math.log(ticks[i] / ticks[i - 1]) >= least for i in range(1, len(ticks)))


def _place_ticks(axis: Axis) -> None:
    """Powers of ten alone would leave a short logarithmic axis bare."""
    axis.set_minor_formatter(NullFormatter())
    if len(best := _multiples(axis, [1])) >= _ENOUGH - 1:
        return
    for steps in _STEPS:
        ticks = _multiples(axis, steps)
        if len(best) < min(len(ticks), _ENOUGH) and _fits(axis, ticks):
            axis.set_major_locator(LogLocator(subs=steps, numticks=99))
            best = ticks
    if len(best) < 2:
        axis.set_major_locator(MaxNLocator(_ENOUGH, steps=[1, 2, 5]))


def label_ticks(figure: Figure, *, counts: Sequence[Axis] = ()) -> None:
    """Label every axis in decimals, or else every one in powers of ten. Set the limits first.

    `counts` are the axes that take only whole numbers.
    """
    every: list[Axis] = [axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)]
    for axis in every:
        if axis.get_scale() == "log":
            _place_ticks(axis)
    for axis in counts:
        ticks = _in_view(axis, axis.get_majorticklocs())
        axis.set_major_locator(FixedLocator([tick for tick in ticks if round(tick, 9) % 1 == 0]))
    is_linear = any(axis.get_scale() == "linear" for axis in every)
    places = _PLACES_BESIDE_COUNTS if counts or is_linear else _PLACES
    ticks = [tick for axis in every for tick in _in_view(axis, axis.get_majorticklocs())]
    is_short = all(abs(math.log10(abs(tick))) <= places + 1e-9 for tick in ticks if tick)
    for axis in every:
        axis.set_major_formatter(_decimal if is_short else _power)
