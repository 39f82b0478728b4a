"""The values in a description: lists, sets of points, matrices and nested codes."""

import itertools
import os
import re
from collections.abc import Iterable, Sequence

from qsim_codes.codes.description import masked, quoted, unquoted
from qsim_codes.errors import InputError

_LONGEST_SET = 1 << 20
_DEEPEST = 8


def listed(**values: object) -> str:
    """`key=value,...`, with a sequence's items joined by `/`, and nothing for None."""
    return ",".join(
        f"{key}={'/'.join(map(str, value)) if isinstance(value, list | tuple) else value}"
        for key, value in values.items()
        if value is not None
    )


def write_set(numbers: Iterable[int]) -> str:
    """Such as `0-4+7`, for 0, 1, 2, 3, 4 and 7."""
    runs = itertools.groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    ends = [[number for _, number in run] for _, run in runs]
    return "+".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in ends)


def read_set(key: str, text: str) -> list[int]:
    numbers: list[int] = []
    for item in text.split("+"):
        match = re.fullmatch(r"\s*([0-9]{1,9})\s*(?:-\s*([0-9]{1,9})\s*)?", item)
        run = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not run:
            raise InputError(f"{key} takes numbers and rising ranges such as 0-4+7, not {text!r}")
        if len(numbers) + len(run) > _LONGEST_SET:
            raise InputError(f"{key} lists more than {_LONGEST_SET:,} numbers")
        numbers += run
    return numbers


def write_rows(matrix: Iterable[Iterable[int]]) -> list[str]:
    return [".".join(map(str, row)) for row in matrix]


def read_rows(key: str, text: str) -> list[list[int]]:
    rows = [row.split(".") for row in text.split("/")]
    if not all(re.fullmatch(r"\s*[0-9]{1,9}\s*", entry) for row in rows for entry in row):
        raise InputError(f"{key} takes rows of whole numbers such as 1.1.0/0.1.2, not {text!r}")
    return [[int(entry) for entry in row] for row in rows]


def write_codes(descriptions: Sequence[str]) -> list[str]:
    return [f"[{quoted(text) if os.path.isabs(text) else text}]" for text in descriptions]


def read_codes(key: str, text: str) -> list[str]:
    """The codes in `[A]/[B]`. A preset needs no brackets."""
    items, depth = [""], 0
    for character, mark in zip(text, masked(text), strict=True):
        depth += (mark == "[") - (mark == "]")
        if depth > _DEEPEST:
            raise InputError(f"codes may be nested at most {_DEEPEST} deep")
        if mark == "/" and not depth:
            items.append("")
        else:
            items[-1] += character
    matches = [re.fullmatch(r"\s*(?:\[(.+)\]|([\w-]+))\s*", item, re.DOTALL) for item in items]
    if depth or not all(matches):
        raise InputError(
            f"{key} takes codes in square brackets, such as [rs:q=4,a=1,b=2]/[qrs4], not {text!r}"
        )
    return [unquoted(match[1] or match[2]) for match in matches if match]
