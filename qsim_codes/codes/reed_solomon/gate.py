"""The transversal CCZ of a product of two quantum Reed-Solomon codes (`thm:transgen`).

L is spanned by the active monomials and S by those of the X stabilizers. Distinct reduced
monomials are independent functions, so `eq:multprop` is a statement about sets of exponents.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra.field import Symbols
from qsim_codes.algebra.linear import matmul
from qsim_codes.codes.reed_solomon.classical import QuantumReedSolomon

Factors = Sequence[QuantumReedSolomon]
Box = tuple[range, ...]


def _cube_exponents(factor: QuantumReedSolomon, *ranges: range) -> NDArray[np.int64]:
    """The exponents of the products of one monomial from each range, reduced by X^q = X."""
    if not all(ranges):
        return np.zeros(0, np.int64)
    sums = np.arange(sum(r[0] for r in ranges), sum(r[-1] for r in ranges) + 1)
    return np.unique(np.where(sums > 0, (sums - 1) % (factor.field.order - 1) + 1, 0))


def _product_exponents(factors: Factors, *boxes: Box) -> NDArray[np.bool_]:
    grid = np.zeros([factor.length for factor in factors], bool)
    axes = [_cube_exponents(f, *ranges) for f, *ranges in zip(factors, *boxes, strict=True)]
    grid[np.ix_(*axes)] = True
    return grid


def active_exponents(factors: Factors) -> NDArray[np.bool_]:
    """The exponents of L*L*L."""
    active = tuple(factor.active for factor in factors)
    return _product_exponents(factors, active, active, active)


def stabilizer_exponents(factors: Factors) -> NDArray[np.bool_]:
    """The exponents of S*(L + S)*(L + S), on which the gate must vanish."""
    first, second = factors
    staircase = [(range(first.a), range(second.b)), (range(first.b), range(second.a))]
    boxes = [*staircase, (first.active, second.active)]
    return np.any(
        [_product_exponents(factors, s, x, y) for s in staircase for x in boxes for y in boxes],
        axis=0,
    )


def obstruction(factors: Factors) -> tuple[int, ...] | None:
    """The exponents of a monomial that violates `eq:multprop`, if there is one."""
    shared = np.argwhere(active_exponents(factors) & stabilizer_exponents(factors))
    return tuple(shared[0].tolist()) if len(shared) else None


def _factor_coefficients(factor: QuantumReedSolomon) -> Symbols:
    field = factor.field
    if factor.length == 1:
        return np.ones(1, np.uint8)
    exponents = _cube_exponents(factor, *[factor.active] * 3)
    wanted = np.bitwise_xor.reduce(field.powers[exponents][:, factor.encoding_points], axis=1)
    # For u > 0, X^(q−1−u) has moment 1 at u and no other moment.
    return matmul(field, wanted[None], field.powers[field.order - 1 - exponents])[0]


def coefficients(factors: Factors) -> Symbols:
    """The grid c with Σ c·f = Σ_A f on L*L*L, and Σ c·f = 0 on every other monomial."""
    first, second = map(_factor_coefficients, factors)
    return factors[0].field.mul[first[:, None], second]


def coefficients_hold(factors: Factors, grid: Symbols) -> bool:
    """Whether `grid` satisfies `eq:transdef`, judged by its moments alone."""
    field = factors[0].field
    first, second = (field.powers[: f.length, : f.length] for f in factors)
    indicator = np.zeros_like(grid)
    indicator[np.ix_(*(factor.encoding_points for factor in factors))] = 1
    moments, wanted = (matmul(field, matmul(field, first, g), second.T) for g in (grid, indicator))
    active = active_exponents(factors)
    return not moments[stabilizer_exponents(factors)].any() and bool(
        np.all(moments[active] == wanted[active])
    )
