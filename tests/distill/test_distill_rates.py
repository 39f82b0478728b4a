"""Exact rates and bounds, against published values and against brute force."""

import itertools
import json
import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg

from qsim_codes import InputError
from qsim_codes.algebra import gf2
from qsim_codes.algebra.field import binary_field
from qsim_codes.codes import load_code
from qsim_codes.distill import (
    distill,
    enumerators,
    harmful_errors,
    load_protocol,
    matrix_protocol,
    threshold,
)
from qsim_codes.distill.analysis import Analysis, analysis
from qsim_codes.distill.bounds import log_block_failure, log_miscorrection
from qsim_codes.distill.exact import Unseen
from qsim_codes.distill.phases import require_exact_ccz
from qsim_codes.distill.protocol import WIDTH, generator_rows, pattern_weights

DATA = Path(__file__).resolve().parents[2].parent / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is absent")
UNEVEN = [5, 1, 0, 2, 3, 1, 8]


def test_fifteen_to_one_has_its_published_values():
    result = distill("15-to-1", 0.01)
    assert harmful_errors("15-to-1")[:4] == (0, 0, 0, 35)
    assert f"{result.acceptance:.6f} {result.error:.6e}" == "0.860090 3.608768e-05"
    assert f"{threshold('15-to-1'):.6f}" == "0.141480"
    assert result.gamma == pytest.approx(2.465, abs=1e-3)


@pytest.mark.parametrize("p", ["1e-12", "3e-7", "0.3"])
def test_fifteen_to_one_matches_bravyi_and_kitaevs_formula_to_the_last_digit(p):
    x = 1 - 2 * Fraction(p)
    expected = (1 - 15 * x**7 + 15 * x**8 - x**15) / (2 * (1 + 15 * x**8))
    assert distill("15-to-1", float(p)).error == float(expected)


def test_eight_t_to_ccz_starts_at_28_p_squared():
    assert distill("8t-to-ccz", 1e-16).error == pytest.approx(28e-32, rel=1e-12, abs=0)


@pytest.mark.parametrize("k", [2, 4, 10, 50])
def test_bravyi_haah_starts_at_3k_plus_1_for_each_output(k):
    result = distill(f"bravyi-haah:k={k}", 1e-16)
    assert (result.inputs, result.outputs) == (3 * k + 8, k)
    assert result.output_error == pytest.approx((3 * k + 1) * 1e-32, rel=1e-10, abs=0)
    assert (
        result.output_error < result.error_bounds[0] <= result.error_bounds[1] < k * 3 * k * 2e-32
    )


@pytest.mark.parametrize(
    ("name", "distance", "count"),
    [
        ("8-to-2", 2, 196),
        ("9-to-1", 3, 588),
        ("16-to-2", 3, 784),
        ("21-to-3", 3, 1078),
        ("64-to-8", 4, 100156),
    ],
)
def test_gf8_protocols_have_their_published_leading_terms(name, distance, count):
    assert harmful_errors(name)[: distance + 1] == (0,) * distance + (count,)
    result = distill(name, 7e-9)
    assert f"{result.inputs}-to-{result.outputs}" == name
    assert result.error_bounds == pytest.approx((count * 1e-9**distance,) * 2, rel=1e-6, abs=0)


def test_the_klein_quartic_gives_24_to_4_with_its_published_count():
    field = binary_field(8)
    x, y = np.indices((8, 8), np.uint8).reshape(2, -1)

    def monomial(i, j):
        return field.mul_table[field.powers[i, x], field.powers[j, y]]

    on_curve = monomial(3, 1) ^ monomial(0, 3) ^ x == 0
    exponents = [(0, 0), (1, 0), (0, 1), (1, 2), (2, 5), (5, 1), (5, 5)]
    affine = np.array([monomial(*pair)[on_curve] for pair in exponents])
    rows = np.hstack([affine, np.eye(7, 2, -1, dtype=np.uint8)])  # and two points at infinity
    protocol = matrix_protocol(rows[:3], rows[3:], field=8)
    assert (protocol.inputs, harmful_errors(protocol)[:4]) == (24, (0, 0, 0, 1176))


def doubled(self_dual, triorthogonal):
    """Bravyi and Cross's doubling, which raises a triorthogonal code's distance by two."""
    size = self_dual.shape[1]
    checks = scipy.linalg.block_diag(np.tile(self_dual, 2), triorthogonal)
    return np.vstack([checks, np.arange(checks.shape[1]) >= size])


def test_doubled_codes_give_their_published_values():
    faces = [[0, 1, 2, 3], [0, 2, 4, 5], [4, 5, 8, 9], [8, 9, 12, 13], [6, 7, 10, 11]]
    faces += [[10, 11, 14, 15], [7, 11, 15, 16], [2, 3, 5, 6, 9, 10, 13, 14]]
    colour = np.array([np.isin(range(17), face) for face in faces], int)
    checks = doubled(colour, load_protocol("15-to-1").checks.toarray())
    result = distill(protocol := matrix_protocol(checks, [[1] * 49]), 0.01)
    assert harmful_errors(protocol)[:6] == (0, 0, 0, 0, 0, 1411)
    assert f"{result.acceptance:.6f} {result.error:.6e}" == "0.611120 1.485582e-07"
    golay = [np.roll(np.isin(range(23), [0, 1, 2, 3, 4, 7, 10, 12]), i) for i in range(11)]
    result = distill(matrix_protocol(doubled(np.array(golay, int), checks), [[1] * 95]), 0.01)
    assert (result.distance, result.distance_is_exact) == (7, True)


def test_the_lightest_errors_of_a_gf8_product_include_those_of_the_factors():
    protocol = load_protocol("product:factors=[8-to-2]/[8-to-2]")
    assert (protocol.inputs, protocol.outputs, protocol._distance) == (64, 4, 4)
    assert harmful_errors(protocol)[:4] == (0, 0, 0, 0)
    assert harmful_errors(protocol)[4] >= 196**2 // 7
    known, weights = analysis(protocol), pattern_weights(protocol, None)
    assert (
        known._bounded(1e-3, weights, 0).any_output[1] > harmful_errors(protocol)[4] * 1e-12 / 7**4
    )


@pytest.mark.parametrize("correct", [0, 1])
def test_the_bound_from_a_products_rows_holds_the_exact_chance(correct):
    protocol = load_protocol("rs:q=8,a=1/1,b=2/5,lo=1/1,hi=2/2,n=4/7")
    block, qudits, p = protocol._code.block(0), protocol._qudits, Fraction(1, 10**4)
    passed, harmless = (
        Unseen(rows[:, protocol._code.ccz_sites], 1).probability(p, (1,), correct)
        for rows in (block.stabilizers("x"), block.gate_space())
    )
    arguments = qudits, 0, protocol._distance, correct, np.array([float(p)])
    by_rows, plain = np.exp([log_block_failure(*arguments), log_miscorrection(*arguments)])[:, 0]
    assert passed - harmless < by_rows < 0.8 * plain


def test_a_shortened_product_gets_the_distance_of_its_active_qudits():
    name = "rs:q=8,a=2/2,b=3/5,lo=2/2,hi=3/3,n=7/7"
    assert (load_code(name).distance.z[0], distill(name, 1e-3).distance) == (7, 9)


@needs_data
def test_outside_gf8_matrices_give_their_published_counts():
    for entry in json.loads((DATA / "gong_gf8_ccz_protocols.json").read_text())[
        "protocols"
    ].values():
        rows, k = entry["rows"], entry["k"]
        counts = harmful_errors(matrix_protocol(rows[k:], rows[:k], field=8))
        assert counts[: entry["d_Z"] + 1] == (0,) * entry["d_Z"] + (
            entry["harmful_undetected_at_weight_d"],
        )


@needs_data
@pytest.mark.parametrize(
    ("file", "distance", "count", "figures"),
    [
        ("rm127_49_X.mtx", 5, 1411, "0.611120 1.485582e-07"),
        ("mqt_tetrahedral_hx.npy", 3, 35, "0.860090 3.608768e-05"),
    ],
)
def test_outside_binary_matrices_give_their_published_values(file, distance, count, figures):
    protocol = load_protocol(f"matrix:checks={DATA / file}")
    result = distill(protocol, 0.01)
    assert (result.distance, result.distance_is_exact) == (distance, True)
    assert harmful_errors(protocol)[distance] == count
    assert f"{result.acceptance:.6f} {result.error:.6e}" == figures


def brute_force(protocol, p, weights, correct):
    """Acceptance, any output wrong and the worst output, from the law of every syndrome."""
    rows = generator_rows(protocol).toarray().astype(int)
    columns = (1 << np.arange(len(rows))) @ rows
    width, bits = WIDTH[protocol.input_state], protocol.logicals.shape[0]
    odds = np.array(weights or [1] * (2**width - 1), float)
    states = np.arange(1 << len(rows))
    law, near = (states == 0).astype(float), np.where(states == 0, 0, 99)
    for j in range(protocol.inputs):
        legs = columns[j :: protocol.inputs]
        flips = [
            np.bitwise_xor.reduce(legs * (z >> np.arange(width) & 1)) for z in range(1, 2**width)
        ]
        law = (1 - p) * law + sum(
            p * share * law[states ^ flip]
            for share, flip in zip(odds / odds.sum(), flips, strict=True)
        )
        near = np.min([near] + [near[states ^ flip] + 1 for flip in flips], axis=0)
    law, near = law.reshape(-1, 1 << bits), near.reshape(-1, 1 << bits)
    accepted = near.min(axis=1) <= correct
    left, law = np.arange(1 << bits) ^ near.argmin(axis=1)[accepted, None], law[accepted]
    size = bits // protocol.outputs
    each = max(law[left >> size * o & 2**size - 1 > 0].sum() for o in range(protocol.outputs))
    return law.sum(), law[left > 0].sum() / law.sum(), each / law.sum()


def with_repeated_inputs(name):
    """Two more copies of an input cancel, and make corrections that share a syndrome."""
    protocol = load_protocol(name)
    n, width = protocol.inputs, WIDTH[protocol.input_state]
    columns = [h * n + j for h in range(width) for j in [*range(n), 1, 1]]
    checks, logicals = protocol.checks[:, columns], protocol.logicals[:, columns]
    return matrix_protocol(checks, logicals, gate=protocol.input_state)


@pytest.mark.parametrize(
    ("name", "weights", "correct", "repeated"),
    [
        ("15-to-1", None, 1, False),
        ("15-to-1", None, 1, True),
        ("bravyi-haah:k=6", None, 0, False),
        ("8-to-2", UNEVEN, 0, False),
        ("9-to-1", UNEVEN, 1, False),
        ("9-to-1", UNEVEN, 1, True),
        ("16-to-2", None, 1, False),
        ("qrs4", UNEVEN, 0, False),
        ("cube", None, 0, False),
    ],
)
def test_exact_rates_match_brute_force(name, weights, correct, repeated):
    protocol = with_repeated_inputs(name) if repeated else load_protocol(name)
    for p in (1e-7, 0.06):
        result = distill(protocol, p, weights=weights, correct=correct)
        found = result.acceptance, result.error, result.output_error
        assert found == pytest.approx(brute_force(protocol, p, weights, correct), rel=1e-10, abs=0)


@pytest.mark.parametrize("width", [1, 3])
def test_meeting_in_the_middle_agrees_with_macwilliams(width):
    rng = np.random.default_rng(width)
    for _ in range(5):
        rows = gf2.sparse(rng.integers(2, size=(6, 9 * width)))
        assert enumerators.light_unseen(rows, width, 2) == Unseen(rows, width).counts(0)[:5]


def test_gauge_operators_and_spectators_are_harmless_and_active_logicals_are_not():
    protocol, code = load_protocol("rs4"), load_code("rs4")
    rows = generator_rows(protocol).toarray().astype(int)
    for h in range(3):
        seen, block = rows[:, 48 * h : 48 * (h + 1)], code.block(h)
        logical_z = block.logicals("z").toarray()
        assert not (seen @ np.vstack([block.gauge("z").toarray(), logical_z[1:]]).T % 2).any()
        assert np.flatnonzero(seen @ logical_z[0] % 2).tolist() == [h]


@pytest.mark.parametrize(
    ("name", "correct"),
    [
        ("qrs4", 0),
        ("rs4", 0),
        ("rs4", 1),
        ("punctured-rs:q=8,k=1", 1),
        ("punctured-rs:q=8,k=2", 0),
        ("cube", 0),
        ("15-to-1", 0),
        ("21-to-3", 0),
        ("21-to-3", 1),
    ],
)
def test_bounds_hold_the_exact_values(name, correct):
    protocol = load_protocol(name)
    known = analysis(protocol)
    uneven = [UNEVEN] * (name in ("qrs4", "cube", "21-to-3", "punctured-rs:q=8,k=2"))
    for p, odds in itertools.product((1e-9, 1e-3, 0.03, 0.4), [None, *uneven]):
        weights = pattern_weights(protocol, odds)
        exact, bounded = known.rates(p, weights, correct), known._bounded(p, weights, correct)
        for figure in ("acceptance", "any_output", "each_output"):
            (value, same), (low, high) = getattr(exact, figure), getattr(bounded, figure)
            assert low <= value == same <= high
        if p == 1e-9 and odds is None:
            assert bounded.any_output[1] < 1000 * exact.any_output[0]


def test_bounds_without_the_joint_enumerator_hold_the_exact_value():
    protocol = load_protocol("21-to-3")
    partial, weights = Analysis(protocol), pattern_weights(protocol, None)
    partial._all = None
    for correct, closeness in ((0, 1.001), (1, 3.001)):
        low, high = partial.rates(1e-3, weights, correct).any_output
        assert low < distill(protocol, 1e-3, correct=correct).error < high < closeness * low


def test_a_matrix_with_too_many_checks_gets_bounds():
    one = load_protocol("15-to-1")
    eight = [np.kron(np.eye(8), matrix.toarray()) for matrix in (one.checks, one.logicals)]
    result, single = distill(matrix_protocol(*eight), 1e-4), distill(one, 1e-4)
    assert (result.error, result.distance) == (None, 3)
    low, high = result.error_bounds
    assert low <= -math.expm1(8 * math.log1p(-single.error)) <= high < 1.1 * low


def test_large_codes_accept_only_when_they_correct():
    strict, lenient = (distill("punctured-rs:q=256,k=56", 2e-3, correct=t) for t in (0, 14))
    assert strict.acceptance == pytest.approx(0.998**4800)
    assert 0.93 < lenient.acceptance <= lenient.acceptance_bounds[1] < 0.96
    assert strict.error is None
    assert 0 < strict.error_bounds[0] < strict.error_bounds[1] < lenient.error_bounds[1] < 2e-3


@pytest.mark.parametrize("name", ["rs8", "punctured-rs:q=16,k=3", "punctured-rs:q=32,k=2,m=6"])
def test_a_codes_protocol_applies_exactly_ccz(name):
    protocol = load_protocol(name)
    require_exact_ccz(protocol)
    broken = protocol.checks.copy()
    broken.indices[0] = broken.indices[-1]
    parts = protocol.name, "ccz", "ccz", protocol.inputs, protocol.outputs
    with pytest.raises(InputError, match="not a logical CCZ"):
        require_exact_ccz(type(protocol)(*parts, lambda: (broken, protocol.logicals)))


STEANE = [[1, 0, 1, 0, 1, 0, 1], [0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 1, 1, 1, 1]]


@pytest.mark.parametrize(
    ("checks", "logicals", "options", "message"),
    [
        (STEANE, [[1] * 7], {}, "unwanted CCZ acts on check 1, check 2 and check 3"),
        ([[1, 1, 1]], [[1, 0, 0]], {}, "check 1 has weight 3, not even"),
        ([], [[1, 1]], {}, "logical 1 has weight 2, not odd"),
        ([], np.kron(np.eye(3), [1, 1]), {}, "no CCZ acts on logical 1, logical 2 and logical 3"),
        ([[1] * 7], [[1, 2, 3, 4, 5, 6, 7]], {"field": 8}, "three binary rows"),
        ([[1, 1]], [[1, 1, 1]], {}, "2 columns and the logicals 3"),
        ([[2, 0, 0]], [[1, 1, 1]], {}, "from 0 to 1"),
        ([], [[1]], {"gate": "ccz"}, "multiple of 3"),
        ([], [[1]], {"field": 4}, r"not GF\(4\)"),
    ],
)
def test_a_wrong_matrix_is_refused_with_the_reason(checks, logicals, options, message):
    with pytest.raises(InputError, match=message):
        matrix_protocol(checks, logicals, **options)
