"""From an experiment to shots: simulate its segments, decode them, and count the failures."""

import abc
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import stim
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.circuits import gadgets
from qsim_codes.circuits.experiment import Experiment
from qsim_codes.circuits.rounds import Round, require_round_fits
from qsim_codes.codes.base import require_fits
from qsim_codes.decoders.registry import DecoderSpec, resolve_decoder
from qsim_codes.errors import InputError, require_integer
from qsim_codes.sampling.ccz_law import CCZLaw
from qsim_codes.sampling.frames import Flips, Segment, simulate
from qsim_codes.sampling.sectors import Sector, Verdict

_BATCH_BITS = 2**29
_MIN_BATCH, _MAX_BATCH = 256, 4096
_MAX_OUTCOMES = 2**24
_MAX_QUBITS_FOR_PRODUCTS = 2000


@dataclass(frozen=True)
class Counts:
    """Shots, failures among them, and further tallies such as `gave_up`. Counts add."""

    shots: int = 0
    errors: int = 0
    custom: Counter[str] = field(default_factory=Counter)

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(
            self.shots + other.shots, self.errors + other.errors, self.custom + other.custom
        )


@dataclass(frozen=True, eq=False)
class Verdicts:
    """Shot by shot."""

    logical_error: Verdict
    gave_up: Verdict
    residual_weight: NDArray[np.int64] | None = None
    gauge_unfixed: Verdict | None = None

    @property
    def failed(self) -> Verdict:
        return self.logical_error | self.gave_up

    def counts(self) -> Counts:
        custom = Counter(gave_up=int(self.gave_up.sum()))
        if self.residual_weight is not None:
            weights = self.residual_weight[~self.failed]
            custom["residual_shots"] = len(weights)
            custom["residual_weight"] = int(weights.sum())
            custom["residual_weight_squared"] = int(np.square(weights).sum())
        if self.gauge_unfixed is not None:
            custom["gauge_unfixed"] = int((self.gauge_unfixed & ~self.failed).sum())
        return Counts(len(self.gave_up), int(self.failed.sum()), +custom)


def _parsed(pieces: Iterable[str]) -> stim.Circuit:
    circuit = stim.Circuit()
    for piece in pieces:
        circuit.append_from_stim_program_text(piece)
    return circuit


class Sampler(abc.ABC):
    """A compiled experiment. Get one from `compile_sampler`."""

    segments: Sequence[Segment]

    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self.round = Round(experiment)
        self._noise = experiment.faults()
        wide = len(self.round.data) > _MAX_QUBITS_FOR_PRODUCTS and not experiment.uses_ancillas
        write = self.round.text_without_products if wide else self.round.text
        self._rounds = _parsed(write(self._noise)) * experiment.rounds
        self._start = stim.Circuit(gadgets.preparation(self.round, self._noise)) + self._rounds

    @abc.abstractmethod
    def judge(self, flips: Sequence[Flips], shots: int, rng: np.random.Generator) -> Verdicts:
        """Decode the shots in which `segments` did this, which is used up."""

    def sample(self, shots: int, seed: int | None = None) -> Counts:
        """Run this many shots. The same shots and seed give the same counts."""
        shots = require_integer("shots", shots, 0)
        rng = np.random.default_rng(None if seed is None else require_integer("the seed", seed, 0))
        total, size = Counts(), batch_shots(self.experiment)
        for start in range(0, shots, size):
            batch = min(size, shots - start)
            flips = [simulate(segment, self.round, batch, rng) for segment in self.segments]
            total += self.judge(flips, batch, rng).counts()
        return total


class _MemorySampler(Sampler):
    def __init__(self, experiment: Experiment, spec: DecoderSpec) -> None:
        super().__init__(experiment)
        self.segments = [self._start]
        self._sector = Sector(self.round, 0, experiment.basis, spec)

    def judge(self, flips: Sequence[Flips], shots: int, rng: np.random.Generator) -> Verdicts:
        errors = flips[0].seen_by(self.experiment.basis, 0, self.round)
        return Verdicts(*self._sector.judge(flips[0].outcomes, errors, shots))


class _GaugeFixSampler(Sampler):
    def __init__(self, experiment: Experiment, spec: DecoderSpec) -> None:
        super().__init__(experiment)
        self.segments = [
            self._start,
            stim.Circuit(gadgets.correction_noise(self.round, self._noise)),
        ]
        self._x_errors = [Sector(self.round, h, "z", spec) for h in range(len(self.round.blocks))]

    def _fix_gauge(self, rounds: Flips, fixed: Flips, shots: int) -> Verdict:
        """Leave in `fixed` the errors after the correction, and say where a decoder gave up."""
        fixed.start_from(rounds, self.round)
        gave_up = np.zeros(shots, np.bool_)
        for h, sector in enumerate(self._x_errors):
            correction, stuck = sector.fix_gauge(rounds.outcomes, shots)
            fixed.seen_by("z", h, self.round)[:] ^= correction
            gave_up |= stuck
        return gave_up

    def judge(self, flips: Sequence[Flips], shots: int, rng: np.random.Generator) -> Verdicts:
        (rounds, fixed), (sector,) = flips, self._x_errors
        gave_up = self._fix_gauge(rounds, fixed, shots)
        logical_error, stuck, *left = sector.residual(self._undecoded(rounds), fixed.x, shots)
        return Verdicts(logical_error, gave_up | stuck, *left)

    def _undecoded(self, rounds: Flips) -> gf2.Packed:
        """Only decoded gauge fixing takes the X errors of these rounds away."""
        return rounds.outcomes[: 0 if self.experiment.gauge_fixing == "decoded" else None]


class _CCZSampler(_GaugeFixSampler):
    def __init__(self, experiment: Experiment, spec: DecoderSpec) -> None:
        super().__init__(experiment, spec)
        gate = gadgets.CCZLayer.of(experiment.load_code(), self._noise)
        after = stim.Circuit(gadgets.gate_idle_noise(self.round, gate, self._noise)) + self._rounds
        self.segments = [*self.segments, gate, after]
        self._z_errors = [Sector(self.round, h, "x", spec) for h in range(3)]
        self._law = CCZLaw(experiment.load_code())

    def judge(self, flips: Sequence[Flips], shots: int, rng: np.random.Generator) -> Verdicts:
        before, fixed, gate, after = flips
        round_ = self.round
        gave_up = self._fix_gauge(before, fixed, shots)
        # Shots that have already failed may hold heavy errors, which are slow to pass through.
        running = gf2.pack(~gave_up[None])
        x_errors = [
            sector.lighten(fixed.seen_by("z", h, round_) & running, shots)
            for h, sector in enumerate(self._x_errors)
        ]
        for h, z_error in enumerate(self._law.z_errors(x_errors, rng)):
            fixed.seen_by("x", h, round_)[:] ^= gf2.transpose(z_error, round_.block_qubits)
        gate.start_from(fixed, round_)
        after.start_from(gate, round_)

        # Z corrections commute with the gate, so that decoder runs on through it.
        every_round = np.concatenate([before.outcomes, after.outcomes])
        uncorrected = np.concatenate([self._undecoded(before), after.outcomes])
        logical_error = np.zeros(shots, np.bool_)
        for h in range(3):
            for wrong, stuck in (
                self._x_errors[h].judge(uncorrected, after.seen_by("z", h, round_), shots),
                self._z_errors[h].judge(every_round, after.seen_by("x", h, round_), shots),
            ):
                logical_error |= wrong
                gave_up |= stuck
        return Verdicts(logical_error, gave_up)


def _outcomes(experiment: Experiment) -> int:
    """About how many outcomes a shot has: a round has about three for every two qubits."""
    blocks_and_sides = 6 if experiment.kind == "ccz" else 1
    return blocks_and_sides * experiment.load_code().qubits * 3 // 2 * experiment.rounds


def batch_shots(experiment: Experiment) -> int:
    """How many shots are simulated at once: a power of two that bounds the memory in use."""
    fitting = 1 << max(_BATCH_BITS // _outcomes(experiment), 1).bit_length() - 1
    return min(max(fitting, _MIN_BATCH), _MAX_BATCH)


def check_samplable(experiment: Experiment, decoder: str | DecoderSpec | None = None) -> None:
    """Refuse a wrong name or size as `compile_sampler` would, but build nothing large."""
    if experiment.kind == "ccz-state":
        raise InputError("ccz-state is a unitary with nothing to sample: export it with `circuit`")
    resolve_decoder(decoder, experiment.load_code())
    require_round_fits(experiment)
    require_fits("its stabilizers and logicals", experiment.blocks()[0].operator_entries())
    if (outcomes := _outcomes(experiment)) > _MAX_OUTCOMES:
        raise InputError(
            f"{experiment.rounds} rounds of {experiment.code} are too many for memory: the limit "
            f"is {experiment.rounds * _MAX_OUTCOMES // outcomes}"
        )


def compile_sampler(experiment: Experiment, decoder: str | DecoderSpec | None = None) -> Sampler:
    """Build an experiment's circuits and decoders, ready to be sampled.

    >>> experiment = Experiment("rs8", "ccz", noise="phenomenological", p=0)
    >>> compile_sampler(experiment).sample(100, seed=1)
    Counts(shots=100, errors=0, custom=Counter())
    """
    check_samplable(experiment, decoder)
    spec = resolve_decoder(decoder, experiment.load_code())
    if experiment.kind == "ccz":
        return _CCZSampler(experiment, spec)
    if experiment.kind == "gauge-fix":
        return _GaugeFixSampler(experiment, spec)
    return _MemorySampler(experiment, spec)
