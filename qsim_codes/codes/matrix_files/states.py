"""Noticing that files have changed, so that what was read from them can be kept."""

import os
import time
import zlib
from collections.abc import Iterable

from qsim_codes.files import PathLike, note_inputs

# File systems keep times in ticks of up to two seconds, so a young file can change unnoticed.
_SETTLING_NS = 2_500_000_000
_checksums: dict[str, tuple[tuple[int, ...], int, bool]] = {}


def _state(path: str) -> int | None:
    try:
        now = time.time_ns()
        status = os.stat(path)
        stamp = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        known, checksum, settled = _checksums.get(path, ((), 0, False))
        if known != stamp or not settled:
            if not os.path.isfile(path) or status.st_size > 2**31:
                return None
            checksum = 0
            with open(path, "rb") as file:
                while chunk := file.read(2**20):
                    checksum = zlib.crc32(chunk, checksum)
            _checksums[path] = stamp, checksum, now - status.st_ctime_ns > _SETTLING_NS
        return status.st_size << 32 | checksum
    except (OSError, ValueError):
        return None


def file_states(paths: Iterable[PathLike]) -> tuple[int | None, ...]:
    """A cache key that changes with the files' content. An old, untouched file is not reread."""
    note_inputs(paths := list(paths))  # What is kept under this key still comes from them.
    return tuple(_state(os.fspath(path)) for path in paths)
