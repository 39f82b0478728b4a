"""From a staircase of moments to the likeliest error found: every route, cheapest first."""

import numpy as np

from qsim_codes.decoders.staircase.candidates import CONVINCING_BITS, mirror, settled
from qsim_codes.decoders.staircase.guessing import guess_clean_lines, guess_one_error
from qsim_codes.decoders.staircase.line_route import line_route
from qsim_codes.decoders.staircase.lookup import look_up
from qsim_codes.decoders.staircase.prony_route import list_erasures, prony_route
from qsim_codes.decoders.staircase.state import (
    DOUBTED,
    GRID,
    NO_ERASURES,
    REPAIRED,
    SOLVER,
    WORK,
    Grid,
    Solver,
    Work,
    record_type,
)
from qsim_codes.decoders.staircase.systems import solve_on_sites
from qsim_codes.jit import branchy, forwards, part, subroutine


@subroutine
def _without_guessing(
    solver: Solver, grid: Grid, work: Work, by_lines: bool, thorough: bool
) -> bool:
    """The line route or the rectangle route, with ever more erasures. True if it settles."""
    tried = -1
    for distrust in (NO_ERASURES, DOUBTED, REPAIRED):
        erased = list_erasures(work, distrust)
        if erased == tried:
            continue
        tried = erased
        if by_lines:
            for d in range(2):
                line_route(solver, grid, work, d, distrust)
                if settled(grid, work):
                    return True
            if erased:
                solve_on_sites(solver, grid, work, erased)
        else:
            prony_route(solver, grid, work, distrust, thorough)
        if settled(grid, work):
            return True
    return False


@part(record_type(SOLVER), record_type(GRID), record_type(WORK), np.bool_)
@branchy
@forwards
def find_error(solver: Solver, grid: Grid, work: Work, thorough: bool) -> None:
    """Leave the result in `work.best`. Only a thorough search guesses."""
    work.enough = 0
    for by_lines in (True, False):
        if grid.faults:
            look_up(solver, grid, work, not by_lines)
            if settled(grid, work):
                return
        mirror(grid, work.moments)
        if _without_guessing(solver, grid, work, by_lines, thorough):
            return
    if not thorough or (work.found and work.margin >= CONVINCING_BITS):
        return
    for d in range(2):
        guess_clean_lines(solver, grid, work, d)
        if settled(grid, work):
            return
    guess_one_error(solver, grid, work, NO_ERASURES)
    if list_erasures(work, DOUBTED):
        guess_one_error(solver, grid, work, DOUBTED)
