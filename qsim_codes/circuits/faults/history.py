"""Every fault of an experiment, round by round: the error model that decoders are given."""

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import stim
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.circuits.experiment import Experiment
from qsim_codes.circuits.faults.effects import faults_of, opening_faults
from qsim_codes.circuits.faults.segments import Opening, Segment
from qsim_codes.circuits.faults.twirl import twirled_errors
from qsim_codes.circuits.layers import Layer
from qsim_codes.circuits.operations import Operations
from qsim_codes.circuits.preparation.base import Preparation
from qsim_codes.circuits.steps import ApplyGate, Correct, Measure
from qsim_codes.codes.base import Basis
from qsim_codes.codes.faults import Faults, Probabilities, odd_chance

# What a decoder assumes of an experiment that was written without noise, as for hardware.
_ASSUMED_P = 1e-3
# A fault that the model lacks may still be in a record, so each simple one is possible.
_FLOOR = 1e-12


@dataclass
class _Span:
    """The rounds that are decoded together. The last entry is what follows them."""

    rounds: list[list[Faults]] = field(default_factory=lambda: [[]])


class History(Operations):
    """Runs the steps once, and keeps what each fault does.

    Attributes:
        twirl: The Z errors that stand in for the gate, and their probabilities.
    """

    twirl: tuple[Sparse, Probabilities]

    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment, for_sampling=True)
        self._spans = {basis: [_Span()] for basis in experiment.steps.bases}
        self._on_block: dict[tuple[object, ...], Faults] = {}
        self._x_rates = np.zeros(len(self.round.data))  # of the errors that the gate has not met
        self._layers: list[NDArray[np.int64]] = []
        self._arrivals: list[Probabilities] = []
        self.run(experiment.steps)

    def _append(self, basis: Basis, faults: Faults) -> None:
        self._spans[basis][-1].rounds[-1].append(faults)
        if basis == "z":
            chances = np.repeat(faults.chances, np.diff(faults.errors.indptr))
            self._x_rates += odd_chance(faults.errors.indices, chances, len(self._x_rates))

    def _add_segment(self, segment: Segment) -> None:
        for basis in self._spans:
            self._append(basis, faults_of(segment, self.circuit, basis))

    def add(self, text: str) -> None:
        self._add_segment(stim.Circuit(text))

    def add_preparation(self, preparation: Preparation) -> None:
        """As at `Correct`, any X error of a measured input may outlast its correction."""
        self._add_segment(Opening.of(preparation, self.noise))

    def add_ccz(self, layer: Layer) -> None:
        self._layers.append(layer.targets.reshape(-1, 3))
        self._arrivals.append(self._x_rates)
        self._x_rates = np.zeros_like(self._x_rates)
        self._add_segment(self.ccz_noise(layer))

    def apply_gate(self, step: ApplyGate) -> None:
        super().apply_gate(step)
        self.twirl = twirled_errors(self._layers, self._arrivals)
        self._append("x", Faults.before_round(*self.twirl, self.round.operators("x")))

    @functools.cached_property
    def _a_round(self) -> dict[Basis, tuple[Faults, Faults, Faults]]:
        """The faults that the round's own detectors see, and the errors of the rest and of all."""
        parts = {}
        for basis in self._spans:
            faults = _round_faults(self.experiment, basis, self.experiment.tag())
            checks = self.round.operators(basis)
            is_seen = np.diff(faults.outcomes.indptr) > 0
            errors = Faults.before_round(faults.errors, faults.chances, checks)
            parts[basis] = faults.only(is_seen), errors.only(~is_seen), errors
        return parts

    def measure(self, step: Measure) -> None:
        for basis, (seen, late, _) in self._a_round.items():
            for _ in range(step.rounds):
                self._append(basis, seen)
                self._spans[basis][-1].rounds.append([])
                self._append(basis, late)

    def correct(self, step: Correct) -> None:
        if self.experiment.gauge_fixing == "decoded":
            # The last round's errors are the ones that a correction cannot be sure of.
            self._spans["z"].append(_Span())
            self._x_rates[:] = 0
            self._append("z", self._a_round["z"][2])
        super().correct(step)

    def by_round(self, basis: Basis) -> list[list[Faults]]:
        """The faults of each round before any correction, and then those that follow the last."""
        return self._spans[basis][0].rounds

    def _of_block(self, basis: Basis, h: int, parts: Sequence[Faults]) -> Faults:
        key = basis, h, *map(id, parts)  # Rounds that are alike stay one object.
        if key not in self._on_block:
            checks = [each.operators for each in self.round.checks[basis]]
            first = sum(rows.shape[0] for rows in checks[:h])
            own, qubits = slice(first, first + checks[h].shape[0]), self.round.qubits[h]
            cut = [Faults(p.outcomes[:, own], p.errors[:, qubits], p.chances) for p in parts]
            self._on_block[key] = Faults.joined([*cut, Faults.uniform(checks[h], _FLOOR, _FLOOR)])
        return self._on_block[key]

    def faults(self, basis: Basis, h: int, rounds: int, readout: bool) -> list[Faults]:
        """One block's faults in each of these rounds, and then those that follow the last.

        A span of another length than the experiment's gets copies of its first round.
        """
        spans = self._spans[basis][:: -1 if readout else 1]
        fitting = (span.rounds for span in spans if len(span.rounds) == rounds + 1)
        chosen = next(fitting, self._spans[basis][0].rounds[:1] * (rounds + 1))
        return [self._of_block(basis, h, parts) for parts in chosen]


@functools.lru_cache(maxsize=1)
def _history(experiment: Experiment, _metadata: str) -> History:
    return History(experiment)


def _with_noise(experiment: Experiment) -> Experiment:
    """Under some usual noise, if it has none."""
    if any(experiment.faults().probabilities.values()):
        return experiment
    noise = "circuit" if experiment.uses_ancillas else "phenomenological"
    return dataclasses.replace(
        experiment, noise=noise, p=_ASSUMED_P, idle_ratio=1, circuit_version=experiment.version
    )


def assumed_faults(
    experiment: Experiment, basis: Basis, h: int, rounds: int, readout: bool
) -> list[Faults]:
    """`History.faults`, as a decoder is to assume them."""
    experiment = _with_noise(experiment)
    return _history(experiment, experiment.tag()).faults(basis, h, rounds, readout)


@functools.lru_cache(maxsize=1)
def _misread(experiment: Experiment, _metadata: str) -> list[Faults]:
    preparation, round_ = (
        experiment.preparation(for_sampling=True),
        experiment.round_circuit().round,
    )
    faults = opening_faults(Opening.of(preparation, experiment.faults()), len(round_.data))
    found = []
    for syndrome, qubits in zip(preparation.syndromes, round_.qubits, strict=True):
        seen, left = faults.outcomes @ syndrome.places.T, faults.errors[:, qubits]
        wrong = gf2.sparse(seen + left @ syndrome.checks.T)
        parts = [(wrong, faults.chances), (gf2.identity(n := wrong.shape[1]), np.full(n, _FLOOR))]
        found.append(Faults.joined([Faults.before_round(*p, syndrome.relations) for p in parts]))
    return found


def misread_input(experiment: Experiment, h: int) -> Faults:
    """The faults of a measured input, as errors on a word of one block's outcomes.

    An outcome is in error if it differs from the check's value at the end. The relations see that.
    """
    experiment = _with_noise(experiment)
    return _misread(experiment, experiment.tag())[h]


@functools.lru_cache(maxsize=2)
def _round_faults(experiment: Experiment, basis: Basis, _metadata: str) -> Faults:
    circuit = experiment.round_circuit(for_sampling=True)
    return faults_of(stim.Circuit("".join(circuit.text(experiment.faults()))), circuit, basis)


def round_errors(experiment: Experiment, basis: Basis, h: int) -> tuple[Sparse, Probabilities]:
    """The error that each fault of a round leaves on one block, and its probability."""
    experiment = _with_noise(experiment)
    faults = _round_faults(experiment, basis, experiment.tag())
    return faults.errors[:, experiment.round_circuit().round.qubits[h]], faults.chances
