"""The parts of a description that say where a code's files are, and what to call it.

Neither changes the code: its digest and the rest of its description identify it.
"""

import functools
import os
from collections.abc import Callable

from qsim_codes.codes.description import Description
from qsim_codes.codes.notation import read_codes, write_codes
from qsim_codes.errors import InputError

# A block's keys end in nothing, 1 or 2. A block with no keys is a copy of block 0.
BLOCK_ENDINGS = ("", "1", "2")
BLOCK_KEYS = ("x", "z", "lx", "lz", "schedule")
FILE_KEYS = (*(key + ending for ending in BLOCK_ENDINGS for key in BLOCK_KEYS), "ccz")
# The keys whose values name other codes.
NESTING_KEYS = ("factors", "code")


def _rewritten(
    text: str, css: Callable[[dict[str, str]], str], folder: Callable[[str], str]
) -> str:
    """A code's canonical description, with each `css:` code and each folder in it replaced."""
    if os.path.isabs(text):
        return folder(text)
    if not text.startswith("css:") and "[" not in text:
        return text
    try:
        description = Description.parse(text, on_disk=False)
        if description.family == "css":
            return css(description.values)
        items = []
        for key, value in description.values.items():
            if key in NESTING_KEYS:
                parts = [_rewritten(part, css, folder) for part in read_codes(key, value)]
                value = "/".join(write_codes(parts))
            items.append(f"{key}={value}")
    except InputError:  # The label of a code from Python, or a path that was stored unquoted.
        return text
    return f"{description.family}:{','.join(items)}"


def _css(values: dict[str, str]) -> str:
    return str(Description("css", values))


@functools.lru_cache(maxsize=1024)
def without_names(text: str) -> str:
    """The description with no `name=`."""
    if ",name=" not in text:
        return text
    return _rewritten(text, lambda values: _css({k: values[k] for k in values if k != "name"}), str)


@functools.lru_cache(maxsize=1024)
def without_places(text: str) -> str:
    """What is left to tell apart two codes with one digest, wherever their files are."""
    if text.startswith("css:"):  # Earlier releases did not quote paths, so it may not parse.
        return "css" + ":subsystem=true" * without_names(text).endswith(",subsystem=true")
    return _rewritten(text, lambda values: without_places(_css(values)), lambda _: "folder")


@functools.lru_cache(maxsize=1024)
def code_label(text: str) -> str:
    """What tables and legends call a code: its `name=`, if it has one."""
    if ",name=" not in text:
        return text
    return _rewritten(text, lambda values: values.get("name") or _css(values), str)


def with_names_of(text: str, named: str) -> str:
    """A description with no names, given those of another description of the same code."""
    names: list[str | None] = []

    def note(values: dict[str, str]) -> str:
        names.append(values.get("name"))
        return "css"

    def give(values: dict[str, str]) -> str:
        name = names.pop(0) if names else None
        return _css(values | {"name": name} if name else values)

    _rewritten(named, note, str)
    result = _rewritten(text, give, str) if any(names) else text
    return result if without_names(result) == text else text


def with_paths(text: str, move: Callable[[str], str]) -> str:
    """The description with each of its paths changed."""

    def css(values: dict[str, str]) -> str:
        paths = [key for key in FILE_KEYS if values.get(key, "transversal") != "transversal"]
        return _css(values | {key: move(values[key]) for key in paths})

    return _rewritten(text, css, move)


def paths_in(text: str) -> list[str]:
    """The files and folders that a canonical description names."""
    paths: list[str] = []

    def note(path: str) -> str:
        paths.append(path)
        return path

    with_paths(text, note)
    return paths
