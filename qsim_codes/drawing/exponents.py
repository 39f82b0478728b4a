"""The grid of exponents that sorts a Reed-Solomon product's operators. See docs/concepts.md."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from numpy.typing import NDArray

from qsim_codes.codes.base import BASES, Basis, Code
from qsim_codes.codes.bounds.grid import POINT, Axis
from qsim_codes.codes.catalog import load_code
from qsim_codes.codes.constructions import qudit_form
from qsim_codes.drawing.saving import Figure, check_figure, save
from qsim_codes.errors import InputError
from qsim_codes.files import PathLike

# Okabe and Ito's colours, which also differ in grey print.
REGIONS = {
    "detected by a check": "#F2F2F2",
    "gauge": "#A8D8F3",
    "stabilizer": "#0072B2",
    "logical: spectator": "#F0C050",
    "logical: active": "#B03A00",
}
_MAX_RULED = 64


def exponent_axes(code: str | Code) -> list[Axis]:
    """The two axes of a code's grid. A single Reed-Solomon code has one point on the second."""
    form = qudit_form(code)
    factors = form.gauge_factors
    if not 1 <= len(factors) <= 2 or not all(factor.is_reed_solomon for factor in factors):
        raise InputError(
            f"{form.description} is not a subsystem product of one or two Reed-Solomon codes, so "
            "it has no grid of exponents. For a circuit's timeline, add --experiment or --gadget."
        )
    grid = [*(factor.axis("z") for factor in factors), POINT][:2]
    return grid if form.gate_order else [side._replace(lo=0, hi=0) for side in grid]


def _sides(grid: Sequence[Axis], basis: Basis) -> list[Axis]:
    """On n points, the dual of the X monomial u is a Z polynomial of degree n − 1 − u."""
    return [side if basis == "x" else side.mirrored() for side in grid]


def exponent_regions(grid: Sequence[Axis], basis: Basis) -> NDArray[np.int64]:
    """For each exponent (u, v), the place in `REGIONS` of its operators of this type."""
    check, inside, active = [], [], []
    exponents = np.indices([side.length for side in grid])
    for side, exponent in zip(_sides(grid, basis), exponents, strict=True):
        check.append(exponent < side.a)
        inside.append(exponent < side.b)
        active.append((side.lo <= exponent) & (exponent < side.hi))
    is_gauge, is_inside = np.any(check, axis=0), np.all(inside, axis=0)
    cases = [is_gauge & is_inside, is_gauge, np.all(active, axis=0), is_inside]
    return np.select(cases, [2, 1, 4, 3])


def _panel(axes: Axes, grid: Sequence[Axis], basis: Basis) -> NDArray[np.int64]:
    regions = exponent_regions(grid, basis)
    axes.pcolormesh(
        regions.T,
        cmap=ListedColormap(list(REGIONS.values())),
        vmin=0,
        vmax=len(REGIONS) - 1,
        edgecolors="white" if len(regions) <= _MAX_RULED else "face",
        linewidth=min(6 / len(regions), 0.6),
        rasterized=len(regions) > _MAX_RULED,
    )
    for axis, side in zip((axes.xaxis, axes.yaxis), _sides(grid, basis), strict=True):
        ticks: list[int] = []
        for edge in (side.a, side.b, 0, side.length):
            if all(abs(edge - tick) * 24 >= side.length for tick in ticks):
                ticks.append(edge)
        axis.set_ticks(sorted(ticks) if side.length > 1 else [])
    axes.set(aspect=1, title=f"{basis.upper()} operators", xlabel="exponent $u$ of $x$")
    axes.set_ylabel("exponent $v$ of $y$" if grid[1].length > 1 else "")
    return regions


def draw_exponents(code: str | Code, out: PathLike | None = None) -> Figure:
    """The gauge, stabilizer, logical and active regions among the monomials x^u y^v.

    The cell whose lower left corner is (u, v) stands for that monomial. On a shortened code, a Z
    operator is a polynomial with that leading monomial, times a fixed multiplier at each point.

    Args:
        code: A Reed-Solomon code or a subsystem product of two, or its name.
        out: A file to write, whose name ends in `.png`, `.svg` or `.pdf`.

    Returns:
        The figure, with a panel for the X operators and one for the Z operators.

    Examples:
        >>> [axes.get_title() for axes in draw_exponents("rs8").axes]
        ['X operators', 'Z operators']
    """
    code = load_code(code)
    check_figure(out, code.input_files)
    grid = exponent_axes(code)
    figure = Figure(figsize=(7.5, 4.4 if grid[1].length > 1 else 2.4), layout="constrained")
    panels = zip(figure.subplots(1, 2), BASES, strict=True)
    shown = np.unique([_panel(axes, grid, basis) for axes, basis in panels])
    patches = [
        Patch(facecolor=colour, edgecolor="grey", label=name) for name, colour in REGIONS.items()
    ]
    handles = [patches[region] for region in (1, 2, 3, 4, 0) if region in shown]
    figure.legend(handles=handles, loc="outside lower center", ncols=5, frameon=False, fontsize=9)
    figure.suptitle(code.description, parse_math=False)
    return save(figure, out)
