"""One round of many shots: the cheapest account of each that the two searches find."""

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra.field import Symbols
from qsim_codes.decoders.punctured.accounts import assign, error_price, improve
from qsim_codes.decoders.punctured.outcomes import erased_lines, load, reconcile, repair_lines
from qsim_codes.decoders.punctured.route import CERTAIN, lift, line_route
from qsim_codes.decoders.punctured.tables import NEVER, Plane, Work
from qsim_codes.decoders.staircase.state import Integers, Solver
from qsim_codes.jit import branchy, lean_kernel, subroutine


@subroutine
@branchy
def _by_corner(solver: Solver, plane: Plane, work: Work) -> tuple[int, bool]:
    """Make the rectangles agree, and decode them. Also says whether they agreed already."""
    cost, changed = NEVER, -1
    for d in range(2):
        assign(plane, work.agreed, work.measured, 1)
        assign(plane, work.account, work.account, 0)
        changed = reconcile(solver, plane, work, d)
        for axis in range(2 if changed >= 0 else 0):
            if cost != CERTAIN:
                cost = line_route(solver, plane, work, axis, cost, changed == 0)
        if changed == 0:
            break
    return cost, changed == 0


@subroutine
@branchy
def _blame_every_line(solver: Solver, plane: Plane, work: Work) -> bool:
    """The account with no error, in which each direction's lines explain their own rectangle."""
    assign(plane, work.account, work.account, 0)
    for d in range(2):
        count = lift(
            solver, plane, work, work.measured[d], d, erased_lines(work, d, work.points[:])
        )
        if count < 0:
            return False
        for i in range(count):
            for u in range(plane.a[d]):
                work.account[d, work.points[i], u] = work.values[i, u]
    return True


@subroutine
@branchy
def _blames_outcomes(plane: Plane, account: Symbols) -> bool:
    seen = 0
    for d in range(2):
        for line in range(plane.n[1 - d]):
            for u in range(plane.a[d]):
                seen |= account[d, line, u]
    return seen != 0


@lean_kernel
@branchy
def account_for(
    solvers: NDArray[np.void],
    planes: NDArray[np.void],
    works: NDArray[np.void],
    rectangles: Symbols,
    parities: Integers,
    noisy: bool,
    accounts: Symbols,
    prices: Integers,
) -> None:
    """Fill in `accounts`, and the `prices` of their errors: `NEVER` where there is no account."""
    solver, plane, work = solvers[0], planes[0], works[0]
    for shot in range(len(accounts)):
        load(plane, work, rectangles[shot], parities[shot])
        repair_lines(solver.mul, plane, work)
        cost, agreed = _by_corner(solver, plane, work)
        for start in range(0 if cost == CERTAIN else 2):
            if start == 0:
                # Lines that agree lean to the data, where the next round mends a wrong guess.
                is_open = cost < NEVER and not agreed
                assign(plane, work.account, work.best, 1)
            else:
                is_open = _blame_every_line(solver, plane, work)
            new = improve(solver, plane, work, noisy) if is_open else NEVER
            if new < cost:
                must_explain = not noisy or (agreed and cost < NEVER)
                if not (must_explain and _blames_outcomes(plane, work.account)):
                    cost = new
                    assign(plane, work.best, work.account, 1)
        prices[shot] = NEVER
        if cost < NEVER:
            assign(plane, work.account, work.best, 1)
            prices[shot] = error_price(solver.mul, plane, work.account)
        for d in range(3):
            for i in range(accounts.shape[2]):
                for j in range(accounts.shape[3]):
                    accounts[shot, d, i, j] = (
                        work.best[d, i, j] * (cost < NEVER) ^ work.repaired[d, i, j]
                    )
