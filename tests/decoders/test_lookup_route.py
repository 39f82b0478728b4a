"""The shortcut of `staircase`: looking up the circuit's own faults."""

import numpy as np
import pytest

from qsim_codes.algebra import gf2
from qsim_codes.circuits import Experiment
from qsim_codes.sampling.sectors import decoder_for, decoding_problem


def _decoder_and_faults(code, basis):
    experiment = Experiment(code, f"memory-{basis}", noise="circuit", p=1e-4)
    problem = decoding_problem(experiment, 0, basis)
    return decoder_for(experiment, None).build(problem), problem.round_errors()[0]


def _fails(decoder, errors):
    block, basis = decoder.problem.block, decoder.problem.basis
    result = decoder.decode_batch(gf2.overlaps(errors, block.stabilizers(basis)))
    left = gf2.sparse(errors.toarray() ^ result.qubits)
    assert not gf2.overlaps(left, block.stabilizers(basis)).any()
    return gf2.overlaps(left, block.logicals(basis)).any(axis=1) | result.gave_up


@pytest.mark.parametrize(("code", "basis"), [("rs8", "x"), ("lean8", "x"), ("lean8", "z")])
def test_one_fault_is_corrected_and_two_fail_only_if_they_are_ambiguous(code, basis):
    decoder, faults = _decoder_and_faults(code, basis)
    assert not _fails(decoder, faults).any()

    rng, block = np.random.default_rng(0), decoder.problem.block
    first, second = rng.integers(faults.shape[0], size=(2, 3000))
    failed = _fails(decoder, gf2.sparse(faults[first] + faults[second]))
    syndromes, logicals = (
        [int.from_bytes(row.tobytes()) for row in gf2.pack(gf2.overlaps(faults, operators))]
        for operators in (block.stabilizers(basis), block.logicals(basis))
    )
    effect = dict(zip(syndromes, logicals, strict=True)) | {0: 0}
    for i, j in zip(first[failed], second[failed], strict=True):
        total = syndromes[i] ^ syndromes[j]
        assert len({effect[s] ^ effect[s ^ total] for s in effect if s ^ total in effect}) > 1
    assert failed.mean() < 0.02


def test_the_version_rises_only_where_faults_are_looked_up():
    def version(decoder=None, **settings):
        return decoder_for(Experiment("rs4", "ccz", p=1e-3, **settings), decoder).version

    assert version(noise="circuit") == version(noise="si1000") == 3
    assert version("prony", noise="circuit") == version(noise="phenomenological") == 2
    assert version(noise="circuit", circuit_version=1) == 2
    assert version(noise="circuit", extraction="steane") == 2
