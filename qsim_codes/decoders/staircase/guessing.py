"""The last resorts, for codes small enough that a part of the error can be guessed."""

import numpy as np

from qsim_codes.algebra.field import Symbols
from qsim_codes.decoders.staircase.candidates import add_moments, mirror, settled
from qsim_codes.decoders.staircase.lanes import LANES, first, load, scaled, store, zeros
from qsim_codes.decoders.staircase.line_route import LINES, finish_lines, line_route
from qsim_codes.decoders.staircase.locator import solve_values
from qsim_codes.decoders.staircase.state import NO_ERASURES, Grid, Solver, Work
from qsim_codes.jit import subroutine

_MAX_LINE_GUESSES = 2000  # which keeps the clean lines below `MAX_CLEAN_LINES`
_MAX_ERROR_GUESSES = 512


# Planes of `Work.values`, with a row for each number of lines that are taken as clean so far.
_WEIGHTS, _OTHERS = 2, 3


@subroutine
def _word_of(grid: Grid, d: int, moments: Symbols, row: int) -> int:
    """A row of a line's moments as one number, or 0 if they are too many to list."""
    word = 0
    for u in range(grid.listed_moments[d]):
        word = word << grid.degree | np.int64(moments[row, u])
    return word


@subroutine
def _is_decodable(grid: Grid, d: int, word: int) -> bool:
    """Whether half as many errors can give these moments."""
    return grid.decodable[d, np.uint64(word >> 3)] >> (word & 7) & 1 != 0


@subroutine
def _take_as_clean(solver: Solver, grid: Grid, work: Work, d: int, depth: int, clean: int) -> None:
    """One step of divided differences on the other lines' moments."""
    mul, before, after = solver.mul, work.guessed[depth], work.guessed[depth + 1]
    weights, others, left = work.values[_WEIGHTS], work.values[_OTHERS], 0
    for i in range(grid.n[1 - d] - depth):
        line = others[depth, i]
        for at in range(0, grid.a[d], LANES):
            difference = load(before, line, at) ^ load(before, clean, at)
            store(after, line, at, scaled(mul, solver.inv[line ^ clean], difference))
        weights[depth + 1, line] = mul[line ^ clean, weights[depth, line]]
        others[depth + 1, left] = line
        left += line != clean


@subroutine
def _leaves_too_many(grid: Grid, work: Work, d: int, left: int, place: int) -> bool:
    """Whether more lines are undecodable than can be erased, as after nearly every guess."""
    words, most = work.roots[2], grid.a[1 - d]
    # A few lines on one side of the clean one are enough to tell, as a rule.
    some = min(most + 2, left)
    start, failed = 0 if place >= some else left - some, some
    for i in range(np.uint64(start), np.uint64(start + some)):
        failed -= _is_decodable(grid, d, words[i] ^ words[place])
    if failed > most:
        return True
    failed = left
    for i in range(left):
        failed -= _is_decodable(grid, d, words[i] ^ words[place])
    return failed > most


@subroutine
def _try_last_lines(solver: Solver, grid: Grid, work: Work, d: int, depth: int, start: int) -> bool:
    """Complete the guess with each line from `start` on. True if the search settles."""
    moments, weights = work.guessed[depth], work.values[_WEIGHTS, depth]
    rows, count, others = grid.a[d], grid.n[1 - d], work.values[_OTHERS, depth]
    left = count - depth
    for i in range(left):
        work.roots[2, i] = _word_of(grid, d, moments, others[i])
    for clean in range(start, count):
        if _leaves_too_many(grid, work, d, left, clean - depth):
            continue
        # If an earlier line comes out clean too, an earlier guess had the same outcome.
        is_repeat, cleared = False, 0
        for i in range(left if grid.listed_moments[d] else 0):
            is_clean = work.roots[2, i] == work.roots[2, clean - depth]
            is_repeat |= is_clean and i < clean - depth
            cleared += is_clean
        if is_repeat and left - cleared >= grid.a[1 - d]:
            continue
        hit = 0
        for line in others[:left]:
            if line != clean:
                for at in range(0, rows, LANES):
                    own = first(load(moments, line, at) ^ load(moments, clean, at), rows - at)
                    store(work.line_moments, line, at, scaled(solver.mul, weights[line], own))
                work.line_stats[LINES, hit] = line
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
    # A line's moments are its weight times its row of `guessed`.
    moments, chosen = work.guessed[0], work.sites
    for line in range(count):
        chosen[line] = work.values[_OTHERS, 0, line] = line
    solve_values(solver, work.moments[d], rows, chosen[:], known, moments)
    for line in range(count):
        divisor = 1
        for other in range(count):
            if other != line:
                divisor = mul[divisor, line ^ other]
        work.values[_WEIGHTS, 0, line] = solver.inv[divisor]
        for at in range(0, rows, LANES):
            own = scaled(mul, divisor, load(moments, line, at)) if line < known else zeros()
            store(moments, line, at, own)
    # The subsets, in lexicographic order.
    depth = line = 0
    while True:
        if depth < free - 1 and line <= known + depth:
            _take_as_clean(solver, grid, work, d, depth, line)
            chosen[depth] = line
            depth += 1
        elif (
            depth == free - 1 and _try_last_lines(solver, grid, work, d, depth, line)
        ) or not depth:
            return
        else:
            depth -= 1
            line = chosen[depth]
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
