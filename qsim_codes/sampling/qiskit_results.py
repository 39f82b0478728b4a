"""Qiskit's counts and memory as measurement records. Qiskit writes the first outcome last."""

import ast
import json
import re
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from qsim_codes.errors import InputError, require_integer
from qsim_codes.files import PathLike, read_text

MAX_FILE_BYTES = 2**30
MAX_BITS = 2**31
# Python's parser takes about a hundred times a text's size in memory.
_MAX_PRINTED_BYTES = 2**24

Results = Mapping[str, int] | Iterable[str]


def _record(text: object, width: int | None, where: str) -> bytes:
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
    return digits[::-1].encode()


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
    if isinstance(results, str | bytes) or not isinstance(results, Iterable):
        raise InputError(
            f"expected Qiskit's counts (a dict) or memory (a list), not {type(results).__name__}"
        )
    width = None if measurements is None else require_integer("measurements", measurements, 1)
    counted = results.items() if isinstance(results, Mapping) else ((text, 1) for text in results)
    rows, counts, shots = [], [], 0
    for number, (text, count) in enumerate(counted, 1):
        rows.append(_record(text, width, f"result {number}"))
        counts.append(require_integer(f"the count of result {number}", count, 0))
        if len(rows[-1]) != len(rows[0]):
            raise InputError(f"result {number} has {len(rows[-1])} bits, unlike the first")
        shots += counts[-1]
        if max(shots, number) * len(rows[0]) > MAX_BITS:
            raise InputError(f"the results hold over {MAX_BITS:,} bits: decode them in parts")
    bits = np.frombuffer(b"".join(rows), np.uint8) == ord("1")
    return np.repeat(bits.reshape(len(rows), len(rows[0]) if rows else width or 0), counts, axis=0)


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


def read_qiskit_records(path: PathLike, measurements: int) -> NDArray[np.bool_]:
    """The records in a file of counts or memory: JSON, as printed, or one string on each line."""
    text = read_text(path, max_bytes=MAX_FILE_BYTES).strip()
    try:
        return qiskit_records(_parsed(text), measurements)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error
