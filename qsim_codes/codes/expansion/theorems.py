"""The bounds that `thm:subpe` and `thm:sspe` draw from product expansion."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from qsim_codes.codes.base import BASES, Basis, Code, other_basis
from qsim_codes.codes.bounds.bracket import work_for
from qsim_codes.codes.constructions.builders import qudit_form
from qsim_codes.codes.distances.grid_words import line_word
from qsim_codes.codes.expansion.products import expansion_of
from qsim_codes.codes.expansion.ratios import Ratio
from qsim_codes.codes.qudits.code import QuditCode
from qsim_codes.codes.qudits.factor import Factor
from qsim_codes.errors import InputError, require_integer


@dataclass(frozen=True)
class ExpansionBound:
    """What the theorem gives against one type of error, with the factors taken in one order.

    Args:
        error: The type of error, `x` or `z`.
        order: The factors' indices, in the order that they are taken.
        expansions: Entry i is ρ_i, the product expansion of the first i factors' stabilizers of
            the errors' type and the next factor's stabilizers and logicals.
        distance: Π ρ_i n_i. It is a lower bound on the distance only if `proved`. Otherwise some
            ρ_i is known only from above, and the theorem can give no more than this.
        proved: Whether every expansion is exact.
        soundness: For a homological product of two codes whose expansions are exact, the lower
            bound ρ′·min(ρ′, Δ_1, Δ_2) on its soundness. Otherwise None.

    Examples:
        >>> expansion_bounds("rs:q=3,a=1/1,b=2/2")[0]
        <ExpansionBound: X distance at least 2, with the factors in the order (0, 1)>
    """

    error: Basis
    order: tuple[int, ...]
    expansions: tuple[Ratio, ...]
    distance: Fraction
    proved: bool
    soundness: Fraction | None

    def __repr__(self) -> str:
        claim = "distance at least" if self.proved else "bound at most"
        order = f"with the factors in the order {self.order}"
        return f"<ExpansionBound: {self.error.upper()} {claim} {self.distance}, {order}>"


def _expansion(
    factors: Sequence[Factor], error: Basis, work: float, rng: np.random.Generator
) -> Ratio:
    *earlier, last = factors
    if not earlier and last.is_reed_solomon:  # An MDS code's distance is known.
        word = line_word(last, other_basis(error), rng)
        return Ratio(Fraction(int(np.count_nonzero(word)), last.length), True, tuple(word.tolist()))
    codes = [factor.checks[error] for factor in earlier] + [last.normalizer[error]]
    return expansion_of(last.field, codes, work, rng)


def _soundness(
    code: QuditCode, error: Basis, work: float, rng: np.random.Generator
) -> Fraction | None:
    boundaries = [factor.checks[error] for factor in code.factors]
    if len(code.boundaries) != 2:
        return None
    if not any(rows.any() for rows in boundaries):
        return None
    ratios = [expansion_of(code.field, boundaries, work, rng)]
    ratios += [_expansion([factor], error, work, rng) for factor in code.factors]
    exact = all(ratio.exact for ratio in ratios)
    return ratios[0].value * min(ratio.value for ratio in ratios) if exact else None


def expansion_bounds(
    code: str | Code, *, effort: float = 1.0, seed: int = 0
) -> list[ExpansionBound]:
    """Work out the distance that the paper's theorems promise from product expansion.

    The bound is Π ρ_i n_i, by `thm:subpe` for a subsystem product and by `thm:sspe` for a
    homological product.

    Args:
        code: A product, or its name.
        effort: Scales the work on each expansion, as in `product_expansion`.
        seed: Seeds the searches.

    Returns:
        A bound for each type of error, with the factors in their order and then reversed.

    Examples:
        >>> bound = expansion_bounds("rs:q=3,a=1/1,b=2/2")[0]
        >>> [str(ratio.value) for ratio in bound.expansions], bound.distance, bound.proved
        (['2/3', '1/3'], Fraction(2, 1), True)
    """
    form, work = qudit_form(code), work_for(effort)
    if not form.factors:
        raise InputError(
            f"{form.description} is not a product. Make one with product:factors=[CODE]/[CODE]."
        )
    rng = np.random.default_rng(require_integer("the seed", seed, 0))
    given, bounds = tuple(range(len(form.factors))), []
    for error in BASES:
        soundness = _soundness(form, error, work, rng)
        for order in sorted({given, given[::-1]}):
            factors = [form.factors[i] for i in order]
            ratios = tuple(_expansion(factors[: i + 1], error, work, rng) for i in given)
            distance = math.prod((ratio.value for ratio in ratios), start=Fraction(form.qudits))
            proved = all(ratio.exact for ratio in ratios)
            bounds.append(ExpansionBound(error, order, ratios, distance, proved, soundness))
    return bounds
