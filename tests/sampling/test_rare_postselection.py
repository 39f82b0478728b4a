"""Runs that discard shots: against direct shots, and their clusters against brute force."""

import dataclasses
import math

import numpy as np
import pytest
import scipy.stats
import sinter

from qsim_codes import InputError
from qsim_codes.circuits import Discard, Experiment, Measure, Prepare, ReadOut
from qsim_codes.sampling import (
    Estimate,
    RareCurve,
    compile_sampler,
    load_study,
    plot_results,
    rare_curves,
    read_results,
    run_rare,
)
from qsim_codes.sampling.rare.clusters import Clusters, flat
from qsim_codes.sampling.rare.fault_sets import FaultSets
from qsim_codes.sampling.rare.signatures import signatures_of
from qsim_codes.sampling.rare.splitting import descend
from qsim_codes.sampling.rare.starts import find_start
from qsim_codes.sampling.results.estimates import binomial_estimate
from qsim_codes.sampling.results.rare.clusters import ClusterDescents
from qsim_codes.sampling.results.rare.curves import conditional
from qsim_codes.sampling.results.rare.evidence import Evidence
from qsim_codes.sampling.results.rare.strata import Stratum, fraction_at

QUICK = {"seed": 1, "workers": 1}


def screened(rounds):
    return [Prepare("x"), Measure(rounds), Discard(), Measure(1), ReadOut()]


def overlap(ours, direct):
    return max(ours.low, direct.low) <= min(ours.high, direct.high)


def space_of(code, kind, noise, **settings):
    return FaultSets(compile_sampler(Experiment(code, kind, noise=noise, p=1e-3, **settings)))


@pytest.mark.parametrize(
    ("code", "kind", "noise", "p", "settings"),
    [
        ("cube", "memory-x", "code-capacity", 0.1, {"postselect": "all"}),
        ("rs4", "memory-x", "phenomenological", 0.01, {"postselect": 2}),
        ("rs4", screened, "phenomenological", 0.01, {}),
        ("cube", "factory", "circuit", 3e-3, {"postselect": "all"}),
        ("rs4", "memory-x", "circuit", 6e-4, {"extraction": "verified", "postselect": 2}),
        ("rs4", "factory", "circuit", 2e-4, {"idle_ratio": 0}),
    ],
)
def test_error_and_acceptance_agree_with_direct_shots(tmp_path, code, kind, noise, p, settings):
    experiment = Experiment(code, kind, noise=noise, p=p, **settings)
    rows = run_rare([experiment], tmp_path / "r.csv", precision=0.2, max_descents=0, **QUICK)
    ours, counts = rare_curves(rows)[0].rate(p), compile_sampler(experiment).sample(8000, seed=2)
    kept = counts.shots - counts.discards
    assert counts.errors > 20
    assert ours.precision <= 0.25
    assert overlap(ours.estimate, binomial_estimate(counts.errors, kept))
    if counts.discards:
        assert overlap(ours.acceptance, binomial_estimate(kept, counts.shots))
    else:
        assert ours.acceptance is None  # Retries discard nothing.


@pytest.mark.parametrize(
    ("code", "kind", "event", "settings"),
    [
        ("cube", "factory", "kept", {"postselect": "all"}),
        ("rs4", "gauge-fix", "kept", {"postselect": "all", "idle_ratio": 0}),
        ("rs4", screened, "kept", {}),
        ("rs4", "memory-z", "kept", {"postselect": "all", "extraction": "verified"}),
        ("rs4", "memory-z", "passed", {"postselect": "all", "extraction": "verified"}),
    ],
)
def test_signatures_say_which_faults_are_kept(code, kind, event, settings):
    space, rng = space_of(code, kind, "circuit", **settings), np.random.default_rng(1)
    signatures = signatures_of(space, event)
    kept = space.run(space.listed(1, 0, space.census.faults), rng)[event]
    assert 0 < kept.mean() < 1
    assert np.array_equal(signatures.hashes == 0, kept)
    if kind != "factory":  # The gate can show a pair that hides from the Z checks.
        clusters = Clusters(space, signatures)
        clusters = clusters.mixed(next(clusters.mixes(0.01)))
        sets = clusters.draw(3, 500, rng)
        assert set(np.count_nonzero(sets, axis=2).ravel()) >= {2, 3}
        assert space.run(flat(sets[clusters.are_sets(sets)]), rng)[event].all()


@pytest.mark.parametrize(
    ("code", "kind", "noise", "rule", "event"),
    [
        ("cube", "residual-x", "circuit", "all", "failed"),
        ("toric3d:size=3", "memory-x", "code-capacity", "all", "failed"),  # Only triples fail.
        ("toric3d:size=3", "memory-x", "code-capacity", "all", "kept"),
        ("rs4", "memory-x", "code-capacity", 1, "failed"),
    ],
)
def test_descents_through_clusters_find_every_set_of_up_to_three_faults(
    code, kind, noise, rule, event
):
    idle = {"idle_ratio": 0} if noise == "circuit" else {}
    space, rng = space_of(code, kind, noise, postselect=rule, **idle), np.random.default_rng(1)
    clusters = Clusters(space, signatures_of(space, event))
    top, groups = find_start(clusters, event, 1e-3)
    clusters = clusters.mixed(groups)
    runs = [
        descend(clusters, min(top, 3), 1, 128, 3, rng, event).fractions(space.census)
        for _ in range(12)
    ]
    exact = {}
    for weight in (1, 2, 3):
        sets = space.listed(weight, 0, math.comb(space.census.faults, weight))
        known = {weight: Stratum(failing=space.profiles(sets[space.run(sets, rng)[event]]))}
        exact[weight] = fraction_at(space.census, weight, known, {}, 0)[0]
        values = [fractions.get(weight, 0) for fractions in runs]
        margin = min(4 * scipy.stats.sem(values), 0.3 * exact[weight])
        assert abs(np.mean(values) - exact[weight]) <= margin + 1e-8
    assert exact[3]


@pytest.fixture(scope="module")
def cube_descents():
    space = space_of("cube", "factory", "circuit", postselect="all", idle_ratio=0)
    clusters, rng = Clusters(space, signatures_of(space, "failed")), np.random.default_rng(1)
    top, groups = find_start(clusters, "failed", 1e-2)
    return space, [descend(clusters.mixed(groups), top, 1, 128, 3, rng) for _ in range(8)]


def test_splitting_a_factory_agrees_with_direct_shots(cube_descents):
    (space, descents), p, shots = cube_descents, 1e-2, 200_000
    rate = RareCurve({}, [], Evidence(space.census, 0, descents=descents)).rate(p)
    sampler = compile_sampler(dataclasses.replace(space.experiment, p=p))
    assert (rate.method, rate.doubts) == ("splitting", ())
    assert rate.precision < 0.4
    assert overlap(rate.estimate, binomial_estimate(sampler.sample(shots, seed=1).errors, shots))


@pytest.mark.parametrize(("chance", "is_flagged"), [(1e-6, False), (1e-9, True)])
def test_a_failure_as_rare_as_the_larger_clusters_is_flagged(cube_descents, chance, is_flagged):
    """At this p, some 1e-8 of the shots hold four faults that cancel only all together."""
    space, descents = cube_descents
    doubts = ClusterDescents(space.census, descents).doubts({5: np.full(8, chance)}, 1e-3)
    assert any("leaves out" in doubt for doubt in doubts) == is_flagged


def test_a_weight_that_no_chain_held_keeps_its_limit():
    """Two faults never fail here, but splitting cannot prove it."""
    space = space_of("rs4", "memory-x", "code-capacity", postselect=1)
    clusters, rng = Clusters(space, signatures_of(space, "failed")), np.random.default_rng(1)
    clusters = clusters.mixed(next(clusters.mixes(0.02)))
    descents = [descend(clusters, 6, 2, 32, 3, rng) for _ in range(8)]
    curve = RareCurve({}, [], Evidence(space.census, 0, descents=descents))
    assert curve.rate(1e-9).estimate.value is None
    assert curve.rate(1e-9).estimate.high > 1e-12


def test_the_interval_of_a_ratio_covers_it():
    rng, misses = np.random.default_rng(1), 0
    for kept in rng.binomial(2000, 0.05, 400).tolist():
        parts = (binomial_estimate(count, 2000) for count in (int(rng.binomial(kept, 0.2)), kept))
        ratio = conditional(*parts)
        misses += not ratio.low <= 0.2 <= ratio.high
    assert misses <= 0.05 * 400
    assert conditional(Estimate(None, 0, 1e-3), Estimate(0.2, 0.1, 0.3)) == Estimate(None, 0, 0.01)
    assert conditional(Estimate(None, 0, 1e-3), Estimate(None, 0, 1e-3)) == Estimate(None, 0, 1)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    (path := tmp_path_factory.mktemp("rare") / "study.toml").write_text(
        'code = "rs4"\nexperiment = "residual-z"\nnoise = "circuit"\nseed = 1\n'
        '[[rare]]\np = [3e-4, 1e-3]\npostselect = ["all"]\n'
        "max_shots = 2000\nmax_descents = 4\nchains = 32\nmoves = 2\n"
    )
    return path, load_study(path).run(workers=1)


def test_a_study_shows_acceptance_in_its_table_and_figure(study):
    (curve,), table = rare_curves(study[1]), str(study[1].table())
    rate = curve.rate(1e-3)
    assert rate.method == "splitting"
    assert f"{100 * rate.acceptance.value:.2f}% [" in table
    assert f"{rate.estimate}" in table
    _, lower = plot_results(study[1]).axes
    assert rate.acceptance.value in [y for line in lower.lines for y in line.get_ydata()]


def test_its_file_reads_back_and_is_left_alone(study, tmp_path):
    path, rows = study[0].with_suffix(".csv"), study[1]
    text = path.read_text()
    assert str(load_study(study[0]).run(workers=1).table()) == str(rows.table())
    assert str(read_results(path).table()) == str(rows.table())
    assert path.read_text() == text
    assert len(sinter.read_stats_from_csv_files(path)) == len(rows)
    for old in (":clusters=", "kept:faults="):
        (edited := tmp_path / "r.csv").write_text(text.replace(old, "x"))
        with pytest.raises(InputError, match="damaged"):
            rare_curves(read_results(edited))


def test_a_run_says_when_splitting_has_no_start(tmp_path, caplog):
    """No fewer than four faults pass for a logical error here."""
    experiment = Experiment("rs8", "memory-x", noise="code-capacity", p=1e-3, postselect="all")
    rate = rare_curves(run_rare([experiment], tmp_path / "r.csv", max_shots=2000, **QUICK))[0].rate(
        1e-3
    )
    assert "no set of faults to start from" in caplog.text
    assert (rate.method, rate.estimate.value) == ("fixed-weight", None)
    assert rate.acceptance.low <= (1 - 2e-3 / 3) ** 384 <= rate.acceptance.high


def test_waiting_for_retries_is_refused(tmp_path):
    experiment = Experiment("rs4", "factory", noise="circuit", p=1e-3, max_ancillas=400)
    with pytest.raises(InputError, match="not independent"):
        run_rare([experiment], tmp_path / "r.csv")
    assert not list(tmp_path.iterdir())
