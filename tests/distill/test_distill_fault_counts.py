"""The counts behind the noisy-Clifford bound, against sampling, listing and one another."""

import itertools

import numpy as np
import pytest

from qsim_codes.algebra import gf2
from qsim_codes.distill import column_fates, distill, load_protocol, protocol_cost, sample_protocol
from qsim_codes.distill.analysis import analysis
from qsim_codes.distill.certain_faults import miscorrected_faults, unseen_faults
from qsim_codes.distill.clifford_bounds import counted_harm
from qsim_codes.distill.colouring import entry_layers, time_orders
from qsim_codes.distill.fault_sweep import swept_harm
from qsim_codes.distill.hiding import completions
from qsim_codes.distill.layout import layers_needed
from qsim_codes.distill.protocol import generator_rows


@pytest.mark.parametrize(("name", "p", "shots"), [("rs4", 2e-3, 12_000), ("16-to-2", 0, 2000)])
def test_with_correction_the_bound_is_within_three_times_of_sampling(name, p, shots):
    options = {"correct": 1, "clifford_error": 0.2 / protocol_cost(name).operations}
    low, high = distill(name, p, **options).error_bounds
    sampled = sample_protocol(name, p, shots, seed=2, **options)
    assert sampled.errors > 50
    assert low < sampled.error.low < sampled.error.high < high < 3 * sampled.error.value


@pytest.mark.parametrize(
    ("name", "correct"),
    [("punctured-rs:q=16,k=1", 0), ("punctured-rs:q=16,k=1", 1), ("punctured-product:q=8,k=2", 1)],
)
def test_the_sweep_is_near_the_count_of_each_fault_and_above_the_certain_ones(name, correct):
    protocol = load_protocol(name)
    swept, listed = swept_harm(protocol, correct), counted_harm(protocol, correct)
    certain = unseen_faults(protocol)[0] + correct * miscorrected_faults(protocol)[0]
    assert certain < listed.to_any <= swept.to_any * 1.001 < 2.5 * listed.to_any
    assert swept.to_each >= 0.999 * listed.to_each


def test_the_fates_that_pivots_give_are_those_of_the_decoder(monkeypatch):
    protocol = load_protocol("punctured-rs:q=32,k=3")
    by_pivots = swept_harm(protocol, 2)
    monkeypatch.setattr(column_fates.Fates, "_pivots", None)
    assert swept_harm(protocol, 2) == pytest.approx(by_pivots)


def test_miscorrected_faults_raise_the_lower_bound_but_not_past_sampling():
    name = "punctured-product:q=8,k=2"
    rate = 0.1 / protocol_cost(name).operations
    plain, corrected = (
        distill(name, 1e-5, correct=t, clifford_error=rate).error_bounds[0] for t in (0, 1)
    )
    sampled = sample_protocol(name, 1e-5, 2500, correct=1, clifford_error=rate, seed=1)
    assert 1.5 * plain < corrected < sampled.error.low


def test_no_error_has_more_completions_than_are_counted():
    protocol = load_protocol("9-to-1")
    legs = generator_rows(protocol).toarray().T.reshape(3, protocol.inputs, -1)
    patterns = np.array(list(itertools.product((0, 1), repeat=3))[1:])
    singles = (np.tensordot(patterns, legs, 1) % 2).reshape(-1, legs.shape[2]).astype(np.uint8)
    errors = np.array(list(itertools.product((0, 1), repeat=legs.shape[2])), np.uint8)

    def does_harm(flipped):
        accepted, left = analysis(protocol).corrector(1).judge(flipped)
        return accepted & left.any(axis=1)

    errors = errors[~does_harm(errors)]
    most = sum(does_harm(errors ^ single) for single in singles).max()
    assert most <= completions(protocol, 1) < len(singles)


def test_the_layers_of_a_regular_matrix_use_no_qubit_twice():
    rng = np.random.default_rng(0)
    shifts = sum(np.roll(np.eye(90, dtype=int), k, 1) for k in rng.choice(90, 70, replace=False))
    matrix = gf2.sparse(shifts[rng.permutation(90)])
    layers = entry_layers(matrix)
    assert layers_needed(matrix) == 70
    for order in time_orders(matrix):
        assert (layers[order.entries].reshape(90, 70) == np.arange(70)).all()
