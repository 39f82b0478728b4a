import dataclasses

import galois
import numpy as np
import pytest

from qsim_codes import InputError
from qsim_codes.algebra.field import binary_field, finite_field
from qsim_codes.algebra.linear import inverse, matmul, row_reduce
from qsim_codes.algebra.schemes import compact_scheme

DEGREES = range(2, 9)


@pytest.mark.parametrize("degree", DEGREES)
def test_tables_match_galois(degree):
    field, x = binary_field(2**degree), galois.GF(2**degree).elements
    assert np.array_equal(field.mul_table, x[:, None] * x)
    assert np.array_equal(field.mul_table[x[1:], field.inv_table[1:]], np.ones(len(x) - 1))
    assert np.array_equal(field.trace, x.field_trace())
    assert np.array_equal(field.powers[3], x * x * x)
    assert field.powers[0].all()


@pytest.mark.parametrize(("order", "reason"), [(12, "power of two"), (2, "between"), (512, "256")])
def test_other_orders_are_refused(order, reason):
    with pytest.raises(InputError, match=reason):
        binary_field(order)


def test_linear_algebra_matches_galois():
    field, oracle = binary_field(16), galois.GF(16)
    left, right = oracle.Random((5, 7), seed=1), oracle.Random((7, 5), seed=2)
    product = matmul(field, left, right)
    assert np.array_equal(product, (left[:, :, None] * right).sum(axis=1))
    assert np.array_equal(row_reduce(field, left)[0], left.row_reduce())
    assert np.array_equal(matmul(field, inverse(field, product), product), np.eye(5))
    with pytest.raises(ValueError, match="singular"):
        inverse(field, matmul(field, right, left))


@pytest.mark.parametrize(
    ("degree", "size"), list(zip(DEGREES, [3, 6, 9, 13, 15, 22, 24], strict=True))
)
def test_schemes_have_the_best_known_size_and_multiply(degree, size):
    scheme, oracle = compact_scheme(2**degree), galois.GF(2**degree)
    arguments = oracle.Random((3, 500), seed=degree)
    bits = np.array((oracle(scheme.forms)[:, :, None] * arguments[:, None]).field_trace())
    assert scheme.size == size
    assert np.array_equal(bits.prod(axis=0).sum(axis=0) % 2, np.prod(arguments, 0).field_trace())
    assert not dataclasses.replace(scheme, forms=scheme.forms[:, 1:]).gives_ccz()
    for forms in scheme.forms:
        weights = np.array((oracle(forms)[:, None] * oracle.units).field_trace()).sum(axis=0)
        assert weights.min() >= degree


@pytest.mark.parametrize(("degree", "size"), list(zip(DEGREES, [1, 2, 2, 3, 3, 3, 4], strict=True)))
def test_embeddings_turn_one_trace_into_several_products(degree, size):
    found, oracle = compact_scheme(2**degree), galois.GF(2**degree)
    bits = np.random.default_rng(degree).integers(2, size=(3, 200, size))
    elements = (oracle(bits) * oracle(found.logical_bases[:, None, :size])).sum(axis=2)
    assert found.capacity == size
    assert np.array_equal(np.prod(elements, 0).field_trace(), bits.prod(axis=0).sum(axis=1) % 2)


def test_a_field_too_large_for_16_bits():
    q = 131_071  # a prime
    field = finite_field(q, 1 << 17)
    x, y = np.random.default_rng(0).integers(q, size=(2, 20, 20))
    assert np.array_equal(field.mul(x, y), x * y % q)
    assert np.array_equal(field.subtract(x, y), (x - y) % q)
    assert np.array_equal(matmul(field, x, y), x @ y % q)
