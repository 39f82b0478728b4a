"""Finding the errors on one line from its own moments.

The positions go to `work.roots[ALONG]`, and the symbols to column 0 of `work.values[ALONG]`.
"""

from qsim_codes.decoders.staircase.candidates import site_on_line
from qsim_codes.decoders.staircase.lanes import LANES, first, load, nonzero, scaled, store, zeros
from qsim_codes.decoders.staircase.locator import locate, solve_values
from qsim_codes.decoders.staircase.state import NO_ERASURES, Grid, Solver, Work
from qsim_codes.jit import subroutine, trailing_zeros

ALONG = 0


@subroutine
def erase_on_line(grid: Grid, work: Work, d: int, line: int, distrust: int) -> int:
    count = 0
    if work.suspect_count and distrust != NO_ERASURES:
        for position in range(grid.n[d]):
            if work.trust[site_on_line(grid, d, line, position)] >= distrust:
                work.roots[ALONG, count] = position
                count += 1
    return count


@subroutine
def _at_most_two(solver: Solver, grid: Grid, work: Work, d: int, row: int, length: int) -> int:
    """Most lines have up to two errors, which four moments give in closed form. Otherwise −1."""
    mul, inv, moments = solver.mul, solver.inv, work.line_moments
    s0, s1, s2, s3 = moments[row, 0], moments[row, 1], moments[row, 2], moments[row, 3]
    determinant = mul[s0, s2] ^ mul[s1, s1]
    one = other = int(mul[s1, inv[s0]])
    count, symbol = int(s0 != 0), s0
    if determinant and length >= 4:
        total = mul[mul[s0, s3] ^ mul[s1, s2], inv[determinant]]
        product = mul[mul[s1, s3] ^ mul[s2, s2], inv[determinant]]
        for at in range(0, grid.n[d], LANES):
            values = load(solver.by_exponent, 2, at)
            values ^= scaled(mul, total, load(solver.by_exponent, 1, at))
            values ^= scaled(mul, product, load(solver.by_exponent, 0, at))
            roots = ~nonzero(values) & (1 << min(grid.n[d] - at, LANES)) - 1
            if roots:
                one = at + trailing_zeros(roots)
                break
        other = one ^ total
        count, symbol = 2, mul[s1 ^ mul[s0, other], inv[total]]
    if max(one, other) >= grid.n[d]:
        return -1
    for at in range(0, length, LANES):
        misses = load(moments, row, at) ^ scaled(mul, symbol, load(grid.powers, one, at))
        misses ^= scaled(mul, symbol ^ s0, load(grid.powers, other, at))
        if nonzero(first(misses, length - at)):
            return -1
    work.roots[ALONG, 0], work.values[ALONG, 0, 0] = one, symbol
    work.roots[ALONG, 1], work.values[ALONG, 1, 0] = other, symbol ^ s0
    return count


@subroutine
def lightest_error(
    solver: Solver, grid: Grid, work: Work, d: int, row: int, length: int, erased: int
) -> int:
    """How many positions explain a row of `line_moments`, or −1 if no small set does."""
    moments, points = work.line_moments[row:], work.roots[ALONG]
    if not erased and length >= 2:
        count = _at_most_two(solver, grid, work, d, row, length)
        if count >= 0 or length < 6:
            return count
    count = locate(solver, moments, 1, length, grid.n[d], points, erased)
    solve_values(solver, moments, 1, points, max(count, 0), work.values[ALONG])
    return count


@subroutine
def any_error(
    solver: Solver, grid: Grid, work: Work, d: int, row: int, line: int, distrust: int, erased: int
) -> None:
    """Explain b moments on b positions. Any serve: two such errors differ by a gauge operator."""
    b, points, values = grid.b[d], work.roots[ALONG], work.values[ALONG]
    count = min(erased, b)  # `points` still starts with them
    if count:
        for position in range(grid.n[d]):
            if count < b and work.trust[site_on_line(grid, d, line, position)] < distrust:
                points[count] = position
                count += 1
        solve_values(solver, work.line_moments[row:], 1, points, b, values)
        return
    for at in range(0, b, LANES):
        total = zeros()
        for u in range(b):
            total ^= scaled(solver.mul, work.line_moments[row, u], load(grid.on_first[d], u, at))
        store(values, b, at, total)
    for i in range(b):
        points[i], values[i, 0] = i, values[b, i]
