"""The grid of exponents that sorts a Reed-Solomon product's operators. See docs/concepts.md."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from numpy.typing import NDArray

from qsim_codes.codes.base import BASES, Basis, Code
from qsim_codes.codes.catalog import load_code
from qsim_codes.codes.reed_solomon.block import ReedSolomonBlock
from qsim_codes.codes.reed_solomon.classical import QuantumReedSolomon
from qsim_codes.codes.reed_solomon.gate import Factors
from qsim_codes.drawing.saving import Figure, check_name, save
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


def _edges(factor: QuantumReedSolomon, basis: Basis) -> tuple[int, int]:
    return factor.checks(basis).dimension, factor.normalizer(basis).dimension


def exponent_regions(factors: Factors, basis: Basis) -> NDArray[np.int64]:
    """For each exponent (u, v), the place in `REGIONS` of its operators of this type."""
    check, inside, active = [], [], []
    for factor, exponent in zip(factors, np.indices([f.length for f in factors]), strict=True):
        low, high = _edges(factor, basis)
        check.append(exponent < low)
        inside.append(exponent < high)
        # The Z monomial q − 1 − u is dual to the X monomial u.
        active.append(
            np.isin(exponent if basis == "x" else factor.length - 1 - exponent, factor.active)
        )
    is_gauge, is_inside = np.any(check, axis=0), np.all(inside, axis=0)
    cases = [is_gauge & is_inside, is_gauge, np.all(active, axis=0), is_inside]
    return np.select(cases, [2, 1, 4, 3])


def _panel(axes: Axes, factors: Factors, basis: Basis) -> NDArray[np.int64]:
    regions = exponent_regions(factors, basis)
    axes.pcolormesh(
        regions.T,
        cmap=ListedColormap(list(REGIONS.values())),
        vmin=0,
        vmax=len(REGIONS) - 1,
        edgecolors="white" if len(regions) <= _MAX_RULED else "face",
        linewidth=min(6 / len(regions), 0.6),
        rasterized=len(regions) > _MAX_RULED,
    )
    for axis, factor in zip((axes.xaxis, axes.yaxis), factors, strict=True):
        ticks: list[int] = []
        for edge in (*_edges(factor, basis), 0, factor.length):
            if all(abs(edge - tick) * 24 >= factor.length for tick in ticks):
                ticks.append(edge)
        axis.set_ticks(sorted(ticks) if factor.length > 1 else [])
    axes.set(aspect=1, title=f"{basis.upper()} operators", xlabel="exponent $u$ of $x$")
    axes.set_ylabel("exponent $v$ of $y$" if factors[1].length > 1 else "")
    return regions


def draw_exponents(code: str | Code, out: PathLike | None = None) -> Figure:
    """The gauge, stabilizer, logical and active regions among the monomials x^u y^v.

    The cell whose lower left corner is (u, v) stands for that monomial. `out` ends in `.png`,
    `.svg` or `.pdf`.

    >>> [axes.get_title() for axes in draw_exponents("rs8").axes]
    ['X operators', 'Z operators']
    """
    check_name(out)
    code = load_code(code)
    if type(block := code.block(0)) is not ReedSolomonBlock:
        raise InputError(
            f"{code.description} is not a product of Reed-Solomon codes, so it has no grid of "
            "exponents. For a circuit's timeline, add --experiment or --gadget."
        )
    figure = Figure(
        figsize=(7.5, 4.4 if block.factors[1].length > 1 else 2.4), layout="constrained"
    )
    panels = zip(figure.subplots(1, 2), BASES, strict=True)
    shown = np.unique([_panel(axes, block.factors, basis) for axes, basis in panels])
    patches = [
        Patch(facecolor=colour, edgecolor="grey", label=name) for name, colour in REGIONS.items()
    ]
    handles = [patches[region] for region in (1, 2, 3, 4, 0) if region in shown]
    figure.legend(handles=handles, loc="outside lower center", ncols=5, frameon=False, fontsize=9)
    figure.suptitle(code.description, parse_math=False)
    return save(figure, out)
