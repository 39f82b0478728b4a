import itertools

import numpy as np
import pytest

from qsim_codes.algebra import gf2, linear, sparse
from qsim_codes.algebra.field import finite_field
from qsim_codes.codes import ReedSolomonProduct, code_info, load_code, verify_code
from qsim_codes.codes.constructions import homological_product, qudit_form, subsystem_product
from qsim_codes.codes.qudits.factor import Factor
from qsim_codes.codes.reed_solomon.factor import ReedSolomonFactor, dual_multipliers

STEANE_ROWS = "1.1.1.1.0.0.0/1.1.0.0.1.1.0/1.0.1.0.1.0.1"
STEANE = f"checks:q=2,x={STEANE_ROWS},z={STEANE_ROWS}"


def _dense(code, kind, basis):
    return code.operators(kind, basis).toarray()


@pytest.mark.parametrize(
    "name",
    [
        "rs4",
        "rs:q=4,a=1/1,b=2/3,n=3/4",
        "random:q=3,n=4/5,x=1/2,z=2/1,seed=3",
        "random:q=2,n=3/4/3,x=1/1/1,z=1/2/0",
        "homological:q=4,a=1/1",
        "homological:q=2,a=1/1/1,n=3/4/3,seed=2",
    ],
)
def test_dimensions_and_stabilizers_match_qldpc(name):
    from qldpc import codes
    from qldpc.objects import Pauli

    code = qudit_form(name)
    gauge = [_dense(code, "gauge", basis).astype(int) for basis in "xz"]
    reference = codes.CSSCode(*gauge, code.field_order, is_subsystem_code=True)
    assert (len(reference), reference.dimension) == (code.qudits, code.logical_qudits)
    assert (reference.gauge_dimension == 0) == name.startswith("homological")
    for basis, pauli in (("x", Pauli.X), ("z", Pauli.Z)):
        expected = np.array(reference.get_stabilizer_ops(pauli), np.uint16)
        found = _dense(code, "stabilizer", basis)
        assert np.array_equal(linear.span(code.field, found), linear.span(code.field, expected))


@pytest.mark.parametrize("name", ["rs4", "rs:q=4,a=1/1,b=2/2,n=3", "reduced:code=qrs4"])
def test_qubit_blocks_match_qldpc(name):
    from qldpc import codes
    from qldpc.objects import Pauli

    block = load_code(name).block(2)
    gauge = [block.gauge(basis).toarray() for basis in "xz"]
    reference = codes.CSSCode(*gauge, is_subsystem_code=True)
    assert reference.dimension == block.logical_qubits
    for basis, pauli in (("x", Pauli.X), ("z", Pauli.Z)):
        found = block.stabilizers(basis)
        expected = gf2.sparse(np.array(reference.get_stabilizer_ops(pauli)))
        assert gf2.rank(found) == gf2.rank(expected) == gf2.rank(gf2.stack([found, expected]))


def test_the_gauge_of_a_subsystem_product_is_dual_to_the_tensor_code():
    code = load_code("rs:q=7,a=1/2/1,b=3/3/2,points=1+3+4+6/0-4/6+0+2")
    monomials = [np.vander(f.points.astype(int), f.b, increasing=True).T for f in code.factors]
    tensor_code = np.kron(np.kron(monomials[0], monomials[1]), monomials[2])
    gauge = _dense(code, "gauge", "z")
    assert not (gauge @ tensor_code.T % 7).any()
    assert linear.rank(code.field, gauge) == code.qudits - len(tensor_code)
    assert code.logical_qudits == 2 * 1 * 1


@pytest.mark.parametrize("q", [7, 8, 9])
def test_the_dual_of_a_reed_solomon_code(q):
    field = finite_field(q)
    for points in (range(q), [5, 1, 0, 6, 3]):
        factor = ReedSolomonFactor(field, points, 1, 3)
        dual = linear.span(field, linear.null_space(field, factor.monomials(range(3))))
        assert np.array_equal(factor.checks["z"], dual)
        plain = np.array_equal(dual, linear.span(field, factor.monomials(range(len(points) - 3))))
        assert plain == (len(points) == q)


@pytest.mark.parametrize(
    "counts", [(2, 0, 0), (1, 1, 0), (0, 1, 1), (2, 1, 0), (5, 0, 0), (1, 0, 2)]
)
def test_products_of_monomials_are_those_of_the_words(counts):
    factor = ReedSolomonFactor(finite_field(9), [7, 0, 1, 5, 3, 8, 4], 2, 4, 2, 4)
    assert np.array_equal(factor.products(*counts), Factor.products(factor, *counts))


def _distance(code, errors, most):
    """By trying every support: it holds a logical error if the logicals add to its rank."""
    checks = "x" if errors == "z" else "z"
    stabilizers, logicals = (_dense(code, kind, checks) for kind in ("stabilizer", "logical"))
    columns = np.vstack([stabilizers, logicals]).T
    for weight in range(1, most + 1):
        for support in itertools.combinations(range(code.qudits), weight):
            if (linear.row_reduce(code.field, columns[list(support)])[1] >= len(stabilizers)).any():
                return weight
    return None


@pytest.mark.parametrize(
    "name",
    [
        "rs:q=5,a=1/1,b=2/3,n=3/5",
        "rs:q=7,a=1/2,b=3/3,points=0-3/2-5",
        "rs:q=5,a=2/2,b=3/3,n=4",
        "rs:q=3,a=1/1,b=2/2",
        "homological:q=4,a=1/1",
        STEANE,
        *(f"random:q=3,n=4/4,x=1/2,z=2/1,seed={seed}" for seed in range(4)),
        *(f"random:q=2,n=2/3/3,x=1/1/1,z=0/1/1,seed={seed}" for seed in range(3)),
        *(f"homological:q=4,a=2/1,n=5/3,seed={seed}" for seed in range(3)),
    ],
)
def test_distance_bounds_hold_against_exhaustive_search(name):
    code = load_code(name)
    for errors in "xz":
        low, high = getattr(code.distance, errors)
        assert low <= _distance(code, errors, high)


def test_an_upper_bound_from_diagonals_is_the_weight_of_a_logical_error():
    field, (x, y) = finite_field(8), np.indices((8, 8))
    powers, shapes = field.power(x[:, 0], x[:, :1]), list(itertools.combinations(range(1, 8), 2))
    checked = 0
    for (a1, b1), (a2, b2) in itertools.product(shapes, shapes):
        high = ReedSolomonProduct(8, a=(a1, a2), b=(b1, b2)).distance.z[1]
        if 8 < high < (a1 + 1) * (a2 + 1):
            values = dual_multipliers(field, np.arange(high // 8))
            word = np.pad(values, (0, 8 - len(values)))[x ^ y]
            moments = linear.apply_to_axes(field, [powers[:b1], powers[:b2]], word)
            assert np.count_nonzero(moments) == np.count_nonzero(moments[a1:, a2:]) > 0
            checked += 1
    assert checked


def test_a_code_from_checks_has_its_published_parameters():
    info = code_info(STEANE)
    assert (info["qubits"], info["logical_qubits"]) == (7, 1)
    assert info["distance"] == {"x": [3, 3], "z": [3, 3]}
    # Bravyi and Hastings's product of two Steane codes.
    info = code_info(homological_product([STEANE, STEANE]))
    assert (info["qubits"], info["logical_qubits"], info["distance"]["z"][1]) == (49, 1, 9)


@pytest.mark.parametrize(
    ("name", "dimensions"),
    [
        ("homological:q=8,a=1/3", (6, 2)),
        ("homological:q=4,a=1/2,n=6,seed=5", (4, 2)),
        ("homological:q=4,a=1/1/2,n=4/3/5,seed=1", (2, 1, 1)),
    ],
)
def test_kunneth_logicals_are_a_basis_of_the_homology(name, dimensions):
    code = load_code(name)
    field, boundary = code.field, 0
    for axis, (factor, own) in enumerate(zip(code.factors, code.boundaries, strict=True)):
        assert np.array_equal(linear.span(field, own), linear.span(field, factor.checks["z"]))
        assert np.array_equal(linear.span(field, own.T), linear.span(field, factor.checks["x"]))
        before, after = (
            np.eye(np.prod(n, dtype=int), dtype=int)
            for n in np.split(code.shape, [axis, axis + 1])[::2]
        )
        boundary ^= np.kron(np.kron(before, own), after)
    assert not linear.matmul(field, boundary, boundary).any()
    assert np.array_equal(_dense(code, "stabilizer", "z"), boundary[boundary.any(axis=1)])
    assert np.count_nonzero(boundary, axis=1).max() <= sum(code.shape)

    homology = code.qudits - 2 * linear.rank(field, boundary)
    assert homology == code.logical_qudits == np.prod(dimensions)
    x, z = (_dense(code, "logical", basis) for basis in "xz")
    assert not linear.matmul(field, boundary, x.T).any()
    assert not linear.matmul(field, z, boundary).any()
    assert np.array_equal(linear.matmul(field, x, z.T), np.eye(homology))


def test_a_product_of_products_brings_their_factors():
    nested, flat = subsystem_product(["rs4", "qrs4"]), load_code("rs:q=4,a=1/1/1,b=2/3/2")
    assert np.array_equal(_dense(nested, "gauge", "z"), _dense(flat, "gauge", "z"))


def test_a_users_files_can_be_a_factor_and_are_read_again(tmp_path):
    x, z = tmp_path / "x.txt", tmp_path / "z.txt"
    x.write_text("1 1 1 1\n")
    z.write_text("1 1 1 1\n")
    name = f"homological:factors=[css:x={x},z={z}]/[{STEANE}]"
    first = load_code(name)
    assert (first.qubits, first.logical_qubits) == (28, 2)
    assert all(finding.holds for finding in verify_code(first))
    z.write_text("1 1 0 0\n\n")
    assert load_code(name).digest not in (None, first.digest)


def test_wrong_operators_are_caught(monkeypatch):
    code = load_code("random:q=9,n=4/5,x=1/2,z=1/1")
    build = code.operators

    def one_entry_off(kind, basis, block=0):
        rows = build(kind, basis, block).toarray()
        if (kind, basis) == ("stabilizer", "z"):
            rows[0, 0] = code.field.successor[rows[0, 0]]
        return sparse.compress(rows)

    monkeypatch.setattr(code, "operators", one_entry_off)
    assert [finding.holds for finding in verify_code(code)] == [True, False]
