"""The decoder of punctured products: its guarantee, wrong outcomes, hooks and long runs."""

import dataclasses
import itertools
from urllib.parse import quote

import numpy as np
import pytest

from qsim_codes.algebra import gf2
from qsim_codes.circuits import Experiment
from qsim_codes.decoders.punctured.decoder import PuncturedDecoder
from qsim_codes.sampling import compile_sampler
from qsim_codes.sampling.input_repair import Word, input_repairs
from qsim_codes.sampling.sectors import decoding_problem
from tests.factories import factory, single_faults

SMALL, UNEQUAL = "punctured-product:q=8,k=1", "punctured-product:q=16,k=3/2,m=5/4"
LEAN = SMALL + ",inner=none"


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
    experiment = factory(SMALL, 1e-5, idle_ratio=0, extraction="ancilla")
    assert experiment.measures_input
    counts = single_faults(experiment, 0.01)
    assert counts.shots > 300
    assert (counts.errors, counts.discards) == (0, 0)


@pytest.mark.parametrize(
    ("code", "settings"),
    [
        (LEAN, {"extraction": "steane", "rounds": 2}),
        ("punctured-product:q=8,k=2/1,inner=none", {}),
    ],
)
def test_no_single_fault_fails_a_factory_with_encoded_ancillas(code, settings):
    counts = single_faults(factory(code, **settings), 0.04)
    assert counts.errors == 0 and counts.shots - counts.discards > 2000


@pytest.mark.parametrize(("code", "rounds"), [(SMALL, 1), ("punctured-product:q=8,k=1/2", 2)])
def test_two_spoilt_lines_of_the_input_are_found(code, rounds):
    """One line of each direction is hardest, and leaves their crossing in doubt.

    Now and then one passes for a crossing line with one wrong qudit, which leaves that qudit too.
    """
    experiment = factory(code, extraction="ancilla", rounds=rounds)
    preparation, block = experiment.preparation(), experiment.blocks()[0]
    repair, syndrome = input_repairs(experiment, preparation)[0], preparation.syndromes[0]
    lines, stages = block.line_checks("z", 2), block.checks("z", 2).stages
    rng, shots = np.random.default_rng(1), 64
    errors = rng.integers(2, size=(syndrome.checks.shape[1], shots))
    outcomes = syndrome.checks @ errors % 2
    last = outcomes[-stages[-1].stop :]
    for stage, d in zip(stages[1:], (lines.secondary, lines.primary), strict=True):
        by_line = last[stage.start : stage.stop].reshape(d.lines, -1, shots)
        noise = rng.integers(2, size=(shots, d.scalars.size))
        by_line[rng.integers(d.lines, size=shots), :, np.arange(shots)] ^= noise
    word = Word(gf2.pack(outcomes), gf2.pack(syndrome.relations @ outcomes % 2))
    flips, gave_up = repair.correction(word, np.zeros(shots, bool))
    left = (errors ^ gf2.unpack(flips, shots)).T
    seen = left @ syndrome.checks[-stages[-1].stop :].T % 2
    for stage, d in zip(stages[1:], (lines.secondary, lines.primary), strict=True):
        on_lines = seen[:, stage.start : stage.stop].reshape(shots, d.lines, -1).any(axis=2)
        assert on_lines.sum(axis=1).max() <= 2 and (on_lines.sum(axis=1) > 1).mean() < 0.05
    assert not gave_up.any() and repair.faults(word, shots, None).max() == 2


def test_the_list_of_faults_corrects_far_more_pairs_of_them():
    experiment = Experiment(LEAN, "memory-x", noise="circuit", p=1e-4)
    problem = decoding_problem(experiment, 0, "x")
    errors, chances = problem.round_errors()
    picked = np.random.default_rng(1).choice(len(chances), (2, 600), p=chances / chances.sum())
    pairs = (errors[picked[0]] + errors[picked[1]]).toarray() % 2

    def failures(told):
        found = PuncturedDecoder(told).decode_batch(pairs @ told.block.stabilizers("x").T % 2)
        left = (pairs ^ found.qubits) @ told.block.logicals("x").T % 2
        return (left.any(axis=1) | found.gave_up).sum()

    assert 3 * failures(problem) < failures(dataclasses.replace(problem, round_errors=None))


@pytest.mark.parametrize("code", [LEAN, "lean8"])
def test_a_factory_too_large_to_list_is_counted_by_its_decoders(code, monkeypatch):
    monkeypatch.setattr("qsim_codes.decoders.base._MAX_CHECK_ENTRIES", 0)
    for lister in ("_history", "_misread", "_round_faults"):
        monkeypatch.delattr(f"qsim_codes.circuits.faults.history.{lister}")
    counts = compile_sampler(factory(code, 2e-4, extraction="steane", postselect=1)).sample(256, 1)
    assert 0 < counts.discards < 256


def test_stored_experiments_keep_their_circuit_and_their_repair():
    stored = "qsim-codes code={}&experiment={}&noise=circuit&p=0.0001&rounds=1&redundancy=2"
    for kind, extractor in ("factory", "Steane"), ("memory-x", "Cats"):
        old = Experiment.from_tag(stored.format(quote(LEAN), kind) + "&circuit_version=1")
        new = Experiment(LEAN, kind, noise="circuit", p=1e-4)
        assert [type(each.extractor).__name__ for each in (old, new)] == ["Ancillas", extractor]
        assert [Experiment.from_tag(each.tag()).version for each in (old, new)] == [1, 2]
    runs = [factory(LEAN, extraction="steane", circuit_version=version) for version in (1, None)]
    assert [run.preparation().syndromes[0].by_lines for run in runs] == [False, True]
