"""Arithmetic on rows of symbols. `mul` is a `product_table`, and rows have `LANES` bytes spare."""

from qsim_codes.algebra.field import Symbols
from qsim_codes.decoders.staircase.lanes import (
    LANES,
    Lanes,
    first,
    load,
    nonzero,
    scaled,
    store,
    where_bit,
    zeros,
)
from qsim_codes.jit import subroutine, trailing_zeros


@subroutine
def add_multiple(
    mul: Symbols,
    targets: Symbols,
    target: int,
    sources: Symbols,
    source: int,
    factor: int,
    count: int,
) -> None:
    """Add a multiple of the first `count` symbols of one row to another."""
    for at in range(0, count, LANES):
        added = first(scaled(mul, factor, load(sources, source, at)), count - at)
        store(targets, target, at, load(targets, target, at) ^ added)


@subroutine
def copy_row(targets: Symbols, target: int, sources: Symbols, source: int, count: int) -> None:
    """The target's last lanes get zeros after the `count` symbols."""
    for at in range(0, count, LANES):
        store(targets, target, at, first(load(sources, source, at), count - at))


@subroutine
def clear(rows: Symbols, height: int, count: int) -> None:
    """Zero the first rows, up to the end of the lanes that hold `count` symbols."""
    for at in range(0, count, LANES):
        for row in range(height):
            store(rows, row, at, zeros())


@subroutine
def leading(rows: Symbols, row: int, count: int) -> int:
    """The place of a row's first symbol that is not zero, or else `count`."""
    for at in range(0, count, LANES):
        places = nonzero(load(rows, row, at))
        if places:
            return min(at + trailing_zeros(places), count)
    return count


@subroutine
def product(mul: Symbols, degree: int, left: Lanes, right: Lanes) -> Lanes:
    """Lane by lane, in a field of this degree."""
    total = zeros()
    for bit in range(degree):
        total ^= where_bit(scaled(mul, 1 << bit, left), right, bit)
    return total
