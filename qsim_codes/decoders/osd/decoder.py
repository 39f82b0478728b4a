"""The three searches in turn, cheapest first."""

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Bits, Packed
from qsim_codes.decoders.base import Problem
from qsim_codes.decoders.generic import FaultModel, GenericDecoder, SyndromeSolver
from qsim_codes.decoders.osd.beliefs import propagate
from qsim_codes.decoders.osd.few_faults import search_few
from qsim_codes.decoders.osd.graph import Costs, Graph, build_graph
from qsim_codes.decoders.osd.ordered import ordered_statistics
from qsim_codes.errors import InputError
from qsim_codes.jit import kernel

# Elimination holds a square of this many bits: 0.5 GB.
MAX_DETECTORS = 65_536


@kernel
def _propagate(graph: Graph, syndrome: Bits, iterations: int, totals: Costs, faults: Bits) -> float:
    beliefs, messages = np.empty(len(totals)), np.empty(len(graph.faults))
    if not propagate(graph, syndrome, iterations, beliefs, totals, messages):
        return np.inf
    cost = 0.0
    for fault in range(len(faults)):
        faults[fault] = beliefs[fault] < 0
        cost += graph.costs[fault] * faults[fault]
    return cost


class _Solver(SyndromeSolver):
    def __init__(self, model: FaultModel, iterations: int, order: int) -> None:
        self._graph, self._iterations, self._order = build_graph(model), iterations, order
        detectors = model.matrix.shape[0]
        self._transform: Packed = np.zeros((detectors, gf2.words_for(detectors)), np.uint64)

    def solve(self, syndromes: Bits) -> tuple[Bits, NDArray[np.bool_]]:
        graph, syndromes = self._graph, np.array(syndromes, np.uint8, order="C")
        faults, costs, unsettled = search_few(graph, syndromes)
        totals, trial = np.empty(len(graph.costs)), np.empty(len(graph.costs), np.uint8)
        for shot in unsettled:
            cost = _propagate(graph, syndromes[shot], self._iterations, totals, trial)
            if cost == np.inf:
                ranking = np.argsort(totals, kind="stable").astype(np.int32)
                cost = ordered_statistics(
                    graph, syndromes[shot], ranking, self._order, self._transform, trial
                )
            if cost < costs[shot]:
                costs[shot], faults[shot] = cost, trial
        return faults, costs == np.inf


class OrderedStatisticsDecoder(GenericDecoder):
    """For any code. It gives up only on a syndrome that no set of faults produces."""

    def __init__(self, problem: Problem, iterations: int, order: int) -> None:
        super().__init__(problem)
        if self.checks.detectors > MAX_DETECTORS:
            raise InputError(
                f"the osd decoder takes at most {MAX_DETECTORS:,} detectors a round, and this "
                f"one has {self.checks.detectors:,}"
            )
        self._iterations, self._order = iterations, order

    def solver_for(self, model: FaultModel) -> SyndromeSolver:
        return _Solver(model, self._iterations, self._order)
