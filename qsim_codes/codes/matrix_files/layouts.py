"""Settling how files hold a code's checks: a row or a column each, or as one [X|Z] matrix."""

import itertools
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qsim_codes.algebra import gf2, linear
from qsim_codes.algebra.field import finite_field
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.codes.matrix_files.entries import Stored
from qsim_codes.errors import InputError, InputWarning, unknown_name

LAYOUTS = ("plain", "transposed", "xz", "interleaved")
_MEANINGS = {
    "plain": "as they are written",
    "transposed": "transposed, as ldpc writes alist files",
    "mixed": "with one of them transposed",
    "xz": "as an [X|Z] matrix",
    "interleaved": "with an X and a Z column for each qudit",
}


class Reading(NamedTuple):
    layout: str
    x: Sparse
    z: Sparse


def require_layout(layout: str | None) -> str | None:
    if layout is not None and str(layout).lower() not in LAYOUTS:
        raise unknown_name("layout", layout, LAYOUTS)
    return layout and layout.lower()


def _tidy(matrix: Sparse) -> Sparse:
    return Sparse(matrix).sorted_indices()


def _halves(matrix: Sparse, layout: str) -> tuple[Sparse, Sparse]:
    half = matrix.shape[1] // 2
    if layout == "interleaved":
        return _tidy(matrix[:, ::2]), _tidy(matrix[:, 1::2])
    return _tidy(matrix[:, :half]), _tidy(matrix[:, half:])


def _filled(matrix: Sparse) -> np.ndarray:
    return np.diff(matrix.indptr) > 0


def split_types(matrix: Sparse, source: str, layout: str = "xz") -> tuple[Sparse, Sparse]:
    """The X operators and the Z operators in a matrix with two columns for each qudit."""
    if matrix.shape[1] % 2:
        raise InputError(f"{source} has {matrix.shape[1]} columns, so it has no X and Z halves")
    x, z = _halves(matrix, layout)
    if (mixed := _filled(x) & _filled(z)).any():
        raise InputError(
            f"row {mixed.argmax() + 1} of {source}, read {_MEANINGS[layout]}, has both X and Z "
            "entries. Only CSS codes are read, in which each check is all X or all Z."
        )
    return x[_filled(x)], z[_filled(z)]


def arranged(stored: Stored, source: str, basis: str | None, layout: str | None) -> Sparse:
    """One type's operators in one file, in the layout that is given or that the file marks."""
    if stored.form == "paulis":
        layout = "xz"
    elif layout is None:
        layout = "transposed" if stored.form == "ldpc" else "plain"
    if layout in ("plain", "transposed"):
        return stored.matrix if layout == "plain" else _tidy(stored.matrix.T)
    x, z = split_types(stored.matrix, source, layout)
    if basis is None and x.shape[0] and z.shape[0]:
        raise InputError(f'{source} holds X and Z operators. Choose with basis="x" or basis="z".')
    return x if basis == "x" or (basis is None and x.shape[0]) else z


def products(field: int, x: Sparse, z: Sparse) -> np.ndarray:
    """The inner product of each X operator with each Z operator."""
    if field == 2:
        return gf2.overlaps(x, z)
    return linear.matmul(finite_field(field), *(m.toarray().astype(np.uint16) for m in (x, z.T)))


def _encodes(field: int, reading: Reading) -> bool:
    """Whether the operators, as checks or as gauge operators, leave a logical qudit."""
    _, x, z = reading
    matrices = (x, z, Sparse(products(field, x, z)))
    if field == 2:
        x_rank, z_rank, gauge = map(gf2.rank, matrices)
    else:
        x_rank, z_rank, gauge = (
            linear.rank(finite_field(field), m.toarray().astype(np.uint16)) for m in matrices
        )
    return x.shape[1] > x_rank + z_rank - gauge


def _readings(x: Stored, z: Stored, is_one_file: bool) -> Iterator[Reading]:
    """The readings that the shapes allow, the likeliest first."""
    first, second = x.matrix, z.matrix
    for layout in ("xz", "interleaved") if first.shape[1] == second.shape[1] else ():
        if first.shape[1] % 2 == 0:
            (x_x, x_z), (z_x, z_z) = _halves(first, layout), _halves(second, layout)
            is_apart = (
                not (_filled(x_x) & _filled(x_z)).any() if is_one_file else not x_z.nnz + z_x.nnz
            )
            if is_apart and x_x.nnz and z_z.nnz:
                yield Reading(layout, x_x[_filled(x_x)], z_z[_filled(z_z)])
    turns = [
        {"alist": (False, True), "ldpc": (True, False)}.get(stored.form, (False,))
        for stored in (x, z)
    ]
    for turn_x, turn_z in itertools.product(*turns):
        pair = _tidy(first.T) if turn_x else first, _tidy(second.T) if turn_z else second
        is_alike = turn_x == turn_z or len(turns[0]) != len(turns[1])
        if pair[0].shape[1] == pair[1].shape[1] and (is_alike or not is_one_file):
            layout = "transposed" if turn_x or turn_z else "plain"
            yield Reading(layout if is_alike else "mixed", *pair)


def _refuse_other_layouts(
    field: int, x: Sparse, z: Sparse, names: tuple[str, str], is_one_file: bool
) -> None:
    """Checks that do not commute may be meant otherwise than as gauge operators."""
    is_tall = x.shape[0] == z.shape[0] > x.shape[1]
    if not (is_one_file or is_tall) or not products(field, x, z).any():
        return
    for layout in ("xz", "interleaved") if is_one_file and x.shape[1] % 2 == 0 else ():
        crossed = products(field, *_halves(x, layout))
        if np.array_equal(crossed, crossed.T):
            split_types(x, names[0], layout)
    if is_tall:
        turned = Reading("transposed", _tidy(x.T), _tidy(z.T))
        if not products(field, turned.x, turned.z).any() and _encodes(field, turned):
            raise InputError(
                f"the rows of {names[0]} and {names[1]} do not commute, but their columns do. "
                "If each column is a check, add layout=transposed."
            )


def _differ(first: Reading, second: Reading) -> bool:
    pairs = zip(first[1:], second[1:], strict=True)
    return any(a.shape != b.shape or (a != b).nnz for a, b in pairs)


def _choose(field: int, readings: list[Reading], subsystem: bool) -> list[Reading]:
    """The reading to use, and then any other that its file may as well mean."""
    if len(readings) == 1:
        return readings
    codes = [reading for reading in readings if _encodes(field, reading)]
    valid = [r for r in codes if subsystem or not products(field, r.x, r.z).any()]
    if not valid:  # The error that follows should be about the reading that was meant.
        return (codes or readings)[:1]
    chosen = next((reading for reading in valid if reading.layout != "mixed"), valid[0])
    rivals = [*valid, *(reading for reading in codes if reading.layout == "xz")]
    return [chosen, *(r for r in rivals if r.layout != "mixed" and _differ(r, chosen))]


def settle(
    x: Stored, z: Stored, names: tuple[str, str], layout: str | None, subsystem: bool, most: int
) -> tuple[Sparse, Sparse]:
    """The X and Z checks in two files, or in one. Readings on over `most` qudits are not tried."""
    field, is_one_file = x.field, names[0] == names[1] and x.name == z.name
    stated = arranged(x, names[0], "x", layout), arranged(z, names[1], "z", layout)
    for stored, checks, name, basis in zip((x, z), stated, names, "XZ", strict=True):
        if stored.matrix.nnz and not checks.nnz and not is_one_file:
            raise InputError(f"{name} holds no {basis} operator: are x and z swapped?")
    if layout is not None or "paulis" in (x.form, z.form):
        return stated
    readings = [
        reading
        for reading in _readings(x, z, is_one_file)
        if reading.x.shape[1] <= most and max(reading.x.shape[0], reading.z.shape[0]) <= 2 * most
    ]
    if not readings:
        return stated
    if readings[0].layout == "xz" and x.form == z.form == "barred":
        readings = readings[:1]
    chosen, *rivals = _choose(field, readings, subsystem)
    if is_one_file and x.form == "both" and chosen.layout == "plain":
        warnings.warn(
            f"{names[0]} names some rows X and others Z, but every row is read as a check of both "
            "types. Give each type a file of its own, or add layout=plain if this is meant.",
            InputWarning,
            stacklevel=2,
        )
    if rivals:
        files, other = " and ".join(dict.fromkeys(names)), rivals[0]
        warnings.warn(
            f"the checks in {files} are read {_MEANINGS[chosen.layout]}, on {chosen.x.shape[1]} "
            f"qudits. Read {_MEANINGS[other.layout]}, they make a code on {other.x.shape[1]}. "
            f"Say which is meant with layout={chosen.layout} or layout={other.layout}.",
            InputWarning,
            stacklevel=2,
        )
    elif chosen.layout == "plain" and not subsystem:
        _refuse_other_layouts(field, chosen.x, chosen.z, names, is_one_file)
    return chosen.x, chosen.z


def logical_rows(
    stored: Stored, source: str, basis: str, qubits: int, layout: str | None
) -> Sparse:
    """A file of logicals, whose layout follows from the number of qubits."""
    rows, columns = stored.matrix.shape
    may_turn = layout == "transposed" or stored.form in ("alist", "ldpc")
    if columns == 2 * qubits:
        return arranged(stored, source, basis, "interleaved" if layout == "interleaved" else "xz")
    is_turned = may_turn and rows == qubits != columns
    return arranged(stored, source, basis, "transposed" if is_turned else "plain")
