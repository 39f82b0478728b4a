"""Punctured codes and their products, against their definition and against brute force."""

import numpy as np
import pytest

from qsim_codes import InputError
from qsim_codes.algebra import gf2, linear
from qsim_codes.codes import code_info, export_code, load_code, verify_code
from qsim_codes.codes.distances import code_distance
from qsim_codes.distill.enumerators import light_unseen

UNEQUAL = "punctured-product:q=8,k=1/2"


def test_it_has_the_sizes_that_its_definition_gives():
    info = code_info("punctured-product:q=32,k=9")
    assert (info["physical_ccz"], info["logical_ccz"]) == (23**2 * 13, 9**2 * 3)
    assert info["distance"]["z"] == [9, 9]


def test_the_stabilizers_are_the_polynomials_that_vanish_on_the_punctured_points():
    code = load_code(UNEQUAL)
    field = code.field
    words = field.mul(field.powers[:3, None, :, None], field.powers[None, :3, None, :])
    words = words.reshape(9, 8, 8).astype(np.uint16)
    kept, messages = words[:, :7, :6].reshape(9, -1), words[:, 7:, 6:].reshape(9, -1)
    rows = linear.span(field, np.hstack([messages, kept]))[:, 2:]
    stabilizers, logicals = (code.operators(k, "x").toarray() for k in ("stabilizer", "logical"))
    assert np.array_equal(linear.span(field, stabilizers), rows[2:])
    assert linear.rank(field, stabilizers, logicals ^ rows[:2]) == 7


@pytest.mark.parametrize(
    "name", [UNEQUAL, "punctured-product:q=8,k=2,inner=none", "punctured-rs:q=16,k=2,m=4"]
)
def test_the_gate_is_proved_on_every_logical_qubit(name):
    code = load_code(name)
    assert code.description == name
    assert all(finding.holds for finding in verify_code(code))
    assert code.block(2).active_qubits == code.logical_qubits > code.logical_ccz
    checks = code.block(2).checks("z", 1)
    assert not gf2.sparse(checks.relations @ checks.operators).nnz
    assert not (
        gf2.sparse(checks.stabilizers @ checks.operators) != code.block(2).stabilizers("z")
    ).nnz


@pytest.mark.parametrize(("name", "distance"), [("punctured-product:q=8,k=2", 4), (UNEQUAL, 5)])
def test_the_certified_distance_agrees_with_a_count_of_light_errors(name, distance):
    block = load_code(name).block(0)
    unseen = light_unseen(block.stabilizers("x"), 1, 2)
    harmful = np.subtract(unseen, light_unseen(block.gate_space(), 1, 2))
    assert np.flatnonzero(harmful).tolist() == list(range(distance, 5))
    found = {(i.low, i.high) for i in code_distance(name, effort=0.01) if i.error == "z"}
    assert found == {(distance, distance)}


def test_an_export_reads_back(tmp_path):
    export_code(UNEQUAL, tmp_path)
    assert load_code(tmp_path).description == UNEQUAL


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("q=4,k=1", "q of at least 8"),
        ("q=9,k=1", "power of two"),
        ("q=16,k=5", "k must be between 1 and 4"),
        ("q=16,k=1,m=6", "m must be between 2 and 5"),
        ("q=16,k=1/1/1", "each of the two factors"),
        ("q=16", "needs a value for k"),
    ],
)
def test_bad_parameters_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        load_code(f"punctured-product:{keys}")
