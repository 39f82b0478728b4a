import itertools

import numpy as np
import pytest
import scipy.stats

from qsim_codes import InputError
from qsim_codes.algebra import gf2
from qsim_codes.circuits import Experiment, stim_circuit
from qsim_codes.circuits.extraction import products
from qsim_codes.circuits.faults.segments import CCZNoise
from qsim_codes.codes import load_code
from qsim_codes.sampling.circuit_decoder import CircuitDecoder
from qsim_codes.sampling.frames import simulate
from qsim_codes.sampling.samplers import compile_sampler


def _counts(name, kind, shots, seed=1, **settings):
    return compile_sampler(Experiment(name, kind, **settings)).sample(shots, seed)


@pytest.mark.parametrize("name", ["cube", "qrs4", "rs4", "rs8", "rs16"])
@pytest.mark.parametrize("kind", ["memory-x", "memory-z", "gauge-fix", "ccz"])
@pytest.mark.parametrize("noise", [None, "circuit"])
def test_noiseless_experiments_never_fail(name, kind, noise):
    counts = _counts(name, kind, 300, noise=noise, rounds=2)
    weighed = {"residual_shots": 300} if kind == "gauge-fix" else {}
    assert (counts.shots, counts.errors, counts.custom) == (300, 0, weighed)


def test_the_gate_starts_from_a_random_gauge():
    sampler = compile_sampler(Experiment("rs8", "ccz"))
    flips = simulate(sampler.segments[0], sampler.circuit, 256, np.random.default_rng(1))
    rows = sampler.round.positions["z"][0][sampler.round.checks["z"][0].gauge_rows]
    assert gf2.rank(gf2.sparse(gf2.unpack(flips.outcomes[0, rows], 256))) == len(rows) == 42


@pytest.mark.parametrize("name", ["rs4", "rs8"])
def test_ccz_fails_without_gauge_fixing(name):
    assert _counts(name, "ccz", 100, gauge_fixing="none").errors > 60
    assert _counts(name, "ccz", 100, gauge_fixing="linear").errors == 0


def test_decoding_keeps_wrong_outcomes_from_spreading():
    settings = {"noise": "phenomenological", "p": 0.002}
    decoded = _counts("rs16", "gauge-fix", 1000, **settings)
    linear = _counts("rs16", "gauge-fix", 1000, gauge_fixing="linear", **settings)
    assert decoded.errors == 0
    assert decoded.custom["residual_weight"] < 1000
    assert decoded.custom["gauge_unfixed"] < 10 < 500 < linear.custom["gauge_unfixed"]


def test_the_residual_is_weighed_modulo_gauge_and_without_failed_shots():
    unfixed = _counts("rs8", "gauge-fix", 200, gauge_fixing="none")
    assert unfixed.custom == {"residual_shots": 200, "gauge_unfixed": 200}
    noisy = _counts("rs16", "gauge-fix", 2000, noise="circuit", p=1.1e-4, idle_ratio=0)
    assert noisy.custom["residual_weight"] < 8 * noisy.custom["residual_shots"]
    failing = _counts("rs4", "gauge-fix", 500, noise="phenomenological", p=0.1)
    assert 0 < failing.custom["residual_shots"] == 500 - failing.errors < 500


@pytest.mark.parametrize(
    ("kind", "rounds", "shots", "most"), [("memory-z", 200, 256, 3), ("ccz", 10, 256, 50)]
)
def test_x_errors_do_not_pile_up(kind, rounds, shots, most):
    """When they do, a quarter of the memories fail, and two thirds of the gates."""
    settings = {"noise": "circuit", "p": 1.1e-4, "idle_ratio": 0, "rounds": rounds}
    assert _counts("rs16", kind, shots, **settings).errors <= most


@pytest.mark.parametrize(
    ("name", "kind", "noise", "p"),
    [
        ("cube", "memory-x", "phenomenological", 0.01),
        ("rs4", "memory-x", "code-capacity", 0.03),
        ("rs4", "memory-z", "phenomenological", 0.04),
        ("rs4", "memory-x", "si1000", 0.001),
        ("rs4", "memory-z", "circuit", 0.002),
        ("rs8", "memory-x", "circuit", 0.0001),
    ],
)
def test_sweeps_agree_with_stims_sampling_of_the_exported_circuit(name, kind, noise, p):
    experiment, shots = Experiment(name, kind, noise=noise, p=p, rounds=2), 8000
    circuit = stim_circuit(experiment)
    events, flips = circuit.compile_detector_sampler(seed=2).sample(
        shots, separate_observables=True
    )
    predictions = CircuitDecoder.from_circuit(circuit).decode_batch(events)
    exported = ((predictions.observables != flips).any(axis=1) | predictions.gave_up).sum()
    ours = compile_sampler(experiment).sample(shots, 3).errors
    assert 30 < ours < shots / 2
    assert scipy.stats.binomtest(ours, ours + int(exported)).pvalue > 1e-4


@pytest.mark.parametrize("kind", ["memory-x", "memory-z"])
def test_errors_do_not_pile_up(kind):
    assert _counts("rs16", kind, 256, noise="phenomenological", p=0.003, rounds=60).errors <= 2


def test_a_noisy_ccz_is_protected():
    assert _counts("rs16", "ccz", 1000, noise="phenomenological", p=0.001).errors <= 2


def test_gate_noise_is_uniform_over_the_63_paulis():
    sampler = compile_sampler(Experiment("cube", "ccz"))
    gate, shots = CCZNoise(sampler.segments[2].triples, 0.3), 20000
    flips = simulate(gate, sampler.circuit, shots, np.random.default_rng(4))
    bits = np.vstack([gf2.unpack(frame[gate.triples[5]], shots) for frame in (flips.x, flips.z)])
    counts = np.bincount((1 << np.arange(6)) @ bits)
    assert scipy.stats.chisquare(counts, shots * np.array([0.7] + [0.3 / 63] * 63)).pvalue > 1e-4


def test_seeds_decide_the_counts():
    counts = [
        _counts("rs4", "ccz", 5000, seed, noise="phenomenological", p=0.01) for seed in (1, 1, 2)
    ]
    assert counts[0] == counts[1] != counts[2]


def test_a_decoder_that_gives_up_has_failed():
    counts = _counts("rs16", "memory-x", 30, noise="code-capacity", p=0.3)
    assert counts.errors == 30
    assert counts.custom["gave_up"] > 20


@pytest.mark.parametrize(
    ("experiment", "decoder", "reason"),
    [
        (Experiment("rs4", "ccz-state"), None, "nothing to sample"),
        (Experiment("rs4", "ccz"), "stairs", "Did you mean 'staircase'"),
        (Experiment("cube", "ccz"), "staircase", "needs a Reed-Solomon code"),
        (Experiment("rs16", "memory-x"), "lookup", "at most 22"),
        (Experiment("rs64", "ccz", rounds=1000), None, "too many for memory"),
        (Experiment("rs:q=256,a=60/60,b=90/200", "memory-x"), None, "too large for memory"),
    ],
)
def test_what_cannot_be_sampled_is_refused(experiment, decoder, reason):
    with pytest.raises(InputError, match=reason):
        compile_sampler(experiment, decoder)


def test_code_capacity_rounds_are_decoded_as_perfect():
    """Taking a failed inner check for a wrong outcome would lose some triples of X errors."""
    circuit = stim_circuit(Experiment("rs4", "memory-z", noise="code-capacity", p=0.01))
    block, triples = load_code("rs4").block(0), list(itertools.combinations(range(48), 3))
    errors = np.eye(48, dtype=np.uint8)[triples].sum(axis=1)
    events = np.zeros((len(errors), circuit.num_detectors), bool)
    events[:, : block.stabilizers("z").shape[0]] = errors @ block.stabilizers("z").T % 2
    predictions = CircuitDecoder.from_circuit(circuit).decode_batch(events)
    assert np.array_equal(predictions.observables, errors @ block.logicals("z").T % 2)


def test_wide_codes_measure_the_same_products_through_scratch_qubits(monkeypatch):
    noisy = {"noise": "phenomenological", "p": 0.01}
    direct = _counts("rs4", "ccz", 20_000, **noisy).errors
    monkeypatch.setattr(products, "_MAX_QUBITS_FOR_PRODUCTS", 0)
    assert "MPP" not in str(compile_sampler(Experiment("rs4", "ccz")).segments[0])
    gathered = _counts("rs4", "ccz", 20_000, 2, **noisy).errors
    assert scipy.stats.binomtest(direct, direct + gathered).pvalue > 1e-4
    assert _counts("rs8", "ccz", 300).errors == 0
    assert _counts("rs8", "ccz", 100, gauge_fixing="none").errors > 60


def test_lines_that_the_corner_cannot_check_are_not_taken_for_errors():
    """The data errors here are easy, and only acting on wrong outcomes can lose a shot."""
    assert _counts("rs32", "memory-z", 256, noise="phenomenological", p=0.007, rounds=3).errors <= 5
