"""The written preparation of the gate's input, judged by Stim's tableau simulator."""

import numpy as np
import pytest
import stim

from qsim_codes import InputError, load_code
from qsim_codes.algebra import gf2
from qsim_codes.circuits import (
    Experiment,
    circuit_text,
    detector_error_model,
    factory_cost,
    round_cost,
)
from qsim_codes.codes import Gate, MatrixBlock, MatrixCode
from tests.factories import LEAN4, factory, whole_cube
from tests.sparse_codes import TRICYCLE_27


def _with_a_spectator():
    """Three copies of [[15,1,3]] beside a [[4,2,2]] that takes no part in the gate."""
    x = np.arange(1, 16) >> np.arange(4)[:, None] & 1
    z = np.array([x[i] & x[j] for i in range(4) for j in range(i + 1)])
    x, z = (np.vstack([np.pad(rows, ((0, 0), (0, 4))), [0] * 15 + [1] * 4]) for rows in (x, z))
    block = MatrixBlock(x, z, logical_x=[[1] * 15 + [0] * 4])
    return MatrixCode(block, Gate.transversal(range(15)))


CASES = {
    "cube": ("cube", {}),
    "one factor": ("qrs4", {}),
    "reduced": ("rs4", {}),
    "lean": ("lean8", {}),
    "shortened": ("short8", {}),
    "turned": ("rs:q=4,a=1/1,b=3/2,lo=1/1,hi=2/2", {}),
    "in waves": (LEAN4, {"max_ancillas": 30}),
    "si1000": (LEAN4, {"noise": "si1000", "p": 0}),
    "spectator": (_with_a_spectator, {}),
    "measured": (TRICYCLE_27, {}),
    "measured twice, in waves": (TRICYCLE_27, {"rounds": 2, "max_ancillas": 17}),
    "measured by products": (whole_cube, {"noise": "phenomenological", "p": 0}),
    "measured by verified ancillas": (whole_cube, {"extraction": "verified"}),
}


@pytest.mark.parametrize("name", CASES)
def test_without_noise_the_input_is_exact_and_no_detector_fires(name):
    code, settings = CASES[name]
    experiment = Experiment(code() if callable(code) else code, "factory", **settings)
    before = stim.Circuit(circuit_text(experiment).partition("\nCCZ")[0])
    assert not before.compile_detector_sampler(seed=1).sample(20).any()
    simulator, round_ = stim.TableauSimulator(seed=2), experiment.round_circuit().round
    simulator.do(before)
    for h, block in enumerate(round_.blocks):
        fixed = {
            1: block.gate_space(),
            3: gf2.stack([block.gauge("z"), block.logicals("z")[block.active_qubits :]]),
        }
        for pauli, rows in fixed.items():
            for row in round_.on_block(h, rows).toarray():
                operator = stim.PauliString((pauli * row).tolist())
                assert simulator.peek_observable_expectation(operator) == 1


@pytest.mark.parametrize("code", [TRICYCLE_27, LEAN4])
def test_stim_finds_every_detector_and_logical_x_determined(code):
    model = detector_error_model(factory(code))
    assert model.num_observables == sum(load_code(code).block(h).active_qubits for h in range(3))


def test_lines_are_as_short_as_a_line_of_the_grid():
    waves = factory("lean8").preparation().verified
    assert [len(line.qubits) for wave in waves for line in wave.lines] == [24] * 9


@pytest.mark.parametrize(("code", "limit"), [(TRICYCLE_27, 17), (TRICYCLE_27, 27), ("cube", 5)])
def test_the_layers_are_those_of_the_written_circuit(code, limit):
    experiment = Experiment(code, "factory", max_ancillas=limit)
    text, cost = circuit_text(experiment), factory_cost(experiment)
    used = max(
        int(word) for line in text.splitlines() if line[0] == "R" for word in line.split()[1:]
    )
    assert cost["qubits"] == used + 1 == 3 * load_code(code).qubits + limit
    assert cost["volume"] == cost["qubits"] * cost["layers"]
    assert cost["layers"] == text.count("TICK\n")


def test_rejected_states_are_charged():
    quiet, noisy = (factory_cost(factory(LEAN4, p, extraction="verified")) for p in (0, 5e-3))
    assert quiet["volume"] <= quiet["volume_interval"][1] < 1.01 * quiet["volume"]
    rounds = [round_cost(factory(LEAN4, p, extraction="verified"))["volume"] for p in (0, 5e-3)]
    assert noisy["volume_interval"][0] - quiet["volume"] > 1.1 * (rounds[1] - rounds[0]) > 0


@pytest.mark.parametrize(
    ("kind", "settings", "message"),
    [
        ("factory", {"postselect": "some"}, "none, all or a number"),
        ("factory", {"postselect": -1}, "postselect allows"),
        ("factory", {"postselect": 1.5}, "postselect allows"),
        ("factory", {"readout": "xz"}, "such as xzz"),
        ("factory", {"gauge_fixing": "linear"}, "no gauge fixing"),
        ("memory-x", {"readout": "xzz"}, "ends ccz or factory"),
        ("ccz-state", {"postselect": "all"}, "measures nothing"),
    ],
)
def test_bad_settings_are_refused(kind, settings, message):
    with pytest.raises(InputError, match=message):
        Experiment("rs4", kind, **settings)


def test_what_cannot_be_prepared_is_refused():
    with pytest.raises(InputError, match="up to 16,384 qubits"):
        Experiment("rs64", "factory")
    with pytest.raises(InputError, match="without its correction"):
        Experiment(TRICYCLE_27, "factory", gauge_fixing="none")
    with pytest.raises(InputError, match="one line takes 72 ancillas"):
        factory_cost(Experiment("lean8", "factory", max_ancillas=71))
    with pytest.raises(InputError, match="use factory"):
        factory_cost(Experiment("lean8", "ccz"))


def test_the_settings_survive_a_tag():
    experiment = factory(TRICYCLE_27, postselect=" 2", readout="XZZ", max_ancillas=17)
    assert Experiment.from_tag(experiment.tag()).metadata() == experiment.metadata()
    assert (experiment.postselect, factory("cube", postselect=0).postselect) == (2, "all")
