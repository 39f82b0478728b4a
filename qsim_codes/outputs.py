"""The one rule for all outputs: none replaces an input, results or a read-only file.

Whatever writes a file calls `check_outputs` before it starts its work.
"""

import os
import re
import stat
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

from qsim_codes.errors import InputError
from qsim_codes.files import PathLike, file_errors, home_path, inputs_so_far


class Kind(Enum):
    """The files of ours that are known by their content. The value names one in a message."""

    RESULTS = "the results of a sweep"
    CHAINS = "the chains of a distillation study"
    PROTOCOLS = "the protocols of a distillation study"
    TOLERANCES = "the Clifford tolerances of a distillation study"
    EXPORT = "an exported code"
    LAYOUT = "a circuit's layout"
    VERSIONS = "a study's record of versions"


# Only an output of the same kind may go to one of these.
_GUARDED = (Kind.RESULTS, Kind.CHAINS, Kind.PROTOCOLS, Kind.TOLERANCES, Kind.EXPORT)
# Each is loose enough to know a file that a spreadsheet or an editor has saved again.
_MARKS = {
    Kind.RESULTS: rb"(?m)^(?=.*\bstrong[ _-]+id\b)(?=.*\bjson[ _-]+metadata\b).*[,;\t|]",
    Kind.CHAINS: rb"\bfamily\W+clifford_fraction\W+p\W+target\b",
    Kind.PROTOCOLS: rb"\bprotocol\W+inputs\W+outputs\W+distance_at_least\b",
    Kind.TOLERANCES: rb"\bfamily\W+protocol\W+output\W+p\W+target\b",
    Kind.LAYOUT: rb'"layout_version"\s*:',
    Kind.VERSIONS: rb'"environments"\s*:',
}
_HEAD_BYTES = 2**16
_SUMMARY_BYTES = 2**26


@dataclass(frozen=True)
class Output:
    """A file that is to be written. If it has a kind, it takes the place of that kind alone."""

    path: PathLike
    kind: Kind | None = None


def _head(path: Path, size: int) -> bytes:
    """The start of a file in small letters. Without its zeros, UTF-16 reads as ASCII."""
    if not path.is_file():
        return b""
    with open(path, "rb") as file:
        return file.read(size).replace(b"\0", b"").lower()


def _is_exported(path: Path) -> bool:
    if path.suffix == ".mtx" and re.fullmatch("block[012]", path.parent.name):
        path = path.parent.with_name("code.json")
    summary = _head(path, _SUMMARY_BYTES) if path.name == "code.json" else b""
    return b'"format_version"' in summary and b'"logical_ccz"' in summary


def _kind_of(path: Path) -> Kind | None:
    if _is_exported(path):
        return Kind.EXPORT
    head = _head(path, _HEAD_BYTES)
    return next((kind for kind, mark in _MARKS.items() if re.search(mark, head)), None)


def _is_same(first: Path, second: PathLike) -> bool:
    try:
        return os.path.samefile(first, second)  # This sees hard links too.
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def _refuse_loss(name: PathLike, path: Path, kind: Kind | None, inputs: list[PathLike]) -> None:
    found = _kind_of(path)
    if found is kind is Kind.RESULTS:
        return  # A sweep only adds to its file.
    for other in inputs:
        if _is_same(path, other):
            raise InputError(f"{name} would overwrite the input {other}. Choose another name.")
    if found in _GUARDED and found is not kind:
        what = "belongs to" if found is Kind.EXPORT else "holds other results:"
        raise InputError(
            f"{name} {what} {found.value}. This would overwrite it: choose another name."
        )
    # A sweep tells for itself what its file lacks, and mends one that was cut short.
    if kind and kind not in (found, Kind.RESULTS) and _head(path, 1024).strip():
        raise InputError(
            f"{kind.value} would overwrite {name}, which holds something else. Move it, or choose "
            "another name."
        )


def _is_read_only(path: Path) -> bool:
    """The system lets root write anywhere, so the mode is asked too."""
    return not (path.stat().st_mode & stat.S_IWUSR and os.access(path, os.W_OK))


def _refuse_read_only(name: PathLike, path: Path, kind: Kind | None) -> None:
    if path.exists():
        if _is_read_only(path):
            raise InputError(f"cannot write {name}: it is read-only")
        if kind is Kind.RESULTS:
            return  # It is written in place, so its folder does not matter.
    if _is_read_only(folder := next(parent for parent in path.parents if parent.exists())):
        raise InputError(f"cannot write {name}: the folder {folder} is read-only")


def _mode(name: PathLike) -> int:
    """That of an ordinary file if there is none yet. A path that cannot name a file raises."""
    try:
        return os.stat(home_path(name)).st_mode
    except FileNotFoundError:
        return stat.S_IFREG
    except ValueError as error:
        raise InputError(f"cannot write {name!r}: {error}") from error


def check_outputs(
    *outputs: PathLike | Output | None, inputs: Iterable[PathLike] = (), permissions: bool = True
) -> None:
    """Refuse outputs that would lose a file, collide, or fail to be written. Nothing is created.

    Args:
        *outputs: Every file that the work will write. None stands for one that is not wanted.
        inputs: Files that the work reads, beyond those that `tracking_inputs` has seen.
        permissions: Whether to refuse what is read-only. A check long before the work need not.
    """
    read: list[PathLike] = [*map(home_path, inputs), *inputs_so_far()]
    earlier: dict[Path, PathLike] = {}
    for output in outputs:
        name, kind = (output.path, output.kind) if isinstance(output, Output) else (output, None)
        if name is None:
            continue
        with file_errors("write", name):
            if stat.S_ISDIR(mode := _mode(name)):
                raise InputError(f"cannot write {name}: it is a folder")
            if stat.S_ISCHR(mode):
                continue  # A terminal or /dev/null holds nothing to lose.
            path = Path(os.path.realpath(home_path(name)))
            for other, called in earlier.items():
                if _is_same(path, other) or other in path.parents or path in other.parents:
                    raise InputError(f"{name} would overwrite {called}. Choose another name.")
            earlier[path] = name
            _refuse_loss(name, path, kind, read)
            if permissions and stat.S_ISREG(mode):
                _refuse_read_only(name, path, kind)
