"""Listed faults, against Stim running the same circuit with those faults written into it."""

import numpy as np
import pytest
import stim

from qsim_codes.algebra import gf2
from qsim_codes.circuits.experiment import Experiment
from qsim_codes.errors import InputError
from qsim_codes.sampling import compile_sampler
from qsim_codes.sampling.rare.faults import FaultLocations

CHANNELS = {
    "X_ERROR": ["X"],
    "Z_ERROR": ["Z"],
    "DEPOLARIZE1": ["X", "Z"],
    "DEPOLARIZE2": ["X", "Z"],
}


def with_faults(circuit, faults):
    """The circuit with these faults made certain and no others, and each location's probability."""
    result, probabilities = stim.Circuit(), []
    for item in circuit.flattened():
        if not item.gate_args_copy():
            result.append(item)
            continue
        for group in item.target_groups():
            pauli = faults.get(len(probabilities), 0)
            probabilities += item.gate_args_copy()
            if item.name in CHANNELS:
                parts = [(part, target) for target in group for part in CHANNELS[item.name]]
                for bit, (part, target) in enumerate(parts):
                    if pauli >> bit & 1:
                        result.append(f"{part}_ERROR", [target], 1)
            else:
                targets = stim.target_combined_paulis(group) if item.name == "MPP" else group
                result.append(item.name, targets, pauli)
    return result, probabilities


def random_faults(locations, shots, rng, scale=1.0):
    shot, location = np.nonzero(rng.random((shots, len(locations))) < scale * locations.probability)
    return shot, location, rng.integers(1, locations.paulis[location] + 1)


@pytest.mark.parametrize("noise", ["code-capacity", "phenomenological", "circuit", "si1000"])
def test_faults_propagate_as_in_stim(noise):
    sampler = compile_sampler(Experiment("rs4", "memory-x", noise=noise, p=0.01, rounds=2))
    locations, rng = FaultLocations(sampler), np.random.default_rng(1)
    shot, location, pauli = random_faults(locations, 2, rng, scale=5)
    (flips,) = locations.flips(shot + 63, location, pauli, 65, rng)
    for s in range(2):
        faults = dict(zip(location[shot == s].tolist(), pauli[shot == s].tolist(), strict=True))
        circuit, probabilities = with_faults(sampler.segments[0], faults)
        assert locations.probability.tolist() == probabilities
        simulator = stim.FlipSimulator(batch_size=1, disable_stabilizer_randomization=True)
        for item in circuit:
            simulator.do(item)
            if item.name in ("R", "RX"):  # Stim would keep the part that a reset makes harmless.
                for target in item.targets_copy():
                    simulator.set_pauli_flip("I", qubit_index=target.value, instance_index=0)
        x, z, outcomes, _, _ = simulator.to_numpy(
            output_xs=True, output_zs=True, output_measure_flips=True
        )
        assert outcomes.any()
        outcomes = gf2.unpack(sampler.circuit.outcomes(gf2.pack(outcomes)).reshape(-1, 1), 1)
        ours = flips.x, flips.z, flips.outcomes.reshape(-1, 2)
        for mine, theirs in zip(
            ours, (x[: len(flips.x)], z[: len(flips.z)], outcomes), strict=True
        ):
            assert np.array_equal(gf2.unpack(mine, 65)[:, 63 + s], theirs[:, 0])


@pytest.mark.parametrize(
    ("kind", "noise", "p", "gauge_fixing"),
    [
        ("memory-x", "si1000", 4e-4, "decoded"),
        ("memory-z", "phenomenological", 8e-2, "decoded"),
        ("gauge-fix", "circuit", 4e-3, "linear"),
        ("ccz", "phenomenological", 5e-3, "decoded"),
        ("ccz", "phenomenological", 1e-4, "none"),
        ("ccz", "circuit", 1e-5, "none"),
    ],
)
def test_random_faults_fail_as_often_as_direct_shots(kind, noise, p, gauge_fixing):
    experiment = Experiment("rs4", kind, noise=noise, p=p, gauge_fixing=gauge_fixing)
    sampler, rng, shots = compile_sampler(experiment), np.random.default_rng(2), 3000
    locations = FaultLocations(sampler, visible_only=True)
    ours = locations.run(*random_faults(locations, shots, rng), shots, rng).counts().errors
    theirs = sampler.sample(shots, seed=3).errors
    assert theirs > 50
    assert abs(ours - theirs) < 4 * np.sqrt(2 * theirs * (1 - theirs / shots)) + 1


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (([1], [0], [1]), "shot"),
        (([0], [10**6], [1]), "location"),
        (([0], [0], [0]), "Pauli"),
        (([0], [0], [4]), "Pauli"),
        (([0], [0, 1], [1]), "one length"),
    ],
)
def test_faults_that_do_not_exist_are_refused(fault, message):
    sampler = compile_sampler(Experiment("rs4", "memory-x", noise="code-capacity", p=0.01))
    with pytest.raises(InputError, match=message):
        FaultLocations(sampler).run(*fault, 1, np.random.default_rng(0))


def test_too_many_locations_are_refused():
    sampler = compile_sampler(Experiment("rs4", "memory-x", noise="circuit", p=0.01, rounds=10**5))
    with pytest.raises(InputError, match="too large for memory"):
        FaultLocations(sampler)
