"""Any circuit in any format, and the layout file that goes beside it."""

import contextlib
import importlib.util
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qsim_codes.circuits.export.exporter import Export, Source, input_files
from qsim_codes.circuits.export.qasm import QASM_FORMATS
from qsim_codes.circuits.export.stim_files import STIM_FORMATS
from qsim_codes.errors import InputError, require_name
from qsim_codes.files import PathLike, home_path, replacing
from qsim_codes.outputs import Kind, Output, check_outputs

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit_aer.noise import NoiseModel

FORMATS = (*STIM_FORMATS, *QASM_FORMATS, "qpy", "dem")

_SUFFIXES = {".qasm": "qasm3", ".qasm3": "qasm3", ".qasm2": "qasm2", ".qpy": "qpy", ".dem": "dem"}
_STREAMS = ("/dev/std", "/dev/fd/", "/proc/")


def _known(format: str) -> str:
    return require_name("circuit format", format, FORMATS)


def _layout_text(layout: dict[str, Any]) -> str:
    """JSON with a line for each item of a list, so that a person can read it too."""

    def value(item: Any) -> str:
        if not isinstance(item, list) or not item:
            return json.dumps(item)
        return "[\n" + ",\n".join(f"    {json.dumps(entry)}" for entry in item) + "\n  ]"

    try:
        entries = [f"  {json.dumps(str(key))}: {value(item)}" for key, item in layout.items()]
    except (TypeError, ValueError) as error:
        raise InputError(f"a program's `about` must hold JSON values: {error}") from error
    return "{\n" + ",\n".join(entries) + "\n}\n"


def _layout_path(path: PathLike) -> str | None:
    """A pipe has nothing beside it, nor has /dev/stdout when it is sent to a file."""
    target = home_path(path)
    is_special = os.path.exists(target) and not target.is_file()
    return None if is_special or os.path.abspath(target).startswith(_STREAMS) else f"{target}.json"


def check_circuit_file(path: PathLike, format: str | None, inputs: Iterable[str] = ()) -> str:
    """Refuse a format, a file or a layout file that cannot be written. This gives the format."""
    format = _known(_SUFFIXES.get(Path(path).suffix.lower(), "stim") if format is None else format)
    beside = _layout_path(path)
    check_outputs(path, Output(beside, Kind.LAYOUT) if beside else None, inputs=inputs)
    return format


def write_circuit(
    source: Source, path: PathLike, *, format: str | None = None, max_targets: int | None = None
) -> dict[str, Any]:
    """Write a circuit and, in `path` + `.json`, its layout.

    Noise that the format cannot hold is logged as a warning, and listed in the layout.

    Args:
        source: An experiment, a gadget, a `Program`, or any text in Stim's format with `CCZ`,
            `DEPOLARIZE3`, `T` and `T_DAG` besides.
        path: The file to write.
        format: `stim`, `clifft`, `tsim`, `qasm3`, `qasm2`, `braket` or `qpy`, or `dem` for the
            detector error model. By default it follows the suffix (`.qasm`, `.qasm2`, `.qpy`,
            `.dem`), or is `stim`.
        max_targets: Raises the limit on the circuit's size.

    Returns:
        The layout: what each qubit and outcome means.

    Examples:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     layout = write_circuit("CCZ 0 1 2\\nDEPOLARIZE3(0.1) 0 1 2", f"{folder}/a.qpy")
        >>> layout["noise_left_out"]
        ['DEPOLARIZE3(0.1)']
    """
    format = check_circuit_file(path, format, input_files(source))
    export = Export(source, format, max_targets)
    layout = export.layout()
    with contextlib.ExitStack() as stack:
        scratch = stack.enter_context(replacing(path))
        if layout_path := _layout_path(path):
            beside = stack.enter_context(replacing(layout_path))
            beside.write_text(_layout_text(layout), encoding="ascii", newline="\n")
        if format == "qpy":
            from qiskit import qpy

            with scratch.open("wb") as file:
                # The oldest that this Qiskit writes, so that older releases can load it.
                qpy.dump(export.qiskit(), file, version=qpy.QPY_COMPATIBILITY_VERSION)
        else:
            scratch.write_text(export.text(), encoding="utf-8", newline="\n")
    export.warn()
    return layout


def exported_text(source: Source, format: str, *, max_targets: int | None = None) -> str:
    """What `write_circuit` writes, in any format but `qpy`.

    Args:
        source: As for `write_circuit`.
        format: As for `write_circuit`.
        max_targets: Raises the limit on the circuit's size.

    Returns:
        The file's text.

    Examples:
        >>> exported_text("RX 0\\nM 0\\nCX rec[-1] 1", "qasm3").splitlines()[-4:]
        ['m[0] = measure q[0];', 'if (m[0]) {', '  x q[1];', '}']
    """
    if (format := _known(format)) == "qpy":
        raise InputError("qpy is not text: use write_circuit or qiskit_circuit")
    export = Export(source, format, max_targets)
    text = export.text()
    export.warn()
    return text


def qiskit_circuit(source: Source, *, max_targets: int | None = None) -> "QuantumCircuit":
    """The circuit with named registers, native `ccz` and `if_else`. Its noise is left out.

    Classical bit i is outcome i, so a string of Qiskit's counts lists the outcomes backwards.

    Args:
        source: As for `write_circuit`.
        max_targets: Raises the limit on the circuit's size.

    Returns:
        The Qiskit circuit.

    Examples:
        >>> from qsim_codes.circuits import Experiment
        >>> [register.name for register in qiskit_circuit(Experiment("rs4", "memory-z")).cregs]
        ['round0', 'readout']
    """
    export = Export(source, "qpy", max_targets)
    circuit = export.qiskit()
    export.warn()
    return circuit


def aer_circuit(
    source: Source, *, max_targets: int | None = None, toffolis: bool = False
) -> "tuple[QuantumCircuit, NoiseModel]":
    """A Qiskit circuit and the Aer noise model that gives it exactly the source's noise.

    The model finds its places by the gates' labels, so run the circuit without transpiling it.

    Args:
        source: As for `write_circuit`.
        max_targets: Raises the limit on the circuit's size.
        toffolis: Write each CCZ as `ccx` between Hadamards, for Aer's `matrix_product_state`
            method, which has no `ccz`.

    Returns:
        The circuit and its noise model.

    Examples:
        >>> from qiskit_aer import AerSimulator
        >>> circuit, noise = aer_circuit("X_ERROR(1) 0\\nM 0 1")
        >>> AerSimulator(noise_model=noise).run(circuit, shots=10).result().get_counts()
        {'01': 10}
    """
    if importlib.util.find_spec("qiskit_aer") is None:
        raise InputError("a noise model needs Aer: pip install qiskit-aer")
    from qsim_codes.circuits.export.qiskit_circuits import flips_before_measurements, noise_model

    export = Export(source, "aer", max_targets)
    flips_before_measurements(export.lowered)
    return export.qiskit(toffolis=toffolis), noise_model(export.lowered)
