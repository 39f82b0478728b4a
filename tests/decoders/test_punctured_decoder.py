"""The decoder of punctured products: its guarantee, wrong outcomes, hooks and long runs."""

import itertools

import numpy as np
import pytest

from qsim_codes.circuits import Experiment
from qsim_codes.sampling import compile_sampler
from tests.factories import single_faults

SMALL, UNEQUAL = "punctured-product:q=8,k=1", "punctured-product:q=16,k=3/2,m=5/4"


@pytest.mark.parametrize(("basis", "block"), list(itertools.product("xz", range(3))))
def test_errors_within_the_guarantee_are_corrected(bench, basis, block):
    own = bench(UNEQUAL, basis, None, block)
    weight = own.decoder.guaranteed_weight
    assert weight == {"x": 2, "z": 6}[basis]
    masks = own.random_symbols(weight, 60, block) * 37 % 512
    # Errors that share lines are the hard ones.
    corner = np.flatnonzero((np.indices((13, 14)) < 3).all(axis=0))
    masks[30:] = 0
    masks[30:, corner] = np.random.default_rng(block).permuted(-np.sort(-masks[:30])[:, :9], axis=1)
    assert not own.failures_on_qubits(masks).any()


def test_half_the_distance_is_corrected_and_most_of_what_lies_beyond(bench):
    own = bench("punctured-product:q=32,k=9", "x")
    assert own.decoder.guaranteed_weight == 4
    block = np.zeros((100, 23, 23), np.int64)
    block[:, 5:7, :2] = np.random.default_rng(0).integers(1, 32, (100, 2, 2))
    assert not own.failures(block).any()
    assert own.failures(own.random_symbols(6, 100)).sum() < 5


def test_a_whole_line_is_corrected(bench):
    own = bench(SMALL, "x")
    lines = np.zeros((2, 50, 7, 7), np.int64)
    lines[0, :, 3], lines[1, :, :, 0] = np.random.default_rng(0).integers(8, size=(2, 50, 7))
    assert own.failures(lines).mean() < 0.3


@pytest.mark.parametrize("kind", ["memory-x", "memory-z", "gauge-fix"])
@pytest.mark.parametrize(("noise", "redundancy"), [("phenomenological", 0), ("circuit", 2)])
def test_no_single_fault_makes_it_fail(kind, noise, redundancy):
    experiment = Experiment(SMALL, kind, noise=noise, p=1e-4, rounds=1, redundancy=redundancy)
    counts = single_faults(experiment, 1 if noise == "phenomenological" else 0.05)
    assert counts.shots > 500
    assert (counts.errors, counts.custom["gauge_unfixed"]) == (0, 0)


@pytest.mark.parametrize("kind", ["residual-x", "residual-z"])
def test_errors_do_not_pile_up_over_many_rounds(kind):
    experiment = Experiment(SMALL, kind, noise="phenomenological", p=5e-4, rounds=100)
    counts = compile_sampler(experiment).sample(40, seed=1)
    assert counts.errors <= 4
    assert counts.custom["residual_weight"] < 0.5 * counts.custom["residual_shots"]


def test_its_factory_measures_its_input_and_survives_single_faults():
    experiment = Experiment(SMALL, "factory", noise="circuit", p=1e-5, rounds=1, idle_ratio=0)
    assert experiment.measures_input
    counts = single_faults(experiment, 0.01)
    assert counts.shots > 300
    assert (counts.errors, counts.discards) == (0, 0)
