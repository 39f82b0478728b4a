"""The stronger route: Prony's method on rectangles that fit the staircase.

A polynomial that vanishes on the errors is in the kernel of the block Hankel matrix of the
moments. When that matrix has enough rows the converse holds, and the common zeros of its kernel
contain the errors. Their values then follow from a linear system.
"""

import numpy as np

from qsim_codes.algebra.field import Symbols
from qsim_codes.decoders.staircase.candidates import line_of, offer, settled
from qsim_codes.decoders.staircase.line_route import decode_lines_of
from qsim_codes.decoders.staircase.rows import add_multiple, clear_row
from qsim_codes.decoders.staircase.state import MAX_UNKNOWNS, Grid, Solver, Work
from qsim_codes.jit import subroutine

_SMALL_SHAPES, _SHAPES, _LAST_SIDES = 3, 12, 4
_RESHUFFLES = 64
# Enough random locators that a false common zero is rare.
_LOCATOR_BITS = 24


@subroutine
def _next_noise(noise: int) -> int:
    """31 pseudo-random bits. A fixed sequence keeps the decoder a function of the syndrome."""
    return (noise * 1103515245 + 12345) & 0x7FFFFFFF


@subroutine
def _absorb(solver: Solver, work: Work, rank: int, width: int, unknowns: int) -> int:
    """Reduce row `rank` by those above it. Returns the new rank, or −1 for the equation 0 = 1."""
    matrix, row = work.matrix, work.matrix[rank]
    for i in range(rank):
        add_multiple(row, matrix[i], solver.mul[row[work.pivots[i]]], width)
    for pivot in range(width):
        if row[pivot]:
            if pivot >= unknowns:
                return -1
            add_multiple(row, row, solver.mul[solver.inv[row[pivot]] ^ 1], width)  # scales it
            work.pivots[rank] = pivot
            return rank + 1
    return rank


@subroutine
def _back_substitute(mul: Symbols, work: Work, rank: int, width: int, vector: Symbols) -> None:
    """Set the pivot entries of `vector` so that every row sends it to zero."""
    for i in range(rank - 1, -1, -1):
        pivot = work.pivots[i]
        row, total = work.matrix[i], 0
        for k in range(np.uint64(pivot + 1), np.uint64(width)):
            total ^= mul[row[k], vector[k]]
        vector[pivot] = total


@subroutine
def _power(mul: Symbols, grid: Grid, site: int, u: int, v: int) -> int:
    return mul[grid.powers[line_of(grid, 1, site), u], grid.powers[line_of(grid, 0, site), v]]


@subroutine
def solve_on_sites(solver: Solver, grid: Grid, work: Work, count: int) -> int:
    """Offer an error with the right moments on the first `count` of `work.sites`, if one exists.

    Returns `count` if the sites admit several, and otherwise 0.
    """
    if count > MAX_UNKNOWNS:
        return 0
    mul, sites, solution = solver.mul, work.sites, work.matrix[-1]
    rank = 0
    # By total degree, so that the rank is full early and the other equations are only checked.
    for degree in range(grid.b[0] + grid.b[1] - 1):
        for u in range(max(0, degree - grid.b[1] + 1), min(degree + 1, grid.b[0])):
            v = degree - u
            if u >= grid.a[0] and v >= grid.a[1]:
                continue
            row = work.matrix[rank]
            for i in range(count):
                row[i] = _power(mul, grid, sites[i], u, v)
            row[count] = work.moments[0, u, v]
            if rank == count and count:
                for i in range(count):
                    row[count] ^= mul[row[i], solution[i]]
                if row[count]:
                    return 0
                continue
            rank = _absorb(solver, work, rank, count + 1, count)
            if rank < 0:
                return 0
            if rank == count:
                solution[count] = 1
                _back_substitute(mul, work, rank, count + 1, solution)
    if rank < count:
        clear_row(mul, solution, count)
        solution[count] = 1
        _back_substitute(mul, work, rank, count + 1, solution)
    size = 0
    for i in range(count):
        if solution[i]:
            work.candidate[size, 0], work.candidate[size, 1] = sites[i], solution[i]
            size += 1
    offer(mul, grid, work, size, 0)
    return count if rank < count else 0


@subroutine
def list_erasures(work: Work, distrust: int) -> int:
    """Put the sites from `distrust` up in `work.sites`."""
    count = 0
    for site in work.suspects[: work.suspect_count]:
        if work.trust[site] >= distrust:
            work.sites[count] = site
            count += 1
    return count


@subroutine
def _keep_zeros(mul: Symbols, grid: Grid, work: Work, height: int, width: int, count: int) -> int:
    """Keep those of `work.sites`, which are in order, where the last row's polynomial vanishes."""
    locator, in_y, on_row = work.matrix[-1], work.values[0, 0], work.values[0, 1]
    kept, current = 0, -1
    for i in range(count):
        site = work.sites[i]
        x = line_of(grid, 1, site)
        if x != current:
            current = x
            clear_row(mul, in_y, width)
            clear_row(mul, on_row, grid.n[1])
            for u in range(height):
                add_multiple(in_y, locator[u * width :], mul[grid.powers[x, u]], width)
            for v in range(width):
                add_multiple(on_row, grid.by_exponent[v], mul[in_y[v]], grid.n[1])
        work.sites[kept] = site
        kept += not on_row[line_of(grid, 0, site)]
    return kept


@subroutine
def _try_shape(
    solver: Solver, grid: Grid, work: Work, height: int, width: int, distrust: int
) -> int:
    mul, moments, terms = solver.mul, work.moments[0], height * width
    rank = 0
    for site in work.sites[: list_erasures(work, distrust)]:
        for k in range(terms):
            work.matrix[rank, k] = _power(mul, grid, site, k // width, k % width)
        rank = _absorb(solver, work, rank, terms, terms)
    for i in range(grid.b[0] - height + 1):
        for j in range((grid.b[1] if i + height <= grid.a[0] else grid.a[1]) - width + 1):
            row = work.matrix[rank]
            for u in range(height):
                for v in range(width):
                    row[u * width + v] = moments[i + u, j + v]
            rank = _absorb(solver, work, rank, terms, terms)
            if rank == terms:
                return 0

    count = grid.n[0] * grid.n[1]
    for site in range(count):
        work.sites[site] = site
    locator, noise = work.matrix[-1], 1
    wanted = -(-_LOCATOR_BITS // grid.degree)
    free = -1
    for _ in range(min(terms - rank, wanted)):
        if terms - rank <= wanted:
            free += 1
            while free in work.pivots[:rank]:
                free += 1
            clear_row(mul, locator, terms)
            locator[free] = 1
        else:
            for k in range(terms):
                noise = _next_noise(noise)
                locator[k] = noise >> (31 - grid.degree)
        _back_substitute(mul, work, rank, terms, locator)
        count = _keep_zeros(mul, grid, work, height, width, count)
        # The rank never exceeds the number of errors and erasures.
        if count < rank:
            return 0
    return solve_on_sites(solver, grid, work, count)


@subroutine
def _capacity(grid: Grid, height: int, width: int, erased: int) -> int:
    """How many errors in general position a shape locates."""
    a, b = grid.a, grid.b
    in_primary = max(a[0] - height + 1, 0)
    shifts = in_primary * (b[1] - width + 1)
    shifts += (b[0] - height + 1 - in_primary) * max(a[1] - width + 1, 0)
    return min(shifts, height * width - 1 - erased)


@subroutine
def _fits(grid: Grid, height: int, width: int, erased: int) -> bool:
    inside = height <= grid.b[0] and width <= grid.b[1]
    return inside and height * width <= MAX_UNKNOWNS and _capacity(grid, height, width, erased) > 0


@subroutine
def _next_shape(grid: Grid, erased: int, ceiling: int) -> int:
    """The largest key below `ceiling`, or −1. A key packs a shape's capacity, height and width."""
    best = -1
    for height in range(1, grid.b[0] + 1):
        for width in range(1, grid.b[1] + 1):
            key = _capacity(grid, height, width, erased) << 18 | height << 9 | width
            if best < key < ceiling and _fits(grid, height, width, erased):
                best = key
    return best


@subroutine
def _holds_a_line(grid: Grid, work: Work, count: int) -> bool:
    whole = False
    for d in range(2):
        for site in work.sites[:count]:
            work.totals[d, line_of(grid, d, site)] += 1
        for line in range(grid.n[1 - d]):
            whole |= work.totals[d, line] == grid.n[d]
            work.totals[d, line] = 0
    return whole


@subroutine
def _shuffle_sites(work: Work, count: int, noise: int) -> int:
    for i in range(count - 1, 0, -1):
        noise = _next_noise(noise)
        j = noise * (i + 1) >> 31
        work.sites[i], work.sites[j] = work.sites[j], work.sites[i]
    return noise


@subroutine
def prony_route(solver: Solver, grid: Grid, work: Work, distrust: int, thorough: bool) -> None:
    """Try a few small shapes, then those that locate the most errors, until the search settles."""
    erased = list_erasures(work, distrust)
    ceiling = 1 << 60
    for step in range(_SMALL_SHAPES + _SHAPES + thorough * _LAST_SIDES**2):
        if step < _SMALL_SHAPES:
            # Besides being cheap, these have the spare shifts that errors along a line need.
            height = max((step + 1) * (grid.a[0] + 1) // (2 * _SMALL_SHAPES + 2), 2)
            width = max((step + 1) * (grid.b[1] + 1) // (2 * _SMALL_SHAPES + 2), 2)
        elif step < _SMALL_SHAPES + _SHAPES:
            ceiling = _next_shape(grid, erased, ceiling)
            height, width = ceiling >> 9 & 511, ceiling & 511
        else:
            # Equal values along a curve hide from all but a few shapes.
            last = step - _SMALL_SHAPES - _SHAPES
            height, width = last // _LAST_SIDES + 2, last % _LAST_SIDES + 2
        if not _fits(grid, height, width, erased):
            continue
        ambiguous = _try_shape(solver, grid, work, height, width, distrust)
        # A locator that vanishes on enough of a line vanishes on all of it. The solution then has
        # arbitrary values there, but the right moments from which to decode the line.
        for d in range(2 if ambiguous else 0):
            decode_lines_of(solver, grid, work, d, work.matrix[-1, :ambiguous], distrust)
        # So it is with a curve. A solution is zero on the last sites, so try other sites last.
        noise = 1
        on_curves = ambiguous and not grid.hooks and not _holds_a_line(grid, work, ambiguous)
        for _ in range(_RESHUFFLES if on_curves else 0):
            if work.certain or 2 * work.best_size < ambiguous:
                break
            noise = _shuffle_sites(work, ambiguous, noise)
            solve_on_sites(solver, grid, work, ambiguous)
        if settled(grid, work):
            return
