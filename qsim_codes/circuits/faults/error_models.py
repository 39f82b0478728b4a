"""An experiment's detector error model, as Stim works it out."""

import contextlib

import stim

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.circuits.assembly import (
    DEFAULT_MAX_TARGETS,
    TooLarge,
    Writer,
    as_one_circuit,
    circuit_targets,
)
from qsim_codes.circuits.experiment import Experiment
from qsim_codes.circuits.faults.effects import mechanisms
from qsim_codes.circuits.faults.history import History
from qsim_codes.circuits.faults.programs import compile_segment
from qsim_codes.circuits.layers import Layer
from qsim_codes.circuits.steps import ApplyGate, ReadOut
from qsim_codes.codes.base import BASES
from qsim_codes.codes.faults import Probabilities
from qsim_codes.errors import InputError


def _correlated(rows: Sparse, chances: Probabilities, paulis: list[str]) -> str:
    """An independent error for each row, whose columns are these Paulis."""
    return "".join(
        f"E({chance!r}) {' '.join(paulis[column] for column in columns)}\n"
        for chance, columns in zip(chances.tolist(), gf2.supports(rows), strict=True)
    )


class _StandIn(Writer):
    """The same detectors in a Clifford circuit, where the gate is its twirl."""

    def _watch_logicals(self) -> None:
        """Said at the start and again at the end, this compares each logical with itself.

        A factory has no start to compare with, and only its logical X have known values.
        """
        rows = [
            (basis.upper(), qubits)
            for basis in BASES[::-1][self.experiment.steps.is_factory :]
            for h, block in enumerate(self.round.blocks)
            for qubits in gf2.supports(
                self.round.on_block(h, block.logicals(basis, block.active_qubits))
            )
        ]
        for index, (pauli, qubits) in enumerate(rows):
            self.add(f"OBSERVABLE_INCLUDE({index}) {' '.join(f'{pauli}{q}' for q in qubits)}\n")

    def begin_noise(self) -> None:
        self._watch_logicals()

    def add_ccz(self, layer: Layer) -> None:
        program = compile_segment(self.ccz_noise(layer), len(self.round.data), random_gauge=False)
        paulis = [f"{'XZ'[row & 1]}{row >> 1}" for row in program.touched.tolist()]
        self.add(_correlated(*mechanisms(program), paulis))

    def apply_gate(self, step: ApplyGate) -> None:
        paulis = [f"Z{qubit}" for qubit in self.round.data]
        self.add(_correlated(*History(self.experiment).twirl, paulis))
        super().apply_gate(step)

    def read_out(self, step: ReadOut) -> None:
        super().read_out(step)
        if not self.experiment.steps.basis:
            self._watch_logicals()


def error_model_of(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    """The model that sinter would give: decomposed for matching, where that can be done."""
    with contextlib.suppress(ValueError):
        return circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
    try:
        return circuit.detector_error_model(approximate_disjoint_errors=True)
    except ValueError as error:  # Such as for a depolarizing fault likelier than 3/4.
        cause = str(error).partition("\n")[0]
        raise InputError(f"Stim has no error model for this circuit: {cause}") from error


def detector_error_model(
    experiment: Experiment, *, max_targets: int = DEFAULT_MAX_TARGETS
) -> stim.DetectorErrorModel:
    """The error model of the circuit that `circuit_text` writes, with the same detectors.

    For `ccz`, the gate is replaced by its Pauli twirl. That model is right for a decoder's priors,
    and wrong for sampling. Its observables are the logical Z of each active qubit, block by
    block, and then the logical X. Those of `factory` are the logical X alone.

    Args:
        experiment: An experiment with noise.
        max_targets: As for `circuit_text`.

    Returns:
        The model, decomposed for matching where Stim can do that.

    Examples:
        >>> experiment = Experiment("cube", "ccz", noise="circuit", p=0.001)
        >>> detector_error_model(experiment).num_observables
        6
    """
    if not any(experiment.faults().probabilities.values()):
        raise InputError("a circuit with no noise has no error model: add --noise and --p")
    if experiment.readout:
        raise InputError("a readout in chosen bases has no fixed observables, so no error model")
    TooLarge.unless_within(circuit_targets(experiment), max_targets)
    writer = _StandIn(as_one_circuit(experiment))
    writer.run(experiment.steps)
    return error_model_of(stim.Circuit("".join(writer.pieces)))
