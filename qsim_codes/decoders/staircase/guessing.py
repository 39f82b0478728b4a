"""The last resorts, for codes small enough that a part of the error can be guessed."""

import numpy as np

from qsim_codes.decoders.staircase.candidates import add_moments, mirror, settled
from qsim_codes.decoders.staircase.line_route import LINES, finish_lines, line_route
from qsim_codes.decoders.staircase.locator import solve_values
from qsim_codes.decoders.staircase.state import NO_ERASURES, Grid, Solver, Work
from qsim_codes.jit import subroutine

_MAX_LINE_GUESSES = 2000
_MAX_ERROR_GUESSES = 512


@subroutine
def _take_as_clean(
    solver: Solver, work: Work, rows: int, count: int, clean: int, undo: bool
) -> None:
    """One step of divided differences on the other lines' moments, or its inverse."""
    mul, scaled, weights = solver.mul, work.values[2], work.values[3, 0]
    is_clean, own = work.values[3, 1], work.values[2, clean]
    is_clean[clean] = 1
    for line in range(count):
        if not is_clean[line]:
            row, times, divide = scaled[line], mul[line ^ clean], mul[solver.inv[line ^ clean]]
            weights[line] = divide[weights[line]] if undo else times[weights[line]]
            for u in range(rows):
                row[u] = times[row[u]] ^ own[u] if undo else divide[row[u] ^ own[u]]
    is_clean[clean] = not undo


@subroutine
def _try_last_lines(solver: Solver, grid: Grid, work: Work, d: int, first: int) -> bool:
    """Complete the guess with each line from `first` on. True if the search settles."""
    scaled, weights, is_clean = work.values[2], work.values[3, 0], work.values[3, 1]
    rows, count, lines, words = grid.a[d], grid.n[1 - d], work.line_stats[LINES], work.roots[2]
    left = 0
    for line in range(count):
        if not is_clean[line]:
            words[left] = 0
            for u in range(grid.listed_moments[d]):
                words[left] |= np.int64(scaled[line, u]) << u * grid.degree
            left += 1
    decodable = grid.decodable[d]
    for clean in range(first, count):
        # Nearly every guess leaves more lines undecodable than can be erased, whatever the weights.
        own, failed = words[left - count + clean], left
        for i in range(left):
            word = words[i] ^ own
            failed -= decodable[word >> 3] >> (word & 7) & 1
        if failed > grid.a[1 - d]:
            continue
        hit = 0
        for line in range(count):
            if line != clean and not is_clean[line]:
                times = solver.mul[weights[line]]
                for u in range(rows):
                    work.line_moments[line, u] = times[scaled[line, u] ^ scaled[clean, u]]
                lines[hit] = line
                hit += 1
        finish_lines(solver, grid, work, d, hit, NO_ERASURES)
        if settled(grid, work):
            return True
    return False


@subroutine
def guess_clean_lines(solver: Solver, grid: Grid, work: Work, d: int) -> None:
    """A rectangle leaves n − b lines free. Try each choice of that many lines as free of errors.

    The lines' moments are a particular solution plus a polynomial of degree below n − b in the
    line's number, times a weight that is 1 on a whole field. The guess fixes that polynomial.
    """
    mul, rows = solver.mul, grid.a[d]
    count, known = grid.n[1 - d], grid.b[1 - d]
    free, guesses = count - known, 1
    for i in range(free):
        guesses = guesses * (count - i) // (i + 1)
        if guesses > _MAX_LINE_GUESSES:
            return
    if not rows or not free:
        return
    # A line's moments are its weight times its row of `scaled`.
    scaled, weights, is_clean = work.values[2], work.values[3, 0], work.values[3, 1]
    chosen = work.sites
    for line in range(count):
        chosen[line] = line
    solve_values(solver, work.moments[d], rows, chosen[:], known, scaled)
    for line in range(count):
        divisor = 1
        for other in range(count):
            if other != line:
                divisor = mul[divisor, line ^ other]
        weights[line], is_clean[line] = solver.inv[divisor], 0
        for u in range(rows):
            scaled[line, u] = mul[divisor, scaled[line, u]] if line < known else 0
    # The subsets, in lexicographic order.
    depth = line = 0
    while True:
        if depth < free - 1 and line <= known + depth:
            _take_as_clean(solver, work, rows, count, line, False)
            chosen[depth] = line
            depth += 1
        elif (depth == free - 1 and _try_last_lines(solver, grid, work, d, line)) or not depth:
            return
        else:
            depth -= 1
            line = chosen[depth]
            _take_as_clean(solver, work, rows, count, line, True)
        line += 1


@subroutine
def guess_one_error(solver: Solver, grid: Grid, work: Work, distrust: int) -> None:
    """Try each single error, and decode the rest by lines. This reaches one error further."""
    sites, order = grid.n[0] * grid.n[1], 1 << grid.degree
    if sites * (order - 1) > _MAX_ERROR_GUESSES:
        return
    for site in range(sites):
        if settled(grid, work):
            break
        for symbol in range(1, order):
            work.assumed_site, work.assumed_symbol = site, symbol
            add_moments(solver.mul, grid, work.moments[0], site, symbol)
            mirror(grid, work.moments)
            line_route(solver, grid, work, 0, distrust)
            add_moments(solver.mul, grid, work.moments[0], site, symbol)
    work.assumed_symbol = 0
    mirror(grid, work.moments)
