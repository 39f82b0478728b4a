"""What each fault shows to the rule that discards shots.

Detectors are linear in the faults, if no decoder acts and the gate's own Z errors are left out. So
a set of faults is seen just when the sum of its signatures is not zero. This only guides splitting
to sets that are likely to be kept: the sampler itself judges every one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Packed
from qsim_codes.circuits.steps import Discard, ReadOut
from qsim_codes.sampling.frames import Flips
from qsim_codes.sampling.input_repair import InputRepair
from qsim_codes.sampling.rare.fault_sets import PAULI_BITS, FaultSets
from qsim_codes.sampling.results.rare.evidence import PASSED
from qsim_codes.sampling.results.rare.weights import Integers
from qsim_codes.sampling.samplers import Sampler
from qsim_codes.sampling.shots import Preview

_LOCATIONS_AT_ONCE = 1024


class Signatures(NamedTuple):
    """An entry for each fault.

    Attributes:
        hashes: A linear hash of the detectors that it fires, of those that discard a shot at once.
        first: The first of those detectors.
        is_tolerated: Whether it fires others, which count towards a limit on the faults.
    """

    hashes: NDArray[np.uint64]
    first: Integers
    is_tolerated: NDArray[np.bool_]


class _Watcher(Preview):
    """Lists the detectors × shots that the hardware would know of."""

    def __init__(self, sampler: Sampler, flips: Sequence[Flips], shots: int) -> None:
        super().__init__(sampler, sampler.sectors, flips, shots)
        self.discarded[:], self.faults = True, None  # So no decoder is asked.
        self.screened: list[Packed] = []
        self.others: list[Packed] = []
        self._since_discard: list[Packed] = []

    def next_round(self) -> Packed:
        outcomes = super().next_round()
        self._since_discard += [s.detectors(outcomes) for row in self.sectors.values() for s in row]
        return outcomes

    def input_correction(self, repairs: Sequence[InputRepair], outcomes: Packed) -> Packed:
        self.others += [repair.broken(outcomes) for repair in repairs]
        return super().input_correction(repairs, outcomes)

    def discard(self, step: Discard) -> None:
        self.screened, self._since_discard = self.screened + self._since_discard, []

    def read_out(self, step: ReadOut) -> None:
        self.others += self._since_discard
        for basis, (sector, *_) in self.sectors.items() if self._steps.keeps_readout else ():
            self.others.append(sector.syndrome(self._now.seen_by(basis, 0, self._round)))


def _detectors(space: FaultSets, event: str, faults: Integers) -> list[Packed]:
    """Faults × the detectors that discard at once, and faults × those that count to a limit."""
    shots, rule = len(faults), space.experiment.postselect
    location, pauli = np.divmod(faults, 1 << PAULI_BITS)
    flips = space.locations.flips(
        np.arange(shots), location, pauli, shots, np.random.default_rng(0)
    )
    strict, counted = [each.rejected for each in flips if each.rejected is not None], []
    if event != PASSED:
        watcher = _Watcher(space.locations.sampler, flips, shots)
        watcher.run(space.experiment.steps)
        strict += watcher.screened + watcher.others * (rule in ("all", 0))
        counted = watcher.others * (rule != "none")
    nothing = np.zeros((1, gf2.words_for(shots)), np.uint64)
    return [gf2.transpose(np.vstack([*rows, nothing]), shots) for rows in (strict, counted)]


def _of_locations(space: FaultSets, event: str, where: Integers) -> Signatures:
    """Only the Paulis with one bit are run. The others are their sums."""
    paulis, bits = space.locations.paulis[where], np.arange(PAULI_BITS)
    place, bit = np.nonzero(paulis[:, None] >> bits & 1)
    strict, counted = _detectors(space, event, where[place] << PAULI_BITS | 1 << bit)
    owner, pauli = np.nonzero(np.arange(1, 1 << PAULI_BITS) <= paulis[:, None])
    fault, part = np.nonzero(pauli[:, None] + 1 >> bits & 1)
    parts = np.searchsorted(place, owner[fault]) + part
    starts = np.searchsorted(fault, np.arange(len(owner)))
    strict, counted = (np.bitwise_xor.reduceat(rows[parts], starts) for rows in (strict, counted))
    keys = np.random.default_rng(0).integers(2**64, size=(64 * strict.shape[1], 1), dtype=np.uint64)
    word = np.argmax(strict != 0, axis=1)
    lowest = strict[np.arange(len(strict)), word]
    first = 64 * word + np.bitwise_count(~lowest & lowest - np.uint64(1))
    return Signatures(gf2.packed_product(strict, keys)[:, 0], first, counted.max(axis=1) > 0)


def signatures_of(space: FaultSets, event: str) -> Signatures:
    """The signatures under the rule that a shot must pass for this event."""
    locations = np.arange(len(space.locations))
    pieces = np.array_split(locations, -(-len(locations) // _LOCATIONS_AT_ONCE))
    found = [_of_locations(space, event, where) for where in pieces]
    return Signatures(*map(np.concatenate, zip(*found, strict=True)))
