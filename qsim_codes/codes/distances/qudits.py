"""The distance in qudits against one type of error, and the light errors met on the way."""

import itertools
from collections.abc import Iterator

import numpy as np

from qsim_codes.algebra import sparse
from qsim_codes.algebra.field import Elements
from qsim_codes.algebra.linear import tensor
from qsim_codes.codes.base import Basis, other_basis
from qsim_codes.codes.bounds.bit_search import lightest_row
from qsim_codes.codes.bounds.bracket import Bracket, Integers
from qsim_codes.codes.bounds.grid import active_lower_bound, lower_bound
from qsim_codes.codes.bounds.symbol_search import MAX_SEARCHED_ENTRIES, MAX_TABLE_ORDER, narrow
from qsim_codes.codes.distances.grid_words import Curves, line_word
from qsim_codes.codes.qudits.code import QuditCode
from qsim_codes.codes.qudits.factor import Factor


class QuditSearch:
    """`brackets` holds one for the whole code, and one for the active qudits if there are any."""

    def __init__(
        self, code: QuditCode, error: Basis, block: int, work: float, rng: np.random.Generator
    ) -> None:
        self.code, self._error, self._basis = code, error, other_basis(error)
        self._block, self._work, self._rng = block, work, rng
        self.flips = code.flips(self._basis, block)
        # How many logicals each scope watches. The first takes all that this block has.
        self.counts = [None, code.active_qudits] if code.active_qudits else [None]
        self.brackets = [Bracket(self._first_word(scope > 0)) for scope in range(len(self.counts))]
        self.grid = code.factors if all(factor.has_points for factor in code.factors) else ()
        self.near_misses: list[Elements] = []  # On qubits, one of them may be the lightest.
        on_plane = code.gauge_factors and len(self.grid) == 2
        self._curves = Curves(self.grid, self._basis, rng) if on_plane else None

    def _factor_word(self, factor: Factor, active: bool) -> Integers:
        count = len(factor.active) if active else None
        checks, logicals = factor.checks[self._basis], factor.logicals[self._basis][:count]
        bracket = Bracket(lightest_row(sparse.compress(factor.logicals[self._error][:count])))
        bracket.prove(factor.weights[self._basis].logical[0], "")
        matrices = sparse.compress(checks), sparse.compress(logicals)
        narrow(factor.field, *matrices, bracket, self._work / 10, self._rng)
        return bracket.word

    def _first_word(self, active: bool) -> Integers:
        code = self.code
        if not code.factors:
            logicals = code.operators("logical", self._error, self._block)
            return lightest_row(logicals[: code.active_qudits if active else None])
        words = [self._factor_word(factor, active) for factor in code.factors]
        return tensor(code.field, words).astype(np.int64)

    def first_logical(self) -> Elements:
        """The error that changes the first logical qudit alone, which is a target of any gate."""
        code = self.code
        if not code.factors:
            return code.operators("logical", self._error, self._block)[[0]].toarray()[0]
        place = np.unravel_index(
            code.logical_order[0], [factor.dimension for factor in code.factors]
        )
        rows = [f.logicals[self._error][i] for f, i in zip(code.factors, place, strict=True)]
        return tensor(code.field, rows)

    def offer(self, word: np.ndarray) -> None:
        if 0 < np.count_nonzero(word) < max(bracket.high for bracket in self.brackets):
            values = self.flips(word)
            for bracket, count in zip(self.brackets, self.counts, strict=True):
                if values[:count].any():
                    bracket.offer(word)

    def structured_words(self) -> Iterator[Elements]:
        """Endless random words of the families that a product of Reed-Solomon codes has."""
        for attempt in itertools.count() if self.grid else ():
            yield tensor(self.code.field, [line_word(f, self._basis, self._rng) for f in self.grid])
            if self._curves:
                yield self._curves.on_diagonals(plain=attempt % 2 == 0)

    def _known_words(self) -> Iterator[Elements]:
        yield from itertools.islice(self.structured_words(), 40)
        if self.code.outer:
            outer = QuditSearch(
                self.code.outer, self._error, self._block, self._work / 2, self._rng
            )
            for bracket in outer.run():
                yield from self.code.from_outer(self._error, self._block, bracket.word)

    def _prove_from_structure(self) -> None:
        axes = self.code.grid_axes(self._error)
        for scope, bracket in enumerate(self.brackets):
            if axes:
                bracket.prove(*lower_bound(*axes))
            # The duals of active monomials are monomials only on the whole field.
            whole = all(factor.length == self.code.field_order for factor in self.grid)
            if axes and scope and (self._error == "z" or whole):
                bracket.prove(*active_lower_bound(*axes))
            if self.code.factors or self.code.outer:
                bracket.prove(self.code.distance.against(self._error)[0], "the factors' distances")

    def run(self) -> list[Bracket]:
        code, whole = self.code, self.brackets[0]
        self._prove_from_structure()
        for word in self._known_words():
            self.offer(word)
        for scope, (bracket, count) in enumerate(zip(self.brackets, self.counts, strict=True)):
            bracket.prove(whole.low, whole.proof)
            if self._curves and bracket.open and code.field_order <= MAX_TABLE_ORDER:
                for word in self._curves.search(bracket.high, scope > 0, self._work):
                    self.offer(word)
                    if np.count_nonzero(word) <= 1.1 * bracket.high:
                        self.near_misses.append(word)
                    if not bracket.open:
                        break
            if bracket.open:
                self._search_blindly(bracket, count)
            self.offer(bracket.word)
        return self.brackets

    def _search_blindly(self, bracket: Bracket, count: int | None) -> None:
        if self.code.factors and self.code.entries > MAX_SEARCHED_ENTRIES:
            return
        checks, logicals = (
            self.code.operators(kind, self._basis, self._block)
            for kind in ("stabilizer", "logical")
        )
        narrow(self.code.field, checks, logicals[:count], bracket, self._work, self._rng)
