"""An evaluation set, and the Reed-Solomon codes on it."""

import functools

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra.arithmetic import (
    Tables,
    WideElements,
    add,
    add_multiple,
    negative,
    over,
    times,
)
from qsim_codes.algebra.field import FiniteField
from qsim_codes.algebra.linear import matmul
from qsim_codes.jit import lean_kernel, subroutine


@subroutine
def _value_at(field: Tables, coefficients: WideElements, x: int) -> int:
    """A polynomial's value. The constant coefficient comes first."""
    value = 0
    for i in range(len(coefficients) - 1, -1, -1):
        value = add(field, times(field, value, x), coefficients[i])
    return value


@subroutine
def _divide_out(field: Tables, monic: WideElements, root: int, quotient: WideElements) -> int:
    """Fill in monic / (X − root), and return its value at the root."""
    carry = 0
    for i in range(len(monic) - 1, 0, -1):
        carry = add(field, monic[i], times(field, carry, root))
        quotient[i - 1] = carry
    return _value_at(field, quotient[: len(monic) - 1], root)


@lean_kernel
def _lagrange(
    field: Tables, points: WideElements, vanishing: WideElements, rows: WideElements
) -> None:
    vanishing[0] = 1
    for degree in range(len(points)):
        shift = negative(field, points[degree])
        for i in range(degree + 1, 0, -1):
            vanishing[i] = add(field, vanishing[i - 1], times(field, vanishing[i], shift))
        vanishing[0] = times(field, vanishing[0], shift)
    for x in range(len(points)):
        scale = _divide_out(field, vanishing, points[x], rows[x])
        for i in range(len(points)):
            rows[x, i] = over(field, rows[x, i], scale)


@subroutine
def _shortest_recurrence(field: Tables, moments: WideElements, scratch: WideElements) -> int:
    """Berlekamp-Massey: the length, with the connection polynomial in `scratch[0]`."""
    current, previous, saved = scratch[0], scratch[1], scratch[2]
    scratch[:] = 0
    current[0] = previous[0] = 1
    length, gap, last_miss = 0, 1, 1
    for u in range(len(moments)):
        miss = 0
        for i in range(length + 1):
            miss = add(field, miss, times(field, current[i], moments[u - i]))
        if miss:
            for i in range(len(current)):
                saved[i] = current[i]
            factor = negative(field, over(field, miss, last_miss))
            add_multiple(field, current[gap:], factor, previous[: len(previous) - gap])
            if 2 * length <= u:
                length, gap, last_miss = u + 1 - length, 0, miss
                previous, saved = saved, previous
        gap += 1
    return length


@lean_kernel
def _find_errors(
    field: Tables,
    points: WideElements,
    weights: WideElements,
    moments: WideElements,
    scratch: WideElements,
    errors: WideElements,
    found: NDArray[np.bool_],
) -> None:
    for row in range(len(moments)):
        length = _shortest_recurrence(field, moments[row], scratch)
        if 2 * length > moments.shape[1]:
            continue
        # Reversed at its full length, the connection polynomial has the point 0 as a root too.
        locator, others = scratch[1, : length + 1], scratch[2]
        for i in range(length + 1):
            locator[i] = scratch[0, length - i]
        roots = 0
        for x in range(len(points)):
            if _value_at(field, locator, points[x]) == 0:
                scale = times(field, _divide_out(field, locator, points[x], others), weights[x])
                total = 0
                for i in range(length):
                    total = add(field, total, times(field, others[i], moments[row, i]))
                if scale:
                    errors[row, x] = over(field, total, scale)
                    roots += 1
        found[row] = roots == length


class Points:
    """Distinct elements of a field. RS(k) holds the values on them of polynomials of degree < k."""

    def __init__(self, field: FiniteField, values: WideElements) -> None:
        self.field, self.values = field, values

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, kept: NDArray[np.bool_]) -> "Points":
        return self if kept.all() else Points(self.field, self.values[kept])

    @functools.cached_property
    def powers(self) -> WideElements:
        """Row u holds the values of X^u."""
        return self.field.power(self.values, np.arange(len(self))[:, None]).astype(np.int32)

    @functools.cached_property
    def to_coefficients(self) -> WideElements:
        """The inverse of `powers`: a row of values times this gives its polynomial."""
        rows = np.zeros((len(self), len(self)), np.int32)
        _lagrange(self.field.tables, self.values, np.zeros(len(self) + 1, np.int32), rows)
        return rows

    @functools.cached_property
    def _weighted_powers(self) -> WideElements:
        return self.field.mul(self.powers, self.to_coefficients[:, -1]).astype(np.int32)

    def checks(self, dimension: int) -> WideElements:
        """The parity checks of RS(dimension): the rows w(x)·x^u, for 1/w(x) = Π (x − x′)."""
        return self._weighted_powers[: max(len(self) - dimension, 0)]

    def errors(self, words: WideElements, dimension: int) -> tuple[WideElements, NDArray[np.bool_]]:
        """Each row less the word of RS(dimension) within half the distance, and if there is one."""
        moments = matmul(self.field, words, self.checks(dimension).T)
        errors, found = np.zeros(words.shape, np.int32), np.zeros(len(words), np.bool_)
        scratch = np.zeros((3, moments.shape[1] + 2), np.int32)
        weights = self._weighted_powers[0]
        _find_errors(self.field.tables, self.values, weights, moments, scratch, errors, found)
        return errors, found
