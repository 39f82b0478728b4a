"""Each gadget does its job, and the layout file tells the truth about it."""

import itertools
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
import scipy.stats
import stim
from qiskit import qasm3, qpy
from qiskit.quantum_info import state_fidelity
from qiskit_aer import AerSimulator

from qsim_codes.circuits import (
    Experiment,
    Gadget,
    aer_circuit,
    exported_text,
    stim_circuit,
    write_circuit,
)
from qsim_codes.circuits.export.exporter import Export
from qsim_codes.codes import load_code
from qsim_codes.distill import protocol_circuit
from qsim_codes.sampling import qiskit_records

ROOT = Path(__file__).parents[2]


def expectations(simulator, pauli, rows, first=0):
    strings = (stim.PauliString([0] * first + (pauli * row).tolist()) for row in rows.toarray())
    return [simulator.peek_observable_expectation(string) for string in strings]


@pytest.mark.parametrize("name", ["qasm3", "qpy"])
def test_ccz_state_on_cube_has_fidelity_one(name, tmp_path):
    write_circuit(Experiment("cube", "ccz-state"), tmp_path / "state", format=name)
    with open(tmp_path / "state", "rb") as file:
        circuit = qpy.load(file)[0] if name == "qpy" else qasm3.loads(file.read().decode())
    # Block h is |logical>, summed over its X stabilizer, with the face x_h = 1 as logical X.
    faces = [sum(1 << corner for corner in range(8) if corner >> h & 1) for h in range(3)]
    state = {}
    for logical, stabilizer in itertools.product(itertools.product((0, 1), repeat=3), repeat=2):
        words = (faces[h] * logical[h] ^ 255 * stabilizer[h] for h in range(3))
        state[sum(word << 8 * h for h, word in enumerate(words))] = (-1) ** all(logical) / 8
    circuit.save_amplitudes(list(state))
    simulator = AerSimulator(method="statevector", max_parallel_threads=1)
    amplitudes = simulator.run(circuit, shots=1).result().data()["amplitudes"]
    assert abs(np.vdot(list(state.values()), amplitudes)) ** 2 == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("name", ["cube", "rs4", "rs8"])
def test_the_encoder_takes_each_input_to_its_logical_qubit(name, tmp_path):
    layout = write_circuit(Gadget(Experiment(name, "ccz"), "encoder"), tmp_path / "c")
    rng = np.random.default_rng(1)
    for (basis, pauli), reset in zip([("z", 3), ("x", 1)], ["R", "RX"], strict=True):
        simulator, inputs = stim.TableauSimulator(), np.array(layout["inputs"])
        flipped = rng.random(inputs.shape) < 0.5
        simulator.do(stim.CircuitInstruction(reset, inputs.ravel().tolist()))
        simulator.y(*inputs[flipped].tolist())
        simulator.do(stim.Circuit.from_file(tmp_path / "c"))
        for h in range(3):
            block = load_code(name).block(h)
            first = h * block.qubits
            found = expectations(simulator, pauli, block.logicals(basis), first)
            assert found == (1 - 2 * flipped[h]).tolist()
            assert set(expectations(simulator, 3, block.gauge("z"), first)) == {1}
            assert set(expectations(simulator, 1, block.stabilizers("x"), first)) == {1}


def test_gauge_measurement_measures_the_listed_checks_and_gauge_fixing_undoes_it(tmp_path):
    experiment, block = Experiment("rs4", "gauge-fix", max_ancillas=7), load_code("rs4").block(0)
    simulator = stim.TableauSimulator(seed=1)
    simulator.do(stim.Circuit(exported_text(Gadget(experiment, "encoder"), "stim")))
    layout = write_circuit(Gadget(experiment, "gauge-measurement"), tmp_path / "c")
    simulator.do(stim.Circuit.from_file(tmp_path / "c"))
    for check, outcome in zip(
        layout["checks"], simulator.current_measurement_record(), strict=True
    ):
        operator = stim.PauliString(
            "*".join(f"{check['basis'].upper()}{q}" for q in check["qubits"])
        )
        assert simulator.peek_observable_expectation(operator) in (0, 1 - 2 * outcome)
        assert check["basis"] == "x" or simulator.peek_observable_expectation(operator)
    assert -1 in expectations(simulator, 3, block.gauge("z"))
    simulator.do(stim.Circuit(exported_text(Gadget(experiment, "gauge-fixing"), "stim")))
    assert set(expectations(simulator, 3, block.gauge("z"))) == {1}
    assert set(expectations(simulator, 3, block.logicals("z"))) == {1}


@pytest.mark.parametrize("noise", ["code-capacity", "phenomenological", "circuit", "si1000"])
@pytest.mark.parametrize("kind", ["memory-x", "gauge-fix"])
def test_ancillas_and_lowering_leave_the_error_model_as_it_was(kind, noise):
    experiment = Experiment("rs4", kind, noise=noise, p=0.001, rounds=2)
    lowered, lines, outcomes = Export(experiment, "aer", None).lowered, [], 0
    for operation in lowered.operations:
        name, qubits = operation.name, operation.qubits.ravel().tolist()
        if operation.condition is not None:
            name, qubits = "CX", [f"rec[{operation.condition - outcomes}] {q}" for q in qubits]
        arguments = f"({operation.arguments[0]})" if operation.arguments else ""
        lines.append(f"{name}{arguments} {' '.join(map(str, qubits))}")
        outcomes += len(qubits) * (name == "M")
    heads = {f"OBSERVABLE_INCLUDE({i})": row for i, row in lowered.observables.items()}
    for head, row in [*(("DETECTOR", row) for row in lowered.detectors), *heads.items()]:
        lines.append(f"{head} {' '.join(f'rec[{i - outcomes}]' for i in row)}")
    unlocated = re.sub(r"DETECTOR\([^)]*\)", "DETECTOR", str(stim_circuit(experiment).flattened()))
    found, expected = (
        stim.Circuit(text).detector_error_model() for text in ("\n".join(lines), unlocated)
    )
    assert found.num_errors and found.approx_equals(expected, atol=1e-12)


def test_rs4_ccz_transpiles_to_156_qubits_of_heavy_hex(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "experiments/benchmarks")
    benchmark = runpy.run_path(ROOT / "experiments/benchmarks/export.py")
    lattice = benchmark["heavy_hex"]()
    degrees = [len(lattice.neighbors(qubit)) for qubit in range(lattice.size())]
    assert (len(degrees), max(degrees), sum(degrees) // 2) == (156, 3, 176)
    circuit, transpiled = benchmark["on_heavy_hex"](optimization_level=1)
    assert circuit.num_qubits == transpiled.num_qubits == 156
    assert circuit.count_ops()["ccz"] == 48
    for name in ("measure", "if_else"):
        assert transpiled.count_ops()[name] == circuit.count_ops()[name]
    edges = set(lattice.get_edges())
    for gate in transpiled.data:
        pair = tuple(transpiled.find_bit(qubit).index for qubit in gate.qubits)
        assert gate.name == "if_else" or len(pair) == 1 or (gate.name == "cz" and pair in edges)


def test_the_reference_circuits_are_current(tmp_path):
    runpy.run_path(ROOT / "circuits/rebuild.py")["write_circuits"](tmp_path)
    kept = {p.name: p.read_text() for p in (ROOT / "circuits").glob("*-*")}
    stale = {p.name: p.read_text() for p in tmp_path.iterdir()}.items() ^ kept.items()
    assert not sorted({name for name, _ in stale}), "run `make circuits`"


def test_a_distillation_protocol_goes_through_qasm_and_through_aers_noise_model(tmp_path):
    layout = write_circuit(protocol_circuit("8t-to-ccz", teleport=False), tmp_path / "c.qasm")
    circuit = qasm3.load(tmp_path / "c.qasm")
    circuit.save_density_matrix([0, 1, 2])
    state = AerSimulator().run(circuit, shots=5, seed_simulator=1).result().data()["density_matrix"]
    assert state_fidelity(state, np.array([1] * 7 + [-1]) / 8**0.5) == pytest.approx(1)

    circuit, noise = aer_circuit(protocol_circuit("8t-to-ccz", p=0.1, teleport=False))
    simulator = AerSimulator(method="statevector", noise_model=noise, max_parallel_threads=1)
    records = qiskit_records(
        simulator.run(circuit, shots=300, seed_simulator=1).result().get_counts()
    )
    fired = np.any([records[:, row].sum(axis=1) % 2 for row in layout["detectors"]], axis=0)
    # The one check is the parity of eight inputs.
    assert scipy.stats.binomtest(int(fired.sum()), 300, (1 - 0.8**8) / 2).pvalue > 1e-3
