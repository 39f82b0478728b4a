"""From an error on qudits to the lightest error on qubits that has the same effect."""

from collections.abc import Callable, Sequence

import numpy as np

from qsim_codes.algebra import linear
from qsim_codes.algebra.field import Elements
from qsim_codes.codes.base import Basis, other_basis
from qsim_codes.codes.bounds.bracket import Bracket, Integers
from qsim_codes.codes.bounds.grid import Costs
from qsim_codes.codes.distances.grid_words import line_word
from qsim_codes.codes.qudits.code import QuditCode
from qsim_codes.codes.qudits.factor import Factor

_MAX_SCALARS = 255
_MAX_LINE_WORK = 20_000_000


def _lightest_sums(forms: Elements, order: int) -> np.ndarray:
    """For each symbol, the fewest forms that add up to it, as a row of bits."""
    patterns, reached = np.zeros((order, len(forms)), np.uint8), np.arange(order) == 0
    while not reached.all():
        known = np.flatnonzero(reached)
        for index, form in enumerate(forms):
            sources = known[~reached[known ^ form]]
            patterns[sources ^ form] = patterns[sources]
            patterns[sources ^ form, index] = 1
            reached[sources ^ form] = True
    return patterns


class Lifting:
    """An X error must be a word of each qudit's inner code. A Z error has a choice of qubits."""

    def __init__(self, code: QuditCode, error: Basis, block: int) -> None:
        self._field = field = code.field
        self._error = error
        scheme = code.scheme
        self._pairing, forms = scheme.extension.pairing, scheme.forms[block]
        self._scale, bits = code.twist(block), scheme.logical_bases[block]
        if error == "x":
            self._patterns = self._pairing(np.arange(field.order), forms).astype(np.uint8)
            bits = scheme.extension.dual_basis(bits)
        else:
            self._patterns, self._scale = (
                _lightest_sums(forms, field.order),
                field.inverse(self._scale),
            )
        self._active_bits, self._targets = bits[: scheme.capacity], code.target_qudits
        self._costs = self._patterns.sum(axis=1, dtype=np.int64)
        # A basis is among the scalars, so that some multiple of a word reaches any logical qubit.
        few = np.arange(1, min(field.order, _MAX_SCALARS + 1))
        self._scalars = np.union1d(few, scheme.extension.basis)
        self.least_cost = int(self._costs[1:].min())

    def qubits(self, word: np.ndarray) -> Integers:
        return self._patterns[self._field.mul(word, self._scale)].ravel().astype(np.int64)

    def work(self, weight: int) -> float:
        """The work of one call of `offer`."""
        return 8.0 * weight * len(self._scalars) + 4 * len(self._scale)

    def offer(
        self, word: np.ndarray, flips: Callable[[np.ndarray], Elements], brackets: Sequence[Bracket]
    ) -> None:
        """Offer the word's cheapest multiples: to the whole code's bracket, then the active."""
        field, sites = self._field, np.flatnonzero(word)
        symbols = field.mul(word[sites], self._scale[sites])
        costs = self._costs[field.mul(self._scalars[:, None], symbols)].sum(axis=1)
        if not len(sites) or costs.min() >= max(bracket.high for bracket in brackets):
            return
        values = flips(word)
        moved = field.mul(self._scalars[:, None], values[: self._targets])
        hits = (
            np.full(len(costs), values.any()),
            self._pairing(moved, self._active_bits).any((1, 2)),
        )
        for bracket, hit in zip(brackets, hits, strict=False):
            if hit.any():
                bracket.offer(self.qubits(field.mul(self._scalars[hit][costs[hit].argmin()], word)))

    def line_costs(self, factors: Sequence[Factor], axis: int) -> Costs:
        """The costs for the row bound. A short line's cheapest word is found by trying all."""
        field, factor = self._field, factors[axis]
        words = factor.normalizer[self._error]
        line = self.least_cost * (factor.length - len(words) + 1)
        if field.order ** len(words) * len(self._scale) <= _MAX_LINE_WORK:
            messages = np.indices([field.order] * len(words)).reshape(len(words), -1).T[1:]
            words = linear.matmul(field, messages, words)
            scales = np.moveaxis(self._scale.reshape(factors[0].length, -1), axis, 1)
            line = min(self._costs[field.mul(words, scale)].sum(axis=1).min() for scale in scales)
        return Costs(self.least_cost, int(self._costs.max()), int(line))

    def line_by_line(
        self, factors: Sequence[Factor], axis: int, rng: np.random.Generator
    ) -> Elements:
        """If a factor has one logical qudit, each line along it may take its own cheapest word."""
        field, basis = self._field, other_basis(self._error)
        along, across = factors[axis], factors[1 - axis]
        choices = np.array([line_word(along, basis, rng) for _ in range(200)])
        lines = field.mul(line_word(across, basis, rng), rng.integers(1, field.order))
        scale = np.moveaxis(self._scale.reshape(factors[0].length, -1), axis, 1)
        grid = np.zeros_like(scale)
        for line in np.flatnonzero(lines):
            words = field.mul(choices, lines[line])
            grid[line] = words[self._costs[field.mul(words, scale[line])].sum(axis=1).argmin()]
        return np.moveaxis(grid, 1, axis).ravel()
