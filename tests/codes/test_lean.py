"""Lean codes: e qubits a qudit, and a gate that stays within each site."""

import hashlib
import itertools
import pickle

import galois
import numpy as np
import pytest

from qsim_codes import InputError
from qsim_codes.algebra.lean import lean_scheme
from qsim_codes.circuits import Experiment
from qsim_codes.codes import code_info, export_code, load_code, verify_code
from qsim_codes.codes.distances import code_distance
from qsim_codes.distill import distill, load_protocol
from qsim_codes.distill.phases import require_exact_ccz
from qsim_codes.sampling import compile_sampler

LEAN4 = "rs:q=4,a=1/1,b=2/3,lo=1/1,hi=2/2,inner=none"


@pytest.mark.parametrize(("q", "count"), [(4, 5), (8, 11), (16, 20), (32, 31)])
def test_the_terms_of_a_site_are_the_trace_of_the_product(q, count):
    field, scheme = galois.GF(q), lean_scheme(q)
    values = field(np.random.default_rng(q).integers(q, size=(3, 300)))
    bits = [np.array((field(scheme.forms[h, :, None]) * values[h]).field_trace()) for h in range(3)]
    phase = sum(bits[0][i] & bits[1][j] & bits[2][k] for i, j, k in scheme.terms) % 2
    assert np.array_equal(phase, (values[0] * values[1] * values[2]).field_trace())
    assert len(scheme.terms) == count


@pytest.mark.parametrize(
    ("lean", "reduced", "size"), [("lean8", "rs8", 3), ("lean16", "rs16", 4), ("lean32", "rs32", 5)]
)
def test_a_preset_is_the_reduced_one_on_fewer_qubits(lean, reduced, size):
    ours, theirs = code_info(lean), code_info(reduced)
    assert ours["qubits"] == size * ours["qudits"] < theirs["qubits"]
    for key in ("qudits", "logical_qubits", "logical_ccz", "distance"):
        assert ours[key] == theirs[key]
    sites = load_code(lean).gate.triples // size
    assert (sites == sites[:, :1]).all() and len(sites) == ours["physical_ccz"]
    assert pickle.loads(pickle.dumps(load_code(lean))) is load_code(lean)


@pytest.mark.parametrize(
    "name",
    [
        "lean8",
        "lean16",
        "rs:q=8,a=2/2,b=3/6,lo=2/2,hi=3/3,n=7/7,inner=none",
        "rs:q=8,a=2/2,b=3/6,lo=2/2,hi=3/3,points=1-7/1-7,inner=none",
        "rs:q=4,a=1,b=2,lo=1,hi=2,inner=none",
    ],
)
def test_the_gate_is_proved_and_runs(name):
    assert all(finding.holds for finding in verify_code(name))
    assert compile_sampler(Experiment(name, "ccz")).sample(64, 1).errors == 0


def test_the_gate_by_brute_force():
    code = load_code("lean8")
    legs = [code.block(h).gate_space().toarray()[:, code.gate.triples[:, h]] for h in range(3)]
    form = np.einsum("it,jt,kt->ijk", *(leg.astype(float) for leg in legs), optimize=True) % 2
    assert np.argwhere(form).tolist() == [[0, 0, 0], [1, 1, 1]]


def test_the_key_has_one_spelling_and_leaves_the_presets_alone():
    assert load_code("rs:INNER=None,q=8,a=2/2,b=3/6,lo=2/2,hi=3/3").description == "lean8"
    assert load_code("rs:q=8,a=2/2,b=3/6,lo=2/2,hi=3/3,inner=compact").description == "rs8"
    assert (load_code("rs8").qubits, load_code("lean8").qubits) == (384, 192)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("rs:q=7,a=2,b=3,inner=none", "power of two"),
        ("rs:q=8,a=2,b=3,inner=lean", "unknown inner code"),
        (f"{LEAN4},reduction=paper", "cannot have inner=none"),
        ("rs:q=512,a=2,b=3,n=9,inner=none", "at most 256"),
    ],
)
def test_bad_descriptions_name_the_cause(name, cause):
    with pytest.raises(InputError, match=cause):
        load_code(name)


def test_the_distance_in_qubits_is_that_of_brute_force():
    name = "rs:q=4,a=1,b=2,lo=1,hi=2,inner=none"
    block, errors = load_code(name).block(), np.array(list(itertools.product([0, 1], repeat=8)))
    for found in (i for i in code_distance(name) if (i.unit, i.scope) == ("qubits", "all")):
        basis = "z" if found.error == "x" else "x"
        seen, flips = (errors @ m.T % 2 for m in (block.stabilizers(basis), block.logicals(basis)))
        lightest = errors[flips.any(axis=1) & ~seen.any(axis=1)].sum(axis=1).min()
        assert found.low <= lightest == found.high


def test_it_exports_and_distils(tmp_path):
    export_code("lean8", tmp_path / "code")
    assert load_code(tmp_path / "code") is load_code("lean8")
    protocol = load_protocol(LEAN4)
    assert (protocol.inputs, protocol.outputs) == (load_code(LEAN4).physical_ccz, 1)
    require_exact_ccz(protocol)
    assert 0 < distill("lean8", 1e-4).output_error_bounds[1] < 1e-12


@pytest.mark.parametrize(("name", "digest"), [("lean8", "911d7a9c"), ("lean16", "5e6494f8")])
def test_a_preset_keeps_its_operators_and_its_gate(name, digest):
    code = load_code(name)
    parts = [code.gate.triples, *(code.block(h).gauge(b).indices for h in range(3) for b in "xz")]
    assert hashlib.sha256(str([p.tolist() for p in parts]).encode()).hexdigest()[:8] == digest
