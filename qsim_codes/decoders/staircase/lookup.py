"""The first route: look the syndrome up among those of one listed fault, or of two."""

from qsim_codes.decoders.staircase.candidates import (
    QUBIT_COST,
    key_of,
    listed_fault,
    may_be_listed,
    offer,
)
from qsim_codes.decoders.staircase.state import CROSSED, Grid, Solver, Work
from qsim_codes.jit import subroutine, trailing_zeros

# A crossing may hold any symbol, and each choice is looked up. This bounds the tries in all.
_MAX_TRIES_FOR_ONE, _MAX_TRIES_FOR_TWO = 2**9, 2**14
# A code with more faults than this is large enough that the lines find any two of them.
_MAX_FAULTS_FOR_TWO = 2**12


@subroutine
def _syndrome_key(grid: Grid, work: Work) -> int:
    key = index = 0
    for u in range(grid.b[0]):
        for v in range(grid.b[1] if u < grid.a[0] else grid.a[1]):
            symbol, keys = work.moments[0, u, v], grid.moment_keys[index]
            key ^= keys[symbol & 15] ^ keys[16 + (symbol >> 4)]
            index += 1
    return key


@subroutine
def _add_error(work: Work, size: int, site: int, symbol: int) -> int:
    """Add to the first `size` rows of `work.candidate`, and return how many there then are."""
    candidate, i = work.candidate, 0
    while i < size and candidate[i, 0] != site:
        i += 1
    if i == size:
        candidate[i, 0], candidate[i, 1] = site, 0
        size += 1
    candidate[i, 1] ^= symbol
    if not candidate[i, 1]:
        size -= 1
        candidate[i, 0], candidate[i, 1] = candidate[size, 0], candidate[size, 1]
    return size


@subroutine
def _cheapest_rest(grid: Grid, key: int, count: int, least: int) -> tuple[int, int, int]:
    """The cheapest two faults with this key, if they cost under `least`: the cost, and both.

    One is among the first `count` of the list, which starts with no fault and rises in cost.
    """
    first = second = -1
    for fault in range(count):
        rest = key ^ grid.fault_keys[fault]
        if may_be_listed(grid, rest):
            other = listed_fault(grid, rest)
            cost = grid.fault_costs[fault] + grid.fault_costs[other]
            if (other or not rest) and cost < least:
                least, first, second = cost, fault, other
    return least, first, second


@subroutine
def look_up(solver: Solver, grid: Grid, work: Work, pairs: bool) -> None:
    """Offer the likeliest listed fault, or pair of them, with any symbols on the crossings."""
    crossings, bits = work.sites, 0
    count = grid.faults if pairs else 1
    if count > _MAX_FAULTS_FOR_TWO:
        return
    for i in range(work.suspect_count):
        if work.trust[work.suspects[i]] == CROSSED:
            crossings[bits // grid.degree] = work.suspects[i]
            bits += grid.degree
            if count << bits > (_MAX_TRIES_FOR_TWO if pairs else _MAX_TRIES_FOR_ONE):
                return
    steps = work.roots[0]
    for bit in range(bits):
        steps[bit] = key_of(grid, crossings[bit // grid.degree], 1 << bit % grid.degree)
    key, least = _syndrome_key(grid, work), work.cost if work.found else 1 << 20
    first = second = symbols = -1
    for turn in range(1 << bits):  # in Gray code
        if turn:
            key ^= steps[trailing_zeros(turn)]
        if not (pairs or may_be_listed(grid, key)):
            continue
        least, one, other = _cheapest_rest(grid, key, count, least)
        if one >= 0:
            first, second, symbols = one, other, turn ^ turn >> 1
    # Nothing now beats one fault. After the pairs, only three other faults could beat three.
    work.enough = (4 if pairs else 2) * QUBIT_COST
    if first < 0:
        return
    size = 0
    for i in range(bits // grid.degree):
        size = _add_error(
            work, size, crossings[i], symbols >> i * grid.degree & ~(-1 << grid.degree)
        )
    for fault in (first, second):
        for i in range(grid.fault_starts[fault], grid.fault_starts[fault + 1]):
            size = _add_error(work, size, grid.fault_errors[i] >> 8, grid.fault_errors[i] & 255)
    work.found = False
    offer(solver.mul, grid, work, size, 0)
    work.cost = min(work.cost, least)
