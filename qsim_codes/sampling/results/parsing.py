"""Reading sinter's CSV, also after a crash cut it short or a spreadsheet saved it again."""

import csv
import hashlib
import json
import logging
import math
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import sinter

from qsim_codes.errors import InputError, InputWarning
from qsim_codes.files import decode_text
from qsim_codes.sampling.results.code_names import code_in_files, latest_names, renamed, unnamed
from qsim_codes.sampling.results.shot_ranges import shot_ranges, without_repeats

# In the metadata of every row. It changes with the meaning of the counts, or of a seed.
SWEEP_VERSION = 1
MAX_BYTES = 2**28
COLUMNS = [name.strip() for name in sinter.CSV_HEADER.split(",")]

_REQUIRED = COLUMNS[:-1]
_TITLE_LINES = 20
_GROUPED_DIGITS = re.compile(r"[1-9][0-9]{0,2}([,.'’ \u00a0\u202f])[0-9]{3}(\1[0-9]{3})*")
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class FileRows:
    """The rows of one file. `cut` says that its last line was incomplete, and is left out."""

    rows: list[sinter.TaskStats]
    cut: bool = False
    legacy: bool = False  # whether it was saved in a code page, and not in Unicode


class _IncompleteRow(ValueError):
    pass


def strong_id(decoder: str, metadata: Mapping[str, Any]) -> str:
    """A hash of all that bears on the counts. Only rows that share it are added up."""
    if code := code_in_files(metadata):
        metadata = {**metadata, "code": unnamed(code)[0]}
    text = json.dumps([decoder, metadata], sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def filled(row: sinter.TaskStats, stats: sinter.AnonTaskStats, **changes: Any) -> sinter.TaskStats:
    """An empty row with these counts."""
    return replace(row, **vars(stats) | changes)


def _cells(line: str, delimiter: str) -> list[str]:
    # A row that adds up thousands of seeds passes csv's limit on a cell.
    limit = csv.field_size_limit(MAX_BYTES)
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise ValueError(str(error)) from error
    finally:
        csv.field_size_limit(limit)
    return [cell.strip() for cell in cells]


def _find_header(lines: list[str], source: object) -> tuple[int, str, list[str]]:
    """The header's index, the delimiter and the column names."""
    missing = _REQUIRED
    for index, line in enumerate(lines[:_TITLE_LINES]):
        for delimiter in ",;\t|":
            names = [
                re.sub(r"[\s-]+", "_", cell.lower()) for cell in _cells(line[:4096], delimiter)
            ]
            absent = [name for name in _REQUIRED if name not in names]
            if not absent:
                if twice := [name for name in COLUMNS if names.count(name) > 1]:
                    raise InputError(f"{source} has two columns named {twice[0]}")
                return index, delimiter, names
            missing = min(missing, absent, key=len)
    raise InputError(
        f"{source} is not a results file in sinter's CSV format: it has no column named "
        + ", ".join(missing)
    )


def _count(name: str, cell: str) -> int:
    if _GROUPED_DIGITS.fullmatch(cell) and not re.fullmatch(r"[0-9]+[.,]000", cell):
        return int(re.sub(r"\D", "", cell))
    if re.fullmatch(r"[1-9][0-9]{0,2}[.,]000", cell):
        raise ValueError(f"{name} is {cell!r}, which can be read two ways. Write plain digits.")
    if match := re.fullmatch(r"\+?([0-9]{1,19})([.,]0+)?", cell):
        return int(match[1])
    if re.fullmatch(r"[0-9.,]+[eE]\+?[0-9]+", cell):
        raise ValueError(
            f"{name} is {cell!r}, which a spreadsheet may have rounded. Write every digit."
        )
    raise ValueError(f"{name} is {cell!r}, which is not a count")


def _seconds(cell: str) -> float:
    # The last mark is the decimal one; the time is only ever shown, never used in an estimate.
    text = re.sub(r"[.,](?=.*[.,])|[\s'’]", "", cell).replace(",", ".")
    try:
        if 0 <= float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise ValueError(f"seconds is {cell!r}, which is not a time")


def _json(name: str, cell: str) -> Any:
    try:
        return json.loads(cell)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{name} is not valid JSON ({error})") from error


def _row(line: str, delimiter: str, names: list[str], *, ended: bool) -> sinter.TaskStats:
    cells = dict(zip(names, _cells(line, delimiter), strict=False))
    if line.count('"') % 2 or not all(cells.get(name) for name in _REQUIRED):
        empty = [name for name in _REQUIRED if not cells.get(name)]
        if not empty:
            raise _IncompleteRow("a quotation mark is not closed")
        # A cut leaves nothing after the gap. A cell that was emptied must not cost the row.
        later = names[min(map(names.index, empty)) :]
        is_cut = not any(cells.get(name) for name in later if name in COLUMNS)
        raise (_IncompleteRow if is_cut else ValueError)(f"it has no {empty[0]}")
    metadata = _json("json_metadata", cells["json_metadata"])
    custom = _json("custom_counts", cells.get("custom_counts") or "{}")
    if not isinstance(custom, dict) or any(type(count) is not int for count in custom.values()):
        raise ValueError("custom_counts must map names to whole numbers")
    version = metadata.get("sweep_version") if isinstance(metadata, dict) else None
    if version not in (None, SWEEP_VERSION):
        raise InputError(f"it has sweep version {version!r}. Upgrade qsim-codes to read it.")
    ranges = shot_ranges(Counter(custom)) if version else []
    if version and not ended and not ranges and "custom_counts" in names:
        raise _IncompleteRow("it has no custom_counts")
    # Our rows state their shots twice, and a spreadsheet cannot round the copy inside the JSON.
    marked = sum(held.stop - held.start for held in ranges)
    try:
        shots = _count("shots", cells["shots"])
    except ValueError:
        if not marked or not re.fullmatch(r"[0-9][0-9.,]*([eE]\+?[0-9]+)?", cells["shots"]):
            raise
        shots = marked
    errors, discards = _count("errors", cells["errors"]), _count("discards", cells["discards"])
    if errors + discards > shots:
        raise ValueError(f"it has {errors} errors and {discards} discards in only {shots} shots")
    return sinter.TaskStats(
        strong_id=cells["strong_id"],
        decoder=cells["decoder"],
        json_metadata=metadata,
        shots=shots,
        errors=errors,
        discards=discards,
        seconds=_seconds(cells["seconds"]),
        custom_counts=Counter(custom),
    )


def _join_broken_cells(lines: list[str], start: int) -> None:
    """A note may hold line breaks. Its row moves to its first line, and leaves the others empty."""
    rows = (n for n in range(start, len(lines)) if not lines[n].lstrip().startswith("#"))
    odd = [n for n in rows if lines[n].count('"') % 2]
    for first, last in zip(odd[::2], odd[1::2], strict=False):
        lines[first : last + 1] = ["\n".join(lines[first : last + 1]), *[""] * (last - first)]


def _text_rows(text: str, source: object) -> FileRows:
    if sinter.CSV_HEADER.startswith(text.rstrip("\0")) or not text.strip():
        return FileRows([], cut=True)
    lines = text.split("\n")
    header, delimiter, names = _find_header(lines, source)
    _join_broken_cells(lines, header + 1)
    written = [n for n in range(header + 1, len(lines)) if lines[n].strip(delimiter + ' \t"')]
    rows = []
    for number in written:
        # Files joined end to end repeat their header, perhaps after a byte-order mark.
        line = lines[number].lstrip("\ufeff")
        if line == lines[header] or line.lstrip().startswith("#"):
            continue
        ended = number + 1 < len(lines)
        try:
            rows.append(_row(line, delimiter, names, ended=ended))
        except ValueError as error:
            cut = isinstance(error, _IncompleteRow) or not (ended or isinstance(error, InputError))
            if number != written[-1] or not cut or "\n" in line:
                raise InputError(f"{source}, line {number + 1}: {error}") from error
            _log.warning(
                "%s, line %d: left out, as it is cut short (%s)", source, number + 1, error
            )
            return FileRows(rows, cut=True)
    return FileRows(rows)


def _warn_of_guessed_names(rows: Iterable[sinter.TaskStats], source: object) -> None:
    """sinter writes JSON in ASCII, so a code page bears only on a decoder's name, or on an edit."""
    for row in rows:
        names = json.dumps([row.decoder, row.json_metadata], ensure_ascii=False)
        if not names.isascii() and row.strong_id != strong_id(row.decoder, row.json_metadata):
            word = next(word for word in names.split('"') if not word.isascii())
            warnings.warn(
                f"{source} is not UTF-8, and was read as Windows-1252. If {word!r} is misspelt, "
                "save the file as UTF-8.",
                InputWarning,
                stacklevel=2,
            )
            return


def parse_rows(content: bytes, source: object) -> FileRows:
    """The rows of a results file. Only the last line may be damaged."""
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{source} is a spreadsheet or an archive. Save it as CSV.")
    if not content.strip(b"\0"):
        return FileRows([], cut=bool(content))
    try:
        text, legacy = decode_text(content, source), False
    except InputError:
        text, legacy = decode_text(content, source, legacy=True), True
    parsed = _text_rows(text, source)
    if legacy:
        _warn_of_guessed_names(parsed.rows, source)
    return replace(parsed, legacy=legacy)


def added(rows: Sequence[sinter.TaskStats]) -> sinter.TaskStats:
    """The sum of one point's rows. sinter's `+` would copy every seed's counts for each row."""
    first, counts = rows[0], Counter[str]()
    if len(rows) == 1:
        return first
    for row in rows:
        if (row.decoder, row.json_metadata) != (first.decoder, first.json_metadata):
            raise InputError(
                f"the rows with strong_id {row.strong_id} differ in decoder or json_metadata, so "
                "one of them was edited"
            )
        counts.update(row.custom_counts)
    sums: dict[str, Any] = {name: sum(getattr(row, name) for row in rows) for name in COLUMNS[:4]}
    return replace(first, **sums, custom_counts=+counts)


def merge_rows(rows: Iterable[sinter.TaskStats]) -> list[sinter.TaskStats]:
    """One total for each point, with every shot counted once."""
    rows = list(rows)
    names = latest_names(row.json_metadata for row in rows)
    rows = [renamed(row, names) for row in rows]
    kept = without_repeats(rows)
    if repeated := sum(row.shots for row in rows) - sum(row.shots for row in kept):
        _log.warning(
            "%s shots are left out: their rows repeat shots of the same point and seed",
            f"{repeated:,}",
        )
    points = defaultdict(list)
    for row in kept:
        points[row.strong_id].append(row)
    return [added(point) for point in points.values()]
