"""Proven bounds for protocols too large to enumerate. All values are natural logarithms.

Every sum has positive terms only, so floats keep their precision at any error rate.
"""

import functools
import itertools
import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammaln, logsumexp, xlog1py, xlogy

from qsim_codes.codes.bounds.grid import Axis
from qsim_codes.distill.protocol import Qudits, Weights

Floats = NDArray[np.float64]

# Weights that are summed one by one. The rest of a tail is bounded by Chernoff's inequality.
_TERMS = 160


def log_choose(n: ArrayLike, k: ArrayLike) -> Floats:
    n, k = np.asarray(n), np.asarray(k)
    inside = np.clip(k, 0, n)
    value = gammaln(n + 1) - gammaln(inside + 1) - gammaln(n - inside + 1)
    return np.where(k == inside, value, -np.inf)


def log_binomial(n: int, weights: NDArray[np.int64], p: Floats) -> Floats:
    """P(exactly w of n events), for each p and each w."""
    return log_choose(n, weights) + xlogy(weights, p[:, None]) + xlog1py(n - weights, -p[:, None])


def log_at_most(n: int, most: int, p: Floats) -> Floats:
    return np.minimum(logsumexp(log_binomial(n, np.arange(min(most, n) + 1), p), axis=1), 0)


def _chernoff(n: int, least: int, p: Floats) -> Floats:
    if least > n:
        return np.full(len(p), -np.inf)
    share = least / n
    exponent = xlogy(least, p / share) + xlog1py(n - least, -p) - xlog1py(n - least, -share)
    return np.where(p < share, exponent, 0)


def log_at_least(n: int, least: int, p: Floats, factors: Floats | float = 0.0) -> Floats:
    """An upper bound on Σ P(w events)·factor(w) over w ≥ least, where no factor exceeds one."""
    weights = least + np.arange(_TERMS)
    terms = np.where(weights <= n, log_binomial(n, np.minimum(weights, n), p) + factors, -np.inf)
    return np.minimum(np.logaddexp(logsumexp(terms, axis=1), _chernoff(n, least + _TERMS, p)), 0)


def marginals(weights: Weights) -> list[float]:
    """The share of faults that put Z on each of an input's qubits."""
    width = len(weights).bit_length()
    return [float(sum(w for z, w in enumerate(weights, 1) if z >> h & 1)) for h in range(width)]


@functools.lru_cache(maxsize=256)
def _symbol_shares(qudits: Qudits, block: int) -> Floats:
    """Entry (σ, k) is the share of the errors on k of a qudit's inputs that add up to σ."""
    symbols = qudits.symbols[block]
    counts = np.zeros((qudits.order, len(symbols) + 1))
    counts[0, 0] = 1
    for symbol in symbols:
        counts[:, 1:] += counts[np.arange(qudits.order) ^ symbol, :-1]
    return counts / counts.sum(axis=0)


def _faults_in_a_qudit(qudits: Qudits, p: Floats) -> Floats:
    size = len(qudits.symbols[0])
    return np.exp(log_binomial(size, np.arange(size + 1), p))


@functools.lru_cache(maxsize=256)
def _log_placements(count: int, distance: int, correct: int) -> Floats:
    """The sets of `correct` qudits that can lift an error's weight to `distance`, by weight."""
    weights = np.minimum(max(distance - correct, 1) + np.arange(_TERMS), count)[:, None]
    outside = np.arange(correct + 1)
    ways = log_choose(weights, correct - outside) + log_choose(count - weights, outside)
    return logsumexp(np.where(weights + outside >= distance, ways, -np.inf), axis=1)


def log_near_word(count: int, distance: int, correct: int, wrong: Floats, rho: Floats) -> Floats:
    """An upper bound on P(an error on `count` symbols is near an unseen word, `distance` or more).

    Such an error has distance − correct wrong symbols or more. The checks have rank distance − 1 or
    more on any set that holds such a word, or a lighter one would exist. So once the symbols that
    the decoder changes are erased, distance − 1 − correct are fixed by the others. A symbol is
    `wrong` with some probability, and then takes any one value with probability at most `rho`.
    """
    fixed = distance - 1 - correct
    factors: Floats | float = 0.0
    if fixed > 0 and distance > 2 * correct:
        placements = _log_placements(count, distance, correct)
        factors = np.minimum(placements + fixed * np.log(rho)[:, None], 0)
    return log_at_least(count, max(distance - correct, 1), wrong, factors)


def _symbol_odds(qudits: Qudits, block: int, p: Floats) -> tuple[Floats, Floats]:
    """`wrong` and `rho` for a block whose inputs each put Z on it with probability p."""
    shares = _symbol_shares(qudits, block)[1:]
    faults = _faults_in_a_qudit(qudits, p)
    wrong = np.minimum(faults @ shares.sum(axis=0), 1)
    rho = np.divide(faults @ shares.max(axis=0), wrong, out=np.ones(len(p)), where=wrong > 0)
    return wrong, rho


def log_miscorrection(qudits: Qudits, block: int, distance: int, correct: int, p: Floats) -> Floats:
    return log_near_word(qudits.count, distance, correct, *_symbol_odds(qudits, block, p))


def _log_near_rows(along: Axis, across: Axis, correct: int, wrong: Floats, rho: Floats) -> Floats:
    """P(some across.a + 1 rows are each near a word, with `correct` changes in all)."""
    changes = range(min(correct, along.a) + 1)
    row = [log_near_word(along.length, along.a + 1, t, wrong, rho) for t in changes]
    row += [np.zeros(len(wrong))] * (correct > along.a)  # So many changes make a word of nothing.
    by_changes = np.full((correct + 1, len(wrong)), -np.inf)
    by_changes[0] = 0
    for _ in range(across.a + 1):
        before, by_changes = by_changes, by_changes + row[0]
        for t in range(1, len(row)):
            by_changes[t:] = np.logaddexp(by_changes[t:], before[:-t] + row[t])
    return log_choose(across.length, across.a + 1) + logsumexp(by_changes, axis=0)


def log_block_failure(qudits: Qudits, block: int, distance: int, correct: int, p: Floats) -> Floats:
    """An upper bound on P(a block's error is near an unseen word that does harm).

    In a product, such a word is made of words on a few rows, or else it meets so many rows that
    its weight and its rank are high. Either axis can be taken for the rows.
    """
    odds = _symbol_odds(qudits, block, p)
    limits = [log_near_word(qudits.count, distance, correct, *odds)]
    for along, across in itertools.permutations(qudits.axes, 2):
        if along.a + across.b > distance:
            spread = log_near_word(qudits.count, along.a + across.b, correct, *odds)
            limits.append(np.logaddexp(spread, _log_near_rows(along, across, correct, *odds)))
    return np.min(limits, axis=0)


def log_acceptance_limit(qudits: Qudits, correct: int, p: Floats, weights: Weights) -> Floats:
    """An upper bound: few qudits are wrong, or some block's error is near an unseen word."""
    size = len(qudits.symbols[0])
    wrong = -np.expm1(xlog1py(size, -p))
    terms = []
    for block, share in enumerate(marginals(weights)):
        cancelling = _symbol_shares(qudits, block)[0, 1:]
        wrong = wrong - _faults_in_a_qudit(qudits, share * p)[:, 1:] @ cancelling
        terms.append(log_miscorrection(qudits, block, qudits.pure_distance, correct, share * p))
    terms.append(log_at_most(qudits.count, correct, np.maximum(wrong, 0)))
    return np.minimum(logsumexp(terms, axis=0), 0)


def log_known_harm(qudits: Qudits, p: float, weights: Weights) -> float:
    """A lower bound on P(unseen harm), from the multiples of known words in one block alone.

    As the multiple varies, each qudit's symbol runs through distinct values. So the mean of the
    products is at least a power of the geometric mean of the least likely symbols.
    """
    size, terms = len(qudits.symbols[0]), []
    if not qudits.supports or p == 1:
        return -math.inf
    for block in range(3):
        faults = np.arange(size + 1)
        alone = p * float(weights[(1 << block) - 1])
        chances = log_choose(size, faults) + xlogy(faults, alone) + xlog1py(size - faults, -p)
        with np.errstate(divide="ignore"):
            by_symbol = logsumexp(np.log(_symbol_shares(qudits, block)[1:]) + chances, axis=1)
        terms.append(qudits.weight * np.sort(by_symbol)[: qudits.multiples].mean())
    others = size * (qudits.count - qudits.weight) * math.log1p(-p)
    return float(logsumexp(terms)) + math.log(qudits.supports * qudits.multiples) + others
