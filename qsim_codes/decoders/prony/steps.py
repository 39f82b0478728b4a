"""The paper's four algorithms, line by line. Each returns None where a line has no solution.

C₁ ⊞ C₂ holds the sums of a word whose columns are in C₁ and a word whose rows are in C₂. The
paper's radii, εn/25 and εn/2, are below a few errors at any length that can be built. Each is
replaced by half the distance of the code being decoded, which is larger and still unique.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra.arithmetic import WideElements
from qsim_codes.algebra.field import FiniteField
from qsim_codes.algebra.linear import matmul
from qsim_codes.decoders.prony.locators import gcds, solutions
from qsim_codes.decoders.prony.points import Points

Pair = tuple[int, int]
Mask = NDArray[np.bool_]

# How many basis elements, and how many random combinations, are weighed as the first locator.
_LOCATOR_TRIALS = 16


def _less(field: FiniteField, word: WideElements, other: WideElements) -> WideElements:
    if field.characteristic == 2:  # This spares two conversions in the commonest case.
        return word ^ other
    return field.subtract(word, other).astype(np.int32)


@dataclass(frozen=True, eq=False)
class DualTensor:
    """RS(dimensions[0]) ⊞ RS(dimensions[1]) on the grid points[0] × points[1]."""

    points: tuple[Points, Points]
    dimensions: Pair

    @property
    def field(self) -> FiniteField:
        return self.points[0].field

    @property
    def checks(self) -> Pair:
        """How many checks each of the two codes has."""
        return len(self.points[0]) - self.dimensions[0], len(self.points[1]) - self.dimensions[1]

    def enlarged(self, s: Pair) -> "DualTensor":
        return DualTensor(self.points, (self.dimensions[0] + s[0], self.dimensions[1] + s[1]))

    def punctured(self, kept: tuple[Mask, Mask]) -> "DualTensor":
        return DualTensor((self.points[0][kept[0]], self.points[1][kept[1]]), self.dimensions)

    def moments(self, word: WideElements) -> WideElements:
        """The syndrome, which vanishes on the code."""
        first, second = map(Points.checks, self.points, self.dimensions)
        return matmul(self.field, first, word, second.T)

    def evaluate(self, coefficients: WideElements) -> WideElements:
        first, second = (p.powers[:n] for p, n in zip(self.points, coefficients.shape, strict=True))
        return matmul(self.field, first.T, coefficients, second)

    def locators(
        self, word: WideElements, s: Pair, left_out: Mask
    ) -> tuple[WideElements, WideElements]:
        """A basis of the (y, e) with e·word − y in the enlarged code and y only on `left_out`."""
        first, second = (
            points.checks(k)[:, places]
            for points, k, places in zip(
                self.points, self.dimensions, np.nonzero(left_out), strict=True
            )
        )
        return solutions(self.field, self.moments(word), s, first, second)


def _first_locator(code: DualTensor, basis: WideElements, s: Pair) -> Mask:
    """The support of an e₀. Any will do; this one leaves the most checks beyond its zeros."""
    mixtures = np.random.default_rng(0).integers(
        code.field.order, size=(_LOCATOR_TRIALS * (len(basis) > 1), len(basis)), dtype=np.int32
    )
    mixed = matmul(code.field, mixtures, basis.reshape(len(basis), -1))
    trials = [*basis[:_LOCATOR_TRIALS], *mixed.reshape(-1, *basis.shape[1:])]
    spare = code.enlarged(s).checks

    def checks_left(support: Mask) -> int:
        rows, columns = (int(support.any(axis=axis).sum()) for axis in (1, 0))
        first, second = spare[0] + rows - len(support), spare[1] + columns - support.shape[1]
        return max(first, 0) * max(second, 0) - rows * columns + int(support.sum())

    return max((code.evaluate(e) != 0 for e in trials if e.any()), key=checks_left)


def _line_gcds(
    code: DualTensor, word: WideElements, s: Pair, support: Mask, kept: tuple[Mask, Mask]
) -> tuple[WideElements, WideElements]:
    """With 𝓔 the locators on supp(e₀) ∩ E′: the gcd of the e(x₁, X₂) by x₁, and likewise by x₂."""
    inside = np.ix_(*kept)
    _, basis = code.punctured(kept).locators(word[inside], s, ~support[inside])

    def on_lines(points: Points, by_power: WideElements) -> WideElements:
        flat = by_power.reshape(len(by_power), -1)
        values = matmul(code.field, points.powers[: len(flat)].T, flat)
        return gcds(code.field, values.reshape(len(points), *by_power.shape[1:]))

    first, second = code.points
    return on_lines(first, basis.transpose(1, 0, 2)), on_lines(second, basis.transpose(2, 0, 1))


def _agreeing_codeword(
    code: DualTensor, word: WideElements, support: Mask, kept: tuple[Mask, Mask]
) -> WideElements | None:
    """Some codeword that equals `word` on the kept lines' points in `support`."""
    field, inside, punctured = code.field, np.ix_(*kept), code.punctured(kept)
    word, unknown = word[inside], ~support[inside]
    changes, constants = punctured.locators(word, (0, 0), unknown)
    if not constants.any():
        return None
    row = np.flatnonzero(constants)[0]
    change = field.mul(changes[row], field.inverse(constants[row].item()))
    word[unknown] = field.subtract(word[unknown], change)
    first, second = (points.to_coefficients for points in punctured.points)
    return code.evaluate(matmul(field, first.T, word, second))


def dec_init(code: DualTensor, word: WideElements, s: Pair) -> WideElements | None:
    """`alg:decoder`: a word of the code enlarged by s that is close to `word`."""
    field, (first, second) = code.field, code.points
    _, basis = code.locators(word, s, np.zeros(word.shape, np.bool_))
    if not len(basis):
        return None
    support = _first_locator(code, basis, s)
    kept = rows, columns = support.sum(axis=1) > 0, support.sum(axis=0) > 0

    by_row, by_column = _line_gcds(code, word, s, support, kept)
    roots = matmul(field, by_row, second.powers[: s[1] + 1]) == 0
    roots |= matmul(field, by_column, first.powers[: s[0] + 1]).T == 0
    for x1, x2 in np.argwhere(roots):
        if rows[x1] and columns[x2]:
            rows[x1] = columns[x2] = False
    if not (rows.any() and columns.any()):
        return None

    for lines, divisors in zip(kept, _line_gcds(code, word, s, support, kept), strict=True):
        lines &= (divisors[:, 0] == 1) & ~divisors[:, 1:].any(axis=1)
    if not (rows.any() and columns.any()):
        return None
    return _agreeing_codeword(code.enlarged(s), word, support, kept)


def _excess(
    along: Points, across: Points, word: WideElements, exponents: slice, dimension: int
) -> WideElements | None:
    """Σ r_j ⊗ X₂^j, where r_j is the error that keeps the coefficient of X₂^j out of RS(dimension).

    X₂ runs along the rows of `word`.
    """
    field = along.field
    coefficients = matmul(field, along.to_coefficients[:, exponents].T, word.T)
    errors, found = across.errors(coefficients, dimension)
    return matmul(field, errors.T, along.powers[exponents]) if found.all() else None


def dec_close(code: DualTensor, word: WideElements, s: Pair) -> WideElements | None:
    """`alg:decoderclose`: from a word of the enlarged code to a nearby word of the code."""
    (first, second), (k1, k2) = code.points, code.dimensions
    on_columns = _excess(first, second, word.T, slice(k1, k1 + s[0]), k2 + s[1])
    on_rows = _excess(second, first, word, slice(k2, k2 + s[1]), k1 + s[0])
    if on_columns is None or on_rows is None:
        return None
    closer = _less(code.field, _less(code.field, word, on_columns.T), on_rows)
    return None if code.moments(closer).any() else closer


def dec_finish(code: DualTensor, difference: WideElements) -> WideElements:
    """`alg:decoderfinish`: take codewords off single lines while that lightens `difference`."""
    difference, changed = difference.copy(), True
    while changed:
        changed = False
        for lines, points, k in zip(
            (difference.T, difference), code.points, code.dimensions, strict=True
        ):
            errors, found = points.errors(lines, k)
            changed |= bool((errors != lines)[found].any())
            lines[found] = errors[found]
    return difference


def nearby_codeword(code: DualTensor, word: WideElements, s: Pair) -> WideElements | None:
    """`thm:dualtensordec`: the three algorithms in turn."""
    if not code.moments(word).any():
        return word
    relaxed = dec_init(code, word, s)
    close = None if relaxed is None else dec_close(code, relaxed, s)
    if close is None:
        return None
    return _less(code.field, word, dec_finish(code, _less(code.field, word, close)))


def dec_quantum(
    points: tuple[Points, Points], word: WideElements, low: Pair, high: Pair
) -> WideElements | None:
    """`alg:qdectech`: from RS(k₁) ⊞ RS(k₂′) to Q_Z′, for k = `low` and k′ = `high`."""
    excess = _excess(points[1], points[0], word, slice(low[1], high[1]), high[0])
    return None if excess is None else _less(points[0].field, word, excess)
