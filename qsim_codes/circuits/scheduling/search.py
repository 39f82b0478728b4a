"""First the shortest round that can be found, and then more distance, one step at a time."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.circuits.scheduling import solver
from qsim_codes.circuits.scheduling.hooks import Hook, Hooks
from qsim_codes.circuits.scheduling.solver import Condition, Solver
from qsim_codes.circuits.scheduling.symmetry import orbits
from qsim_codes.codes.schedule import Cnots, Integers

# The solver's work for one attempt, for each CNOT in that, and for a whole step of distance.
_WORK, _WORK_A_CNOT, _WORK_A_STEP = 30_000_000, 20_000, 100_000_000
_MOST_WORK = 1_000_000_000
_PROPOSALS_A_STEP = 100
_RUNGS_FOR_DISTANCE = 4
# Past this distance, the many heavier errors that idling adds outweigh the few lightest ones.
_MOST_DISTANCE_FOR_DEPTH = 8
_MOST_QUBITS_SEARCHED = 600
_MOST_PAIRS = 2_000_000


class _Rung(NamedTuple):
    """A number of layers. If no check uses both the first and the last, the round saves a step."""

    depth: int
    is_staggered: bool

    @property
    def length(self) -> float:
        return self.depth - self.is_staggered / 2


def one_after_the_other(cnots: Cnots, order: Integers) -> Integers:
    """Each CNOT as early as can be, with X before Z on every qubit, and in this order by check."""
    layers, busy, ready = np.empty(len(cnots), np.int64), set(), dict[int, int]()
    after_x = np.zeros(cnots.matrix.shape[1], np.int64)
    for cnot in np.lexsort((cnots.check, order, cnots.check >= cnots.x_checks)).tolist():
        check, qubit = int(cnots.check[cnot]), int(cnots.qubit[cnot])
        layer = max(ready.get(check, 0), after_x[qubit] * (check >= cnots.x_checks))
        while (qubit, layer) in busy:
            layer += 1
        busy.add((qubit, layer))
        layers[cnot], ready[check] = layer, layer + 1
        after_x[qubit] = max(after_x[qubit], (layer + 1) * (check < cnots.x_checks))
    return layers


class _Search:
    """Its unknowns are the layers of one CNOT from each orbit."""

    def __init__(self, cnots: Cnots, representatives: Integers) -> None:
        self.cnots, self.state = cnots, np.zeros(1, np.uint64)
        self._chosen, self.unknown = np.unique(representatives, return_inverse=True)
        checks, starts = np.unique(cnots.check[self._chosen], return_index=True)
        self._starts = np.append(starts, len(self._chosen))
        self._solver = Solver(self._starts, self._ranks()[checks], self.state)
        self._work = min(_WORK + _WORK_A_CNOT * len(self._chosen), _MOST_WORK)
        pairs, starts = cnots.crossings()
        self.conditions = dict.fromkeys(
            [
                *(self.condition(solver.APART, [pair]) for pair in cnots.sharing_a_qubit()),
                *(self.condition(solver.EVEN, part) for part in np.split(pairs, starts)[1:]),
            ]
        )

    def _ranks(self) -> Integers:
        """Checks in order of their distance from a heaviest one."""
        matrix = self.cnots.matrix.astype(np.int32)
        seed = int(np.diff(self.cnots.starts).argmax())
        lengths = csgraph.dijkstra(Sparse(matrix @ matrix.T), indices=seed, unweighted=True)
        return np.argsort(np.argsort(lengths, kind="stable"))

    def condition(self, kind: int, pairs: Iterable[Iterable[int]]) -> Condition:
        return kind, tuple(sorted((a, b) for a, b in self.unknown[np.array(pairs)].tolist()))

    def forbidding(self, hooks: Iterable[Hook]) -> Condition:
        """Not all of these hooks together."""
        parts = set()
        for hook in hooks:
            check = self.cnots.check[hook[0]]
            rest = sorted(set(range(*self.cnots.starts[check : check + 2])) - set(hook))
            parts.add(self.condition(0, list(itertools.product(hook, rest)))[1])
        pairs = [pair for part in sorted(parts) for pair in (*part, solver.END_OF_PART)]
        return solver.NOT_ALL_SPLIT, tuple(pairs)

    def rungs(self, deepest: int) -> Iterator[_Rung]:
        heaviest = int(np.diff(self._starts).max())
        depth = max(heaviest, int(np.bincount(self.cnots.qubit).max()))
        while depth <= deepest:
            if depth > heaviest:
                yield _Rung(depth, True)
            if depth < 16:
                yield _Rung(depth, False)
            depth += 1 + depth // 16 * 4

    def solve(
        self, rung: _Rung, more: Iterable[Condition] = (), start: Integers | None = None
    ) -> tuple[Integers | None, int]:
        conditions = [*self.conditions, *more]
        for first, last in itertools.pairwise(self._starts.tolist()) if rung.is_staggered else ():
            if pairs := tuple(itertools.combinations(range(first, last), 2)):
                conditions.append((solver.NOT_BOTH_ENDS, pairs))
        begun = None if start is None else start[self._chosen]
        found, work = self._solver.solve(conditions, rung.depth, self._work, begun)
        return None if found is None else found[self.unknown], work

    def shortest(self, deepest: int) -> tuple[Integers, _Rung] | None:
        for rung in self.rungs(deepest):
            if (layers := self.solve(rung)[0]) is not None:
                return layers, rung
        return None

    def step_up(
        self, sides: list[Hooks], goals: list[int], layers: Integers, rung: _Rung
    ) -> Integers | None:
        """Layers with no logical error lighter than the goals, by forbidding each that is found."""
        learned: dict[Condition, None] = {}
        work = 0
        for _ in range(_PROPOSALS_A_STEP):
            light = [
                (goal - 1 - weight, hooks)
                for side, goal in zip(sides, goals, strict=True)
                for weight, hooks in side.witnesses(side.of(layers), goal, self.state)
            ]
            if not light:
                self.conditions |= learned
                return layers
            for slack, hooks in light:
                hooks.sort(key=len, reverse=True)
                # A hook whose errors could as well come one by one is not to blame.
                while hooks and len(hooks[-1]) - 1 <= slack:
                    slack -= len(hooks.pop()) - 1
                if not hooks:
                    return None
                learned[self.forbidding(hooks)] = None
            found, done = self.solve(rung, learned, layers)
            if found is None or (work := work + done) > _WORK_A_STEP:
                return None
            layers = found
        return None


def _raise_distance(search: _Search, sides: list[Hooks], layers: Integers, rung: _Rung) -> Integers:
    """The weaker type of error first. Only the distance of the whole is worth a longer round."""
    limits = [side.lightest([], search.state) for side in sides]
    reached = [side.lightest(side.of(layers), search.state) for side in sides]
    rising = {0, 1}
    while rising := {i for i in rising if reached[i] < limits[i]}:
        i = min(rising, key=lambda i: (reached[i], i))
        goals = [distance + (j == i) for j, distance in enumerate(reached)]
        ceiling = min(*limits, _MOST_DISTANCE_FOR_DEPTH, *(reached[j] for j in {0, 1} - rising))
        longer = [other for other in search.rungs(2 * rung.depth) if other.length > rung.length]
        for trial in [rung, *longer[: _RUNGS_FOR_DISTANCE * (goals[i] <= ceiling)]]:
            if (found := search.step_up(sides, goals, layers, trial)) is not None:
                layers, rung, reached = found, trial, goals
                break
        else:
            rising.remove(i)
    return layers


def search_layers(cnots: Cnots, sides: list[Hooks], order: Integers | None) -> Integers:
    """Each CNOT's layer. With `order`, the CNOTs of each check keep it."""
    by_qubit = np.arange(len(cnots)) - cnots.starts[cnots.check]
    plain = one_after_the_other(cnots, by_qubit if order is None else order)
    if not len(cnots) or (np.bincount(cnots.qubit) ** 2).sum() > _MOST_PAIRS:
        return plain
    deepest = int(plain.max()) + 1
    if order is not None:
        search = _Search(cnots, np.arange(len(cnots)))
        in_turn = np.lexsort((order, cnots.check))
        for earlier, later in itertools.pairwise(in_turn):
            if cnots.check[earlier] == cnots.check[later]:
                search.conditions[search.condition(solver.EVEN, [(later, earlier)])] = None
        return (search.shortest(deepest - 1) or (plain,))[0]

    search = _Search(cnots, orbits(cnots))
    basic = dict(search.conditions)
    for side in sides:
        search.conditions |= {search.forbidding([hook]): None for hook in side.shortcuts() or ()}
    if not (found := search.shortest(deepest)):
        search.conditions = basic
        found = search.shortest(deepest - 1)
    if not found:
        search, found = _Search(cnots, np.arange(len(cnots))), (plain, _Rung(deepest, False))
    if cnots.matrix.shape[1] > _MOST_QUBITS_SEARCHED:
        return found[0]
    return _raise_distance(search, sides, *found)
