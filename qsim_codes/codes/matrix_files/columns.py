"""Which columns of a table hold its entries, and in what order."""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Sequence

from qsim_codes.codes.matrix_files.cells import BLANKS, Line, value
from qsim_codes.errors import InputError, InputWarning

# The headings of columns that say something about a row, and are no part of it.
_ABOUT_ROWS = re.compile(
    r"(?:(?:[xz][ _-]?)?(?:check|row|stabili[sz]er|generator|operator|gate|ccz|triple)s?[ _-]?)?"
    r"(?:id|idx|index|#|no\.?|nr\.?|num|number|name|label)?"
    r"|unnamed: 0(?:\.[0-9])?|(?:note|comment|remark)s?|description|weight|colou?r|layer",
    re.IGNORECASE,
)


def is_about_rows(name: str) -> bool:
    return bool(_ABOUT_ROWS.fullmatch(name))


def counts_up(cells: Sequence[str]) -> bool:
    values = list(map(value, cells))
    return values in (list(range(len(cells))), list(range(1, len(cells) + 1)))


def _shape(name: str) -> str:
    """The same for `q0` and `q12`, and for `a` and `b`."""
    return "a" if len(name) == 1 and name.isalpha() else re.sub("[0-9]+", "0", name.lower())


def _series(names: Sequence[str]) -> list[int]:
    """The places of headings such as q0, q1, ..., if at most one other heading is not a label's."""
    shapes = {j: _shape(name) for j, name in enumerate(names) if not is_about_rows(name)}
    [(shape, count)] = Counter(shapes.values()).most_common(1) or [("", 0)]
    is_series = count > 1 and len(shapes) - count <= (count > 2)
    return [j for j in shapes if shapes[j] == shape] if is_series else []


def _numbers(names: Sequence[str]) -> list[int] | None:
    """The numbers in headings such as q2, q0, q1, if none is missing."""
    named = [re.fullmatch(r"\D+([0-9]{1,9})", name) for name in names]
    numbers = [int(name[1]) for name in named if name]
    is_whole = len(numbers) == len(names) > 1 and counts_up(list(map(str, sorted(numbers))))
    return numbers if is_whole and len(set(map(_shape, names))) == 1 else None


def _column(rows: Sequence[Line], j: int) -> list[str]:
    return [row.cells[j] if j < len(row.cells) else "" for row in rows]


def _is_text(column: Sequence[str]) -> bool:
    return all(value(cell) is None for cell in column)


def _aligned(heading: Line, rows: Sequence[Line]) -> list[str]:
    """A heading for each column, or nothing if the line above the rows is only a title."""
    names, series, first = heading.cells, _series(heading.cells), _column(rows, 0)
    width = max(len(row.cells) for row in rows)
    # R and pandas may leave out the heading of the row names.
    if series and len(series) == len(names) == width - 1:
        is_indexed = counts_up(first) and (_numbers(names) or counts_up(names))
        return ["", *names] if is_indexed or _is_text(first) else []
    if heading.separator == BLANKS and series and len(series) == width - 1 and _is_text(first):
        return ["", *(names[j] for j in series)]
    is_split_alike = heading.separator == rows[-1].separator != BLANKS
    return names if len(names) >= width and (series or is_split_alike) else []


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def _labels_rows(
    column: list[str], name: str | None, is_odd: bool, is_entry: Callable[[str], bool]
) -> bool:
    """Whether the first column names or numbers the rows. `is_odd` says that its heading does."""
    if _is_text(column):
        if re.fullmatch(r"[\[({]+[0-9.]+", column[0]):  # An entry, in a bracket left open.
            return False
        return len(column) > 1 or name is not None or column[0].endswith((":", "="))
    if not counts_up(column) or len(column) == 1:
        return False
    return not is_entry(column[-1]) and (is_odd or len(column) > 3)


def _headed_qubits(heading: Line) -> int | None:
    """How many qubits a heading names, as `q0 q1`, `a b c`, `0 1 2` or `qubit 0 qubit 1`."""
    names = heading.cells
    if len(set(names[::2])) == 1 and value(names[0]) is None and counts_up(names[1::2]):
        return len(names) // 2 if len(names) > 3 else None
    series = [names[j] for j in _series(names)]
    return len(series) if len(series) > 2 or _numbers(series) else None


def _without_row_numbers(
    kept: list[int], rows: Sequence[Line], heading: Line | None, source: str
) -> list[int]:
    """Row numbers that could be entries, with no heading, or as the end of a name: `check 0`."""
    if len(kept) < 3 or not counts_up(_column(rows, kept[0])):
        return kept
    words = set(_column(rows, 0)) if kept[0] == 1 and rows[0].separator == BLANKS else set()
    word = words.pop() if len(words) == 1 else ""
    qubits = _headed_qubits(heading) if heading else None
    if qubits == len(kept) - 1 and (len(rows) > 1 or word):
        return kept[1:]
    if qubits is None and len(rows) > 1 and word and is_about_rows(word):
        _warn(
            f"{source}: the number after each {word!r} is read as an entry. If it is a part of the "
            "row's name, put a colon after it."
        )
    return kept


def entry_columns(
    rows: Sequence[Line],
    heading: Line | None,
    source: str,
    *,
    is_entry: Callable[[str], bool],
    is_ragged: bool,
    has_known_width: bool,
) -> list[int]:
    """The columns, without those that are empty or that name or number the rows."""
    names, width = _aligned(heading, rows) if heading else [], max(len(row.cells) for row in rows)
    series, heading_text = set(_series(names)), "".join(names)
    kept: list[int] = []
    for j in range(width):
        # A blank heading marks row numbers only at the left: elsewhere it was forgotten.
        is_label = bool(names) and is_about_rows(names[j]) and not (kept and not names[j])
        if is_label and not series:  # A title with commas in it can look like such a heading.
            column = _column(rows, j)
            is_title = names[j].lower().endswith("s") or "=" in heading_text
            is_label = (counts_up(column) and not is_title) or not all(map(is_entry, column))
        if not is_label:
            kept.append(j)
    while len(kept) > 1 and kept[0] not in series and not any(_column(rows, kept[0])):
        kept.pop(0)
    if len(kept) > 1 and any(first := _column(rows, kept[0])):
        name = names[kept[0]] if names else "" if heading else None
        if _labels_rows(first, name, bool(series) and kept[0] not in series, is_entry):
            series.discard(kept.pop(0))
    kept = kept or list(range(width))
    if not (names or is_ragged or has_known_width):
        kept = _without_row_numbers(kept, rows, heading, source)
    # Among q0, q1, ..., a column such as `sign` is seldom a qubit.
    for j in kept if series and not has_known_width else ():
        is_doubtful = _numbers([names[i] for i in series]) or counts_up(_column(rows, j))
        if j not in series and names[j] and is_doubtful:
            _warn(
                f"{source}: the column headed {names[j]!r} is read as entries. To leave it out, "
                "head it id or notes."
            )

    # Past the last number, a heading like the others is that of a qubit whose entries are lost.
    missing = [] if is_ragged else [j for j in range(width, len(names)) if names[j]]
    is_astray = heading and not names and not is_ragged and _numbers(heading.cells)
    if heading and (series.intersection(missing) or is_astray):
        count = len(series or heading.cells)
        if count != len(kept) > 1:
            raise InputError(
                f"{source}, line {rows[0].number}: this row has {len(kept)} entries, "
                f"under {count} headings"
            )
    unknown = [names[j] for j in missing if not series and not is_about_rows(names[j])]
    if unknown and rows[0].text.rstrip(" ").endswith(rows[0].separator):
        _warn(f"{source}: the column headed {unknown[0]!r} holds no numbers, and is left out")
    separator = rows[0].separator
    if (
        not (names or is_ragged or has_known_width)
        and separator in ",;"
        and all(row.text.rstrip().endswith(separator) for row in rows)
    ):
        _warn(
            f"{source}: every row ends in an empty column, which is left out. If no entries are "
            f"missing, delete the last {separator!r} of each line."
        )
    if names and (numbers := _numbers([names[j] for j in kept])):
        kept = [j for _, j in sorted(zip(numbers, kept, strict=True))]
    return kept
