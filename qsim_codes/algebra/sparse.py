"""Sparse matrices over GF(q). SciPy stores them, and never does their arithmetic."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from qsim_codes.algebra.arithmetic import Tables, add_multiple
from qsim_codes.algebra.field import Elements, FiniteField
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.algebra.linear import Indices
from qsim_codes.jit import lean_kernel


def compress(matrix: ArrayLike) -> Sparse:
    return Sparse(np.asarray(matrix, np.uint16))


def stack(matrices: Sequence[Sparse]) -> Sparse:
    return Sparse(scipy.sparse.vstack(matrices, format="csr", dtype=np.uint16))


def kron(field: FiniteField, matrices: Sequence[Elements]) -> Sparse:
    """The Kronecker product: the last matrix's indices run fastest."""
    rows, columns, values = np.zeros(1, np.int64), np.zeros(1, np.int64), np.ones(1, np.uint16)
    height = width = 1
    for matrix in matrices:
        i, j = np.nonzero(matrix)
        rows = (rows[:, None] * matrix.shape[0] + i).ravel()
        columns = (columns[:, None] * matrix.shape[1] + j).ravel()
        values = field.mul(values[:, None], matrix[i, j]).ravel()
        height, width = height * matrix.shape[0], width * matrix.shape[1]
    return Sparse((values, (rows, columns)), shape=(height, width))


def add(field: FiniteField, left: Sparse, right: Sparse) -> Sparse:
    # Each entry of the integer sum holds the two summands side by side.
    both = left.astype(np.int64) * field.order + right.astype(np.int64)
    values = field.add(*np.divmod(both.data, field.order))
    total = Sparse((values, both.indices, both.indptr), shape=both.shape)
    total.eliminate_zeros()
    return total


@lean_kernel
def _multiply(
    field: Tables, starts: Indices, columns: Indices, left: Elements, right: Elements, out: Elements
) -> None:
    for i in range(len(out)):
        for entry in range(starts[i], starts[i + 1]):
            add_multiple(field, out[i], left[entry], right[columns[entry]])


def times_dense(field: FiniteField, left: Sparse, right: Elements) -> Elements:
    if left.shape[1] != len(right):
        raise ValueError(f"cannot multiply shapes {left.shape} and {right.shape}")
    starts, columns = left.indptr.astype(np.int64), left.indices.astype(np.int64)
    values, right = (np.ascontiguousarray(array, np.uint16) for array in (left.data, right))
    product = np.zeros((left.shape[0], right.shape[1]), np.uint16)
    _multiply(field.tables, starts, columns, values, right, product)
    return product
