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
    """One step of divided differences on the other lines' words, which is enough to screen them."""
    words, others, left = work.guessed_words, work.values[_OTHERS], 0
    own = words[depth, clean - depth]
    for i in range(grid.n[1 - d] - depth):
        line, word = others[depth, i], words[depth, i] ^ own
        parts = grid.word_products[solver.inv[line ^ clean]]
        words[depth + 1, left] = (
            parts[0, word & 127] ^ parts[1, word >> 7 & 127] ^ parts[2, word >> 14]
        )
        others[depth + 1, left] = line
        left += line != clean


@subroutine
def _follow_words(solver: Solver, grid: Grid, work: Work, d: int, depth: int) -> None:
    """The same step on all their moments, for the line that `work.sites` has at this depth."""
    mul, before, after = solver.mul, work.guessed[depth], work.guessed[depth + 1]
    weights, clean = work.values[_WEIGHTS], work.sites[depth]
    for line in work.values[_OTHERS, depth + 1, : grid.n[1 - d] - depth - 1]:
        for at in range(0, grid.a[d], LANES):
            difference = load(before, line, at) ^ load(before, clean, at)
            store(after, line, at, scaled(mul, solver.inv[line ^ clean], difference))
        weights[depth + 1, line] = mul[line ^ clean, weights[depth, line]]


@subroutine
def _is_worth_trying(grid: Grid, work: Work, d: int, depth: int, place: int) -> bool:
    """Nearly every guess leaves more lines undecodable than can be erased."""
    words, left, most = work.guessed_words[depth], grid.n[1 - d] - depth, grid.a[1 - d]
    # A few lines on one side of the clean one are enough to tell, as a rule.
    some = min(most + 2, left)
    start, failed = 0 if place >= some else left - some, some
    for i in range(start, start + some):
        failed -= _is_decodable(grid, d, words[i] ^ words[place])
    if failed > most:
        return False
    failed, unclean, is_repeat = left, 0, False
    for i in range(left):
        failed -= _is_decodable(grid, d, words[i] ^ words[place])
        unclean += words[i] != words[place]
        is_repeat |= (words[i] == words[place]) & (i < place)
    # If an earlier line comes out clean too, an earlier guess had the same outcome.
    return failed <= most and not (is_repeat and unclean >= max(most, 1))


@subroutine
def _try_guess(solver: Solver, grid: Grid, work: Work, d: int, depth: int, clean: int) -> None:
    moments, weights, rows = work.guessed[depth], work.values[_WEIGHTS, depth], grid.a[d]
    hit = 0
    for line in work.values[_OTHERS, depth, : grid.n[1 - d] - depth]:
        if line != clean:
            for at in range(0, rows, LANES):
                own = first(load(moments, line, at) ^ load(moments, clean, at), rows - at)
                store(work.line_moments, line, at, scaled(solver.mul, weights[line], own))
            work.line_stats[LINES, hit] = line
            hit += 1
    finish_lines(solver, grid, work, d, hit, NO_ERASURES)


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
        work.guessed_words[0, line] = _word_of(grid, d, moments, line)
    # The subsets, in lexicographic order. The moments have followed the words for `ready` steps.
    depth = line = ready = 0
    while True:
        if line > known + depth:
            if not depth:
                return
            depth -= 1
            line, ready = chosen[depth], min(ready, depth)
        elif depth < free - 1:
            _take_as_clean(solver, grid, work, d, depth, line)
            chosen[depth] = line
            depth += 1
        elif _is_worth_trying(grid, work, d, depth, line - depth):
            for step in range(ready, depth):
                _follow_words(solver, grid, work, d, step)
            ready = depth
            _try_guess(solver, grid, work, d, depth, line)
            if settled(grid, work):
                return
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
