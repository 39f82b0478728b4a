"""The staircase's algebra on sixteen symbols at a time, against plain arithmetic."""

import numba
import numpy as np
import pytest

from qsim_codes.algebra.field import binary_field
from qsim_codes.algebra.linear import matmul
from qsim_codes.decoders.staircase import lanes
from qsim_codes.decoders.staircase.lanes import LANES, load, product_table, scaled, store
from qsim_codes.decoders.staircase.locator import locate, solve_values
from qsim_codes.decoders.staircase.rows import add_multiple, leading, product
from qsim_codes.decoders.staircase.state import solver_for
from qsim_codes.jit import lean_kernel

ORDERS = [4, 16, 32, 256]


@lean_kernel
def _work_on(mul, degree, rows, factor, count):
    store(rows, 2, 0, product(mul, degree, load(rows, 0, 0), load(rows, 1, 0)))
    add_multiple(mul, rows, 0, rows, 1, factor, count)
    return leading(rows, 3, count)


@pytest.mark.parametrize("order", ORDERS)
def test_rows_of_any_length_are_added_and_searched_with_nothing_past_their_end(order):
    field, rng = binary_field(order), np.random.default_rng(order)
    mul, table = field.mul_table, product_table(field.mul_table)
    for count in [*range(3 * LANES), 300, 641]:
        rows = rng.integers(order, size=(4, count + LANES), dtype=np.uint8)
        start, factor = rng.integers(count + LANES), rng.integers(order)
        rows[3, :start], rows[3, start] = 0, 1
        expected = rows.copy()
        expected[2, :LANES] = mul[rows[0, :LANES], rows[1, :LANES]]
        expected[0, :count] ^= mul[factor, rows[1, :count]]
        assert _work_on(table, field.degree, rows, factor, count) == min(start, count)
        assert (rows == expected).all()


def test_a_processor_with_no_shuffle_gets_the_same_products(monkeypatch):
    assert lanes.shuffle_for("x86_64-unknown-linux-gnu", "+sse2,-ssse3") is None
    monkeypatch.setattr(lanes, "shuffle_for", lambda *_: None)
    scale = numba.njit(lambda mul, rows: store(rows, 0, 0, scaled(mul, 77, load(rows, 0, 0))))
    mul = binary_field(256).mul_table
    rows = np.random.default_rng(0).integers(256, size=(1, LANES), dtype=np.uint8)
    expected = mul[77, rows]
    scale(product_table(mul), rows)
    assert (rows == expected).all()


@lean_kernel
def _decode(solvers, moments, size, points, erased, values):
    rows, length = moments.shape
    count = locate(solvers[0], moments, rows, length, size, points, erased)
    solve_values(solvers[0], moments, rows, points, max(count, 0), values)
    return count


@pytest.mark.parametrize("order", ORDERS)
def test_errors_and_erasures_within_the_radius_are_found_in_any_number_of_rows(order):
    field, rng = binary_field(order), np.random.default_rng(order)
    solver = solver_for(field)
    for _ in range(100):
        rows, length = rng.choice([1, 2, 16, 17, 40]), rng.integers(1, order)
        erased = rng.integers(length + 1) * rng.integers(2)
        places = rng.permutation(order)[: erased + rng.integers((length - erased) // 2 + 1)]
        errors = np.zeros((rows, order), np.uint8)
        errors[:, places] = rng.integers(order, size=(rows, len(places)))
        moments = np.ascontiguousarray(matmul(field, errors, field.powers[:length].T), np.uint8)
        points, values = np.zeros(2 * order, np.int64), np.zeros((order, 3 * LANES), np.uint8)
        points[:erased] = places[:erased]
        count = _decode(solver, moments, order, points, erased, values)
        found = np.zeros_like(errors)
        found[:, points[:count]] = values[:count, :rows].T
        assert count >= erased and (found == errors).all()
