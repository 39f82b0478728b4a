"""Noise that users shape: scaled rates, a bias toward Z, and objects."""

import numpy as np
import pytest
import scipy.stats
import stim

from qsim_codes import InputError, InputWarning
from qsim_codes.algebra import gf2
from qsim_codes.circuits import Experiment, Layer, Noise, circuit_text, exported_text
from qsim_codes.circuits.faults.segments import CCZNoise
from qsim_codes.sampling import compile_sampler, rare_curves, run_rare
from qsim_codes.sampling.frames import simulate
from tests.sparse_codes import reed_muller, surface


def _memory(noise, basis="z", **settings):
    return Experiment(surface(3), f"memory-{basis}", noise=noise, **settings)


def test_each_key_scales_its_own_rate():
    name = "SI1000:ccz=3,Measure=2,cnot=0.5,reset=0,single=10,bias=1e2"
    experiment = _memory(name, p=0.001)
    assert experiment.noise == "si1000:reset=0,measure=2,single=10,cnot=0.5,ccz=3,bias=100"
    rates = {"outcome": 10, "one_qubit": 1, "two_qubit": 0.5, "three_qubit": 3, "idle": 0.1}
    expected = Noise(**rates, waiting=2).probabilities
    assert experiment.faults().probabilities == pytest.approx(
        {k: v / 1000 for k, v in expected.items()}
    )


def test_the_same_noise_has_one_name():
    spelled = _memory("circuit:measure=1,bias=1,idle=0.5", p=0.001)
    assert spelled.metadata() == _memory("circuit", p=0.001, idle_ratio=0.5).metadata()


@pytest.mark.parametrize(
    ("noise", "cause"),
    [
        ("circuit:mesure=5", "Did you mean 'measure'"),
        ("phenomenological:cnot=2", "unknown key of phenomenological noise"),
        ("circuit:bias=0.5", "at least 1"),
        ("custom:outcome=1,z_basis_only=7", "0 or 1"),
        ("circuit:ccz=-1", "at least 0"),
        ("circuit:ccz=nan", "at least 0"),
        ("circuit:measure=5000", "too large"),
        (Noise(outcome="high"), "must be a number"),
    ],
)
def test_bad_settings_are_refused(noise, cause):
    with pytest.raises(InputError, match=cause):
        _memory(noise, p=0.001)


def test_an_object_holds_probabilities_or_multiples_of_p():
    noise = Noise(outcome=0.02, two_qubit=0.001, z_basis_only=True, bias=4)
    experiment = Experiment("cube", "ccz", noise=noise)
    assert experiment.faults() == Experiment.from_tag(experiment.tag()).faults() == noise
    assert _memory(Noise(outcome=5), p=0.002).faults().outcome == 0.01
    assert _memory(Noise(outcome=5), p=0).faults() == Noise()
    with pytest.warns(InputWarning, match="multiplied by p"):
        _memory(noise, p=0.001)


def _assert_biased(x, z, p, bias):
    """Rows are qubits, and columns shots."""
    qubits, shots = x.shape
    codes = (1 << np.arange(2 * qubits)) @ np.vstack([z, x])
    weights = np.where(np.arange(1, 4**qubits) < 2**qubits, bias, 1)
    counts = np.bincount(codes, minlength=4**qubits)[1:]
    assert scipy.stats.chisquare(counts, weights / weights.sum() * counts.sum()).pvalue > 1e-4
    assert counts.sum() / shots == pytest.approx(p, rel=0.05)


@pytest.mark.parametrize(("gate", "qubits"), [("H", 1), ("CX", 2), ("CCZ", 3)])
def test_the_written_faults_have_the_bias_and_keep_their_probability(gate, qubits):
    noise = Noise(one_qubit=0.02, two_qubit=0.02, three_qubit=0.02, bias=8)
    text = Layer(gate, range(qubits), qubits).text(noise)
    if gate == "CCZ":
        text = exported_text(text, "tsim").replace("CCZ", "I")
    simulator = stim.FlipSimulator(
        batch_size=500_000, disable_stabilizer_randomization=True, seed=1
    )
    simulator.do(stim.Circuit(text))
    x, z, *_ = simulator.to_numpy(output_xs=True, output_zs=True)
    _assert_biased(x, z, 0.02, 8)


def test_the_sampled_gate_has_the_bias_too():
    experiment = Experiment("cube", "ccz", noise="circuit:ccz=20,bias=8", p=0.001)
    sampler, shots = compile_sampler(experiment), 500_000
    (segment,) = (each for each in sampler.segments if isinstance(each, CCZNoise))
    flips = simulate(segment, sampler.circuit, shots, np.random.default_rng(1))
    _assert_biased(*(gf2.unpack(rows[::8], shots) for rows in (flips.x, flips.z)), 0.02, 8)


def test_an_infinite_bias_leaves_a_z_memory_alone():
    noise = "circuit:measure=0,reset=0,bias=inf"
    assert "DEPOLARIZE" not in circuit_text(_memory(noise, p=0.01))
    errors = [compile_sampler(_memory(noise, b, p=0.01)).sample(2000, 1).errors for b in "zx"]
    assert errors[0] == 0 < errors[1]


@pytest.mark.parametrize(
    ("kind", "noise"),
    [
        ("memory-x", "circuit:measure=3,bias=30"),
        ("ccz", "phenomenological:ccz=9,bias=30"),
        ("memory-z", Noise(two_qubit=2, idle=0.5, bias=3)),
    ],
)
def test_rare_agrees_with_direct_shots(tmp_path, kind, noise):
    experiment = Experiment(reed_muller(), kind, noise=noise, p=1e-3)
    (curve,) = rare_curves(
        run_rare(
            [experiment], tmp_path / "r.csv", seed=1, workers=1, max_shots=3000, max_descents=0
        )
    )
    direct = compile_sampler(experiment).sample(3000, seed=1)
    found, interval = (
        curve.rate(1e-3).estimate,
        scipy.stats.binomtest(direct.errors, direct.shots).proportion_ci(0.999),
    )
    assert 0 < found.low < interval.high and found.high > interval.low
