import itertools
import json

import numpy as np
import pytest

from qsim_codes import InputError
from qsim_codes.algebra import linear, sparse
from qsim_codes.algebra.field import finite_field
from qsim_codes.cli.main import main
from qsim_codes.codes import code_info, load_code
from qsim_codes.codes.bounds import bit_search
from qsim_codes.codes.bounds.bracket import Bracket
from qsim_codes.codes.bounds.grid import active_lower_bound, lower_bound
from qsim_codes.codes.bounds.symbol_search import narrow
from qsim_codes.codes.constructions import qudit_form
from qsim_codes.codes.distances import code_distance

OTHER = {"x": "z", "z": "x"}


def by_key(code, **options):
    return {(i.error, i.scope, i.unit): (i.low, i.high) for i in code_distance(code, **options)}


def searched(field, checks, logicals, work=1e9):
    """The search alone, from no knowledge."""
    bracket = Bracket(np.ones(checks.shape[1] + 1, np.int64))
    words = linear.null_space(field, checks)
    bracket.offer(words[linear.matmul(field, words, logicals.T).any(axis=1)][-1])
    matrices = sparse.compress(checks), sparse.compress(logicals)
    narrow(field, *matrices, bracket, work, np.random.default_rng(0))
    assert not linear.matmul(field, checks, bracket.word[:, None]).any()
    assert linear.matmul(field, logicals, bracket.word[:, None]).any()
    return bracket


def random_problems(q, length, count):
    field, rng = finite_field(q), np.random.default_rng(q)
    vectors = np.indices([q] * length).reshape(length, -1)
    for _ in range(count):
        shape = (rng.integers(3, length), length)
        rows = rng.integers(q, size=shape) * (rng.random(shape) < rng.uniform(0.5, 1))
        checks, logicals = np.split(rows.astype(np.uint16), [len(rows) - rng.integers(1, 3)])
        seen, flipped = (linear.matmul(field, m, vectors).any(axis=0) for m in (checks, logicals))
        if (flipped & ~seen).any():
            yield checks, logicals, np.count_nonzero(vectors[:, flipped & ~seen], axis=0).min()


@pytest.mark.parametrize(("q", "length"), [(2, 14), (3, 9), (4, 7), (9, 5)])
def test_the_search_agrees_with_trying_every_vector(q, length):
    for checks, logicals, least in random_problems(q, length, 40):
        # The smaller budget leaves nothing for the random search.
        for work in (9e5, 1e9):
            bracket = searched(finite_field(q), checks, logicals, work)
            assert bracket.low <= least <= bracket.high
        assert not bracket.open


def test_each_exhaustive_binary_search_is_right_alone():
    for checks, logicals, least in random_problems(2, 14, 60):
        matrices, rng = (
            (sparse.compress(checks), sparse.compress(logicals)),
            np.random.default_rng(1),
        )
        clusters = bit_search._clusters(*matrices)
        sets = bit_search._InformationSets(bit_search._Codewords(*matrices), rng)
        first, second = Bracket(np.ones(14, np.int64)), Bracket(np.ones(15, np.int64))
        while first.open:
            clusters.step(first, 1e9)
        while second.open:
            sets.run(sets.plan(second.low, 1e9)[1], second)
        assert first.low == first.high == second.low == second.high == least


def small_products():
    for q, lengths in ((4, (4, 4)), (5, (5, 4))):
        pairs = (itertools.combinations(range(1, n), 2) for n in lengths)
        for (a1, b1), (a2, b2) in itertools.product(*pairs):
            yield f"rs:q={q},a={a1}/{a2},b={b1}/{b2},n={lengths[0]}/{lengths[1]}"


def test_the_bounds_on_products_hold_against_exhaustive_search():
    tight = 0
    for name in small_products():
        code = qudit_form(name)
        checks, logicals = (code.operators(k, "x").toarray() for k in ("stabilizer", "logical"))
        found, (first, second) = searched(code.field, checks, logicals), code.grid_axes("z")
        low, high = code_info(name)["distance"]["z"]
        assert lower_bound(first, second)[0] <= low <= found.low == found.high <= high
        tight += low == found.low
        # The first logical is the monomial with the lowest exponents.
        corner = [axis._replace(hi=axis.a + 1) for axis in (first, second)]
        assert active_lower_bound(*corner)[0] <= searched(code.field, checks, logicals[:1]).high
    assert tight >= 25


def test_rs8_is_settled():
    expected = {"x": [18, 18, 60, 60], "z": [8, 9, 8, 9]}
    assert list(by_key("rs8").values()) == [(d, d) for error in "xz" for d in expected[error]]


@pytest.mark.parametrize(
    ("name", "block"),
    [
        ("cube", 1),
        ("qrs4", 0),
        ("rs4", 2),
        ("rs8", 2),
        ("short8", 1),
        ("rs16", 0),
        ("rs:q=8,a=2/5,b=3/7", 0),
        ("rs:q=7,a=2/2,b=3/6,lo=2/2,hi=3/3", 0),
        ("rs:q=4,a=1/1/1,b=2/2/3", 0),
        ("homological:q=4,a=1/1", 0),
        ("random:q=3,n=5/4,x=2/1,z=2/1", 0),
        ("reduced:code=rs4", 1),
    ],
)
def test_witnesses_are_logical_errors_and_agree_with_info(name, block):
    code, form, info = load_code(name), qudit_form(name), code_info(name)
    for i in code_distance(name, block=block, effort=0.05):
        field, count, basis = form.field, form.active_qudits, OTHER[i.error]
        matrices = [form.operators(kind, basis, block) for kind in ("stabilizer", "logical")]
        if i.unit == "qubits":
            field, count = finite_field(2), code.logical_ccz
            matrices = [code.block(block).stabilizers(basis), code.block(block).logicals(basis)]
        seen, flipped = (
            linear.matmul(field, rows[:, list(i.sites)].toarray(), np.array([i.values]).T)
            for rows in matrices
        )
        assert not seen.any() and flipped[: count if i.scope == "active" else None].any()
        assert i.low <= i.high == len(set(i.sites)) == np.count_nonzero(i.values)
        if (i.scope, i.unit) == ("all", "qudits"):
            low, high = info["distance"][i.error]
            assert low <= i.low <= i.high <= high


@pytest.mark.parametrize("block", [0, 2])
def test_bounds_in_qubits_agree_with_a_search_of_the_qubits(block):
    found, operators = by_key("rs4", block=block), load_code("rs4").block(block)
    for error, scope in itertools.product("xz", ("all", "active")):
        checks = operators.stabilizers(OTHER[error]).toarray()
        logicals = operators.logicals(OTHER[error], 1 if scope == "active" else None).toarray()
        bracket = searched(finite_field(2), checks, logicals)
        assert found[error, scope, "qubits"] == (bracket.low, bracket.low)


def test_curves_beat_the_diagonals_of_rs16():
    found = by_key("rs16", effort=0.2)
    assert found["z", "all", "qudits"][1] < 32
    assert found["z", "active", "qudits"] == (36, 36)


def test_the_command_prints_a_table_and_json(capsys):
    for flags in ([], ["--json"]):
        with pytest.raises(SystemExit, match="0"):
            main(["distance", "qrs4", *flags])
    *table, printed = capsys.readouterr().out.splitlines()
    assert table[1].split()[:4] == ["X", "all", "qudits", "3"]
    assert len(json.loads(printed)["intervals"][0]["sites"]) == 3


@pytest.mark.parametrize(
    "options", [{"effort": -1}, {"effort": np.nan}, {"block": 3}, {"seed": -1}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError):
        code_distance("rs4", **options)
