"""Wrong outcomes from a round's relations alone, where the stabilizers' values are random."""

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra.field import Symbols
from qsim_codes.decoders.punctured.accounts import assign, decode_line, outcomes_price, shift
from qsim_codes.decoders.punctured.outcomes import load, reconcile, repair_lines
from qsim_codes.decoders.punctured.tables import LINE, NEVER, Plane, Work
from qsim_codes.decoders.staircase.state import Integers, Solver
from qsim_codes.jit import branchy, lean_kernel, subroutine


@subroutine
@branchy
def _offer(solver: Solver, plane: Plane, work: Work, d: int, parities: Integers, best: int) -> int:
    """Blame the erased lines and others of direction d. The cheapest way goes to `work.best`."""
    assign(plane, work.agreed, work.measured, 1)
    assign(plane, work.account, work.repaired, 1)
    if reconcile(solver, plane, work, d) < 0:
        return best
    cost = outcomes_price(solver.mul, plane, work.account, parities)
    if cost < best:
        assign(plane, work.best, work.account, 1)
    return min(cost, best)


@subroutine
@branchy
def _follow_primary(solver: Solver, plane: Plane, work: Work) -> None:
    """Blame points on the secondary lines: the data may have flipped just before the primary."""
    d = plane.primary
    for line in range(plane.n[1 - d]):
        for u in range(plane.a[d]):
            work.line[0, u] = work.best[d, line, u]
        count = decode_line(solver, work, plane.a[d], plane.n[d])
        for i in range(count if count == 1 or not plane.hooks else 0):
            x, y = (line, work.positions[i]) if d else (work.positions[i], line)
            shift(solver.mul, plane, work.best, x, y, int(work.line_values[i, 0]))


@lean_kernel
@branchy
def blame_outcomes(
    solvers: NDArray[np.void],
    planes: NDArray[np.void],
    works: NDArray[np.void],
    rectangles: Symbols,
    parities: Integers,
    wrong: Symbols,
    resolved: NDArray[np.bool_],
) -> None:
    """Fill in `resolved`, and the `wrong` moments by direction and line."""
    solver, plane, work = solvers[0], planes[0], works[0]
    for shot in range(len(wrong)):
        load(plane, work, rectangles[shot], parities[shot])
        repair_lines(solver.mul, plane, work)
        cost = NEVER
        for d in (1 - plane.primary, plane.primary):
            cost = _offer(solver, plane, work, d, parities[shot], cost)
        # A spoilt line may pass its own parities, so each is erased in turn.
        for d in range(2 if cost > LINE else 0):
            erased = work.erased[d, 0]
            for line in range(plane.n[1 - d]):
                if not work.parities[d, line]:
                    work.erased[d, 0], work.erased[d, erased + 1] = erased + 1, line
                    cost = _offer(solver, plane, work, 1 - d, parities[shot], cost)
            work.erased[d, 0] = erased
        resolved[shot] = cost < NEVER
        if resolved[shot] and plane.points:
            _follow_primary(solver, plane, work)
        for d in range(2 if resolved[shot] else 0):
            for line in range(plane.n[1 - d]):
                for u in range(plane.a[d]):
                    wrong[shot, d, line, u] = work.best[d, line, u]
