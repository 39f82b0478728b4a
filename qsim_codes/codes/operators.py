"""Pauli operators of one type, as the rows of a 0/1 matrix."""

from typing import Any, Literal

import numpy as np
import scipy.sparse

from qsim_codes.algebra import gf2
from qsim_codes.algebra.field import as_array
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.errors import InputError, require_name

Basis = Literal["x", "z"]
BASES: tuple[Basis, Basis] = ("x", "z")
Kind = Literal["gauge", "stabilizer", "logical"]
KINDS: tuple[Kind, ...] = ("gauge", "stabilizer", "logical")

# The most non-zero entries that one set of operators may have: about 1 GB once built.
MAX_ENTRIES = 200_000_000


def require_basis(basis: str) -> Basis:
    return "x" if require_name("basis", basis, BASES) == "x" else "z"


def other_basis(basis: Basis) -> Basis:
    return "z" if basis == "x" else "x"


def require_fits(what: str, entries: int, limit: int = MAX_ENTRIES) -> None:
    """Refuse operators that are too large, before they are built."""
    if entries > limit:
        raise InputError(
            f"this code is too large for memory: {what} would hold about {entries:,} entries, "
            f"and the limit is {limit:,}"
        )


def bit_matrix(what: str, matrix: Any, columns: int | None = None) -> Sparse:
    """A user's dense or sparse matrix, checked to hold bits. `[]` is a matrix with no rows."""
    if not scipy.sparse.issparse(matrix):
        matrix = as_array(matrix, f"the rows of {what} must all have one length")
        if matrix.shape == (0,):
            matrix = matrix.reshape(0, columns or 0)
    if matrix.ndim != 2:
        raise InputError(f"{what} must be a matrix, not an array of shape {matrix.shape}")
    if columns not in (None, matrix.shape[1]):
        raise InputError(f"{what} must have {columns} columns, not {matrix.shape[1]}")
    if matrix.dtype.kind in "biuf":
        rows = Sparse(matrix)
        rows.sum_duplicates()
        if rows.dtype == np.uint8 and (rows.data == 1).all():
            return rows  # Our own operators may be too large to copy.
        if np.isin(rows.data, (0, 1)).all():
            return gf2.sparse(rows)
    raise InputError(f"{what} must hold only 0 and 1")


def require_commuting(products: np.ndarray, x_name: str, z_name: str, switch: str | None) -> None:
    """Refuse checks with these pairwise products. `switch` is how to ask for a subsystem code."""
    if clashes := np.count_nonzero(products):
        row, column = np.unravel_index((products != 0).argmax(), products.shape)
        others = f", nor do {clashes - 1:,} other pairs" if clashes > 1 else ""
        advice = f" If they are the gauge operators of a subsystem code, add {switch}."
        raise InputError(
            f"the checks do not commute: row {row + 1} of {x_name} does not commute with row "
            f"{column + 1} of {z_name}{others}.{advice if switch else ''}"
        )
