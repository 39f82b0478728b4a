"""clifft simulates the noisy CCZ gate by gate, and so checks the exact sampler end to end."""

import functools
import sys

import numpy as np
import pytest

from qsim_codes.circuits import Experiment, exported_text
from qsim_codes.sampling import RecordDecoder
from tests.other_simulators import (
    Twirl,
    bits_and_records,
    difference,
    from_our_sampler,
    p_values,
    with_references,
)

if sys.version_info < (3, 12):
    pytest.skip("clifft needs Python 3.12 or later", allow_module_level=True)
clifft = pytest.importorskip("clifft", reason='needs pip install ".[sdks]"')

SHOTS = 100_000
LEVEL = 1e-4
STRENGTHS = {"code-capacity": 0.1, "phenomenological": 0.01, "circuit": 0.001}


def from_clifft(experiment, shots):
    result = clifft.sample(clifft.compile(with_references(experiment)), shots, seed=1)
    return bits_and_records(result, experiment)


@functools.cache
def case(noise):
    # clifft cannot call a decoder, so X errors reach the gate uncorrected.
    experiment = Experiment(
        "qrs4", "ccz", noise=noise, p=STRENGTHS[noise], redundancy=0, gauge_fixing="linear"
    )
    return experiment, *from_clifft(experiment, SHOTS)


@pytest.mark.parametrize("noise", STRENGTHS)
def test_detectors_and_logical_errors_have_one_joint_law(noise):
    experiment, theirs, records = case(noise)
    ours, failed = from_our_sampler(experiment, SHOTS)
    decoded = RecordDecoder(experiment).decode_batch(records)
    also_failed = (decoded.observables != theirs[:, -6:]).any(axis=1) | decoded.gave_up
    assert min(p_values(ours, theirs, experiment)) > LEVEL
    assert difference(failed.mean(), also_failed.mean(), SHOTS) > LEVEL
    assert 0.05 < failed.mean() < 0.99


class NoPhases(Twirl):
    def z_errors(self, x_errors, rng):
        return np.zeros_like(super().z_errors(x_errors, rng))


@pytest.mark.parametrize(
    ("noise", "law"),
    # A random Z beside each X is right for a lone X, so only heavy noise tells it from the truth.
    [("phenomenological", NoPhases), ("circuit", NoPhases), ("code-capacity", Twirl)],
)
def test_the_comparison_rejects_a_wrong_law(noise, law):
    experiment, theirs, _ = case(noise)
    ours, _ = from_our_sampler(experiment, SHOTS, law=law)
    assert min(p_values(ours, theirs, experiment)) < LEVEL**2


def test_without_noise_nothing_fires_and_clifft_reads_a_memory_circuit():
    assert not from_clifft(Experiment("qrs4", "ccz"), 100)[0].any()
    program = clifft.compile(exported_text(Experiment("rs4", "gauge-fix", rounds=3), "clifft"))
    result = clifft.sample(program, 20, seed=1)
    assert result.measurements.any() and not result.detectors.any()
