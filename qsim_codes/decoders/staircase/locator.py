"""Errors-and-erasures decoding of interleaved Reed-Solomon codes, from their moments.

Row r holds s_r[u] = Σ value[i, r]·point_i^u. The locator is Π (z − point_i) with its leading
coefficient first, so the point 0 needs no special case. The rows are worked on side by side, with
one in each lane.
"""

from qsim_codes.algebra.field import Symbols
from qsim_codes.decoders.staircase.lanes import LANES, first, load, nonzero, scaled, store, zeros
from qsim_codes.decoders.staircase.state import Integers, Solver
from qsim_codes.jit import count_ones, subroutine, trailing_zeros

# Rows of `Solver.polynomials`. Those from _EARLIER on belong to one sequence each, and start with
# `LANES` zeros, so that they can be shifted as they are read.
_LOCATOR, _MISSES, _EARLIER = 0, 1, 2


@subroutine
def _take_columns(
    solver: Solver, source: Symbols, rows: int, length: int, points: Integers, erased: int
) -> None:
    """Put moment u of every row in `solver.columns[u]`, with the `erased` points blotted out."""
    mul, columns = solver.mul, solver.columns
    for r in range(rows):
        for u in range(length):
            columns[u, r] = source[r, u]
    for at in range(0, rows, LANES):
        for i in range(erased):
            before = load(columns, 0, at)
            for u in range(1, length - i):
                after = load(columns, u, at)
                store(columns, u - 1, at, after ^ scaled(mul, points[i], before))
                before = after


@subroutine
def puncture(
    solver: Solver,
    source: Symbols,
    rows: int,
    length: int,
    points: Integers,
    count: int,
    out: Symbols,
) -> None:
    """Write the length − count moments that remain of each row once `points` are blotted out."""
    _take_columns(solver, source, rows, length, points, count)
    for r in range(rows):
        for u in range(length - count):
            out[r, u] = solver.columns[u, r]


@subroutine
def _shortest_recurrence(solver: Solver, rows: int, length: int) -> int:
    """Berlekamp-Massey on several sequences. −1 if there are fewer equations than unknowns."""
    mul, columns, history = solver.mul, solver.columns, solver.history
    polynomials = solver.polynomials
    one = first(load(solver.by_exponent, 0, 0), 1)
    store(polynomials, _LOCATOR, 0, one)
    for at in range(LANES, length + 1, LANES):
        store(polynomials, _LOCATOR, at, zeros())
    for r in range(rows):
        history[r, 0], history[r, 1], history[r, 2] = -1, 0, 1
        store(polynomials, _EARLIER + r, LANES, one)
    degree = 0
    for u in range(length):
        r = 0
        while r < rows and u >= degree:
            misses = load(columns, u, r)
            for k in range(1, degree + 1):
                misses ^= scaled(mul, polynomials[_LOCATOR, k], load(columns, u - k, r))
            missing = nonzero(first(misses, rows - r))
            if not missing:
                r += LANES
                continue
            store(polynomials, _MISSES, 0, misses)
            miss = polynomials[_MISSES, trailing_zeros(missing)]
            r += trailing_zeros(missing)
            shift, factor = u - history[r, 0], mul[miss, history[r, 2]]
            grown = shift + history[r, 1]
            if grown > degree and rows * (length - grown) < grown:
                return -1
            at = grown & -LANES
            while at >= 0:
                before = load(polynomials, _LOCATOR, at)
                if at + LANES > shift:
                    earlier = load(polynomials, _EARLIER + r, at + LANES - shift)
                    added = scaled(mul, factor, first(earlier, grown + 1 - at))
                    store(polynomials, _LOCATOR, at, before ^ added)
                if grown > degree:
                    store(polynomials, _EARLIER + r, at + LANES, before)
                at -= LANES
            if grown > degree:
                history[r, 0], history[r, 1], history[r, 2] = u, degree, solver.inv[miss]
                degree = grown
            r += 1
    return degree


@subroutine
def solve_values(
    solver: Solver, source: Symbols, rows: int, points: Integers, count: int, values: Symbols
) -> None:
    """The values at `points` that give the first `count` moments of each row."""
    mul, columns, locator = solver.mul, solver.columns, solver.polynomials[_LOCATOR]
    _take_columns(solver, source, rows, count, points, 0)
    locator[0] = 1
    for i in range(count):
        locator[i + 1] = 0
        for k in range(i + 1, 0, -1):
            locator[k] ^= mul[points[i], locator[k - 1]]
    for at in range(0, rows, LANES):
        for i in range(count):
            # The locator without this point's factor, and that polynomial's value at the point.
            times, total = mul[points[i]], load(columns, count - 1, at)
            coefficient = at_point = locator[0]
            for k in range(1, count):
                coefficient = locator[k] ^ times[coefficient]
                at_point = coefficient ^ times[at_point]
                total ^= scaled(mul, coefficient, load(columns, count - 1 - k, at))
            store(values, i, at, scaled(mul, solver.inv[at_point], total))


@subroutine
def locate(
    solver: Solver,
    source: Symbols,
    rows: int,
    length: int,
    size: int,
    points: Integers,
    erased: int,
) -> int:
    """Add the error points, all below `size`, to the `erased` ones that `points` starts with.

    Returns how many points there then are, or −1 if no small set explains the moments.
    """
    if erased >= length:
        return erased if erased == length else -1
    _take_columns(solver, source, rows, length, points, erased)
    degree = _shortest_recurrence(solver, rows, length - erased)
    if degree < 0:
        return -1
    count = erased
    for at in range(0, size if degree else 0, LANES):
        values = load(solver.by_exponent, degree, at)
        for k in range(1, degree + 1):
            powers = load(solver.by_exponent, degree - k, at)
            values ^= scaled(solver.mul, solver.polynomials[_LOCATOR, k], powers)
        roots = ~nonzero(values) & (1 << min(size - at, LANES)) - 1
        for _ in range(count_ones(roots)):
            points[count] = at + trailing_zeros(roots)
            roots &= roots - 1
            count += 1
    if count != erased + degree:
        return -1
    for i in range(erased, count):
        for j in range(erased):
            if points[i] == points[j]:
                return -1
    return count
