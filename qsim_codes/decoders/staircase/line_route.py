"""The cheap route: find each line's moments, decode the lines, then decode across them.

The last two steps are generalized minimum distance decoding of a concatenated code. In the
primary direction the route therefore finds every error lighter than half the proven distance.
"""

from qsim_codes.algebra.field import MAX_BYTE_ORDER, Symbols
from qsim_codes.decoders.staircase.candidates import line_of, offer, site_on_line
from qsim_codes.decoders.staircase.lanes import LANES, first, load, nonzero, scaled, store, zeros
from qsim_codes.decoders.staircase.locator import locate, solve_values
from qsim_codes.decoders.staircase.one_line import ALONG, any_error, erase_on_line, lightest_error
from qsim_codes.decoders.staircase.rows import add_multiple, copy_row, leading
from qsim_codes.decoders.staircase.state import Grid, Solver, Work
from qsim_codes.jit import subroutine

# Rows of `Work.line_stats`. LINES lists the lines with an error; the rest go by line.
LINES, _ERRORS, _UNRELIABILITY, _CHANGED = 0, 1, 2, 3
_ACROSS = ALONG + 1  # in `Work.roots` and `Work.values`
_FAILED = 1 << 20
_SPARE = MAX_BYTE_ORDER  # a row of `Work.line_moments` that no line has


@subroutine
def _decode_line(solver: Solver, grid: Grid, work: Work, d: int, line: int, distrust: int) -> bool:
    """Decode a line from its own checks, and predict its higher moments."""
    a, points, values = grid.a[d], work.roots[ALONG], work.values[ALONG]
    moments, erased = work.line_moments[:], erase_on_line(grid, work, d, line, distrust)
    count = lightest_error(solver, grid, work, d, line, a, erased)
    work.line_stats[_ERRORS, line] = max(count, 0)
    work.line_stats[_UNRELIABILITY, line] = 2 * count - erased if count >= 0 else _FAILED
    for at in range(0, grid.b[d], LANES):
        total = zeros()
        if count < 0 and at < a:
            total = first(load(moments, line, at), a - at)
        for i in range(count):
            work.line_errors[line, i, 0], work.line_errors[line, i, 1] = points[i], values[i, 0]
            total ^= scaled(solver.mul, values[i, 0], load(grid.powers, points[i], at))
        store(moments, line, at, total)
    return count >= 0


@subroutine
def _realize_line(
    solver: Solver, grid: Grid, work: Work, d: int, line: int, distrust: int, size: int
) -> tuple[int, bool]:
    """Append an error with the b moments in the spare row of `line_moments`.

    Returns the candidate's new size, and whether that error is the lightest.
    """
    b, points, values = grid.b[d], work.roots[ALONG], work.values[ALONG]
    erased = erase_on_line(grid, work, d, line, distrust)
    count = lightest_error(solver, grid, work, d, _SPARE, b, erased)
    lightest = count >= 0
    if not lightest:
        any_error(solver, grid, work, d, _SPARE, line, distrust, erased)
        count = b
    for i in range(count):
        if values[i, 0]:
            work.candidate[size, 0] = site_on_line(grid, d, line, points[i])
            work.candidate[size, 1] = values[i, 0]
            size += 1
    return size, lightest


@subroutine
def _propose(
    solver: Solver, grid: Grid, work: Work, d: int, hit: int, changed: int, distrust: int
) -> None:
    """Offer the lines as decoded, but for the `changed` ones that the outer step named."""
    stats, spare = work.line_stats, work.line_moments[_SPARE]
    a, size, needless = grid.a[d], 0, 0
    for i in range(changed):
        line = work.roots[_ACROSS, i]
        differs = stats[_UNRELIABILITY, line] == _FAILED
        for u in range(grid.b[d]):
            spare[u] = work.line_moments[line, u]
            if u >= a and work.values[_ACROSS, i, u - a]:
                spare[u] ^= work.values[_ACROSS, i, u - a]
                differs = True
        if differs:
            stats[_CHANGED, line] = 1
            before = size
            size, lightest = _realize_line(solver, grid, work, d, line, distrust, size)
            if not lightest:
                # It differs from the line's own decoding by a word that passes the line's checks.
                decoded = stats[_UNRELIABILITY, line]
                least = max(grid.b[d] // 2 + 1, a + 1 - (decoded + 1) // 2)
                needless += max(size - before - least, 0)
    for line in stats[LINES, :hit]:
        for i in range(0 if stats[_CHANGED, line] else stats[_ERRORS, line]):
            if work.line_errors[line, i, 1]:
                work.candidate[size, 0] = site_on_line(grid, d, line, work.line_errors[line, i, 0])
                work.candidate[size, 1] = work.line_errors[line, i, 1]
                size += 1
    for line in work.roots[_ACROSS, :changed]:
        stats[_CHANGED, line] = 0
    offer(solver.mul, grid, work, size, needless)


@subroutine
def _erasures_that_cover(work: Work, hit: int, changed: int, rows: int) -> int:
    """Once so many lines are erased, they hold all that the outer step changed, and it repeats."""
    lines, needed = work.line_stats[LINES], 0
    for i in range(changed):
        if leading(work.values[_ACROSS], i, rows) < rows:
            place = 0
            while place < hit and lines[place] != work.roots[_ACROSS, i]:
                place += 1
            needed = max(needed, place + 1)
    return needed


@subroutine
def _decode_across(solver: Solver, grid: Grid, work: Work, d: int, hit: int, distrust: int) -> None:
    stats, lines, residual = work.line_stats, work.line_stats[LINES], work.residual[:]
    a, rows, length = grid.a[d], grid.b[d] - grid.a[d], grid.a[1 - d]
    failed = 0
    for i in range(hit):
        failed += not _decode_line(solver, grid, work, d, lines[i], distrust)
        if failed > length:
            return
        # Insertion sort: least reliable first.
        j, line = i, lines[i]
        while j and stats[_UNRELIABILITY, lines[j - 1]] < stats[_UNRELIABILITY, line]:
            lines[j] = lines[j - 1]
            j -= 1
        lines[j] = line
    unexplained = 0
    for r in range(rows):
        for at in range(0, length, LANES):
            total = load(work.moments[d], a + r, at)
            for line in lines[:hit]:
                total ^= scaled(
                    solver.mul, work.line_moments[line, a + r], load(grid.powers, line, at)
                )
            store(residual, r, at, total)
            unexplained |= nonzero(first(total, length - at))
    points = work.roots[_ACROSS]
    repeats = length + 1
    for erased in range(failed, min(hit, length) + 1):
        if erased >= repeats:
            return
        for i in range(erased):
            points[i] = lines[i]
        changed = 0
        if unexplained or failed:
            changed = locate(solver, residual, rows, length, grid.n[1 - d], points, erased)
            if changed < 0:
                continue
            solve_values(solver, residual, rows, points, changed, work.values[_ACROSS])
        _propose(solver, grid, work, d, hit, changed, distrust)
        if not unexplained or (work.certain and not grid.hooks):
            return
        repeats = min(repeats, _erasures_that_cover(work, hit, changed, rows))


@subroutine
def finish_lines(solver: Solver, grid: Grid, work: Work, d: int, hit: int, distrust: int) -> None:
    """Go on from the first a moments of the `hit` lines, and leave their rows clean again."""
    _decode_across(solver, grid, work, d, hit, distrust)
    for at in range(0, grid.b[d], LANES):
        for line in work.line_stats[LINES, :hit]:
            work.line_stats[_UNRELIABILITY, line] = 0
            store(work.line_moments, line, at, zeros())


@subroutine
def decode_lines_of(
    solver: Solver, grid: Grid, work: Work, d: int, symbols: Symbols, distrust: int
) -> None:
    """Decode afresh the lines of the error that has these symbols on `work.sites`."""
    lines, hit = work.line_stats[LINES], 0
    for i in range(len(symbols)):
        if symbols[i]:
            line, position = line_of(grid, d, work.sites[i]), line_of(grid, 1 - d, work.sites[i])
            if line not in lines[:hit]:
                lines[hit] = line
                hit += 1
            moments, symbol = work.line_moments[:], symbols[i]
            add_multiple(solver.mul, moments, line, grid.powers[:], position, symbol, grid.a[d])
    finish_lines(solver, grid, work, d, hit, distrust)


@subroutine
def line_route(solver: Solver, grid: Grid, work: Work, d: int, distrust: int) -> None:
    """Offer what the lines of direction d suggest, with sites from `distrust` up erased."""
    lines, values = work.line_stats[LINES], work.values[_ACROSS]
    rows, length, count = grid.a[d], grid.b[1 - d], grid.n[1 - d]
    erased = 0
    if count == 1:
        lines[0], erased = 0, 1
    else:
        for site in work.suspects[: work.suspect_count]:
            line = line_of(grid, d, site)
            if work.trust[site] >= distrust and line not in lines[:erased]:
                lines[erased] = line
                erased += 1
    if erased > length:
        erased = 0
    hit = locate(solver, work.moments[d], rows, length, count, lines, erased)
    if hit < 0:
        return
    solve_values(solver, work.moments[d], rows, lines, hit, values)
    for i in range(hit):
        copy_row(work.line_moments[:], lines[i], values, i, rows)
    finish_lines(solver, grid, work, d, hit, distrust)
