"""A results file held open for appending: locked, mended, and never left with half a row."""

import contextlib
import io
import itertools
import logging
import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import sinter

from qsim_codes.errors import InputError
from qsim_codes.files import PathLike, file_errors, home_path, replacing
from qsim_codes.sampling.results.parsing import MAX_BYTES, parse_rows

_HEADER = f"{sinter.CSV_HEADER}\n".encode()
_log = logging.getLogger(__name__)


def _lines(rows: Sequence[sinter.TaskStats]) -> bytes:
    return "".join(f"{row.to_csv_line()}\n" for row in rows).encode()


def _lock(file: io.FileIO, path: Path) -> None:
    """The system drops this lock when its process dies, so a crash leaves nothing to clear."""
    if sys.platform == "win32":
        return
    import fcntl

    busy = InputError(f"another sweep is writing {path}. Wait for it, or choose another file.")
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise busy from None
    except OSError as error:  # Some cluster file systems have no locks.
        _log.warning(
            "%s cannot be locked (%s): run one sweep on it at a time", path, error.strerror
        )
    if not os.fstat(file.fileno()).st_nlink:
        raise busy


class Journal:
    """An open results file. `rows` is what it held when it was opened."""

    def __init__(self, file: io.FileIO, path: Path) -> None:
        self._file, self._path = file, path
        if os.fstat(file.fileno()).st_size > MAX_BYTES:
            raise InputError(f"{path} is larger than the limit of {MAX_BYTES:,} bytes")
        file.seek(0)
        content = file.readall()
        parsed = parse_rows(content, path)
        self.rows = parsed.rows
        if _HEADER.startswith(content.rstrip(b"\0")[: len(_HEADER) + 1]) or not content.strip():
            file.truncate(0)
            return
        whole = content.rstrip()
        if parsed.cut:
            whole = whole[: whole.rfind(b"\n")]
        # Another layout, or lines that sinter would stumble on, need the file written anew.
        is_sinters = content.startswith(_HEADER) and not parsed.legacy
        if not is_sinters or len(whole.splitlines()) != len(self.rows) + 1:
            backup = self._write_anew(content)
            _log.warning("%s is put back in sinter's layout; the original is now %s", path, backup)
        elif content != whole + b"\n":
            file.truncate(len(whole))
            self._write(b"\n")

    def _write_anew(self, content: bytes) -> str:
        """Write `rows` in place of the content, which is first copied to the file returned."""
        names = (f"{self._path}.orig{count or ''}" for count in itertools.count())
        backup = next(name for name in names if not os.path.lexists(name))
        with replacing(backup) as scratch:
            scratch.write_bytes(content)
        self._file.truncate(0)  # In place, since the lock belongs to this very file.
        self.append(self.rows)
        return backup

    def relabel(self, rows: list[sinter.TaskStats]) -> None:
        """Replace `rows` by the same counts under other names, before any row is appended."""
        if any(new is not old for new, old in zip(rows, self.rows, strict=True)):
            self.rows = rows
            with file_errors("write", self._path):
                self._file.seek(0)
                os.unlink(self._write_anew(self._file.readall()))

    def _write(self, data: bytes) -> None:
        size = self._file.seek(0, os.SEEK_END)
        try:
            left = memoryview(data if size else _HEADER + data)
            while left:
                left = left[self._file.write(left) :]
            os.fsync(self._file.fileno())
        except OSError:
            self._file.truncate(size)
            raise

    def append(self, rows: Sequence[sinter.TaskStats]) -> None:
        """Add all of these rows, or none of them."""
        if rows:
            with file_errors("write", self._path):
                self._write(_lines(rows))


@contextlib.contextmanager
def open_journal(path: PathLike) -> Iterator[Journal]:
    """Open a results file for one sweep. A new file that gets no rows is removed again."""
    target = home_path(path)
    with file_errors("write", target):
        created = not target.exists()
        if not created and not target.is_file():
            raise InputError(
                f"cannot write {target}: results need an ordinary file, to resume from"
            )
        target.parent.mkdir(parents=True, exist_ok=True)
        file = io.FileIO(target, "a+")
    with file:
        _lock(file, target)
        try:
            with file_errors("write", target):
                journal = Journal(file, target)
            yield journal
        finally:
            if created and not os.fstat(file.fileno()).st_size:
                with contextlib.suppress(OSError):
                    target.unlink()
