"""The cheapest explanation by at most three faults.

Beliefs mislead on dense checks and short cycles even when the faults are few. This search does not:
some fault must touch a detector that fired, and the last fault is found by its key.
"""

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra.gf2 import Bits
from qsim_codes.decoders.osd.graph import Costs, Graph, Indices
from qsim_codes.jit import lean_kernel, subroutine

MOST_FAULTS = 3


@subroutine
def toggle(graph: Graph, fault: int, syndrome: Bits) -> None:
    for edge in range(graph.fault_starts[fault], graph.fault_starts[fault + 1]):
        syndrome[graph.detectors[edge]] ^= 1


@subroutine
def _fault_with(graph: Graph, key: np.uint64) -> int:
    mask = len(graph.slots) - 1
    place = int(np.int64(key)) & mask
    while graph.slots[place] >= 0 and graph.fault_keys[graph.slots[place]] != key:
        place = (place + 1) & mask
    return graph.slots[place]


@subroutine
def _narrowest(graph: Graph, syndrome: Bits, detectors: Indices) -> int:
    """Of these detectors, the one that fired and has the fewest faults; −1 if none fired."""
    best, fewest = -1, 1 << 40
    for detector in detectors:
        size = graph.detector_starts[detector + 1] - graph.detector_starts[detector]
        if syndrome[detector] and size < fewest:
            best, fewest = detector, size
    return best


@subroutine
def _edges(graph: Graph, detector: int) -> tuple[int, int]:
    if detector < 0:
        return 0, 0
    return graph.detector_starts[detector], graph.detector_starts[detector + 1]


@subroutine
def few_faults(
    graph: Graph, syndrome: Bits, fired: Indices, least_cost: float, most: int, chosen: Indices
) -> float:
    """The cost of the faults left in `chosen`, which is padded with −1; infinite if none fit."""
    costs, keys = graph.costs, graph.fault_keys
    key = np.uint64(0)
    for detector in fired:
        key ^= graph.detector_keys[detector]
    chosen[:] = -1
    chosen[0] = _fault_with(graph, key)
    best = costs[chosen[0]] if chosen[0] >= 0 else np.inf
    if best <= 2 * least_cost:
        return best
    start, end = _edges(graph, _narrowest(graph, syndrome, fired))
    candidates = graph.faults[start:end]
    for first in candidates:
        last = _fault_with(graph, key ^ keys[first])
        if last >= 0 and costs[first] + costs[last] < best:
            best, chosen[0], chosen[1] = costs[first] + costs[last], first, last
    for first in candidates[: len(candidates) * (most > 2)]:
        if costs[first] + 2 * least_cost >= best:
            continue
        toggle(graph, first, syndrome)
        detector = _narrowest(graph, syndrome, fired)
        if detector < 0:
            own = graph.detectors[graph.fault_starts[first] : graph.fault_starts[first + 1]]
            detector = _narrowest(graph, syndrome, own)
        toggle(graph, first, syndrome)
        start, end = _edges(graph, detector)
        for second in graph.faults[start:end]:
            last = _fault_with(graph, key ^ keys[first] ^ keys[second])
            if last >= 0 and costs[first] + costs[second] + costs[last] < best:
                best = costs[first] + costs[second] + costs[last]
                chosen[0], chosen[1], chosen[2] = first, second, last
    return best


@lean_kernel
def _search_few(
    graph: Graph,
    syndromes: Bits,
    most: int,
    fired: Indices,
    chosen: Indices,
    faults: Bits,
    costs: Costs,
) -> None:
    least_cost = np.inf
    for cost in graph.costs:
        least_cost = min(least_cost, cost)
    for shot in range(len(syndromes)):
        count = 0
        for detector in range(syndromes.shape[1]):
            fired[count] = detector
            count += syndromes[shot, detector]
        costs[shot] = few_faults(graph, syndromes[shot], fired[:count], least_cost, most, chosen)
        for fault in chosen:
            if fault >= 0:
                faults[shot, fault] ^= 1


def search_few(
    graph: Graph, syndromes: Bits, most: int = MOST_FAULTS
) -> tuple[Bits, Costs, NDArray[np.intp]]:
    """For each shot the faults and their cost, and then the shots where more could do better.

    `most` is 2 or 3.
    """
    faults, costs = np.zeros((len(syndromes), len(graph.costs)), np.uint8), np.empty(len(syndromes))
    fired, chosen = np.empty(syndromes.shape[1] + 1, np.int32), np.empty(MOST_FAULTS, np.int32)
    _search_few(graph, syndromes, most, fired, chosen, faults, costs)
    return faults, costs, np.flatnonzero(costs > (most + 1) * graph.costs.min())
