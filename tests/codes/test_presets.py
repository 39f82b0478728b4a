import itertools

import galois
import numpy as np
import pytest

from qsim_codes import InputError
from qsim_codes.algebra import gf2
from qsim_codes.codes import ReedSolomonProduct, code_info, load_code
from qsim_codes.codes.gauge_fixing import GaugeFixer

# logical qudits, d_Z, d_X, qubits a block, logical CCZs
TABLE = {
    "qrs4": (1, [2, 2], [3, 3], 12, 1),
    "cube": (3, [2, 2], [4, 4], 8, 1),
    "rs4": (2, [4, 4], [6, 6], 48, 1),
    "rs8": (4, [8, 8], [18, 18], 384, 2),
    "rs16": (7, [28, 32], [38, 55], 2304, 2),
    "rs32": (76, [58, 64], [115, 154], 13312, 12),
    "rs64": (259, [118, 256], [232, 559], 61440, 27),
    "paper64": (594, [66, 66], [264, 264], 61440, 27),
}
SMALL = ["qrs4", "cube", "rs4", "rs8", "rs16", "rs:q=8,a=4/1,b=7/3", "rs:q=16,a=3,b=9"]


@pytest.mark.parametrize("name", TABLE)
def test_parameters(name):
    info = code_info(name)
    found = info["logical_qudits"], info["distance"]["z"], info["distance"]["x"]
    assert (*found, info["qubits"], info["logical_ccz"]) == TABLE[name]


def test_spellings_of_one_code_agree():
    assert load_code(" RS:q=16, b=6/12, a=5/5, lo=5/5, hi=6/6 ").description == "rs16"
    assert load_code("RS16").description == "rs16"


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("rs17", "Did you mean 'rs16'"),
        ("sr:q=4", "unknown code family"),
        ("rs:q=12,a=1,b=2", "power of two"),
        ("rs:q=65536,a=1,b=2", "at most 1,024 points"),
        ("rs:q=8,a=3/2,b=3/6", "a must be less than b"),
        ("rs:q=8,a=2,b=9", "at most q − 1"),
        ("rs:q=8,a=2/2,b=3", "two values each"),
        ("rs:q=8,a=2,b=4,lo=2", "both lo and hi"),
        ("rs:q=8,a=2,b=4,lo=1,hi=3", "must be logical qudits"),
        ("rs:q=8,a=2/2,b=6/6,lo=2/2,hi=3/3", "do not support a transversal CCZ"),
        ("rs:q=8,a=two,b=4", "whole number"),
        ("rs:q=8,a=2", "needs a value for b"),
        ("rs:q=8,a=2,a=3,b=4", "twice"),
        ("rs:q=8,a=2,b=4,high=3", "Did you mean 'hi'"),
        ("no/such/folder", "not a folder written by"),
    ],
)
def test_bad_descriptions_name_the_cause(text, reason):
    with pytest.raises(InputError, match=reason):
        load_code(text)


def test_a_code_too_large_for_memory_has_parameters_but_no_checks():
    code = load_code("rs:q=256,a=60/60,b=90/200")
    assert code_info(code)["qubits"] == 256 * 256 * 24
    with pytest.raises(InputError, match="too large for memory"):
        code.block(0).checks("x", 2)


def _qudit_space(code, operators):
    """Block 0's X operators, as words over the field."""
    inner = code.block(0).reduction.inner
    bits = operators.toarray().reshape(-1, code.qudits, inner.size)
    symbol_of = {int(mask): symbol for symbol, mask in enumerate(inner.patterns("x"))}
    words = np.vectorize(symbol_of.get)(bits @ (1 << np.arange(inner.size)))
    return galois.GF(code.field_order)(words).row_space()


def test_operators_are_those_of_the_dense_subsystem_product():
    code, field = load_code("rs8"), galois.GF(8)

    def rs(k):
        return field.elements ** np.arange(k)[:, None]

    def tensor(left, right):
        return (left[:, None, :, None] * right[None, :, None, :]).reshape(-1, 64)

    q_x, q_z = tensor(rs(6), rs(6)), tensor(rs(3), rs(6))
    gauge = q_x.null_space()
    stabilizers = np.vstack([q_x, q_z.null_space()]).null_space()
    block = code.block(0)
    assert np.array_equal(_qudit_space(code, block.gauge("x")), gauge)
    assert np.array_equal(_qudit_space(code, block.stabilizers("x")), stabilizers)
    bare = gf2.stack([block.stabilizers("x"), block.logicals("x")])
    assert np.array_equal(_qudit_space(code, bare), q_z.row_space())


@pytest.mark.parametrize(
    ("a", "b"), [((1, 1), (2, 3)), ((1, 2), (3, 3)), ((1, 1), (2, 2)), ((2, 1), (3, 2))]
)
def test_distance_bounds_hold_against_exhaustive_search(a, b):
    code, field = ReedSolomonProduct(4, a=a, b=b), galois.GF(4)
    x, y = (field(axis.ravel()) for axis in np.indices((4, 4)))
    exponents = list(itertools.product(range(b[0]), range(b[1])))
    stabilizers = field([x**u * y**v for u, v in exponents if u < a[0] or v < a[1]])
    everything = field([x**u * y**v for u, v in exponents])
    stabilizers, everything = (np.array(m) for m in (stabilizers, everything))

    def rank(matrix):
        # Over GF(2), by the two multiples of each column.
        columns = np.hstack([matrix, code.field.mul_table[2, matrix]])
        return gf2.rank(gf2.sparse(np.vstack([columns & 1, columns >> 1])))

    distance = next(
        weight
        for weight in range(1, 17)
        for sites in map(list, itertools.combinations(range(16), weight))
        if rank(everything[:, sites]) > rank(stabilizers[:, sites])
    )
    assert code.distance.z[0] <= distance <= code.distance.z[1]


@pytest.mark.parametrize("name", SMALL)
@pytest.mark.parametrize("basis", ["x", "z"])
def test_products_of_checks_are_the_stabilizers_and_the_identity(name, basis):
    code = load_code(name)
    block = code.block(2)
    for redundancy in (0, 1, code.max_redundancy):
        checks = block.checks(basis, redundancy)
        assert not gf2.sparse(checks.relations @ checks.operators).nnz
        assert not (
            gf2.sparse(checks.stabilizers @ checks.operators) != block.stabilizers(basis)
        ).nnz
        # No further product of outcomes is deterministic.
        determined = gf2.rank(gf2.stack([checks.stabilizers, checks.relations]))
        assert determined + len(checks.gauge_rows) == checks.operators.shape[0]


@pytest.mark.parametrize("basis", ["x", "z"])
def test_every_check_lies_on_one_line_and_is_as_light_as_can_be(basis):
    lines = load_code("rs16").block(0).line_checks(basis, 3)
    checks = lines.checks()
    for direction, stage in zip((lines.secondary, lines.primary), checks.stages[-2:], strict=True):
        for qubits in gf2.supports(checks.operators[stage.start : stage.stop]):
            place = np.divmod(np.unique(qubits // 9), 16)
            assert len(set(place[1 - direction.axis])) == 1
            assert len(place[0]) == 16 - direction.independent + 1


@pytest.mark.parametrize("checks", [1, 2, 5])
def test_a_lines_checks_form_an_mds_code(checks):
    lines = ReedSolomonProduct(8, a=[checks], b=[6]).block().line_checks("x", 0)
    rows = galois.GF(8)(lines.primary.along.redundant_basis(9))
    for chosen in itertools.combinations(range(9), checks):
        assert np.linalg.matrix_rank(rows[list(chosen)]) == checks


@pytest.mark.parametrize("name", SMALL)
def test_gauge_fixing_undoes_a_random_gauge(name):
    block = load_code(name).block(2)
    gauge_x, checks = block.gauge("x"), block.checks("z", 1)
    coins = np.random.default_rng(1).integers(2**63, size=(gauge_x.shape[0], 1), dtype=np.uint64)
    frame = gf2.transposed_product(gauge_x, coins)
    fixer = GaugeFixer.of(block, 1)
    frame ^= fixer.correction(gf2.sparse_product(checks.operators, frame)[fixer.rows])
    assert not gf2.sparse_product(gf2.stack([checks.operators, block.logicals("z")]), frame).any()
