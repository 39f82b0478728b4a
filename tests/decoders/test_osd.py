"""The built-in generic decoder, against brute force and against `ldpc`."""

import itertools

import numpy as np
import pytest
import scipy.sparse

from qsim_codes.algebra import gf2
from qsim_codes.codes import load_code
from qsim_codes.codes.base import Distance
from qsim_codes.codes.block import OPERATOR_NAMES
from qsim_codes.codes.matrix_code import MatrixBlock, MatrixCode
from qsim_codes.decoders import make_decoder, resolve_decoder
from qsim_codes.decoders.generic import FaultModel
from qsim_codes.errors import InputError


def _css_code(check_x, check_z):
    """A code for decoding alone: its "logicals" are all that commutes with the other checks."""
    x, z = gf2.sparse(check_x), gf2.sparse(check_z)
    matrices = [x, z, x, z, gf2.sparse(gf2.null_space(z)), gf2.sparse(gf2.null_space(x))]
    block = MatrixBlock.from_operators(dict(zip(OPERATOR_NAMES, matrices, strict=True)), 0)
    return MatrixCode(block, distance=Distance((1, 1), (1, 1)))


def _solver(matrix, priors, settings=""):
    decoder = make_decoder("cube", "x", decoder="osd" + settings)
    return decoder.solver_for(FaultModel(gf2.sparse(matrix), priors, noisy=False))


@pytest.mark.parametrize("settings", ["", ":iterations=0,order=0"])
@pytest.mark.parametrize("seed", range(6))
def test_every_syndrome_of_a_random_matrix_against_brute_force(seed, settings):
    rng = np.random.default_rng(seed)
    matrix = (rng.random((9, 13)) < 0.15 + 0.07 * seed).astype(np.uint8)
    matrix[8], matrix[:, 12] = matrix[0] ^ matrix[1], matrix[:, 0]
    priors = rng.uniform(0.01, 0.05, 13)
    costs, place = np.log((1 - priors) / priors), 1 << np.arange(9)
    patterns = np.array(list(itertools.product((0, 1), repeat=13)))
    least, least_of_few = np.full((2, 512), np.inf)
    np.minimum.at(least, patterns @ matrix.T % 2 @ place, patterns @ costs)
    few = patterns[patterns.sum(axis=1) <= 3]
    np.minimum.at(least_of_few, few @ matrix.T % 2 @ place, few @ costs)

    syndromes = (np.arange(1, 512)[:, None] & place != 0).astype(np.uint8)
    faults, failed = _solver(matrix, priors, settings).solve(syndromes)
    assert np.array_equal(failed, least[1:] == np.inf)
    assert np.array_equal((faults @ matrix.T % 2)[~failed], syndromes[~failed])
    assert (faults @ costs <= least_of_few[1:] + 1e-9).all()


def test_the_gross_code_fails_no_more_often_than_with_ldpc():
    ldpc = pytest.importorskip("ldpc")
    power = np.linalg.matrix_power
    x = np.kron(np.roll(np.eye(12, dtype=int), 1, 1), np.eye(6, dtype=int))
    y = np.kron(np.eye(12, dtype=int), np.roll(np.eye(6, dtype=int), 1, 1))
    a, b = power(x, 3) + y + power(y, 2), power(y, 3) + x + power(x, 2)
    checks = np.hstack([a, b])
    code = _css_code(checks, np.hstack([b.T, a.T]))
    errors = (np.random.default_rng(0).random((1500, 144)) < 0.05).astype(np.uint8)
    syndromes = (errors @ checks.T % 2).astype(np.uint8)
    reference = ldpc.BpOsdDecoder(
        scipy.sparse.csr_matrix(checks, dtype=np.uint8),
        error_rate=0.05,
        max_iter=30,
        bp_method="product_sum",
        osd_method="osd_cs",
        osd_order=7,
    )
    ours, theirs = (
        ((errors ^ corrections) @ code.block(0).logicals("x").T % 2).any(axis=1).sum()
        for corrections in (
            make_decoder(code, "x", p=0.05).decode_batch(syndromes).qubits,
            np.array([reference.decode(row) for row in syndromes]),
        )
    )
    assert 20 < ours <= 1.15 * theirs


def test_the_default_is_a_table_only_if_every_redundancy_has_one():
    tiny = _css_code([[1, 1, 1, 1]], [[1, 1, 1, 1]])
    assert resolve_decoder(None, tiny).name == "lookup"
    assert resolve_decoder(None, "cube").name == "osd"
    for code in (tiny, load_code("cube")):
        decoder = make_decoder(code, "z", redundancy=code.max_redundancy)
        events = np.eye(decoder.event_count(1), dtype=bool)
        assert not decoder.decode_batch(events, rounds=1).gave_up.any()


@pytest.mark.parametrize("name", ["osd:order=1001", "osd:iterations=-1", "osd:order=1.5"])
def test_bad_settings_are_refused(name):
    with pytest.raises(InputError, match=name[4:9]):
        resolve_decoder(name, "cube")
