"""Finding wrong outcomes: from each line's own parities, and from the corner of the rectangles."""

from qsim_codes.algebra.field import Symbols
from qsim_codes.decoders.punctured.accounts import assign
from qsim_codes.decoders.punctured.tables import Plane, Work
from qsim_codes.decoders.staircase.locator import locate, puncture, solve_values
from qsim_codes.decoders.staircase.state import Integers, Solver
from qsim_codes.jit import branchy, subroutine


@subroutine
@branchy
def load(plane: Plane, work: Work, rectangles: Symbols, parities: Integers) -> None:
    for d in range(2):
        for line in range(plane.n[1 - d]):
            work.parities[d, line] = parities[d, line]
        for u in range(plane.a[d]):
            for v in range(plane.b[1 - d]):
                work.measured[d, u, v] = rectangles[d, u, v]
    assign(plane, work.repaired, work.repaired, 0)


@subroutine
@branchy
def _add_line(
    mul: Symbols, plane: Plane, rectangles: Symbols, d: int, line: int, moments: Symbols
) -> None:
    for u in range(plane.a[d]):
        times = mul[mul[moments[u], plane.weights[1 - d, line]]]
        for v in range(plane.b[1 - d]):
            rectangles[d, u, v] ^= times[plane.powers[line, v]]


@subroutine
@branchy
def repair_lines(mul: Symbols, plane: Plane, work: Work) -> None:
    """Undo a wrong outcome that a line's parities name, and erase any other line that they flag."""
    parities = work.parities
    for d in range(2):
        outcomes = (plane.a[d] + plane.redundancy) * plane.degree
        work.erased[d, 0] = 0
        for line in range(plane.n[1 - d]):
            matches, outcome = 0, 0
            for other in range(outcomes if parities[d, line] else 0):
                if plane.flip_parities[d, other] == parities[d, line]:
                    matches, outcome = matches + 1, other
            if matches == 1:
                parities[d, line] = 0
                for u in range(plane.a[d]):
                    work.repaired[d, line, u] = plane.flip_moments[d, outcome, u]
                _add_line(mul, plane, work.measured, d, line, work.repaired[d, line])
            elif parities[d, line]:
                work.erased[d, 0] += 1
                work.erased[d, work.erased[d, 0]] = line


@subroutine
@branchy
def erased_lines(work: Work, d: int, points: Integers) -> int:
    for i in range(work.erased[d, 0]):
        points[i] = work.erased[d, 1 + i]
    return work.erased[d, 0]


@subroutine
@branchy
def _disagreement(mul: Symbols, plane: Plane, work: Work, d: int) -> bool:
    """Write to `work.rest` how the two corners differ, with the moments along d as its rows."""
    seen = 0
    for u in range(plane.a[d]):
        for v in range(plane.a[1 - d]):
            total = 0
            for k in range(plane.b[1 - d]):
                total ^= mul[plane.to_corner[d, v, k], work.agreed[d, u, k]]
            for k in range(plane.b[d]):
                total ^= mul[plane.to_corner[1 - d, u, k], work.agreed[1 - d, v, k]]
            work.rest[u, v] = total
            seen |= total
    return seen != 0


@subroutine
@branchy
def _blame(solver: Solver, plane: Plane, work: Work, d: int, lines: Integers, count: int) -> None:
    """Change these lines so that the corners agree in their first `count` moments across."""
    _disagreement(solver.mul, plane, work, d)
    solve_values(solver, work.rest[:], plane.a[d], lines, count, work.values[:])
    for i in range(count):
        _add_line(solver.mul, plane, work.agreed, d, lines[i], work.values[i])
        for u in range(plane.a[d]):
            work.account[d, lines[i], u] ^= work.values[i, u]


@subroutine
@branchy
def reconcile(solver: Solver, plane: Plane, work: Work, d: int) -> int:
    """Make `work.agreed` agree on the corner, by changing erased lines and others of direction d.

    Returns how many lines that took, or −1. The changes go into `work.account`.
    """
    mul, crossing = solver.mul, erased_lines(work, 1 - d, work.positions[:])
    if not _disagreement(mul, plane, work, 1 - d):
        return 0
    if crossing > plane.a[d]:
        return -1
    puncture(
        solver, work.rest[:], plane.a[1 - d], plane.a[d], work.positions[:], crossing, work.spare[:]
    )
    rows = plane.a[d] - crossing
    for u in range(rows):
        for v in range(plane.a[1 - d]):
            work.rest[u, v] = work.spare[v, u]
    erased = erased_lines(work, d, work.points[:])
    count = locate(
        solver, work.rest[:], rows, plane.a[1 - d], plane.n[1 - d], work.points[:], erased
    )
    if count < 0:
        return -1
    _blame(solver, plane, work, d, work.points[:], count)
    _blame(solver, plane, work, 1 - d, work.positions[:], crossing)
    return count + crossing
