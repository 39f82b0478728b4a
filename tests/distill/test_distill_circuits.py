"""A protocol's circuit makes its states, and sampling it gives the computed rates."""

import numpy as np
import pytest
import scipy.linalg
import scipy.stats
import stim
from qiskit_aer import AerSimulator

from qsim_codes import InputError
from qsim_codes.algebra import gf2
from qsim_codes.circuits import aer_circuit
from qsim_codes.distill import (
    distill,
    load_protocol,
    matrix_protocol,
    protocol_circuit,
    protocol_cost,
    sample_protocol,
)
from qsim_codes.distill.layout import layout

TINY_T = matrix_protocol([[1, 1, 0]], [[1, 1, 1]])
BARE_CCZ = matrix_protocol([], np.eye(3), gate="ccz")


def is_likely(count, shots, low, high=None):
    """Whether a count fits some probability between the bounds."""
    interval = scipy.stats.binomtest(count, shots).proportion_ci(0.9999)
    return interval.low <= (low if high is None else high) and low <= interval.high


def with_outputs_tested(protocol, **options):
    """The circuit, and then a measurement that gives all zeros on the right states."""
    outputs = " ".join(map(str, range(protocol.logicals.shape[0])))
    undo = "T_DAG" if protocol.output_state == "t" else "CCZ"
    return f"{protocol_circuit(protocol, **options)}{undo} {outputs}\nMX {outputs}\n"


def verdicts(protocol, text, outcomes):
    """The accepted shots, and those of them with a wrong output."""
    bits, accepted = protocol.logicals.shape[0], np.ones(len(outcomes), bool)
    for line in text.splitlines():
        if line.startswith("DETECTOR"):
            looking_back = [int(target[4:-1]) - bits for target in line.split()[1:]]
            accepted &= outcomes[:, looking_back].sum(axis=1) % 2 == 0
    return int(accepted.sum()), int(outcomes[accepted, -bits:].any(axis=1).sum())


def run_on_aer(protocol, shots, **options):
    text = with_outputs_tested(protocol, **options)
    circuit, noise = aer_circuit(text)
    simulator = AerSimulator(method="statevector", noise_model=noise, max_parallel_threads=1)
    result = simulator.run(circuit, shots=shots, seed_simulator=1, memory=True).result()
    outcomes = [list(line.replace(" ", "")[::-1]) for line in result.get_memory()]
    return verdicts(protocol, text, np.array(outcomes).astype(int))


def run_on_amplitudes(text, rng):
    """The outcomes of one noiseless run, from a list of basis states and their amplitudes."""
    states, amplitudes, outcomes = np.zeros(1, np.int64), np.ones(1, complex), []
    eighths = {"T": 1, "S": 2, "Z": 4, "S_DAG": 6, "T_DAG": 7, "CZ": 4, "CCZ": 4}

    def bit(target):
        return outcomes[int(target[4:-1])] if "rec" in target else states >> int(target) & 1

    for name, *targets in map(str.split, text.splitlines()):
        size = {"CX": 2, "CZ": 2, "CCZ": 3}.get(name, 1)
        for group in np.reshape(targets * (name not in ("#", "DETECTOR")), (-1, size)):
            mask = 1 << int(group[-1])
            if name in eighths:
                on = np.all(np.broadcast_arrays(*map(bit, group)), axis=0)
                amplitudes = amplitudes * np.where(on, 1j ** (eighths[name] / 2), 1)
            elif name == "CX":
                states = states ^ bit(group[0]) * mask
            elif name == "RX":  # Only a fresh or a measured qubit is ever reset.
                states = np.concatenate([states & ~mask, states | mask])
                amplitudes = np.tile(amplitudes, 2)
            elif name == "M":
                outcomes.append(
                    rng.choice(
                        bit(group[0]), p=abs(amplitudes) ** 2 / np.vdot(amplitudes, amplitudes).real
                    )
                )
                kept = bit(group[0]) == outcomes[-1]
                states, amplitudes = states[kept], amplitudes[kept]
            elif name == "MX":
                ones = bit(group[0])
                states, place = np.unique(states & ~mask, return_inverse=True)
                halves = np.zeros((2, len(states)), complex)
                halves[ones, place] = amplitudes
                signed = np.array([[1, 1], [1, -1]]) @ halves
                odds = (abs(signed) ** 2).sum(axis=1)
                outcomes.append(rng.choice(2, p=odds / odds.sum()))
                amplitudes = signed[outcomes[-1]]
            else:
                assert name == "R"
    return np.array([outcomes])


@pytest.mark.parametrize(
    ("name", "teleport"),
    [
        ("8t-to-ccz", True),
        (TINY_T, True),
        (
            matrix_protocol(
                [[1, 1, 0, 0, 0, 0]],
                [[1, 0, 0, 0, 0, 0], [0, 0, 1, 1, 0, 0], [0, 0, 0, 0, 1, 1]],
                gate="ccz",
            ),
            True,
        ),
        *[(name, False) for name in ("15-to-1", "bravyi-haah:k=4", "8-to-2", "9-to-1", "qrs4")],
    ],
)
def test_the_noiseless_circuit_makes_the_magic_states(name, teleport):
    protocol, rng = load_protocol(name), np.random.default_rng(1)
    text = with_outputs_tested(protocol, teleport=teleport)
    outcomes = np.vstack([run_on_amplitudes(text, rng) for _ in range(12)])
    assert verdicts(protocol, text, outcomes) == (12, 0)


def test_aer_gives_the_exact_rates_of_noisy_inputs():
    protocol = load_protocol("8t-to-ccz")
    accepted, errors = run_on_aer(protocol, 400, p=0.15, teleport=False)
    exact = distill(protocol, 0.15)
    assert is_likely(accepted, 400, exact.acceptance)
    assert is_likely(errors, accepted, exact.error)


@pytest.mark.parametrize("protocol", [TINY_T, BARE_CCZ], ids=["t", "ccz"])
def test_the_sampler_agrees_with_aer_under_noisy_cliffords(protocol):
    shots, noise = 4000, {"p": 0.05, "clifford_error": 0.04}
    accepted, errors = run_on_aer(protocol, shots, **noise)
    ours = sample_protocol(protocol, shots=shots, seed=2, **noise)
    for theirs, mine in ((accepted, ours.accepted), (errors, ours.errors)):
        assert scipy.stats.fisher_exact([[theirs, shots - theirs], [mine, shots - mine]])[1] > 1e-3


def test_measuring_and_fixing_the_gauge_prepares_the_code_state():
    protocol = load_protocol("rs8")
    assert protocol_cost(protocol).encoding == "gauge"
    without_gates = stim.Circuit(protocol_circuit(protocol, teleport=False).replace("CCZ", "I"))
    records = without_gates.compile_sampler(seed=1).sample(20)
    assert verdicts(protocol, str(without_gates), np.pad(records, ((0, 0), (0, 6))))[0] == 20
    simulator = stim.TableauSimulator(seed=3)
    simulator.do(stim.Circuit(protocol_circuit(protocol).partition("# Inputs")[0]))
    blocks = [protocol._code.block(h) for h in range(3)]
    logicals = layout(protocol).logicals.toarray()
    stabilizers = scipy.linalg.block_diag(*(block.stabilizers("x").toarray() for block in blocks))
    rows = np.hstack([np.eye(6 + len(stabilizers), 6), np.vstack([logicals, stabilizers])])

    def expectation(support, pauli):
        return simulator.peek_observable_expectation(
            stim.PauliString((support.astype(int) * pauli).tolist())
        )

    assert {expectation(row, 3) for row in gf2.null_space(gf2.sparse(rows))} == {1}
    assert {expectation(row, 1) for row in rows[:6]} == {1}
    assert {expectation(row, 1) for row in rows[6:]} == {-1, 1}


@pytest.mark.parametrize("name", ["15-to-1", "8t-to-ccz", "21-to-3", "rs4", "rs8"])
def test_the_counts_are_those_of_the_circuit(name):
    text, cost = protocol_circuit(name, clifford_error=0.125), protocol_cost(name)
    lines = [line for line in text.splitlines() if line.split()[0] not in ("T", "T_DAG", "CCZ")]
    circuit = stim.Circuit("\n".join(lines))
    faults = {"X_ERROR": 0, "Z_ERROR": 0, "DEPOLARIZE1": 0, "DEPOLARIZE2": 0}
    busy = []
    for step in circuit:
        targets = step.targets_copy()
        if step.name in faults:
            faults[step.name] += len(step.target_groups())
        elif step.name == "TICK":
            assert len(busy) == len(set(busy))
            busy = []
        elif step.name in ("CX", "CZ") and targets[0].is_qubit_target:
            busy += [target.value for target in targets]
    assert (cost.qubits, cost.depth) == (circuit.num_qubits, circuit.num_ticks)
    assert (cost.operations, cost.two_qubit_gates) == (sum(faults.values()), faults["DEPOLARIZE2"])


@pytest.mark.parametrize(
    ("name", "p", "options"),
    [
        ("15-to-1", 0.05, {}),
        ("bravyi-haah:k=4", 0.02, {}),
        ("8-to-2", 0.08, {"weights": [5, 1, 0, 2, 3, 1, 8]}),
        ("21-to-3", 0.03, {"correct": 1}),
        ("rs4", 0.03, {"correct": 1}),
    ],
)
def test_sampling_the_circuit_gives_the_exact_rates(name, p, options):
    exact, sampled = distill(name, p, **options), sample_protocol(name, p, 10**5, seed=4, **options)
    assert sampled.errors > 20
    assert is_likely(sampled.accepted, sampled.shots, exact.acceptance)
    assert is_likely(sampled.errors, sampled.accepted, exact.error)
    assert is_likely(max(sampled.output_errors), sampled.accepted, exact.output_error)


@pytest.mark.parametrize(
    ("name", "p", "options", "shots"),
    [
        ("15-to-1", 0.0, {"clifford_error": 1e-3}, 20_000),
        ("8-to-2", 0.02, {"clifford_error": 2e-4}, 20_000),
        ("punctured-rs:q=16,k=1", 0.02, {"correct": 2}, 20_000),
        ("rs8", 0.003, {"correct": 1}, 4000),
    ],
)
def test_sampled_rates_lie_within_the_bounds(name, p, options, shots):
    bounds, sampled = (
        distill(name, p, **options),
        sample_protocol(name, p, shots, seed=5, **options),
    )
    assert bounds.error is None
    assert is_likely(sampled.accepted, shots, *bounds.acceptance_bounds)
    assert is_likely(sampled.errors, sampled.accepted, *bounds.error_bounds)
    assert is_likely(max(sampled.output_errors), sampled.accepted, *bounds.output_error_bounds)


def test_a_seed_fixes_the_counts_and_no_failure_is_only_a_limit():
    first, second = (sample_protocol("9-to-1", 0.01, 1000, seed=6) for _ in range(2))
    assert first == second
    assert first.error.value is None
    assert first.error.high > 1e-3


def test_a_search_that_is_too_large_is_refused():
    with pytest.raises(InputError, match="table of corrections"):
        sample_protocol("reduced:code=[rs8],q=2", 0.01, 10, correct=3)
