"""Whole runs: against the exact rate of rs4 and direct shots, and their files."""

import itertools

import numpy as np
import pytest
import scipy.special
import scipy.stats
import sinter

from qsim_codes import InputError
from qsim_codes.circuits import Experiment
from qsim_codes.decoders import make_decoder
from qsim_codes.sampling import (
    compile_sampler,
    load_study,
    plot_results,
    rare_curves,
    read_results,
    run_rare,
    run_sweep,
)
from qsim_codes.sampling.rare import engine
from qsim_codes.sampling.rare.clusters import Faults
from qsim_codes.sampling.rare.fault_sets import FaultSets
from qsim_codes.sampling.rare.jobs import proven_weight
from qsim_codes.sampling.rare.splitting import descend
from qsim_codes.sampling.results.estimates import binomial_estimate
from qsim_codes.sampling.sweeps.points import Point

QUICK = {"seed": 1, "workers": 1}
# Light sets seldom fail here, so a small run needs both methods.
BOTH = [Experiment("rs4", "memory-z", noise="phenomenological", p=p) for p in (1e-3, 0.05)]
SMALL = {"max_shots": 20_000, "max_descents": 8, "chains": 32, "moves": 8}


def capacity(*ps, code="rs4", kind="memory-x"):
    return [Experiment(code, kind, noise="code-capacity", p=p) for p in ps]


@pytest.fixture(scope="module")
def failing_sets():
    """How many of the Z errors of each weight fail on rs4: all 2^48, by syndrome and logical."""
    decoder = make_decoder("rs4", "x")
    block = decoder.problem.block
    stabilizers, logicals = block.stabilizers("x").toarray(), block.logicals("x").toarray()
    size, rows = len(stabilizers), np.vstack([stabilizers, logicals]).astype(int)
    counts = np.zeros((2 ** len(rows), 49), np.int64)
    counts[0, 0] = 1
    for column in 2 ** np.arange(len(rows)) @ rows:
        counts[:, 1:] += counts[np.arange(len(counts)) ^ column, :-1]
    events = np.zeros((2**size, decoder.event_count(1)), np.uint8)
    events[:, :size] = np.arange(2**size)[:, None] >> np.arange(size) & 1
    result = decoder.decode_batch(events, rounds=1)
    guessed = (result.qubits.astype(int) @ logicals.T % 2) @ 2 ** np.arange(len(logicals))
    corrected = (np.arange(2**size) + (guessed << size))[~result.gave_up]
    return counts.sum(axis=0) - counts[corrected].sum(axis=0)


def test_fixed_weights_give_the_exact_rate_of_rs4(tmp_path, failing_sets):
    (curve,) = rare_curves(
        run_rare(capacity(1e-8, 0.003, 0.03), tmp_path / "r.csv", precision=0.01, **QUICK)
    )
    for p in (1e-8, 1e-5, 0.003, 0.01, 0.03):
        q, weights, rate = 2 * p / 3, np.arange(49), curve.rate(p)
        exact = failing_sets @ (q**weights * (1 - q) ** (48 - weights))
        assert rate.estimate.low * (1 - 1e-9) <= exact <= rate.estimate.high * (1 + 1e-9)
        assert rate.precision <= 0.01
    listed = {row.weight: row.failures for row in curve.fractions() if row.method == "enumerated"}
    assert listed
    assert listed == {weight: failing_sets[weight] for weight in listed}


def test_splitting_gives_the_exact_fractions_of_rs4(failing_sets):
    space, rng = FaultSets(compile_sampler(*capacity(1e-3))), np.random.default_rng(1)
    runs = [descend(Faults(space), 5, 1, 128, 5, rng).fractions(space.census) for _ in range(16)]
    for weight in range(1, 6):
        values = [fractions[weight] for fractions in runs]
        exact = failing_sets[weight] / scipy.special.comb(48, weight)
        assert abs(np.mean(values) - exact) <= min(4 * scipy.stats.sem(values), 0.1 * exact)


@pytest.mark.parametrize(
    ("kind", "noise", "p", "settings"),
    [
        ("memory-x", "phenomenological", 0.004, {"rounds": 2}),
        ("memory-z", "phenomenological", 0.15, {}),
        ("memory-x", "circuit", 3e-4, {"idle_ratio": 0.3}),
        ("memory-x", "si1000", 3e-4, {"max_ancillas": 5}),
        ("gauge-fix", "si1000", 4e-3, {}),
        ("ccz", "phenomenological", 4e-3, {}),
        ("ccz", "si1000", 5e-5, {}),
        ("ccz", "code-capacity", 1e-3, {"gauge_fixing": "none"}),
    ],
)
def test_fixed_weights_agree_with_direct_shots(tmp_path, kind, noise, p, settings):
    experiment = Experiment("rs4", kind, noise=noise, p=p, **settings)
    (curve,) = rare_curves(run_rare([experiment], tmp_path / "r.csv", max_descents=0, **QUICK))
    counts = compile_sampler(experiment).sample(10_000, seed=2)
    ours, direct = curve.rate(p), binomial_estimate(counts.errors, counts.shots)
    assert counts.errors > 50
    assert ours.precision <= 0.1
    assert max(ours.estimate.low, direct.low) < min(ours.estimate.high, direct.high)


@pytest.mark.parametrize(
    ("code", "kind", "weight"), [("rs4", "memory-z", 1), ("rs8", "memory-x", 3)]
)
def test_proven_weights_do_not_fail(code, kind, weight):
    (experiment,) = capacity(1e-3, code=code, kind=kind)
    assert proven_weight(Point.resolve(experiment, "staircase", {})) == weight
    assert proven_weight(Point.resolve(experiment, "osd", {})) == -1
    space, rng = FaultSets(compile_sampler(experiment)), np.random.default_rng(1)
    assert not space.run(space.draw(weight, 20_000, rng), rng)["failed"].any()


def counts_of(rows):
    return {row.strong_id: (row.shots, row.errors, row.custom_counts) for row in rows}


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    path = tmp_path_factory.mktemp("rare") / "both.csv"
    return path, run_rare(BOTH, path, **SMALL, **QUICK)


def test_a_seed_fixes_the_counts_for_any_number_of_workers(both, tmp_path):
    assert {row.json_metadata["method"] for row in both[1]} >= {"fixed-weight", "splitting"}
    again = run_rare(BOTH, tmp_path / "r.csv", **SMALL, seed=1, workers=2)
    assert counts_of(again) == counts_of(both[1])


def test_a_finished_file_is_left_alone_and_reads_back(both):
    path, rows = both
    before = path.read_bytes()
    assert counts_of(run_rare(BOTH, path, **SMALL, workers=1)) == counts_of(rows)
    assert path.read_bytes() == before
    assert counts_of(read_results(path, path)) == counts_of(rows)
    assert counts_of(sinter.read_stats_from_csv_files(path)) == counts_of(rows)


def test_interrupted_runs_resume_with_no_shot_repeated(tmp_path, caplog):
    path, calls = tmp_path / "r.csv", itertools.count(1)

    def interrupt(_):
        if next(calls) in (3, 20, 45):
            raise KeyboardInterrupt

    for _ in range(3):
        with pytest.raises(KeyboardInterrupt):
            run_rare(BOTH, path, progress=interrupt, **SMALL, **QUICK)
        path.write_bytes(path.read_bytes()[:-9])
    rows = run_rare(BOTH, path, **SMALL, **QUICK)
    assert "repeat" not in caplog.text
    assert counts_of(sinter.read_stats_from_csv_files(path)) == counts_of(rows)
    assert sum(row.json_metadata["method"] == "splitting" for row in rows) == 8


def test_other_settings_never_join_a_curve(tmp_path):
    path = tmp_path / "r.csv"
    for settings in ({}, {"decoders": "lookup"}, {"decoders": "lookup", "decoder_p": 0.1}):
        run_rare(capacity(0.01), path, **settings, **QUICK)
    run_rare(capacity(1e-4), path, **QUICK)
    assert [c.p_values for c in rare_curves(read_results(path))] == [[1e-4, 0.01], [0.01], [0.01]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('rare_version"":1', 'rare_version"":3', "Upgrade"),
        ("faults=", "fault=", "damaged"),
        (":tried", ":tries", "one whole descent"),
        ("[[48,", "[[49,", "does not match"),
    ],
)
def test_edited_rows_are_refused(both, tmp_path, old, new, message):
    (path := tmp_path / "r.csv").write_text(both[0].read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        rare_curves(read_results(path))


@pytest.mark.parametrize(
    ("experiments", "settings", "message"),
    [
        (capacity(0), {}, "impossible or certain"),
        ([Experiment("rs4", "memory-x")], {}, "noise model"),
        ([Experiment("rs4", "ccz", noise="circuit", p=0.5)], {}, "stops at 2,000"),
        ([], {}, "at least one"),
        (BOTH, {"decoders": "pymatching"}, "decoder|pymatching"),
        (BOTH, {"precision": 20}, "precision"),
        (BOTH, {"max_descents": 1}, "no interval"),
        (BOTH, {"chains": 1}, "chains"),
        (BOTH, {"decoder_p": 0}, "decoder's p"),
    ],
)
def test_bad_input_is_refused_before_a_file_is_made(tmp_path, experiments, settings, message):
    with pytest.raises(InputError, match=message):
        run_rare(experiments, tmp_path / "r.csv", **settings)
    assert not list(tmp_path.iterdir())


def test_a_worker_with_other_code_is_refused():
    (experiment,) = capacity(1e-3)
    job = engine.RareJob(
        Point.resolve(experiment, "staircase", {}), "fixed-weight", 2, engine.ShotRange(1, 0, 8)
    )
    with pytest.raises(InputError, match="another version"):
        job()


def test_a_figure_joins_rare_and_direct_rows_of_one_experiment(both, tmp_path):
    direct = run_sweep(BOTH[1:], tmp_path / "d.csv", max_shots=2000, **QUICK)
    (axes,) = plot_results([*both[1], *direct]).axes
    labels = [text.get_text() for text in axes.get_legend().get_texts()]
    assert labels.count("rs4") == 1
    assert "splitting" in labels
    (band,) = (c for c in axes.collections if c.get_alpha())
    estimate = rare_curves(both[1])[0].rate(0.05).estimate
    assert max(path.vertices[:, 1].max() for path in band.get_paths()) == estimate.high


def test_a_study_runs_rare_grids(tmp_path):
    (path := tmp_path / "study.toml").write_text(
        'code = "rs4"\nexperiment = "memory-x"\nnoise = "code-capacity"\nseed = 1\n'
        "[[rare]]\np = [1e-6, 1e-2]\nprecision = 0.02\n"
    )
    (curve,) = rare_curves(load_study(path).run(workers=1))
    assert curve.rate(0.01).precision <= 0.02
    assert (tmp_path / "study.png").exists()
    path.write_text(path.read_text().replace("precision", "precison"))
    with pytest.raises(InputError, match=r"rare 1: .*Did you mean 'precision'"):
        load_study(path)
