"""The stronger route: Prony's method on rectangles that fit the staircase.

A polynomial that vanishes on the errors is in the kernel of the block Hankel matrix of the
moments. When that matrix has enough rows the converse holds, and the common zeros of its kernel
contain the errors. Their values then follow from a linear system.
"""

from qsim_codes.decoders.staircase.candidates import line_of, settled
from qsim_codes.decoders.staircase.lanes import LANES, load, nonzero, scaled, store, zeros
from qsim_codes.decoders.staircase.line_route import decode_lines_of
from qsim_codes.decoders.staircase.state import MAX_UNKNOWNS, SPARE_ROWS, Grid, Solver, Work
from qsim_codes.decoders.staircase.systems import absorb, solve_on_sites
from qsim_codes.jit import count_ones, subroutine, trailing_zeros

_SMALL_SHAPES, _SHAPES, _LAST_SIDES = 3, 12, 4
_RESHUFFLES = 64
# Enough random locators that a false common zero is rare.
_LOCATOR_BITS = 24


@subroutine
def _next_noise(noise: int) -> int:
    """31 pseudo-random bits. A fixed sequence keeps the decoder a function of the syndrome."""
    return (noise * 1103515245 + 12345) & 0x7FFFFFFF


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
def _reduce_hankel(
    solver: Solver, grid: Grid, work: Work, height: int, width: int, distrust: int
) -> int:
    """The rank of the equations for a locator of this shape that vanishes on the erasures too."""
    matrix, moments, terms = work.matrix, work.moments[0], height * width
    rank = end = 0
    for site in work.sites[: list_erasures(work, distrust)]:
        x, y = line_of(grid, 1, site), line_of(grid, 0, site)
        for u in range(height):
            for at in range(0, width, LANES):
                powers = scaled(solver.mul, grid.powers[x, u], load(grid.powers, y, at))
                store(matrix, end, u * width + at, powers)
        end += 1
    for i in range(grid.b[0] - height + 1):
        for j in range((grid.b[1] if i + height <= grid.a[0] else grid.a[1]) - width + 1):
            for u in range(height):
                for at in range(0, width, LANES):
                    store(matrix, end, u * width + at, load(moments, i + u, j + at))
            end += 1
            if end == terms + SPARE_ROWS:
                rank = end = absorb(solver, work, rank, end, terms)
                if rank == terms:
                    return rank
    return absorb(solver, work, rank, end, terms)


@subroutine
def _keep_zeros(solver: Solver, grid: Grid, work: Work, height: int, width: int) -> int:
    """Leave in `work.zeros` only the sites where `work.solution` vanishes, and count them."""
    mul, in_x, count = solver.mul, work.values[0], 0
    for at in range(0, grid.n[1], LANES):
        for u in range(height):
            total = zeros()
            for v in range(width):
                total ^= scaled(mul, work.solution[u * width + v], load(solver.by_exponent, v, at))
            store(in_x, u, 0, total)
        kept = work.zeros[at // LANES]
        for x in range(grid.n[0]):
            total = load(in_x, 0, 0)
            for u in range(1, height):
                total ^= scaled(mul, grid.powers[x, u], load(in_x, u, 0))
            kept[x] &= ~nonzero(total)
            count += count_ones(kept[x])
    return count


@subroutine
def _common_zeros(
    solver: Solver, grid: Grid, work: Work, height: int, width: int, rank: int
) -> int:
    """List in `work.sites` where the kernel's polynomials vanish. −1 if that is too few places."""
    terms, locator, free = height * width, work.solution, work.sites
    if rank == terms:
        return -1
    for at in range(0, grid.n[1], LANES):
        for x in range(grid.n[0]):
            work.zeros[at // LANES, x] = (1 << min(grid.n[1] - at, LANES)) - 1
    for k in range(terms):
        locator[k] = 0
    for i in range(rank):
        locator[work.pivots[i]] = 1
    nullity = 0
    for k in range(terms):
        free[nullity] = k
        nullity += 1 - locator[k]
    wanted, noise = -(-_LOCATOR_BITS // grid.degree), 1
    for turn in range(min(nullity, wanted)):
        if nullity <= wanted:
            for f in range(nullity):
                locator[free[f]] = f == turn
            for i in range(rank):
                locator[work.pivots[i]] = work.matrix[i, free[turn]]
        else:
            for k in range(terms):
                noise = _next_noise(noise)
                locator[k] = noise >> (31 - grid.degree)
            for i in range(rank):
                total = 0
                for f in range(nullity):
                    total ^= solver.mul[work.matrix[i, free[f]], locator[free[f]]]
                locator[work.pivots[i]] = total
        # The rank never exceeds the number of errors and erasures.
        if _keep_zeros(solver, grid, work, height, width) < rank:
            return -1
    count = 0
    for x in range(grid.n[0]):
        for at in range(0, grid.n[1], LANES):
            places = work.zeros[at // LANES, x]
            while places:
                work.sites[count] = x * grid.n[1] + at + trailing_zeros(places)
                places &= places - 1
                count += 1
    return count


@subroutine
def _is_new(work: Work, tried: int, count: int) -> bool:
    """Note the first `count` sites as try number `tried`. Many shapes lead to the same ones."""
    digest = count
    for site in work.sites[:count]:
        digest = (digest * 0x2F0B4C47 + site) % 0xFFFFFFFB
    work.tried[tried] = digest
    return digest not in work.tried[:tried]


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
    if erased >= MAX_UNKNOWNS:
        return
    ceiling, tried = 1 << 60, 0
    for step in range(_SMALL_SHAPES + _SHAPES + thorough * _LAST_SIDES**2):
        if step < _SMALL_SHAPES:
            # Besides being cheap, these have the spare shifts that errors along a line need.
            height = max((step + 1) * (grid.a[0] + 1) // (2 * _SMALL_SHAPES + 2), 2)
            width = max((step + 1) * (grid.b[1] + 1) // (2 * _SMALL_SHAPES + 2), 2)
        elif step < _SMALL_SHAPES + _SHAPES:
            known = work.next_shapes[erased, step - _SMALL_SHAPES :]
            if not known[0]:
                known[0] = _next_shape(grid, erased, ceiling)
            ceiling = known[0]
            height, width = ceiling >> 9 & 511, ceiling & 511
        else:
            # Equal values along a curve hide from all but a few shapes.
            last = step - _SMALL_SHAPES - _SHAPES
            height, width = last // _LAST_SIDES + 2, last % _LAST_SIDES + 2
        work.shapes[step] = height << 9 | width
        is_repeat = grid.hooks and work.shapes[step] in work.shapes[:step]
        if is_repeat or not _fits(grid, height, width, erased):
            continue
        rank = _reduce_hankel(solver, grid, work, height, width, distrust)
        count = _common_zeros(solver, grid, work, height, width, rank)
        ambiguous = 0
        if count >= 0 and (not grid.hooks or _is_new(work, tried, count)):
            ambiguous = solve_on_sites(solver, grid, work, count)
            tried += 1
        # A locator that vanishes on enough of a line vanishes on all of it. The solution then has
        # arbitrary values there, but the right moments from which to decode the line.
        for d in range(2 if ambiguous else 0):
            decode_lines_of(solver, grid, work, d, work.solution[:ambiguous], distrust)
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
