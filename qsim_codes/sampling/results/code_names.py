"""Rows of a code that is read from files, whose place and whose `name=` bear on no count."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import sinter

# A description, and the digest of the files that it names.
Key = tuple[str, str]


def code_in_files(metadata: Any) -> Key | None:
    """The code of a row, unless it is built in, defined in Python or another tool's."""
    if not isinstance(metadata, Mapping) or "code_source" in metadata:
        return None
    code, digest = metadata.get("code"), metadata.get("code_digest")
    return (code, digest) if isinstance(code, str) and isinstance(digest, str) else None


def identity(code: Key) -> Key:
    """The same for one code, wherever its files are and whatever it is called."""
    from qsim_codes.codes.sources import without_places  # It loads Numba, which few rows need.

    return without_places(code[0]), code[1]


def unnamed(code: Key) -> Key:
    from qsim_codes.codes.sources import without_names

    return without_names(code[0]), code[1]


def latest_names(metadatas: Iterable[Any]) -> dict[Key, str]:
    """For each `unnamed` code, its last description that has a name, if any has."""
    latest: dict[Key, str] = {}
    for code in filter(None, map(code_in_files, metadatas)):
        if (key := unnamed(code)) != code or key not in latest:
            latest[key] = code[0]
    return latest


def renamed(row: sinter.TaskStats, names: Mapping[Key, str]) -> sinter.TaskStats:
    """The row with its code's name from `latest_names`. Its strong_id does not cover names."""
    code = code_in_files(row.json_metadata)
    if code is None or (text := names.get(unnamed(code), code[0])) == code[0]:
        return row
    return replace(row, json_metadata=row.json_metadata | {"code": text})


def one_description_each(metadatas: Iterable[Any]) -> dict[Key, str]:
    """For each `identity`, the description to show: the last with a name, or else the first."""
    shown: dict[Key, str] = {}
    for code in filter(None, map(code_in_files, metadatas)):
        if unnamed(code) != code or identity(code) not in shown:
            shown[identity(code)] = code[0]
    return shown
