"""The classical side of an experiment: what is decoded, corrected and discarded at each step.

The sampler, the fault lister and the record decoder all run this. It is shown outcomes only.
"""

import abc
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra.gf2 import Packed
from qsim_codes.circuits.experiment import Experiment
from qsim_codes.circuits.steps import (
    ApplyGate,
    Correct,
    Discard,
    Encode,
    Machine,
    Measure,
    Prepare,
)
from qsim_codes.codes.base import Basis
from qsim_codes.decoders.base import PackedCorrections
from qsim_codes.sampling.fault_counts import UNEXPLAINED
from qsim_codes.sampling.hints import z_hints
from qsim_codes.sampling.input_repair import InputRepair
from qsim_codes.sampling.sectors import Rounds, Sectors, Verdict, any_row

# From a type of check and a block to the stabilizers' last values, or None if there are none.
LastSyndrome = Callable[[Basis, int], Packed | None]


class Controller(Machine):
    """One batch of shots. A subclass supplies the outcomes, and says what the readout gives.

    Attributes:
        undecoded: By type of check, the rounds whose errors no correction has removed yet.
        faults: If they are counted, the most that any sector of a shot needs.
        skips_discarded: Whether the decoders leave out a shot once it is discarded.
        tallies: Whether a factory's faults are counted even if no rule asks for that.
    """

    skips_discarded = tallies = True

    def __init__(self, experiment: Experiment, sectors: Sectors, shots: int) -> None:
        self.experiment, self.sectors, self.shots = experiment, sectors, shots
        self.undecoded: dict[Basis, Rounds] = {basis: [] for basis in sectors}
        self.gave_up, self.discarded = np.zeros((2, shots), np.bool_)
        self._unscreened: Rounds = []
        self._x_found: dict[int, list[Packed]] = defaultdict(list)  # by block, span by span
        self._steps, rule = experiment.steps, experiment.postselect
        self._most = rule if isinstance(rule, int) else None
        counts = self._most is not None or (
            rule == "none" and self._steps.is_factory and self.tallies
        )
        self.faults: NDArray[np.int64] | None = np.zeros(shots, np.int64) if counts else None

    @abc.abstractmethod
    def next_round(self) -> Packed:
        """The outcomes of the next round's checks."""

    @property
    def _skipped(self) -> Verdict:
        return self.discarded & self.skips_discarded

    def _note_faults(self, counts: NDArray[np.int64]) -> None:
        """Counts are not added: a fault that a correction misreads is seen again after it."""
        assert self.faults is not None
        np.maximum(self.faults, counts, out=self.faults)
        if self._most is not None:
            self.discarded |= self.faults > self._most

    def _count(self, basis: Basis, readout: LastSyndrome | None, *, is_last: bool) -> None:
        for h, sector in enumerate(self.sectors[basis] if self.faults is not None else ()):
            rounds, last = self.undecoded[basis], readout(basis, h) if readout else None
            if rounds or last is not None:
                counts = sector.count_faults(rounds, last, self.discarded, self._most, is_last)
                self._note_faults(counts)

    def _give_up(self, gave_up: Verdict) -> None:
        """Note a decoder's failure that the hardware knows of."""
        self.gave_up |= gave_up
        if self.faults is not None:
            self._note_faults(UNEXPLAINED * gave_up)

    def input_correction(self, repairs: Sequence[InputRepair], outcomes: Packed) -> Packed:
        """The data qubits to flip after the outcomes of a measured input, as checks × shots."""
        words = [(repair, repair.read(outcomes)) for repair in repairs]
        for repair, word in words:
            if self.experiment.postselect == "all":
                self.discarded |= any_row(word.broken, self.shots)
            elif self.faults is not None:
                self._note_faults(repair.faults(word, self.shots, self._most))
        flips = []
        for repair, word in words:
            correction, gave_up = repair.correction(word, self.discarded)
            flips.append(correction)
            self._give_up(gave_up)
        return np.vstack(flips)

    def gauge_correction(self) -> Packed:
        """The data qubits that a `Correct` step would now flip."""
        rounds = self.undecoded["z"]
        flips = []
        for h, sector in enumerate(self.sectors["z"]):
            correction, result = sector.fix_gauge(rounds, self._skipped)
            flips.append(correction)
            if result:
                self._give_up(result.gave_up)
                self._note(h, result)
        return np.vstack(flips)

    def _note(self, h: int, result: PackedCorrections) -> None:
        if result.by_round is not None:
            self._x_found[h].append(result.by_round)

    def screen_correction(self) -> None:
        """Count the faults that a `Correct` step settles."""
        if self.experiment.gauge_fixing == "decoded":
            self._count("z", None, is_last=False)

    def screen(self, syndrome: LastSyndrome) -> None:
        """Discard by all that the hardware knows at the end. A perfect round is no part of that."""
        readout = syndrome if self._steps.keeps_readout else None
        for basis in self.sectors:
            self._count(basis, readout, is_last=True)
            if readout and self.experiment.postselect == "all":
                self.discarded |= any_row(np.asarray(readout(basis, 0)), self.shots)

    def decode_to_the_end(
        self, syndrome: LastSyndrome
    ) -> Iterator[tuple[Basis, int, PackedCorrections]]:
        """Each sector's correction, given its last and perfect syndrome. X errors come first."""
        self.screen(syndrome)
        for basis in sorted(self.sectors, reverse=True):
            hints: Sequence[Packed | None] = [None] * 3
            if basis == "x" and self._x_found and self.experiment.has_perfect_round:
                hints = z_hints(self.experiment, [np.hstack(f) for f in self._x_found.values()])
            for h, sector in enumerate(self.sectors[basis]):
                rounds = self.undecoded[basis]
                result = sector.decode(rounds, syndrome(basis, h), self._skipped, hints[h])
                if self._steps.keeps_readout:
                    self._give_up(result.gave_up)
                self._note(h, result)
                yield basis, h, result

    def prepare(self, step: Prepare) -> None:
        """There is nothing to decode yet."""

    def encode(self, step: Encode) -> None:
        """There is nothing to decode yet."""

    def measure(self, step: Measure) -> None:
        outcomes = [self.next_round() for _ in range(step.rounds)]
        for rounds in (*self.undecoded.values(), self._unscreened):
            rounds += outcomes
        if self.experiment.postselect == "all":
            self.discard(Discard())

    def correct(self, step: Correct) -> None:
        self.screen_correction()
        if self.experiment.gauge_fixing == "decoded":  # The other forms remove no error.
            self.undecoded["z"] = []

    def apply_gate(self, step: ApplyGate) -> None:
        """A Z correction commutes with the gate, so the decoders run on through it."""

    def discard(self, step: Discard) -> None:
        while self._unscreened:
            outcomes = self._unscreened.pop()
            for sectors in self.sectors.values():
                for sector in sectors:
                    self.discarded |= sector.fires(outcomes, self.shots)
