import dataclasses
import json

import numpy as np
import pytest
import stim

from qsim_codes import InputError
from qsim_codes.circuits import NOISE_MODELS, Experiment, circuit_text, stim_circuit
from qsim_codes.circuits.assembly import tagged_experiment
from qsim_codes.codes import load_code


@pytest.mark.parametrize("name", ["cube", "qrs4", "rs4", "rs8"])
@pytest.mark.parametrize("kind", ["memory-x", "memory-z", "gauge-fix"])
@pytest.mark.parametrize("noise", NOISE_MODELS)
def test_stim_builds_an_error_model_without_gauge_detectors(name, kind, noise):
    circuit = stim_circuit(Experiment(name, kind, noise=noise, p=0.001, rounds=3))
    model = circuit.detector_error_model(allow_gauge_detectors=False)
    assert model.num_errors > 0
    assert model.num_observables == load_code(name).logical_qubits


@pytest.mark.parametrize("kind", ["memory-x", "memory-z"])
def test_rs16_has_deterministic_detectors(kind):
    circuit = stim_circuit(Experiment("rs16", kind, noise="phenomenological", p=0.001, rounds=2))
    assert circuit.detector_error_model().num_observables == 28


@pytest.mark.parametrize("kind", ["memory-x", "memory-z", "gauge-fix"])
def test_gauge_outcomes_are_random_but_no_detector_fires(kind):
    circuit = stim_circuit(Experiment("rs8", kind, rounds=3))
    outcomes = circuit.compile_sampler(seed=1).sample(200)
    converter = circuit.compile_m2d_converter()
    assert not converter.convert(measurements=outcomes, append_observables=True).any()
    last_round = outcomes[:, -384 - 50 : -384]
    assert 0.4 < last_round.mean() < 0.6


def test_the_ccz_circuit_is_deterministic_around_its_gate_and_stim_refuses_it():
    text = circuit_text(Experiment("rs4", "ccz", rounds=2))
    with pytest.raises(ValueError, match="CCZ"):
        stim.Circuit(text)
    without_gate = stim.Circuit("\n".join(s for s in text.splitlines() if not s.startswith("CCZ")))
    without_gate.detector_error_model()
    assert without_gate.num_detectors > 0
    # Just before the gate, every Z gauge operator and spectator is +1, and the active qubits |+>.
    simulator = stim.TableauSimulator(seed=3)
    simulator.do(stim.Circuit(text[: text.index("CCZ")]))
    for h in range(3):
        block = load_code("rs4").block(h)
        for pauli, rows in (
            (3, block.gauge("z")),
            (3, block.logicals("z")[1:]),
            (1, block.gate_space()),
        ):
            for row in rows.toarray():
                observable = stim.PauliString([0] * 48 * h + (pauli * row).tolist())
                assert simulator.peek_observable_expectation(observable) == 1


def test_code_capacity_is_one_instruction_and_only_gauge_operators_are_measured():
    circuit = stim_circuit(Experiment("rs16", "memory-x", noise="code-capacity", p=0.01, rounds=2))
    noisy = [op for op in circuit.flattened() if op.gate_args_copy() == [0.01]]
    assert [(op.name, len(op.targets_copy())) for op in noisy] == [("DEPOLARIZE1", 2304)]
    weights = [len(g) for op in circuit if op.name == "MPP" for g in op.target_groups()]
    assert (
        max(weights) <= 12 * 9 < np.diff(load_code("rs16").block(0).stabilizers("x").indptr).min()
    )


def test_phenomenological_noise_hits_the_data_and_every_outcome_in_each_round():
    experiment = Experiment("rs4", "memory-z", noise="phenomenological", p=0.0123456789, rounds=4)
    operations = list(stim_circuit(experiment).flattened())
    assert sum(op.name == "DEPOLARIZE1" for op in operations) == 4
    for op in operations:
        if op.name in ("DEPOLARIZE1", "MPP", "M", "R"):
            assert op.gate_args_copy() == ([] if len(op.name) == 1 else [0.0123456789])


def test_each_redundant_check_adds_a_symbol_to_every_line():
    counts = [
        stim_circuit(Experiment("rs8", "memory-x", redundancy=r)).num_measurements for r in (1, 2)
    ]
    assert counts[1] - counts[0] == 2 * 16 * 3


def test_the_tag_survives_stim():
    experiment = Experiment(
        "rs:q=8,a=1/2,b=4/5", "memory-x", noise="circuit", p=1 / 3000, max_ancillas=9
    )
    circuit = stim.Circuit(str(stim_circuit(experiment)))
    assert tagged_experiment(circuit).metadata() == experiment.metadata()
    with pytest.raises(InputError, match="no qsim-codes tag"):
        tagged_experiment(stim.Circuit("TICK[mine]\nH 0"))
    with pytest.raises(InputError, match="Upgrade"):
        tagged_experiment(stim.Circuit(str(circuit[:1]).replace("version=1", "version=9")))


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"noise": "circuit", "p": 1.5}, "probability"),
        ({"noise": "circuit", "p": float("nan")}, "probability"),
        ({"noise": "si1000", "p": 0.3}, "too large for si1000"),
        ({"noise": "phenomenologic"}, "Did you mean"),
        ({"p": 0.1}, "needs a noise model"),
        ({"rounds": 0}, "rounds must be"),
        ({"rounds": 1.5}, "whole number"),
        ({"redundancy": 5}, "between 0 and 4"),
        ({"noise": "phenomenological", "max_ancillas": 3}, "no ancillas"),
        ({"noise": "phenomenological", "idle_ratio": 0}, "idle ratio applies"),
        ({"noise": "circuit", "idle_ratio": -1}, "at least 0"),
        ({"gauge_fixing": "none"}, "no gauge fixing"),
    ],
)
def test_bad_settings_name_the_cause(settings, reason):
    with pytest.raises(InputError, match=reason):
        Experiment("rs8", "memory-x", **settings)


def test_codes_with_no_gate_and_huge_circuits_are_refused():
    with pytest.raises(InputError, match="no transversal CCZ"):
        Experiment("rs:q=8,a=2,b=5", "ccz")
    with pytest.raises(InputError, match="--max-targets"):
        circuit_text(Experiment("rs64", "ccz"))


def test_an_experiment_of_names_is_plain_data():
    experiment = Experiment("rs4", "memory-x", noise="circuit", p=0.001)
    fields = json.loads(json.dumps(dataclasses.asdict(experiment)))
    assert fields["code"] == "rs4"
    # This is all that a pickle from the first release holds.
    unpickled = object.__new__(Experiment)
    vars(unpickled).update({key: value for key, value in fields.items() if key != "extraction"})
    assert unpickled == experiment
    assert circuit_text(unpickled) == circuit_text(experiment)
