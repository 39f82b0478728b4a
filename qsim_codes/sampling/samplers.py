"""From an experiment to shots: simulate its segments, run the controller, count the failures."""

import functools
from collections.abc import Sequence

import numpy as np
import stim

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Packed
from qsim_codes.circuits.experiment import Experiment, require_experiment
from qsim_codes.circuits.faults.segments import Segment
from qsim_codes.circuits.layers import Layer
from qsim_codes.circuits.operations import Operations
from qsim_codes.circuits.steps import ApplyGate, Correct, Measure, ReadOut
from qsim_codes.codes.base import Basis, require_fits
from qsim_codes.decoders.registry import DecoderLike
from qsim_codes.errors import InputError, require_integer
from qsim_codes.sampling.ccz_law import CCZLaw
from qsim_codes.sampling.controller import Controller
from qsim_codes.sampling.counts import Counts, Verdicts
from qsim_codes.sampling.frames import Flips, simulate
from qsim_codes.sampling.sectors import decoder_for, require_decodable, watched_sectors

_BATCH_BITS = 2**29
_MIN_BATCH, _MAX_BATCH = 256, 4096
_MAX_OUTCOMES = 2**24


class _Segmenter(Operations):
    """Cuts the operations where the errors so far decide what happens: at `Correct` and CCZs."""

    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment, for_sampling=True)
        self._open = stim.Circuit()
        self.segments: list[Segment] = [self._open]
        self._round = stim.Circuit()
        for piece in self.circuit.text(self.noise):
            self._round.append_from_stim_program_text(piece)
        del self.circuit.layers  # They are large, and a sampler has no further use for them.

    def _cut(self, *between: Segment) -> None:
        self._open = stim.Circuit()
        self.segments += [*between, self._open]

    def add(self, text: str) -> None:
        self._open.append_from_stim_program_text(text)

    def add_ccz(self, layer: Layer) -> None:
        self._cut(self.ccz_noise(layer))

    def measure(self, step: Measure) -> None:
        self._open += self._round * step.rounds

    def correct(self, step: Correct) -> None:
        self._cut()
        super().correct(step)


class _Shots(Controller):
    """Plays the qubits' part too: it joins what each segment did to the errors before it."""

    verdicts: Verdicts

    def __init__(
        self, sampler: "Sampler", flips: Sequence[Flips], shots: int, rng: np.random.Generator
    ) -> None:
        super().__init__(sampler.experiment, sampler.sectors, shots)
        self._sampler, self._round, self._rng = sampler, sampler.round, rng
        self._later = iter(flips)
        self._now = next(self._later)
        self._outcomes = iter(self._now.outcomes)

    def _next_segment(self) -> None:
        earlier, self._now = self._now, next(self._later)
        self._now.start_from(earlier, self._round)
        self._outcomes = iter(self._now.outcomes)

    def next_round(self) -> Packed:
        return next(self._outcomes)

    def correct(self, step: Correct) -> None:
        self._now.x ^= self.gauge_correction()
        self._next_segment()
        super().correct(step)

    def apply_gate(self, step: ApplyGate) -> None:
        round_, shots = self._round, self.shots
        # Shots that are already lost may hold heavy errors, which are slow to pass through.
        running = gf2.pack(~(self.gave_up | self.discarded)[None])
        lighter = [
            sector.lighten(self._now.x[qubits] & running, shots)
            for sector, qubits in zip(self.sectors["z"], round_.qubits, strict=True)
        ]
        stabilizer, entering = self._now.x ^ np.vstack(lighter), []
        for index, triples in enumerate(round_.code.gate.layers):
            if index:
                self._next_segment()  # The idle noise of the layer before.
            x = self._now.x ^ stabilizer
            entering.append([x[round_.qubits[h]][triples[:, h]] for h in range(3)])
            self._next_segment()
        by_shot = [gf2.transpose(np.vstack(rows), shots) for rows in zip(*entering, strict=True)]
        for h, z_errors in enumerate(self._sampler.law.z_errors(by_shot, self._rng)):
            self._now.z[round_.qubits[h]] ^= gf2.transpose(z_errors, round_.blocks[h].qubits)
        self._next_segment()

    def read_out(self, step: ReadOut) -> None:
        self.verdicts = found = Verdicts(np.zeros_like(self.gave_up), self.gave_up, self.discarded)

        def errors(basis: Basis, h: int) -> Packed:
            return self._now.seen_by(basis, h, self._round)

        def syndrome(basis: Basis, h: int) -> Packed:
            return self.sectors[basis][h].syndrome(errors(basis, h))

        if not step.residual:
            for basis, h, result in self.decode_to_the_end(syndrome):
                sector = self.sectors[basis][h]
                found.logical_error |= sector.is_wrong(errors(basis, h), result, self.shots)
            return
        ((basis, (sector,)),) = self.sectors.items()
        found.logical_error, stuck, found.residual_weight, has_gauge = sector.residual(
            self.undecoded[basis], errors(basis, 0), self.shots
        )
        found.gave_up |= stuck
        if self.experiment.steps.ends_with_correction:
            found.gauge_unfixed = has_gauge


class Sampler:
    """An experiment with its circuits and decoders built, ready to be sampled.

    Args:
        experiment: What to run.
        decoder: A decoder's name, or your own decoder. By default the code's own.

    Examples:
        >>> Sampler(Experiment("cube", "memory-z")).sample(100).errors
        0
    """

    def __init__(self, experiment: Experiment, decoder: DecoderLike = None) -> None:
        require_experiment(experiment)
        check_samplable(experiment)
        self.experiment, self._steps = experiment, experiment.steps
        self._batch_shots = batch_shots(experiment)
        spec = decoder_for(experiment, decoder)
        segmenter = _Segmenter(experiment)
        segmenter.run(self._steps)
        self.segments, self.circuit = segmenter.segments, segmenter.circuit
        self.round = self.circuit.round
        self.sectors = watched_sectors(experiment, self.round, spec)

    @functools.cached_property
    def law(self) -> CCZLaw:
        """What the gate does to X errors."""
        return CCZLaw(self.experiment.load_code())

    def judge(self, flips: Sequence[Flips], shots: int, rng: np.random.Generator) -> Verdicts:
        """Decode shots that were simulated elsewhere.

        Args:
            flips: What each of `segments` did. It is used up.
            shots: The number of shots.
            rng: It draws the Z errors that the gate leaves.
        """
        batch = _Shots(self, flips, shots, rng)
        batch.run(self._steps)
        return batch.verdicts

    def sample(self, shots: int, seed: int | None = None) -> Counts:
        """Run shots, and count those that fail.

        Args:
            shots: How many.
            seed: The same shots and seed give the same counts. By default a fresh one is drawn.
        """
        shots = require_integer("shots", shots, 0)
        rng = np.random.default_rng(None if seed is None else require_integer("the seed", seed, 0))
        total, size = Counts(), self._batch_shots
        for start in range(0, shots, size):
            batch = min(size, shots - start)
            flips = [simulate(segment, self.circuit, batch, rng) for segment in self.segments]
            total += self.judge(flips, batch, rng).counts()
        return total

    def __repr__(self) -> str:
        return f"<Sampler of {self.experiment!r}>"


def _outcomes(experiment: Experiment) -> int:
    """About how many outcomes a shot has: a round has about three for every two qubits."""
    halves = 8 if experiment.extractor.is_transversal else 3  # An ancilla a qubit, in four stages.
    return sum(b.qubits for b in experiment.blocks()) * halves // 2 * experiment.steps.rounds


def batch_shots(experiment: Experiment) -> int:
    """How many shots are simulated at once: a power of two that bounds the memory in use."""
    fitting = 1 << max(_BATCH_BITS // _outcomes(experiment), 1).bit_length() - 1
    return min(max(fitting, _MIN_BATCH), _MAX_BATCH)


def check_samplable(experiment: Experiment) -> None:
    """Refuse a wrong size as `Sampler` would, but build nothing large."""
    require_fits("a round of checks", experiment.check_entries())
    require_decodable(experiment)
    if (outcomes := _outcomes(experiment)) > _MAX_OUTCOMES:
        raise InputError(
            f"{experiment.rounds} rounds of {experiment.load_code().description} are too many for "
            f"memory: the limit is {experiment.rounds * _MAX_OUTCOMES // outcomes}"
        )


def compile_sampler(experiment: Experiment, decoder: DecoderLike = None) -> Sampler:
    """Build an experiment's circuits and decoders, to take shots without a results file.

    Args:
        experiment: What to run.
        decoder: A decoder's name, or your own decoder. By default the code's own.

    Returns:
        The sampler, whose `sample` gives `Counts`.

    Examples:
        >>> experiment = Experiment("rs8", "ccz", noise="phenomenological", p=0)
        >>> compile_sampler(experiment).sample(100, seed=1)
        Counts(shots=100, errors=0, custom=Counter(), discards=0)
    """
    return Sampler(experiment, decoder)
