"""Merlin runs the gate by another exact method, and checks detectors and logical errors jointly."""

import re

import numpy as np
import pytest

from qsim_codes.algebra import gf2
from qsim_codes.circuits import Experiment
from qsim_codes.circuits.faults.segments import CCZNoise
from qsim_codes.sampling import RecordDecoder
from tests.other_simulators import (
    Twirl,
    bits_and_records,
    difference,
    for_merlin,
    from_our_sampler,
    logical_bits,
    p_values,
    with_references,
)
from tests.sparse_codes import TRICYCLE_27

merlin = pytest.importorskip("merlin_sim", reason='needs pip install ".[test]"')

LEVEL = 1e-4


def _experiment(code, **settings):
    # Merlin cannot call a decoder, so X errors reach the gate uncorrected.
    return Experiment(code, "ccz", redundancy=0, gauge_fixing="linear", **settings)


def _from_merlin(text, experiment, shots):
    return bits_and_records(
        merlin.CircuitSampler(for_merlin(text), seed=1).sample(shots), experiment
    )


def _dimension(*samples):
    bits = np.vstack(samples).astype(np.uint8)
    return gf2.rank(gf2.sparse(bits ^ bits[0]))


def _with_given_faults(experiment, rng):
    """Shots of Merlin, our law and the twirl, all with the same X errors before each layer."""
    qubits, depth = 3 * experiment.load_code().qubits, experiment.load_code().gate.depth
    faults = [rng.choice(qubits, qubits // 6 // depth, replace=False) for _ in range(depth)]
    unwritten = iter(faults)
    text = re.sub(
        "^CCZ",
        lambda _: f"X_ERROR(1) {' '.join(map(str, next(unwritten)))}\nCCZ",
        with_references(experiment),
        count=depth,
        flags=re.MULTILINE,
    )

    def add_faults(segments, flips):
        layers = [i for i, segment in enumerate(segments) if isinstance(segment, CCZNoise)]
        for index, hit in zip(layers, faults, strict=True):
            flips[index - 1].x[hit] ^= ~np.uint64(0)

    theirs, _ = _from_merlin(text, experiment, 70)
    ours, twirled = (
        from_our_sampler(experiment, 256, law=law, edit=add_faults)[0] for law in (None, Twirl)
    )
    return theirs, ours, twirled


@pytest.mark.parametrize("code", [TRICYCLE_27, "rs4"])
def test_given_faults_between_the_layers_leave_merlins_law_and_not_the_twirls(code):
    """The bits are uniform on an affine space, so a few shots settle the whole law."""
    experiment, rejected = _experiment(code, extraction="products"), 0
    for seed in range(3):
        theirs, ours, twirled = _with_given_faults(experiment, np.random.default_rng(seed))
        assert 0 < _dimension(theirs) == _dimension(ours) == _dimension(ours, theirs) < 50
        rejected += _dimension(twirled, theirs) > _dimension(theirs)
    assert rejected >= 2  # Errors that make every outcome random leave the twirl right.


CASES = {
    "tricycle": (TRICYCLE_27, "phenomenological:ccz=3", 0.004, 1000),
    "tricycle with ancillas": (TRICYCLE_27, "circuit:ccz=10", 2e-4, 200),
    "rs4": ("rs4", "phenomenological", 0.003, 300),
}


def _case(name):
    code, noise, p, shots = CASES[name]
    experiment = _experiment(code, noise=noise, p=p)
    return experiment, *_from_merlin(with_references(experiment), experiment, shots)


@pytest.mark.parametrize("name", CASES)
def test_random_faults_give_merlins_rates(name):
    experiment, theirs, records = _case(name)
    ours, failed = from_our_sampler(experiment, len(theirs))
    decoded = RecordDecoder(experiment).decode_batch(records)
    also_failed = (decoded.observables != theirs[:, -logical_bits(experiment) :]).any(axis=1)
    assert min(p_values(ours, theirs, experiment)) > LEVEL
    assert difference(failed.mean(), (also_failed | decoded.gave_up).mean(), len(theirs)) > LEVEL
    assert 0.02 < failed.mean() < 0.9
