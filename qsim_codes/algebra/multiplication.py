"""Bilinear multiplication schemes: tr(xyz) = Σ_i α_i(x) α_i(y) γ_i(z) with few terms.

A linear form on GF(2^e) is held as the element A with form(x) = tr(Ax). The α are derived,
and the γ then follow by linear algebra.
"""

import functools
import itertools
import math

import numpy as np

from qsim_codes.algebra.field import FiniteField, Symbols
from qsim_codes.algebra.spans import Span, from_bits, independent


def _square(field: FiniteField, form: int) -> int:
    """The bilinear form tr(Ax) tr(Ay), as the bits of its matrix."""
    values = field.trace[field.mul_table[form, field.basis]]
    return from_bits(np.outer(values, values).ravel())


def _targets(field: FiniteField) -> list[int]:
    """The bilinear forms tr(xyz), for z in the basis."""
    products = field.mul_table[field.basis[:, None], field.basis]
    return [from_bits(field.trace[field.mul_table[z, products]].ravel()) for z in field.basis]


def _searched_forms(field: FiniteField) -> list[int]:
    """The fewest squares that span the targets, by exhaustive search. Quick for e ≤ 5.

    Their span is cut out of the symmetric matrices by functionals that vanish on the targets.
    """
    targets = _targets(field)
    squares = {form: _square(field, form) for form in range(1, field.order)}
    span = Span(independent([*targets, *squares.values()]))
    classes = {form: span.reduce(square)[1] >> field.degree for form, square in squares.items()}
    zero_sets = [
        sum(1 << form for form, image in classes.items() if not (image & mask).bit_count() & 1)
        for mask in range(1, 1 << (len(span) - field.degree))
    ]
    best = (1 << field.order) - 2
    for cuts in itertools.count(1):
        needed = len(span) - cuts
        found = 0
        for chosen in itertools.combinations(
            [z for z in zero_sets if z.bit_count() >= needed], cuts
        ):
            kept = functools.reduce(int.__and__, chosen)
            if kept.bit_count() >= needed:
                reached = Span(square for form, square in squares.items() if kept >> form & 1)
                if len(reached) == needed and all(target in reached for target in targets):
                    found = kept
                    break
        best = found or best
        # Two cuts already reach the proven minimum for every e ≤ 5.
        if not found or cuts == 2:
            break
    chosen_span = Span()
    return [form for form in squares if best >> form & 1 and chosen_span.add(squares[form])]


def _residue(field: FiniteField, modulus: list[int], terms: int) -> Symbols:
    """The matrix that takes a polynomial of `terms` coefficients to its remainder."""
    column = np.eye(len(modulus) - 1, dtype=np.uint8)[0]
    columns = []
    for _ in range(terms):
        columns.append(column)
        column = np.insert(column[:-1], 0, 0) ^ field.mul_table[column[-1], modulus[:-1]]
    return np.array(columns).T


def _karatsuba(rows: Symbols, *, truncated: bool = False) -> list[Symbols]:
    """The sums whose products give a product of polynomials, or its low coefficients alone."""
    pairs = itertools.combinations(range(len(rows)), 2)
    return [*rows, *(rows[i] ^ rows[j] for i, j in pairs if not truncated or i + j < len(rows))]


def _combined(field: FiniteField, rows: list[Symbols], forms: Symbols) -> Symbols:
    """rows · forms, with no kernel: Numba takes longer to start than a code takes to load."""
    return np.bitwise_xor.reduce(field.mul_table[np.array(rows), forms], axis=1)


def _forms_over_gf4(field: FiniteField) -> list[int]:
    """For e = 6 or 8: evaluate on the projective line of GF(4), three products a value."""
    terms = field.degree // 2
    omega = int(field.exp[(field.order - 1) // 3])
    units = [1, omega, omega ^ 1]
    rows = [field.powers[:terms, point] for point in [0, *units]]
    rows.append(np.eye(terms, dtype=np.uint8)[-1])
    if 2 * terms - 1 > len(rows):
        rows += _karatsuba(_residue(field, [omega, 1, 1], terms))
    # Tr_{q/4}(dual[2k + 1] x) is the coefficient of g^k when x is written over GF(4).
    dual = field.dual_basis(field.mul_table[field.exp[:terms, None], [1, omega]].ravel())
    return field.mul_table[_combined(field, rows, dual[1::2])[:, None], units].ravel().tolist()


def _forms_by_remainders(field: FiniteField) -> list[int]:
    """For e = 7: remainders modulo X³, (X + 1)³, X² + X + 1 and X³ + X + 1, and two top terms."""
    terms = field.degree
    identity = np.eye(terms, dtype=np.uint8)
    taylor = np.array([[math.comb(k, j) & 1 for k in range(terms)] for j in range(3)], np.uint8)
    rows = [
        *_karatsuba(identity[:3], truncated=True),
        *_karatsuba(taylor, truncated=True),
        *_karatsuba(identity[:-3:-1], truncated=True),
        *_karatsuba(_residue(field, [1, 1, 1], terms)),
        *_karatsuba(_residue(field, [1, 1, 0, 1], terms)),
    ]
    return _combined(field, rows, field.dual_basis(field.basis)).tolist()


def multiplication_forms(field: FiniteField) -> Symbols:
    """The rows α, α and γ, of length 3, 6, 9, 13, 15, 22 and 24 for e = 2 to 8."""
    if field.degree <= 5:
        alpha = _searched_forms(field)
    else:
        alpha = _forms_by_remainders(field) if field.degree == 7 else _forms_over_gf4(field)
    span = Span(_square(field, form) for form in alpha)
    gamma = np.zeros(len(alpha), np.uint8)
    for target, dual in zip(_targets(field), field.dual_basis(field.basis), strict=True):
        recipe = span.reduce(target)[1]
        gamma[[i for i in range(len(alpha)) if recipe >> i & 1]] ^= dual
    return np.array([alpha, alpha, gamma], np.uint8)
