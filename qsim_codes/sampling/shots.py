"""A batch of simulated shots: the controller, joined to the errors that it is deciding about."""

import copy
import functools
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Packed
from qsim_codes.circuits.experiment import Experiment
from qsim_codes.circuits.rounds import Round
from qsim_codes.circuits.steps import ApplyGate, Correct, Measure, PrepareInput, ReadOut
from qsim_codes.codes.base import Basis
from qsim_codes.sampling.ccz_law import CCZLaw
from qsim_codes.sampling.controller import Controller
from qsim_codes.sampling.counts import Verdicts
from qsim_codes.sampling.frames import Flips
from qsim_codes.sampling.input_repair import InputRepair
from qsim_codes.sampling.sectors import Sectors, any_row


class Compiled(Protocol):
    """What a batch needs of its sampler."""

    experiment: Experiment
    round: Round
    sectors: Sectors
    repairs: list[InputRepair]

    @functools.cached_property
    def law(self) -> CCZLaw: ...


class _Frames(Controller):
    """Plays the qubits' part too: it joins what each segment did to the errors before it."""

    def __init__(
        self, sampler: Compiled, sectors: Sectors, flips: Sequence[Flips], shots: int
    ) -> None:
        super().__init__(sampler.experiment, sectors, shots)
        self._sampler, self._round = sampler, sampler.round
        self._later = iter(flips)
        self._now = next(self._later)
        self._outcomes = iter(self._now.outcomes)

    def _next_segment(self) -> None:
        earlier, self._now = self._now, next(self._later)
        self._now.start_from(earlier, self._round)
        self._outcomes = iter(self._now.outcomes)

    def next_round(self) -> Packed:
        return next(self._outcomes)

    def prepare_input(self, step: PrepareInput) -> None:
        if repairs := self._sampler.repairs:
            self._now.x ^= self.input_correction(repairs, np.vstack(list(self._outcomes)))
        self._next_segment()

    def correct(self, step: Correct) -> None:
        self._now.x ^= self.gauge_correction()
        self._next_segment()
        super().correct(step)


class Preview(_Frames):
    """The Z checks alone. They do not depend on what the gate draws, which is slow to work out."""

    def apply_gate(self, step: ApplyGate) -> None:
        for _ in range(2 * self._round.code.gate.depth):
            self._next_segment()

    def read_out(self, step: ReadOut) -> None:
        """It never discards."""


class _Shots(_Frames):
    verdicts: Verdicts

    def __init__(
        self, sampler: Compiled, flips: Sequence[Flips], shots: int, rng: np.random.Generator
    ) -> None:
        super().__init__(sampler, sampler.sectors, flips, shots)
        self._rng, self._is_light = rng, False
        tested = [each.rejected for each in flips if each.rejected is not None]
        self._rejected = any_row(np.vstack(tested), shots) if tested else None
        if self._rejected is not None:
            self.discarded |= self._rejected

    def _lighter(self, *, is_input: bool) -> Packed:
        # Shots that are already lost may hold heavy errors, which are slow to pass through.
        running = gf2.pack(~(self.gave_up | self.discarded)[None])
        lighter = [
            sector.lighten(self._now.x[qubits] & running, self.shots, is_input=is_input)
            for sector, qubits in zip(self.sectors["z"], self._round.qubits, strict=True)
        ]
        return np.vstack(lighter)

    def prepare_input(self, step: PrepareInput) -> None:
        super().prepare_input(step)
        # A shot that has failed already keeps its errors, so that its faults are still counted.
        lost = gf2.pack(self.gave_up[None])
        self._now.x[:] = self._lighter(is_input=True) | self._now.x & lost
        self._is_light = not len(self._now.outcomes)

    def measure(self, step: Measure) -> None:
        self._is_light = False
        super().measure(step)

    def apply_gate(self, step: ApplyGate) -> None:
        round_, shots = self._round, self.shots
        if self._is_light:
            stabilizer = self._now.x & gf2.pack(self.gave_up[None])
        else:
            stabilizer = self._now.x ^ self._lighter(is_input=False)
        running, entering = ~gf2.pack(self.discarded[None]), []
        for index, triples in enumerate(round_.code.gate.layers):
            if index:
                self._next_segment()  # The idle noise of the layer before.
            x = (self._now.x ^ stabilizer) & running
            entering.append([x[round_.qubits[h]][triples[:, h]] for h in range(3)])
            self._next_segment()
        by_shot = [gf2.transpose(np.vstack(rows), shots) for rows in zip(*entering, strict=True)]
        for h, z_errors in enumerate(self._sampler.law.z_errors(by_shot, self._rng)):
            self._now.z[round_.qubits[h]] ^= gf2.transpose(z_errors, round_.blocks[h].qubits)
        self._next_segment()

    def _errors(self, basis: Basis, h: int) -> Packed:
        return self._now.seen_by(basis, h, self._round)

    def read_out(self, step: ReadOut) -> None:
        found = Verdicts(np.zeros_like(self.gave_up), self.gave_up, self.discarded)
        found.rejected, found.faults, self.verdicts = self._rejected, self.faults, found

        @functools.cache
        def syndrome(basis: Basis, h: int) -> Packed:
            return self.sectors[basis][h].syndrome(self._errors(basis, h))

        if step.residual:
            self.screen(syndrome)
            self._weigh_residual(found)
            return
        for basis, h, result in self.decode_to_the_end(syndrome):
            sector = self.sectors[basis][h]
            found.gave_up |= result.gave_up
            found.logical_error |= sector.is_wrong(self._errors(basis, h), result, self.shots)
        if self._steps.is_factory and self.experiment.postselect == "all":
            last = [syndrome(basis, h) for basis in self.sectors for h in range(3)]
            found.seen_late = any_row(np.vstack(last), self.shots)

    def _weigh_residual(self, found: Verdicts) -> None:
        ((basis, (sector,)),) = self.sectors.items()
        found.logical_error, stuck, found.residual_weight, has_gauge = sector.residual(
            self.undecoded[basis], self._errors(basis, 0), self.discarded
        )
        found.gave_up |= stuck
        if self._steps.ends_with_correction:
            found.gauge_unfixed = has_gauge


def judge(
    sampler: Compiled, flips: Sequence[Flips], shots: int, rng: np.random.Generator
) -> Verdicts:
    """Run the controller on what each segment did, which is used up."""
    steps, batch = sampler.experiment.steps, _Shots(sampler, flips, shots, rng)
    if sampler.experiment.postselect == "all" and ApplyGate() in steps:
        preview = Preview(sampler, {"z": sampler.sectors["z"]}, copy.deepcopy(flips), shots)
        preview.run(steps)
        batch.discarded |= preview.discarded
    batch.run(steps)
    return batch.verdicts
