"""Which orders of CNOTs cost distance.

A fault on an ancilla spreads to the qubits that its check has yet to meet. That error is a *hook*.
The circuit's distance is at least the fewest hooks and single errors that make a logical error.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Packed, Sparse
from qsim_codes.circuits.scheduling.solver import shuffled
from qsim_codes.codes.schedule import Cnots, Integers
from qsim_codes.jit import count_ones, kernel

Hook = tuple[int, ...]  # CNOTs of one check

_TRIALS = 60
_MOST_COLUMNS_PAIRED = 400
_MOST_WITNESSES, _WITNESSES_A_TRIAL = 100, 25
_MOST_GRAPH_WORK = 2e9
_HEAVIEST_IN_GRAPH = 6


@kernel
def _light_pairs(parts: Packed, meanings: Packed, below: int) -> Integers:
    """Some pairs of rows whose meanings differ, and that weigh little with their own columns."""
    found, count, last = np.empty((_WITNESSES_A_TRIAL, 2), np.int64), 0, len(parts) - 1
    for second in range(last, max(last - _MOST_COLUMNS_PAIRED, 0), -1):
        for first in range(second):
            weight, differ = 1 + int(second < last), False
            for word in range(parts.shape[1]):
                weight += count_ones(parts[first, word] ^ parts[second, word])
            for word in range(meanings.shape[1] * (weight < below)):
                differ |= meanings[first, word] != meanings[second, word]
            if differ and count < len(found):
                found[count, 0], found[count, 1] = first, second
                count += 1
    return found[:count]


@dataclass(frozen=True, eq=False)
class Hooks:
    """The hooks of the checks of one type.

    Args:
        cnots: All the CNOTs.
        own: The checks whose ancillas spread these errors.
        stabilizers: The stabilizers that detect them.
        logicals: The logical operators that they flip.
    """

    cnots: Cnots
    own: range
    stabilizers: Sparse
    logicals: Sparse

    def _on_qubits(self, hooks: list[Hook]) -> Sparse:
        qubits = self.cnots.qubit[np.fromiter(itertools.chain(*hooks), np.int64)]
        offsets, shape = np.cumsum([0, *map(len, hooks)]), (len(hooks), self.logicals.shape[1])
        return Sparse((np.ones(len(qubits), np.uint8), qubits, offsets), shape=shape)

    def _shorter_side(self, check: int, part: Hook) -> Hook:
        """A hook and the rest of its check differ by the check, so they do the same."""
        rest = set(range(*self.cnots.starts[check : check + 2])) - set(part)
        return min(tuple(sorted(part)), tuple(sorted(rest)), key=lambda side: (len(side), side))

    def of(self, layers: Integers) -> list[Hook]:
        hooks = []
        for check in self.own:
            first, last = self.cnots.starts[check : check + 2]
            order = (first + np.argsort(layers[first:last])).tolist()
            hooks += [self._shorter_side(check, order[:cut]) for cut in range(2, len(order) - 1)]
        return hooks

    def _light_sums(
        self, rows: Sparse, below: int, state: NDArray[np.uint64]
    ) -> Iterator[tuple[int, ...]]:
        """Sets of fewer than `below` of these errors that make a logical one: Lee and Brickell's
        search by information sets.
        """
        count, checks = rows.shape[0], self.stabilizers.shape[0]
        effects = gf2.overlaps(gf2.stack([self.stabilizers, self.logicals]), rows)
        effects = np.pad(effects, ((0, 0), (0, 1)))
        for _ in range(_TRIALS):
            order = np.append(shuffled(state, count), count)
            reduced, pivots = gf2.row_reduce(gf2.pack(effects[:checks, order]), count)
            flips = gf2.pack(effects[checks:, order])
            flips ^= gf2.packed_product(gf2.pack(effects[checks:, order[pivots]]), reduced)
            # Each other column and some pivots pass every check. A last row stands for none.
            free = np.flatnonzero(np.bincount(pivots, minlength=count + 1) == 0)
            parts, meanings = (gf2.transpose(m, count + 1)[free] for m in (reduced, flips))
            for pair in _light_pairs(parts, meanings, below):
                own = gf2.unpack(parts[pair[:1]] ^ parts[pair[1:]], len(pivots))[0] == 1
                yield tuple(sorted(order[[*pivots[own], *free[pair][free[pair] < count]]].tolist()))

    def witnesses(
        self, hooks: list[Hook], below: int, state: NDArray[np.uint64]
    ) -> list[tuple[int, list[Hook]]]:
        """Some logical errors of fewer than `below` faults: how many, and the hooks among them."""
        qubits = self.logicals.shape[1]
        rows = gf2.stack([gf2.identity(qubits), self._on_qubits(hooks)])
        found = set(itertools.islice(self._light_sums(rows, below, state), _MOST_WITNESSES))
        return [
            (len(faults), [hooks[fault - qubits] for fault in faults if fault >= qubits])
            for faults in sorted(found)
        ]

    def lightest(self, hooks: list[Hook], state: NDArray[np.uint64]) -> int:
        """The fewest faults in any logical error that the search finds."""
        weight = self.logicals.shape[1] + 1
        while found := self.witnesses(hooks, weight, state):
            weight = min(faults for faults, _ in found)
        return weight

    def shortcuts(self) -> list[Hook] | None:
        """Every hook that costs distance by itself, if the errors are the edges of a graph."""
        by_qubit, nodes = Sparse(self.stabilizers.T), self.stabilizers.shape[0] + 1
        sizes = np.diff(self.cnots.starts)[self.own]
        if (
            np.diff(by_qubit.indptr).max() > 2
            or sizes.max(initial=0) > _HEAVIEST_IN_GRAPH
            or nodes * by_qubit.shape[0] * self.logicals.shape[0] > _MOST_GRAPH_WORK / 8
        ):
            return None
        hooks = sorted(
            {
                self._shorter_side(check, part)
                for check in self.own
                for cnots in [range(*self.cnots.starts[check : check + 2])]
                for size in range(2, len(cnots) // 2 + 1)
                for part in itertools.combinations(cnots, size)
            }
        )
        qubits = by_qubit.shape[0]
        errors = gf2.stack([gf2.identity(qubits), self._on_qubits(hooks)])
        seen = gf2.supports(gf2.sparse(errors @ by_qubit))
        # The last node is the boundary.
        ends = np.array([[*row, nodes - 1, nodes - 1][:2] for row in seen])
        is_edge = np.array([len(row) <= 2 for row in seen])
        loops = np.full(len(ends), np.inf)  # the shortest logical error through each edge
        for flips in gf2.overlaps(self.logicals, errors).astype(np.int64):
            # In two copies of the graph, an error that flips the logical crosses over.
            u, v = ends[:qubits, 0], ends[:qubits, 1] + nodes * flips[:qubits]
            edges = np.append(u, u + nodes), np.append(v, (v + nodes) % (2 * nodes))
            graph = Sparse((np.ones(2 * qubits), edges), shape=(2 * nodes, 2 * nodes))
            for sources in np.array_split(np.arange(nodes), nodes**2 // 2**21 + 1):
                lengths = csgraph.dijkstra(graph, False, sources, unweighted=True)
                mine = np.flatnonzero(is_edge & np.isin(ends[:, 0], sources))
                back = lengths[
                    ends[mine, 0] - sources[0], ends[mine, 1] + nodes * (1 - flips[mine])
                ]
                loops[mine] = np.minimum(loops[mine], 1 + back)
        return list(itertools.compress(hooks, loops[qubits:] < loops[:qubits].min()))
