"""Finding a code again by its digest, after its files have moved."""

import contextlib
import itertools
import os
from collections.abc import Iterator
from pathlib import Path, PurePath, PureWindowsPath

from qsim_codes.codes.base import Code
from qsim_codes.codes.catalog import load_code
from qsim_codes.codes.matrix_files.reader import split_member
from qsim_codes.codes.sources import paths_in, with_paths, without_places
from qsim_codes.errors import InputError
from qsim_codes.files import PathLike

_FOLDERS_UP = 3


def _parts(path: str) -> tuple[str, ...]:
    return (PureWindowsPath(path) if PureWindowsPath(path).drive else PurePath(path)).parts


def _moved(description: str, near: PathLike) -> Iterator[str]:
    """The description, with the start of its paths replaced by folders at or above `near`."""
    paths = {path: _parts(path) for path in paths_in(description)}
    levels = zip(*(parts[:-1] for parts in paths.values()), strict=False)
    shared = len(list(itertools.takewhile(lambda names: len(set(names)) == 1, levels)))
    start = Path(os.path.abspath(near))
    for folder in dict.fromkeys([start, *start.parents[:_FOLDERS_UP], Path.cwd()]):
        for cut in [*range(shared, 0, -1), -1]:
            moved = {path: str(folder.joinpath(*parts[cut:])) for path, parts in paths.items()}
            if moved and all(os.path.exists(split_member(path)[0]) for path in moved.values()):
                yield with_paths(description, moved.__getitem__)


def find_code(description: str, digest: str, near: PathLike = ".") -> Code:
    """The code with this digest, from the files that it names or from those near a folder."""
    try:
        if (code := load_code(description)).digest == digest:
            return code
        cause = f"the files of {description} changed after this was written"
    except InputError as error:
        cause = str(error).rstrip(".")
    for candidate in dict.fromkeys(_moved(description, near)):
        with contextlib.suppress(InputError):
            if (code := load_code(candidate)).digest == digest:
                return code
    raise InputError(
        f"{cause}. No files near {os.path.abspath(near)} hold the code with the digest {digest}: "
        "put them there, or tell decode where they are with --code."
    )


def require_same_code(given: str | Code, description: str, digest: str | None) -> Code:
    """The code that a user offers in place of the one that a file describes."""
    code = load_code(given)
    if (code.digest, without_places(code.description)) != (digest, without_places(description)):
        digests = f" Its digest is {code.digest}, not {digest}." * bool(
            digest and code.digest != digest
        )
        raise InputError(
            f"{code.description} is not the code that this was written for, {description}.{digests}"
        )
    return code
