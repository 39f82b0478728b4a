"""Enumerations through every outcome of the gate, against shots that draw one at random."""

import numpy as np
import pytest
import scipy.stats

from qsim_codes.circuits import Experiment
from qsim_codes.sampling import compile_sampler, rare_curves, run_rare
from qsim_codes.sampling.rare import outcomes
from qsim_codes.sampling.rare.fault_sets import FaultSets


@pytest.mark.parametrize(
    ("code", "kind", "weight", "settings"),
    [
        ("rs4", "ccz", 4, {}),
        ("cube", "factory", 2, {"postselect": 1}),
    ],
)
def test_exact_chances_are_those_of_random_outcomes_and_gauges(code, kind, weight, settings):
    experiment = Experiment(code, kind, noise="circuit", p=1e-3, idle_ratio=0, **settings)
    space, rng, repeats = FaultSets(compile_sampler(experiment)), np.random.default_rng(1), 32
    sets = space.draw(weight, 200, rng)
    exact, drawn = (
        outcomes.in_every_outcome(space, sets),
        space.run(np.tile(sets, (repeats, 1)), rng),
    )
    uncertain = 0
    for event, parts in exact.items():
        law = scipy.stats.binom(repeats, parts / outcomes.PARTS)
        counts = drawn[event].reshape(repeats, -1).sum(axis=0)
        assert np.minimum(law.cdf(counts), law.sf(counts - 1)).min() > 1e-5
        assert abs(np.sum(counts - law.mean())) <= 4 * np.sqrt(law.var().sum())
        uncertain += np.count_nonzero(law.var())
    assert uncertain >= 3


def single_faults(path):
    experiment = Experiment("cube", "ccz", noise="circuit", p=1e-9, idle_ratio=0)
    rows = run_rare([experiment], path, precision=0.02, max_descents=0, workers=1, seed=1)
    return {row.weight: row for row in rare_curves(rows)[0].fractions()}[1]


def test_single_faults_are_enumerated_unless_they_have_too_many_outcomes(tmp_path, monkeypatch):
    exact = single_faults(tmp_path / "a.csv")
    monkeypatch.setattr(outcomes, "MAX_COINS", 1)
    sampled = single_faults(tmp_path / "b.csv")
    assert (exact.method, sampled.method) == ("enumerated", "fixed-weight")
    assert sampled.estimate.low < exact.estimate.low == exact.estimate.high < sampled.estimate.high
