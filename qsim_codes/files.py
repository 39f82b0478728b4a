"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import contextlib
import contextvars
import os
import secrets
from collections.abc import Iterable, Iterator
from pathlib import Path

from qsim_codes.errors import InputError

PathLike = str | os.PathLike[str]

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_trackers = contextvars.ContextVar[tuple[set[str], ...]]("inputs", default=())


@contextlib.contextmanager
def tracking_inputs() -> Iterator[set[str]]:
    """Collect the files that are read within the block, which no output may then replace."""
    token = _trackers.set((*_trackers.get(), inputs := set[str]()))
    try:
        yield inputs
    finally:
        _trackers.reset(token)


def note_inputs(paths: Iterable[PathLike]) -> None:
    """Count files as inputs. `read_bytes` does so itself."""
    absolute = {os.path.abspath(home_path(path)) for path in paths}
    for inputs in _trackers.get():
        inputs |= absolute


def inputs_so_far() -> list[str]:
    """The files that the open `tracking_inputs` blocks have seen."""
    return sorted(set().union(*_trackers.get()))


def home_path(path: PathLike) -> Path:
    """The path with a leading `~` expanded, for places where no shell has done that."""
    return Path(os.path.expanduser(path))


@contextlib.contextmanager
def file_errors(verb: str, path: PathLike) -> Iterator[None]:
    """Turn the system's refusal to `read` or `write` a file into an `InputError`."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot {verb} {path}: {error.strerror or error}") from error


def read_bytes(path: PathLike, *, max_bytes: int) -> bytes:
    """A file's content. A file over `max_bytes` is refused before it is read."""
    note_inputs([path])
    with file_errors("read", path):
        size = os.stat(home_path(path)).st_size
        if size <= max_bytes:
            with open(home_path(path), "rb") as file:
                # A pipe states no size, so the read is bounded too.
                content = file.read() if size else file.read(max_bytes + 1)
            if len(content) <= max_bytes:
                return content
    raise InputError(f"{path} is larger than the limit of {max_bytes:,} bytes")


def _legacy_line(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")


def decode_text(content: bytes, source: object, *, legacy: bool = False) -> str:
    """Text with `\\n` line ends, from UTF-8, UTF-16 or UTF-32 with or without a byte-order mark.

    With `legacy`, a line that is none of these is read as Windows-1252. That is only a guess at its
    code page, so the caller must not rely on what lies outside ASCII.
    """
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None:
        encoding = "utf-8"
        if len(content) >= 2 and (content[0] == 0) != (content[1] == 0):
            encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if not (legacy and encoding == "utf-8"):
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{source}, line {line}: this is not {encoding} text. Save the file as UTF-8."
            ) from error
        text = "".join(map(_legacy_line, content.splitlines(keepends=True)))
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: PathLike, *, max_bytes: int) -> str:
    """A text file's content: see `read_bytes` and `decode_text`."""
    return decode_text(read_bytes(path, max_bytes=max_bytes), path)


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A scratch path that takes the place of `path` if the block ends without an error."""
    target = home_path(path)
    if target.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    with file_errors("write", path):
        if target.exists() and not target.is_file():
            yield target  # A pipe or a device must be written to, not replaced.
            return
        target = target.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = target.with_name(f".{secrets.token_hex(4)}{target.suffix}")
        try:
            yield scratch
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
