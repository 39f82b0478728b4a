"""Pricing the errors that the routes propose, and keeping the likeliest."""

import math

from qsim_codes.algebra.field import Symbols
from qsim_codes.decoders.staircase.state import CROSSED, DOUBTED, HOOK_SLOTS, TRUSTED, Grid, Work
from qsim_codes.jit import count_ones, inlined, subroutine

QUBIT_COST = 8
# A hook is about as likely as two errors on single qubits, and a long one is a little less likely.
_HOOK_COST, _LONG_HOOK_SIXTEENTHS = 2 * QUBIT_COST - 2, 6
# If the hooks are listed, any other error along a line takes two faults at least.
_UNLISTED_COST = _HOOK_COST + QUBIT_COST
# A random syndrome has a candidate with this margin about once in a million.
CONVINCING_BITS = 20.0


@subroutine
def site_on_line(grid: Grid, d: int, line: int, position: int) -> int:
    return position * grid.n[1] + line if d == 0 else line * grid.n[1] + position


@subroutine
def line_of(grid: Grid, d: int, site: int) -> int:
    """The line of direction d through a site: its y for d = 0, and its x for d = 1."""
    return grid.lines[d, site]


@subroutine
def stabilizer_count(grid: Grid) -> int:
    return grid.a[0] * grid.b[1] + (grid.b[0] - grid.a[0]) * grid.a[1]


@subroutine
def add_moments(mul: Symbols, grid: Grid, moments: Symbols, site: int, symbol: int) -> None:
    """Add one error to a staircase of moments."""
    x_powers, y_powers = grid.powers[line_of(grid, 1, site)], grid.powers[line_of(grid, 0, site)]
    for u in range(grid.b[0]):
        times, row = mul[mul[symbol, x_powers[u]]], moments[u]
        for v in range(grid.b[1] if u < grid.a[0] else grid.a[1]):
            row[v] ^= times[y_powers[v]]


@subroutine
def mirror(grid: Grid, moments: Symbols) -> None:
    """Make `moments[1]` the transpose of `moments[0]`."""
    for u in range(grid.b[0]):
        for v in range(grid.b[1] if u < grid.a[0] else grid.a[1]):
            moments[1, v, u] = moments[0, u, v]


@subroutine
def is_plain(work: Work) -> bool:
    """Whether the best candidate has little more than one flipped qubit on each of its qudits."""
    return work.found and 8 * work.cost <= 11 * QUBIT_COST * work.best_size


@subroutine
def settled(grid: Grid, work: Work) -> bool:
    """Whether the best candidate is good enough to end the search."""
    if not work.found:
        return False
    # One rectangle has few moments, and with no hooks a heavy line is likely a poor solution.
    if grid.points and not grid.a[1] and not grid.hooks and not is_plain(work):
        return False
    # One hook can be heavier than half the distance, and still the likeliest error.
    certain = work.certain and (not grid.hooks or work.cost <= QUBIT_COST)
    if not (grid.hooks or work.suspect_count) and work.cost <= (grid.guaranteed + 1) * QUBIT_COST:
        return True  # Any cheaper error is within the guarantee, and would have been found first.
    # Errors along lines are far from random, so ending the search takes a wider margin.
    needed = max(CONVINCING_BITS, stabilizer_count(grid) * grid.degree / 4)
    return certain or work.cost == 0 or work.margin >= needed


@subroutine
def _key(grid: Grid, site: int, qubits: int) -> int:
    key = 0
    for i in range(grid.qudit_size):
        key ^= grid.qubit_keys[site, i] * (qubits >> i & 1)
    return key


@subroutine
def _hook_cost(grid: Grid, key: int) -> int:
    slot = key & (HOOK_SLOTS - 1)
    while grid.hook_costs[slot, 0] and grid.hook_costs[slot, 0] != key:
        slot = (slot + 1) & (HOOK_SLOTS - 1)
    return grid.hook_costs[slot, 1] if grid.hook_costs[slot, 0] else 1 << 20


@inlined
def _line_cost(grid: Grid, d: int, line: int, plain: int, key: int) -> int:
    """`plain` is the cost of the line's errors one by one."""
    if not grid.hooks or plain <= QUBIT_COST:
        return plain
    base = _UNLISTED_COST if grid.knows_hooks else _HOOK_COST
    cost = min(plain, base + (plain - base) * _LONG_HOOK_SIXTEENTHS // 16)
    if grid.knows_hooks:
        cost = min(cost, _hook_cost(grid, key))
        for position in range(grid.n[d] if cost > _HOOK_COST + QUBIT_COST else 0):
            for own in grid.qubit_keys[site_on_line(grid, d, line, position), : grid.qudit_size]:
                cost = min(cost, _hook_cost(grid, key ^ own) + QUBIT_COST)
    return cost


@subroutine
def offer(mul: Symbols, grid: Grid, work: Work, size: int, needless: int) -> None:
    """Keep the first `size` rows of `work.candidate` if they are the likeliest error so far.

    An equivalent error may have up to `needless` sites fewer, and is priced in its place.
    """
    candidate, totals = work.candidate, work.totals
    if work.assumed_symbol:
        for i in range(size):
            if candidate[i, 0] == work.assumed_site:
                return
        candidate[size, 0], candidate[size, 1] = work.assumed_site, work.assumed_symbol
        size += 1
    weight, unexpected = 0, 0
    for i in range(work.suspect_count):
        weight += work.trust[work.suspects[i]] != CROSSED
    for i in range(size):
        site = candidate[i, 0]
        weight += work.trust[site] == TRUSTED
        unexpected += work.trust[site] < DOUBTED
        if work.trust[site] != CROSSED:
            guess = work.guesses[site]
            pattern = guess ^ grid.patterns[mul[candidate[i, 1], grid.unscale[site]]]
            plain = QUBIT_COST * max(count_ones(pattern) - count_ones(guess), 0)
            key = _key(grid, site, pattern) if grid.knows_hooks else 0
            for d in range(2):
                totals[d, line_of(grid, d, site)] += plain
                work.line_keys[d, line_of(grid, d, site)] ^= key
    cost = 1 << 40
    for d in range(2):
        by_lines = 0
        for i in range(size):
            line = line_of(grid, d, candidate[i, 0])
            by_lines += _line_cost(grid, d, line, totals[d, line], work.line_keys[d, line])
            totals[d, line] = work.line_keys[d, line] = 0
        cost = min(cost, by_lines)
    if needless and not grid.hooks:
        cost = max(cost - needless * grid.symbol_cost, 0) + needless

    certain = 2 * weight < grid.distance
    # Forney's criterion holds for a lower bound on the weight of each line too.
    certain |= needless > 0 and max(size - needless, work.suspect_count) <= grid.guaranteed
    if work.found:
        if certain != work.certain and not grid.hooks:
            if not certain:
                return
        elif cost >= work.cost:
            return
    work.found, work.certain, work.best_size, work.cost = True, certain, size, cost
    # It takes a symbol to name each error, and a place unless the error was expected.
    place_bits = math.log2(math.e * grid.n[0] * grid.n[1] / max(unexpected, 1))
    work.margin = (stabilizer_count(grid) - size) * grid.degree - unexpected * place_bits
    for i in range(size):
        work.best[i, 0], work.best[i, 1] = candidate[i, 0], candidate[i, 1]
