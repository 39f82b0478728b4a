"""Discarding shots, by detections or by a number of faults, wherever shots are decoded."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
import scipy.stats
import sinter

from qsim_codes import (
    InputError,
    InputWarning,
    acceptance,
    ccz_cost,
    load_study,
    plot_results,
    plot_trade_off,
    read_results,
    run_sweep,
    trade_off,
)
from qsim_codes.circuits import Experiment, factory_cost, stim_circuit, write_circuit
from qsim_codes.drawing import Published
from qsim_codes.sampling import (
    CircuitDecoder,
    RecordDecoder,
    SinterDecoder,
    compile_sampler,
    decode_file,
    sinter_decoders,
    sinter_task,
)
from qsim_codes.sampling.rare.faults import FaultLocations
from tests.factories import LEAN4, factory, single_faults
from tests.sparse_codes import TRICYCLE_27, sparse_code, surface_checks


def _memory(code, rule, p=1e-3, **settings):
    return Experiment(code, "memory-x", noise="circuit", p=p, rounds=2, postselect=rule, **settings)


def _agree(first, second, shots):
    return (
        scipy.stats.fisher_exact([[first, shots - first], [second, shots - second]]).pvalue > 1e-4
    )


@pytest.mark.parametrize("code", [LEAN4, TRICYCLE_27])
def test_all_discards_what_stim_detects(code):
    circuit = stim_circuit(run := _memory(code, "all"))
    events, _ = circuit.compile_detector_sampler(seed=1).sample(8000, separate_observables=True)
    assert np.array_equal(CircuitDecoder(run).decode_batch(events).discarded, events.any(axis=1))
    assert sinter.post_selection_mask_from_4th_coord(circuit).sum() > 0
    assert _agree(compile_sampler(run).sample(8000, 1).discards, events.any(axis=1).sum(), 8000)


@pytest.mark.parametrize("rule", ["all", 1, 2, 4])
@pytest.mark.parametrize("code", [LEAN4, TRICYCLE_27])
def test_events_records_and_the_sampler_discard_alike(code, rule):
    circuit = stim_circuit(run := _memory(code, rule, 3e-3))
    records = circuit.compile_sampler(seed=1).sample(1000)
    events, _ = circuit.compile_m2d_converter().convert(
        measurements=records, separate_observables=True
    )
    discarded = CircuitDecoder(run).decode_batch(events).discarded
    assert np.array_equal(RecordDecoder(run).decode_batch(records).discarded, discarded)
    assert 0 < discarded.sum() < 1000
    assert _agree(compile_sampler(run).sample(1000, 1).discards, discarded.sum(), 1000)


@pytest.mark.parametrize(("code", "most"), [(TRICYCLE_27, 3), (LEAN4, 1)])
def test_a_shot_never_needs_more_faults_than_it_had(code, most):
    places = FaultLocations(compile_sampler(_memory(code, 10)), visible_only=True)
    rng = np.random.default_rng(1)
    for faults in range(1, most + 1):
        location = rng.integers(len(places), size=2000 * faults)
        pauli = rng.integers(1, places.paulis[location] + 1)
        verdicts = places.run(np.arange(len(location)) % 2000, location, pauli, 2000, rng)
        assert verdicts.faults.max() == faults


def test_the_count_is_the_fewest_faults_in_stims_model():
    run = _memory(sparse_code(*surface_checks(3)), 1, 1e-2)
    circuit = stim_circuit(run)
    events = circuit.compile_detector_sampler(seed=1).sample(500)
    errors = [e for e in circuit.detector_error_model().flattened() if e.type == "error"]
    single = {
        frozenset(t.val for t in e.targets_copy() if t.is_relative_detector_id()) for e in errors
    }
    within = {1: single | {frozenset()}}
    within[2] = {first ^ second for first in within[1] for second in within[1]}
    for most, known in within.items():
        found = CircuitDecoder(dataclasses.replace(run, postselect=most)).decode_batch(events)
        wanted = [frozenset(np.flatnonzero(row).tolist()) not in known for row in events]
        assert found.discarded.tolist() == wanted and any(wanted)


@pytest.mark.parametrize("kind", ["factory", "ccz", "gauge-fix"])
def test_a_perfect_round_never_discards(kind):
    run = Experiment(LEAN4, kind, noise="circuit", p=1e-4, postselect="all")
    places, rng = FaultLocations(compile_sampler(run)), np.random.default_rng(1)
    # The last places are on idle data, after its last check.
    last = np.arange(len(places) - 8, len(places))
    assert not places.run(np.arange(8), last, places.paulis[last], 8, rng).discarded.all()
    assert single_faults(run, 0.2).discards > 100


@pytest.mark.parametrize(
    "run",
    [
        factory(TRICYCLE_27, 1e-3),
        factory(LEAN4, 1e-3, postselect=9),
        Experiment(LEAN4, "ccz", noise="circuit", p=5e-4, postselect=9),
    ],
    ids=["sparse", "lean", "ccz"],
)
def test_one_run_gives_what_each_stricter_rule_would(run, tmp_path):
    rules = [dataclasses.replace(run, postselect=rule) for rule in ("all", 1, 2)]
    whole, *stricter = run_sweep(
        [run, *rules], tmp_path / "a.csv", max_shots=3000, seed=1, workers=1
    )
    derived = trade_off(whole)
    assert derived[-1] is whole
    for row, other in zip(derived, stricter, strict=False):
        assert row.json_metadata["postselect"] == other.json_metadata["postselect"]
        assert _agree(row.discards, other.discards, 3000) and _agree(row.errors, other.errors, 3000)
    assert derived[0].discards > derived[1].discards > derived[2].discards > 0


@pytest.fixture(scope="module")
def factories(tmp_path_factory):
    runs = [factory(code, p, postselect=2) for code in ("cube", LEAN4) for p in (1e-3, 2e-3)]
    out = tmp_path_factory.mktemp("factories") / "a.csv"
    return run_sweep(runs, out, max_shots=2000, seed=1, workers=1)


def test_the_cost_charges_every_discarded_attempt(factories):
    row, attempt = factories[2], factory_cost(factory(LEAN4, 1e-3))
    kept, cost = acceptance(row), ccz_cost(row)
    assert cost.value == pytest.approx(attempt["volume"] / kept.value / attempt["logical_ccz"])
    assert cost.low < attempt["volume"] / kept.high < attempt["volume"] / kept.low < cost.high
    nothing = ccz_cost(dataclasses.replace(row, errors=0, discards=row.shots))
    assert nothing.value is None and nothing.low > 100 * attempt["volume"]
    with pytest.raises(InputError, match="no factory"):
        ccz_cost(sinter.TaskStats("id", "dem", {}, shots=10))


def test_tables_and_plots_show_acceptance_and_the_error_given_it(factories):
    text = repr(factories)
    assert "accepted [95% interval]" in text and "rate per shot, if accepted" in text
    assert "qubit-layers per accepted CCZ" in text and "stricter post-selection" in text
    rates, shares = plot_results(factories).axes
    assert "if accepted" in rates.get_ylabel() and shares.get_ylabel() == "Acceptance"
    assert shares.lines[0].get_ydata()[0] == acceptance(factories[0]).value
    mark = Published("$x$ 2020", p=1e-3, error=1e-9, volume=1e6)
    first, second = plot_trade_off(factories, published=[mark], names={LEAN4: "lean4"}).axes
    assert first.lines[0].get_xdata()[-1] == ccz_cost(trade_off(factories[0])[0]).value
    labels = [each.get_text() for each in second.get_legend().get_texts()]
    assert labels[:2] == ["cube", "lean4"] and labels[-1] == "[1] published: $x$ 2020"


def test_a_study_takes_rules_and_published_points(tmp_path):
    text = """
        code = "cube"\nexperiment = "factory"\nnoise = "circuit"\np = 1e-3\nmax_shots = 500
        postselect = ["all", 1]
        [[figure]]\nout = "cost.png"\nx = "volume"\nnames = { cube = "[[8,3,2]]" }
        [[figure.published]]\nlabel = "elsewhere"\np = 1e-3\nerror = 1e-4
    """
    (path := tmp_path / "study.toml").write_text(text)
    rows = load_study(path).run(workers=1)
    assert [row.json_metadata["postselect"] for row in rows] == ["all", 1]
    assert (tmp_path / "cost.png").exists()
    grids = "\n[[sweep]]\nmax_shots = 600\npostselect = 1\n[[sweep]]\npostselect = 2"
    path.write_text(text + grids)
    assert [row.shots for row in load_study(path).run(workers=1)] == [600, 500]
    for old, new, message in [
        ('"volume"', '"p"', 'needs x = "volume"'),
        ("error = 1e-4", "error = 0", "error must be above 0"),
        ('"factory"', '"ccz"', "needs a sweep of a factory"),
        ('["all", 1]', "1.5", "text in quotes, or a whole number"),
    ]:
        path.write_text(text.replace(old, new))
        with pytest.raises(InputError, match=message):
            load_study(path)


def test_sinter_discards_by_the_tag_by_its_own_mask_and_through_our_decoder():
    circuit, sampler = stim_circuit(run := _memory(LEAN4, "all")), sinter_decoders()["qsim-codes"]
    wanted = compile_sampler(run).sample(2048, 1).discards
    plain = stim_circuit(dataclasses.replace(run, postselect="none"))
    mask = sinter.post_selection_mask_from_4th_coord(circuit)
    for task in (
        sinter_task(run),
        sinter.Task(circuit=circuit),
        sinter.Task(circuit=plain, postselection_mask=mask),
    ):
        assert _agree(sampler.compiled_sampler_for_task(task).sample(2048).discards, wanted, 2048)
    events = circuit.compile_detector_sampler(seed=1).sample(100, bit_packed=True)
    decoder = SinterDecoder(run).compile_decoder_for_dem(dem=circuit.detector_error_model())
    answer = decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events)
    assert answer.shape == (100, 2) and np.array_equal(answer[:, 1], events.any(axis=1))


def test_decode_takes_the_circuits_rule_or_another(tmp_path):
    write_circuit(run := _memory(LEAN4, "all"), circuit := tmp_path / "a.stim")
    events = stim_circuit(run).compile_detector_sampler(seed=1).sample(200)
    np.savetxt(shots := tmp_path / "shots.01", events, "%d", delimiter="")
    left_out = []
    for rule in (None, 1, "none"):
        decode_file(circuit, shots, tmp_path / "out", discarded_out=tmp_path / "d", postselect=rule)
        left_out.append((tmp_path / "d").read_text().count("1"))
    assert events.any(axis=1).sum() == left_out[0] > left_out[1] > left_out[2] == 0
    with pytest.warns(InputWarning, match="fail the post-selection"):
        decode_file(circuit, shots, tmp_path / "out")


def test_stored_factories_keep_their_trade_off_and_their_rule():
    stored = Path(__file__).parents[1] / "stored/v2"
    (row,) = read_results(stored / "factory.csv")
    rules = trade_off(row)
    assert [each.json_metadata["postselect"] for each in rules] == ["all", 1, 2, 3]
    assert [each.errors for each in rules[2:]] == [2, 23]
    assert ccz_cost(rules[2]).value == pytest.approx(82_500, rel=1e-3)
    layout = json.loads((stored / "cube-factory.qasm.json").read_text())
    run = Experiment.from_tag(layout["tag"])
    records = np.eye(RecordDecoder(run).num_measurements, dtype=bool)
    watched = {outcome for row in layout["accept_if_even"] for outcome in row}
    discarded = RecordDecoder(run).decode_batch(records).discarded
    assert set(np.flatnonzero(discarded).tolist()) == watched
