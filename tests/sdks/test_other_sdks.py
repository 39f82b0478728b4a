"""Cirq, pytket and Braket's local simulator each load an export and run it."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, qpy
from qiskit_aer import AerSimulator

from qsim_codes import qiskit_circuit
from qsim_codes.circuits import Experiment, Gadget, Program, exported_text, write_circuit
from qsim_codes.sampling import RecordDecoder

MISSING = 'needs pip install ".[sdks]"'
# Its record is fixed only if the CCZ, T, T_DAG and the feed-forward all do their part.
EVERY_KIND = Program(
    "X 0 1\nRX 2 3\nCCZ 0 1 2\nT 3 3\nT_DAG 3 3\nT 3 3\nS_DAG 3\nMX 2 3\n"
    "CX rec[-2] 0 rec[-1] 1\nR 2\nM 0 1 2",
    bits={"zeta": 2, "alpha": 3},
)
ITS_RECORD = [1, 0, 0, 1, 0]


def in_cirq(source, tmp_path, shots):
    cirq = pytest.importorskip("cirq", reason=MISSING)
    from cirq.contrib.qasm_import import circuit_from_qasm

    layout = write_circuit(source, tmp_path / "c.qasm2")
    circuit = circuit_from_qasm((tmp_path / "c.qasm2").read_text())
    outcomes = cirq.Simulator(seed=1).run(circuit, repetitions=shots).measurements
    keys = [f"{r['name']}_{i}" for r in layout["bits"] for i in range(r["size"])]
    return np.hstack([outcomes[key] for key in keys])


def in_pytket(source, tmp_path, shots):
    """pytket samples only through another simulator, so what it compiles goes on to Aer."""
    pytest.importorskip("pytket", reason=MISSING)
    from pytket import passes, qasm

    layout = write_circuit(source, tmp_path / "c.qasm2")
    circuit = qasm.circuit_from_qasm_str((tmp_path / "c.qasm2").read_text())
    passes.DecomposeBoxes().apply(circuit)
    passes.RemoveRedundancies().apply(circuit)
    compiled = QuantumCircuit.from_qasm_str(qasm.circuit_to_qasm_str(circuit))
    simulator = AerSimulator(max_parallel_threads=1)
    memory = simulator.run(compiled, shots=shots, memory=True).result().get_memory()
    names = [register.name for register in compiled.cregs][::-1]
    by_name = [dict(zip(names, shot.split(), strict=True)) for shot in memory]
    return np.array(
        [[int(b) for r in layout["bits"] for b in shot[r["name"]][::-1]] for shot in by_name]
    )


def in_braket(source, tmp_path, shots):
    simulators = pytest.importorskip("braket.default_simulator", reason=MISSING)
    from braket.ir import openqasm

    program = openqasm.Program(source=exported_text(source, "braket"))
    result = simulators.StateVectorSimulator().run_openqasm(program, shots=shots)
    return np.array(result.measurements, int)


@pytest.mark.parametrize("run", [in_cirq, in_pytket, in_braket])
def test_gates_feed_forward_and_the_order_of_bits(run, tmp_path):
    assert run(EVERY_KIND, tmp_path, 5).tolist() == [ITS_RECORD] * 5


@pytest.mark.parametrize("run", [in_cirq, in_pytket, in_braket])
def test_a_memory_experiment_runs_and_is_decoded(run, tmp_path):
    experiment = Experiment("cube", "memory-x", redundancy=0, max_ancillas=2)
    records = run(experiment, tmp_path, 10)
    result = RecordDecoder(experiment).decode_batch(records)
    assert records.any() and not (result.z.any() or result.logicals.any() or result.gave_up.any())
    assert not records[:, 0].any()


def test_pytket_loads_gauge_fixing_and_simulates_the_encoder():
    qasm = pytest.importorskip("pytket.qasm", reason=MISSING)
    fixing = qasm.circuit_from_qasm_str(exported_text(Experiment("rs4", "gauge-fix"), "qasm2"))
    assert any(command.op.type.name == "Conditional" for command in fixing)
    text = exported_text(Gadget(Experiment("cube", "memory-z"), "encoder"), "qasm2")
    state = qasm.circuit_from_qasm_str(text).get_statevector()
    assert np.allclose(state[[0, 255]], 0.5**0.5)


def test_braket_finds_nothing_in_a_ccz_that_its_devices_lack(tmp_path, caplog):
    toffoli = Program("X 0 1\nH 2\nCCZ 0 1 2\nH 2\nM 0 1 2")
    assert in_braket(toffoli, tmp_path, 2).tolist() == [[1, 1, 1]] * 2
    assert "may not be supported" not in caplog.text
    in_braket(EVERY_KIND, tmp_path, 1)  # It has an `if`.
    assert "may not be supported" in caplog.text


def test_qpy_is_written_in_the_version_that_older_qiskits_load(tmp_path):
    write_circuit(EVERY_KIND, tmp_path / "c.qpy")
    with open(tmp_path / "c.qpy", "rb") as file:
        assert file.read(7) == b"QISKIT" + bytes([qpy.QPY_COMPATIBILITY_VERSION])
        file.seek(0)
        [circuit] = qpy.load(file)
    assert circuit == qiskit_circuit(EVERY_KIND)
