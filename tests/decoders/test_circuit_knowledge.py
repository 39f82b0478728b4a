"""What `staircase` gains from the circuit: point errors, listed hooks, and hints."""

import numpy as np
import pytest

from qsim_codes.algebra import gf2
from qsim_codes.circuits import Experiment
from qsim_codes.decoders import resolve_decoder
from qsim_codes.sampling import compile_sampler
from qsim_codes.sampling.sectors import decoding_problem


def _decoder(code, basis, h=0):
    experiment = Experiment(code, "ccz", noise="circuit", p=1e-4, extraction="verified")
    return resolve_decoder(None, code).build(decoding_problem(experiment, h, basis))


def _errors(qubits, weight, shots, rng):
    return rng.permuted(np.tile(np.arange(qubits) < weight, (shots, 1)), axis=1).astype(np.uint8)


def _events(checks, data, on_secondary, on_primary):
    seen = np.ones(checks.operators.shape[0], bool)
    seen[checks.stages[-2]] = False
    outcomes = np.where(
        seen, (data ^ on_primary) @ checks.operators.T, (data ^ on_secondary) @ checks.operators.T
    )
    return outcomes, outcomes @ gf2.stack([checks.stabilizers, checks.relations]).T % 2


@pytest.mark.parametrize("h", range(3))
@pytest.mark.parametrize("basis", "xz")
def test_points_that_one_direction_sees_are_not_taken_for_errors(basis, h):
    decoder, rng = _decoder("lean16", basis, h), np.random.default_rng(h)
    data, first, second = (_errors(1024, weight, 200, rng) for weight in (6, 2, 3))
    _, events = _events(decoder.checks, data, first, second)
    result = decoder.decode_packed(gf2.pack(events), 1, readout=False)
    left = gf2.unpack(result.qubits, 1024) ^ data
    apart = (data + first + second).reshape(200, 256, 4).sum(axis=2).max(axis=1) == 1
    assert (left.any(axis=1) | result.gave_up)[apart].mean() < 0.15
    assert np.median(gf2.unpack(result.gauge_flips, len(decoder.checks.gauge_rows)).sum(axis=1)) > 0


def test_too_many_points_fall_back_on_the_longer_rectangle():
    decoder, rng = _decoder("lean16", "x"), np.random.default_rng(1)
    data, first = _errors(1024, 10, 200, rng), _errors(1024, 30, 200, rng)
    _, events = _events(decoder.checks, data, first, 0 * first)
    # A second round of noise leaves the first round's answer standing.
    events = np.hstack([events, rng.integers(2, size=events.shape)])
    found = decoder.decode_with_hints(gf2.pack(events), 2, False, None).by_round[:, 0].copy()
    assert (gf2.unpack(found, 1024) == data).all(axis=1).mean() > 0.7


def test_hints_are_erasures_that_reach_past_the_usual_radius():
    decoder, rng = _decoder("lean16", "x"), np.random.default_rng(1)
    data = _errors(1024, 36, 30, rng)
    events = gf2.pack(data @ decoder.problem.block.stabilizers("x").T % 2)
    right = [
        (
            gf2.unpack(
                decoder.decode_with_hints(events, 0, True, gf2.pack(hints)[:, None].copy()).qubits,
                1024,
            )
            == data
        )
        .all(axis=1)
        .sum()
        for hints in (0 * data, data * (rng.random(data.shape) < 0.8).astype(np.uint8))
    ]
    assert right[0] < 5 and right[1] > 15


def test_hints_from_x_errors_lower_the_rate_of_the_gate(monkeypatch):
    experiment = Experiment("lean16", "ccz", noise="circuit", p=9e-4, extraction="verified")
    sampler = compile_sampler(experiment)
    with_hints = sampler.sample(512, 1).errors
    monkeypatch.setattr(
        "qsim_codes.sampling.controller.z_hints", lambda _, found: [0 * f for f in found]
    )
    assert 0 < with_hints < 0.8 * sampler.sample(512, 1).errors


def test_the_circuits_own_hooks_lower_the_rate(monkeypatch):
    experiment = Experiment("lean8", "memory-x", noise="circuit", p=1.5e-4, rounds=10)
    listed = compile_sampler(experiment).sample(2048, 1).errors
    monkeypatch.setattr("qsim_codes.decoders.base._MAX_CHECK_ENTRIES", 0)
    assert 0 < listed < 0.7 * compile_sampler(experiment).sample(2048, 1).errors
