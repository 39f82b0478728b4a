"""Splitting: carry a population of failing fault sets down the weights, one fault at a time.

Let f_w be the fraction of the sets of weight w that fail. Take a failing set, remove a random
fault, and call what is left S. Let u(S) be the chance that S fails once a random fault is added.
Then f_(w−1) / f_w = (w Z_w / Z_1 Z_(w−1)) · E[S fails / u(S)], even if a fault can mend a shot.
The number of additions until one fails estimates 1 / u(S) without bias. The sets that are left
are resampled with those weights, and then stirred by Metropolis moves that keep them failing.
This is sequential Monte Carlo, so one descent estimates every f_w without bias.

If shots can be discarded, read *cluster* for fault: see `clusters.py`.
"""

import functools
import math

import numpy as np

from qsim_codes.sampling.rare.clusters import Faults, flat
from qsim_codes.sampling.rare.fault_sets import PAULI_BITS
from qsim_codes.sampling.results.rare.evidence import FAILED
from qsim_codes.sampling.results.rare.splitting import Descent, DescentStep
from qsim_codes.sampling.results.rare.weights import Integers
from qsim_codes.sampling.sectors import Verdict

_MAX_ADDITIONS = 256
# Above this weight a step down loses few sets, so it needs fewer moves.
_FULLY_STIRRED = 20
_SURPLUS = 4


def fail(faults: Faults, sets: Integers, event: str, rng: np.random.Generator) -> Verdict:
    """Whether the event happens with each of these. It never does with one that is no set."""
    failed = faults.are_sets(sets)
    failed[failed] = faults.space.run(flat(sets[failed]), rng)[event]
    return failed


class _Population:
    def __init__(self, faults: Faults, event: str, chains: int, rng: np.random.Generator) -> None:
        self._faults, self._space, self._chains, self._rng = faults, faults.space, chains, rng
        self._fail = functools.partial(fail, faults, event=event, rng=rng)
        code = faults.space.experiment.load_code()
        self._qudit = max(code.qubits // code.qudits, 1)
        self._side = max(math.isqrt(code.qudits), 1)
        self.sets = np.zeros((0, 0, 0), np.int64)

    def start(self, weight: int) -> DescentStep:
        found, tried, wanted = [], 0, self._chains
        while wanted:
            sets = self._faults.draw(weight, max(self._chains, min(tried // 4, 1024)), self._rng)
            failing = np.flatnonzero(self._fail(sets))[:wanted]
            found.append(sets[failing])
            tried += int(failing[-1]) + 1 if len(failing) == wanted else len(sets)
            wanted -= len(failing)
        self.sets = np.concatenate(found)
        return DescentStep(tried, self._chains)

    def _fresh(self, count: int) -> Integers:
        return self._faults.draw(1, count, self._rng)[:, 0]

    def _fail_with(self, sets: Integers, faults: Integers, allowed: Verdict | bool) -> Verdict:
        """Whether each set fails with a fault added."""
        failed = np.full(len(sets), True) & allowed
        failed[failed] = self._fail(np.concatenate([sets, faults[:, None]], axis=1)[failed])
        return failed

    def _nearby(self, location: Integers) -> Integers:
        """A symmetric step. On the data it tends to stay on a qudit, or on a line of the grid."""
        rng, count = self._rng, len(location)
        stride = rng.choice([0, self._qudit, self._qudit * self._side], count)
        along = stride * rng.integers(1 - self._side, self._side, count)
        within = rng.integers(1 - self._qudit, self._qudit, count) * (
            (stride == 0) | (rng.random(count) < 0.5)
        )
        return (location + along + within) % len(self._space.locations)

    def _move(self, slot: int) -> int:
        """Offer each set another fault in this slot, and count the sets that take it."""
        rng, space, sets = self._rng, self._space, self.sets
        old = sets[:, slot, 0] >> PAULI_BITS
        near, is_local = self._nearby(old), rng.random(len(sets)) < 0.5
        shifted, faults = space.faults_at(near, rng), self._fresh(len(sets))
        faults[is_local], faults[is_local, 0] = 0, shifted[is_local]
        can_shift = rng.random(len(sets)) * space.rates(old) < space.rates(near)
        can_shift &= self._faults.can_replace(sets[:, slot], shifted)
        allowed = (~is_local | can_shift) & np.any(faults != sets[:, slot], axis=1)
        taken = self._fail_with(np.delete(sets, slot, axis=1), faults, allowed)
        sets[taken, slot] = faults[taken]
        return int(taken.sum())

    def _resample(self, sets: Integers) -> tuple[int, int]:
        """Make these the population, weighed by 1 / u. Gives the total weight, and those capped."""
        additions, waiting = np.zeros(len(sets), np.int64), np.arange(len(sets))
        while len(waiting) and additions.max() < _MAX_ADDITIONS:
            additions[waiting] += 1
            waiting = waiting[~self._fail_with(sets[waiting], self._fresh(len(waiting)), True)]
        total = int(additions.sum())
        marks = (self._rng.random() + np.arange(self._chains)) / self._chains * total
        self.sets = sets[np.searchsorted(np.cumsum(additions), marks)] if total else sets
        return total, len(waiting)

    def step_down(self, moves: int, tries: int) -> DescentStep:
        """Stir each set, and try removing a fault at even intervals along the way."""
        order = self._rng.permuted(np.indices(self.sets.shape[:2])[1], axis=1)
        self.sets = np.take_along_axis(self.sets, order[:, :, None], axis=1)
        before, weight = self.sets.copy(), self.sets.shape[1]
        accepted, found = 0, []
        for attempt in range(tries):
            for move in range(moves * attempt // tries, moves * (attempt + 1) // tries):
                accepted += self._move(move % weight)
            lighter = np.delete(self.sets, attempt % weight, axis=1)
            found.append(lighter[self._fail(lighter)])
        renewed, failing = int(np.any(self.sets != before, axis=2).sum()), np.concatenate(found)
        kept = self._rng.permutation(failing)[: self._chains]
        weighed = len(kept), *self._resample(kept)
        stirred = moves * self._chains, accepted, renewed
        return DescentStep(tries * self._chains, len(failing), *weighed, *stirred)


def descend(
    faults: Faults,
    top: int,
    floor: int,
    chains: int,
    moves: int,
    rng: np.random.Generator,
    event: str = FAILED,
) -> Descent:
    """Go from weight `top` down to `floor`, or until no set fails."""
    population = _Population(faults, event, chains, rng)
    level = population.start(top)
    levels, populations = {top: level}, {top: population.sets}
    for weight in range(top, floor, -1):
        # The first population is drawn independently, and so needs no stirring.
        offers = math.ceil(moves * min(1, _FULLY_STIRRED / weight)) * (weight < top)
        # A few failing sets for each chain, going by the level above.
        tries = min(max(weight, offers), math.ceil(_SURPLUS * level.tried / level.failed))
        levels[weight - 1] = level = population.step_down(offers, tries)
        if not level.failed:
            break
        populations[weight - 1] = population.sets
    return faults.descent(chains, levels, populations)
