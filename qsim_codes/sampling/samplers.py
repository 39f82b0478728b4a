"""From an experiment to shots: simulate its segments, run the controller, count the failures."""

import copy
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import stim

from qsim_codes.circuits.cost import factory_cost
from qsim_codes.circuits.experiment import Experiment, require_experiment
from qsim_codes.circuits.faults.segments import Opening, Segment
from qsim_codes.circuits.layers import Layer
from qsim_codes.circuits.operations import Operations
from qsim_codes.circuits.preparation.base import Preparation
from qsim_codes.circuits.steps import ApplyGate, Correct, Measure
from qsim_codes.codes.base import require_fits
from qsim_codes.decoders.registry import DecoderLike, DecoderSpec, is_told_of_hooks
from qsim_codes.errors import InputError, require_integer
from qsim_codes.sampling.ccz_law import CCZLaw, compile_law
from qsim_codes.sampling.counts import Counts, Verdicts
from qsim_codes.sampling.fault_draws import FaultDraws
from qsim_codes.sampling.fault_sums import FaultSums
from qsim_codes.sampling.frames import Flips, fault_draws, simulate
from qsim_codes.sampling.input_repair import input_repairs
from qsim_codes.sampling.results.tallies import cost_counts
from qsim_codes.sampling.sectors import decoder_for, require_decodable, watched_sectors
from qsim_codes.sampling.shots import judge

_BATCH_BITS = 2**29
_MIN_BATCH, _MAX_BATCH = 256, 4096
_DRAWN_BATCH = 2048  # keeps a round's frame in the processor's cache
_MAX_OUTCOMES = 2**24
# Stim needs less memory for a larger round, and less time for noise that is any stronger.
_MAX_DRAWN_ENTRIES, _MAX_DRAWN_CHANCE = 1_000_000, 0.02


class _Segmenter(Operations):
    """Cuts the operations where the errors so far decide what happens: at `Correct` and CCZs."""

    def __init__(self, experiment: Experiment, *, for_sampling: bool) -> None:
        super().__init__(experiment, for_sampling=for_sampling)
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

    def add_preparation(self, preparation: Preparation) -> None:
        self.segments.insert(0, Opening.of(preparation, self.noise))

    def add_ccz(self, layer: Layer) -> None:
        self._cut(self.ccz_noise(layer))

    def measure(self, step: Measure) -> None:
        self._open += self._round * step.rounds

    def correct(self, step: Correct) -> None:
        self._cut()
        super().correct(step)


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
        begin_compiling(experiment, spec)
        # Other results were first released with Stim's shots, which their seeds must still give.
        self._may_draw = is_told_of_hooks(spec)
        self._segment(for_sampling=True)
        self.round = self.circuit.round
        self.sectors = watched_sectors(experiment, self.round, spec)
        first = self.segments[0]
        self._preparation = first.preparation if isinstance(first, Opening) else None
        self.repairs = input_repairs(experiment, self._preparation)

    def _segment(self, *, for_sampling: bool) -> None:
        segmenter = _Segmenter(self.experiment, for_sampling=for_sampling)
        segmenter.run(self._steps)
        self.segments, self.circuit = segmenter.segments, segmenter.circuit
        vars(self).pop("_draws", None)

    @functools.cached_property
    def _is_drawn(self) -> bool:
        """Whether the faults are drawn here, and not by Stim."""
        is_small = self.experiment.check_entries() <= _MAX_DRAWN_ENTRIES
        is_weak = max(self.experiment.faults().probabilities.values()) <= _MAX_DRAWN_CHANCE
        return self._may_draw and is_small and is_weak

    @functools.cached_property
    def _draws(self) -> list[FaultDraws | None]:
        """For each segment, what simulates it if Stim does not."""
        if not self._is_drawn:
            return [None] * len(self.segments)
        return [fault_draws(segment, self.circuit, self._steps.bases) for segment in self.segments]

    @functools.cached_property
    def _sums(self) -> FaultSums:
        return FaultSums(self.experiment)

    def _simulate(self, shots: int, rng: np.random.Generator) -> list[Flips]:
        if self._is_drawn and self._steps.is_memory:
            return [self._sums.run(shots, rng)]
        return [
            simulate(segment, self.circuit, shots, rng, draws)
            for segment, draws in zip(self.segments, self._draws, strict=True)
        ]

    @functools.cached_property
    def as_written(self) -> "Sampler":
        """The sampler of the exported circuit, which has one attempt at each verified state.

        It discards a shot in which one is rejected. All its faults are independent.
        """
        if not (self.circuit.verified or (self._preparation and self._preparation.verified)):
            return self
        twin = copy.copy(self)
        twin._segment(for_sampling=False)
        twin.as_written = twin
        return twin

    @functools.cached_property
    def _cost(self) -> dict[str, Any]:
        return factory_cost(self.experiment) if self._steps.is_factory else {}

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
        return judge(self, flips, shots, rng)

    def sample(self, shots: int, seed: int | None = None) -> Counts:
        """Run shots, and count those that fail.

        Args:
            shots: How many.
            seed: The same shots and seed give the same counts. By default a fresh one is drawn.
        """
        shots = require_integer("shots", shots, 0)
        rng = np.random.default_rng(None if seed is None else require_integer("the seed", seed, 0))
        total, size = Counts(), self._batch_shots
        if self._is_drawn:
            size = min(size, _DRAWN_BATCH)
        for start in range(0, shots, size):
            batch = min(size, shots - start)
            total += self.judge(self._simulate(batch, rng), batch, rng).counts()
        return total + Counts(custom=cost_counts(self._cost, shots))

    def __repr__(self) -> str:
        return f"<Sampler of {self.experiment!r}>"


def _outcomes(experiment: Experiment) -> int:
    """About how many outcomes a shot has: a round has about three for every two qubits."""
    halves = 8 if experiment.extractor.is_transversal else 3  # An ancilla a qubit, in four stages.
    rounds = experiment.steps.rounds + experiment.steps.repeats
    return sum(b.qubits for b in experiment.blocks()) * halves // 2 * rounds


def batch_shots(experiment: Experiment) -> int:
    """How many shots are simulated at once: a power of two that bounds the memory in use."""
    fitting = 1 << max(_BATCH_BITS // _outcomes(experiment), 1).bit_length() - 1
    return min(max(fitting, _MIN_BATCH), _MAX_BATCH)


def check_samplable(experiment: Experiment) -> None:
    """Refuse a wrong size as `Sampler` would, but build nothing large."""
    require_fits("a round of checks", experiment.check_entries())
    require_decodable(experiment)
    if experiment.readout:
        raise InputError(
            "a readout in chosen bases is for exported circuits, which `decode` turns into a "
            "fidelity. A sweep gives the error rate itself: leave the readout out."
        )
    if (outcomes := _outcomes(experiment)) > _MAX_OUTCOMES:
        raise InputError(
            f"{experiment.rounds} rounds of {experiment.load_code().description} are too many for "
            f"memory: the limit is {experiment.rounds * _MAX_OUTCOMES // outcomes}"
        )


def begin_compiling(experiment: Experiment, spec: DecoderSpec) -> None:
    """On a first run, give the slowest kernels to the other core before any circuit is built."""
    if spec.name == "staircase" and not spec.factory:
        from qsim_codes.decoders.staircase.search import find_error

        find_error.begin(*[compile_law] * (ApplyGate() in experiment.steps))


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
