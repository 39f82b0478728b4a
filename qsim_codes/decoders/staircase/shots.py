"""The loop over shots and rounds."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra.field import Symbols
from qsim_codes.algebra.gf2 import Packed
from qsim_codes.decoders.staircase.candidates import QUBIT_COST, has_moments, is_plain, settled
from qsim_codes.decoders.staircase.inner_step import decode_sites, flip, qubits_for
from qsim_codes.decoders.staircase.outcomes import (
    blame_outcomes,
    decode_parities,
    distrust,
    reconcile,
)
from qsim_codes.decoders.staircase.points import (
    adopt,
    pose_corner,
    pose_primary,
    repair_points,
    spare_bits,
)
from qsim_codes.decoders.staircase.reading import (
    join_rectangles,
    measured_rectangles,
    read_events,
    update_pending,
)
from qsim_codes.decoders.staircase.rows import clear
from qsim_codes.decoders.staircase.state import (
    CORNER,
    CROSSED,
    DOUBTED,
    GUESSED,
    KNOWN,
    PRIMARY,
    REPAIRED,
    TRUSTED,
    UNKNOWN,
    WHOLE,
    Grid,
    Inner,
    Reader,
    Shot,
    Solver,
    Tables,
    Work,
)
from qsim_codes.jit import branchy, forwards, lean_kernel, subroutine, trailing_zeros

Search = Callable[[Solver, Grid, Work, bool], None]

# What `read_round` finds.
UNREADABLE, CLEAN, ERRORS = 0, 1, 2
IN_PART = 3  # The primary rectangle alone was decoded.

# To prefer the primary rectangle is to say that the corner holds about so many faults more.
_CORNER_COST = 6 * QUBIT_COST


@subroutine
def start_shot(grid: Grid, shot: Shot) -> None:
    for site in range(grid.n[0] * grid.n[1]):
        shot.words[site] = shot.blamed[site] = 0
    clear(shot.pending[:], grid.b[0], grid.b[1])


@subroutine
def _is_at_rest(grid: Grid, inner: Inner, shot: Shot) -> bool:
    """Whether a round in which no detector fires would change nothing, and can be skipped."""
    for site in range(grid.n[0] * grid.n[1] if inner.stabilizer_bits else 0):
        if shot.words[site] or shot.symbols[site] != KNOWN:
            return False
    return not has_moments(grid, shot.pending[:])


@subroutine
def open_round(
    solver: Solver,
    grid: Grid,
    reader: Reader,
    inner: Inner,
    work: Work,
    shot: Shot,
    correction: Packed,
    noisy: int,
) -> None:
    """Decode the inner code, which leaves what each direction measured in `work.moments`."""
    work.found = work.certain = False
    work.best_size = 0
    shot.unchecked = False
    update_pending(solver.mul, grid, reader, shot)
    decode_sites(solver.mul, grid, inner, work, shot, correction, noisy)
    measured_rectangles(solver.mul, grid, reader, work, shot)


@subroutine
def read_round(
    solver: Solver, grid: Grid, reader: Reader, work: Work, shot: Shot, noisy: int
) -> int:
    """Repair the outcomes, which leaves the staircase in `work.moments[0]`."""
    if noisy:
        decode_parities(solver.mul, grid, reader, work, shot)
        if not reconcile(solver, grid, work, shot):
            return UNREADABLE
    return ERRORS if join_rectangles(grid, work) else CLEAN


@subroutine
def is_resolved(work: Work, shot: Shot, state: int, last: bool) -> bool:
    """Wrong outcomes that the corner could not expose look like heavy lines, so those can wait."""
    return state in (CLEAN, IN_PART) or (
        work.found and (last or work.certain or not shot.unchecked)
    )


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


@subroutine
def _suspect_hints(inner: Inner, work: Work, hints: Packed) -> None:
    for index in range(len(hints)):
        bits = hints[index]
        while bits:
            qubit = 64 * index + np.int64(trailing_zeros(bits))
            distrust(work, inner.site_of[qubit // inner.size], REPAIRED)
            bits &= bits - np.uint64(1)


@subroutine
def _search_round(
    tables: Tables, find_error: Search, hints: Packed, noisy: int, last: bool, thorough: bool
) -> int:
    """Leave the round's error in `work.best`, and say what became of the round."""
    solver, shot = tables.solver[0], tables.shot[0]
    grid, work = tables.grid[WHOLE], tables.work[WHOLE]
    has_points = grid.points and noisy and pose_corner(grid, work, tables.work[CORNER])
    state, is_repaired = UNREADABLE, not has_points
    for turn, which in enumerate((CORNER, WHOLE, WHOLE, PRIMARY)):
        part, search = tables.grid[which * has_points], tables.work[which * has_points]
        if turn == 0:
            is_wanted = has_points
        elif turn == 1:
            # Without hooks, no whole line is garbled, so erasing lines could only mislead.
            if is_repaired or grid.hooks or last:
                state = read_round(solver, grid, tables.reader, work, shot, noisy)
            is_wanted = state == ERRORS
        elif turn == 2:
            suspects = work.suspect_count
            if state == ERRORS and not settled(grid, work):
                _suspect_hints(tables.inner, work, hints)
            is_wanted = work.suspect_count > suspects
        else:
            # The gauge cannot be fixed by outcomes that are left unrepaired.
            is_credible = is_repaired and is_plain(work)
            is_wanted = has_points and not last and state != CLEAN and not is_credible
            if is_wanted:
                pose_primary(grid, shot, search)
        if not is_wanted:
            continue
        find_error(solver, part, search, thorough and turn == 1)
        is_believed = search.certain or spare_bits(part, search) >= part.trusted_bits
        if which == CORNER and is_believed:
            repair_points(solver, grid, work, shot, search)
            is_repaired = True
        elif which == PRIMARY:
            if is_believed and (not work.found or search.cost + _CORNER_COST < work.cost):
                adopt(work, search)
                return IN_PART
            if spare_bits(grid, work) < grid.trusted_bits:
                return UNREADABLE
    return state


@lean_kernel
@branchy
@forwards
def decode_shots(
    find_error: Search,
    tables: Tables,
    events: Packed,
    hints: Packed,
    rounds: int,
    readout: bool,
    corrections: Packed,
    so_far: Packed,
    gave_up: NDArray[np.bool_],
    wrong: Symbols,
) -> None:
    """Decode each row of `events`. Without a readout, `wrong` gets the last `shot.wrong`.

    `hints` and `so_far` are shots × steps × words of qubits, and may have no words. The second gets
    the correction after each step.
    """
    solver, grid, work, shot = (
        tables.solver[0],
        tables.grid[WHOLE],
        tables.work[WHOLE],
        tables.shot[0],
    )
    reader, inner = tables.reader, tables.inner
    start_shot(grid, shot)
    for index in range(len(events)):
        touched, resolved, is_at_rest, misses = False, True, True, 0
        for step in range(rounds + readout):
            noisy, last = int(step < rounds), step == rounds + readout - 1
            count = reader.detectors if noisy else reader.stabilizers
            fired = read_events(reader, events[index], step * reader.detectors, count, shot.words)
            shot.fired = fired
            touched |= fired
            if not touched:
                continue
            if last and noisy:
                clear(shot.wrong[0], wrong.shape[2], wrong.shape[3])
                clear(shot.wrong[1], wrong.shape[2], wrong.shape[3])
            if fired or not is_at_rest:
                open_round(solver, grid, reader, inner, work, shot, corrections[index], noisy)
                # Guessing is slow, and a shot that keeps defeating it is most likely lost. So it is
                # tried again after 1, 2, 4, ... misses, and whenever the outcomes can be trusted.
                thorough = last or not fired or not misses & (misses - 1)
                state = _search_round(tables, find_error, hints[index, step], noisy, last, thorough)
                if state == ERRORS:
                    misses = 0 if work.found else misses + 1
                resolved = is_resolved(work, shot, state, last)
                close_round(solver, grid, inner, work, shot, corrections[index], noisy, resolved)
                is_at_rest = resolved and _is_at_rest(grid, inner, shot)
            for word in range(so_far.shape[2]):
                so_far[index, step, word] = corrections[index, word]
        gave_up[index] = not resolved
        if touched:
            if not is_at_rest or inner.stabilizer_bits:
                start_shot(grid, shot)
            for d in range(0 if readout else 2):
                for line in range(wrong.shape[2]):
                    for u in range(wrong.shape[3]):
                        wrong[index, d, line, u] = shot.wrong[d, line, u]
