"""Reverse multiplication-friendly embeddings: several qubit CCZs inside one qudit CCZ."""

import itertools
from collections.abc import Iterator

import numpy as np

from qsim_codes.algebra.field import FiniteField, Symbols
from qsim_codes.algebra.spans import Span, independent

# The most qubit CCZs known to fit in a qudit of GF(2^e), by e.
_CAPACITY = {2: 1, 3: 2, 4: 2, 5: 3, 6: 3, 7: 3, 8: 4}


def _cross_products(field: FiniteField, images: tuple[int, ...]) -> list[int]:
    return independent(field.mul_table[x, y] for x, y in itertools.combinations(images, 2))


def _search(field: FiniteField, size: int, images: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """Extensions of φ whose squares stay independent modulo the products of distinct images."""
    cross = _cross_products(field, images)
    squares = [int(field.mul_table[x, x]) for x in images]
    if len(cross) + size > field.degree or len(Span(cross + squares)) < len(cross) + len(images):
        return
    if len(images) == size:
        yield images
        return
    for image in range(images[-1] + 1, field.order):
        yield from _search(field, size, (*images, image))


def _completed(field: FiniteField, elements: list[int]) -> list[int]:
    return independent([*elements, *field.basis])


def embedding(field: FiniteField) -> tuple[Symbols, int]:
    """A basis θ_h of the field for each block, and how many CCZs they hold.

    That number m is 1, 2, 2, 3, 3, 3 and 4 for e = 2 to 8. Among i, j, k < m, the trace of
    θ_0[i] θ_1[j] θ_2[k] is 1 exactly when i = j = k.
    """
    size = _CAPACITY[field.degree]
    phi = next(_search(field, size, (1,)))
    products = [int(field.mul_table[x, x]) for x in phi] + _cross_products(field, phi)
    psi = field.dual_basis(_completed(field, products))
    basis = _completed(field, list(phi))
    return np.array([basis, basis, psi], np.uint8), size
