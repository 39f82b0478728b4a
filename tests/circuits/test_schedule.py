from collections import defaultdict

import numpy as np
import pytest
import stim

from qsim_codes.algebra import gf2
from qsim_codes.circuits import Experiment, round_cost, stim_circuit
from qsim_codes.circuits.extraction.schedule import cnot_layers
from qsim_codes.circuits.noise import Noise
from qsim_codes.codes import load_code


def _layers(circuit):
    layers = [[]]
    for operation in circuit.flattened():
        if operation.name == "TICK":
            layers.append([])
        elif operation.name not in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            layers[-1].append(operation)
    return [layer for layer in layers if layer]


def _qubits(operation):
    return [target.value for target in operation.targets_copy()]


@pytest.mark.parametrize(("name", "kind"), [("cube", "ccz"), ("rs4", "ccz"), ("rs8", "memory-x")])
@pytest.mark.parametrize("limit", [None, 1, 7])
def test_a_round_measures_its_checks_in_layers_within_the_ancilla_limit(name, kind, limit):
    experiment = Experiment(name, kind, noise="circuit", max_ancillas=limit, circuit_version=1)
    round_ = experiment.round_circuit().round
    circuit = stim.Circuit("".join(experiment.round_circuit().text(Noise())))
    layers, cost, data = _layers(circuit), round_cost(experiment), len(round_.data)
    for (operation,) in layers:
        assert len(set(_qubits(operation))) == len(_qubits(operation))
    assert circuit.num_qubits - data == cost["ancillas"] <= (limit or data)
    assert len(layers) == cost["depth"]
    assert sum(len(_qubits(op)) for op in circuit if op.name == "CX") == 2 * cost["cnots"]
    flows = []
    for h, (x, z) in enumerate(zip(round_.checks["x"], round_.checks["z"], strict=True)):
        for basis, checks in (("x", x), ("z", z)):
            for row in range(0, checks.operators.shape[0], 5):
                pauli = stim.PauliString(circuit.num_qubits)
                for qubit in checks.operators[[row]].indices:
                    pauli[int(qubit) + round_.qubits[h].start] = basis.upper()
                side = {"input" if basis == "x" else "output": pauli}
                flows.append(stim.Flow(**side, measurements=[int(round_.positions[basis][h][row])]))
    assert circuit.has_all_flows(flows, unsigned=True)


def test_fewer_ancillas_cost_depth_and_nothing_else():
    wide, narrow = (round_cost(Experiment("rs16", "memory-x", max_ancillas=n)) for n in (None, 56))
    assert narrow["depth"] > 4 * wide["depth"]
    assert (narrow["cnots"], narrow["ancillas"]) == (wide["cnots"], 56)
    # Each stage takes at least as many layers as its heaviest check has qubits.
    assert wide["depth"] < 1.4 * (
        2 * wide["max_check_weight"]["x"] + 2 * wide["max_check_weight"]["z"]
    )


@pytest.mark.parametrize(("basis", "repairable"), [("x", 1), ("z", 0)])
def test_a_hook_damages_at_most_half_of_a_checks_qudits(basis, repairable):
    checks = load_code("rs16").block(2).checks(basis, 2)
    operators = checks.operators[checks.stages[-1].start :]
    order = defaultdict(list)
    for rows, qubits in cnot_layers(operators, 9, repairable):
        for row, qubit in zip(rows, qubits, strict=True):
            order[row].append(qubit)
    for row, support in enumerate(gf2.supports(operators)):
        assert sorted(order[row]) == sorted(support)
        qudits = np.array(order[row]) // 9
        for cut in range(len(qudits)):
            damage = min((np.bincount(part) > repairable).sum() for part in np.split(qudits, [cut]))
            assert damage <= (len(set(qudits)) + 1) // 2


@pytest.mark.parametrize(
    ("noise", "ratio", "rates"),
    [
        ("circuit", 0.5, {"R": 1, "RX": 1, "M": 1, "MX": 1, "CX": 1, "idle": [0.5], "wait": [0.5]}),
        ("circuit", 0, {"R": 1, "RX": 1, "M": 1, "MX": 1, "CX": 1, "idle": [], "wait": []}),
        ("si1000", 1, {"R": 2, "H": 0.1, "M": 5, "CX": 1, "idle": [0.1], "wait": [0.1, 2]}),
    ],
)
def test_every_qubit_gets_the_models_noise_in_every_layer(noise, ratio, rates):
    circuit = stim_circuit(
        Experiment("rs4", "memory-x", noise=noise, p=0.01, idle_ratio=ratio, circuit_version=1)
    )
    channels = {"R": "X_ERROR", "RX": "Z_ERROR", "H": "DEPOLARIZE1", "CX": "DEPOLARIZE2"}
    *noisy, (readout,) = _layers(circuit)
    assert not readout.gate_args_copy()
    for gate, *rest in noisy:
        faults = defaultdict(list)
        for operation in rest if gate.name in channels else [gate, *rest]:
            for qubit in _qubits(operation):
                faults[qubit].append(
                    (operation.name, round(operation.gate_args_copy()[0] * 100, 6))
                )
        busy = set(_qubits(gate))
        idle = [("DEPOLARIZE1", p) for p in rates["wait" if gate.name[0] in "RM" else "idle"]]
        for qubit in busy | set(range(48)) | set(faults):
            own = [(channels.get(gate.name, gate.name), rates[gate.name])]
            assert faults[qubit] == (own if qubit in busy else idle)
