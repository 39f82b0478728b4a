"""The known protocols, built from their structure, and protocols from a user's matrices."""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from qsim_codes.algebra import gf2
from qsim_codes.algebra.field import Symbols, as_array, binary_field
from qsim_codes.distill.phases import MAX_ROWS, leftover_clifford
from qsim_codes.distill.protocol import WIDTH, Protocol
from qsim_codes.errors import InputError, require_integer, require_name

MAX_COLUMNS = 16_384
MAX_BRAVYI_HAAH = 1000
# The states that go in, and those that come out.
GATES = {"t": ("t", "t"), "t-to-ccz": ("t", "ccz"), "ccz": ("ccz", "ccz")}


def _entries(what: str, matrix: Any, field: int) -> Symbols:
    if not scipy.sparse.issparse(matrix):
        matrix = np.atleast_2d(as_array(matrix, f"the rows of the {what} differ in length"))
    if matrix.ndim != 2 or matrix.shape[0] > MAX_ROWS or matrix.shape[1] > MAX_COLUMNS:
        raise InputError(
            f"the {what} have shape {matrix.shape}, and the limit is a matrix of {MAX_ROWS:,} rows "
            f"and {MAX_COLUMNS:,} columns"
        )
    dense = matrix.toarray() if scipy.sparse.issparse(matrix) else matrix
    if not np.isin(dense, range(field)).all():
        raise InputError(f"the {what} must hold whole numbers from 0 to {field - 1}")
    return np.asarray(dense, np.uint8)


def _gf8_bits(rows: Symbols) -> Symbols:
    """Three binary rows for each row over GF(8). A symbol's bits are one input's three qubits."""
    field = binary_field(8)
    bits = field.bits(field.mul_table[rows[:, None], field.basis[:, None]])
    return bits.swapaxes(2, 3).reshape(3 * len(rows), 3 * rows.shape[1])


def matrix_protocol(
    checks: ArrayLike,
    logicals: ArrayLike,
    *,
    gate: str | None = None,
    field: int = 2,
    name: str = "this matrix",
) -> Protocol:
    """A protocol from your own matrices. It is refused unless they implement the gate.

    Args:
        checks: The X checks, a row each, as a dense or sparse matrix.
        logicals: The logical X operators.
        gate: `t` turns a T for each column into a T for each logical row, and needs a triorthogonal
            matrix. `t-to-ccz` gives a CCZ for each three logical rows. `ccz` does that from CCZs:
            the columns are three blocks side by side, and input j acts on column j of each. The
            default is `t-to-ccz` if the logical rows are triples of even weight, and otherwise `t`.
        field: 2 or 8. Over GF(8), each column is one CCZ in and each logical row one CCZ out. The
            gate (−1)^tr(x^7) is the OR of a symbol's three bits, which is CCZ up to a Clifford.
        name: What tables and messages call the protocol.

    Returns:
        The protocol.

    Examples:
        >>> corners = np.arange(8) >> np.arange(3)[:, None] & 1
        >>> matrix_protocol([[1] * 8], corners, name="cube")
        <Protocol cube: 8 T in, 1 CCZ out>
        >>> matrix_protocol([[1, 1, 0]], [[1, 0, 0]])
        Traceback (most recent call last):
        qsim_codes.errors.InputError: this matrix does not turn T gates into T states: logical 1 \
and check 1 share an odd number of columns, 1
    """
    if field not in (2, 8):
        raise InputError(f"a protocol's matrices are over GF(2) or GF(8), not GF({field})")
    check_rows = _entries("checks", checks, field)
    logical_rows = _entries("logicals", logicals, field)
    if not logical_rows.size:
        raise InputError("there are no logical rows, so the protocol has no output")
    if not check_rows.size:
        check_rows = logical_rows[:0]
    if check_rows.shape[1] != logical_rows.shape[1]:
        raise InputError(
            f"the checks have {check_rows.shape[1]} columns and the logicals "
            f"{logical_rows.shape[1]}: each operator must be a row, with a column for each qubit"
        )
    if gate is not None:
        gate = require_name("gate", gate, GATES)
    if field == 8:
        if gate not in (None, "ccz"):
            raise InputError(f"over GF(8) the gate is ccz, not {gate}")
        gate, check_rows, logical_rows = "ccz", _gf8_bits(check_rows), _gf8_bits(logical_rows)
        name_in_errors = f"{name}, with each row over GF(8) as three binary rows,"
    else:
        name_in_errors = name
    if gate is None:
        triples = len(logical_rows) % 3 == 0 and not (logical_rows.sum(axis=1) % 2).any()
        gate = "t-to-ccz" if triples else "t"
    source, result = GATES[gate]
    outputs, extra_rows = divmod(len(logical_rows), WIDTH[result])
    inputs, extra_columns = divmod(logical_rows.shape[1], WIDTH[source])
    if extra_rows or extra_columns:
        part = "logical rows" if extra_rows else "columns"
        raise InputError(f"for the gate {gate}, the number of {part} must be a multiple of 3")

    given = gf2.sparse(check_rows), gf2.sparse(logical_rows)
    leftover_clifford(Protocol(name_in_errors, source, result, inputs, outputs, lambda: given))
    independent = given[0][gf2.independent_rows(given[0])], given[1]
    return Protocol(name, source, result, inputs, outputs, lambda: independent)


def _coordinates(dimension: int) -> Symbols:
    return (np.arange(2**dimension) >> np.arange(dimension)[:, None] & 1).astype(np.uint8)


def fifteen_to_one() -> Protocol:
    """Bravyi and Kitaev's protocol: the linear functions on the non-zero points of GF(2)^4."""
    checks = _coordinates(4)[:, 1:]
    return matrix_protocol(checks, [1 - checks[0]], name="15-to-1")


def eight_t_to_ccz() -> Protocol:
    """The [[8,3,2]] code on the corners of a cube."""
    return matrix_protocol(np.ones((1, 8)), _coordinates(3), name="8t-to-ccz")


def bravyi_haah(k: int) -> Protocol:
    """The triorthogonal [[3k + 8, k, 2]] code of Bravyi and Haah."""
    if (k := require_integer("k", k, 2, MAX_BRAVYI_HAAH)) % 2:
        raise InputError(f"Bravyi-Haah protocols have an even k, not {k}")
    affine = np.vstack([_coordinates(2), np.ones(4, np.uint8)])
    triple = np.vstack([_coordinates(2)[:, 1:], np.zeros(3, np.uint8)])
    checks = np.hstack([affine, affine, np.tile(triple, k)])
    logicals = np.hstack([np.zeros((k, 4)), np.ones((k, 4)), np.repeat(np.eye(k), 3, axis=1)])
    return matrix_protocol(checks, logicals, name=f"bravyi-haah:k={k}")


def _line() -> tuple[ArrayLike, ArrayLike]:
    one, x, square = binary_field(8).powers[:3]
    return [one], [x, square]


def _conic() -> tuple[ArrayLike, ArrayLike]:
    """The line's rows, with one more point so that x can be a check."""
    one, x, square = np.hstack([binary_field(8).powers[:3], [[0], [1], [0]]])
    return [one, x], [square]


def _two_conics() -> tuple[ArrayLike, ArrayLike]:
    """Two copies that share their constant check, so that their points at zero cancel."""
    one, x, square = np.hstack([binary_field(8).powers[:3, 1:], [[0], [0], [1]]])
    return [np.tile(one, 2), *np.kron(np.eye(2), square)], np.kron(np.eye(2), x)


def _triangle() -> tuple[ArrayLike, ArrayLike]:
    """The three coordinate lines of the projective plane, without their corners."""
    one, x, square = binary_field(8).powers[:3, 1:]
    sides = np.concatenate([0 * one, x, one])
    return [np.roll(sides, 7 * side) for side in range(3)], np.kron(np.eye(3), square)


def _plane() -> tuple[ArrayLike, ArrayLike]:
    """Monomials x^u y^v on the affine plane."""
    field = binary_field(8)
    checks = [(0, 0), (1, 0), (0, 1), (2, 0), (0, 2)]
    logicals = [(1, 3), (3, 1), (3, 4), (4, 3), *itertools.product((2, 4), repeat=2)]
    values = [
        field.mul_table[np.ix_(field.powers[u], field.powers[v])] for u, v in checks + logicals
    ]
    rows = np.reshape(values, (-1, 64))
    return rows[: len(checks)], rows[len(checks) :]


# Gong, Pattison, Rall and Wills, arXiv:2608.09727.
GF8: dict[str, Callable[[], tuple[ArrayLike, ArrayLike]]] = {
    "8-to-2": _line,
    "9-to-1": _conic,
    "16-to-2": _two_conics,
    "21-to-3": _triangle,
    "64-to-8": _plane,
}


@functools.cache
def gf8_protocol(name: str) -> Protocol:
    return matrix_protocol(*GF8[name](), field=8, name=name)
