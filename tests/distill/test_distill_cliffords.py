"""Noisy Cliffords, the codes' own decoders, and outputs that stay encoded."""

import itertools
import json

import numpy as np
import pytest

from qsim_codes import InputError
from qsim_codes.algebra import gf2
from qsim_codes.circuits import Experiment, Noise
from qsim_codes.distill import (
    clifford_tolerance,
    distill,
    load_protocol,
    plan_distillation,
    protocol_cost,
    sample_encoded,
    sample_protocol,
)
from qsim_codes.distill.analysis import analysis
from qsim_codes.distill.correction import InputFaults, Table
from qsim_codes.distill.one_block import OneBlockLaw, three_copies
from qsim_codes.distill.protocol import generator_rows, pattern_weights
from qsim_codes.sampling import compile_sampler
from tests.distill.test_distill_circuits import is_likely
from tests.distill.test_distill_plans import run


@pytest.mark.parametrize(
    ("name", "p", "correct", "shots"),
    [
        ("8t-to-ccz", 0, 0, 4000),
        ("21-to-3", 0.003, 0, 5000),
        ("21-to-3", 0, 1, 2000),
        ("punctured-product:q=8,k=2", 0, 0, 5000),
    ],
)
def test_the_bound_is_above_sampling_and_within_three_times_of_it(name, p, correct, shots):
    options = {"correct": correct, "clifford_error": 0.2 / protocol_cost(name).operations}
    bound = distill(name, p, **options).error_bounds[1]
    sampled = sample_protocol(name, p, shots, seed=1, **options).error
    assert sampled.low < bound < 3 * sampled.value


def test_a_large_code_is_no_longer_ruled_out_by_its_number_of_operations():
    name = "punctured-rs:q=32,k=7"
    assert protocol_cost(name).operations * 1e-16 > 1e-12
    (chain,) = plan_distillation(1e-4, 1e-12, protocols=[name], clifford_error=1e-16).chains
    assert len(chain.levels) == 1
    assert chain.error >= distill(name, 1e-4, clifford_error=1e-16).output_error_bounds[1] * 0.999


def test_the_tolerance_is_where_the_bounds_meet_the_target():
    low, high = clifford_tolerance("21-to-3", 1e-5, 1e-9)
    assert distill("21-to-3", 1e-5, clifford_error=low).error_bounds[1] == pytest.approx(1e-9, 1e-4)
    assert distill("21-to-3", 1e-5, clifford_error=high).error_bounds[0] == pytest.approx(
        1e-9, 1e-4
    )
    assert clifford_tolerance("21-to-3", 1e-2, 1e-9) == (0, 0)


def test_the_decoder_agrees_with_the_table_of_corrections():
    protocol = load_protocol("punctured-product:q=8,k=2")
    faults = InputFaults(protocol, pattern_weights(protocol, None))
    flipped = faults.flips(np.repeat([0, 1, 3], 100), np.random.default_rng(0))
    accepted, left = analysis(protocol).corrector(1).judge(flipped)
    by_table, table_left = Table(protocol, 1).judge(flipped)
    assert by_table[:200].all() and accepted[by_table].all() and accepted[200:].sum() < 10
    assert np.array_equal(left[by_table], table_left[by_table])


def test_past_half_the_distance_the_measured_acceptance_beats_the_proven_one():
    name, p = "punctured-product:q=8,k=1", 0.007
    bounds, sampled = distill(name, p, correct=3), sample_protocol(name, p, 1000, correct=3, seed=1)
    assert bounds.acceptance + 0.2 < sampled.acceptance.low < bounds.acceptance_bounds[1]
    assert sampled.error.high < bounds.error_bounds[1]
    proven, measured = (
        plan_distillation(4e-4, 3e-4, protocols=[name], shots=shots).chains[0].levels[0]
        for shots in (0, 300)
    )
    assert (proven.correct, measured.correct) == (1, 2)
    direct = sample_protocol(name, 4e-4, 2000, correct=2, seed=1).acceptance
    assert proven.acceptance < measured.acceptance < direct.high


@pytest.mark.parametrize("name", ["rs8", "short8"])
def test_the_proven_acceptance_holds_where_gauge_operators_are_light(name):
    sampled = sample_protocol(name, 2e-3, 10_000, correct=3, seed=1).acceptance
    assert distill(name, 2e-3, correct=3).acceptance < sampled.high


def test_verified_ancillas_keep_single_faults_from_harming_a_single_code(capsys):
    line = "distill punctured-rs:q=16,k=1 --p 0 --clifford-error 1e-9 --encoded --shots 1000"
    bare, verified = (
        json.loads(run(capsys, f"{line} --seed 1 --json {more}")[1])["error_interval"]
        for more in ("", "--extraction verified")
    )
    assert verified[0] < 1e-9 < bare[0]


def test_an_encoded_outputs_error_agrees_with_direct_shots():
    rate, result = 3e-4, sample_encoded("qrs4", 0, 2000, seed=1)
    noise = Noise(outcome=1, reset=1, one_qubit=1, two_qubit=1, three_qubit=9)
    direct = compile_sampler(
        Experiment("qrs4", "factory", noise=noise, p=rate, extraction="ancilla")
    )
    counts, (low, high) = direct.sample(4000, seed=2), result.error(rate)
    assert high < 1.5 * low
    assert is_likely(counts.errors, counts.shots - counts.discards, low, high)


def test_an_encoded_gf8_protocol_has_its_exact_rates_when_cliffords_are_perfect():
    result = sample_encoded("8-to-2", 0.004, 1500, postselect="all", seed=1)
    exact, (low, high) = distill("8-to-2", 0.004), result.error(0)
    assert low < exact.error < high < 2 * low
    assert (result.inputs, result.copies) == (exact.inputs, 3)


def test_the_law_of_one_block_agrees_with_a_state_vector():
    protocol = load_protocol("8-to-2")
    rows = generator_rows(protocol).toarray().astype(int)
    choices = np.array(list(itertools.product((0, 1), repeat=len(rows))))
    words, x = choices @ rows % 2, np.isin(np.arange(24), [0, 8, 3]).astype(int)
    ideal, actual = (
        (-1) ** w.reshape(-1, 3, 8).any(axis=1).sum(axis=1) for w in (words, words ^ x)
    )
    possible = choices[(-1) ** (choices @ choices.T) @ (ideal * actual) != 0]
    for copy in range(3):
        entering = np.zeros((3, 200, 48), np.uint8)
        entering[copy] = x[three_copies(protocol).gate.triples[:, copy]]
        z = OneBlockLaw(protocol, 1).z_errors(list(map(gf2.pack, entering)), None)[copy]
        drawn = gf2.unpack(z, 24) @ rows.T % 2
        assert np.array_equal(np.unique(drawn, axis=0), possible)


def test_a_gf8_product_corrects_a_faulty_input_while_it_stays_encoded():
    result = sample_encoded("product:factors=[8-to-2]/[8-to-2]", 1e-6, 30, seed=1)
    assert result.shares[1, 0].wrong == (0, 0)


def test_the_command_gives_both_tolerances(capsys):
    line = "distill qrs4 --p 1e-12 --target 1e-9,1e-30 --json"
    for more in ("", " --encoded --shots 500 --seed 1"):
        reached, missed = json.loads(run(capsys, line + more)[1])["clifford_tolerance"]
        assert missed["low"] == 0 < reached["low"] < reached["high"] < 1e-6


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("qrs4 --encoded --target 1e-9", "needs --shots"),
        ("qrs4 --postselect all", "needs --encoded"),
        ("qrs4 --extraction verified", "needs --encoded"),
        ("qrs4 --circuit-version 1", "needs --encoded"),
        ("9-to-1 --encoded --shots 9 --target 1e-9 --circuit-version 9", "between 1 and 2"),
        ("15-to-1 --encoded --shots 9 --target 1e-9", "Only a CODE"),
        ("punctured-product:q=8,k=2 --correct 4", "corrects at most 3"),
        ("product:factors=[8-to-2]/[rs4]", "takes two of"),
    ],
)
def test_bad_input_is_refused(capsys, line, message):
    status, text = run(capsys, f"distill {line} --p 1e-3")
    assert (status, message in text) == (2, True)


def test_a_plan_takes_a_limited_number_of_shots():
    with pytest.raises(InputError, match="number of shots"):
        plan_distillation(1e-3, 1e-9, shots=10**9)
