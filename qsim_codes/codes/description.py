"""The `family:key=value,...` notation that names codes, decoders and protocols."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

from qsim_codes.errors import InputError, unknown_name

Default = TypeVar("Default", int, None)


def _items(text: str) -> list[str]:
    items: list[str] = []
    for piece in re.split(r",(?=\s*[\w-]+\s*=)", text):
        if items and items[-1].count("[") > items[-1].count("]"):
            items[-1] += "," + piece
        else:
            items.append(piece)
    return items


@dataclass(frozen=True)
class Description:
    """A parsed description. A value may hold commas, unless `key=` follows one outside brackets."""

    family: str
    values: dict[str, str]

    @classmethod
    def parse(cls, text: str) -> "Description":
        family, _, rest = text.strip().partition(":")
        values: dict[str, str] = {}
        for item in _items(rest.strip().rstrip(",")) if rest.strip() else []:
            key, equals, value = item.partition("=")
            key = key.strip().lower()
            if not equals or not value.strip():
                raise InputError(f"expected key=value in {text!r}, not {item!r}")
            if key in values:
                raise InputError(f"{key} is given twice in {text!r}")
            values[key] = value.strip()
        return cls(family.strip().lower(), values)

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
        parts = self.values[key].split("/")
        if not all(re.fullmatch(r"\s*[+-]?[0-9]{1,18}\s*", part) for part in parts):
            raise InputError(
                f"{key} must be a whole number, or several joined by /, not {self.values[key]!r}"
            )
        return [int(part) for part in parts]

    def optional(self, key: str, default: Default) -> int | Default:
        """A whole number that may be left out."""
        return self.integer(key) if key in self.values else default

    def integer(self, key: str) -> int:
        numbers = self.integers(key)
        if len(numbers) != 1:
            raise InputError(f"{key} takes one number, not {self.values[key]!r}")
        return numbers[0]
