"""Soundness (`def:MDS`): the largest ρ with |He|/m ≥ ρ·|e|/n for each syndrome's lightest e."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from qsim_codes.algebra import linear, sparse
from qsim_codes.algebra.field import Elements, FiniteField
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.codes.base import Basis, Code, other_basis, require_basis
from qsim_codes.codes.bounds.bracket import work_for
from qsim_codes.codes.constructions.builders import qudit_form
from qsim_codes.codes.expansion.products import MAX_SITES, lightest_word
from qsim_codes.codes.expansion.ratios import Ratio, can_enumerate, least_ratio
from qsim_codes.codes.qudits.code import QuditCode
from qsim_codes.errors import InputError, require_integer


def _undetected(
    code: QuditCode, basis: Basis, checks: Sparse, work: float, rng: np.random.Generator
) -> tuple[int, Elements]:
    """A lower bound on the weight of a non-zero word with no syndrome, and a light such word."""
    if code.gauge_factors:
        field, error = code.field, other_basis(basis)
        brackets = [lightest_word(field, f.normalizer[error], work / 20, rng) for f in code.factors]
        pairs = zip(brackets, code.factors, strict=True)
        low = math.prod(max(b.low, f.weights[basis].undetected) for b, f in pairs)
        return low, linear.tensor(field, [bracket.word for bracket in brackets]).astype(np.uint16)
    bracket = lightest_word(code.field, linear.null_space(code.field, checks.toarray()), work, rng)
    return bracket.low, bracket.word.astype(np.uint16)


def _greedy_errors(
    field: FiniteField, checks: Sparse, error: Elements, most: int, rng: np.random.Generator
) -> Iterator[tuple[Elements, Elements]]:
    """The error and its syndrome, as it grows by the site and value that add least to that."""
    rows = np.repeat(np.arange(checks.shape[0]), np.diff(checks.indptr))
    sites, length = checks.indices.astype(np.int64), checks.shape[1]
    while True:
        syndrome = sparse.times_dense(field, checks, error[:, None])[:, 0]
        yield error, syndrome
        if np.count_nonzero(error) >= most:
            return
        fired = syndrome[rows] != 0
        cancelling = field.mul(
            field.negative(syndrome[rows[fired]]), field.inverse(checks.data[fired])
        )
        keys, votes = np.unique(sites[fired] * field.order + cancelling, return_counts=True)
        keys = np.append(keys, np.arange(length) * field.order + 1)
        gains = np.bincount(sites[~fired], minlength=length)[keys // field.order] + rng.random(
            len(keys)
        )
        gains[: len(votes)] -= votes
        gains[error[keys // field.order] != 0] = np.inf
        site, value = divmod(keys[gains.argmin()], field.order)
        error = error.copy()
        error[site] = value


def code_soundness(
    code: str | Code, basis: str, *, redundancy: int = 0, effort: float = 1.0, seed: int = 0
) -> Ratio:
    """Measure how many checks an error must fire, for its size (`def:MDS`).

    With m checks on n qudits, the soundness is the least (|s|/m)/(|e|/n) over syndromes s ≠ 0,
    where e is the lightest error with the syndrome s. The checks are the gauge operators over
    GF(q).

    Args:
        code: A code, or its name.
        basis: The checks' type, `x` or `z`.
        redundancy: The number of further checks on each line.
        effort: The result is exact if there are at most `effort` × 2^24 syndromes. Otherwise it is
            an upper bound, from a search that this scales.
        seed: Seeds that search.

    Returns:
        The soundness. Its witness is the syndrome.

    Examples:
        >>> ratio = code_soundness("checks:q=2,z=1.1.0.0/0.1.1.0/0.0.1.1", "z")
        >>> ratio.value, ratio.witness
        (Fraction(2, 3), (0, 1, 0))
    """
    form, basis, work = qudit_form(code), require_basis(basis), work_for(effort)
    rng = np.random.default_rng(require_integer("the seed", seed, 0))
    if form.qudits > MAX_SITES:
        raise InputError(
            f"soundness is measured on up to {MAX_SITES:,} qudits, not {form.qudits:,}"
        )
    redundancy = require_integer("the redundancy", redundancy, 0, form.max_redundancy)
    field, checks = form.field, form.measured_checks(basis, redundancy)
    if not checks.nnz:
        raise InputError(f"{form.description} has no {basis.upper()} checks")
    scale = Fraction(form.qudits, checks.shape[0])
    # The rank of a few rows already shows that most codes have too many syndromes.
    if all(
        can_enumerate(field, linear.rank(field, c.toarray()), work) for c in (checks[:64], checks)
    ):
        columns = np.unique(checks.toarray().T, axis=0)
        ratio, syndrome = least_ratio(field, list(columns[:, None]), [1] * len(columns))
        return Ratio(ratio * scale, True, tuple(syndrome.tolist()))

    low, word = _undetected(form, basis, checks, work, rng)
    most, best, first = max(1, low // 2), None, True
    while best is None or work > 0:
        # Start from one site, or from part of an undetected word, whose whole lines stay silent.
        start = np.zeros(form.qudits, np.uint16)
        if first or rng.integers(2):
            kept = np.flatnonzero(word)[: most if first else rng.integers(1, most + 1)]
            start[kept], first = word[kept], False
        else:
            start[rng.choice(checks.indices)] = 1
        for error, syndrome in _greedy_errors(field, checks, start, most, rng):
            work -= 30 * checks.nnz + 3e5
            ratio = Fraction(int(np.count_nonzero(syndrome)), int(np.count_nonzero(error))) * scale
            if ratio and (best is None or ratio < best.value):
                best = Ratio(ratio, False, tuple(syndrome.tolist()))
    return best
