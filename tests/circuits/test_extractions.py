"""Cat states and encoded ancillas: they measure the checks, and no single fault defeats them."""

import hashlib
import json

import numpy as np
import pytest
import stim

from qsim_codes import InputError
from qsim_codes.algebra import gf2
from qsim_codes.circuits import Experiment, Noise, circuit_text, round_cost, stim_circuit
from qsim_codes.circuits.extraction.proof import require_measures_checks
from qsim_codes.circuits.extraction.synthesis import synthesize
from qsim_codes.cli.main import main
from qsim_codes.sampling import compile_sampler
from qsim_codes.sampling.rare.faults import FaultLocations
from tests.sparse_codes import TRICYCLE_27

EXTRACTIONS = ["ancilla", "steane", "verified"]


def _noisy(code, kind, extraction, **settings):
    return Experiment(
        code, kind, extraction=extraction, **{"noise": "circuit", "p": 1e-4} | settings
    )


@pytest.mark.parametrize("seed", range(10))
def test_an_encoder_prepares_its_state(seed):
    rng = np.random.default_rng(seed)
    generator = gf2.sparse(rng.random((1 + 2 * seed, 24)) < 0.4)
    x, z = generator.toarray(), gf2.sparse(gf2.null_space(generator)).toarray()
    encoder, state = synthesize(x, z), stim.TableauSimulator()
    state.h(*np.flatnonzero(encoder.in_x))
    for layer in range(encoder.depth):
        qubits = encoder.cnots[encoder.cnots[:, 0] == layer, 1:].ravel()
        assert len(set(qubits)) == len(qubits)
        state.cx(*qubits)
    for code, rows in ((1, x), (3, z)):
        for row in rows:
            assert state.peek_observable_expectation(stim.PauliString((code * row).tolist())) == 1


@pytest.mark.parametrize("noise", ["circuit", "si1000"])
@pytest.mark.parametrize("extraction", EXTRACTIONS)
@pytest.mark.parametrize(
    ("code", "kind"),
    [
        ("rs4", "ccz"),
        ("qrs4", "ccz"),
        ("short8", "memory-z"),
        ("lean8", "ccz"),
        (TRICYCLE_27, "memory-x"),
    ],
)
def test_a_round_measures_the_checks(code, kind, extraction, noise):
    experiment = _noisy(code, kind, extraction, noise=noise, p=0)
    require_measures_checks(experiment.round_circuit(), extraction)
    assert compile_sampler(experiment).sample(64, 1).errors == 0


@pytest.mark.parametrize("noise", ["circuit", "si1000"])
@pytest.mark.parametrize(
    ("extraction", "limit"), [*((name, None) for name in EXTRACTIONS), ("verified", 200)]
)
def test_no_qubit_escapes_the_idle_noise(extraction, limit, noise):
    """From the text alone: between its reset and its measurement, an ancilla acts or idles."""
    experiment = _noisy("lean8", "memory-z", extraction, noise=noise, max_ancillas=limit)
    text = "".join(experiment.round_circuit().text(experiment.faults()))
    alive, data, layers = set(), set(range(192)), 0
    for step in text.split("TICK\n")[:-1]:
        lines = [(op.name, [t.value for t in op.targets_copy()]) for op in stim.Circuit(step)]
        gates = [
            q for name, qubits in lines if name in ("R", "RX", "H", "CX", "M", "MX") for q in qubits
        ]
        noisy = {q for name, qubits in lines if name == "DEPOLARIZE1" for q in qubits}
        alive |= {q for name, qubits in lines if name[0] == "R" for q in qubits}
        assert len(set(gates)) == len(gates) and set(gates) - data <= alive <= {*gates, *noisy}
        alive -= {q for name, qubits in lines if name[0] == "M" for q in qubits}
        charged = data & {*gates, *noisy}
        assert charged == data or not (charged or limit)
        layers += bool(charged)
    assert not alive and layers == round_cost(experiment)["depth"]


@pytest.mark.parametrize("extraction", EXTRACTIONS)
@pytest.mark.parametrize(
    ("code", "kind"),
    [
        ("lean8", "memory-x"),
        ("lean8", "memory-z"),
        ("rs8", "memory-x"),
        ("rs8", "memory-z"),
        ("lean8", "ccz"),
    ],
)
def test_no_single_fault_fails(code, kind, extraction):
    """Those inside a verified ancilla act as faults of its coupling: see test_verified.py."""
    experiment = _noisy(code, kind, extraction, rounds=1 if kind == "ccz" else 2)
    places, rng = (
        FaultLocations(compile_sampler(experiment), visible_only=True),
        np.random.default_rng(0),
    )
    location, pauli = places.single_faults()
    # The benchmark tries all the faults of `ccz`.
    chosen = rng.permutation(len(location))[: 16_384 if kind == "ccz" else None]
    assert not places.run(
        np.arange(len(chosen)), location[chosen], pauli[chosen], len(chosen), rng
    ).failed.any()


@pytest.mark.parametrize(("code", "before", "after"), [("rs16", 207, 55), ("lean16", 128, 48)])
def test_version_two_shortens_the_round(code, before, after):
    old, new = (round_cost(_noisy(code, "memory-z", None, circuit_version=v)) for v in (1, 2))
    assert old["depth"] == pytest.approx(before, abs=2) and new["depth"] == after


@pytest.mark.parametrize(
    ("code", "extraction", "digest"),
    [
        ("rs8", "ancilla", "f8611467"),
        ("lean8", "ancilla", "fc03e009"),
        ("lean8", "steane", "50f72cb8"),
        ("rs8", "verified", "47344487"),
    ],
)
def test_the_same_tag_still_gives_the_same_circuit(code, extraction, digest):
    text = circuit_text(_noisy(code, "ccz", extraction))
    assert hashlib.sha256(text.encode()).hexdigest()[:8] == digest


@pytest.mark.parametrize("extraction", ["steane", "verified"])
def test_a_limit_on_the_ancillas_is_kept(extraction):
    free, limited = (_noisy("lean8", "memory-z", extraction, max_ancillas=n) for n in (None, 100))
    assert stim_circuit(limited).num_qubits <= 192 + 100 < stim_circuit(free).num_qubits
    assert round_cost(limited)["depth"] > 10 * round_cost(free)["depth"]
    require_measures_checks(limited.round_circuit(), extraction)
    with pytest.raises(InputError, match="one line takes"):
        stim_circuit(_noisy("lean8", "memory-z", extraction, max_ancillas=23))


def test_redundant_checks_are_refused_with_an_encoded_ancilla():
    with pytest.raises(InputError, match="leave out redundancy"):
        _noisy("lean8", "memory-z", "steane", redundancy=2)


def test_info_counts_the_rejected_ancillas(capsys):
    costs = []
    for p in ("0", "1e-3"):
        with pytest.raises(SystemExit):
            main(["info", "lean8", "--extraction", "verified", "--p", p, "--json"])
        costs.append(json.loads(capsys.readouterr().out)["round"])
    perfect, noisy = costs
    assert perfect["acceptance"] == 1 > perfect["acceptance_interval"][0]
    # The data and the ancillas' last two layers are spent once, however many attempts it takes.
    once = 5 * 192 + 2 * 4 * 192
    assert (noisy["volume"] - once) * noisy["acceptance"] == pytest.approx(
        perfect["volume"] - once, rel=0.02
    )
    assert noisy["qubits"] == pytest.approx(noisy["volume"] / 5, abs=1)


def test_the_volume_without_retries_is_what_the_text_holds():
    experiment = _noisy("lean8", "memory-z", "steane")
    circuit = stim.Circuit("".join(experiment.round_circuit().text(Noise(idle=0.1))))
    assert sum(len(op.targets_copy()) for op in circuit) == round_cost(experiment)["volume"]


def test_info_refuses_a_bad_idle_ratio(capsys):
    with pytest.raises(SystemExit) as stopped:
        main(["info", "lean8", "--idle-ratio", "-1"])
    assert stopped.value.code == 2 and "idle ratio must be" in capsys.readouterr().err


def test_the_cost_is_that_of_an_experiment():
    with pytest.raises(InputError, match="Experiment"):
        round_cost("lean8")


@pytest.mark.parametrize(("kind", "digest"), [("memory-x", "bea02182"), ("ccz", "74211f40")])
def test_a_sparse_code_keeps_the_order_of_its_outcomes_under_si1000(kind, digest):
    text = circuit_text(Experiment("toric3d:size=3", kind, noise="si1000", p=1e-3, redundancy=0))
    assert hashlib.sha256(text.encode()).hexdigest()[:8] == digest


def test_the_cost_takes_fewer_rounds_where_hardly_any_ancilla_passes(monkeypatch):
    experiment = _noisy("lean8", "memory-z", "verified", p=3e-3)
    close = round_cost(experiment)
    monkeypatch.setattr("qsim_codes.circuits.cost._FAULTS_DRAWN", 1e4)
    low, high = round_cost(experiment)["volume_interval"]
    assert low < close["volume"] < high and high - low > 5 * np.ptp(close["volume_interval"])
