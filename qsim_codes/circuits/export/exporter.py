"""The steps from a source to one format: its program, registers, text and layout."""

import functools
import logging
from typing import TYPE_CHECKING, Any, TypeAlias

import stim

from qsim_codes.circuits.assembly import DEFAULT_MAX_TARGETS, TooLarge
from qsim_codes.circuits.experiment import Experiment
from qsim_codes.circuits.export.dialect import Parsed, has_extension, parse
from qsim_codes.circuits.export.lowering import Lowered, lower
from qsim_codes.circuits.export.program import Program, Registers, unused_name
from qsim_codes.circuits.export.qasm import qasm2_registers, qasm_text
from qsim_codes.circuits.export.sources import Gadget, experiment_program
from qsim_codes.circuits.export.stim_files import STIM_FORMATS, stim_text
from qsim_codes.circuits.faults.error_models import detector_error_model, error_model_of
from qsim_codes.circuits.text import ANNOTATIONS
from qsim_codes.errors import InputError, require_integer

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

LAYOUT_VERSION = 1
# With loops unrolled. A file of this size is about 100 MB, and few SDKs can do anything with it.
DEFAULT_MAX_SDK_TARGETS = 5_000_000

_log = logging.getLogger(__name__)

Source: TypeAlias = Experiment | Gadget | Program | stim.Circuit | str


def input_files(source: Source) -> frozenset[str]:
    """The files that a source's code was read from."""
    whole = source.experiment if isinstance(source, Gadget) else source
    return whole.load_code().input_files if isinstance(whole, Experiment) else frozenset()


class Export:
    """One source on its way to one format. `aer` is Qiskit's, with the noise kept."""

    def __init__(self, source: Source, format: str, max_targets: int | None) -> None:
        self.format, self.unrolls = format, format not in (*STIM_FORMATS, "dem")
        if isinstance(source, stim.Circuit):
            source = str(source)
        self._source = source
        default = DEFAULT_MAX_SDK_TARGETS if self.unrolls else DEFAULT_MAX_TARGETS
        self._limit = require_integer(
            "max targets", default if max_targets is None else max_targets, 1
        )
        self._ours = isinstance(source, Experiment | Gadget)
        if isinstance(source, Experiment | Gadget):
            # The estimate counts the noise too, so an SDK's own limit waits for the true count.
            limit = max(self._limit, DEFAULT_MAX_TARGETS * self.unrolls)
            chosen = (
                (source.experiment, source.name) if isinstance(source, Gadget) else (source, None)
            )
            source = experiment_program(*chosen, ancillas=self.unrolls, max_targets=limit)
        self.program = source if isinstance(source, Program) else Program(source)

    @functools.cached_property
    def _parsed(self) -> Parsed:
        return parse(self.program.text)

    @functools.cached_property
    def lowered(self) -> Lowered:
        keep_noise = self.format == "aer"
        targets = self._parsed.qubits + sum(self.program.qubits.values())
        for line, times in self._parsed.counted():
            is_kept = keep_noise or not line.is_noise
            targets += times * (1 + is_kept * (line.targets.count(" ") + line.targets.count("*")))
        TooLarge.unless_within(targets, self._limit)
        return lower(self._parsed, keep_noise=keep_noise)

    @functools.cached_property
    def registers(self) -> tuple[Registers, Registers]:
        if self._ours and not self.unrolls:
            return self.program.registers(0, sum(self.program.bits.values()))
        circuit = self.lowered if self.unrolls else self._parsed
        qubits, bits = self.program.registers(circuit.qubits, circuit.measurements)
        if self.format == "qasm2":
            bits = qasm2_registers(self.lowered, qubits, bits)
        elif self.format == "braket" and len(bits) > 1:  # It reports one register only.
            bits = {unused_name("m", set(qubits)): circuit.measurements}
        return qubits, bits

    @functools.cached_property
    def noise_left_out(self) -> list[str]:
        if not self.unrolls or self.format == "aer":
            return []
        lines = (line for line, _ in self._parsed.counted() if line.name not in ANNOTATIONS)
        return sorted({line.head for line in lines if any(line.arguments)})

    def warn(self) -> None:
        if self.noise_left_out:
            _log.warning(
                "This format holds no noise, so these are left out: %s. In Python, aer_circuit "
                "gives them as an Aer noise model.",
                ", ".join(self.noise_left_out),
            )

    def _error_model(self) -> str:
        if isinstance(self._source, Experiment):
            model = detector_error_model(self._source, max_targets=self._limit)
            return f"# {self.program.about['tag']}\n{model}\n"
        if self._ours or has_extension(self.program.text):
            raise InputError("an error model needs a whole experiment, or a circuit that Stim runs")
        try:
            return f"{error_model_of(stim.Circuit(self.program.text))}\n"
        except ValueError as error:
            raise InputError(f"the circuit has no error model: {str(error)[:300]}") from error

    def text(self) -> str:
        qubits, bits = self.registers
        if self.format == "dem":
            return self._error_model()
        if not self.unrolls:
            return stim_text(self.program.text, self.format)
        comments = [self.program.about["tag"]] if self._ours else []
        if self.noise_left_out:
            comments.append(f"Noise left out: {', '.join(self.noise_left_out)}")
        return "".join(qasm_text(self.lowered, qubits, bits, self.format, comments))

    def qiskit(self, *, toffolis: bool = False) -> "QuantumCircuit":
        from qsim_codes.circuits.export.qiskit_circuits import build_circuit

        metadata = {"qsim_codes": self.program.about["tag"]} if self._ours else {}
        return build_circuit(self.lowered, *self.registers, metadata, toffolis)

    def layout(self) -> dict[str, Any]:
        layout: dict[str, Any] = {"layout_version": LAYOUT_VERSION, "format": self.format}
        for key, registers in zip(("qubits", "bits"), self.registers, strict=True):
            layout[key], start = [], 0
            for name, size in registers.items():
                layout[key].append({"name": name, "start": start, "size": size})
                start += size
        layout["noise_left_out"] = self.noise_left_out
        layout |= {key: value for key, value in self.program.about.items() if key not in layout}
        if self.unrolls:
            layout["detectors"] = self.lowered.detectors
            count = max(self.lowered.observables, default=-1) + 1
            layout["observables"] = [self.lowered.observables.get(i, []) for i in range(count)]
        return layout
