"""Local search for layers that meet conditions on pairs of CNOTs."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qsim_codes.codes.schedule import Integers
from qsim_codes.jit import kernel, subroutine, wrapping

# What a condition asks of its pairs (a, b):
APART = 0  # none is in one layer
EVEN = 1  # a comes first in an even number
NOT_BOTH_ENDS = 2  # none is in the first layer and the last
NOT_ALL_SPLIT = 3  # in some part, neither does a always come first, nor b; (−1, −1) ends a part

Condition = tuple[int, tuple[tuple[int, int], ...]]
END_OF_PART = (-1, -1)


class _Conditions(NamedTuple):
    kinds: Integers
    starts: Integers
    pairs: Integers
    on_starts: Integers  # by CNOT, into `on`
    on: Integers  # the conditions on each CNOT, in order


@subroutine
@wrapping
def draw(state: NDArray[np.uint64], below: int) -> int:
    """SplitMix64."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = (state[0] ^ state[0] >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return int(np.int64((bits ^ bits >> np.uint64(31)) % np.uint64(below)))


@kernel
def shuffled(state: NDArray[np.uint64], count: int) -> Integers:
    order = np.arange(count)
    for last in range(count - 1, 0, -1):
        other = draw(state, last + 1)
        order[last], order[other] = order[other], order[last]
    return order


@subroutine
def _is_broken(rules: _Conditions, rule: int, layers: Integers, depth: int) -> bool:
    kind, first, total = rules.kinds[rule], 0, 0
    for pair in range(rules.starts[rule], rules.starts[rule + 1]):
        if rules.pairs[pair, 0] < 0:
            if 0 < first < total:
                return False
            first = total = 0
            continue
        gap = layers[rules.pairs[pair, 1]] - layers[rules.pairs[pair, 0]]
        if (kind == APART and gap == 0) or (kind == NOT_BOTH_ENDS and abs(gap) == depth - 1):
            return True
        first, total = first + int(gap > 0), total + 1
    return first % 2 == 1 if kind == EVEN else kind == NOT_ALL_SPLIT


@subroutine
def _move(layers: Integers, siblings: Integers, cnot: int, layer: int) -> int:
    """Put a CNOT in a layer. Its check's CNOT there, which is returned, takes its place."""
    displaced = cnot
    for other in range(siblings[cnot, 0], siblings[cnot, 1]):
        if layers[other] == layer:
            displaced = other
    layers[displaced] = layers[cnot]
    layers[cnot] = layer
    return displaced


@kernel
def _search(
    rules: _Conditions,
    siblings: Integers,
    layers: Integers,
    depth: int,
    work: int,
    state: NDArray[np.uint64],
) -> int:
    """Take up the conditions one by one, and mend what is broken before going on. So a lattice
    grows from one seed, like a crystal. A condition that no move mends gains weight.
    """
    count, on, on_starts = len(rules.kinds), rules.on, rules.on_starts
    weights, seen = np.ones(count, np.int64), np.zeros(count, np.int64)
    broken, place = np.empty(count, np.int64), np.full(count, -1)
    active = size = stamp = 0
    while size or active < count:
        if not size:
            if _is_broken(rules, active, layers, depth):
                broken[0], place[active], size = active, 0, 1
            active += 1
            continue
        if work <= 0:
            return -1
        rule = broken[draw(state, size)]
        first, pairs = rules.starts[rule], rules.starts[rule + 1] - rules.starts[rule]
        best, ties, best_cnot, best_layer = 1, 0, -1, -1
        offset = draw(state, 2 * pairs)
        for end in range(offset, offset + min(2 * pairs, 4)):
            cnot = rules.pairs[first + end // 2 % pairs, end % 2]
            for layer in range(depth if cnot >= 0 else 0):
                before = layers[cnot]
                if before == layer:
                    continue
                displaced, change = _move(layers, siblings, cnot, layer), 0
                stamp += 1
                for moved in (cnot, displaced):
                    for other in on[on_starts[moved] : on_starts[moved + 1]]:
                        if other < active and seen[other] != stamp:
                            seen[other], was = stamp, int(place[other] >= 0)
                            now = int(_is_broken(rules, other, layers, depth))
                            change += weights[other] * (now - was)
                            work -= 2 + rules.starts[other + 1] - rules.starts[other]
                _move(layers, siblings, cnot, before)
                if change < best:
                    best, ties = change, 0
                if change == best and best <= 0:
                    ties += 1
                    if draw(state, ties) == 0:
                        best_cnot, best_layer = cnot, layer
        work -= 1
        weights[rule] += int(best >= 0)
        if best_cnot < 0:
            continue
        displaced = _move(layers, siblings, best_cnot, best_layer)
        for moved in (best_cnot, displaced):
            for other in on[on_starts[moved] : on_starts[moved + 1]]:
                now = int(other < active and _is_broken(rules, other, layers, depth))
                if now and place[other] < 0:
                    broken[size], place[other] = other, size
                    size += 1
                elif not now and place[other] >= 0:
                    size -= 1
                    broken[place[other]], place[broken[size]] = broken[size], place[other]
                    place[other] = -1
    return max(work, 0)


class Solver:
    """Layers for CNOTs that are numbered check by check. No check uses a layer twice.

    Args:
        starts: The first CNOT of each check, and then the number of CNOTs.
        ranks: For each check, when its conditions are taken up.
    """

    def __init__(self, starts: Integers, ranks: Integers, state: NDArray[np.uint64]) -> None:
        sizes, self._state = np.diff(starts), state
        self._siblings = np.repeat(np.column_stack([starts[:-1], starts[1:]]), sizes, axis=0)
        self._ranks = np.append(np.repeat(ranks, sizes), 0)  # The last is for `END_OF_PART`.

    def solve(
        self, conditions: Iterable[Condition], depth: int, work: int, start: Integers | None
    ) -> tuple[Integers | None, int]:
        """Layers below `depth`, or None if `work` is not enough; and the work that was done."""
        conditions = list(conditions)
        layers = np.arange(len(self._siblings)) - self._siblings[:, 0] if start is None else start
        if not conditions:
            return layers, 0
        sizes = np.array([len(pairs) for _, pairs in conditions])
        pairs = np.array([pair for _, pairs in conditions for pair in pairs], np.int64)
        ranks = np.maximum.reduceat(self._ranks[pairs].max(axis=1), np.cumsum(sizes) - sizes)
        order = np.argsort(ranks, kind="stable")
        pairs = pairs[np.argsort(np.repeat(np.argsort(order), sizes), kind="stable")]
        uses = np.unique(
            pairs * len(order) + np.repeat(np.arange(len(order)), sizes[order])[:, None]
        )
        cnots, on = np.divmod(uses[uses >= 0], len(order))
        rules = _Conditions(
            np.array([kind for kind, _ in conditions])[order],
            np.append(0, np.cumsum(sizes[order])),
            pairs,
            np.searchsorted(cnots, np.arange(len(layers) + 1)),
            on,
        )
        left = _search(rules, self._siblings, layers := layers.copy(), depth, work, self._state)
        return (layers, work - left + len(pairs)) if left >= 0 else (None, work)
