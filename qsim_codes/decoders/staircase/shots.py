"""The loop over shots and rounds."""

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra.field import Symbols
from qsim_codes.algebra.gf2 import Packed
from qsim_codes.decoders.staircase.inner_step import decode_sites, flip, qubits_for
from qsim_codes.decoders.staircase.outcomes import blame_outcomes, decode_parities, reconcile
from qsim_codes.decoders.staircase.reading import (
    join_rectangles,
    measured_rectangles,
    read_events,
    update_pending,
)
from qsim_codes.decoders.staircase.search import find_error
from qsim_codes.decoders.staircase.state import (
    CROSSED,
    DOUBTED,
    GUESSED,
    KNOWN,
    TRUSTED,
    UNKNOWN,
    Grid,
    Inner,
    Reader,
    Shot,
    Solver,
    Tables,
    Work,
)
from qsim_codes.jit import inlined, lean_kernel, subroutine

# What `open_round` finds.
UNREADABLE, CLEAN, ERRORS = 0, 1, 2


@subroutine
def start_shot(grid: Grid, shot: Shot) -> None:
    shot.words[: grid.n[0] * grid.n[1]] = 0
    shot.blamed[: grid.n[0] * grid.n[1]] = 0
    shot.pending[: grid.b[0], : grid.b[1]] = 0


@inlined
def open_round(
    solver: Solver,
    grid: Grid,
    reader: Reader,
    inner: Inner,
    work: Work,
    shot: Shot,
    correction: Packed,
    noisy: int,
) -> int:
    """Decode the inner code and repair the outcomes, which leaves moments in `work.moments[0]`."""
    work.found = work.certain = False
    work.best_size = 0
    shot.unchecked = False
    update_pending(solver.mul, grid, reader, shot)
    decode_sites(solver.mul, grid, inner, work, shot, correction, noisy)
    measured_rectangles(solver.mul, grid, reader, work, shot)
    if noisy:
        decode_parities(solver.mul, grid, reader, work, shot)
        if not reconcile(solver, grid, work, shot):
            return UNREADABLE
    return ERRORS if join_rectangles(grid, work) else CLEAN


@subroutine
def is_resolved(work: Work, shot: Shot, state: int, last: bool) -> bool:
    """Wrong outcomes that the corner could not expose look like heavy lines, so those can wait."""
    return state == CLEAN or (work.found and (last or work.certain or not shot.unchecked))


@subroutine
def close_round(
    solver: Solver,
    grid: Grid,
    inner: Inner,
    work: Work,
    shot: Shot,
    correction: Packed,
    noisy: int,
    resolved: bool,
) -> None:
    """Add `work.best` to the running correction if the round was resolved, and tidy up."""
    mul = solver.mul
    for i in range(work.best_size if resolved else 0):
        site, symbol = work.best[i, 0], work.best[i, 1]
        if work.trust[site] == CROSSED and not work.guesses[site]:
            blame_outcomes(mul, grid, shot, site, symbol)
        else:
            qubits = qubits_for(mul, grid, inner, work, shot, site, symbol, noisy)
            flip(mul, grid, inner, shot, correction, site, qubits)
    for site in work.suspects[: work.suspect_count]:
        if not resolved and work.trust[site] >= DOUBTED:
            # Taking a poor guess back lets the next round see where the trouble is.
            flip(mul, grid, inner, shot, correction, site, work.guesses[site])
        work.trust[site], work.guesses[site] = TRUSTED, 0
    work.suspect_count = 0
    if noisy and inner.stabilizer_bits:
        stabilizer_bits = (1 << inner.stabilizer_bits) - 1
        for site in range(grid.n[0] * grid.n[1]):
            shot.words[site] &= stabilizer_bits
            shot.blamed[site] = shot.words[site]
            shot.symbols[site] = KNOWN if resolved else UNKNOWN
        for i in range(work.best_size if resolved and not grid.redundant else 0):
            shot.symbols[work.best[i, 0]] = GUESSED


@lean_kernel
def decode_shots(
    tables: Tables,
    events: Packed,
    rounds: int,
    readout: bool,
    corrections: Packed,
    gave_up: NDArray[np.bool_],
    wrong: Symbols,
) -> None:
    """Decode each row of `events`. Without a readout, `wrong` gets the last `shot.wrong`."""
    solver, grid, work, shot = tables.solver[0], tables.grid[0], tables.work[0], tables.shot[0]
    reader, inner = tables.reader, tables.inner
    start_shot(grid, shot)
    for index in range(len(events)):
        touched, resolved, misses = False, True, 0
        for step in range(rounds + readout):
            noisy, last = int(step < rounds), step == rounds + readout - 1
            count = reader.detectors if noisy else reader.stabilizers
            fired = read_events(reader, events[index], step * reader.detectors, count, shot.words)
            shot.fired = fired
            touched |= fired
            if not touched:
                continue
            if last and noisy:
                shot.wrong[:, : wrong.shape[2], : wrong.shape[3]] = 0
            state = open_round(solver, grid, reader, inner, work, shot, corrections[index], noisy)
            if state == ERRORS:
                # Guessing is slow, and a shot that keeps defeating it is most likely lost. So it is
                # tried again after 1, 2, 4, ... misses, and whenever the outcomes can be trusted.
                find_error(solver, grid, work, last or not fired or not misses & (misses - 1))
                misses = 0 if work.found else misses + 1
            resolved = is_resolved(work, shot, state, last)
            close_round(solver, grid, inner, work, shot, corrections[index], noisy, resolved)
        gave_up[index] = not resolved
        if touched:
            start_shot(grid, shot)
            for d in range(0 if readout else 2):
                for line in range(wrong.shape[2]):
                    for u in range(wrong.shape[3]):
                        wrong[index, d, line, u] = shot.wrong[d, line, u]
