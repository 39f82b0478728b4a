"""What every reader shares: the limits, the result, and the checks on a matrix's entries."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra.field import MAX_ORDER, split_order
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.errors import InputError, require_integer

MAX_SIDE = 2**22
MAX_STORED_ENTRIES = 2**27


class FieldMatrix(NamedTuple):
    """What `read_matrix` returns: a matrix, and the field that it is over.

    Args:
        field: The field's order q.
        matrix: A sparse array of field elements, as the integers that galois uses.

    Examples:
        >>> field, matrix = FieldMatrix(3, Sparse([[1, 2, 0]]))
        >>> field, matrix.shape
        (3, (1, 3))
    """

    field: int
    matrix: Sparse

    def __repr__(self) -> str:
        rows, columns = self.matrix.shape
        return f"<FieldMatrix: {rows} × {columns} over GF({self.field})>"


class Stored(NamedTuple):
    """A matrix as its file holds it, with what the file shows of its layout.

    `form` is `paulis` for the [X|Z] matrix of Pauli strings, `barred` for a table with a bar down
    its middle, `both` for one that names X rows and Z rows, `alist`, `ldpc` for an alist with all
    the marks of that package, or else `plain`. `name` is that of the array, in a file of several.
    """

    field: int
    matrix: Sparse
    form: str = "plain"
    name: str = ""


def prime_power(order: int) -> tuple[int, int]:
    """The characteristic and the degree of GF(order)."""
    order = require_integer("a field's order", order, 2, MAX_ORDER)
    return split_order(order, f"there is no field GF({order}): its order must be a prime power")


def require_shape(where: str, rows: int, columns: int, stored: int = 0) -> None:
    """Refuse the size that a header states, before anything of that size is allocated."""
    if min(rows, stored) < 0 or columns < 1:
        raise InputError(f"{where}: a matrix cannot be {rows} × {columns} with {stored} entries")
    if max(rows, columns) > MAX_SIDE:
        raise InputError(
            f"{where}: the matrix is {rows:,} × {columns:,}, and the limit is {MAX_SIDE:,} a side"
        )
    if stored > MAX_STORED_ENTRIES:
        raise InputError(
            f"{where}: the matrix stores {stored:,} entries, "
            f"and the limit is {MAX_STORED_ENTRIES:,}"
        )


def refuse_first(bad: NDArray[np.bool_], message: Callable[[int], str]) -> None:
    """Raise the message for the first entry that is marked as bad."""
    if bad.any():
        raise InputError(message(int(bad.argmax())))


def require_elements(values: NDArray[Any], field: int, place: Callable[[int], str]) -> None:
    """Refuse a value that is not one of 0, ..., field − 1. `place` says where value i stands."""
    bad = (values < 0) | (values >= field)
    if values.dtype.kind == "f":
        bad |= values != np.floor(values)
    allowed = f"a whole number from 0 to {field - 1}"
    if field == 2:
        allowed = "0 or 1. If the matrix is over another field, name it, as in css:x=...,z=...,q=3"
    refuse_first(bad, lambda i: f"{place(i)}: the entry {values[i]:g} is not {allowed}")


def assemble(
    field: int,
    shape: tuple[int, int],
    rows: NDArray[Any],
    columns: NDArray[Any],
    values: NDArray[Any],
) -> FieldMatrix:
    """The matrix with these elements at these distinct places."""
    elements = values.astype(np.uint8 if field <= 256 else np.uint16)
    matrix = Sparse((elements, (rows.astype(np.int32), columns.astype(np.int32))), shape=shape)
    matrix.eliminate_zeros()
    return FieldMatrix(field, matrix)


def from_dense(field: int, table: NDArray[Any], place: Callable[[int, int], str]) -> FieldMatrix:
    """The matrix in a table of numbers. `place` says where a row and column stand in the file."""
    rows, columns = np.nonzero(table)
    values = table[rows, columns]
    require_elements(values, field, lambda i: place(rows[i], columns[i]))
    return assemble(field, table.shape, rows, columns, values)
