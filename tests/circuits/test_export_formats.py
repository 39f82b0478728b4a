"""Any text in the dialect keeps its meaning in every format."""

import json
import re
import sys
from collections import Counter

import numpy as np
import pytest
import scipy.stats
import stim
from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.quantum_info import Operator
from qiskit_aer import AerSimulator

from qsim_codes import InputError
from qsim_codes.algebra import gf2
from qsim_codes.circuits import (
    Experiment,
    Gadget,
    Program,
    aer_circuit,
    exported_text,
    qiskit_circuit,
    write_circuit,
)
from qsim_codes.circuits.export import FORMATS
from qsim_codes.sampling import qiskit_records

UNITARIES = sorted(
    g.name for g in stim.gate_data().values() if g.is_unitary and g.name[:3] != "SPP"
)
OTHER_LINES = [
    *(f"{name} {{0}} {{1}}" for name in ("R", "RX", "RY", "MR", "MRX", "MRY", "MXX", "MYY", "MZZ")),
    *("MX {0} {0}", "MY !{0} {1}", "M !{0}", "MRX !{0}", "MPAD 1", "SPP X{0}*Y{1}"),
    *("MPP X{0}*Y{1}*!Z{2} Z{1}*Z{2}", "MPP X{0}*Z{0}*X{1}*Z{1}", "REPEAT 2 {{\nS {0}\nMX {0}\n}}"),
    *("CX rec[-1] {0} {0} {1}", "CZ {0} rec[-2] rec[-1] {1}", "CY rec[-1] {0}", "XCZ {0} rec[-1]"),
]


def run(circuit, shots, noise=None, method="automatic"):
    simulator = AerSimulator(method=method, noise_model=noise, max_parallel_threads=1)
    return qiskit_records(
        simulator.run(circuit, shots=shots, seed_simulator=1).result().get_counts()
    )


def same_law(first, second):
    counts = [Counter(map(bytes, np.packbits(records, axis=1))) for records in (first, second)]
    table = [[count[key] for key in counts[0] | counts[1]] for count in counts]
    return scipy.stats.chi2_contingency(table).pvalue > 1e-4


def test_every_gate_has_its_own_matrix_in_every_format():
    for name in UNITARIES:
        expected = stim.Tableau.from_named_gate(name).to_unitary_matrix(endian="little")
        program = Program(
            f"{name} 0" + " 1" * (len(expected) == 4), qubits={"r": len(expected) // 2}
        )
        loaded = qasm2.loads(exported_text(program, "qasm2"))
        for circuit in (qiskit_circuit(program), loaded):
            assert Operator(circuit).equiv(expected, atol=1e-6), name
    text = "T 0\nT_DAG 1\nCCZ 2 0 1\nS_DAG 2\nCY 0 1"
    expected = QuantumCircuit(3)
    expected.t(0), expected.tdg(1), expected.ccz(0, 1, 2), expected.sdg(2), expected.cy(0, 1)
    for circuit in (
        qiskit_circuit(text),
        qasm2.loads(exported_text(text, "qasm2")),
        qasm3.loads(exported_text(text, "qasm3")),
    ):
        assert Operator(circuit) == Operator(expected)
        assert circuit.count_ops()["ccz"] == 1


@pytest.mark.parametrize("seed", range(12))
def test_random_circuits_give_just_the_records_that_stim_gives(seed):
    rng = np.random.default_rng(seed)
    gates = [f"{name} {{0}} {{1}}" for name in rng.choice(UNITARIES, 10)]
    lines = rng.permutation([*gates, *OTHER_LINES])
    text = "\n".join(["H 0 1\nM 0 1", *(line.format(*rng.permutation(4)) for line in lines)])
    circuit = qiskit_circuit(text)
    if seed % 3:
        name, loads = [("qasm2", qasm2.loads), ("qasm3", qasm3.loads)][seed % 3 - 1]
        circuit = loads(exported_text(text, name))
    ours = run(circuit, 60, method="stabilizer")
    theirs = stim.Circuit(text).compile_sampler(seed=seed).sample(60)

    # The records of a stabilizer circuit are uniform on an affine space.
    def rank(records):
        return gf2.rank(gf2.sparse((records ^ records[0]).astype(np.uint8)))

    assert rank(ours) == rank(theirs) == rank(np.vstack([ours, theirs])) < ours.shape[1]


@pytest.mark.parametrize(
    "text",
    [
        "RX 0\nZ_ERROR(0.2) 0\nY_ERROR(0.1) 1\nX_ERROR(0.3) 2 2\nMX(0.1) 0\nM 1 2",
        "H 0\nCX 0 1\nDEPOLARIZE2(0.4) 0 1\nCX 0 1\nH 0\nDEPOLARIZE1(0.3) 2\nM 0 1 2",
        "RX 1\nPAULI_CHANNEL_2(0,0,.3,.1,0,0,0,0,0,0,0,0,0,0,0) 0 1 2 0\nM 0 2\nMX 1",
        "M(0.3) 0\nM 0\nMR(0.2) 0\nMPP(0.1) Z0*Z1",
        "E(0.3) X0 Y2\nELSE_CORRELATED_ERROR(0.5) X1 Z2\nE(0.1) X0\nM 0 1 2",
        "M(0.3) 0\nCX rec[-1] 1\nM 1 0",
    ],
)
def test_the_aer_noise_model_gives_the_law_that_stim_gives(text):
    circuit, noise = aer_circuit(text)
    expected = stim.Circuit(text).compile_sampler(seed=1).sample(3000)
    assert same_law(run(circuit, 3000, noise), expected)
    assert not same_law(run(circuit, 3000), expected)


def test_three_qubit_noise_is_uniform_for_aer_and_for_tsim():
    # Half of each Bell pair gets the noise, so the outcomes spell out the Pauli.
    text = "H 0 1 2\nCX 0 3 1 4 2 5\nDEPOLARIZE3(0.8) 0 1 2\nCX 0 3 1 4 2 5\nH 0 1 2\nM 0 1 2 3 4 5"
    circuit, noise = aer_circuit(text)
    spelt_out = stim.Circuit(exported_text(text, "tsim"))
    for records in (run(circuit, 3000, noise), spelt_out.compile_sampler(seed=1).sample(50_000)):
        counts = np.bincount(records @ (1 << np.arange(6)), minlength=64)
        expected = len(records) * np.array([0.2] + [0.8 / 63] * 63)
        assert scipy.stats.chisquare(counts, expected).pvalue > 1e-4


@pytest.mark.parametrize("name", FORMATS)
def test_noise_is_kept_or_reported_and_stim_never_skips_the_gate(name, tmp_path, caplog):
    experiment = Experiment("cube", "ccz", noise="phenomenological", p=0.125)
    layout = write_circuit(experiment, tmp_path / "c", format=name)
    assert json.loads((tmp_path / "c.json").read_text()) == layout
    text = (tmp_path / "c").read_text("latin-1")
    if name in ("stim", "clifft", "tsim"):
        assert "DEPOLARIZE1(0.125)" in text
        assert not layout["noise_left_out"] and not caplog.text
        assert not re.search(r"^\w+\[", text, re.MULTILINE)  # clifft refuses tags.
        with pytest.raises(ValueError, match="CCZ"):
            stim.Circuit(text)
    elif name == "dem":
        assert stim.DetectorErrorModel(text).num_errors and not layout["noise_left_out"]
    else:
        heads = [f"{head}(0.125)" for head in ("DEPOLARIZE1", "DEPOLARIZE3", "M", "MX")]
        assert layout["noise_left_out"] == heads
        assert ", ".join(heads) in caplog.text


def test_registers_are_named_and_qasm2_splits_them_without_changing_the_order(tmp_path):
    experiment = Experiment("rs4", "gauge-fix", rounds=2, max_ancillas=5)
    layout = write_circuit(experiment, tmp_path / "c.qpy")
    with open(tmp_path / "c.qpy", "rb") as file:
        (circuit,) = qpy.load(file)
    assert [(r.name, r.size) for r in circuit.qregs] == [("block0", 48), ("ancilla", 5)]
    assert [r.name for r in circuit.cregs] == ["round0", "round1", "readout"]
    assert [r["size"] for r in layout["bits"]] == [len(layout["checks"])] * 2 + [48]
    split = write_circuit(experiment, tmp_path / "c.qasm2")["bits"]
    loaded = qasm2.load(tmp_path / "c.qasm2")
    assert [(r["name"], r["size"]) for r in split] == [(r.name, r.size) for r in loaded.cregs]
    written = [loaded.find_bit(op.clbits[0]).index for op in loaded.data if op.name == "measure"]
    assert written == list(range(circuit.num_clbits))


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("H 0\nFOO 1", "line 2"),
        ("CCZ 0 1", "groups of 3"),
        ("CCZ 0 1 1", "different"),
        ("T rec[-1]", "qubits only"),
        ("T(0.1) 0", "no argument"),
        ("DEPOLARIZE3(2) 0 1 2", "one probability"),
        ("I[CCZ] 0 1 2", "ignore the tag"),
        ("REPEAT 2 {\nH 0", "no closing"),
        ("}", "expected an instruction"),
    ],
)
@pytest.mark.parametrize("name", ["stim", "qasm3"])
def test_bad_text_is_refused_and_leaves_no_file(text, reason, name, tmp_path):
    with pytest.raises(InputError, match=reason):
        write_circuit(text, tmp_path / "c", format=name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("work", "reason"),
    [
        (lambda: qiskit_circuit("CX rec[-1] 0"), "before the circuit's first"),
        (lambda: qiskit_circuit("CX sweep[0] 0"), "Stim only"),
        (lambda: qiskit_circuit("REPEAT 1000000000000 {\nH 0\n}"), "about 1,000,.*--max-targets"),
        (lambda: qiskit_circuit(Experiment("rs8", "memory-z", rounds=10**5)), "--max-targets"),
        (lambda: qiskit_circuit(Gadget(Experiment("rs64", "ccz"), "encoder")), "--max-targets"),
        (lambda: qiskit_circuit("H 0 1 2", max_targets=3), "limit is 3"),
        (lambda: qiskit_circuit(Program("M 0", bits={"a": 2})), "only 1 are measured"),
        (lambda: qiskit_circuit(b"H 0"), "made from text"),
        (lambda: Program("H 0", qubits={"x": 1}), "cannot name"),
        (lambda: Program("H 0", qubits={"a[1]; h": 1}), "cannot name"),
        (lambda: exported_text("H 0", "qpy"), "not text"),
        (lambda: Gadget(Experiment("rs4", "memory-z"), "gauge-fixing"), "use gauge-fix or ccz"),
        (lambda: Gadget(Experiment("rs4", "ccz", gauge_fixing="none"), "after-decoder"), "decoded"),
    ],
)
def test_what_cannot_be_exported_names_the_cause(work, reason):
    with pytest.raises(InputError, match=reason):
        work()


def test_the_layout_replaces_only_a_layout(tmp_path):
    for qubits in (1, 2):
        write_circuit(f"H {qubits - 1}", tmp_path / "a")
        assert json.loads((tmp_path / "a.json").read_text())["qubits"][0]["size"] == qubits
    (tmp_path / "b.json").write_text("{}")
    with pytest.raises(InputError, match="would overwrite"):
        write_circuit("H 0", tmp_path / "b")
    assert (tmp_path / "b.json").read_text() == "{}" and not (tmp_path / "b").exists()


def test_missing_aer_gets_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "qiskit_aer", None)
    with pytest.raises(InputError, match="pip install qiskit-aer"):
        aer_circuit("H 0")
