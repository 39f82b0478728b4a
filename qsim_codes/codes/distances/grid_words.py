"""Light errors on products of Reed-Solomon codes, which a blind search does not find.

These are only candidates: whoever takes one checks it against the code.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from qsim_codes.algebra import linear
from qsim_codes.algebra.field import Elements
from qsim_codes.codes.base import Basis
from qsim_codes.codes.bounds.bracket import Integers
from qsim_codes.codes.bounds.symbol_search import basis_work, lightest_on
from qsim_codes.codes.qudits.factor import Factor
from qsim_codes.codes.reed_solomon.factor import dual_multipliers


def _weights(factor: Factor, basis: Basis) -> Elements:
    """Checks of this type are polynomials times the inverses of these."""
    return factor.field.inverse(factor.check_multipliers(basis))


def line_word(factor: Factor, basis: Basis, rng: np.random.Generator) -> Elements:
    """A random lightest word that passes the checks. Its first non-zero moment is 1."""
    sites = rng.permutation(factor.length)[: len(factor.checks[basis]) + 1]
    word = np.zeros(factor.length, np.uint16)
    word[sites] = dual_multipliers(factor.field, factor.points[sites])
    return factor.field.mul(word, _weights(factor, basis))


class Curves:
    """Words on a few curves y = (αx + β)/(γx + δ), where the stabilizers have a low rank."""

    def __init__(self, factors: Sequence[Factor], basis: Basis, rng: np.random.Generator) -> None:
        self._factors, self._basis, self._rng = factors, basis, rng
        self._field = factors[0].field
        self._row_of = np.full(self._field.order, -1)
        self._row_of[factors[1].points] = np.arange(factors[1].length)
        self._size = factors[0].length * factors[1].length
        self._checks = [len(factor.checks[basis]) for factor in factors]
        # D + 2: the stabilizers have rank D + 1 on one curve, if it has that many points.
        self._diagonal = sum(self._checks) + max(factor.dimension for factor in factors)

    def _sites(self, alpha: int, beta: int, gamma: int = 0, delta: int = 1) -> Integers:
        field, x = self._field, self._factors[0].points
        below = field.add(field.mul(gamma, x), delta)
        rows = self._row_of[field.mul(field.add(field.mul(alpha, x), beta), field.inverse(below))]
        kept = np.flatnonzero((rows >= 0) & (below != 0))
        return kept * self._factors[1].length + rows[kept]

    def _weighted(self, word: Elements) -> Elements:
        weights = [_weights(factor, self._basis) for factor in self._factors]
        if all(factor.is_punctured for factor in self._factors):
            # On y = x, a stabilizer need vanish only where both factors are punctured.
            weights[np.argmax([factor.dimension for factor in self._factors])][:] = 1
        return self._field.mul(word, linear.tensor(self._field, weights))

    def on_diagonals(self, plain: bool) -> Elements:
        """The word on D + 2 points of a line, or else on D − q + 3 whole parallel lines."""
        field, rng, (first, second) = self._field, self._rng, self._factors
        slope, shift = (1, 0) if plain else rng.integers([1, 0], field.order)
        sites, word = self._sites(slope, shift), np.zeros(self._size, np.uint16)
        if len(sites) >= self._diagonal:
            sites = rng.permutation(sites)[: self._diagonal]
            word[sites] = dual_multipliers(field, first.points[sites // second.length])
        elif len(sites) == field.order:
            shifts = rng.permutation(first.points)[: self._diagonal - field.order + 1]
            for shift, value in zip(shifts, dual_multipliers(field, shifts), strict=True):
                word[self._sites(slope, shift)] = value
        return self._weighted(word)

    def _columns(self, sites: Integers, active: bool) -> Elements:
        """The stabilizers' values at these sites, and then those of four random logicals."""
        field, basis = self._field, self._basis
        places = np.divmod(sites, self._factors[1].length)
        checks, logicals, probes = [], [], []
        for factor, place in zip(self._factors, places, strict=True):
            checks.append(factor.checks[basis][:, place])
            logicals.append(factor.logicals[basis][:, place])
            rows = logicals[-1][: len(factor.active) if active else None]
            probes.append(
                linear.matmul(field, self._rng.integers(field.order, size=(4, len(rows))), rows)
            )
        pairs = (checks[0], checks[1]), (checks[0], logicals[1]), (logicals[0], checks[1])
        parts = [linear.tensor(field, pair) for pair in pairs]
        return np.vstack([*parts, field.mul(*probes)])

    def search(self, below: int, active: bool, work: float) -> Iterator[Elements]:
        """On t curves the stabilizers have rank about t·(D + 2 − t), so few more points suffice."""
        field, rng, (first, second) = self._field, self._rng, self._factors
        (a1, a2), k1, k2 = self._checks, first.dimension, second.dimension
        rows = a1 * a2 + a1 * k2 + k1 * a2
        points = first.length * second.length / field.order
        fewest = max(1, int(self._diagonal - points))
        if fewest * (self._diagonal - fewest) > 1.2 * below or fewest > min(a1, a2) + 1:
            return
        for attempt in itertools.count():
            count, kind = fewest + (attempt + 1) % 3, attempt // 3 % 3
            columns = int(count * points) + 1
            work -= basis_work(rows, columns) + 10 * rows * columns + 3e5
            if work < 0:
                return
            maps = rng.integers([1, 0, 0, 1], field.order, size=(count, 4))
            if kind < 2:  # Lines have the most points, and parallel ones share none.
                maps[:, 2:] = 0, 1
                maps[:, 0] = maps[:, 0] if kind else maps[0, 0]
            curves = [rng.permutation(self._sites(*numbers)) for numbers in maps]
            sites = np.array(list(dict.fromkeys(np.concatenate(curves))), np.int64)
            if len(sites) < 2:
                continue
            found = lightest_on(field, self._columns(sites, active), rows)
            if found is not None:
                word = np.zeros(self._size, np.uint16)
                word[sites] = found
                yield word
