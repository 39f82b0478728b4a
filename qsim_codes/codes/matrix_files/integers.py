"""Rows of whole numbers that are not field elements: a gate's triples, or a schedule."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qsim_codes.codes.matrix_files import arrays, documents, market, table
from qsim_codes.codes.matrix_files.entries import MAX_SIDE, refuse_first
from qsim_codes.codes.matrix_files.reader import Opened, open_file
from qsim_codes.errors import InputError
from qsim_codes.files import PathLike

MAX_INTEGERS = 2**24

# Rows of numbers, and where in the file entry j of row i stands.
_Found = tuple[Sequence[Any], Callable[[int, int], str]]


def _by_row(rows: Sequence[Any], source: str) -> _Found:
    return rows, lambda i, j: f"{source}, row {i + 1}, column {j + 1}"


def _of_array(array: NDArray[Any], source: str, width: int | None) -> _Found:
    if array.ndim not in (1, 2) and array.shape[2:] != (width,):
        raise InputError(f"{source} has the shape {array.shape}, and a table has two axes")
    if array.size > MAX_INTEGERS or max(array.shape) > MAX_INTEGERS:
        raise InputError(f"{source} holds more than the limit of {MAX_INTEGERS:,} numbers")
    rows = arrays.numbers(array, source).reshape(-1, array.shape[-1] if array.size else 1)
    return _by_row(list(rows), source)


def _find(file: Opened, role: str | None, width: int | None) -> _Found:
    if file.is_numpy:
        source, stored = arrays.load(file.content, file.source, file.member, role)
        if isinstance(stored, dict):
            raise InputError(f"{source} is a sparse matrix. Save the rows with numpy.save.")
        return _of_array(stored, source, width)
    text = file.require_short(file.text())
    if (document := file.document(text)) is not None:
        name, source = document.choose(file.member, role)
        items = document.lists[name]
        layers = all(
            isinstance(item, list) and all(isinstance(row, list) for row in item) for item in items
        )
        if width and layers and any(items):
            items = [row for layer in items for row in layer]
        return _by_row(documents.number_rows(items, source), source)
    if market.BANNER.search(text, 0, 2**16):
        raise InputError(f"{file.source} is a Matrix Market file. Save the rows as text or CSV.")
    rows = table.read_rows(text, file.source, table.Wanted(width=width))
    return [row.values for row in rows], lambda i, j: rows[i].place(file.source, j)


def read_integers(
    path: PathLike, *, role: str | None = None, width: int | None = None, least: int = -1
) -> list[list[int]]:
    """The rows of a text, CSV, JSON, .npy or .npz file, in which no number is below `least`.

    They may differ in length, unless `width` is given. Then they may also be grouped in layers.
    `role`, which is `ccz` or `schedule`, picks an array by its usual name if the path names none.
    """
    file = open_file(path)
    rows, place = _find(file, role, width)
    lengths = np.array([len(row) for row in rows], np.int64)
    if lengths.sum() > MAX_INTEGERS:
        raise InputError(f"{file.source} holds more than the limit of {MAX_INTEGERS:,} numbers")
    if width is not None:
        refuse_first(
            lengths != width,
            lambda i: (
                f"{place(i, 0).rpartition(',')[0]}: this row has {lengths[i]} entries, "
                f"but each must have {width}"
            ),
        )
    values, stops = np.concatenate([[], *rows]).astype(np.float64), np.cumsum(lengths)

    def message(entry: int) -> str:
        i = int(np.searchsorted(stops, entry, "right"))
        return (
            f"{place(i, int(entry - stops[i] + lengths[i]))}: {values[entry]:g} is not a whole "
            f"number from {least} to {MAX_SIDE:,}"
        )

    refuse_first((values < least) | (values > MAX_SIDE) | (values != np.floor(values)), message)
    whole = values.astype(np.int64).tolist()
    return [whole[stop - length : stop] for stop, length in zip(stops, lengths, strict=True)]
