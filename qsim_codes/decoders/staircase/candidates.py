"""Pricing the errors that the routes propose, and keeping the likeliest."""

import math

import numpy as np

from qsim_codes.algebra.field import Symbols
from qsim_codes.decoders.staircase.lanes import LANES, first, load, nonzero, scaled, store
from qsim_codes.decoders.staircase.state import (
    CROSSED,
    DOUBTED,
    HOOK_SLOTS,
    SCANNED_SLOTS,
    SIEVE_BITS,
    TRUSTED,
    Grid,
    Work,
)
from qsim_codes.jit import count_ones, subroutine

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
    x, y = line_of(grid, 1, site), line_of(grid, 0, site)
    for at in range(0, grid.b[1], LANES):
        lanes = first(scaled(mul, symbol, load(grid.powers, y, at)), grid.b[1] - at)
        for u in range(grid.b[0]):
            if u == grid.a[0]:
                if at >= grid.a[1]:
                    break
                lanes = first(lanes, grid.a[1] - at)
            store(moments, u, at, load(moments, u, at) ^ scaled(mul, grid.powers[x, u], lanes))


@subroutine
def has_moments(grid: Grid, moments: Symbols) -> bool:
    """Whether any moment of a staircase is non-zero."""
    seen = 0
    for u in range(grid.b[0]):
        width = grid.b[1] if u < grid.a[0] else grid.a[1]
        for at in range(0, width, LANES):
            seen |= nonzero(first(load(moments, u, at), width - at))
    return seen != 0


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
    if work.cost < work.enough:
        return True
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
def key_of(grid: Grid, site: int, symbol: int) -> int:
    return grid.symbol_keys[np.uint64(site << grid.degree | symbol)]


@subroutine
def may_be_listed(grid: Grid, key: int) -> bool:
    """A quick test that nearly every key of an unlisted error fails."""
    marks = grid.sieve[np.uint64(key) >> np.uint64(63 - SIEVE_BITS)]
    return marks >> (key & 63) & marks >> (key >> 6 & 63) & 1 != 0


@subroutine
def listed_fault(grid: Grid, key: int) -> int:
    """The fault whose error has this key, or 0 if there is none."""
    slot = key
    while True:
        fault = grid.hook_faults[slot & (HOOK_SLOTS - 1)]
        if not fault or grid.fault_keys[fault] == key:
            return fault
        slot += 1


@subroutine
def _or_listed(grid: Grid, cost: int, key: int, extra: int) -> int:
    """`cost`, or the listed fault's and `extra` if that is less."""
    fault = listed_fault(grid, key) if may_be_listed(grid, key) else 0
    return min(cost, grid.fault_costs[fault] + extra) if fault else cost


@subroutine
def _hook_and_qubit(grid: Grid, work: Work, d: int, line: int, key: int) -> int:
    """The cost of a line's error as a listed fault and one more qubit. Proposals share lines."""
    tag = key ^ (2 * line + d + 1)
    slot, size = tag & (SCANNED_SLOTS - 1), grid.n[d] * grid.qudit_size
    if work.scanned[slot, 0] != tag:
        cost = 1 << 20
        for qubit in range(np.uint64(line * size), np.uint64((line + 1) * size)):
            if may_be_listed(grid, key ^ grid.qubit_keys[d, qubit]):
                cost = _or_listed(grid, cost, key ^ grid.qubit_keys[d, qubit], QUBIT_COST)
        work.scanned[slot, 0], work.scanned[slot, 1] = tag, cost
    return work.scanned[slot, 1]


@subroutine
def _least_by_lines(grid: Grid, work: Work, d: int, lines: int, ceiling: int) -> tuple[int, int]:
    """The least that the candidate may cost along direction d, and how many of its lines are dear.

    It uses up the lines' totals, which are the costs of their errors one by one, and their keys.
    A dear line may be a hook and one more qubit. That is slow to find out, so it gets the least
    cost that it could have.
    """
    total, dear, count = 0, work.dear_lines[d], 0
    base = _UNLISTED_COST if grid.knows_hooks else _HOOK_COST
    for line in work.priced_lines[d, :lines]:
        cost, key = work.totals[d, line], work.line_keys[d, line]
        work.totals[d, line] = work.line_keys[d, line] = 0
        if grid.hooks and cost > QUBIT_COST and total < ceiling:
            cost = min(cost, base + (cost - base) * _LONG_HOOK_SIXTEENTHS // 16)
            if grid.knows_hooks:
                cost = _or_listed(grid, cost, key, 0)
                dear[count, 0], dear[count, 1], dear[count, 2] = line, cost, key
                count += cost > _UNLISTED_COST
                cost = 2 * QUBIT_COST if cost > _UNLISTED_COST else cost
        total += cost
    return total, count


@subroutine
def _cost_by_lines(grid: Grid, work: Work, lines: tuple[int, int], ceiling: int) -> int:
    """The candidate's cost as errors along the lines of one direction, or `ceiling` if less."""
    bounds = (
        _least_by_lines(grid, work, 0, lines[0], ceiling),
        _least_by_lines(grid, work, 1, lines[1], ceiling),
    )
    for turn in range(2):
        d = turn ^ (bounds[1][0] < bounds[0][0])  # The cheaper one may spare the other.
        (total, count), dear = bounds[d], work.dear_lines[d]
        for i in range(count):
            if total >= ceiling:
                break
            cost = min(dear[i, 1], _hook_and_qubit(grid, work, d, dear[i, 0], dear[i, 2]))
            total += cost - 2 * QUBIT_COST
        ceiling = min(total, ceiling)
    return ceiling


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
    weight = unexpected = columns = rows = 0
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
            key = key_of(grid, site, candidate[i, 1]) if grid.knows_hooks else 0
            y, x = line_of(grid, 0, site), line_of(grid, 1, site)
            work.priced_lines[0, columns], work.priced_lines[1, rows] = y, x
            columns += (totals[0, y] == 0) & (plain > 0)
            rows += (totals[1, x] == 0) & (plain > 0)
            totals[0, y] += plain
            totals[1, x] += plain
            work.line_keys[0, y] ^= key
            work.line_keys[1, x] ^= key
    ceiling = work.cost if work.found and grid.hooks else 1 << 40
    cost = _cost_by_lines(grid, work, (columns, rows), ceiling)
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
