"""A gate of many layers, between blocks of different lengths, against state vectors."""

import itertools

import numpy as np
import pytest
import scipy.linalg
import scipy.stats
from qiskit_aer import AerSimulator

from qsim_codes import InputError
from qsim_codes.algebra import gf2
from qsim_codes.circuits import Experiment, Gadget, Noise, aer_circuit, circuit_text, qiskit_circuit
from qsim_codes.circuits.faults.segments import CCZNoise
from qsim_codes.codes import MatrixBlock, MatrixCode
from qsim_codes.sampling import RecordDecoder, compile_sampler, qiskit_records
from qsim_codes.sampling.frames import simulate


def _code(*blocks):
    """Each qubit of a logical Z meets each of the other blocks': a CCZ on any CSS code."""
    triples = itertools.product(*(block.logicals("z").indices for block in blocks))
    return MatrixCode(blocks, list(triples))


def _phase_code(n):
    return MatrixBlock(x=np.eye(n - 1, n) + np.eye(n - 1, n, 1), z=[])


SMALL = _code(_phase_code(2), _phase_code(3), MatrixBlock([[1] * 4], [[1, 1, 0, 0], [0, 0, 1, 1]]))


@pytest.mark.parametrize("seed", range(12))
def test_faults_between_the_layers_leave_the_phases_of_brute_force(seed):
    rng, shots = np.random.default_rng(seed), 6400
    sampler = compile_sampler(Experiment(SMALL, "ccz", redundancy=0))
    assert SMALL.gate.depth > 3
    generators = scipy.linalg.block_diag(*(SMALL.block(h).gate_space().toarray() for h in range(3)))
    size = 1 << len(generators)
    words = (np.arange(size)[:, None] >> np.arange(len(generators)) & 1) @ generators % 2

    flips = [simulate(segment, sampler.circuit, shots, rng) for segment in sampler.segments]
    frame, phase = np.zeros(9, np.int64), np.zeros(size, np.int64)
    for index, segment in enumerate(sampler.segments[1:-1], 1):
        if isinstance(segment, CCZNoise):
            for v in (words, words ^ frame):
                phase += v[:, segment.triples].prod(axis=2).sum(axis=1)
        faults = rng.random(9) < (0.4 if index == 1 else 0.05)
        flips[index].x[faults] ^= ~np.uint64(0)
        frame ^= faults
    sampler.judge(flips, shots, rng)

    outcomes = generators @ gf2.unpack(flips[-1].z, shots) % 2
    counts = np.bincount((1 << np.arange(len(generators))) @ outcomes, minlength=size)
    expected = (scipy.linalg.hadamard(size) @ (-1.0) ** phase / size) ** 2
    assert np.array_equal(counts > 0, expected > 1e-9)
    seen = counts > 0
    assert seen.sum() == 1 or scipy.stats.chisquare(counts[seen], expected[seen] * shots)[1] > 1e-5


def test_the_exported_circuit_in_aer_has_the_samplers_syndromes():
    def noisy_gate(p):
        return Noise(three_qubit=p, data_once=p)

    code, shots = _code(_phase_code(2), _phase_code(2), _phase_code(3)), 1500
    settings = {"redundancy": 0, "gauge_fixing": "linear", "extraction": "ancilla"}
    experiment = Experiment(code, "ccz", noise=noisy_gate, p=0.05, max_ancillas=1, **settings)
    circuit, noise = aer_circuit(experiment)
    result = AerSimulator(noise_model=noise, seed_simulator=1).run(circuit, shots=shots).result()
    records = qiskit_records(result.get_counts())
    assert records.shape[1] == RecordDecoder(experiment).num_measurements == 3 * 4

    sampler, rng = compile_sampler(experiment), np.random.default_rng(1)
    flips = [simulate(segment, sampler.circuit, 20 * shots, rng) for segment in sampler.segments]
    sampler.judge(flips, 20 * shots, rng)
    ours = gf2.unpack(flips[-1].outcomes[0], 20 * shots).T
    table = [np.bincount(bits @ (1, 2, 4, 8), minlength=16) for bits in (records[:, -4:], ours)]
    assert scipy.stats.chi2_contingency(table).pvalue > 1e-4


def test_every_layer_is_written_with_idle_noise_between():
    text = circuit_text(Experiment(SMALL, "ccz", noise="circuit", p=0.01))
    lines = [line.split("(")[0].split()[0] for line in text[text.index("CCZ") :].splitlines()]
    layer = ["CCZ", "DEPOLARIZE3", "DEPOLARIZE1", "TICK"]
    assert lines[: 4 * SMALL.gate.depth] == layer * SMALL.gate.depth
    gadget = qiskit_circuit(Gadget(Experiment(SMALL, "ccz"), "transversal-ccz"))
    assert [register.size for register in gadget.qregs] == [2, 3, 4]
    assert gadget.count_ops()["ccz"] == len(SMALL.gate) == 12


def test_a_users_false_gate_is_refused():
    false = MatrixCode([SMALL.block(h) for h in range(3)], SMALL.gate.triples[1:])
    with pytest.raises(InputError, match="is not a logical CCZ"):
        Experiment(false, "ccz")
