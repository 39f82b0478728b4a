"""Decoding from the circuit's error model."""

import numpy as np
import pymatching
import pytest

from qsim_codes.circuits import Experiment, Noise, stim_circuit
from qsim_codes.decoders import make_decoder
from qsim_codes.errors import InputError
from qsim_codes.sampling import CircuitDecoder, RecordDecoder, compile_sampler
from qsim_codes.sampling.rare.faults import FaultLocations
from qsim_codes.sampling.sectors import decoder_for
from tests.sparse_codes import bacon_shor, reed_muller, surface, toric

NAMES = ["dem", "matching", "relay", "bplsd", "dem-bposd"]


def single_fault_failures(experiment, decoder):
    locations = FaultLocations(compile_sampler(experiment, decoder))
    where = np.repeat(np.arange(len(locations)), locations.paulis)
    paulis = np.concatenate([np.arange(1, count + 1) for count in locations.paulis])
    shots, rng = len(where), np.random.default_rng(0)
    return int(locations.run(np.arange(shots), where, paulis, shots, rng).failed.sum())


def stim_shots(experiment, shots):
    sampler = stim_circuit(experiment).compile_detector_sampler(seed=1)
    return sampler.sample(shots, separate_observables=True)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("kind", ["memory-x", "memory-z", "gauge-fix", "residual-x"])
@pytest.mark.parametrize("window", [2, 24])
def test_no_single_fault_fails(name, kind, window):
    experiment = Experiment(surface(5), kind, noise="circuit", p=1e-3, rounds=3)
    assert single_fault_failures(experiment, f"{name}:window={window}") == 0


@pytest.mark.parametrize("kind", ["memory-x", "gauge-fix"])
def test_a_subsystem_code_survives_every_single_fault(kind):
    experiment = Experiment(bacon_shor(5), kind, noise="phenomenological", p=1e-3, rounds=3)
    assert single_fault_failures(experiment, None) == 0


def test_no_single_fault_fails_in_any_block_of_ccz():
    experiment = Experiment(reed_muller(), "ccz", noise="phenomenological", p=1e-4, rounds=2)
    assert single_fault_failures(experiment, None) == 0


def test_the_gauge_is_fixed_when_every_outcome_is_right():
    def only_data(p):
        return Noise(data_each_round=p)

    experiment = Experiment(bacon_shor(5), "gauge-fix", noise=only_data, p=0.02, rounds=3)
    counts = compile_sampler(experiment).sample(2000, seed=1)
    assert counts.errors > 0 and counts.custom["gauge_unfixed"] == 0


@pytest.mark.parametrize("code", [surface(5), toric(4)], ids=["surface", "toric"])
@pytest.mark.parametrize("kind", ["memory-x", "memory-z"])
def test_matching_does_as_well_as_pymatching_on_stims_model(code, kind):
    experiment = Experiment(code, kind, noise="circuit", p=0.003, rounds=4)
    events, flips = stim_shots(experiment, 20_000)
    model = stim_circuit(experiment).detector_error_model(decompose_errors=True)
    theirs = pymatching.Matching.from_detector_error_model(model).decode_batch(events)
    ours = CircuitDecoder(experiment).decode_batch(events).observables
    failures = [int((guess != flips).any(axis=1).sum()) for guess in (ours, theirs)]
    assert failures[1] > 50 and failures[0] <= 1.1 * failures[1]


def test_windows_lose_little_on_a_long_run():
    experiment = Experiment(surface(5), "memory-z", noise="circuit", p=0.002, rounds=101)
    events, flips = stim_shots(experiment, 1500)
    guesses = [
        CircuitDecoder(experiment, name).decode_batch(events) for name in (None, "dem:window=200")
    ]
    failures = [int((guess.observables != flips).sum()) for guess in guesses]
    assert not guesses[0].gave_up.any()
    assert 50 < failures[1] < 600 and failures[0] <= 1.05 * failures[1]


def test_relay_gives_a_shot_the_same_answer_in_any_company():
    experiment = Experiment(reed_muller(), "memory-x", noise="circuit", p=0.004, rounds=3)
    events, _ = stim_shots(experiment, 200)
    decoder = CircuitDecoder(experiment, "relay")
    together = decoder.decode_batch(events).observables
    alone = [decoder.decode_batch(shot[None]).observables[0] for shot in events[::-1]]
    assert np.array_equal(together[::-1], alone)


@pytest.mark.parametrize("name", NAMES)
def test_a_syndrome_that_no_error_gives_is_given_up(name):
    syndromes = np.zeros((3, 9), np.uint8)
    syndromes[1, 0] = syndromes[2, :2] = 1
    found = make_decoder(toric(3), "x", decoder=name).decode_batch(syndromes)
    assert found.gave_up.tolist() == [False, True, False]
    assert found.qubits[2].sum() == 1


def test_records_of_a_noiseless_export_are_decoded_under_usual_noise():
    noisy = Experiment(surface(5), "memory-z", noise="circuit", p=1e-3, rounds=3)
    records = stim_circuit(noisy).compile_sampler(seed=1).sample(3000)
    exported = Experiment(surface(5), "memory-z", rounds=3, extraction="interleaved")
    found, expected = (RecordDecoder(each).decode_batch(records) for each in (exported, noisy))
    assert expected.x.any() and np.array_equal(found.x, expected.x)


def test_matching_says_what_to_use_when_the_model_is_no_graph():
    experiment = Experiment(reed_muller(), "memory-x", noise="circuit", p=1e-3)
    with pytest.raises(InputError, match=r"not graphlike.*decoder dem"):
        compile_sampler(experiment, "matching")


def test_version_one_keeps_its_circuit_and_decoder():
    new, old, unchanged = (
        Experiment(surface(5), "memory-z", p=1e-3, **settings)
        for settings in (
            {"noise": "circuit"},
            {"noise": "circuit", "circuit_version": 1},
            {"noise": "code-capacity"},
        )
    )
    facts = [
        (each.metadata()["circuit_version"], each.line_redundancy, decoder_for(each, None).name)
        for each in (new, old, unchanged)
    ]
    assert facts == [(2, 0, "dem"), (1, 2, "osd"), (1, 0, "osd")]
    assert Experiment("rs4", "memory-z", circuit_version=2) == Experiment("rs4", "memory-z")
    with pytest.raises(InputError, match="between 1 and 2"):
        Experiment("rs4", "memory-z", circuit_version=3)
