"""Matrix Market files, in coordinate or array layout."""

import io
import itertools
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.io
from numpy.typing import NDArray

from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.codes.matrix_files.entries import (
    FieldMatrix,
    assemble,
    prime_power,
    refuse_first,
    require_shape,
)
from qsim_codes.codes.matrix_files.mtxe import FIELD_LINE, Notation
from qsim_codes.errors import InputError

BANNER = re.compile(r'^[^\S\n]*"?%+[^\S\n]*MatrixMarket[\s,;"]+matrix\b(.*)', re.I | re.MULTILINE)

Integers = NDArray[np.int64]

_WORD = re.compile(r'[^\s,;"]+')
_BANNER_WORDS = (
    ("coordinate", "array"),
    ("integer", "real", "double", "pattern", "unsigned-integer"),
    ("general", "symmetric", "skew-symmetric"),
)


def write_matrix(path: Path, matrix: Sparse) -> None:
    with open(path, "wb") as file:
        scipy.io.mmwrite(file, matrix.astype(np.int32), field="integer", symmetry="general")


def _words(line: str) -> list[str]:
    return _WORD.findall(re.split("[%#]", line, maxsplit=1)[0])


def _lines(text: str, start: int) -> Iterator[tuple[int, re.Match[str]]]:
    return enumerate(re.compile("^.*", re.M).finditer(text, start), text.count("\n", 0, start) + 1)


@dataclass(frozen=True)
class _Body:
    """The lines of entries. Line numbers are worked out only for a message."""

    text: str
    start: int
    source: str

    def _entries(self) -> Iterator[tuple[int, list[str]]]:
        lines = _lines(self.text, self.start)
        return ((number, words) for number, line in lines if (words := _words(line[0])))

    def place(self, entry: int) -> str:
        return f"{self.source}, line {next(itertools.islice(self._entries(), entry, None))[0]}"

    def numbers(self, width: int) -> Integers:
        content = io.BytesIO(self.text[self.start :].encode())
        try:
            with warnings.catch_warnings(action="error"):
                numbers = np.loadtxt(content, np.int64, comments="%", ndmin=2, encoding="utf-8")
            if numbers.shape[1] == width:
                return numbers
        except (ValueError, Warning):
            pass
        return np.fromiter(self._careful_numbers(width), np.int64).reshape(-1, width)

    def _careful_numbers(self, width: int) -> Iterator[int]:
        for number, words in self._entries():
            where = f"{self.source}, line {number}"
            if len(words) != width:
                raise InputError(f"{where}: expected {width} numbers, not {' '.join(words)[:40]!r}")
            for word in words:
                yield _whole(word, where)


def _whole(word: str, where: str) -> int:
    try:
        value = float(word.replace("−", "-"))
    except ValueError:
        value = 0.5
    if not value.is_integer():
        raise InputError(f"{where}: {word[:40]!r} is not a whole number")
    if abs(value) >= 2**53:
        raise InputError(f"{where}: {word[:40]} is too large")
    return int(value)


def _banner_words(banner: str, where: str) -> list[str]:
    words = _words(banner.lower())
    if "complex" in words:
        raise InputError(
            f"{where}: type complex marks a code that is not CSS. Give its X and Z checks as two "
            "files of type integer, if it has such checks."
        )
    words = [*words, "general"][:3]
    for word, known in itertools.zip_longest(words, _BANNER_WORDS, fillvalue=""):
        if word not in known:
            raise InputError(f"{where}: expected one of {', '.join(known)}, not {word!r}")
    return words


def _header(
    lines: Iterator[tuple[int, re.Match[str]]], source: str
) -> tuple[Notation | None, str, re.Match[str]]:
    """The field's notation if the file states one, and the place and text of the line of sizes."""
    notation, where = None, source
    for number, line in lines:
        where = f"{source}, line {number}"
        if notation is None and FIELD_LINE.match(line[0].lstrip('"')):
            try:
                notation = Notation.parse(line[0].replace('"', "").rstrip(",; \t"))
            except InputError as error:
                raise InputError(f"{where}: {error}") from error
        elif _words(line[0]):
            return notation, where, line
    raise InputError(f"{where}: the file ends before the line that gives the matrix's size")


def _elements(values: Integers, body: _Body, stated: Notation | None, field: int) -> Integers:
    if stated is None and field == 2:
        refuse_first(
            (values != 0) & (values % 2 == 0),
            lambda i: (
                f"{body.place(i)}: the entry {values[i]} would vanish over GF(2). Name the field "
                "on line 2, as in `% Field: GF(3)`; `% Field: GF(2)` reads entries modulo 2."
            ),
        )
    elif stated is None and prime_power(field)[1] > 1:
        raise InputError(
            f"{body.source} does not say how it writes GF({field}). Put `% Field: GF({field})` on "
            "line 2 for exponents, and add `Format: VectorInt` to it for galois's integers."
        )
    return (stated or Notation(field)).elements(values, body.place)


def _require_places(rows: Integers, columns: Integers, shape: tuple[int, int], body: _Body) -> None:
    refuse_first(
        (rows < 0) | (rows >= shape[0]) | (columns < 0) | (columns >= shape[1]),
        lambda i: (
            f"{body.place(i)}: row {rows[i] + 1}, column {columns[i] + 1} is outside the "
            f"{shape[0]} × {shape[1]} matrix, whose indices start at 1"
        ),
    )


def _require_distinct(keys: Integers, body: _Body) -> None:
    """Some readers add repeated entries and others keep the last, so neither is assumed."""
    if not np.all(keys[1:] > keys[:-1]):
        repeated = np.ones(len(keys), bool)
        repeated[np.unique(keys, return_index=True)[1]] = False
        refuse_first(repeated, lambda i: f"{body.place(i)}: this row and column were given before")


def read_market(text: str, source: str, field: int | None) -> FieldMatrix:
    banner = BANNER.search(text)
    assert banner is not None
    lines = _lines(text, banner.start())
    layout, kind, symmetry = _banner_words(banner[1], f"{source}, line {next(lines)[0]}")
    notation, where, line = _header(lines, source)
    if notation and field not in (None, notation.order):
        raise InputError(f"{source} is over GF({notation.order}), not GF({field})")
    order = notation.order if notation else field or 2

    sizes = [_whole(word, where) for word in _words(line[0])]
    listed, mirrored = layout == "coordinate", symmetry != "general"
    if len(sizes) != 2 + listed:
        wanted = "rows, columns and entries" if listed else "rows and columns"
        raise InputError(f"{where}: expected the numbers of {wanted}, not {line[0][:40]!r}")
    height, width = shape = sizes[0], sizes[1]
    if mirrored and height != width:
        raise InputError(f"{where}: a {symmetry} matrix must be square")
    skew = int(symmetry == "skew-symmetric")
    count = height * (height + 1) // 2 - skew * height if mirrored else height * width
    count = sizes[2] if listed else count
    require_shape(where, height, width, count)

    body = _Body(text, line.end() + 1, source)
    valued = kind != "pattern" or not listed
    numbers = body.numbers(2 * listed + valued)
    if len(numbers) != count:
        raise InputError(f"{where}: {count:,} entries are announced, but {len(numbers):,} follow")
    if listed:
        rows, columns = numbers[:, 0] - 1, numbers[:, 1] - 1
        _require_places(rows, columns, shape, body)
        pair = (
            (np.maximum(rows, columns), np.minimum(rows, columns)) if mirrored else (rows, columns)
        )
        _require_distinct(pair[0] * width + pair[1], body)
    elif mirrored:
        columns, rows = np.triu_indices(height, skew)
    else:
        columns, rows = np.divmod(np.arange(count), max(height, 1))
    values = _elements(numbers[:, -1], body, notation, order) if valued else np.ones_like(rows)
    if mirrored:
        if skew and prime_power(order)[1] > 1 and order % 2:
            raise InputError(f"{source}: over GF({order}), write a skew-symmetric matrix in full")
        off = rows != columns
        images = -values[off] % order if skew and order % 2 else values[off]
        rows, columns = np.append(rows, columns[off]), np.append(columns, rows[off])
        values = np.append(values, images)
    return assemble(order, shape, rows, columns, values)
