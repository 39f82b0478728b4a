"""The factory's sampler: single faults, other simulators, and the path through hardware."""

import dataclasses
import json
from unittest import mock

import numpy as np
import pytest
import scipy.stats
import stim

from qsim_codes import InputError
from qsim_codes.algebra import gf2
from qsim_codes.circuits import Experiment, aer_circuit, exported_text, write_circuit
from qsim_codes.cli.main import main
from qsim_codes.codes import Gate, MatrixBlock, MatrixCode
from qsim_codes.sampling import (
    ReadoutTest,
    RecordDecoder,
    compile_sampler,
    fidelity_bound,
    readout_test,
)
from qsim_codes.sampling.fidelity import TESTS
from qsim_codes.sampling.frames import simulate
from qsim_codes.sampling.rare.faults import FaultLocations
from qsim_codes.sampling.sectors import any_row
from tests.factories import (
    LEAN4,
    factory,
    readouts_in_merlin,
    records_in_merlin,
    single_faults,
    whole_cube,
)
from tests.sparse_codes import TRICYCLE_27

LEVEL = 1e-4


def _same_share(first, first_of, second, second_of):
    table = [[first, first_of - first], [second, second_of - second]]
    return scipy.stats.fisher_exact(table).pvalue > LEVEL


@pytest.mark.parametrize(
    ("code", "settings"),
    [
        ("rs4", {}),
        (LEAN4, {"extraction": "verified"}),
        (TRICYCLE_27, {}),
        (TRICYCLE_27, {"max_ancillas": 17}),
        ("toric3d:size=3", {}),
        ("punctured-rs:q=16,k=3", {}),
    ],
)
def test_no_single_fault_gives_an_accepted_wrong_state(code, settings):
    counts = single_faults(factory(code, postselect="all", **settings))
    assert counts.errors == 0 and 2000 < counts.discards < counts.shots


def test_a_fault_in_a_measured_input_is_counted_once():
    """A wrong outcome that the decoder misreads leaves an X error, which is seen again."""
    sampler = compile_sampler(factory("toric3d:size=3", postselect=5))
    sampler.law = mock.Mock(z_errors=lambda x, rng: [])  # Those Z errors do count again.
    places = FaultLocations(sampler)
    location, pauli = places.single_faults()
    early = np.flatnonzero(location < places.segment_starts[1])[::3]
    shots, rng = len(early), np.random.default_rng(1)
    assert places.run(np.arange(shots), location[early], pauli[early], shots, rng).faults.max() == 1


def test_three_rounds_outvote_a_wrong_outcome_where_checks_have_no_relations():
    x = np.arange(1, 16) >> np.arange(4)[:, None] & 1
    block = MatrixBlock(x, [x[i] & x[j] for i in range(4) for j in range(i + 1)])
    code = MatrixCode(block, Gate.transversal(range(15)))
    runs = [factory(code, noise="custom:outcome=1", rounds=rounds) for rounds in (2, 3)]
    assert [single_faults(run).errors > 0 for run in runs] == [True, False]


def test_lean8_corrects_sampled_single_faults_with_no_postselection():
    """experiments/benchmarks/factory.py runs them all."""
    counts = single_faults(factory("lean8", extraction="verified"), share=0.15)
    assert counts.errors == 0 and counts.shots - counts.discards > 5000


def test_a_code_of_distance_two_detects_each_fault_but_cannot_correct_a_late_one():
    counts = single_faults(factory("cube", postselect="all"))
    assert counts.errors > 0 == counts.custom["errors_never_seen"]
    plain = single_faults(factory("cube", postselect="all", extraction="ancilla"))
    assert plain.custom["errors_never_seen"] > 0


def test_a_wrong_outcome_of_the_input_is_repaired_only_by_the_decoder():
    def errors(**settings):
        run = factory("toric3d:size=3", 1e-3, noise="custom:outcome=1", **settings)
        return compile_sampler(run).sample(2000, 1).errors

    assert (
        errors(extraction="products")
        <= 5
        < 50
        < errors(extraction="products", gauge_fixing="linear")
    )


@pytest.mark.parametrize(
    ("code", "settings"),
    [
        (LEAN4, {"extraction": "verified", "noise": "si1000", "p": 1.5e-4}),
        (whole_cube(), {"extraction": "verified", "p": 2e-3}),
    ],
)
def test_retried_states_are_the_written_ones_that_pass(code, settings):
    sampler = compile_sampler(factory(code, postselect="all", **settings))
    written, rng = sampler.as_written, np.random.default_rng(1)
    flips = [simulate(segment, written.circuit, 60_000, rng) for segment in written.segments]
    verdicts, retried = written.judge(flips, 60_000, rng), sampler.sample(30_000, 2)
    passed, kept = int((~verdicts.rejected).sum()), int((~verdicts.discarded).sum())
    assert 3000 < passed < 50_000
    assert _same_share(kept, passed, retried.shots - retried.discards, retried.shots)


def test_with_few_ancillas_accepted_lines_wait_for_the_retries():
    """Only the data's waiting differs from the written circuit, and it adds errors."""
    run = factory(LEAN4, 1e-3, max_ancillas=24)
    sampler, rng = compile_sampler(run), np.random.default_rng(1)

    def damaged(of, shots=65_536):
        flips = simulate(of.segments[0], of.circuit, shots, rng)
        seen = gf2.sparse_product(of.round.operators("x"), flips.z)
        kept = slice(None) if flips.rejected is None else ~any_row(flips.rejected, shots)
        return np.bincount(any_row(seen, shots)[kept])

    table = [damaged(sampler.as_written), damaged(sampler)]
    assert scipy.stats.fisher_exact(table, alternative="greater").pvalue < LEVEL


@pytest.mark.parametrize(
    ("code", "p", "shots"), [("cube", 2e-3, 1500), (whole_cube(), 1.5e-3, 1500)]
)
def test_acceptance_and_error_are_merlins(code, p, shots):
    pytest.importorskip("merlin_sim")
    run = factory(code, p, postselect="all")
    theirs, ours = readouts_in_merlin(run, shots), compile_sampler(run).sample(100_000, 1)
    accepted, failed = (sum(getattr(t, key) for t in theirs) for key in ("accepted", "failed"))
    kept = ours.shots - ours.discards
    assert _same_share(accepted, 3 * shots, kept, ours.shots)
    # Each block's error fails one of the three tests.
    assert failed > 15 and _same_share(failed, accepted, ours.errors, 3 * kept)


@pytest.mark.parametrize("code", ["cube", TRICYCLE_27, LEAN4])
def test_the_layouts_rule_is_the_decoders_and_the_ideal_state_passes(code, tmp_path):
    pytest.importorskip("merlin_sim")
    for p, bases in zip((0, 0, 0, 2e-4), (*TESTS, "zzx"), strict=True):
        run = factory(code, p, postselect="all", readout=bases, idle_ratio=0, max_ancillas=24)
        layout = write_circuit(run, tmp_path / "factory.stim", format="clifft")
        records = records_in_merlin(run, 40 if p else 4)
        assert records.shape[1] == sum(register["size"] for register in layout["bits"])
        decoded = RecordDecoder(run).decode_batch(records)
        is_odd = [records[:, row].sum(axis=1) % 2 for row in layout["accept_if_even"]]
        assert np.array_equal(np.any(is_odd, axis=0), decoded.discarded)
        assert decoded.discarded.any() == bool(p)
        assert p or (readout_test(run, decoded).failed == 0 and decoded.logicals.any())


def test_a_state_that_missed_the_gate_fails_the_tests():
    tests = []
    for bases in TESTS:
        run = Experiment("cube", "factory", readout=bases)
        lines = exported_text(run, "clifft").splitlines()
        circuit = stim.Circuit("\n".join(line for line in lines if not line.startswith("CCZ")))
        records = circuit.compile_sampler(seed=1).sample(4000)
        tests.append(readout_test(run, RecordDecoder(run).decode_batch(records)))
    found = fidelity_bound(tests).bound
    # Each test fails a quarter of the time, and the true fidelity of |+++> is 9/16.
    assert found.low < 1 / 4 < found.high < 9 / 16


def test_the_bound_covers_its_true_value():
    runs, rng = [Experiment("cube", "factory", readout=b) for b in TESTS], np.random.default_rng(1)
    for _ in range(30):
        tests = [ReadoutTest(run, 300, 200, int(rng.binomial(200, 0.02))) for run in runs]
        assert fidelity_bound(tests).bound.low < 0.94
    clean = fidelity_bound(ReadoutTest(run, 200, 200, 0) for run in runs)
    assert "at least 0.92" in repr(clean) and "Lower bound" not in repr(clean)


def test_runs_that_make_no_bound_are_refused():
    tests = [ReadoutTest(Experiment("cube", "factory", readout=b), 5, 5, 0) for b in TESTS]
    other = dataclasses.replace(tests[2].experiment, rounds=2)
    for last, message in [
        (tests[0], "there is no zzx"),
        (dataclasses.replace(tests[2], accepted=0), "no shot of the readout zzx"),
        (dataclasses.replace(tests[2], experiment=other), "their rounds is 1 and 2"),
        (ReadoutTest(Experiment("cube", "factory"), 5, 5, 0), "this one has none"),
    ]:
        with pytest.raises(InputError, match=message):
            fidelity_bound([*tests[:2], last])
    with pytest.raises(InputError, match="this one has zzz"):
        fidelity_bound([*tests, ReadoutTest(Experiment("cube", "factory", readout="zzz"), 5, 5, 0)])
    with pytest.raises(InputError, match="leave the readout out"):
        compile_sampler(tests[0].experiment)


def test_toffolis_give_aer_the_same_noisy_gate():
    aer = pytest.importorskip("qiskit_aer")
    text = "RX 0 1 2\nCCZ 0 1 2\nPAULI_CHANNEL_1(0, 0, 0.2) 2\nDEPOLARIZE3(0.3) 0 1 2\nM 0 1\nMX 2"
    tables = []
    for toffolis, method in (False, "statevector"), (True, "matrix_product_state"):
        circuit, noise = aer_circuit(text, toffolis=toffolis)
        simulator = aer.AerSimulator(method=method, noise_model=noise, seed_simulator=1)
        counts = simulator.run(circuit, shots=2000).result().get_counts()
        tables.append([counts[key] for key in sorted(counts)])
    assert scipy.stats.chi2_contingency(tables).pvalue > LEVEL


def test_decode_prints_the_bound_from_counts(tmp_path, capsys):
    arguments = []
    for bases, failing in zip(TESTS, (30, 0, 0), strict=True):
        run = Experiment("cube", "factory", postselect="all", readout=bases)
        layout = write_circuit(run, tmp_path / f"{bases}.qasm")
        width, first = layout["bits"][-1]["start"] + 24, layout["bits"][-1]["start"]
        # A logical Z flips the X readout, and a flipped check discards the shot.
        flipped = [first + qubit for qubit in layout["active_logicals"]["z"][0]]
        rows = {(): 1000 - failing, tuple(flipped): failing, (0,): 500}
        counts = {f"{sum(1 << bit for bit in row):0{width}b}": n for row, n in rows.items()}
        (tmp_path / f"{bases}.json").write_text(json.dumps(counts))
        arguments += ["--circuit", f"{tmp_path}/{bases}.qasm", "--in", f"{tmp_path}/{bases}.json"]
    with pytest.raises(SystemExit) as stopped:
        main(["decode", *arguments, "--in-format", "qiskit", "--fidelity"])
    printed = capsys.readouterr().out
    assert stopped.value.code == 0 and "fidelity: 0.970000 [" in printed
    assert printed.count("1,500     1,000") == 3
