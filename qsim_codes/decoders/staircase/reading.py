"""From a round's detection events to the moments that each direction measured."""

import numpy as np

from qsim_codes.algebra.field import Symbols
from qsim_codes.algebra.gf2 import Packed
from qsim_codes.decoders.staircase.rows import add_multiple, clear_row
from qsim_codes.decoders.staircase.state import Grid, Integers, Reader, Shot, Work
from qsim_codes.jit import subroutine, trailing_zeros


@subroutine
def read_events(reader: Reader, events: Packed, start: int, count: int, words: Integers) -> bool:
    """Add `count` detectors, from bit `start` on, into `words`. True if any fired."""
    fired = False
    for index in range(start >> 6, (start + count + 63) >> 6):
        bits = events[index]
        while bits:
            detector = 64 * index + int(np.int64(trailing_zeros(bits))) - start
            bits &= bits - np.uint64(1)
            if 0 <= detector < count:
                words[reader.slot[detector]] ^= reader.mask[detector]
                fired = True
    return fired


@subroutine
def clear(symbols: Symbols, rows: int, columns: int) -> None:
    """Zero a corner. An assignment to a slice would take far longer to compile."""
    for row in range(rows):
        for column in range(columns):
            symbols[row, column] = 0


@subroutine
def _transform(
    mul: Symbols,
    shot: Shot,
    start: int,
    across: Symbols,
    along: Symbols,
    shape: tuple[int, int],
    into: int,
) -> None:
    """out[u, v] += Σ symbols[k, j]·across[k, v]·along[j, u], which uses the symbols up.

    They are in `shot.words` from `start` on, and `out` is `shot.changes[into]`.
    """
    (checks, width), out, partial = shape, shot.changes[into], shot.scratch[2, 0]
    for j in range(checks):
        seen = False
        for k in range(width):
            symbol = shot.words[np.uint64(start + k * checks + j)]
            if symbol:
                shot.words[start + k * checks + j] = 0
                if not seen:
                    clear_row(mul, partial, width)
                add_multiple(partial, across[k], mul[symbol], width)
                seen = True
        for u in range(checks if seen else 0):
            add_multiple(out[u], partial, mul[along[j, u]], width)


@subroutine
def _spread_corner(mul: Symbols, grid: Grid, spread: Symbols, shot: Shot) -> None:
    """Add to `shot.changes[2, r]` what the corner of `shot.changes[0]` gives to row a + r."""
    for u in range(grid.a[0]):
        for r in range(grid.b[0] - grid.a[0]):
            add_multiple(shot.changes[2, r], shot.changes[0, u], mul[spread[u, r]], grid.a[1])


@subroutine
def _move(mul: Symbols, source: Symbols, target: Symbols, count: int) -> None:
    """Add one row to another, and clear it."""
    add_multiple(target, source, mul[1], count)
    clear_row(mul, source, count)


@subroutine
def update_pending(mul: Symbols, grid: Grid, reader: Reader, shot: Shot) -> None:
    """Move the changes of the outer stabilizers into `shot.pending`."""
    a0, a1, b0, b1 = grid.a[0], grid.a[1], grid.b[0], grid.b[1]
    for d in range(2):
        shape = (a1, b0 - a0) if d else (a0, b1)
        start = reader.starts[d]
        _transform(mul, shot, start, reader.from_across[d], reader.to_moments[d], shape, d)
    _spread_corner(mul, grid, reader.from_corner, shot)
    for u in range(a0):
        _move(mul, shot.changes[0, u], shot.pending[u], b1)
    for u in range(a0, b0):
        _move(mul, shot.changes[2, u - a0], shot.pending[u], a1)
        for v in range(a1):
            shot.pending[u, v] ^= shot.changes[1, v, u - a0]
            shot.changes[1, v, u - a0] = 0


@subroutine
def measured_rectangles(mul: Symbols, grid: Grid, reader: Reader, work: Work, shot: Shot) -> None:
    """Fill `work.moments[d]` with the rectangle of direction d, less the running correction."""
    a0, a1, b0, b1 = grid.a[0], grid.a[1], grid.b[0], grid.b[1]
    to_moments = reader.to_moments
    _transform(mul, shot, reader.starts[2], to_moments[1], to_moments[0], (a0, a1), 0)
    _spread_corner(mul, grid, reader.from_corner, shot)
    for u in range(a0):
        clear_row(mul, work.moments[0, u], b1)
        add_multiple(work.moments[0, u], shot.pending[u], mul[1], b1)
    for u in range(b0):
        difference = shot.changes[0, u] if u < a0 else shot.changes[2, u - a0]
        for v in range(a1):
            work.moments[1, v, u] = shot.pending[u, v] ^ difference[v]
            difference[v] = 0


@subroutine
def join_rectangles(grid: Grid, work: Work) -> bool:
    """Complete the staircase in `work.moments[0]`. True if any moment is non-zero."""
    seen = 0
    for u in range(grid.a[0]):
        for v in range(grid.b[1]):
            seen |= work.moments[0, u, v]
    for u in range(grid.a[0], grid.b[0]):
        for v in range(grid.a[1]):
            work.moments[0, u, v] = work.moments[1, v, u]
            seen |= work.moments[0, u, v]
    return seen != 0
