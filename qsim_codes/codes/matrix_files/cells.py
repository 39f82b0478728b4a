"""From text to lines of cells: comments, quotes, brackets, and the file's one separator."""

import functools
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

# #REF! and #N/A are a spreadsheet's damaged cells.
COMMENT = re.compile(r"(?:#(?![A-Z/0]+[!?]|N/A)|%|//|```).*")
BLANKS = " "

_SEPARATORS = (";", "\t", "|", ",", BLANKS, ":")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_WORDS = {"true": 1.0, "false": 0.0, ".": 0.0}
_PLAIN = str.maketrans({"\ufeff": "", "\u200b": "", "“": '"', "”": '"', "„": '"', "−": "-"})
_PLAIN |= {ord(c) + 0xFEE0: c for c in "0123456789,;"}  # Their full-width forms.
_QUOTED = re.compile(r'"[^"]*"')
_QUOTED_OR_COMMENT = re.compile(f"({_QUOTED.pattern})|{COMMENT.pattern}")
_TWO_NUMBERS = re.compile(r"(?:^|[\s,;|])[0-9]+[\s,;|]+[0-9]+(?:$|[\s,;|])")
# `H = ` or `check 2: `, before a row.
_NAME = re.compile(r'\s*((?:[^\W\d][^:=,;|"\t]{0,80}[:=])|[0-9]+:(?=\s))\s*(?="?[-0-9])')
_BRACKET_OPENS = re.compile(r"[\[{][\s\[{(\"']{0,200}(?:-?[0-9]|true|false)", re.IGNORECASE)
_TUPLE = re.compile(r"^\s*\(([-0-9][-0-9.,\s]*)\)[,;\s]*$")
_RULE = re.compile(r"[\s|:+]*[-=]{3}[-=\s|:+]*")
_SAMPLED_LINES = 40


class Line(NamedTuple):
    """A comment that fills its line is split into cells too, since it may be a row or a heading."""

    number: int
    cells: list[str]
    separator: str
    text: str
    is_comment: bool = False


@functools.lru_cache(maxsize=2**12)
def value(cell: str) -> float | None:
    return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else _WORDS.get(cell.lower())


def without_comment(line: str) -> str:
    if '"' not in line:
        return COMMENT.sub("", line)
    return _QUOTED_OR_COMMENT.sub(lambda found: found[1] or "", line)


def _pieces(line: str, separator: str) -> list[str]:
    if '"' not in line and "|" not in line:
        return line.split(None if separator == BLANKS else separator)
    # The line is cut where a copy with its quoted text hidden has its separators.
    masked = _QUOTED.sub(lambda found: "_" * len(found[0]), line)
    if separator == BLANKS:
        return [line[found.start() : found.end()] for found in re.finditer(r"[^\s|]+", masked)]
    first = masked.index("|") + 1 if masked.lstrip().startswith("|") else 0
    # Between numbers, a bar parts the blocks of a matrix.
    marks = re.compile(rf"{re.escape(separator)}|(?<=[0-9 ])\|(?= *[0-9])")
    cuts = [first - 1, *(found.start() for found in marks.finditer(masked, first)), len(line)]
    return [line[start + 1 : stop] for start, stop in itertools.pairwise(cuts)]


def _split(line: str, separator: str) -> list[str]:
    cells = list(map(str.strip, _pieces(line.rstrip().rstrip(",;| \t"), separator)))
    if '"' in line or "'" in line:
        cells = [cell.strip("\"'").strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _vote(line: str) -> tuple[bool, str]:
    """Whether some separator makes a row of numbers of this line, and the likeliest one."""
    line = line[:4096]
    bare = _QUOTED.sub("_", line).strip().rstrip(",;|")
    present = [mark for mark in _SEPARATORS if mark in bare or mark == BLANKS]
    for mark in present:
        cells = _split(line, mark)
        words = [cell for cell in cells if value(cell) is None]
        joined = re.compile(r"[,;][0-9]|^[0-9]+[,;]") if mark == BLANKS else _TWO_NUMBERS
        if len(cells) - len(words) > 1 and not any(map(joined.search, words)):
            return True, mark
    return False, present[0]


def _separator(lines: list[str]) -> str:
    """The one that most rows use. A title or a label may hold any other."""
    step = len(lines) // _SAMPLED_LINES + 1
    votes = [_vote(line) for line in lines[::-step]]
    clear = [mark for is_row, mark in votes if is_row]
    return Counter(clear or [mark for _, mark in votes] or [BLANKS]).most_common(1)[0][0]


def _cells(line: str, separator: str) -> tuple[list[str], str]:
    """The cells, and what parts them. Only a line that lacks the file's separator has its own."""
    cells = _split(line, separator)
    if len(cells) == 1:  # Such as a whole line in a spreadsheet's first column.
        line = COMMENT.sub("", cells[0])
        separator = _vote(line)[1]
    elif separator == BLANKS and re.search("[,;]", line) and (vote := _vote(line))[0]:
        separator = vote[1]
    else:
        return cells, separator
    return _split(line, separator), separator


def _uncommented(line: str, separator: str) -> str:
    """A label such as `check #2` does not begin a comment."""
    kept = without_comment(line)
    if kept != line and separator not in kept.strip() and re.search(r"^\s*[^\W\d]", kept):
        label, _, rest = line.partition(separator)
        cells = _split(rest := without_comment(rest), separator)
        if len(cells) > 1 and all(value(cell) is not None for cell in cells):
            return label + separator + rest
    return kept


def _bracketed(lines: list[str]) -> Iterator[tuple[int, str]] | None:
    """The rows of a matrix as Python, NumPy, MATLAB, Magma or Mathematica prints it."""
    text = "\n".join(lines).rstrip()
    opening = _BRACKET_OPENS.search(text)
    stop = max(text.rfind("]"), text.rfind("}")) + 1
    if not opening or stop <= text.rfind("\n") or re.search(r"[0-9][\s,;]+[0-9]", text[stop:]):
        return None
    before = text[: opening.start()].split("\n")
    name = before[-1] if before[-1].rstrip().endswith((":", "=")) else ""
    name = name if _NAME.match(f"{name} 0") else ""
    before[-1] = before[-1].removeprefix(name)
    body = name + text[opening.start() : stop]
    # With a bracket for each row, a long row may wrap. With one in all, a line is a row.
    if len(re.findall(r"[\[{]", body)) > 1:
        ends = r"([\]}])"
    else:
        ends = r"([\])}])" if "(" in body[len(name) :] else r"([\];}\n])"

    def rows() -> Iterator[tuple[int, str]]:
        yield from ((n, re.sub("[,;]", " ", line)) for n, line in enumerate(before, 1))
        number = len(before)
        for piece in re.split(ends, body):
            row = re.sub(r"[\[\](){},;\"']", " ", piece)
            yield number + row.count("\n", 0, len(row) - len(row.lstrip())), " ".join(row.split())
            number += piece.count("\n")

    return rows()


def _names_end_in_numbers(
    lines: list[str], separator: str, is_entry: Callable[[str], bool]
) -> bool:
    """Whether `i=1,0,1` is the label `i=1` and two entries, as the last two rows suggest."""
    named = [found for line in lines[-2:] if (found := _NAME.match(line))]
    if separator == BLANKS or not named:
        return False
    first = _split(named[-1].string[named[-1].end() :], separator)[0]
    is_shared = len(named) == 2 and named[0][1] == named[1][1]
    return len(first.split()) == 1 and (is_shared or not is_entry(first))


def split_lines(text: str, is_entry: Callable[[str], bool]) -> list[Line]:
    """The lines that hold anything. A name such as `H =` becomes a cell."""
    raw = text.translate(_PLAIN).split("\n")
    bare = [_TUPLE.sub(r"[\1]", without_comment(line)) for line in raw]
    if (bracketed := _bracketed(bare)) is not None:
        separator, rows = BLANKS, [(number, row, row) for number, row in bracketed]
        rows += [(n, "", line) for n, line in enumerate(raw, 1) if not bare[n - 1].strip()]
        rows.sort(key=lambda row: row[0])
    else:
        # A line whose numbers all follow a `#` may have that sign in its label.
        voters = zip(bare, raw, strict=True)
        separator = _separator([b if re.search("[0-9]", b) else r for b, r in voters if b.strip()])
        rows = [(n, _uncommented(line, separator), line) for n, line in enumerate(raw, 1)]
    filled = [row for _, row, _ in rows if row.strip(",; \t")]
    has_names = separator != ":" and not _names_end_in_numbers(filled, separator, is_entry)
    lines = []
    for number, row, whole in rows:
        name = _NAME.match(row) if has_names else None
        cells, own = _cells(row[name.end() if name else 0 :], separator)
        if cells and not _RULE.fullmatch(row):
            lines.append(Line(number, [name[1], *cells] if name else cells, own, whole))
        elif COMMENT.search(whole):
            lines.append(Line(number, _split(whole, separator), separator, whole, is_comment=True))
    return lines
