import functools
import itertools

import numpy as np
import pytest

from qsim_codes import InputError
from qsim_codes.algebra import linear
from qsim_codes.codes import load_code, verify_code
from qsim_codes.codes.constructions import (
    addressable_weights,
    qudit_form,
    reduce_alphabet,
    solve_gate,
    transversal_rs_product,
)
from qsim_codes.codes.families.triple import TripleParameters, punctured_set
from qsim_codes.codes.qudits.tensor_gate import TensorGate


def _gate_space(code, block=0):
    logicals = code.operators("logical", "x", block).toarray()[: code.active_qudits]
    return np.vstack([logicals, code.operators("stabilizer", "x", block).toarray()]).astype(int)


def _phases(code, coefficients):
    """The phase on every r-tuple of generators, in the integers modulo a prime."""
    *spaces, last = (_gate_space(code, block) for block in range(code.gate_order))
    products = coefficients.astype(int)
    for space in spaces:
        products = products[..., None, :] * space % code.field_order
    return products @ last.T % code.field_order


@pytest.mark.parametrize(
    "name",
    [
        "rs:q=7,a=2/2,b=3/5,lo=2/2,hi=3/3",
        "rs:q=5,a=1/1/1,b=2/2/3,lo=1/1/1,hi=2/2/2,n=4",
        "rs:q=11,a=1/1,b=3/4,lo=2/2,hi=3/3,r=4,points=1-9/0+2-10",
        "rs:q=17,a=1,b=4,lo=3,hi=4,r=5",
        "rs:q=17,a=2,b=6,lo=4,hi=6,targets=1",
        "transrs:q=17,r=2",
        "triple:q=11,n=7",
        "reduced:code=rs4",
        "rs:q=9,a=1,b=3,lo=2,hi=3,r=4,reduction=paper",
        "rs:q=27,a=1,b=2,lo=1,hi=2,n=4,reduction=paper",
        "rs:q=16,a=1,b=4,lo=2,hi=4,n=7,r=2,reduction=paper",
    ],
)
def test_the_gate_identity_on_every_tuple_of_generators(name):
    code = load_code(name)
    phases = _phases(code, code.coefficients)
    assert np.argwhere(phases).tolist() == [
        [i] * code.gate_order for i in range(code.target_qudits)
    ]
    assert phases.sum() == code.target_qudits > 0
    assert all(finding.holds for finding in verify_code(code))


def test_the_gates_act_on_a_state_vector():
    code = load_code("rs:q=7,a=2,b=3,lo=2,hi=3")
    words = np.array(list(itertools.product(range(7), repeat=3))) @ _gate_space(code) % 7
    states = np.zeros((7, 7**7), complex)
    for message, coset in enumerate(words.reshape(7, 49, 7)):
        states[message, coset @ 7 ** np.arange(7)] = 1 / 7
    digits = np.arange(7**7)[:, None] // 7 ** np.arange(7) % 7
    u3 = np.exp(2j * np.pi * (digits**3 @ code.coefficients) / 7)
    assert np.allclose(
        (states * u3) @ states.T, np.diag(np.exp(2j * np.pi * np.arange(7) ** 3 / 7))
    )


@pytest.mark.parametrize(("q", "r"), [(16, 2), (19, 2), (37, 3), (49, 3), (67, 4), (101, 5)])
def test_the_theorems_constructor(q, r):
    code = transversal_rs_product(q, r)
    checks, hi = q // (4 * r), q // r
    assert code.logical_qudits == (q - 2 * checks) * (hi - 2 * checks)
    assert code.active_qudits == (hi - int(np.ceil(q / r - q / (2 * r * r) - 1e-9))) ** 2 > 0
    assert all(finding.holds for finding in code.structural_findings())
    assert transversal_rs_product(64, 3).description == "paper64"


@pytest.mark.parametrize("seed", range(12))
def test_the_solver_agrees_with_trying_every_vector(seed):
    rng = np.random.default_rng(seed)
    q, n, r = [(2, 8, 3), (3, 6, 2), (3, 6, 3)][seed % 3]
    codes = [load_code(f"random:q={q},n={n},x=1,z={n - 3},seed={seed + h}") for h in range(r)]
    logicals = [code.operators("logical", "x").toarray()[: 1 + seed % 2] for code in codes]
    spaces = [np.vstack([rows, _gate_space(c)]) for rows, c in zip(logicals, codes, strict=True)]
    weights = rng.integers(1, q, len(logicals[0]))
    products = np.array([np.prod(rows, axis=0) for rows in itertools.product(*spaces)])
    wanted = np.zeros([len(space) for space in spaces], int)
    wanted[(range(len(weights)),) * r] = weights
    vectors = np.array(list(itertools.product(range(q), repeat=n)))
    valid = vectors[(vectors @ products.T % q == wanted.ravel()).all(axis=1)].tolist()

    solution = solve_gate(codes, logicals, weights=weights)
    if valid:
        assert solution.coefficients.tolist() in valid
        assert solution.witness is None
        return
    assert solution.coefficients is None
    words, messages = solution.witness.words.astype(int), solution.witness.messages.astype(int)
    assert not (words.prod(axis=1).sum(axis=0) % q).any()
    assert messages.prod(axis=1).sum(axis=0) @ weights % q
    for h, code in enumerate(codes):
        stabilizers = (words[:, h] - messages[:, h] @ logicals[h]) % q
        assert linear.rank(code.field, _gate_space(code), stabilizers) == 1


def test_the_solver_finds_the_gate_of_a_preset_and_none_on_its_spectators():
    code = qudit_form("rs8")
    found = solve_gate([code] * 3).coefficients
    space = _gate_space(code)
    products = functools.reduce(code.field.mul, [space[:, None, None], space[:, None], space])
    phases = linear.matmul(code.field, products.reshape(-1, 64), found[:, None])
    assert phases[0] == 1 == np.count_nonzero(phases)
    assert solve_gate([code] * 3, [code.operators("logical", "x").toarray()] * 3).witness


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: solve_gate("rs8"), "a code for each block"),
        (lambda: solve_gate(["rs8", "rs4"]), "share a field and a length"),
        (lambda: solve_gate(["qrs4"] * 2, [[[1, 0, 0, 0]]] * 2), "commute with its Z gauge"),
        (lambda: solve_gate(["qrs4"] * 2, [[[1, 1, 1, 1]]] * 2), "independent modulo"),
        (lambda: solve_gate(["qrs4"] * 2, [[[0, 1, 2, 4]]] * 2), "integers from 0 to 3"),
        (lambda: solve_gate(["qrs4"] * 3, weights=[1, 1]), "a weight for each"),
        (lambda: addressable_weights("rs:q=4,a=1,b=2"), "no transversal gate"),
    ],
)
def test_the_solver_refuses_bad_input(call, reason):
    with pytest.raises(InputError, match=reason):
        call()


@pytest.mark.parametrize(
    ("name", "active"), [("rs16", 1), ("rs32", 4), ("rs64", 9), ("paper64", 9)]
)
def test_every_subset_of_a_presets_active_qudits_can_be_targeted(name, active):
    assert np.array_equal(addressable_weights(name), np.eye(active))
    form = qudit_form(name)
    exponents = {"lo": "start", "hi": "stop"}
    keys = {key: [getattr(f, key) for f in form.factors] for key in "ab"}
    keys |= {
        key: [getattr(f.exponents, end) for f in form.factors] for key, end in exponents.items()
    }
    listed = ",".join(f"{key}={first}/{second}" for key, (first, second) in keys.items())
    for target in range(active) if active > 1 else ():
        code = load_code(f"rs:q={form.field_order},{listed},targets={target}")
        assert code.target_qudits == 1
        assert all(finding.holds for finding in code.structural_findings())


def test_a_gate_that_acts_on_both_qudits_or_on_neither():
    name = "product:factors=[random:q=3,n=5,x=1,z=2,seed=76],active=2,r=2"
    code = load_code(name)
    every_gate = (_phases(code, np.array(a)) for a in itertools.product(range(3), repeat=5))
    powers = {(p[0, 0], p[1, 1]) for p in every_gate if p.sum() == p[0, 0] + p[1, 1]}
    assert powers == {(0, 0), (1, 1), (2, 2)}
    assert addressable_weights(code).tolist() == [[1, 1]]
    with pytest.raises(InputError, match="no coefficients satisfy"):
        load_code(f"{name},targets=0")


def test_an_addressed_gate_leaves_the_other_active_qubits_alone():
    code = load_code("rs:q=16,a=1/2,b=6/6,lo=4/4,hi=6/6,targets=1+2")
    assert (code.active_qudits, code.target_qudits, code.logical_ccz) == (4, 2, 4)
    spaces = []
    for block in map(code.block, range(3)):
        # The targets' qubits that carry CCZ, their other qubits, then the other active qudits.
        logicals = np.delete(block.logicals("x", 16).toarray(), range(4, 8), axis=0)
        spaces.append(logicals[:, code.ccz_sites].astype(int))
    phases = np.einsum("in,jn,kn->ijk", *spaces) % 2
    assert np.argwhere(phases).tolist() == [[i] * 3 for i in range(4)]
    assert all(finding.holds for finding in verify_code(code))


@pytest.mark.parametrize("name", ["rs:q=9,a=2/1,b=3/4,lo=2/2,hi=3/3", "triple:q=64,n=50,u=2"])
def test_a_wrong_coefficient_is_caught(name, monkeypatch):
    code = load_code(name)
    first, *others = code._gate.axes
    first = first.copy()
    first[0] = code.field.successor[first[0]]
    monkeypatch.setattr(code, "_gate", TensorGate(code._gate.core, (first, *others)))
    assert [finding.holds for finding in code.structural_findings()] == [True, False]


@pytest.mark.parametrize(("q", "subfield", "r"), [(4, 2, 3), (16, 2, 3), (16, 4, 3), (64, 8, 4)])
def test_the_papers_reduction_has_the_lemmas_parameters(q, subfield, r):
    outer = qudit_form(f"rs:q={q},a=1,b=2,lo=1,hi=2,n={r + 1},r={r}")
    code, e = reduce_alphabet(outer, subfield), round(np.log(q) / np.log(subfield))
    assert (code.qudits, code.logical_qudits) == (e**r * outer.qudits, e * outer.logical_qudits)
    assert code.target_qudits == 1
    assert all(finding.holds for finding in verify_code(code))
    for basis in "xz":
        weights = [np.diff(c.operators("gauge", basis).indptr).max() for c in (outer, code)]
        assert weights[1] <= e**r * weights[0]
    # The plain trace would make the gate the identity.
    assert code._scheme.extension.trace[1] == 0


@pytest.mark.parametrize(("u", "n", "logical_qudits"), [(1, 8, 25), (2, 50, 6075)])
def test_the_triple_product(u, n, logical_qudits):
    code = load_code(f"triple:q=4096,u={u},n={n}")
    assert (code.qudits, code.logical_qudits, code.active_qudits) == (n**3, logical_qudits, 1)
    assert all(finding.holds for finding in code.structural_findings())

    field, factors = code.field, code.factors

    def random_word(label):
        message = field.seeded(label, 1, 1, 1)
        word = linear.apply_to_axes(field, [f.active.T for f in factors], message)
        for axis in range(3):
            spaces = [f.checks if f is factors[axis] else f.normalizer for f in factors]
            mixing = field.seeded(f"{label} {axis}", *(len(space["x"]) for space in spaces))
            word ^= linear.apply_to_axes(field, [space["x"].T for space in spaces], mixing)
        return np.append(word, message)

    product = functools.reduce(field.mul, map(random_word, "abc"))
    assert np.bitwise_xor.reduce(field.mul(code.coefficients, product[:-1])) == product[-1] != 0


def test_gamma_picks_out_one_moment():
    field = load_code("rs:q=101,a=1,b=2").field
    points, gamma = punctured_set(field, TripleParameters(2, 50, 3, (1,) * 3, (2,) * 3, 1, 2, 0), 0)
    x, y = (np.vander(column.astype(int), 7, increasing=True) % 101 for column in points.T)
    moments = np.einsum("n,nu,nv->uv", gamma.astype(int), x, y) % 101
    assert gamma.all()
    assert np.argwhere(moments).tolist() == [[3, 3]]
    assert moments[3, 3] == 1
