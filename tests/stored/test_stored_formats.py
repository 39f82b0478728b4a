"""Files as a release wrote them. They are never regenerated: later releases must open them."""

from pathlib import Path

import pytest
import stim

from qsim_codes.circuits import Experiment, stim_circuit
from qsim_codes.circuits.assembly import tagged_experiment
from qsim_codes.codes import load_code, verify_code
from qsim_codes.sampling import CircuitDecoder, rare_curves, read_results

V1 = Path(__file__).parent / "v1"


def test_an_exported_code_is_still_that_code():
    assert load_code(V1 / "code").description == "rs4"
    assert all(finding.holds for finding in verify_code(V1 / "code"))


def test_a_circuit_is_still_decoded():
    circuit = stim.Circuit.from_file(V1 / "memory.stim")
    sampler = circuit.compile_detector_sampler(seed=1)
    events, flips = sampler.sample(5000, separate_observables=True)
    wrong = CircuitDecoder.from_circuit(circuit).decode_batch(events).observables != flips
    assert wrong.any(axis=1).sum() < flips.any(axis=1).sum() / 10


def test_results_are_still_read():
    (row,) = read_results(V1 / "results.csv")
    assert (row.shots, row.errors) == (1000, 200)
    experiment = Experiment.from_metadata(row.json_metadata)
    assert (experiment.code, experiment.kind, experiment.p) == ("rs4", "ccz", 0.01)


def test_rare_rows_with_discards_clusters_and_outcomes_still_give_their_curves():
    kept, gate = rare_curves(read_results(V1.with_name("v2") / "rare.csv"))
    split = {row.weight: row.estimate for row in kept.fractions() if row.method == "splitting"}
    assert split[6].value == pytest.approx(1.46471e-08, rel=1e-6, abs=0)
    assert kept.rate(1e-3).acceptance.value == pytest.approx(0.3219748)
    assert gate.rate(1e-6).estimate.value == pytest.approx(2.069541e-05, rel=1e-6)


def test_an_export_with_a_tensor_and_a_schedule_still_opens():
    code = load_code(V1.with_name("v3") / "code")
    assert (code.qubits, len(code.logical_gate.terms), code.physical_ccz) == (27, 6, 54)
    assert code.block(1).schedule.shape[0] == 36 and code.logical_ccz >= 2
    assert all(finding.holds for finding in verify_code(code))


def test_an_interleaved_circuit_is_still_the_one_that_its_tag_names():
    circuit = stim.Circuit.from_file(V1.with_name("v2") / "sparse.stim")
    assert stim_circuit(tagged_experiment(circuit)).approx_equals(circuit, atol=1e-9)
    events, flips = circuit.compile_detector_sampler(seed=1).sample(2000, separate_observables=True)
    wrong = CircuitDecoder.from_circuit(circuit).decode_batch(events).observables != flips
    assert wrong.any(axis=1).sum() < flips.any(axis=1).sum() / 10
