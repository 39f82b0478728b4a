"""BP-OSD, Tesseract and exact maximum likelihood."""

import gc
import sys

import numpy as np
import psutil
import pytest

from qsim_codes.algebra import gf2
from qsim_codes.algebra.sparsest import lightening
from qsim_codes.circuits import Experiment
from qsim_codes.codes import load_code
from qsim_codes.decoders import make_decoder, resolve_decoder
from qsim_codes.decoders.baselines import likelihood
from qsim_codes.errors import InputError
from qsim_codes.sampling import compile_sampler

MODULES = {"bposd": "ldpc", "tesseract": "tesseract_decoder"}


def _likelihoods(block, basis, errors, p):
    """The probability of each error's syndrome with each logical class, relative to its own class.

    This goes through the qubits and drops each check after its last qubit, as a trellis does.
    """
    checks, logicals = block.stabilizers(basis).toarray(), block.logicals(basis).toarray()
    rows = np.vstack([logicals, checks]).astype(np.int64)
    place = 1 << np.arange(len(rows))
    words, last = place @ rows, np.array([np.flatnonzero(row)[-1] for row in checks])
    result = np.zeros((len(errors), 1 << len(logicals)))
    for target, error in zip(result, errors, strict=True):
        states, mass = np.array([rows @ error % 2 @ place]), np.ones(1)
        for qubit, word in enumerate(words):
            states, which = np.unique(np.append(states, states ^ word), return_inverse=True)
            mass = np.bincount(which, np.append((1 - p) * mass, p * mass))
            alive = states & place[len(logicals) :][last == qubit].sum() == 0
            states, mass = states[alive], mass[alive]
        target[states] = mass
    return result


@pytest.mark.parametrize("p", [0.02, 0.2])
@pytest.mark.parametrize("basis", ["x", "z"])
@pytest.mark.parametrize("name", ["qrs4", "rs4"])
def test_ml_picks_the_likeliest_class(name, basis, p):
    block = load_code(name).block(2)
    errors = (
        np.random.default_rng(0).random((8 if (name, basis) == ("rs4", "z") else 40, block.qubits))
        < 0.15
    )
    syndromes = errors @ block.stabilizers(basis).T % 2
    result = make_decoder(name, basis, decoder="ml", block=2, p=p).decode_batch(syndromes)
    assert not result.gave_up.any()
    assert np.array_equal(result.qubits @ block.stabilizers(basis).T % 2, syndromes)
    table = _likelihoods(block, basis, result.qubits, p)
    assert np.allclose(table[:, 0] / table.max(axis=1), 1, rtol=1e-9)


@pytest.mark.parametrize("method", [likelihood._Table, likelihood._Enumeration])
def test_many_heavier_errors_can_outweigh_the_lightest(method):
    """Qubit 0 alone fires the first check. So do nine pairs, which flip the logical qubit."""
    checks = gf2.sparse([[1, 1, 1, 1, 0, 0, 0], [0, 1, 1, 1, 1, 1, 1]])
    logicals = gf2.sparse([[0, 0, 0, 0, 1, 1, 1]])
    for p, weight in ((0.01, 1), (0.2, 2)):
        assert method(checks, logicals, p).likeliest(np.array([[1, 0]], np.uint8)).sum() == weight


def test_ml_runs_code_capacity_and_refuses_what_it_is_not_exact_for():
    experiment = Experiment("rs4", "memory-x", noise="code-capacity", p=0.02, rounds=2)
    exact, staircase = (
        compile_sampler(experiment, name).sample(20_000, seed=1).errors
        for name in ("ml", "staircase")
    )
    assert 0.8 * staircase < exact < 1.03 * staircase
    with pytest.raises(InputError, match="code-capacity"):
        compile_sampler(Experiment("rs4", "memory-x", noise="phenomenological", p=0.01), "ml")
    with pytest.raises(InputError, match="at most 256 qubits"):
        make_decoder("rs8", "x", decoder="ml")
    with pytest.raises(InputError, match="terms"):
        make_decoder("rs:q=16,a=7,b=9", "z", decoder="ml")


def test_lightening_keeps_the_span_and_leaves_no_lighter_sum():
    checks = load_code("rs8").block(0).stabilizers("z")
    recipes = lightening(checks)
    rows = gf2.sparse(recipes @ checks).toarray().astype(np.int64)
    weights = rows.sum(axis=1)
    sums = weights[:, None] + weights - 2 * rows @ rows.T
    assert gf2.rank(recipes) == checks.shape[0]
    assert weights.sum() < 0.8 * checks.nnz
    assert ((sums >= weights) | np.eye(len(rows), dtype=bool)).all()


@pytest.mark.parametrize("name", MODULES)
def test_libraries_correct_every_single_fault_of_a_noisy_round(name):
    pytest.importorskip(MODULES[name])
    decoder = make_decoder("rs4", "z", decoder=name, redundancy=2)
    checks = decoder.checks
    outcomes = np.vstack(
        [checks.operators.toarray().T, np.eye(checks.operators.shape[0], dtype=int)]
    )
    events = outcomes @ gf2.stack([checks.stabilizers, checks.relations]).T % 2
    result = decoder.decode_packed(gf2.pack(events), 1, readout=False)
    assert not result.gave_up.any()
    assert np.array_equal(gf2.unpack(result.qubits, 48), np.eye(len(events), 48))


def test_running_out_of_time_is_giving_up_and_the_next_shot_is_decoded():
    pytest.importorskip("tesseract_decoder")
    before = set(psutil.Process().children(recursive=True))
    # With no beam and no bound on its queue, the search of the first syndrome would take hours.
    decoder = make_decoder("rs8", "x", decoder="tesseract:beam=65535,queue=1000000000,seconds=0.2")
    errors = np.zeros((2, 384), np.uint8)
    errors[0], errors[1, 7] = np.random.default_rng(0).integers(2, size=384), 1
    result = decoder.decode_batch(errors @ load_code("rs8").block(0).stabilizers("x").T % 2)
    assert result.gave_up.tolist() == [True, False]
    assert np.flatnonzero(result.qubits).tolist() == [384 + 7]
    (server,) = set(psutil.Process().children()) - before
    del decoder
    gc.collect()
    assert not server.is_running()


@pytest.mark.parametrize("name", MODULES)
def test_a_missing_package_is_refused_with_its_install_command(name, monkeypatch):
    monkeypatch.setitem(sys.modules, MODULES[name], None)
    with pytest.raises(InputError, match=f"pip install {MODULES[name].replace('_', '-')}"):
        resolve_decoder(name, "rs8")


@pytest.mark.parametrize("seconds", ["0", "-1", "nan", "inf", "1e9", "soon"])
def test_a_bad_time_limit_is_refused(seconds):
    pytest.importorskip("ldpc")
    with pytest.raises(InputError, match="seconds must"):
        resolve_decoder(f"bposd:seconds={seconds}", "rs8")
