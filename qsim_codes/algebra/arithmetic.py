"""The arithmetic of any finite field, for use inside kernels."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qsim_codes.jit import subroutine

WideElements = NDArray[np.int32]


class Tables(NamedTuple):
    """`FiniteField.tables`. Zero has the logarithm 2(q − 1), from where on `exp` is zero."""

    characteristic: int
    units: int  # q − 1
    minus: int  # the logarithm of −1, which is 0 in characteristic 2
    exp: WideElements
    log: WideElements
    zech: WideElements  # log(1 + α^(d − (q − 1))) at d


class FullTables(NamedTuple):
    """From `full_tables`: every difference, product and inverse, with inv[0] = 0."""

    sub: NDArray[np.uint16]
    mul: NDArray[np.uint16]
    inv: NDArray[np.uint16]


@subroutine
def add(field: Tables, x: int, y: int) -> int:
    if field.minus == 0 or x == 0 or y == 0:
        return x ^ y
    return field.exp[field.log[x] + field.zech[field.log[y] - field.log[x] + field.units]]


@subroutine
def times(field: Tables, x: int, y: int) -> int:
    return field.exp[field.log[x] + field.log[y]]


@subroutine
def negative(field: Tables, x: int) -> int:
    return field.exp[field.log[x] + field.minus]


@subroutine
def over(field: Tables, x: int, y: int) -> int:
    """x / y, for y ≠ 0."""
    return field.exp[field.log[x] + field.units - field.log[y]]


@subroutine
def add_multiple(field: Tables, target: NDArray[Any], factor: int, source: NDArray[Any]) -> None:
    """Add factor·source to the start of `target`."""
    if not factor:
        return
    multiples, log, p = field.exp[field.log[factor] :], field.log, field.characteristic
    # Unsigned indices spare the test for a negative one.
    for i in range(len(source)):
        term = multiples[np.uint32(log[np.uint32(source[i])])]
        if p == 2:
            target[i] ^= term
        elif p > field.units:
            total = target[i] + term
            target[i] = total - p * (total >= p)
        else:
            target[i] = add(field, target[i], term)
