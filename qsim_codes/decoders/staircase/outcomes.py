"""Repairing wrong outcomes: first by each line's redundant checks, then by the shared corner.

`work.moments[d]` holds the rectangle that direction d measured. Once the wrong lines of both
directions are known, the repair is unique up to an error where two such lines cross.
"""

import numpy as np

from qsim_codes.algebra.field import Symbols
from qsim_codes.decoders.staircase.candidates import line_of, site_on_line
from qsim_codes.decoders.staircase.locator import locate, puncture, solve_values
from qsim_codes.decoders.staircase.rows import add_multiple
from qsim_codes.decoders.staircase.state import CROSSED, Grid, Integers, Reader, Shot, Solver, Work
from qsim_codes.jit import subroutine


@subroutine
def _append(lines: Integers, line: int) -> None:
    """Add to a list whose first entry is its length."""
    if line not in lines[1 : 1 + lines[0]]:
        lines[0] += 1
        lines[lines[0]] = line


@subroutine
def repair_line(
    mul: Symbols, grid: Grid, work: Work, shot: Shot, d: int, line: int, error: Symbols
) -> None:
    for u in range(grid.a[d]):
        shot.wrong[d, line, u] ^= error[u]
        add_multiple(mul, work.moments[d], u, grid.powers[:], line, error[u], grid.b[1 - d])


@subroutine
def decode_parities(mul: Symbols, grid: Grid, reader: Reader, work: Work, shot: Shot) -> None:
    """Repair the lines with a wrong outcome or two, and erase the others that fail their checks."""
    for d in range(2):
        shot.erased[d, 0] = shot.doubted[d, 0] = 0
        known = reader.flip_parities[d]
        for line in range(grid.n[1 - d]):
            parity = shot.words[reader.starts[3 + d] + line]
            if not parity:
                continue
            shot.words[reader.starts[3 + d] + line] = 0
            index = np.searchsorted(known, parity)
            if known[index] == parity:
                repair_line(mul, grid, work, shot, d, line, reader.flip_moments[d, index])
                _append(shot.doubted[d], line)
            else:
                _append(shot.erased[d], line)


@subroutine
def disagreement(grid: Grid, work: Work, d: int, out: Symbols) -> bool:
    """Write the corner as direction d measured it, less the other's. True if they differ."""
    differs = False
    for u in range(grid.a[d]):
        for v in range(grid.a[1 - d]):
            out[u, v] = work.moments[d, u, v] ^ work.moments[1 - d, v, u]
            differs |= out[u, v] != 0
    return differs


@subroutine
def _wrong_lines(
    solver: Solver, grid: Grid, work: Work, shot: Shot, d: int, trial: Integers
) -> bool:
    """Take the other direction's lines in `trial` as its only wrong ones, and add those of d."""
    others, lines = trial[1 - d], trial[d]
    rows, length = grid.a[d] - others[0], grid.a[1 - d]
    if rows < 0:
        return False
    corner, punctured = shot.scratch[0], shot.scratch[1]
    disagreement(grid, work, 1 - d, corner)
    puncture(solver, corner, length, grid.a[d], others[1:], others[0], punctured)
    for u in range(rows):
        for v in range(length):
            corner[u, v] = punctured[v, u]
    lines[0] = locate(solver, corner, rows, length, grid.n[1 - d], lines[1:], lines[0])
    return lines[0] >= 0


@subroutine
def _copy_lines(source: Integers, target: Integers) -> None:
    for d in range(2):
        for i in range(source[d, 0] + 1):
            target[d, i] = source[d, i]


@subroutine
def _surprise(shot: Shot, trial: Integers) -> int:
    """A line that passed its own checks is less likely to be wrong than one that was repaired."""
    total = 0
    for d in range(2):
        doubted = shot.doubted[d, 1 : 1 + shot.doubted[d, 0]]
        for line in trial[d, 1 : 1 + trial[d, 0]]:
            total += 1 if line in doubted else 2
    return total


@subroutine
def _expose_wrong_lines(solver: Solver, grid: Grid, work: Work, shot: Shot) -> bool:
    """Extend `shot.erased` until those lines explain the corner's disagreement."""
    trial, best = shot.trials[0], shot.trials[1]
    least, floor = 1 << 30, _surprise(shot, shot.erased)
    # First take one direction's erased lines as its only wrong ones. Failing that, guess more.
    for guess in range(-2, max(grid.n[0], grid.n[1])):
        for d in range(2):
            _copy_lines(shot.erased, trial)
            if guess >= grid.n[d]:
                continue
            if guess >= 0:
                _append(trial[1 - d], guess)
            elif guess == -1:
                for line in shot.doubted[1 - d, 1 : 1 + shot.doubted[1 - d, 0]]:
                    _append(trial[1 - d], line)
            if not _wrong_lines(solver, grid, work, shot, d, trial):
                continue
            surprise = _surprise(shot, trial)
            if surprise < least:
                least = surprise
                _copy_lines(trial, best)
            elif surprise == least and guess == -2:
                # Either direction may be wrong, as after an error between the two: distrust both.
                for line in trial[1, 1 : 1 + trial[1, 0]]:
                    _append(best[1], line)
        # A guess costs at least one, and finds a line or it would not be needed.
        if least <= floor + 2:
            break
    if least == 1 << 30:
        return False
    _copy_lines(best, shot.erased)
    return True


@subroutine
def distrust(work: Work, site: int, level: int) -> None:
    if not work.trust[site]:
        work.suspects[work.suspect_count] = site
        work.suspect_count += 1
    if work.trust[site] < level:
        work.trust[site] = level


@subroutine
def reconcile(solver: Solver, grid: Grid, work: Work, shot: Shot) -> bool:
    """Make the two rectangles agree on their corner. False if too many lines are wrong."""
    corner, values = shot.scratch[0], shot.scratch[1]
    if not disagreement(grid, work, 0, corner) and not shot.erased[0, 0] + shot.erased[1, 0]:
        return True
    if not _expose_wrong_lines(solver, grid, work, shot):
        return False
    shot.unchecked = shot.erased[0, 0] == grid.a[1] or shot.erased[1, 0] == grid.a[0]
    for d in range(2):
        count, lines = shot.erased[d, 0], shot.erased[d, 1:]
        disagreement(grid, work, d, corner)
        solve_values(solver, corner, grid.a[d], lines, count, values)
        for i in range(count):
            repair_line(solver.mul, grid, work, shot, d, lines[i], values[i])
    for line in shot.erased[0, 1 : 1 + shot.erased[0, 0]]:
        for position in shot.erased[1, 1 : 1 + shot.erased[1, 0]]:
            distrust(work, site_on_line(grid, 0, line, position), CROSSED)
    return True


@subroutine
def blame_outcomes(mul: Symbols, grid: Grid, shot: Shot, site: int, symbol: int) -> None:
    """Put an error at a crossing down to the two wrong lines, and so leave the data alone."""
    x, y = line_of(grid, 1, site), line_of(grid, 0, site)
    for d in range(2):
        line, position = (x, y) if d else (y, x)
        for u in range(grid.a[d]):
            shot.wrong[d, line, u] ^= mul[symbol, grid.powers[position, u]]
