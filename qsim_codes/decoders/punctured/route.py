"""From two rectangles that agree to an error, by decoding across the lines and then along them."""

import numpy as np

from qsim_codes.algebra.field import Symbols
from qsim_codes.decoders.punctured.accounts import ERROR, assign, decode_line, price
from qsim_codes.decoders.punctured.tables import NEVER, Plane, Work
from qsim_codes.decoders.staircase.locator import locate, solve_values
from qsim_codes.decoders.staircase.state import Solver
from qsim_codes.jit import branchy, subroutine

# The price of an error that is proven right, which is below that of any other.
CERTAIN = -1


@subroutine
@branchy
def lift(solver: Solver, plane: Plane, work: Work, rectangle: Symbols, d: int, erased: int) -> int:
    """Find the few lines `work.points` and their moments `work.values` that give a rectangle."""
    count = locate(
        solver, rectangle, plane.a[d], plane.b[1 - d], plane.n[1 - d], work.points[:], erased
    )
    if count > 0:
        solve_values(solver, rectangle, plane.a[d], work.points[:], count, work.values[:])
    for i in range(count):
        times = solver.mul[solver.inv[plane.weights[1 - d, work.points[i]]]]
        for u in range(plane.a[d]):
            work.values[i, u] = times[work.values[i, u]]
    return count


@subroutine
@branchy
def _long_moments(mul: Symbols, plane: Plane, work: Work, d: int, line: int) -> None:
    """Write to `work.line[0]` the b moments that fix a decoded line up to its gauge."""
    for u in range(plane.b[d]):
        work.line[0, u] = 0
    for position in range(plane.n[d]):
        symbol = work.decoded[line, position]
        if symbol:
            times = mul[mul[symbol, plane.weights[d, position]]]
            for u in range(plane.b[d]):
                work.line[0, u] ^= times[plane.powers[position, u]]


@subroutine
@branchy
def _decode_lines(solver: Solver, plane: Plane, work: Work, d: int, count: int) -> None:
    """Decode each lifted line alone, and leave in `work.rest` what the other rectangle still sees.

    A line's doubt is its number of errors, or more than any such number if it has too many.
    """
    mul, across = solver.mul, plane.a[1 - d]
    for line in range(plane.n[1 - d]):
        work.doubts[line] = 0
        for position in range(plane.n[d]):
            work.decoded[line, position] = 0
    for u in range(plane.b[d]):
        for v in range(across):
            work.rest[u, v] = work.agreed[1 - d, v, u]
    for i in range(count):
        line = work.points[i]
        for u in range(plane.a[d]):
            work.line[0, u] = work.values[i, u]
        errors = decode_line(solver, work, plane.a[d], plane.n[d])
        work.doubts[line] = errors if errors >= 0 else plane.a[d] + 1
        for j in range(errors):
            work.decoded[line, work.positions[j]] = work.line_values[j, 0]
        _long_moments(mul, plane, work, d, line)
        for u in range(plane.b[d]):
            for v in range(across):
                work.rest[u, v] ^= mul[work.line[0, u], plane.powers[line, v]]


@subroutine
@branchy
def _place(work: Work, d: int, line: int, position: int, symbol: np.uint8) -> None:
    work.account[ERROR, line if d else position, position if d else line] = symbol


@subroutine
@branchy
def _mend_lines(solver: Solver, plane: Plane, work: Work, d: int, count: int) -> int:
    """Write the error whose lines `work.points` have the further long moments `work.values`.

    Returns a lower bound on the weight of any error that differs from it only along its lines.
    """
    mul, a, b, weight = solver.mul, plane.a[d], plane.b[d], 0
    for line in range(plane.n[1 - d]):
        weight += work.doubts[line]
        for position in range(plane.n[d]):
            _place(work, d, line, position, work.decoded[line, position])
    for i in range(count):
        line, changed = work.points[i], 0
        _long_moments(mul, plane, work, d, line)
        for u in range(b):
            work.line[0, u] ^= work.values[i, u]
            changed |= work.values[i, u]
        if not changed:
            continue
        errors = least = decode_line(solver, work, b, plane.n[d])
        if errors < 0:
            errors, least = b, max(b // 2 + 1, a + 1 - work.doubts[line])
            for position in range(b):
                work.positions[position] = position
            solve_values(solver, work.line[:], 1, work.positions[:], b, work.line_values[:])
        weight += least - work.doubts[line]
        for position in range(plane.n[d]):
            _place(work, d, line, position, np.uint8(0))
        for j in range(errors):
            position = work.positions[j]
            unweigh = solver.inv[plane.weights[d, position]]
            _place(work, d, line, position, mul[work.line_values[j, 0], unweigh])
    return weight


@subroutine
@branchy
def _most_doubted(work: Work, lines: int, taken: int) -> int:
    """The line that is next to be erased after the first `taken` of `work.points`, or −1."""
    best, most = -1, 0
    for line in range(lines):
        doubt = work.doubts[line]
        for i in range(taken if doubt else 0):
            doubt *= work.points[i] != line
        if doubt > most:
            best, most = line, doubt
    return best


@subroutine
@branchy
def line_route(solver: Solver, plane: Plane, work: Work, d: int, to_beat: int, sure: bool) -> int:
    """Forney's decoding: erase the most doubted lines one by one, and mend them from across.

    An account that is cheaper than `to_beat` goes to `work.best`. Returns the lowest price, or
    `CERTAIN` if the rectangles are `sure` and an error is within the guarantee.
    """
    lifted = lift(solver, plane, work, work.agreed[d], d, 0)
    if lifted < 0:
        return to_beat
    _decode_lines(solver, plane, work, d, lifted)
    lines, across = plane.n[1 - d], plane.a[1 - d]
    for erased in range(min(across, lifted) + 1):
        following = _most_doubted(work, lines, erased)
        count = -1
        if following < 0 or work.doubts[following] <= plane.a[d]:
            count = locate(solver, work.rest[:], plane.b[d], across, lines, work.points[:], erased)
        if count >= 0:
            solve_values(solver, work.rest[:], plane.b[d], work.points[:], count, work.values[:])
            weight = _mend_lines(solver, plane, work, d, count)
            cost = min(price(solver.mul, plane, work), NEVER - 1)
            # One hook can be heavier than half the distance, and still the likeliest error.
            if sure and weight <= (1 if plane.hooks else plane.certain):
                cost = CERTAIN
            if cost < to_beat:
                to_beat = cost
                assign(plane, work.best, work.account, 1)
        if following < 0 or to_beat == CERTAIN:
            break
        work.points[erased] = following
    return to_beat
