"""Sets of a fixed number of faults: drawn at random, listed in order, and decoded."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from qsim_codes.circuits.steps import Discard
from qsim_codes.errors import InputError
from qsim_codes.sampling.rare.faults import FaultLocations
from qsim_codes.sampling.rare.kernels import choose_distinct
from qsim_codes.sampling.results.rare.evidence import FAILED, KEPT, PASSED
from qsim_codes.sampling.results.rare.weights import Census, Integers, Profiles
from qsim_codes.sampling.samplers import Sampler, batch_shots
from qsim_codes.sampling.sectors import Verdict

# A fault is one number: its location, shifted by this many bits, plus its Pauli. 0 is no fault.
PAULI_BITS = 6


class FaultSets:
    """An array of sets has a row for each set, and a column for each of its faults.

    Attributes:
        events: `failed`; then `kept` if shots can be discarded; then `passed` if the circuit has
            verified states. It is the circuit as written, with one attempt at each of those.
    """

    def __init__(self, sampler: Sampler) -> None:
        self.experiment = sampler.experiment
        self.locations = locations = FaultLocations(sampler.as_written, visible_only=True)
        if not len(locations):
            raise InputError("no fault can affect this experiment")
        chances, kind = np.unique(locations.probability, return_inverse=True)
        # Rounded, so that the classes do not hang on the last bit of a product.
        rates, same = np.unique(
            [float(f"{chance / self.experiment.p:.12g}") for chance in chances], return_inverse=True
        )
        keys, self._class, counts = np.unique(
            same[kind] << PAULI_BITS | locations.paulis, return_inverse=True, return_counts=True
        )
        rate, paulis = np.divmod(keys, 1 << PAULI_BITS)
        self.census = Census(*(tuple(a.tolist()) for a in (counts, rates[rate], paulis)))
        self._by_class = np.argsort(self._class, kind="stable")
        self._starts = np.r_[0, np.cumsum(counts)]
        self._batch = batch_shots(self.experiment)
        discards = self.experiment.postselect != "none" or Discard() in self.experiment.steps
        self.events = [FAILED] + [KEPT] * discards + [PASSED] * (sampler.as_written is not sampler)

    def rates(self, location: Integers) -> NDArray[np.float64]:
        return np.array(self.census.rates)[self._class[location]]

    def faults_at(self, location: Integers, rng: np.random.Generator) -> Integers:
        """A random fault at each of these locations."""
        return location << PAULI_BITS | rng.integers(self.locations.paulis[location]) + 1

    def draw(self, weight: int, shots: int, rng: np.random.Generator) -> Integers:
        """Sets from the reference law."""
        profiles = self.census.draw_profiles(weight, shots, rng)
        chosen, is_taken = np.empty((shots, weight), np.int64), np.zeros(len(self._class), np.bool_)
        choose_distinct(profiles, self._starts, rng.random(chosen.shape), is_taken, chosen)
        return self.faults_at(self._by_class[chosen], rng)

    @functools.cached_property
    def _first_faults(self) -> Integers:
        return np.cumsum(self.locations.paulis) - self.locations.paulis

    def listed(self, weight: int, start: int, stop: int) -> Integers:
        """These ranks among all choices of `weight` faults, less any that repeat a location."""
        rank, index = np.arange(start, stop), np.empty((stop - start, weight), np.int64)
        for size in range(weight, 1, -1):
            below = _binomials(self.census.faults, size)
            index[:, size - 1] = np.searchsorted(below, rank, side="right") - 1
            rank = rank - below[index[:, size - 1]]
        index[:, :1] = rank[:, None]
        location = np.searchsorted(self._first_faults, index, side="right") - 1
        sets = location << PAULI_BITS | index - self._first_faults[location] + 1
        return sets[np.all(np.diff(location) > 0, axis=1)]

    def run(self, sets: Integers, rng: np.random.Generator) -> dict[str, Verdict]:
        """Run one shot with each set, and say in which of them each of `events` happened."""
        happened = {event: np.zeros(len(sets), np.bool_) for event in self.events}
        for start in range(0, len(sets), self._batch):
            batch = sets[start : start + self._batch]
            shot, slot = np.nonzero(batch)
            location, pauli = np.divmod(batch[shot, slot], 1 << PAULI_BITS)
            verdicts = self.locations.run(shot, location, pauli, len(batch), rng)
            rejected = np.False_ if verdicts.rejected is None else verdicts.rejected
            found = {FAILED: verdicts.failed, KEPT: ~verdicts.discarded, PASSED: ~rejected}
            for event, among in happened.items():
                among[start : start + len(batch)] = found[event]
        return happened

    def index(self, faults: Integers) -> Integers:
        """Each fault's place in the list of all of them."""
        return self._first_faults[faults >> PAULI_BITS] + faults % (1 << PAULI_BITS) - 1

    def profiles(self, sets: Integers, counts: Integers | None = None) -> Profiles:
        """How many of the sets have each profile, if each counts once, or else so many times."""
        classes = np.where(sets > 0, self._class[sets >> PAULI_BITS], -1)
        columns = [(classes == j).sum(axis=1).tolist() for j in range(len(self.census.counts))]
        profiles = Profiles()
        times = [1] * len(sets) if counts is None else counts.tolist()
        for profile, count in zip(zip(*columns, strict=True), times, strict=True):
            profiles[profile] += count
        return profiles


@functools.lru_cache(maxsize=16)
def _binomials(count: int, size: int) -> Integers:
    return np.array([min(math.comb(n, size), 2**62) for n in range(count)])
