"""The two halves of a round of `decode_shots`, for a decoder that finds the error by itself."""

import numpy as np

from qsim_codes.algebra.field import Symbols
from qsim_codes.algebra.gf2 import Packed
from qsim_codes.decoders.staircase.candidates import offer
from qsim_codes.decoders.staircase.reading import read_events
from qsim_codes.decoders.staircase.rows import clear
from qsim_codes.decoders.staircase.shots import (
    close_round,
    is_resolved,
    open_round,
    read_round,
    start_shot,
)
from qsim_codes.decoders.staircase.state import Tables
from qsim_codes.jit import branchy, lean_kernel


@lean_kernel
@branchy
def begin_round(
    tables: Tables, events: Packed, step: int, noisy: int, correction: Packed, moments: Symbols
) -> int:
    """What `read_round` finds. `moments` has the shape `Grid.b`, and gets the staircase."""
    solver, grid, work, shot = tables.solver[0], tables.grid[0], tables.work[0], tables.shot[0]
    reader = tables.reader
    if step == 0:
        start_shot(grid, shot)
    count = reader.detectors if noisy else reader.stabilizers
    shot.fired = read_events(reader, events, step * reader.detectors, count, shot.words)
    for d in range(2 * noisy):
        clear(shot.wrong[d], max(grid.n[0], grid.n[1]), max(grid.a[0], grid.a[1]))
    open_round(solver, grid, reader, tables.inner, work, shot, correction, noisy)
    state = read_round(solver, grid, reader, work, shot, noisy)
    for u in range(grid.b[0]):
        for v in range(grid.b[1] if u < grid.a[0] else grid.a[1]):
            moments[u, v] = work.moments[0, u, v]
    return state


@lean_kernel
@branchy
def end_round(
    tables: Tables,
    state: int,
    error: Symbols,
    noisy: int,
    last: bool,
    correction: Packed,
    wrong: Symbols,
) -> bool:
    """Whether the round is resolved by `error`: a symbol for each site, or empty if none was found.

    `wrong` gets the leading corner of `Shot.wrong`.
    """
    solver, grid, work, shot = tables.solver[0], tables.grid[0], tables.work[0], tables.shot[0]
    size = 0
    for site in range(len(error)):
        if error[site]:
            work.candidate[size, 0], work.candidate[size, 1] = site, np.int64(error[site])
            size += 1
    if size:
        offer(solver.mul, grid, work, size, 0)
    resolved = is_resolved(work, shot, state, last)
    close_round(solver, grid, tables.inner, work, shot, correction, noisy, resolved)
    for d in range(len(wrong)):
        for line in range(wrong.shape[1]):
            for u in range(wrong.shape[2]):
                wrong[d, line, u] = shot.wrong[d, line, u]
    return resolved
