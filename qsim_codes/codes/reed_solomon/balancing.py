"""Light line checks that share the work evenly, since the busiest qubit sets a stage's length.

Each check in turn is the cheapest of many polynomials with as many roots as can be, where a qubit's
price grows with the checks that it is in already. Stored circuits depend on this choice.
"""

import hashlib

import numpy as np

from qsim_codes.algebra.field import FiniteField, Symbols
from qsim_codes.algebra.linear import inverse, matmul, row_reduce
from qsim_codes.algebra.spans import Span
from qsim_codes.codes.base import Basis
from qsim_codes.codes.reduction.grid import Reduction
from qsim_codes.codes.reed_solomon.classical import ReedSolomon

# Whole numbers, so that every machine makes the same choice.
_GROWTH = 13, 10
_CANDIDATES_TIMES_SYMBOLS, _LEAST_CANDIDATES = 2**20, 200
_MOST_ENTRIES = 2**20


def _candidates(line: ReedSolomon) -> Symbols:
    field, k = line.field, line.dimension
    count = max(_CANDIDATES_TIMES_SYMBOLS // (field.order * line.length), _LEAST_CANDIDATES)
    noise = hashlib.shake_256(b"roots").digest(4 * count * line.length)
    keys = np.frombuffer(noise, "<u4").reshape(count, -1)
    roots = np.unique(np.sort(np.argsort(keys, axis=1, kind="stable")[:, : k - 1]), axis=0)
    coefficients = np.eye(1, k, dtype=np.uint8).repeat(len(roots), axis=0)
    for root in roots.T:
        coefficients = np.roll(coefficients, 1, 1) ^ field.mul_table[root[:, None], coefficients]
    return coefficients


def _flaws(field: FiniteField, candidates: Symbols, chosen: list[Symbols]) -> np.ndarray:
    """How far each candidate is from making any k of the checks a basis."""
    k = candidates.shape[1]
    if len(chosen) < k:
        rows, pivots = row_reduce(field, np.array(chosen, np.uint8).reshape(-1, k))
        return ~(candidates ^ matmul(field, candidates[:, pivots], rows)).any(axis=1)
    to_basis = inverse(field, np.array(chosen[:k]))
    mixes = matmul(field, candidates, to_basis)
    flaws = k * (mixes == 0).sum(axis=1)
    for other in matmul(field, np.array(chosen[k:], np.uint8).reshape(-1, k), to_basis):
        ratios = np.sort(field.mul_table[mixes, field.inv_table[other]], axis=1)
        flaws += (ratios[:, 1:] == ratios[:, :-1]).sum(axis=1)
    return flaws


def balanced_checks(
    line: ReedSolomon, reduction: Reduction, basis: Basis, axis: int, count: int
) -> tuple[Symbols, Symbols]:
    """Each check's polynomial and its e scalars. Fewer checks are the first of more."""
    field, inner = line.field, reduction.inner
    bits = inner.patterns(basis)[:, None] >> np.arange(inner.size) & 1
    # Lines with the same scales have the same loads.
    scales = np.unique(np.moveaxis(reduction.scale(basis), axis, 0), axis=1)
    scales = scales[:, : 1 + _MOST_ENTRIES // (line.length * bits.size)]
    touched = bits[field.mul_table[scales]].transpose(0, 2, 1, 3)  # point, symbol, line, qubit
    touched = touched.reshape(line.length, field.order, -1)
    loads, points = np.zeros_like(touched[:, 0]), np.arange(line.length)
    is_used = touched.any(axis=1)
    prices = np.array([min(2**10 * _GROWTH[0] ** n // _GROWTH[1] ** n, 2**30) for n in range(64)])

    def costs(words: Symbols) -> np.ndarray:
        extra = np.clip(loads - loads[is_used].min(), 0, len(prices) - 1)
        of_symbols = np.einsum("xsq,xq->xs", touched, prices[extra])
        return of_symbols[points, field.mul_table[1:, words]].sum(axis=-1)

    candidates = _candidates(line)
    words, chosen, scalars = line.evaluate(candidates), list[Symbols](), []
    for _ in range(count):
        cheapest = np.sort(costs(words), axis=0)[: field.degree].sum(axis=0)
        best, span = np.lexsort((cheapest, _flaws(field, candidates, chosen)))[0], Span()
        chosen.append(candidates[best])
        for _ in range(field.degree):
            order = 1 + np.argsort(costs(words[best]), kind="stable")
            scalars.append(next(scalar for scalar in order.tolist() if span.add(scalar)))
            loads += touched[points, field.mul_table[scalars[-1], words[best]]]
    return np.array(chosen), np.array(scalars, np.uint8).reshape(count, -1)
