"""Translations that leave the checks as they are. CNOTs that they relate can share a layer."""

import math
from collections.abc import Iterator

import numpy as np

from qsim_codes.codes.schedule import Cnots, Integers


def _factorizations(size: int, most: int) -> Iterator[tuple[int, ...]]:
    yield (size,)
    for first in range(2, size if most > 1 else 0):
        if size % first == 0:
            yield from ((first, *rest) for rest in _factorizations(size // first, most - 1))


def orbits(cnots: Cnots) -> Integers:
    """For each CNOT, the one that stands for it and its translates. With no symmetry, itself.

    It looks for matrices made of square blocks, each a sum of shifts along up to three axes, as
    those of bicycle, tricycle, toric and lifted product codes are.
    """
    common = math.gcd(*cnots.matrix.shape, cnots.x_checks, len(cnots))
    for size in (size for size in range(common, 1, -1) if common % size == 0):
        (row_run, row), (column_run, column) = (
            np.divmod(cnots.check, size),
            np.divmod(cnots.qubit, size),
        )
        for orders in _factorizations(size, 3):
            moves = np.subtract(np.unravel_index(column, orders), np.unravel_index(row, orders))
            shift = np.ravel_multi_index(tuple(moves), orders, mode="wrap")
            keys = (row_run * cnots.matrix.shape[1] + column_run) * size + shift
            _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
            if len(first) * size == len(cnots):
                return first[inverse]
    return np.arange(len(cnots))
