"""The classical side of an experiment: what is decoded, corrected and discarded at each step.

The sampler, the fault lister and the record decoder all run this. It is shown outcomes only.
"""

import abc
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from qsim_codes.algebra.gf2 import Packed
from qsim_codes.circuits.experiment import Experiment
from qsim_codes.circuits.steps import ApplyGate, Correct, Discard, Encode, Machine, Measure, Prepare
from qsim_codes.codes.base import Basis
from qsim_codes.decoders.base import PackedCorrections
from qsim_codes.sampling.hints import z_hints
from qsim_codes.sampling.sectors import Rounds, Sectors


class Controller(Machine):
    """One batch of shots. A subclass supplies the outcomes, and says what the readout gives.

    Attributes:
        undecoded: By type of check, the rounds whose errors no correction has removed yet.
    """

    def __init__(self, experiment: Experiment, sectors: Sectors, shots: int) -> None:
        self.experiment, self.sectors, self.shots = experiment, sectors, shots
        self.undecoded: dict[Basis, Rounds] = {basis: [] for basis in sectors}
        self.gave_up, self.discarded = np.zeros((2, shots), np.bool_)
        self._unscreened: Rounds = []
        self._x_found: dict[int, list[Packed]] = defaultdict(list)  # by block, span by span

    @abc.abstractmethod
    def next_round(self) -> Packed:
        """The outcomes of the next round's checks."""

    def gauge_correction(self) -> Packed:
        """The data qubits that a `Correct` step would now flip."""
        rounds = self.undecoded["z"]
        flips = []
        for h, sector in enumerate(self.sectors["z"]):
            correction, result = sector.fix_gauge(rounds, self.shots)
            flips.append(correction)
            if result:
                self._note(h, result)
        return np.vstack(flips)

    def _note(self, h: int, result: PackedCorrections) -> None:
        self.gave_up |= result.gave_up
        if result.by_round is not None:
            self._x_found[h].append(result.by_round)

    def decode_to_the_end(
        self, syndrome: Callable[[Basis, int], Packed]
    ) -> Iterator[tuple[Basis, int, PackedCorrections]]:
        """Each sector's correction, given its last and perfect syndrome. X errors come first."""
        for basis in sorted(self.sectors, reverse=True):
            hints: Sequence[Packed | None] = [None] * 3
            if basis == "x" and self._x_found:
                hints = z_hints(self.experiment, [np.hstack(f) for f in self._x_found.values()])
            for h, sector in enumerate(self.sectors[basis]):
                rounds = self.undecoded[basis]
                result = sector.decode(rounds, syndrome(basis, h), self.shots, hints[h])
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

    def correct(self, step: Correct) -> None:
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
