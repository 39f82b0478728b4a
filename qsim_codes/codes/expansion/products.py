"""The product expansion of a tuple of classical codes (`def:pe`)."""

import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from qsim_codes.algebra import linear, sparse
from qsim_codes.algebra.field import Elements, FiniteField, finite_field
from qsim_codes.codes.bounds.bracket import Bracket, Integers, work_for
from qsim_codes.codes.bounds.symbol_search import narrow
from qsim_codes.codes.expansion.ratios import Ratio, can_enumerate, least_ratio
from qsim_codes.errors import InputError, require_integer

MAX_SITES = 4096


def lightest_word(
    field: FiniteField, code: Elements, work: float, rng: np.random.Generator
) -> Bracket:
    """Bounds on the distance of the code that these rows span."""
    basis, pivots = linear.row_reduce(field, code)
    bracket = Bracket(basis[np.count_nonzero(basis, axis=1).argmin()].astype(np.int64))
    checks, readout = linear.null_space(field, basis), linear.identity(code.shape[1])[pivots]
    narrow(field, sparse.compress(checks), sparse.compress(readout), bracket, work, rng)
    return bracket


class _DualTensorCode:
    """C_1 ⊞ ... ⊞ C_t: the sums of words of C_i along lines of axis i, or the kernel of ⊗ H_i."""

    def __init__(self, field: FiniteField, codes: Sequence[Elements]) -> None:
        self.field, self.codes = field, codes
        self.shape = tuple(code.shape[1] for code in codes)
        self.checks = [linear.null_space(field, code) for code in codes]
        self.sites, self.rank = math.prod(self.shape), math.prod(map(len, self.checks))
        self._places = np.indices(self.shape).reshape(len(codes), -1)

    def lines(self, axis: int) -> Integers:
        """The sites of each line along an axis."""
        grid = np.arange(self.sites).reshape(self.shape)
        return np.moveaxis(grid, axis, -1).reshape(-1, self.shape[axis])

    def on_line(self, sites: Integers, words: np.ndarray) -> Elements:
        placed = np.zeros((len(words), self.sites), np.uint16)
        placed[:, sites] = words
        return placed

    def least_cost(self, word: Elements) -> int:
        """A lower bound on Σ n_i |c_i|_i over the word's decompositions."""
        grid, by_rank = word.reshape(self.shape), 0
        for axis, length in enumerate(self.shape):
            # The other axes' checks remove every part but c_i, and each line of it has rank one.
            matrices = [*self.checks[:axis], linear.identity(length), *self.checks[axis + 1 :]]
            left = np.moveaxis(linear.apply_to_axes(self.field, matrices, grid), axis, -1)
            by_rank += length * linear.rank(self.field, left.reshape(-1, length))
        # Sites of which no two share a line need a line each.
        used: set[tuple[int, ...]] = set()
        for place in np.argwhere(grid).tolist():
            lines = [(*place[:axis], -1, *place[axis + 1 :]) for axis in range(len(place))]
            if used.isdisjoint(lines):
                used.update(lines)
        return max(by_rank, len(used) // len(self.shape) * min(self.shape))

    def _supports(self, rng: np.random.Generator) -> Iterator[Integers]:
        """Where lines can cancel: on diagonals, on crossing lines, or anywhere."""
        places, most = self._places, self.rank + 8
        ramp = np.arange(max(self.shape))
        for attempt in itertools.count():
            offsets = places[1:] - places[0]
            if max(self.shape) <= self.field.order and attempt % 2 == 0:
                offsets = self.field.subtract(places[1:], places[0]).astype(np.int64)
            diagonal = rng.permutation(ramp.size * 2)[offsets % (ramp.size * 2)] * (offsets != 0)
            yield np.argsort(diagonal.sum(axis=0) + (offsets != 0).sum(axis=0), kind="stable")[
                :most
            ]
            inside = [
                rng.permutation(n)[p] < rng.integers(1, n + 1)
                for n, p in zip(self.shape, places, strict=True)
            ]
            yield rng.permutation(np.flatnonzero(np.sum(inside, axis=0) == len(inside) - 1))[:most]
            yield rng.permutation(self.sites)[:most]

    def light_words(self, work: float, rng: np.random.Generator) -> Iterator[Elements]:
        price = 2 * (self.rank + 8) ** 3 + 1e6 + 2e3 * self.sites
        for sites in itertools.islice(self._supports(rng), int(work / price)):
            pairs = zip(self.checks, self._places[:, sites], strict=True)
            columns = linear.tensor(self.field, [checks[:, place] for checks, place in pairs])
            words = linear.null_space(self.field, columns)
            if len(words):  # The first keeps to the earliest sites; the lightest may be one line.
                yield from self.on_line(sites, words[[0, np.count_nonzero(words, axis=1).argmin()]])


def expansion_of(
    field: FiniteField, codes: Sequence[Elements], work: float, rng: np.random.Generator
) -> Ratio:
    codes = [linear.span(field, code) for code in codes]
    if not any(map(len, codes)):
        raise InputError("every code is zero, so the product expansion is not defined")
    if (sites := math.prod(code.shape[1] for code in codes)) > MAX_SITES:
        raise InputError(f"product expansion is sought on up to {MAX_SITES:,} sites, not {sites:,}")
    whole = _DualTensorCode(field, codes)
    axes = [axis for axis, code in enumerate(codes) if len(code)]
    if len(codes) > 1 and can_enumerate(field, sites - whole.rank, work):
        lines = [(axis, line) for axis in axes for line in whole.lines(axis)]
        spaces = [whole.on_line(line, codes[axis]) for axis, line in lines]
        ratio, word = least_ratio(field, spaces, [len(line) for _, line in lines])
        return Ratio(ratio, True, tuple(word.tolist()))
    brackets = {axis: lightest_word(field, codes[axis], work / 4, rng) for axis in axes}
    words = [whole.on_line(whole.lines(axis)[0], b.word[None])[0] for axis, b in brackets.items()]
    if len(codes) > 1:
        words += whole.light_words(work, rng)
    ratios = [Fraction(int(np.count_nonzero(word)), whole.least_cost(word)) for word in words]
    exact = len(codes) == 1 and not brackets[0].open
    return Ratio(min(ratios), exact, tuple(words[ratios.index(min(ratios))].tolist()))


def product_expansion(
    q: int, generators: Sequence[ArrayLike], *, effort: float = 1.0, seed: int = 0
) -> Ratio:
    """Measure how well some classical codes expand in a product (`def:pe`).

    Take a word c that is a sum of parts c_i, where c_i has words of the code C_i along the lines of
    axis i. The expansion is the largest ρ such that every c has such parts with
    |c| ≥ ρ Σ n_i·(the number of non-zero lines of c_i).

    Args:
        q: The field's order.
        generators: For each code, rows that span it.
        effort: The result is exact if there are at most `effort` × 2^24 words c. Otherwise it is an
            upper bound, from a search that this scales.
        seed: Seeds that search.

    Returns:
        The expansion. Its witness is the word c, with the last axis fastest.

    Examples:
        >>> repetition = [[1, 1, 1]]
        >>> ratio = product_expansion(2, [repetition, repetition])
        >>> ratio.value, ratio.exact
        (Fraction(5, 9), True)
    """
    field, rng = finite_field(q), np.random.default_rng(require_integer("the seed", seed, 0))
    require_integer("the number of codes", len(generators), 1, 12)
    codes = [field.elements(f"generator {i + 1}", rows, 2) for i, rows in enumerate(generators)]
    for code in codes:
        require_integer("a code's length", code.shape[1], 1)
    return expansion_of(field, codes, work_for(effort), rng)
