"""The sampler's law for the outcomes of the X stabilizers and active logicals after the gate.

Each reference applies X, the gate, X again and the ideal gate, which leaves only the phase that
the error picked up on its way through.
"""

import numpy as np
import pytest
import scipy.linalg
import scipy.stats
import stim
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator

from qsim_codes.algebra import gf2
from qsim_codes.circuits.encoders import encoder
from qsim_codes.codes import load_code
from qsim_codes.sampling.ccz_law import CCZLaw


def _generators(code):
    return scipy.linalg.block_diag(*(code.block(h).gate_space().toarray() for h in range(3)))


def _sampled_outcomes(code, frame, shots):
    errors = [gf2.pack(np.tile(row[code.ccz_sites], (shots, 1))) for row in frame]
    z_errors = CCZLaw(code).z_errors(errors, np.random.default_rng(11))
    return np.hstack([gf2.unpack(z, code.qubits) for z in z_errors]) @ _generators(code).T % 2


def _frame(code, errors):
    frame = np.zeros((3, code.qubits), np.uint8)
    frame[tuple(np.transpose(errors))] = 1
    return frame


def _assert_law(outcomes, probabilities):
    counts = np.bincount(
        outcomes @ (1 << np.arange(outcomes.shape[1])), minlength=len(probabilities)
    )
    possible = probabilities > 1e-6
    assert np.array_equal(counts > 0, possible)
    if possible.sum() > 1:
        expected = probabilities[possible] / probabilities[possible].sum() * len(outcomes)
        assert scipy.stats.chisquare(counts[possible], expected).pvalue > 1e-5


@pytest.mark.parametrize(
    "errors",
    [
        [(0, 3)],
        [(0, 1), (1, 6)],
        [(1, 7), (2, 7)],
        [(0, 2), (1, 5), (2, 7)],
        [(0, 5), (1, 5), (2, 5)],
        [(0, 0), (0, 7), (1, 7), (2, 3), (2, 4)],
    ],
)
def test_law_matches_aers_exact_state_on_cube(errors):
    code = load_code("cube")
    circuit, readout = QuantumCircuit(24), QuantumCircuit(24)
    for h in range(3):
        # Qubit `copy` takes the all-ones stabilizer, and `pivot` the face of the active logical.
        pivot, copy, face = 8 * h + (1 << h), 8 * h, [8 * h + j for j in range(8) if j >> h & 1]
        readout.h([pivot, copy])
        readout.cx(pivot, [qubit for qubit in face if qubit != pivot])
        readout.cx(copy, range(8 * h + 1, 8 * h + 8))
    circuit.compose(readout, inplace=True)
    for _ in range(2):
        circuit.x([8 * h + j for h, j in errors])
        for j in code.ccz_sites:
            circuit.h(16 + j)
            circuit.ccx(j, 8 + j, 16 + j)
            circuit.h(16 + j)
    circuit.compose(readout.inverse(), inplace=True)
    circuit.save_probabilities([qubit for h in range(3) for qubit in (8 * h + (1 << h), 8 * h)])
    simulator = AerSimulator(method="matrix_product_state")  # With no bound on its bonds.
    probabilities = simulator.run(circuit).result().data()["probabilities"]
    _assert_law(_sampled_outcomes(code, _frame(code, errors), 4000), probabilities)


@pytest.mark.parametrize("name", ["cube", "qrs4"])
def test_law_matches_brute_force_on_random_frames(name):
    code, rng = load_code(name), np.random.default_rng(3)
    generators = _generators(code)
    size = 1 << len(generators)
    words = (np.arange(size)[:, None] >> np.arange(len(generators)) & 1) @ generators % 2
    words, hadamard = words.reshape(size, 3, -1), scipy.linalg.hadamard(size)
    for _ in range(60):
        frame = (rng.random((3, code.qubits)) < rng.uniform(0.03, 0.5)).astype(np.uint8)
        phase = ((words ^ frame).prod(axis=1) + words.prod(axis=1)).sum(axis=1)
        amplitudes = hadamard @ (-1.0) ** phase / size
        _assert_law(_sampled_outcomes(code, frame, 8000), amplitudes**2)


@pytest.mark.parametrize(
    "errors",
    [
        [(0, 60)],
        [(0, 60), (1, 60), (2, 60), (2, 3)],
        [(1, 120 + i) for i in range(6)] + [(2, 121), (0, 122), (0, 123)],
        [(h, 54 + 13 * i + h * (i % 2)) for h in range(3) for i in range(9)],
    ],
)
def test_law_matches_stims_tableau_simulator_on_rs8(errors):
    code = load_code("rs8")
    frame, n, generators = _frame(code, errors), code.qubits, _generators(code)
    state = stim.TableauSimulator()
    state.do(stim.Circuit("".join(encoder(code.block(h), h * n) for h in range(3))))
    for j in code.ccz_sites:
        for h in np.flatnonzero(frame[:, j]):
            state.cz((h + 1) % 3 * n + j, (h + 2) % 3 * n + j)
            if frame[(h + 1) % 3, j]:
                state.z((h + 2) % 3 * n + j)
    products = " ".join("*".join(f"X{q}" for q in np.flatnonzero(row)) for row in generators)
    reference = []
    for seed in range(70):
        shot = state.copy(seed=seed)
        shot.do(stim.Circuit(f"MPP {products}"))
        reference.append(shot.current_measurement_record())
    reference, ours = np.array(reference, np.uint8), _sampled_outcomes(code, frame, 4000)

    # Stabilizer outcomes are uniform on an affine space, so the law is settled by that space.
    def dimension(outcomes):
        return gf2.rank(gf2.sparse(outcomes ^ outcomes[0]))

    assert (
        0 < dimension(reference) == dimension(ours) == dimension(np.vstack([ours, reference])) < 50
    )
    _, free = gf2.row_reduce(gf2.pack(ours ^ ours[0]), ours.shape[1])
    _assert_law(ours[:, free[:6]], np.ones(1 << len(free[:6])))
