"""Reading and writing rows of bits in Stim's formats."""

import contextlib
import io
import itertools
import json
import os
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np
import stim
from numpy.typing import NDArray

from qsim_codes.errors import InputError, InputWarning
from qsim_codes.files import PathLike, file_errors, read_bytes

FORMATS = ("01", "b8", "dets", "hits", "r8", "ptb64")

_CHUNK_BITS = 2**24
# These two are read whole. A byte of r8 stands for up to 255 bits.
_MAX_WHOLE_BYTES = {"r8": 2**25, "ptb64": 2**30}

Packed = NDArray[np.uint8]
_Lines = Iterator[tuple[int, str]]  # with their numbers


@dataclass(frozen=True)
class Row:
    """What one shot of a file should hold."""

    width: int
    what: str  # detectors or measurements
    observables: int
    hints: dict[int, str]  # the likely mistake behind a row of another width

    def __str__(self) -> str:
        return f"{self.width} {self.what}"


def _lines(file: io.BufferedReader, path: PathLike, longest: int) -> _Lines:
    # These formats are ASCII, like the start of a JSON text, so JSON's rule finds their encoding.
    encoding = json.detect_encoding(file.peek(4)[:4])
    with io.TextIOWrapper(file, encoding, errors="replace") as text:
        for number, line in enumerate(iter(lambda: text.readline(longest), ""), 1):
            if len(line) == longest and not line.endswith("\n"):
                raise InputError(f"{path}, line {number}: too long for a shot of this circuit")
            yield number, line.removesuffix("\n")


def _hits(lines: _Lines, path: PathLike) -> _Lines:
    """An empty line is a shot in which nothing fired. One that looks stray gets a warning."""
    blanks = at_end = number = spaced = 0
    for number, line in lines:
        is_blank = not line.strip()
        blanks, at_end = blanks + is_blank, (at_end + 1) * is_blank
        spaced = spaced or number * (is_blank and bool(line))
        yield number, line.strip()
    # Stim writes no spaces, and its empty shots are seldom all at the end.
    if doubtful := spaced or (number - at_end + 1) * (0 < at_end == blanks < number):
        warnings.warn(
            f"{path}, line {doubtful}: in hits, a blank line is read as a shot in which nothing "
            "fired. If it is no shot, delete it.",
            InputWarning,
            stacklevel=2,
        )


def _bits(line: str, where: str, row: Row) -> Packed:
    bits = np.frombuffer(line.encode("ascii", "replace"), np.uint8) - np.uint8(ord("0"))
    if bits.max() > 1:
        raise InputError(
            f"{where}: found {line[np.argmax(bits > 1)]!r}, but the 01 format holds only 0 and 1. "
            "For another format, use --in-format."
        )
    if len(bits) != row.width:
        hint = row.hints.get(len(bits), "")
        raise InputError(f"{where}: {len(bits)} bits, but the circuit has {row}. {hint}".strip())
    return np.packbits(bits, bitorder="little")


def _through_stim(content: bytes, path: PathLike, name: str, row: Row) -> Packed:
    # Only `dets` can tell observables from detectors; any that it lists are ignored.
    counts = {f"num_{row.what}": row.width, "num_observables": row.observables * (name == "dets")}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "events").write_bytes(content)
        try:
            return stim.read_shot_data_file(
                path=os.path.join(folder, "events"),
                format=name,
                bit_packed=True,
                separate_observables=True,
                **counts,
            )[0]
        except (ValueError, RuntimeError) as error:
            raise InputError(f"{path} is not {name} data for {row}: {error}") from error


def _b8_chunks(file: BinaryIO, path: PathLike, row: Row) -> Iterator[Packed]:
    width = (row.width + 7) // 8
    while content := file.read(width * chunk_shots(row.width)):
        if len(content) % width:
            raise InputError(
                f"{path} ends in mid-shot: in b8, a shot of this circuit is {width} bytes"
            )
        chunk = np.frombuffer(content, np.uint8).reshape(-1, width).copy()
        if row.width % 8 and (chunk[:, -1] >> (row.width % 8)).any():
            raise InputError(f"{path} is not b8 data for {row}: it has further bits")
        yield chunk


def chunk_shots(width: int) -> int:
    """The shots that take a few megabytes."""
    return max(_CHUNK_BITS // max(width, 256), 1)


def in_chunks(rows: Packed, shots: int) -> Iterator[Packed]:
    return (rows[start : start + shots] for start in range(0, len(rows), shots))


def read_shots(path: PathLike, name: str, row: Row) -> Iterator[Packed]:
    """Bit-packed shots, a few megabytes at a time."""
    shots = chunk_shots(row.width)
    if name in _MAX_WHOLE_BYTES:
        content = read_bytes(path, max_bytes=_MAX_WHOLE_BYTES[name])
        yield from in_chunks(_through_stim(content, path, name, row), shots)
        return
    with file_errors("read", path), open(path, "rb") as file:
        if name == "b8":
            yield from _b8_chunks(file, path, row)
            return
        longest = 16 * (row.width + row.observables) + 4096
        given = _lines(file, path, longest)
        filled = ((number, line.strip()) for number, line in given if line.strip())
        lines = _hits(given, path) if name == "hits" else filled
        while chunk := list(itertools.islice(lines, shots)):
            if name == "01":
                yield np.stack([_bits(line, f"{path}, line {n}", row) for n, line in chunk])
            else:
                content = "".join(f"{line}\n" for _, line in chunk).encode()
                yield _through_stim(content, path, name, row)


def _in_format(shots: Packed, name: str, observables: int, scratch: Path) -> bytes:
    """Stim ignores a failed write, so what it wrote is read back."""
    stim.write_shot_data_file(data=shots, path=scratch, format=name, num_observables=observables)
    with contextlib.suppress(ValueError, RuntimeError):
        read = stim.read_shot_data_file(
            path=scratch, format=name, num_observables=observables, bit_packed=True
        )
        if len(read) == len(shots):
            return scratch.read_bytes()
    raise OSError(f"the temporary folder {tempfile.gettempdir()} is full")


def write_shots(path: Path, chunks: Iterable[Packed], name: str, observables: int) -> None:
    """Write bit-packed shots. For `ptb64`, each chunk must hold a multiple of 64."""
    with tempfile.TemporaryDirectory() as folder, open(path, "wb") as file:
        for shots in chunks:
            file.write(_in_format(shots, name, observables, Path(folder, "shots")))
