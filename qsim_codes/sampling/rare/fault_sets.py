"""Sets of a fixed number of faults: drawn at random, listed in order, and decoded."""

import functools
import math
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from qsim_codes.errors import InputError
from qsim_codes.sampling.rare.faults import FaultLocations
from qsim_codes.sampling.rare.kernels import choose_distinct
from qsim_codes.sampling.results.rare.weights import Census, Integers, Profiles
from qsim_codes.sampling.samplers import Sampler, batch_shots

# A fault is one number: its location, shifted by this many bits, plus its Pauli.
PAULI_BITS = 6


class FaultSets:
    """An array of sets has a row for each set, and a column for each of its faults."""

    def __init__(self, sampler: Sampler) -> None:
        self.experiment = sampler.experiment
        self.locations = locations = FaultLocations(sampler, visible_only=True)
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

    def fail(self, sets: Integers, rng: np.random.Generator) -> NDArray[np.bool_]:
        """Run one shot with each set."""
        failed = np.zeros(len(sets), np.bool_)
        for start in range(0, len(sets), self._batch):
            batch = sets[start : start + self._batch]
            location, pauli = np.divmod(batch.ravel(), 1 << PAULI_BITS)
            shot = np.repeat(np.arange(len(batch)), batch.shape[1])
            verdicts = self.locations.run(shot, location, pauli, len(batch), rng)
            failed[start : start + len(batch)] = verdicts.failed
        return failed

    def profiles(self, sets: Integers) -> Profiles:
        """How many of the sets have each profile."""
        classes = self._class[sets >> PAULI_BITS]
        columns = [(classes == j).sum(axis=1).tolist() for j in range(len(self.census.counts))]
        return Counter(zip(*columns, strict=True))


@functools.lru_cache(maxsize=16)
def _binomials(count: int, size: int) -> Integers:
    return np.array([min(math.comb(n, size), 2**62) for n in range(count)])
