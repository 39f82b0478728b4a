"""From a round's detection events to the moments that each direction measured."""

import numpy as np

from qsim_codes.algebra.field import Symbols
from qsim_codes.algebra.gf2 import Packed
from qsim_codes.decoders.staircase.candidates import has_moments
from qsim_codes.decoders.staircase.lanes import LANES, first, load, scaled, store, zeros
from qsim_codes.decoders.staircase.rows import copy_row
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
def _transform(
    mul: Symbols,
    shot: Shot,
    start: int,
    across: Symbols,
    along: Symbols,
    shape: tuple[int, int],
    out: Symbols,
) -> None:
    """out[u, v] = Σ symbols[k, j]·across[k, v]·along[j, u], which uses the symbols up.

    They are in `shot.words` from `start` on. To skip those that are zero would take longer.
    """
    (checks, width), partial = shape, shot.scratch[2]
    for at in range(0, width, LANES):
        for j in range(checks):
            total = zeros()
            for k in range(width):
                symbol = shot.words[np.uint64(start + k * checks + j)]
                total ^= scaled(mul, symbol, load(across, k, at))
            store(partial, j, 0, total)
        for u in range(checks):
            total = zeros()
            for j in range(checks):
                total ^= scaled(mul, along[j, u], load(partial, j, 0))
            store(out, u, at, total)
    for slot in range(np.uint64(start), np.uint64(start + checks * width)):
        shot.words[slot] = 0


@subroutine
def _spread_corner(mul: Symbols, grid: Grid, spread: Symbols, changes: Symbols) -> None:
    """Set the rows of `changes` from a on to what its corner gives them."""
    for at in range(0, grid.a[1], LANES):
        for r in range(grid.b[0] - grid.a[0]):
            total = zeros()
            for u in range(grid.a[0]):
                total ^= scaled(mul, spread[u, r], load(changes, u, at))
            store(changes, grid.a[0] + r, at, first(total, grid.a[1] - at))


@subroutine
def update_pending(mul: Symbols, grid: Grid, reader: Reader, shot: Shot) -> None:
    """Move the changes of the outer stabilizers into `shot.pending`."""
    a0, a1, b0, b1 = grid.a[0], grid.a[1], grid.b[0], grid.b[1]
    for d in range(2):
        shape, start = (a1, b0 - a0) if d else (a0, b1), reader.starts[d]
        across, along = reader.from_across[d], reader.to_moments[d]
        _transform(mul, shot, start, across, along, shape, shot.scratch[d])
    changes = shot.scratch[0]
    _spread_corner(mul, grid, reader.from_corner, changes)
    for u in range(b0):
        for at in range(0, b1 if u < a0 else a1, LANES):
            store(shot.pending, u, at, load(shot.pending, u, at) ^ load(changes, u, at))
    for u in range(a0, b0):
        for v in range(a1):
            shot.pending[u, v] ^= shot.scratch[1, v, u - a0]


@subroutine
def measured_rectangles(mul: Symbols, grid: Grid, reader: Reader, work: Work, shot: Shot) -> None:
    """Fill `work.moments[d]` with the rectangle of direction d, less the running correction."""
    a0, a1, b0, b1 = grid.a[0], grid.a[1], grid.b[0], grid.b[1]
    to_moments, difference = reader.to_moments, shot.scratch[0]
    _transform(mul, shot, reader.starts[2], to_moments[1], to_moments[0], (a0, a1), difference)
    _spread_corner(mul, grid, reader.from_corner, difference)
    for u in range(a0):
        copy_row(work.moments[0], u, shot.pending[:], u, b1)
    for u in range(b0):
        for v in range(a1):
            work.moments[1, v, u] = shot.pending[u, v] ^ difference[u, v]


@subroutine
def join_rectangles(grid: Grid, work: Work) -> bool:
    """Complete the staircase in `work.moments[0]`. True if any moment is non-zero."""
    for u in range(grid.a[0], grid.b[0]):
        for v in range(grid.a[1]):
            work.moments[0, u, v] = work.moments[1, v, u]
    return has_moments(grid, work.moments[0])
