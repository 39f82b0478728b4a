"""MacKay's alist format: the sizes, the weights, each column's rows, and each row's columns.

The package ldpc writes the rows first, which is this format for the transposed matrix.
"""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from qsim_codes.codes.matrix_files.cells import COMMENT
from qsim_codes.codes.matrix_files.entries import Stored, assemble, require_shape
from qsim_codes.errors import InputError

_WHOLE = re.compile(r"[0-9]{1,18}")
# ldpc ends every line but the first two with a blank, and pads no list with zeros.
_AS_LDPC = re.compile(r"(?:[0-9]+ [0-9]+\n){2}(?:[0-9]+ )+\n(?:[0-9]+ )+\n(?:[1-9][0-9]* |\n)*+")


def _lines(text: str) -> Iterator[tuple[int, list[str]]]:
    """The number and the words of each line, from the first that holds only numbers."""
    lines = (
        (number, re.findall(r'[^\s,;"]+', COMMENT.sub("", line)))
        for number, line in enumerate(text.split("\n"), 1)
    )
    filled = (line for line in lines if line[1])
    return itertools.dropwhile(lambda line: not all(map(_WHOLE.fullmatch, line[1])), filled)


def looks_like_alist(text: str) -> bool:
    """Two lines of two numbers and then a longer one cannot be a table."""
    widths = [len(words) for _, words in itertools.islice(_lines(text), 3)]
    return len(widths) == 3 and widths[:2] == [2, 2] and widths[2] > 2


class _Numbers:
    """The file's numbers in order. Lines may wrap or be padded, so their ends mean nothing."""

    def __init__(self, text: str, source: str) -> None:
        self._words = ((number, word) for number, words in _lines(text) for word in words)
        self._source = source
        self.where = f"{source}, line 1"

    def __iter__(self) -> Iterator[int]:
        for line, word in self._words:
            self.where = f"{self._source}, line {line}"
            if not _WHOLE.fullmatch(word):
                raise InputError(f"{self.where}: {word[:40]!r} is not a whole number")
            yield int(word)

    def take(
        self, count: int, what: str, high: int | None = None, *, padded: bool = False
    ) -> list[int]:
        taken = []
        for value in itertools.islice(filter(None, self) if padded else self, count):
            if high is not None and value > high:
                raise InputError(f"{self.where}: {value} in {what} is above the limit of {high}")
            taken.append(value)
        if len(taken) < count:
            raise InputError(f"{self.where}: the alist file ends within {what}")
        return taken


def read_alist(text: str, source: str, field: int) -> Stored:
    numbers = _Numbers(text, source)
    columns, rows = numbers.take(2, "the numbers of columns and rows")
    require_shape(numbers.where, rows, columns)
    numbers.take(2, "the largest weights")
    column_weights = numbers.take(columns, "the columns' weights", rows)
    row_weights = numbers.take(rows, "the rows' weights", columns)
    if sum(column_weights) != sum(row_weights):
        raise InputError(
            f"{numbers.where}: the columns' weights add up to {sum(column_weights)}, "
            f"but the rows' to {sum(row_weights)}"
        )
    supports: list[list[int]] = [[] for _ in range(rows)]
    for column, weight in enumerate(column_weights, 1):
        listed = numbers.take(weight, f"the rows of column {column}", rows, padded=True)
        if len(set(listed)) < weight:
            raise InputError(f"{numbers.where}: column {column} lists a row twice")
        for row in listed:
            supports[row - 1].append(column)
    for row, weight in enumerate(row_weights, 1):
        listed = numbers.take(weight, f"the columns of row {row}", columns, padded=True)
        if sorted(listed) != supports[row - 1]:
            raise InputError(f"{numbers.where}: row {row} disagrees with the lists of the columns")
    if any(numbers):
        raise InputError(f"{numbers.where}: there are numbers after the last row's list")
    places = np.fromiter(itertools.chain.from_iterable(supports), np.int64) - 1
    owners = np.repeat(np.arange(rows), row_weights)
    matrix = assemble(field, (rows, columns), owners, places, np.ones_like(places)).matrix
    return Stored(field, matrix, "ldpc" if rows > columns and _AS_LDPC.fullmatch(text) else "alist")
