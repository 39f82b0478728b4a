"""Dense linear algebra over any GF(q). A space is a matrix whose rows span it.

Results are `Elements`. Only `matmul`, `row_reduce` and `inverse` give bytes when their first
matrix holds bytes, and `matmul` keeps 32-bit integers too.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qsim_codes.algebra.arithmetic import Tables, add_multiple, negative, over
from qsim_codes.algebra.field import Elements, FiniteField
from qsim_codes.jit import lean_kernel

Indices = NDArray[np.int64]


@lean_kernel
def _multiply(field: Tables, left: NDArray[Any], right: NDArray[Any], out: NDArray[Any]) -> None:
    for i in range(left.shape[0]):
        for k in range(left.shape[1]):
            add_multiple(field, out[i], left[i, k], right[k])


@lean_kernel
def _eliminate(field: Tables, rows: NDArray[Any], pivots: Indices) -> int:
    rank = 0
    for column in range(rows.shape[1]):
        chosen = rank
        while chosen < len(rows) and rows[chosen, column] == 0:
            chosen += 1
        if chosen == len(rows):
            continue
        leading = rows[chosen, column]
        for j in range(column, rows.shape[1]):
            value = over(field, rows[chosen, j], leading)
            rows[chosen, j] = rows[rank, j]
            rows[rank, j] = value
        for i in range(len(rows)):
            if i != rank and rows[i, column]:
                factor: Any = np.uint16(negative(field, rows[i, column]))
                add_multiple(field, rows[i, column:], factor, rows[rank, column:])
        pivots[rank] = column
        rank += 1
    return rank


def matmul(field: FiniteField, left: ArrayLike, *others: ArrayLike) -> NDArray[Any]:
    """The product of these matrices, taken from the left."""
    left = np.ascontiguousarray(left)
    given = left.dtype.type
    kind = given if given is np.int32 else field.exp.dtype
    left = left.astype(kind, copy=False)
    for other in others:
        right = np.ascontiguousarray(other, kind)
        if left.shape[1] != len(right):
            raise ValueError(f"cannot multiply shapes {left.shape} and {right.shape}")
        product = np.zeros((len(left), right.shape[1]), kind)
        _multiply(field.tables, left, right, product)
        left = product
    return left.astype(np.uint8) if given is np.uint8 and field.fits_bytes else left


def apply_along(
    field: FiniteField, matrix: NDArray[Any], grid: NDArray[Any], axis: int
) -> NDArray[Any]:
    """`matrix` applied to every line of `grid` that runs along `axis`."""
    lines = np.moveaxis(grid, axis, 0)
    product = matmul(field, matrix, lines.reshape(len(lines), math.prod(lines.shape[1:])))
    return np.moveaxis(product.reshape(len(matrix), *lines.shape[1:]), 0, axis)


def apply_to_axes(field: FiniteField, matrices: Sequence[Elements], grid: Elements) -> Elements:
    """`matrices[i]` applied along axis i: their Kronecker product, which is never formed."""
    for axis, matrix in enumerate(matrices):
        grid = apply_along(field, matrix, grid, axis)
    return grid


def tensor(field: FiniteField, words: Sequence[NDArray[Any]]) -> Elements:
    """The Kronecker product of these vectors. Of matrices, it is taken column by column."""
    product = words[0]
    for word in words[1:]:
        product = field.mul(product[:, None], word).reshape(
            len(product) * len(word), *word.shape[1:]
        )
    return product


def identity(size: int) -> Elements:
    return np.eye(size, dtype=np.uint16)


def row_reduce(field: FiniteField, matrix: ArrayLike) -> tuple[NDArray[Any], Indices]:
    """The non-zero rows of the reduced echelon form, and their pivot columns."""
    matrix = np.asarray(matrix)
    rows = np.array(matrix, np.uint16, order="C")
    pivots = np.empty(min(rows.shape), np.int64)
    found = _eliminate(field.tables, rows, pivots)
    kind = np.uint8 if matrix.dtype == np.uint8 and field.fits_bytes else np.uint16
    return rows[:found].astype(kind, copy=False), pivots[:found]


def span(field: FiniteField, *spaces: Elements) -> Elements:
    """The reduced echelon basis of the sum of these spaces."""
    return row_reduce(field, np.vstack(spaces))[0]


def rank(field: FiniteField, *spaces: Elements) -> int:
    return len(span(field, *spaces))


def null_space(field: FiniteField, matrix: Elements) -> Elements:
    """A basis of the dual code: the vectors orthogonal to every row."""
    reduced, pivots = row_reduce(field, matrix)
    free = np.setdiff1d(np.arange(matrix.shape[1]), pivots)
    basis = np.zeros((len(free), matrix.shape[1]), np.uint16)
    basis[np.arange(len(free)), free] = 1
    basis[:, pivots] = field.negative(reduced[:, free].T)
    return basis


def complement(field: FiniteField, space: Elements, candidates: Elements) -> Elements:
    """The candidates that depend neither on `space` nor on earlier candidates."""
    pivots = row_reduce(field, np.vstack([space, candidates]).T)[1]
    return candidates[pivots[pivots >= len(space)] - len(space)]


def solve(field: FiniteField, matrix: Elements, targets: Elements) -> Elements | None:
    """An X with matrix·X = targets, or None if there is none."""
    unknowns = matrix.shape[1]
    reduced, pivots = row_reduce(field, np.hstack([matrix, targets]))
    if (pivots >= unknowns).any():
        return None
    solution = np.zeros((unknowns, targets.shape[1]), np.uint16)
    solution[pivots] = reduced[:, unknowns:]
    return solution


def inverse(field: FiniteField, matrix: NDArray[Any]) -> NDArray[Any]:
    solution = solve(field, matrix, identity(len(matrix)))
    if solution is None:
        raise ValueError("the matrix is singular")
    return solution.astype(matrix.dtype)


def schur_product(field: FiniteField, first: Elements, second: Elements) -> Elements:
    """A basis of the span of the pointwise products of a word of each space."""
    basis, length = first[:0], first.shape[1]
    batch = max(1, length // max(1, len(second)))
    for start in range(0, len(first), batch):
        products = tensor(field, [first[start : start + batch], second])
        basis = span(field, basis, products)
        if len(basis) == length:
            break
    return basis
