"""The faults that decoders are told of, against Stim's own error model of the same circuit."""

import itertools
from collections import defaultdict

import numpy as np
import pytest
import stim

from qsim_codes.algebra import gf2
from qsim_codes.circuits import Experiment, circuit_text, detector_error_model, stim_circuit
from qsim_codes.circuits.faults.history import History
from qsim_codes.circuits.faults.twirl import twirled_errors
from qsim_codes.decoders.across.model import window_model
from qsim_codes.errors import InputError
from qsim_codes.sampling.sectors import decoding_problem
from tests.sparse_codes import bacon_shor, reed_muller, surface, toric

CODES = {
    "surface": surface(3),
    "toric": toric(3),
    "bacon-shor": bacon_shor(3),
    "reed-muller": reed_muller(),
    "rs4": "rs4",
}


def by_detectors(model, kept=None):
    """The chance of each set of detectors, among those in `kept`, which numbers them anew."""
    evens = defaultdict(lambda: 1.0)
    for error in model.flattened():
        if error.type == "error":
            flipped = set()
            for target in error.targets_copy():
                flipped ^= {target.val} if target.is_relative_detector_id() else set()
            flipped = flipped if kept is None else {kept[d] for d in flipped & kept.keys()}
            evens[frozenset(flipped)] *= 1 - 2 * error.args_copy()[0]
    return {key: (1 - even) / 2 for key, even in evens.items() if key}


def ours(experiment, h, basis):
    problem = decoding_problem(experiment, h, basis)
    faults = problem.faults(experiment.steps.rounds, True)
    model = window_model(problem, faults, readout=True, settled=None)
    rows = (frozenset(row.tolist()) for row in gf2.supports(model.detectors))
    return {row: chance for row, chance in zip(rows, model.chances, strict=True) if chance > 1e-9}


@pytest.mark.parametrize("name", CODES)
@pytest.mark.parametrize("noise", ["code-capacity", "phenomenological", "circuit", "si1000"])
@pytest.mark.parametrize("basis", "xz")
def test_a_memory_has_the_faults_that_stim_finds(name, noise, basis):
    experiment = Experiment(CODES[name], f"memory-{basis}", noise=noise, p=0.002, rounds=3)
    expected = by_detectors(stim_circuit(experiment).detector_error_model())
    assert expected and ours(experiment, 0, basis) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("h", "basis"), [(0, "x"), (1, "z"), (2, "x")])
def test_each_sector_of_ccz_has_the_faults_of_the_exported_model(h, basis):
    settings = {"noise": "circuit", "p": 1e-4, "rounds": 2, "gauge_fixing": "linear"}
    experiment = Experiment(reed_muller(), "ccz", **settings)
    model = detector_error_model(experiment)
    places = model.get_detector_coordinates()
    own = [d for d in sorted(places) if places[d][1] == 2 * h + (basis == "z")]
    expected = by_detectors(model, {d: i for i, d in enumerate(own)})
    assert ours(experiment, h, basis) == pytest.approx(expected, rel=1e-4)


def test_the_model_of_ccz_has_the_detectors_of_its_circuit():
    experiment = Experiment("cube", "ccz", noise="circuit", p=1e-3, rounds=2)
    lines = circuit_text(experiment).splitlines()
    clifford = stim.Circuit("\n".join(s for s in lines if not s.startswith(("CCZ", "DEPOLARIZE3"))))
    model = detector_error_model(experiment)
    assert model.get_detector_coordinates() == clifford.get_detector_coordinates()
    assert model.num_observables == 6


def test_the_twirl_puts_a_random_z_on_the_partners_of_an_x_error():
    layers = [np.array([[0, 2, 4]]), np.array([[0, 3, 5]])]
    early, late = np.eye(6)[0] * 0.04, np.eye(6)[3] * 0.02
    errors, chances = twirled_errors(layers, [early, late])
    found = dict(zip((tuple(row) for row in gf2.supports(errors)), chances, strict=True))
    expected = dict.fromkeys([(2,), (3,), (2, 3), (4,), (5,), (4, 5), (0,)], 0.01) | {(5,): 0.02}
    assert found == pytest.approx(expected)


def test_a_decoded_correction_leaves_fewer_x_errors_for_the_gate():
    def twirl(gauge_fixing):
        settings = {"noise": "phenomenological", "p": 1e-4, "rounds": 5}
        experiment = Experiment(reed_muller(), "ccz", gauge_fixing=gauge_fixing, **settings)
        return History(experiment).twirl[1]

    assert twirl("linear") == pytest.approx(5 * twirl("decoded"))
    # Each of two partners has an X error with chance 2p/3, and then gives a Z half the time.
    assert twirl("decoded") == pytest.approx(np.full(45, 2e-4 / 3))


@pytest.mark.parametrize("kind", ["memory-x", "gauge-fix"])
def test_every_detector_has_its_own_place_with_the_round_last(kind):
    circuit = stim_circuit(Experiment("rs4", kind, noise="phenomenological", p=0.01, rounds=4))
    places = [tuple(place) for place in circuit.get_detector_coordinates().values()]
    assert len(set(places)) == circuit.num_detectors
    assert [time for time, _ in itertools.groupby(place[2] for place in places)] == [0, 1, 2, 3, 4]


def test_a_noiseless_circuit_has_no_model():
    with pytest.raises(InputError, match="no noise"):
        detector_error_model(Experiment("cube", "memory-z"))
