"""Schedules for sparse codes, checked by Stim."""

import hashlib
from collections import Counter

import numpy as np
import pytest
import stim
from qiskit_aer import AerSimulator

from qsim_codes import InputError, InputWarning
from qsim_codes.algebra import gf2
from qsim_codes.circuits import (
    Experiment,
    aer_circuit,
    circuit_distance,
    find_schedule,
    round_cost,
    stim_circuit,
    write_circuit,
)
from qsim_codes.circuits.distance import warn_of_weak_circuits
from qsim_codes.circuits.extraction.proof import require_measures_checks
from qsim_codes.circuits.scheduling import cache
from qsim_codes.cli.main import main
from qsim_codes.codes import MatrixBlock, load_code
from qsim_codes.sampling import RecordDecoder, qiskit_records, run_sweep
from tests.sparse_codes import (
    BICYCLE_144,
    TRICYCLE_27,
    as_files,
    bacon_shor,
    reed_muller,
    sparse_code,
    surface,
    surface_checks,
    toric,
)


def _memory(code, basis="z", **settings):
    return Experiment(code, f"memory-{basis}", **{"noise": "circuit", "p": 1e-3, **settings})


def _random_code(seed):
    rng = np.random.default_rng(seed)
    x = rng.random((4, 14)) < 0.3
    return sparse_code(x, gf2.sparse(gf2.null_space(gf2.sparse(x)))[:6])


def _shuffled_surface(d, seed):
    rng = np.random.default_rng(seed)
    order = rng.permutation(d * d)
    return sparse_code(*(rng.permutation(rows[:, order]) for rows in surface_checks(d)))


@pytest.mark.parametrize("noise", ["circuit", "si1000"])
@pytest.mark.parametrize("redundancy", [0, 1])
@pytest.mark.parametrize(
    "code", [surface(3), bacon_shor(3), reed_muller(), TRICYCLE_27, *map(_random_code, range(4))]
)
def test_the_round_measures_the_checks(code, redundancy, noise):
    experiment = _memory(code, redundancy=redundancy, noise=noise, rounds=2)
    require_measures_checks(experiment.round_circuit(), "interleaved")
    assert stim_circuit(experiment).detector_error_model().num_errors


@pytest.mark.parametrize("basis", "xz")
@pytest.mark.parametrize(
    ("code", "d"), [(surface(5), 5), (_shuffled_surface(7, 1), 7), (toric(4), 4)]
)
def test_surface_codes_get_four_layers_and_keep_their_distance(code, d, basis):
    assert find_schedule(code.block()).shape[1] == 4
    circuit = stim_circuit(_memory(code, basis, rounds=3))
    assert len(circuit.shortest_graphlike_error()) == d
    assert circuit_distance(_memory(code)).x == circuit_distance(_memory(code)).z == (d, d)


@pytest.mark.parametrize("code", [reed_muller(), TRICYCLE_27, *map(_random_code, range(3))])
def test_stims_own_search_stays_within_the_bounds(code):
    low, high = circuit_distance(_memory(code)).z
    found = stim_circuit(_memory(code, "x", rounds=2)).search_for_undetectable_logical_errors(
        dont_explore_detection_event_sets_with_size_above=6,
        dont_explore_edges_with_degree_above=20,
        dont_explore_edges_increasing_symptom_degree=False,
        canonicalize_circuit_errors=True,
    )
    assert low <= len(found) <= high


def test_a_bicycle_code_gets_the_published_depth():
    block = load_code(BICYCLE_144).block()
    assert find_schedule(MatrixBlock(block.gauge("x"), block.gauge("z"))).shape[1] == 7
    assert round_cost(_memory(BICYCLE_144))["cnots"] == 144 * 6


def _places_of_faults(experiment):
    counts = Counter()
    for operation in stim_circuit(experiment).flattened():
        if stim.gate_data(operation.name).is_noisy_gate and operation.gate_args_copy() == [1e-3]:
            counts[operation.name] += len(operation.target_groups())
    return counts


def test_a_bicycle_codes_round_has_the_faults_of_the_published_circuit():
    """Bravyi et al.: in a round of eight steps, each data qubit has six CNOTs and idles twice."""
    more, fewer = (_places_of_faults(_memory(BICYCLE_144, rounds=rounds)) for rounds in (3, 2))
    on_ancillas = dict.fromkeys(["X_ERROR", "Z_ERROR", "M", "MX"], 72)
    assert more - fewer == {"DEPOLARIZE2": 6 * 144, "DEPOLARIZE1": 2 * 144, **on_ancillas}
    assert round_cost(_memory(BICYCLE_144))["depth"] == 8


@pytest.mark.parametrize(
    ("code", "digest"),
    [(surface(5), "c186ca81"), (reed_muller(), "368e4ea9"), (TRICYCLE_27, "5ec9e534")],
)
def test_the_search_still_gives_the_circuits_of_version_two(code, digest, tmp_path, monkeypatch):
    """Stored circuits name no schedule, so another one needs a new circuit version."""
    monkeypatch.setattr(cache, "cache_folder", lambda name: tmp_path)
    block = load_code(code).block()
    table = find_schedule(MatrixBlock(block.gauge("x"), block.gauge("z")))
    assert hashlib.sha256(str(table.tolist()).encode()).hexdigest()[:8] == digest


def test_a_schedule_is_searched_for_once_and_a_damaged_copy_is_replaced(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "cache_folder", lambda name: tmp_path)
    first = find_schedule(surface(3).block())
    (path,) = tmp_path.glob("*.npy")
    with monkeypatch.context() as patch:
        patch.setattr(cache, "search_layers", None)
        assert np.array_equal(find_schedule(surface(3).block()), first)
    np.save(path, first[::-1])
    assert np.array_equal(find_schedule(surface(3).block()), first)


def _in_plain_order(tmp_path, d):
    x, z = surface_checks(d)
    return as_files(tmp_path, x=x, z=z, schedule=[np.flatnonzero(row) for row in (*x, *z)])


def test_a_users_schedule_is_kept_as_layers_or_as_an_order(tmp_path):
    x, z = surface_checks(3)
    table = find_schedule(surface(3).block())[:, ::-1]
    assert np.array_equal(
        find_schedule(load_code(as_files(tmp_path, x=x, z=z, schedule=table)).block()), table
    )
    for row in find_schedule(load_code(_in_plain_order(tmp_path, 5)).block()):
        assert (np.diff(row[row >= 0]) > 0).all()


def test_a_users_schedule_is_followed_however_heavy_the_checks(tmp_path):
    x = np.triu(np.ones((150, 152), int), 2)
    z = [np.arange(152) < 2]
    assert not load_code(as_files(tmp_path, x=x, z=z)).is_sparse
    # Each check starts from the last qubit, a layer after the check before.
    rows = [[*[-1] * i, *range(151, i + 1, -1)] for i in range(150)] + [[1, 0]]
    circuit = stim_circuit(_memory(as_files(tmp_path, x=x, z=z, schedule=rows)))
    first = next(operation for operation in circuit if operation.name == "CX")
    assert {target.value for target in first.targets_copy()} == {152, 151, 1, 302}


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        ({"max_ancillas": 4}, "without --max-ancillas"),
        ({"circuit_version": 1}, r"Try --extraction interleaved\.$"),
        ({"circuit_version": 1, "extraction": "interleaved"}, "A css: code takes yours"),
        ({}, "A css: code takes yours"),
    ],
)
def test_the_warning_gives_advice_that_can_be_followed(settings, advice):
    with pytest.warns(InputWarning, match=advice):
        warn_of_weak_circuits([_memory(reed_muller(), "x", **settings)])


def test_a_sweep_warns_of_a_circuit_that_loses_distance(tmp_path, recwarn):
    run_sweep([_memory(surface(5))], tmp_path / "good.csv", max_shots=1, workers=1)
    assert not [w for w in recwarn if w.category is InputWarning]
    weak = [_memory(_in_plain_order(tmp_path, 5), basis) for basis in "xz"]
    with pytest.warns(InputWarning, match="at most 3, below the code's.*own schedule"):
        run_sweep(weak, tmp_path / "weak.csv", max_shots=1, workers=1)


@pytest.mark.parametrize(
    ("schedule", "cause"),
    [
        ([[0, 1, 2, 3]], "needs a row for each"),
        ([[0, 1, 2, 3], [0, 1, 2, 2]], "row 2 of the schedule lists"),
        ([[0, 1, 2, 3], [0, 1, 2, 4]], "row 2 of the schedule lists"),
        ([[0, 1, 2, 3], [1, 2, 3, 0]], "odd number of their shared qubits"),
        ([[0, -1, 1, 2, 3], [0, 1, 2, 3, -1]], "both use qubit 0 in layer 1"),
    ],
)
def test_a_schedule_that_does_not_measure_the_checks_is_refused(tmp_path, schedule, cause):
    with pytest.raises(InputError, match=cause):
        load_code(as_files(tmp_path, x=[[1] * 4], z=[[1] * 4], schedule=schedule))


def test_info_saves_a_schedule_that_the_code_takes_back(tmp_path, capsys):
    x, z = surface_checks(5)
    code, saved = as_files(tmp_path, x=x, z=z), tmp_path / "saved.txt"
    with pytest.raises(SystemExit):
        main(["info", code, "--save-schedule", str(saved)])
    assert "Z distance of the circuit  5" in capsys.readouterr().out
    own = load_code(f"{code},schedule={saved}").block().schedule
    assert np.array_equal(own, find_schedule(load_code(code).block()))


def test_version_one_stays_within_reach():
    old, new = _memory(surface(3), circuit_version=1), _memory(surface(3))
    assert [round_cost(e)["cnots"] for e in (old, new)] == [72, 24]
    assert [e.metadata()["circuit_version"] for e in (old, new)] == [1, 2]


@pytest.mark.parametrize(
    "settings",
    [
        {"noise": "circuit", "p": 2e-3},
        {"noise": "phenomenological", "p": 0.01},
        {"noise": "phenomenological", "p": 0.01, "redundancy": 1},
    ],
)
def test_an_sdks_outcomes_come_in_the_order_that_the_decoder_reads(settings):
    experiment = Experiment(reed_muller(), "memory-z", rounds=2, **settings)
    circuit, noise = aer_circuit(experiment)
    simulator = AerSimulator(method="stabilizer", noise_model=noise, seed_simulator=1)
    records = qiskit_records(simulator.run(circuit, shots=200).result().get_counts())
    events = (
        stim_circuit(experiment)
        .compile_m2d_converter()
        .convert(measurements=records, append_observables=False)
    )
    assert 0 < events.mean() < 0.15
    assert RecordDecoder(experiment).decode_batch(records).logicals.mean() < 0.05


def test_a_dem_file_is_stims_model_of_the_circuit_file(tmp_path):
    experiment = _memory(TRICYCLE_27, rounds=2)
    write_circuit(experiment, tmp_path / "a.dem")
    written = stim.DetectorErrorModel.from_file(tmp_path / "a.dem")
    circuit = stim_circuit(experiment)
    assert written.get_detector_coordinates() == circuit.get_detector_coordinates()
    ours, theirs = (
        m.compile_sampler(seed=1).sample(20_000)[0].mean()
        for m in (written, circuit.detector_error_model())
    )
    assert ours == pytest.approx(theirs, rel=0.05)
