"""What a perfect readout would correct is gone after two fault-free noisy rounds without one."""

import functools
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qsim_codes.algebra import gf2
from qsim_codes.codes import load_code
from qsim_codes.decoders import resolve_decoder
from qsim_codes.decoders.base import Problem

HOMOLOGICAL = "homological:factors=[rs:q=8,a=2,b=6]/[rs:q=8,a=2,b=6]"
SIDES = list(itertools.product("xz", range(3)))


@functools.lru_cache(maxsize=64)
def _decoder(name, decoder, basis, block, redundancy, hooks=False):
    code = load_code(name)
    flip_rate = 0 if decoder == "ml" else 1e-3
    problem = Problem(code.block(block), basis, redundancy, hooks, flip_rate=flip_rate)
    return resolve_decoder(decoder, code).build(problem)


def _seen(operators, errors):
    return gf2.unpack(gf2.sparse_product(operators, gf2.pack(errors.T)), len(errors)).T


def _stays(decoder, errors, rounds):
    """By shot: is a syndrome or a logical error left? With no rounds, a readout decodes."""
    block, basis, checks = decoder.problem.block, decoder.problem.basis, decoder.checks
    stabilizers = gf2.sparse(checks.stabilizers @ checks.operators)
    events = np.zeros((len(errors), decoder.event_count(rounds, not rounds)), np.uint8)
    events[:, : stabilizers.shape[0]] = _seen(stabilizers, errors)
    result = decoder.decode_packed(gf2.pack(events), rounds, readout=not rounds)
    left = errors ^ gf2.unpack(result.qubits, block.qubits)
    stays = _seen(gf2.stack([stabilizers, block.logicals(basis)]), left).any(axis=1)
    if rounds:  # Gauge fixing would act on an outcome that is still taken as wrong.
        stays |= result.gauge_flips.any(axis=1)
    return stays | result.gave_up


def _on_one_qudit(name, qudit, most=None):
    code = load_code(name)
    size = code.qubits // code.qudits
    patterns = np.arange(1, 1 << size)[:, None] >> np.arange(size) & 1
    patterns = patterns[patterns.sum(axis=1) <= (most or size)]
    errors = np.zeros((len(patterns), code.qudits, size), np.uint8)
    errors[:, qudit % code.qudits] = patterns
    return errors.reshape(len(patterns), -1)


@pytest.mark.parametrize(("basis", "block"), SIDES)
@pytest.mark.parametrize("name", ["rs4", "rs8", "short8", "rs16", "short16"])
def test_staircase_removes_every_error_on_one_qudit(name, basis, block):
    errors = np.vstack([_on_one_qudit(name, qudit) for qudit in (0, 37)])
    for redundancy, hooks in itertools.product((0, 1, 2), (False, True)):
        decoder = _decoder(name, "staircase", basis, block, redundancy, hooks)
        assert not _stays(decoder, errors, 0).any()
        assert not _stays(decoder, errors, 2).any()


@pytest.mark.parametrize("block", range(3))
def test_staircase_removes_every_x_error_on_a_qudit_of_rs32(block):
    decoder = _decoder("rs32", "staircase", "z", block, 2)
    assert not _stays(decoder, _on_one_qudit("rs32", 100), 2).any()


@pytest.mark.parametrize(("basis", "block"), SIDES)
@pytest.mark.parametrize(
    ("name", "decoder", "most"),
    [
        *((name, "prony", None) for name in ("rs4", "rs8", "short8")),
        *((name, "osd", None) for name in ("rs4", "rs8", "short8")),
        (HOMOLOGICAL, "homological", None),
        ("qrs4", "staircase", None),
        ("qrs4", "lookup", None),
        ("cube", "lookup", None),
        ("rs4", "ml", 1),
    ],
)
def test_other_decoders_remove_what_their_readout_would(name, decoder, most, basis, block):
    errors = _on_one_qudit(name, 5, most)
    for redundancy in (0, 2) if decoder != "lookup" else (0, 1):
        compiled = _decoder(name, decoder, basis, block, redundancy)
        is_correctable = ~_stays(compiled, errors, 0)
        # At distance 2 a readout is right about a Z error only by luck.
        assert is_correctable.any() or (name, basis) in (("cube", "x"), ("qrs4", "x"))
        assert not _stays(compiled, errors[is_correctable], 2).any()


@pytest.mark.parametrize(("basis", "block"), [("z", 0), ("z", 1), ("z", 2), ("x", 2)])
@pytest.mark.parametrize("decoder", ["bposd", "tesseract"])
def test_the_libraries_remove_what_their_readout_would(decoder, basis, block):
    errors = np.vstack([_on_one_qudit("rs4", qudit) for qudit in range(16)])
    compiled = _decoder.__wrapped__("rs4", decoder, basis, block, 0)
    is_correctable = ~_stays(compiled, errors, 0)
    assert is_correctable.mean() > 0.9
    assert not _stays(compiled, errors[is_correctable], 2).any()


def _scattered(name, weight, rng, shots):
    """Any errors on the qubits of this many qudits."""
    code = load_code(name)
    errors = np.zeros((shots, code.qudits, code.qubits // code.qudits), np.uint8)
    density = rng.uniform(0.1, 0.6, (shots, 1, 1))
    errors[:, :weight] = rng.random(errors[:, :weight].shape) < density
    if rng.random() < 0.7:  # Otherwise they stay side by side, on one line.
        order = rng.permuted(np.tile(np.arange(code.qudits), (shots, 1)), axis=1)
        errors = np.take_along_axis(errors, order[:, :, None], 1)
    return errors.reshape(shots, -1)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.sampled_from(["rs4", "rs8", "short8", "rs16", "short16"]),
    st.sampled_from(SIDES),
    st.sampled_from([0, 2]),
    st.data(),
)
def test_staircase_removes_every_error_within_its_guarantee(name, side, redundancy, data):
    decoder = _decoder(name, "staircase", *side, redundancy)
    weight = data.draw(st.integers(1, decoder.guaranteed_weight))
    errors = _scattered(name, weight, np.random.default_rng(data.draw(st.integers(0, 2**32))), 200)
    assert not _stays(decoder, errors, 2).any()


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    st.sampled_from([("rs8", "osd"), ("short8", "osd"), ("rs8", "prony"), (HOMOLOGICAL, None)]),
    st.sampled_from(SIDES),
    st.sampled_from([0, 2]),
    st.integers(0, 2**32),
)
def test_other_decoders_remove_errors_on_up_to_three_qubits(case, side, redundancy, seed):
    decoder, rng = _decoder(*case, *side, redundancy), np.random.default_rng(seed)
    errors = np.zeros((20, decoder.problem.block.qubits), np.uint8)
    # Close together, so that their syndromes overlap and cancel.
    near = rng.integers(errors.shape[1] - 18, size=(20, 1)) + rng.integers(18, size=(20, 3))
    np.put_along_axis(errors, near, 1, 1)
    assert not (_stays(decoder, errors, 2) & ~_stays(decoder, errors, 0)).any()


def test_an_unreadable_round_does_not_weaken_the_search_in_the_next():
    """Two heavy errors, each correctable alone, must not be left to pile up."""
    decoder, rng = _decoder("rs16", "staircase", "x", 0, 2), np.random.default_rng(1)
    errors = np.zeros((80, 256, 9), np.uint8)
    errors[:, :24, 0] = 1  # So heavy that many need the slowest routes.
    errors = rng.permuted(errors, axis=1).reshape(80, -1)
    errors = errors[~_stays(decoder, errors, 0)][:20]
    block, count = decoder.problem.block, decoder.checks.stabilizers.shape[0]
    first = _seen(block.stabilizers("x"), errors)
    events = np.zeros((20, 3, decoder.checks.detectors), np.uint8)
    events[:, 0] = rng.integers(2, size=events[:, 0].shape)
    events[:, 1, :count] = events[:, 0, :count] ^ first
    events[:, 2, :count] = first[::-1]
    result = decoder.decode_packed(gf2.pack(events.reshape(20, -1)), 3, readout=False)
    left = errors ^ errors[::-1] ^ gf2.unpack(result.qubits, block.qubits)
    assert not _seen(gf2.stack([block.stabilizers("x"), block.logicals("x")]), left).any()


def test_a_correction_that_wrong_outcomes_caused_is_not_completed_to_a_logical_error():
    """Without redundancy, these five pass for errors, and only the inner checks show otherwise."""
    decoder = _decoder("rs16", "staircase", "z", 0, 0)
    checks, block = decoder.checks, decoder.problem.block
    flips = np.zeros((1, checks.operators.shape[0]), np.uint8)
    flips[0, [1449, 1489, 1698, 1719, 1756]] = 1
    misread = _seen(checks.stabilizers, flips)
    events = np.hstack([misread, _seen(checks.relations, flips), misread])
    assert decoder.decode_packed(gf2.pack(events), 1, readout=False).qubits.any()
    result = decoder.decode_batch(events, rounds=1)
    left = _seen(gf2.stack([block.stabilizers("z"), block.logicals("z")]), result.qubits)
    assert not left.any() and not result.gave_up.any()
