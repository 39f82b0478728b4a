"""Sets of faults in every outcome of the gate, so that an enumeration is exact there too.

X errors leave the gate with Z errors that are uniform over an affine space, which takes some
number of coins to draw. A set is run once for each way that those coins can fall.
"""

import copy
from collections.abc import Sequence

import numpy as np

from qsim_codes.algebra.gf2 import Packed
from qsim_codes.circuits.steps import ApplyGate
from qsim_codes.sampling.ccz_law import CCZLaw
from qsim_codes.sampling.rare.fault_sets import FaultSets
from qsim_codes.sampling.results.rare.weights import Integers

MAX_COINS = 12
PARTS = 2**MAX_COINS
# Past this many outcomes for each set, on average, an enumeration costs far more than was planned.
_MAX_MEAN_OUTCOMES = 256


class _ChosenCoins:
    """Stands in for a sampler's law. The shots take their outcomes from `waiting`, in turn."""

    def __init__(self, law: CCZLaw, waiting: Integers) -> None:
        self._law, self._waiting, self.tossed = law, waiting, np.zeros_like(waiting)
        self._done = 0

    def z_errors(self, x_errors: Sequence[Packed], rng: np.random.Generator) -> Packed:
        mine = slice(self._done, self._done + len(x_errors[0]))
        self._done, self.tossed[mine] = mine.stop, self._waiting[mine]
        return self._law.z_errors(x_errors, rng, self.tossed[mine])


def _run(
    space: FaultSets, sets: Integers, outcomes: Integers
) -> tuple[dict[str, Integers], Integers]:
    """Each set's events in the outcome of that number, and the number of its coins."""
    twin, coins = copy.copy(space), np.zeros_like(outcomes)
    twin.locations = space.locations.in_one_gauge()
    if ApplyGate() in space.experiment.steps:
        twin.locations.sampler = sampler = copy.copy(space.locations.sampler)
        vars(sampler)["law"] = law = _ChosenCoins(space.locations.sampler.law, outcomes)
        coins = law.tossed
    happened = twin.run(sets, np.random.default_rng(0))
    return {event: among.astype(np.int64) for event, among in happened.items()}, coins


def in_every_outcome(space: FaultSets, sets: Integers) -> dict[str, Integers] | None:
    """Each event's exact chance for each set, times `PARTS`; or None for too many outcomes."""
    counts, coins = _run(space, sets, np.zeros(len(sets), np.int64))
    if (
        coins.max(initial=0) > MAX_COINS
        or np.sum(1 << coins) > _MAX_MEAN_OUTCOMES * len(sets) + PARTS
    ):
        return None
    more = (1 << coins) - 1
    owner = np.repeat(np.arange(len(sets)), more)
    outcomes = 1 + np.arange(len(owner)) - np.repeat(np.cumsum(more) - more, more)
    for event, among in _run(space, sets[owner], outcomes)[0].items():
        np.add.at(counts[event], owner, among)
    return {event: count << MAX_COINS - coins for event, count in counts.items()}
