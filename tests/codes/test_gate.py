import itertools

import galois
import numpy as np
import pytest

from qsim_codes import InputError
from qsim_codes.codes import Gate, ReedSolomonProduct, load_code, verify_code
from qsim_codes.codes.logical_gate import prove_logical
from qsim_codes.codes.verification import gate_identity


def _sites(code):
    return np.bincount(code.ccz_sites, minlength=code.qubits).astype(np.uint8)


@pytest.mark.parametrize("name", ["qrs4", "cube", "rs4", "rs8", "rs16"])
def test_identity_on_every_triple_of_generators(name):
    code = load_code(name)
    spaces = [code.block(h).gate_space().toarray()[:, code.ccz_sites] for h in range(3)]
    first, second, third = (np.ascontiguousarray(space, np.float32) for space in spaces)
    # The sums are exact in floating point, and BLAS makes 18 million triples quick.
    odd = [
        (i, *pair)
        for i, row in enumerate(first)
        for pair in np.argwhere(((second * row) @ third.T).astype(int) & 1)
    ]
    assert odd == [(i, i, i) for i in range(code.logical_ccz)]
    findings = verify_code(code)
    assert all(finding.holds and finding.method.startswith("exact") for finding in findings)


@pytest.mark.parametrize("name", ["rs4", "rs8", "rs16", "rs32", "rs64", "paper64"])
def test_identity_holds_and_fails_when_one_gate_is_dropped(name):
    code, rng = load_code(name), np.random.default_rng(5)
    assert gate_identity(code).holds
    fewer = np.delete(code.ccz_sites, rng.integers(code.physical_ccz))
    assert prove_logical([code.block(h) for h in range(3)], Gate.transversal(fewer)).flaw
    assert all(finding.holds for finding in code.algebraic_findings())


@pytest.mark.parametrize("q", [128, 256])
def test_identity_in_the_largest_fields(q):
    code = ReedSolomonProduct(q, a=[15], b=[23], lo=[21], hi=[23])
    assert code.logical_ccz == {128: 6, 256: 8}[q]
    assert all(finding.holds for finding in verify_code(code))


def test_identity_fails_if_a_spectator_is_not_in_zero():
    code = load_code("rs8")
    spectators = code.block(0).logicals("x").toarray()[code.logical_ccz :] * _sites(code)
    second, third = (code.block(h).gate_space().toarray().astype(int) for h in (1, 2))
    assert (np.einsum("in,jn,kn->ijk", spectators, second, third) % 2).any()


@pytest.mark.parametrize("name", ["rs32", "paper64"])
def test_encoding_and_coefficients_over_the_field(name):
    code, rng = load_code(name), np.random.default_rng(2)
    field, (first, second) = galois.GF(code.field_order), code.factors
    x, y = field.elements[:, None], field.elements
    messages = field.Random((3, len(first.active), len(second.active)), seed=3)
    product = field(code.coefficients)
    for message in messages:
        word = field(code.encode(message))
        for u, v in itertools.product(range(first.b), range(second.b)):
            if u < first.a or v < second.a:
                word += field(rng.integers(field.order)) * x**u * y**v
        product = product * word
    assert product.sum() == np.prod(messages, 0).sum()


def test_exactly_the_parameters_with_no_coefficient_vector_are_refused():
    """`eq:multprop` by linear algebra, on every single factor over GF(8)."""
    field, outcomes = galois.GF(8), set()
    monomials = field.elements ** np.arange(8)[:, None]

    def products(*ranges):
        return field(
            [np.prod(monomials[list(us)], 0) for us in itertools.product(*ranges)]
        ).row_space()

    for a, lo, hi in itertools.combinations_with_replacement(range(1, 6), 3):
        if lo == hi:
            continue
        active, both = range(lo, hi), [*range(a), *range(lo, hi)]
        cubes, rest = products(active, active, active), products(range(a), both, both)
        possible = len(np.vstack([cubes, rest]).row_space()) == len(cubes) + len(rest)
        outcomes.add(possible)
        if possible:
            assert all(
                f.holds for f in verify_code(ReedSolomonProduct(8, a=[a], b=[hi], lo=[lo], hi=[hi]))
            )
        else:
            with pytest.raises(InputError, match="do not support"):
                ReedSolomonProduct(8, a=[a], b=[hi], lo=[lo], hi=[hi])
    assert outcomes == {True, False}
