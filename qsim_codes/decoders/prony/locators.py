"""The linear systems and greatest common divisors of `alg:decoder`.

Multiplying a word by X₁^i X₂^j shifts its moments by (i, j). So "e·c is in the larger code" is a
block Hankel system in the coefficients of e, and each point left out adds one unknown to it.
"""

import numpy as np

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
from qsim_codes.jit import lean_kernel, subroutine


@subroutine
def _impose(field: Tables, basis: WideElements, size: int, logs: WideElements) -> int:
    """Cut the span of the first `size` rows down to what satisfies one equation. The new size."""
    pivot, pivot_value = -1, 0
    for row in range(size):
        vector, value = basis[row], 0
        for i in range(len(logs)):
            term = field.exp[np.uint32(logs[i] + field.log[np.uint32(vector[i])])]
            value = add(field, value, term)
        if pivot >= 0:
            add_multiple(field, vector, over(field, value, pivot_value), basis[pivot])
        elif value:
            pivot, pivot_value = row, negative(field, value)
    if pivot < 0:
        return size
    for i in range(len(logs)):
        basis[pivot, i] = basis[size - 1, i]
    return size - 1


@lean_kernel
def _solve(
    field: Tables,
    moments: WideElements,
    degrees: tuple[int, int],
    first: WideElements,
    second: WideElements,
    logs: WideElements,
    basis: WideElements,
) -> int:
    size, erased = len(basis), first.shape[1]
    for u in range(moments.shape[0] - degrees[0]):
        for v in range(moments.shape[1] - degrees[1]):
            for z in range(erased):
                logs[z] = field.log[negative(field, times(field, first[u, z], second[v, z]))]
            for i in range(degrees[0] + 1):
                for j in range(degrees[1] + 1):
                    logs[erased + i * (degrees[1] + 1) + j] = field.log[moments[u + i, v + j]]
            size = _impose(field, basis, size, logs)
            if size == 0:
                return 0
    return size


def solutions(
    field: FiniteField,
    moments: WideElements,
    degrees: tuple[int, int],
    first: WideElements,
    second: WideElements,
) -> tuple[WideElements, WideElements]:
    """A basis of the (y, e) with Σ e[i, j]·moments[u+i, v+j] = Σ y[z]·first[u, z]·second[v, z].

    The polynomial e has these degrees, and (u, v) runs as far as the moments allow.
    """
    erased, shape = first.shape[1], (degrees[0] + 1, degrees[1] + 1)
    basis = np.eye(erased + shape[0] * shape[1], dtype=np.int32)
    first, second = np.ascontiguousarray(first), np.ascontiguousarray(second)
    logs = np.zeros(len(basis), np.int32)
    size = _solve(field.tables, moments, degrees, first, second, logs, basis)
    return basis[:size, :erased], basis[:size, erased:].reshape(size, *shape)


@subroutine
def _degree(polynomial: WideElements) -> int:
    degree = len(polynomial) - 1
    while degree >= 0 and polynomial[degree] == 0:
        degree -= 1
    return degree


@lean_kernel
def _gcds(field: Tables, polynomials: WideElements, result: WideElements) -> None:
    for line in range(len(polynomials)):
        divisor, degree = result[line], -1
        for index in range(polynomials.shape[1]):
            other = polynomials[line, index]
            while degree != 0 and _degree(other) >= 0:
                top = _degree(other)
                if degree < 0 or top < degree:
                    for i in range(len(other)):
                        divisor[i], other[i] = other[i], divisor[i]
                    degree = top
                else:
                    factor = negative(field, over(field, other[top], divisor[degree]))
                    add_multiple(field, other[top - degree :], factor, divisor[: degree + 1])
        for i in range(degree + 1):
            divisor[i] = over(field, divisor[i], divisor[degree])


def gcds(field: FiniteField, polynomials: WideElements) -> WideElements:
    """For each line, the monic gcd of the polynomials[line, :], or 0 if they all vanish."""
    result = np.zeros((len(polynomials), polynomials.shape[2]), np.int32)
    _gcds(field.tables, np.array(polynomials, order="C"), result)
    return result
