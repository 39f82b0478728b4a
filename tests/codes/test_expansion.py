import itertools
import json
from fractions import Fraction

import numpy as np
import pytest

from qsim_codes import InputError
from qsim_codes.algebra import linear
from qsim_codes.algebra.field import finite_field
from qsim_codes.cli.main import main
from qsim_codes.codes.constructions import qudit_form
from qsim_codes.codes.distances import code_distance
from qsim_codes.codes.expansion import code_soundness, expansion_bounds, product_expansion


def span(field, rows):
    messages = np.indices([field.order] * len(rows)).reshape(len(rows), -1).T
    return linear.matmul(field, messages, rows)


def by_definition(field, codes):
    """Each word's weight over its least cost, from every decomposition."""
    shape = [code.shape[1] for code in codes]
    least = {bytes(2 * np.prod(shape)): 0}
    for axis, code in enumerate(codes):
        for line in np.moveaxis(np.arange(np.prod(shape)).reshape(shape), axis, -1).reshape(
            -1, shape[axis]
        ):
            words = span(field, code)
            for key, cost in list(least.items()):
                sums = np.tile(np.frombuffer(key, np.uint16), (len(words), 1))
                sums[:, line] = field.add(sums[:, line], words)
                for total in map(np.ndarray.tobytes, sums):
                    least[total] = min(least.get(total, 10**9), cost + shape[axis])
    return {
        tuple(word := np.frombuffer(key, np.uint16)): Fraction(int(np.count_nonzero(word)), cost)
        for key, cost in least.items()
        if cost
    }


@pytest.mark.parametrize(
    ("q", "shapes"),
    [
        (2, [(2, 4), (1, 3)]),
        (2, [(1, 2)] * 3),
        (3, [(1, 3), (1, 3)]),
        (4, [(1, 3), (1, 2)]),
        (5, [(1, 2), (1, 3)]),
        (9, [(1, 2)] * 2),
        (3, [(2, 6)]),
    ],
)
def test_product_expansion_is_that_of_its_definition(q, shapes):
    field, rng = finite_field(q), np.random.default_rng(q)
    for _ in range(3):
        codes = [rng.integers(q, size=shape) for shape in shapes]
        codes[0][0, 0] = 1
        ratios, exact = by_definition(field, codes), product_expansion(q, codes)
        assert exact.exact and exact.value == min(ratios.values()) == ratios[exact.witness]


def test_the_search_is_an_upper_bound_and_its_witness_attains_it(monkeypatch):
    monkeypatch.setattr("qsim_codes.codes.expansion.products.can_enumerate", lambda *_: False)
    rng = np.random.default_rng(0)
    for q, shapes in [(2, [(2, 4), (1, 3)]), (2, [(1, 2)] * 3), (3, [(1, 3), (2, 3)])] * 2:
        codes = [
            rng.integers(1, q, size=shape) * np.tri(*shape, shape[1] - shape[0], int)
            for shape in shapes
        ]
        found = product_expansion(q, codes, effort=0.02)
        assert (
            not found.exact and by_definition(finite_field(q), codes)[found.witness] <= found.value
        )


def test_reed_solomon_codes_whose_rates_add_up_to_one_do_not_expand():
    # The diagonal has weight n and needs n lines.
    half = finite_field(16).power(np.arange(16), np.arange(8)[:, None])
    assert product_expansion(16, [half, half], effort=0.05).value <= Fraction(1, 16)


@pytest.mark.parametrize(
    "name",
    [
        "rs:q=3,a=1/1,b=2/2",
        "rs:q=4,a=1/1,b=2/2,n=3/3",
        "homological:q=2,a=1/1,n=4/3,seed=3",
        "random:q=2,n=4/4,x=2/1,z=1/2,seed=1",
    ],
)
def test_the_theorems_bounds_hold(name):
    distances = {i.error: i.high for i in code_distance(name) if i.unit == "qudits"}
    for bound in expansion_bounds(name):
        assert bound.proved and 0 < bound.distance <= distances[bound.error]
        assert (bound.soundness is not None) == name.startswith("homological")
        if bound.soundness:
            assert bound.soundness <= code_soundness(name, "xz".replace(bound.error, "")).value


@pytest.mark.parametrize("name", ["cube", "rs:q=3,a=1/1,b=2/2", "random:q=2,n=4/3,x=2/1,z=1/1"])
def test_soundness_is_that_of_its_definition(name, monkeypatch):
    code = qudit_form(name)
    errors = span(code.field, linear.identity(code.qudits))
    for basis in "xz":
        checks = code.operators("gauge", basis).toarray()
        pairs = zip(
            map(tuple, linear.matmul(code.field, errors, checks.T).tolist()),
            (errors != 0).sum(axis=1).tolist(),
            strict=True,
        )
        lightest = dict(sorted(pairs, key=lambda pair: -pair[1]))
        ratios = {
            s: Fraction(sum(map(bool, s)) * code.qudits, w * len(s))
            for s, w in lightest.items()
            if w
        }
        exact = code_soundness(name, basis)
        assert exact.exact and exact.value == min(ratios.values()) == ratios[exact.witness]
        bound = code_soundness(name, basis, effort=0)
        assert not bound.exact and bound.value == ratios[bound.witness]


def test_the_commands_print_tables_and_json(capsys):
    for command, flags in itertools.product(("expansion", "soundness"), ([], ["--json"])):
        with pytest.raises(SystemExit, match="0"):
            main([command, "rs:q=3,a=1/1,b=2/2", *flags])
    lines = capsys.readouterr().out.splitlines()
    assert lines[1].endswith("distance ≥ 2")
    assert json.loads(lines[5])[0]["proved"] and json.loads(lines[-1])["x"]["exact"]


def test_bad_input_is_refused():
    for call, message in [
        (lambda: expansion_bounds("cube"), "not a product"),
        (lambda: product_expansion(2, [[[0, 0]]]), "zero"),
        (lambda: product_expansion(2, [[[1, 2]]]), "0 to 1"),
        (lambda: product_expansion(2, [np.ones((1, 100), int)] * 2), "4,096"),
        (lambda: code_soundness("cube", "x", redundancy=1), "no lines"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
