"""The transversal CCZ of Reed-Solomon factors on a whole field, in closed form (`thm:transgen`).

L is spanned by the active monomials and S by those of the X stabilizers. Distinct reduced
monomials are independent functions, so `eq:multprop` is a statement about sets of exponents.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra.field import Elements, FiniteField, Symbols
from qsim_codes.algebra.linear import apply_to_axes
from qsim_codes.codes.bounds.grid import Axis

Box = tuple[range, ...]


def _cube_exponents(q: int, *ranges: range) -> NDArray[np.int64]:
    """The exponents of the products of one monomial from each range, reduced by X^q = X."""
    sums = np.arange(sum(r[0] for r in ranges), sum(r[-1] for r in ranges) + 1)
    return np.unique(np.where(sums > 0, (sums - 1) % (q - 1) + 1, 0))


def _product_exponents(axes: Sequence[Axis], *boxes: Box) -> NDArray[np.bool_]:
    grid = np.zeros([axis.length for axis in axes], bool)
    sides = (
        _cube_exponents(axis.length, *ranges) for axis, *ranges in zip(axes, *boxes, strict=True)
    )
    grid[np.ix_(*sides)] = True
    return grid


def _exponents(axes: Sequence[Axis]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """The exponents of L*L*L, and those of S*(L + S)*(L + S), on which the gate must vanish."""
    active = tuple(range(axis.lo, axis.hi) for axis in axes)
    staircase = [
        tuple(range(axis.a if i == checked else axis.b) for i, axis in enumerate(axes))
        for checked in range(len(axes))
    ]
    triples = itertools.product(staircase, [*staircase, active], [*staircase, active])
    vanishing = np.any([_product_exponents(axes, *boxes) for boxes in triples], axis=0)
    return _product_exponents(axes, active, active, active), vanishing


def obstruction(axes: Sequence[Axis]) -> tuple[int, ...] | None:
    """The exponents of a monomial that violates `eq:multprop`, if there is one."""
    shared = np.argwhere(np.logical_and(*_exponents(axes)))
    return tuple(shared[0].tolist()) if len(shared) else None


def _encoding_points(axis: Axis) -> range:
    """The set A of `thm:transgen`. Every active monomial vanishes at 0."""
    return range(1, 1 + axis.hi - axis.lo)


def axis_coefficients(field: FiniteField, axis: Axis) -> Elements:
    """The c with Σ c·f = Σ_A f on the cubes of active monomials, and 0 on every other monomial."""
    exponents = _cube_exponents(field.order, *[range(axis.lo, axis.hi)] * 3)
    wanted = np.bitwise_xor.reduce(field.powers[exponents][:, _encoding_points(axis)], axis=1)
    # For u > 0, X^(q−1−u) has moment 1 at u and no other moment.
    terms = field.mul(wanted[:, None], field.powers[field.order - 1 - exponents])
    return np.bitwise_xor.reduce(terms, axis=0)


def coefficients_hold(field: FiniteField, axes: Sequence[Axis], grid: Symbols) -> bool:
    """Whether `grid` satisfies `eq:transdef`, judged by its moments alone."""
    grid = grid.reshape([axis.length for axis in axes])
    indicator = np.zeros_like(grid)
    indicator[np.ix_(*map(_encoding_points, axes))] = 1
    powers = [field.powers.astype(np.uint16)] * len(axes)
    moments, wanted = (apply_to_axes(field, powers, g.astype(np.uint16)) for g in (grid, indicator))
    active, vanishing = _exponents(axes)
    return not moments[vanishing].any() and np.array_equal(moments[active], wanted[active])
