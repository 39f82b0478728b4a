"""The noisy operations of each step. Both the written and the sampled circuit come from here."""

import abc
import dataclasses

import numpy as np

from qsim_codes.circuits.channels import one_qubit_faults
from qsim_codes.circuits.experiment import Experiment
from qsim_codes.circuits.faults.segments import CCZNoise
from qsim_codes.circuits.layers import Layer, reset_layers
from qsim_codes.circuits.preparation.base import Preparation
from qsim_codes.circuits.steps import (
    ApplyGate,
    Correct,
    Discard,
    Encode,
    Machine,
    Prepare,
    PrepareInput,
    ReadOut,
)


class Operations(Machine):
    """A subclass says where the operations go, and adds the rounds of `measure`."""

    def __init__(self, experiment: Experiment, *, for_sampling: bool = False) -> None:
        self.experiment, self.noise = experiment, experiment.faults()
        self.circuit = experiment.round_circuit(for_sampling=for_sampling)
        self.round, self._for_sampling = self.circuit.round, for_sampling

    @abc.abstractmethod
    def add(self, text: str) -> None:
        """Append Clifford operations and their noise, in Stim's format."""

    @abc.abstractmethod
    def add_ccz(self, layer: Layer) -> None:
        """Append CCZs and their noise, which Stim cannot run."""

    def ccz_noise(self, layer: Layer) -> CCZNoise:
        return CCZNoise(layer.targets.reshape(-1, 3), *self.noise.parts(self.noise.three_qubit, 3))

    def prepare(self, step: Prepare) -> None:
        data = self.round.data
        resets = reset_layers(step.basis, data, len(data), self.noise)
        self.add("".join(layer.text(self.noise) for layer in resets))
        self.add(one_qubit_faults(self.noise, self.noise.data_once, data))

    def encode(self, step: Encode) -> None:
        self.add(one_qubit_faults(self.noise, self.noise.data_once, self.round.data))

    @abc.abstractmethod
    def add_preparation(self, preparation: Preparation) -> None:
        """Append the input's circuit, and its correction if it has one."""

    def prepare_input(self, step: PrepareInput) -> None:
        self.add_preparation(self.experiment.preparation(for_sampling=self._for_sampling))
        if self.experiment.measures_input:
            self._charge_correction()
        self.add(one_qubit_faults(self.noise, self.noise.data_once, self.round.data))

    def correct(self, step: Correct) -> None:
        self._charge_correction()

    def _charge_correction(self) -> None:
        """The correction is one layer of X gates, and every data qubit is charged for a gate."""
        if self.experiment.gauge_fixing != "none":
            self.add(one_qubit_faults(self.noise, self.noise.one_qubit, self.round.data) + "TICK\n")

    def apply_gate(self, step: ApplyGate) -> None:
        starts = np.array([qubits.start for qubits in self.round.qubits])
        for triples in self.round.code.gate.layers:
            self.add_ccz(layer := Layer("CCZ", triples + starts, len(self.round.data)))
            self.add(layer.idle_text(self.noise))

    def discard(self, step: Discard) -> None:
        """It does nothing to the qubits."""

    def read_out(self, step: ReadOut) -> None:
        """It has no noise."""


def with_ancillas(experiment: Experiment) -> Experiment:
    """Ancillas under any noise model. One that has no gate faults leaves their gates perfect."""
    if experiment.uses_ancillas:
        return experiment
    name, version = experiment.ancilla_extraction, experiment.version
    return dataclasses.replace(experiment, extraction=name, circuit_version=version)
