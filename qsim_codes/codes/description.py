"""The `family:key=value,...` notation that names codes, decoders and protocols."""

import itertools
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from qsim_codes.errors import InputError, unknown_name, whole_number

Default = TypeVar("Default", int, None)


# A quotation mark counts only where a value or a nested code begins. Inside, it is doubled.
_QUOTED = re.compile(r'(?<=[=\[])\s*"(?:[^"]|"")*+"')
_NEXT_KEY = re.compile(r",(?=\s*[\w-]+\s*=)")
# The families whose values are paths, in which a comma or a bracket may be part of a name.
_NAMING_FILES = ("css", "matrix")


def masked(text: str) -> str:
    """The text at its own length, with all that is in quotes hidden."""
    return _QUOTED.sub(lambda found: "_" * len(found[0]), text)


def quoted(value: str) -> str:
    """The value, in quotes if it would not otherwise be read back whole."""
    depths = list(itertools.accumulate((c == "[") - (c == "]") for c in value)) or [0]
    is_unsafe = _NEXT_KEY.search(value) or re.search(r'(?:^|[=\[])\s*"|^\s|[\s,]$', value)
    if is_unsafe or min(depths) < 0 or depths[-1]:
        return '"' + value.replace('"', '""') + '"'
    return value


def unquoted(value: str) -> str:
    value = value.strip()
    return value[1:-1].replace('""', '"') if _QUOTED.fullmatch(f"={value}", 1) else value


def _is_file(item: str) -> bool:
    path = os.path.expanduser(item.partition("=")[2].strip())
    return os.path.isfile(path) or os.path.isfile(path.rpartition(":")[0])


def _items(text: str, on_disk: bool) -> Iterator[str]:
    hidden, start = masked(text), 0
    stops = [*(found.start() for found in _NEXT_KEY.finditer(hidden)), len(text)]
    while stops:
        files = (stop for stop in reversed(stops[:64]) if on_disk and _is_file(text[start:stop]))
        closed = (s for s in stops if hidden.count("[", start, s) <= hidden.count("]", start, s))
        stop = next(itertools.chain(files, closed), len(text))
        yield text[start:stop]
        start, stops = stop + 1, stops[stops.index(stop) + 1 :]


@dataclass(frozen=True)
class Description:
    """A parsed description. A value may hold commas, unless `key=` follows one outside brackets.

    A value in double quotes may hold anything, and so may the path of a file that exists.
    """

    family: str
    values: dict[str, str]

    @classmethod
    def parse(cls, text: str, *, on_disk: bool = True) -> "Description":
        """`on_disk` allows a look at the files, to tell where an unquoted path ends."""
        family, _, rest = text.strip().partition(":")
        family = family.strip().lower()
        on_disk &= family in _NAMING_FILES
        values: dict[str, str] = {}
        for item in _items(rest.strip().rstrip(","), on_disk) if rest.strip() else []:
            key, equals, value = item.partition("=")
            key, value = key.strip().lower(), unquoted(value)
            if not equals or not value:
                raise InputError(f"expected key=value in {text!r}, not {item!r}")
            if key in values:
                raise InputError(f"{key} is given twice in {text!r}")
            values[key] = value
        return cls(family, values)

    def __str__(self) -> str:
        items = (f"{key}={quoted(value)}" for key, value in self.values.items())
        return f"{self.family}:{','.join(items)}"

    def expect(self, required: Sequence[str], optional: Sequence[str] = ()) -> None:
        """Refuse a missing key, or one that the family does not take."""
        known = [*required, *optional]
        for key in self.values:
            if not known:
                raise InputError(f"{self.family} takes no settings, but got {key!r}")
            if key not in known:
                raise unknown_name(f"key of {self.family}:", key, known)
        if missing := [key for key in required if key not in self.values]:
            raise InputError(f"{self.family}: needs a value for {', '.join(missing)}")

    def integers(self, key: str) -> list[int]:
        """A value such as `5/12`."""
        numbers = [whole_number(part, digits=18) for part in self.values[key].split("/")]
        if None in numbers:
            raise InputError(
                f"{key} must be a whole number, or several joined by /, not {self.values[key]!r}"
            )
        return [number for number in numbers if number is not None]

    def optional(self, key: str, default: Default) -> int | Default:
        """A whole number that may be left out."""
        return self.integer(key) if key in self.values else default

    def integer(self, key: str) -> int:
        numbers = self.integers(key)
        if len(numbers) != 1:
            raise InputError(f"{key} takes one number, not {self.values[key]!r}")
        return numbers[0]
