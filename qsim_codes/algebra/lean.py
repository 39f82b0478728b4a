"""A qudit of GF(2^e) in just e qubits, with its CCZ written out as CCZs among those qubits.

In bases A, B and C of the field, tr(xyz) has a term x_i y_j z_k wherever tr(A_i B_j C_k) = 1. Given
two of the bases, the third with the fewest terms is found greedily, since bases form a matroid.
"""

import functools
import itertools

import numpy as np

from qsim_codes.algebra.field import Elements
from qsim_codes.algebra.schemes import Extension, Scheme, compact_scheme
from qsim_codes.algebra.spans import independent
from qsim_codes.errors import InputError


def _tensor(over: Extension, first: Elements, second: Elements, third: Elements) -> Elements:
    return over.pairing(over.field.mul(first[:, None], second), third)


def _improved(over: Extension, bases: list[Elements]) -> list[Elements]:
    everything = np.arange(over.field.order, dtype=np.uint16)
    for _ in range(6):
        terms = _tensor(over, bases[-2], bases[-1], everything).sum(axis=(0, 1))
        bases = [*bases[-2:], np.array(independent(np.argsort(terms, kind="stable")), np.uint16)]
    return bases


def _cost(over: Extension, bases: list[Elements]) -> tuple[int, int]:
    """The CCZs in all, and the most on one qubit."""
    tensor = _tensor(over, *bases).astype(np.int64)
    busiest = max(tensor.sum(axis=pair).max() for pair in itertools.combinations(range(3), 2))
    return int(tensor.sum()), int(busiest)


@functools.cache
def lean_scheme(order: int) -> Scheme:
    """The best bases that are reached from the polynomial ones. Stored circuits depend on them."""
    compact = compact_scheme(order)
    over, field = compact.extension, compact.extension.field
    if not field.fits_bytes:
        raise InputError(f"inner=none needs q of at most 256, not {order}")
    powers = (field.power(g, np.arange(field.degree)) for g in range(2, order))
    starts = [basis for basis in powers if len(independent(basis)) == field.degree]
    bases = min((_improved(over, [basis] * 2) for basis in starts), key=lambda b: _cost(over, b))
    forms = np.array([over.dual_basis(basis) for basis in bases], np.uint16)
    terms = np.argwhere(_tensor(over, *bases))
    return Scheme(over, forms, compact.logical_bases, compact.capacity, terms)
