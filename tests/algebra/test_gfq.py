import galois
import numpy as np
import pytest

from qsim_codes import InputError
from qsim_codes.algebra import linear, sparse
from qsim_codes.algebra.field import finite_field
from qsim_codes.algebra.schemes import Extension, compact_scheme

ORDERS = [2, 7, 9, 512]


@pytest.mark.parametrize("q", [7, 9, 16])
def test_arithmetic_matches_galois(q):
    field, reference = finite_field(q), galois.GF(q)
    x, y = np.indices((q, q))
    assert np.array_equal(field.add(x, y), reference(x) + reference(y))
    assert np.array_equal(field.mul(x, y), reference(x) * reference(y))
    assert np.array_equal(field.add(field.subtract(x, y), y), x)
    assert (field.mul(x[1:], field.inverse(x[1:])) == 1).all()
    assert field.power([0, 0, 3], [0, 2, q - 1]).tolist() == [1, 0, 1]


@pytest.mark.parametrize("q", ORDERS)
def test_linear_algebra(q):
    field, rng = finite_field(q), np.random.default_rng(q)
    left, right = (rng.integers(q, size=shape).astype(np.uint16) for shape in [(7, 4), (4, 9)])
    matrix = linear.matmul(field, left, right)
    by_entries = np.zeros_like(matrix)
    for k in range(4):
        by_entries = field.add(by_entries, field.mul(left[:, k, None], right[k]))
    assert np.array_equal(matrix, by_entries)
    assert np.array_equal(sparse.times_dense(field, sparse.compress(left), right), matrix)

    reduced, pivots = linear.row_reduce(field, matrix)
    assert np.array_equal(reduced[:, pivots], np.eye(len(pivots)))
    assert np.array_equal(linear.matmul(field, matrix[:, pivots], reduced), matrix)
    kernel = linear.null_space(field, matrix)
    assert len(kernel) == 9 - len(pivots) >= 5
    assert not linear.matmul(field, matrix, kernel.T).any()
    assert np.array_equal(linear.matmul(field, left, linear.solve(field, left, matrix)), matrix)
    assert linear.solve(field, left, linear.identity(7)) is None


@pytest.mark.parametrize("q", ORDERS)
def test_matrices_along_axes_are_their_kronecker_product(q):
    field = finite_field(q)
    matrices = [field.seeded(f"axis {n}", n - 1, n) for n in (3, 4, 2)]
    tensor = field.seeded("tensor", 3, 4, 2)
    product = sparse.times_dense(field, sparse.kron(field, matrices), tensor.reshape(-1, 1))
    assert np.array_equal(linear.apply_to_axes(field, matrices, tensor).ravel(), product.ravel())


@pytest.mark.parametrize(("q", "subfield"), [(16, 4), (64, 8), (81, 9), (81, 3), (4096, 64)])
def test_subfields_are_included_with_their_arithmetic(q, subfield):
    over = Extension(finite_field(q), finite_field(subfield))
    x, y = np.indices((subfield, subfield))
    for operation in ("add", "mul"):
        outside = getattr(over.field, operation)(over.inclusion[x], over.inclusion[y])
        assert np.array_equal(outside, over.inclusion[getattr(over.subfield, operation)(x, y)])
    assert np.array_equal(
        over.pairing(over.basis, over.dual_basis(over.basis)), np.eye(over.degree)
    )


def test_every_binary_field_has_a_multiplication_scheme():
    schemes = [compact_scheme(2**degree) for degree in (1, 3, *range(9, 17))]
    assert all(scheme.gives_ccz() for scheme in schemes)
    assert [scheme.size for scheme in schemes] == [1, 6, 30, 39, 66, 42, 91, 66, 65, 63]


@pytest.mark.parametrize("q", [1, 6, 12, 100, 65537, 4.5])
def test_only_prime_powers_are_fields(q):
    with pytest.raises(InputError, match="q must be"):
        finite_field(q)
