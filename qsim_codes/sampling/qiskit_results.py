"""Qiskit's counts and memory as measurement records. Qiskit writes the first outcome last."""

import ast
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qsim_codes.errors import InputError, require_integer, whole_number
from qsim_codes.files import PathLike, decode_text, read_bytes

MAX_FILE_BYTES = 2**30
MAX_BITS = 2**31
MAX_SHOTS = 2**28
# Python's parser takes about a hundred times a text's size in memory.
_MAX_PRINTED_BYTES = 2**24
# A comment, or the fence of text that was pasted from Markdown.
_REMARK = re.compile(r"^[ \t]*(#|//|```).*", re.MULTILINE)

Results = Mapping[str, int] | Iterable[str]


@dataclass(frozen=True)
class Counted:
    """Shots as each distinct record once. Entry i stands for `counts[i]` shots of `order[i]`."""

    width: int
    records: NDArray[np.uint8]  # bit-packed
    order: NDArray[np.int64]
    counts: NDArray[np.int64]

    @property
    def shots(self) -> int:
        return int(self.counts.sum())

    def by_shot(self, rows: NDArray[np.uint8], step: int) -> Iterator[NDArray[np.uint8]]:
        """From a row for each record to a row for each shot, `step` shots at a time."""
        ends, total = np.cumsum(self.counts), self.shots
        for start in range(0, total, step):
            shots = np.arange(start, min(start + step, total))
            yield rows[self.order[np.searchsorted(ends, shots, "right")]]


def _digits(text: object, width: int | None, where: str) -> str:
    digits = "".join(text.split()) if isinstance(text, str) else ""
    if re.fullmatch("0x[0-9a-fA-F]+", digits):
        if width is None:
            raise InputError(f"{where} is hexadecimal, which drops zeros: give `measurements`")
        digits = f"{int(digits, 16):0{width}b}"
    if not re.fullmatch("[01]+", digits):
        raise InputError(f"{where}: expected a string of bits from Qiskit, not {str(text)[:40]!r}")
    if width is not None and len(digits) != width:
        raise InputError(
            f"{where} has {len(digits)} bits, but the circuit has {width} outcomes. It must hold "
            "every register."
        )
    return digits


def _counted(results: Results, width: int | None) -> Counted:
    if isinstance(results, str | bytes) or not isinstance(results, Iterable):
        raise InputError(
            f"expected Qiskit's counts (a dict) or memory (a list), not {type(results).__name__}"
        )
    listed = results.items() if isinstance(results, Mapping) else ((text, 1) for text in results)
    places: dict[bytes, int] = {}
    order, counts, shots, first = [], [], 0, width
    for number, (text, count) in enumerate(listed, 1):
        digits = _digits(text, width, f"result {number}")
        if len(digits) != (first := first or len(digits)):
            raise InputError(f"result {number} has {len(digits)} bits, unlike the first")
        record = int(digits, 2).to_bytes((first + 7) // 8, "little")
        order.append(places.setdefault(record, len(places)))
        if isinstance(count, str) and (written := whole_number(count)) is not None:
            count = written
        counts.append(require_integer(f"the count of result {number}", count, 0))
        shots += counts[-1]
        if max(shots, number) > MAX_SHOTS:
            raise InputError(f"the results hold over {MAX_SHOTS:,} shots: decode them in parts")
    width = first or 0
    records = np.frombuffer(b"".join(places), np.uint8).reshape(len(places), (width + 7) // 8)
    return Counted(width, records.copy(), np.array(order, np.int64), np.array(counts, np.int64))


def qiskit_records(results: Results, measurements: int | None = None) -> NDArray[np.bool_]:
    """Shots × outcomes in the order of measurement, from `get_counts()` or `get_memory()`.

    Args:
        results: Counts, whose strings are taken in order and as often as they were counted, or a
            list of strings.
        measurements: The circuit's `num_clbits`. It is checked if it is given, and is needed for
            hexadecimal strings.

    Returns:
        The records that `RecordDecoder` takes.

    Examples:
        >>> qiskit_records({"1 00": 2, "0 01": 1}).astype(int).tolist()
        [[0, 0, 1], [0, 0, 1], [1, 0, 0]]
    """
    width = None if measurements is None else require_integer("measurements", measurements, 1)
    counted = _counted(results, width)
    if counted.shots * counted.width > MAX_BITS:
        raise InputError(f"the results hold over {MAX_BITS:,} bits: decode them in parts")
    bits = np.unpackbits(counted.records, axis=1, count=counted.width, bitorder="little")
    return np.repeat(bits.view(np.bool_)[counted.order], counted.counts, axis=0)


def _counted_once(pairs: list[tuple[str, object]]) -> dict[str, object]:
    if len(counts := dict(pairs)) < len(pairs):
        raise InputError("the counts list one string twice")
    return counts


def _parsed(text: str) -> Results:
    if not text.startswith(("{", "[")):
        return [line for line in text.split("\n") if line.strip()]
    try:
        return json.loads(text, object_pairs_hook=_counted_once)
    except (json.JSONDecodeError, RecursionError) as error:
        try:  # What `print` shows has single quotes.
            return ast.literal_eval(text[:_MAX_PRINTED_BYTES])
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            raise InputError(f"this is not JSON: {error}") from error


def read_counted(path: PathLike, measurements: int) -> Counted:
    """The records in a file of counts or memory: JSON, as printed, or one string on each line."""
    text = decode_text(read_bytes(path, max_bytes=MAX_FILE_BYTES), path, legacy=True)
    text = _REMARK.sub("", text).strip()
    try:
        return _counted(_parsed(text), measurements)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error
