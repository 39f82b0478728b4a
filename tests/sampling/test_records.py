"""The way back: raw outcomes from Stim or from Qiskit, decoded."""

import json

import numpy as np
import pytest
import stim
from qiskit import qasm2, qasm3
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import XGate
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2

from qsim_codes import InputError
from qsim_codes.circuits import (
    Experiment,
    Gadget,
    Program,
    aer_circuit,
    circuit_text,
    exported_text,
    qiskit_circuit,
    stim_circuit,
    write_circuit,
)
from qsim_codes.cli.main import main
from qsim_codes.codes import load_code
from qsim_codes.sampling import CircuitDecoder, RecordDecoder, decode_file, qiskit_records
from qsim_codes.sampling.qiskit_results import read_counted
from qsim_codes.sampling.shot_formats import FORMATS

NOISY = Experiment("rs4", "memory-z", noise="phenomenological", p=0.005)


def aer(circuit, shots, noise=None):
    simulator = AerSimulator(method="stabilizer", noise_model=noise, max_parallel_threads=1)
    return simulator.run(circuit, shots=shots, memory=True, seed_simulator=1).result()


def bits(path):
    return np.array([list(line) for line in path.read_text().split()]) == "1"


def command(line):
    with pytest.raises(SystemExit) as stop:
        main(line.split())
    return stop.value.code


@pytest.mark.parametrize("kind", ["memory-x", "memory-z", "gauge-fix"])
def test_records_give_what_detection_events_give(kind):
    mode = "linear" if kind == "gauge-fix" else "decoded"
    experiment = Experiment(
        "rs8", kind, noise="phenomenological", p=0.004, rounds=3, gauge_fixing=mode
    )
    circuit = stim_circuit(experiment)
    records = circuit.compile_sampler(seed=1).sample(200)
    converter = circuit.compile_m2d_converter()
    events, flips = converter.convert(measurements=records, separate_observables=True)
    expected = CircuitDecoder(experiment).decode_batch(events)
    result = RecordDecoder(experiment).decode_batch(records)
    assert np.array_equal(result.observables, expected.observables)
    assert np.array_equal(result.logicals, expected.observables ^ flips)
    assert np.array_equal(result.gave_up, expected.gave_up)
    assert result.logicals.any(axis=1).sum() < flips.any(axis=1).sum() / 2


def test_an_error_injected_in_aer_is_decoded_from_qiskits_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert command("circuit rs4 --experiment memory-z --rounds 2 --out c.qasm") == 0
    clean = qasm3.load("c.qasm")
    logical_z = load_code("rs4").block(0).logicals("z").toarray()
    for qubit in np.flatnonzero(logical_z.any(axis=0))[::5]:
        circuit = clean.copy()
        circuit.data.insert(48, CircuitInstruction(XGate(), [circuit.qubits[qubit]]))
        result = aer(circuit, 8)
        for results in (result.get_counts(), result.get_memory(), result.data()["counts"]):
            (tmp_path / "in").write_text(json.dumps(results))
            outputs = "--out flips --logicals-out logicals --corrections-out paulis"
            assert command(f"decode --circuit c.qasm --in in --in-format qiskit {outputs}") == 0
            assert bits(tmp_path / "flips").tolist() == [logical_z[:, qubit].tolist()] * 8
            assert not bits(tmp_path / "logicals").any()
            assert set(np.nonzero(bits(tmp_path / "paulis"))[1]) == {qubit}


def test_aer_runs_the_noise_model_and_the_decoder_helps():
    circuit, noise = aer_circuit(NOISY)
    result = RecordDecoder(NOISY).decode_batch(
        qiskit_records(aer(circuit, 150, noise).get_memory())
    )
    raw = (result.logicals ^ result.observables).any(axis=1).sum()
    assert result.logicals.any(axis=1).sum() < raw / 2


@pytest.mark.parametrize("route", ["qiskit", "qasm3", "qasm2"])
def test_aer_runs_the_linear_feed_forward(route):
    experiment = Experiment("rs4", "gauge-fix")
    loads = {"qasm3": qasm3.loads, "qasm2": qasm2.loads}.get(route)
    circuit = loads(exported_text(experiment, route)) if loads else qiskit_circuit(experiment)
    records = qiskit_records(aer(circuit, 10).get_counts())
    gauge = load_code("rs4").block(0).gauge("z")
    assert records[:, -48 - 10 : -48].any()
    assert not (gauge @ records[:, -48:].T.astype(int) % 2).any()


def test_a_samplers_joined_registers_have_the_order_of_counts():
    circuit = qiskit_circuit(Program("X 0 3\nM 0 1 2 3 4", bits={"zeta": 2, "alpha": 3}))
    joined = SamplerV2().run([circuit], shots=2).result()[0].join_data()
    assert qiskit_records(joined.get_bitstrings()).tolist() == [[1, 0, 0, 1, 0]] * 2


def without_ccz(text):
    return stim.Circuit("\n".join(line for line in text.splitlines() if not line.startswith("CCZ")))


@pytest.mark.parametrize("kind", ["gauge-fix", "ccz"])
def test_segments_survive_an_error_and_a_wrong_outcome_that_linear_fixing_does_not(kind):
    experiment, rng = Experiment("rs8", kind), np.random.default_rng(1)
    before, after = (
        without_ccz(exported_text(Gadget(experiment, f"{side}-decoder"), "stim"))
        for side in ("before", "after")
    )
    first_check = next(i for i, operation in enumerate(before) if operation.name == "MPP")
    decoder = RecordDecoder(experiment)
    linear = RecordDecoder(Experiment("rs8", kind, gauge_fixing="linear"))
    round_ = experiment.round_circuit().round
    h = len(round_.blocks) - 1
    gauge = round_.on_block(h, round_.blocks[h].gauge("z"))
    for _ in range(4):
        simulator = stim.TableauSimulator(seed=int(rng.integers(1000)))
        simulator.do(before[:first_check])
        simulator.x(int(rng.integers(384)) + 384 * h)
        simulator.do(before[first_check:])
        records = np.array([simulator.current_measurement_record()])
        records[0, round_.positions["z"][h][rng.choice(round_.checks["z"][h].gauge_rows)]] ^= True
        correction = decoder.gauge_correction(records)
        simulator.x(*np.flatnonzero(correction.qubits[0]))
        readout = np.array(simulator.copy().measure_many(*round_.data), int)
        assert not correction.gave_up.any() and not (gauge @ readout % 2).any()
        instead = readout ^ correction.qubits[0] ^ linear.gauge_correction(records).qubits[0]
        assert (gauge @ instead % 2).any()
        simulator.do(after)
        result = decoder.decode_batch([simulator.current_measurement_record()])
        assert not (result.x.any() or result.z.any() or result.gave_up.any())


def test_the_records_of_ccz_give_the_errors_on_each_side_of_the_gate():
    experiment = Experiment("rs8", "ccz", rounds=2)
    head, _, tail = circuit_text(experiment).partition("\nCCZ ")
    head = head.replace("\nMPP", "\nZ_ERROR(1) 7\nMPP", 1)
    circuit = without_ccz(f"{head}\nX_ERROR(1) 400\nY_ERROR(1) 1000\nCCZ {tail}")
    result = RecordDecoder(experiment).decode_batch(circuit.compile_sampler(seed=1).sample(5))
    errors = {"z": np.isin(range(1152), [400, 1000]), "x": np.isin(range(1152), [7, 1000])}
    flips = []
    for basis, found in (("z", result.x), ("x", result.z)):
        for h in range(3):
            block, qubits = load_code("rs8").block(h), slice(384 * h, 384 * h + 384)
            left = (found ^ errors[basis])[:, qubits].T.astype(int)
            assert not (block.stabilizers(basis) @ left % 2).any()
            assert not (block.logicals(basis) @ left % 2).any()
            flips += (block.logicals(basis, 2) @ errors[basis][qubits].astype(int) % 2).tolist()
    assert result.observables.tolist() == [flips] * 5 and result.logicals is None


@pytest.mark.parametrize(
    ("name", "circuit"),
    list(
        zip(FORMATS, ["c.stim", "c.qpy", "c.qasm", "c.qasm2", "c.qpy.json", "c.stim"], strict=True)
    ),
)
def test_stims_measurement_files_are_decoded_with_any_circuit_file(name, circuit, tmp_path):
    write_circuit(NOISY, tmp_path / circuit.removesuffix(".json"))
    records = stim_circuit(NOISY).compile_sampler(seed=1).sample(64)
    source, out = tmp_path / "records", tmp_path / "out"
    stim.write_shot_data_file(
        data=records, path=source, format=name, num_measurements=records.shape[1]
    )
    decode_file(tmp_path / circuit, source, out, measurements=True, in_format=name)
    assert np.array_equal(bits(out), RecordDecoder(NOISY).decode_batch(records).observables)
    assert bits(out).any()


def test_the_command_line_corrects_between_segments_and_names_mistakes(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    for gadget in ("before-decoder", "after-decoder", "encoder"):
        assert command(f"circuit rs4 --gadget {gadget} --out {gadget}") == 0
    assert command("circuit rs4 --experiment memory-z --out memory") == 0
    stim.Circuit.from_file("before-decoder").compile_sampler(seed=1).sample_write(9, filepath="in")
    stim.Circuit.from_file("memory").compile_sampler(seed=1).sample_write(9, filepath="raw")
    assert command("decode --circuit before-decoder --in in --measurements --out x") == 0
    expected = RecordDecoder(Experiment("rs4", "gauge-fix")).gauge_correction(bits(tmp_path / "in"))
    assert np.array_equal(bits(tmp_path / "x"), expected.qubits) and expected.qubits.any()
    for line, reason in [
        ("encoder --in in --measurements", "not an experiment"),
        ("before-decoder --in in", "add --measurements"),
        ("memory --in raw", "add --measurements"),
        ("memory --in in --logicals-out l", "add --measurements"),
        ("after-decoder --in x --measurements", "in front of"),
        ("memory --in in --in-format qiskit", "must hold every register"),
        ("memory --in raw --measurements --corrections-out y", "overwrite"),
    ]:
        assert command(f"decode --out y --circuit {line}") == 2
        assert reason in capsys.readouterr().err
    assert not (tmp_path / "y").exists()


@pytest.mark.parametrize(
    "text",
    [
        '{"1 00": 1, "0 01": 2}',
        "{'0x4': 1, '001': 2}",
        "\n1 00\n\n001 \n001\n",
        '["100","001","001"]',
        '```json\n// run 1\n{"100": "1", "001": "2"}\n```',
        '{"100": 1.0, "001": 1e0, "0x1": 1}',
    ],
)
def test_results_may_be_saved_in_several_ways(text, tmp_path):
    (tmp_path / "in").write_text(text, "utf-16", newline="\r\n")
    counted = read_counted(tmp_path / "in", 3)
    assert counted.records.tolist() == [[0b100], [0b001]]
    assert np.concatenate([*counted.by_shot(counted.records, 2)]).tolist() == [[4], [1], [1]]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ('{"001": 0.5}', "whole number"),
        ('{"001": 1, "001": 2}', "twice"),
        ('{"001": 1000000000000}', "in parts"),
        ('["0x10"]', "has 5 bits"),
        ('[{"001": 1}]', "string of bits"),
        ('{"001": ', "not JSON"),
    ],
)
def test_bad_results_name_the_cause(text, reason, tmp_path):
    (tmp_path / "in").write_text(text)
    with pytest.raises(InputError, match=reason):
        read_counted(tmp_path / "in", 3)
