"""The gate's Pauli twirl: independent Z errors in place of the phases that X errors leave.

An X error that enters a CCZ leaves a random Z on each of its other two qubits. This is a guide for
decoders. It is not the gate's law, and no shot is ever drawn from it.
"""

import itertools
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.codes.faults import Probabilities

# The random Zs that one X error leaves on a block count as one fault, in groups of up to so many.
_GROUP = 4


def twirled_errors(
    layers: Sequence[NDArray[np.int64]], arrivals: Sequence[Probabilities]
) -> tuple[Sparse, Probabilities]:
    """A row of data qubits for each Z fault, and its probability.

    Args:
        layers: The triples of each layer, as data qubits.
        arrivals: For each layer, the chance that each qubit got an X error since the layer before.
    """
    partners: dict[tuple[int, int], set[int]] = defaultdict(set)  # by qubit and other block
    chances: dict[tuple[int, ...], float] = defaultdict(float)
    for triples, rates in zip(layers[::-1], arrivals[::-1], strict=True):
        for triple in triples.tolist():
            for source, block in itertools.permutations(range(3), 2):
                partners[triple[source], block].add(triple[block])
        for (qubit, _), later in partners.items():
            ordered = sorted(later) if rates[qubit] else []
            for start in range(0, len(ordered), _GROUP):
                group = ordered[start : start + _GROUP]
                for size in range(1, len(group) + 1):
                    for subset in itertools.combinations(group, size):
                        chances[subset] += rates[qubit] / 2 ** len(group)
    qubits = np.fromiter(itertools.chain(*chances), np.int32)
    offsets, shape = np.cumsum([0, *map(len, chances)]), (len(chances), len(arrivals[0]))
    errors = Sparse((np.ones(len(qubits), np.uint8), qubits, offsets), shape=shape)
    return errors, np.minimum(np.fromiter(chances.values(), np.float64), 0.5)
