"""An interval that only ever narrows, and the exhaustive search that raises its lower end."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qsim_codes.errors import InputError

Integers = NDArray[np.int64]

_MAX_EFFORT = 1_000_000


def work_for(effort: float) -> float:
    """Work is counted in operations and not in seconds, so that results can be reproduced."""
    if not isinstance(effort, numbers.Real) or not 0 <= float(effort) <= _MAX_EFFORT:
        raise InputError(f"the effort must be a number from 0 to {_MAX_EFFORT:,}, not {effort!r}")
    return 1e9 * effort


@dataclass
class Bracket:
    """Every logical error has weight `low` or more, and `word` is one."""

    word: Integers
    low: int = 1
    proof: str = "trivial"

    @property
    def high(self) -> int:
        return int(np.count_nonzero(self.word))

    @property
    def open(self) -> bool:
        return self.low < self.high

    def offer(self, word: NDArray[np.integer]) -> None:
        if 0 < np.count_nonzero(word) < self.high:
            self.word = word.astype(np.int64)

    def prove(self, low: int, proof: str) -> None:
        if low > self.low:
            self.low, self.proof = low, proof


@dataclass
class ClusterSearch:
    """Rules out one weight after another, by growing connected sets from each start in turn.

    `grow(barred, path, max_nodes)` is a kernel; `word_on` gives the logical on the set it finds.
    """

    grow: Callable[[Integers, Integers, int], tuple[int, int]]
    word_on: Callable[[Integers], Integers]
    starts: Integers
    node_work: float
    cleared: int = 0
    _nodes: float = 1.0
    _growth: float = 1.0

    def price(self, weight: int) -> float:
        """About how much work it takes to rule out this weight, judged by the last steps."""
        exponent = (weight - self.cleared) * math.log(self._growth)
        return self._nodes * self.node_work * math.exp(min(exponent, 200))

    def step(self, bracket: Bracket, work: float) -> float:
        """Rule out one more weight or find a lightest word, within `work`. Returns work done."""
        barred = np.zeros(len(bracket.word), np.int64)
        path = np.zeros(self.cleared + 1, np.int64)
        allowed, nodes = int(work / self.node_work), 0
        for start in self.starts:
            path[0], barred[start] = start, 1
            weight, visited = self.grow(barred, path, allowed - nodes)
            nodes += visited
            if weight:
                bracket.offer(self.word_on(path[:weight]))
                bracket.prove(weight, "exhaustive search")
                break
            if nodes > allowed:
                return work
        else:
            self._growth = max(nodes / self._nodes, 1.0) if self.cleared else 1.0
            self._nodes = nodes
            self.cleared += 1
            bracket.prove(self.cleared + 1, "exhaustive search")
        return nodes * self.node_work
