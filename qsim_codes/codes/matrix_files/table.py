"""Plain text and CSV: a row a line, with whatever titles, labels and notes came with it."""

import itertools
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qsim_codes.codes.matrix_files.cells import (
    BLANKS,
    COMMENT,
    Line,
    split_lines,
    value,
    without_comment,
)
from qsim_codes.codes.matrix_files.columns import counts_up, entry_columns, is_about_rows
from qsim_codes.codes.matrix_files.entries import Stored, from_dense, require_shape
from qsim_codes.errors import InputError, InputWarning

# A note begins with a word, and not with what a program writes for a missing number.
_NOTE = re.compile(
    r"(?!(?:nan|n/?a|inf|null|none|nil|err(?:or)?\b.*|#[a-z/0]+[!?]|#n/a|[ol01]+)$)"
    r"(?:[^\W\d_][\w']|[(#%]|//|<-|--)",
    re.IGNORECASE,
)
_PARAMETERS = re.compile(r"\[\[\d+, ?\d+, ?\d+\]\]")
# `X1`, `Hz =` or `Z check 3` before a row's numbers, or alone on a line as a heading.
_TYPE_NAME = re.compile(
    r'^[ \t"|#%]*(?:[hs]_?)?([xz])(?:[ _-]?(?:checks?|stabili[sz]ers?))?[ _]?[0-9]*"?[ \t]{0,80}'
    r"(?:[:=]?[ \t]*$|[ \t:=,;|][ \t]*(?:(?:np\.)?array\()?[\[0-9])",
    re.IGNORECASE | re.MULTILINE,
)
_WORD = re.compile(r"[^\s,;|:=\"'\[\](){}#%]+")


@dataclass(frozen=True)
class Wanted:
    """What a table should hold: a matrix over a field, or else whole numbers."""

    field: int | None = None
    width: int | None = None

    @property
    def is_ragged(self) -> bool:
        return self.field is None and self.width is None

    def is_entry(self, cell: str) -> bool:
        number = value(cell)
        return number is not None and (self.field is None or 0 <= number < self.field)

    def unpacked(self, cells: list[str], separator: str) -> list[str]:
        """The digits of a row that has no separator, or bits in groups."""
        if self.field is None or self.field > 10 or not cells:
            return cells
        shortest = {BLANKS: 3, "|": 2}.get(separator) if self.field == 2 else None
        if len(cells) == 1 or (shortest and len(cells[0]) >= shortest):
            digits = "".join(cells)
            if re.fullmatch("[0-9]+" if len(cells) == 1 else "[01]+", digits) and all(cells):
                return list(digits)
        return cells


class Row(NamedTuple):
    line: int
    values: NDArray[np.float64]
    columns: Sequence[int]

    def place(self, source: str, entry: int) -> str:
        return f"{source}, line {self.line}, column {self.columns[entry] + 1}"


def _without_note(cells: list[str], wanted: Wanted) -> list[str]:
    """The cells up to the last number, if only a note follows it."""
    if value(cells[-1]) is not None and wanted.is_entry(cells[-1]):
        return cells
    stop = len(cells)
    while stop and not (wanted.is_entry(cells[stop - 1]) or re.fullmatch("[01]+", cells[stop - 1])):
        stop -= 1
    while stop < len(cells) and value(cells[stop]) is not None:
        stop += 1
    note = next(filter(None, cells[stop:]), "")
    return cells[:stop] if stop and _NOTE.match(note) else cells


def _entries(line: Line, wanted: Wanted) -> list[str]:
    """About what a row's entries are, before the columns are settled."""
    cells = _without_note(line.cells, wanted)
    numbers = list(itertools.dropwhile(lambda cell: value(cell) is None, cells))
    return wanted.unpacked(numbers, line.separator) or cells


def _holds_row(text: str, width: int, wanted: Wanted) -> bool:
    """Whether a line has as many entries on end as a row, whatever else it says."""
    if re.search(r"[^\W\d]", text):
        text = _PARAMETERS.sub("", text)
    run = 0
    for word in _WORD.findall(text):
        is_packed = len(word) > 2 and (wanted.field == 2 or len(word) == width)
        entries = wanted.unpacked([word], BLANKS) if is_packed else [word]
        run = run + len(entries) if all(map(wanted.is_entry, entries)) else 0
        if run >= max(width, 2):
            return True
    return False


def _resembles_row(cells: list[str], width: int, wanted: Wanted) -> bool:
    """A mistyped first row must not pass for a title."""
    symbols = cells if len(cells) > 1 or wanted.field is None else list(cells[0])
    digits = sum(value(symbol) is not None for symbol in symbols)
    return 2 * digits > max(len(symbols), width) or (len(symbols) == width <= 2 * digits)


def _numbers_columns(cells: list[str], last: list[str], wanted: Wanted) -> bool:
    """Whether a line such as `0,1,2,3` or `id,1,2,3` cannot be a row, and so is a heading."""
    has_label = value(cells[0]) is None
    numbers = cells[has_label:]
    if not numbers or not counts_up(numbers):
        return False
    if wanted.field is not None and len(numbers) > wanted.field:
        return True
    is_unlike = not _is_like(cells[0], last[0])
    return has_label and is_about_rows(cells[0]) and is_unlike and len(cells) >= len(last)


def _is_row(line: Line, last: Line, width: int, wanted: Wanted) -> bool:
    label, *rest = line.cells
    if _holds_row(without_comment(line.text), 2 if wanted.is_ragged else width, wanted):
        return True
    if (
        wanted.is_ragged
        and value(last.cells[0]) is None
        and rest
        and all(map(wanted.is_entry, rest))
    ):
        return True
    if value(last.cells[0]) is None and _is_like(label, last.cells[0]) and rest:
        return any(map(wanted.is_entry, rest))
    if label.endswith((":", "=")) and len(rest) == 1:  # Such as `n = 7`.
        return width == 1 and wanted.is_entry(rest[0])
    is_numbers = all(value(cell) is not None for cell in line.cells)
    full = width if wanted.field else max(width, len(last.cells))
    return is_numbers or _resembles_row(line.cells, full, wanted)


def _first_row(lines: list[Line], wanted: Wanted) -> tuple[int, Line | None]:
    """The index of the first row, and the heading just above it."""
    widths = [len(_entries(line, wanted)) for line in lines[len(lines) // 2 :][-40:]]
    width = min(widths) if wanted.is_ragged else wanted.width or widths[-1]
    heading = None
    for index, line in enumerate(lines):
        below = len(lines) - index - 1
        if below and _numbers_columns(line.cells, lines[-1].cells, wanted):
            heading = line
        elif wanted.field and width != 2 and list(map(value, line.cells)) == [below, width]:
            continue  # The matrix's size.
        elif _is_row(line, lines[-1], width, wanted):
            return index, heading
        else:
            heading = line
    return len(lines), heading


def _is_like(label: str, other: str) -> bool:
    """Whether two labels differ only as `X1` and `Z12` do."""
    first, second = (re.sub("[xz]|[0-9]+", "0", text.lower()) for text in (label, other))
    return first == second


def _with_numbered_labels(lines: list[Line]) -> list[Line]:
    """In a table whose rows have names, `#2` is one more name, and begins no comment."""
    last = next((line.cells for line in reversed(lines) if not line.is_comment), None)
    if last is None or value(last[0]) is not None:
        return lines
    return [
        line._replace(is_comment=False)
        if len(line.cells) == len(last) > 2
        and re.fullmatch(r"# ?[0-9]+", line.cells[0])
        and all(value(cell) is not None for cell in line.cells[1:])
        else line
        for line in lines
    ]


def _commented_heading(lines: list[Line], first: Line) -> Line | None:
    """`numpy.savetxt` writes its heading as a comment, which matters if it names an id column."""
    above = next((line for line in reversed(lines) if line.number < first.number), None)
    if above is None or not above.is_comment or not above.cells:
        return None
    name, *rest = above.cells
    names = [name.lstrip("#%/ "), *rest]
    if not names[0] and len(names) > len(first.cells):
        names = rest
    elif not names[0] and above.separator == BLANKS:
        return None
    fits = len(names) == len(first.cells) and value(names[-1]) is None
    return above._replace(cells=names) if fits and is_about_rows(names[0]) else None


def _warn_of_lost_rows(lines: list[Line], rows: Sequence[Row], source: str, wanted: Wanted) -> None:
    used, width = {row.line for row in rows}, min(len(row.values) for row in rows)
    for line in lines:
        comment = None if line.number in used else COMMENT.search(line.text)
        if comment and _holds_row(comment[0], width, wanted):
            warnings.warn(
                f"{source}, line {line.number}: a comment holds a whole row, which is left out",
                InputWarning,
                stacklevel=2,
            )
            return


def _rows(lines: list[Line], columns: list[int], source: str, wanted: Wanted) -> Iterator[Row]:
    last = max(columns)
    for line in lines:
        places: Sequence[int] = columns
        if len(line.cells) <= last:
            places = [j for j in columns if j < len(line.cells)]
            places = places if places == columns[: len(places)] else columns
        padded = line.cells + [""] * (last + 1 - len(line.cells))
        cells = [padded[j] for j in places]
        while wanted.is_ragged and cells and not cells[-1]:
            cells.pop()
        if len(digits := wanted.unpacked(cells, line.separator)) > len(cells):
            cells, places = digits, range(len(digits))
        values = list(map(value, cells))
        if None in values:
            cell, column = cells[j := values.index(None)], places[j] + 1
            cause = f"{cell[:40]!r} is not a number" if cell else "it is empty"
            raise InputError(f"{source}, line {line.number}, column {column}: {cause}")
        yield Row(line.number, np.array(values, np.float64), places)


def read_rows(text: str, source: str, wanted: Wanted) -> list[Row]:
    """A table's rows. Each line is a row, a comment, or a title or heading above the rows."""
    everything = _with_numbered_labels(split_lines(text, wanted.is_entry))
    lines = [line for line in everything if not line.is_comment]
    start, heading = _first_row(lines, wanted) if lines else (0, None)
    if start == len(lines):
        found = f", line {lines[0].number}: found text, but" if lines else " holds"
        raise InputError(f"{source}{found} no rows of numbers")
    lines = [line._replace(cells=_without_note(line.cells, wanted)) for line in lines[start:]]
    if re.fullmatch(r"(?:grand )?(?:totals?|sum)[:=]?", lines[-1].cells[0], re.IGNORECASE):
        raise InputError(f"{source}, line {lines[-1].number}: delete this row of totals")
    name, *entries = lines[0].cells
    if name.endswith((":", "=")) and entries and value(lines[-1].cells[0]) is not None:
        lines[0] = lines[0]._replace(cells=entries)  # The name of the whole matrix.
    heading = heading or _commented_heading(everything, lines[0])
    columns = entry_columns(
        lines,
        heading,
        source,
        is_entry=wanted.is_entry,
        is_ragged=wanted.is_ragged,
        has_known_width=bool(wanted.width),
    )
    if wanted.width == len(columns) - 1 and len(lines) > 1:
        firsts = ["".join(line.cells[columns[0] : columns[0] + 1]) for line in lines]
        columns = columns[counts_up(firsts) :]
    rows = list(_rows(lines, columns, source, wanted))
    width = wanted.width or len(rows[0].values)
    for row in [] if wanted.is_ragged else rows:
        if len(row.values) != width:
            other = "each must have" if wanted.width else f"the one on line {rows[0].line} has"
            raise InputError(
                f"{source}, line {row.line}: this row has {len(row.values)} entries, "
                f"but {other} {width}"
            )
    _warn_of_lost_rows(everything, rows, source, wanted)
    return rows


def read_table(text: str, source: str, field: int) -> Stored:
    rows = read_rows(text, source, Wanted(field))
    require_shape(source, len(rows), len(rows[0].values))
    table = np.array([row.values for row in rows])
    matrix = from_dense(field, table, lambda i, j: rows[i].place(source, j)).matrix
    last = without_comment(text.split("\n")[rows[-1].line - 1]).strip().strip("|")
    halves = [len(re.findall("[0-9]", half)) for half in last.split("|")]
    if halves == [halves[0]] * 2:
        return Stored(field, matrix, "barred")
    types = {found[1].upper() for found in _TYPE_NAME.finditer(text)}
    return Stored(field, matrix, "both" if len(types) == 2 and len(rows) > 1 else "plain")
