"""Large matrices over GF(2): sparse, or packed 64 columns to a word with the lowest bit first."""

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from qsim_codes.jit import kernel, subroutine, trailing_zeros

Bits = NDArray[np.uint8]
Packed = NDArray[np.uint64]
Sparse: TypeAlias = scipy.sparse.csr_array


def words_for(bits: int) -> int:
    return (bits + 63) // 64


def widen(packed_bytes: NDArray[np.uint8]) -> Packed:
    """Rows packed into bytes, as Stim packs them, repacked into words."""
    rows, width = packed_bytes.shape
    padded = np.zeros((rows, words_for(8 * width) * 8), np.uint8)
    padded[:, :width] = packed_bytes
    return padded.view(np.uint64)


def narrow(packed: Packed, columns: int) -> NDArray[np.uint8]:
    """Rows packed into words, repacked into as few bytes as hold `columns` bits."""
    return np.ascontiguousarray(packed).view(np.uint8)[:, : (columns + 7) // 8]


def pack(bits: ArrayLike) -> Packed:
    return widen(np.packbits(np.asarray(bits), axis=1, bitorder="little"))


def unpack(packed: Packed, columns: int) -> Bits:
    return np.unpackbits(narrow(packed, columns), axis=1, count=columns, bitorder="little")


def sparse(matrix: Any) -> Sparse:
    """A dense or sparse integer matrix, reduced modulo 2."""
    result = Sparse(matrix).astype(np.uint8)
    result.sum_duplicates()
    result.data &= 1
    result.eliminate_zeros()
    return result


def identity(size: int) -> Sparse:
    return sparse(scipy.sparse.eye_array(size, dtype=np.uint8))


def kron(left: Any, right: Any) -> Sparse:
    """The Kronecker product of two dense or sparse matrices."""
    return sparse(scipy.sparse.kron(sparse(left), sparse(right), format="csr"))


def stack(matrices: list[Sparse]) -> Sparse:
    return Sparse(scipy.sparse.vstack(matrices, format="csr", dtype=np.uint8))


def supports(matrix: Sparse) -> list[NDArray[np.int32]]:
    """The columns set in each row."""
    return np.split(matrix.indices, matrix.indptr[1:-1]) if matrix.shape[0] else []


@subroutine
def toggle(row: Packed, index: int) -> None:
    row[index >> 6] ^= np.uint64(1) << np.uint64(index & 63)


@kernel
def _pack_sparse(indptr: NDArray[Any], indices: NDArray[Any], by_column: bool, out: Packed) -> None:
    for row in range(len(indptr) - 1):
        for column in indices[indptr[row] : indptr[row + 1]]:
            i, j = (np.int64(column), row) if by_column else (row, np.int64(column))
            out[i, j >> 6] ^= np.uint64(1) << np.uint64(j & 63)


def pack_sparse(matrix: Sparse, *, transposed: bool = False) -> Packed:
    """A sparse matrix, or its transpose, packed."""
    rows, columns = matrix.shape[::-1] if transposed else matrix.shape
    packed = np.zeros((rows, words_for(columns)), np.uint64)
    _pack_sparse(matrix.indptr, matrix.indices, transposed, packed)
    return packed


@kernel
def _sparse_product(indptr: NDArray[Any], indices: NDArray[Any], right: Packed) -> Packed:
    product = np.zeros((len(indptr) - 1, right.shape[1]), np.uint64)
    for row in range(len(product)):
        for entry in range(indptr[row], indptr[row + 1]):
            source = np.uint32(indices[entry])
            for word in range(right.shape[1]):
                product[row, word] ^= right[source, word]
    return product


def sparse_product(left: Sparse, right: Packed) -> Packed:
    """left · right. With one shot in each column of `right`, this serves 64 shots at a time."""
    if left.shape[1] != len(right):
        raise ValueError(f"cannot multiply shape {left.shape} by {len(right)} rows")
    return _sparse_product(left.indptr, left.indices, np.ascontiguousarray(right))


@kernel
def _scatter_product(
    indptr: NDArray[Any], indices: NDArray[Any], right: Packed, out: Packed
) -> None:
    for row in range(len(right)):
        for entry in range(indptr[row], indptr[row + 1]):
            target = np.uint32(indices[entry])
            for word in range(right.shape[1]):
                out[target, word] ^= right[row, word]


def transposed_product(left: Sparse, right: Packed) -> Packed:
    """leftᵀ · right, without forming the transpose."""
    if left.shape[0] != len(right):
        raise ValueError(
            f"cannot multiply the transpose of shape {left.shape} by {len(right)} rows"
        )
    product = np.zeros((left.shape[1], right.shape[1]), np.uint64)
    _scatter_product(left.indptr, left.indices, np.ascontiguousarray(right), product)
    return product


@kernel
def _packed_product(left: Packed, right: Packed) -> Packed:
    product = np.zeros((len(left), right.shape[1]), np.uint64)
    for row in range(len(left)):
        for block in range(left.shape[1]):
            bits = left[row, block]
            while bits:
                source = 64 * block + np.int64(trailing_zeros(bits))
                bits &= bits - np.uint64(1)
                if source < len(right):
                    for word in range(right.shape[1]):
                        product[row, word] ^= right[source, word]
    return product


def packed_product(left: Packed, right: Packed) -> Packed:
    """left · right, at a cost that follows the number of bits set in `left`."""
    return _packed_product(np.ascontiguousarray(left), np.ascontiguousarray(right))


@kernel
def _transpose(packed: Packed, columns: int) -> Packed:
    rows = len(packed)
    result = np.zeros((columns, (rows + 63) // 64), np.uint64)
    tile = np.zeros(64, np.uint64)
    for band in range(result.shape[1]):
        for word in range((columns + 63) // 64):
            tile[:] = 0
            seen = np.uint64(0)
            for i in range(min(64, rows - 64 * band)):
                tile[i] = packed[64 * band + i, word]
                seen |= tile[i]
            if not seen:
                continue
            # Swap ever smaller off-diagonal squares of the 64 × 64 tile.
            size, mask = 32, np.uint64(0xFFFFFFFF)
            while size:
                for start in range(0, 64, 2 * size):
                    for i in range(start, start + size):
                        swap = ((tile[i] >> np.uint64(size)) ^ tile[i + size]) & mask
                        tile[i] ^= swap << np.uint64(size)
                        tile[i + size] ^= swap
                size >>= 1
                mask ^= mask << np.uint64(size)
            for i in range(min(64, columns - 64 * word)):
                result[64 * word + i, band] = tile[i]
    return result


def transpose(packed: Packed, columns: int) -> Packed:
    """The transpose of a packed matrix with this many columns."""
    if words_for(columns) > packed.shape[1]:
        raise ValueError(f"{packed.shape[1]} words cannot hold {columns} columns")
    return _transpose(np.ascontiguousarray(packed), columns)


@kernel
def _eliminate(rows: Packed, columns: int) -> NDArray[np.int64]:
    pivots = np.empty(min(len(rows), columns), np.int64)
    rank = 0
    for column in range(columns):
        word, bit = column >> 6, np.uint64(1) << np.uint64(column & 63)
        chosen = rank
        while chosen < len(rows) and not rows[chosen, word] & bit:
            chosen += 1
        if chosen == len(rows):
            continue
        for w in range(word, rows.shape[1]):
            rows[rank, w], rows[chosen, w] = rows[chosen, w], rows[rank, w]
        for row in range(len(rows)):
            if row != rank and rows[row, word] & bit:
                for w in range(word, rows.shape[1]):
                    rows[row, w] ^= rows[rank, w]
        pivots[rank] = column
        rank += 1
    return pivots[:rank]


def row_reduce(packed: Packed, columns: int) -> tuple[Packed, NDArray[np.int64]]:
    """The reduced echelon rows that have a pivot among the first `columns`, and the pivots."""
    rows = np.array(packed, order="C")
    pivots = _eliminate(rows, min(columns, 64 * rows.shape[1]))
    return rows[: len(pivots)], pivots


def rank(matrix: Sparse) -> int:
    return len(row_reduce(pack_sparse(matrix), matrix.shape[1])[1])


def independent_rows(matrix: Sparse) -> NDArray[np.int64]:
    """The indices of the rows that do not depend on earlier rows."""
    return row_reduce(pack_sparse(matrix, transposed=True), matrix.shape[0])[1]


def null_space(matrix: Sparse, modulo: Sparse | None = None) -> Bits:
    """A basis, as rows, of the vectors that `matrix` sends to zero, modulo some that it does."""
    columns = matrix.shape[1]
    reduced, pivots = row_reduce(pack_sparse(matrix), columns)
    free = np.setdiff1d(np.arange(columns), pivots)
    if modulo is not None:
        # Such a vector is fixed by its free bits. So those that no row of `modulo` claims as a
        # pivot of its own index a basis.
        free = np.delete(free, row_reduce(pack_sparse(modulo[:, free]), len(free))[1])
    basis = np.zeros((len(free), columns), np.uint8)
    basis[np.arange(len(free)), free] = 1
    basis[:, pivots] = unpack(transpose(reduced, columns)[free], len(pivots))
    return basis


def generalized_inverse(matrix: Bits) -> Bits:
    """A matrix G with A·G·A = A: if A·x = b has a solution, G·b is one."""
    rows, columns = matrix.shape
    reduced, pivots = row_reduce(pack(np.hstack([matrix, np.eye(rows, dtype=np.uint8)])), columns)
    result = np.zeros((columns, rows), np.uint8)
    result[pivots] = unpack(reduced, columns + rows)[:, columns:]
    return result


def times_bits(left: Sparse, right: Bits) -> Bits:
    """left · right, where neither `right` nor the result is packed."""
    return unpack(sparse_product(left, pack(right)), right.shape[1])


def overlaps(left: Sparse, right: Sparse) -> Bits:
    """left · rightᵀ: which rows of one anticommute with which rows of the other."""
    return unpack(sparse_product(left, pack_sparse(right, transposed=True)), right.shape[0])
