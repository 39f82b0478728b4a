"""Checks on the keys and values of a study file's tables."""

import contextlib
from collections.abc import Collection, Iterator, Mapping
from typing import Any, get_args

from qsim_codes.errors import InputError, unknown_name

Keys = Mapping[str, Any]  # one table of the file

RULE: Any = str | int  # the kind of `postselect`

_KINDS = {
    RULE: "text in quotes, or a whole number",
    str: "text in quotes",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    dict: "a table",
}


@contextlib.contextmanager
def within(place: object) -> Iterator[None]:
    """Say in any `InputError` where in the file it arose."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error


def with_small_keys(value: Any) -> Any:
    """A file's content with its keys in small letters, but those that name metadata or codes."""
    if isinstance(value, list):
        return [with_small_keys(item) for item in value]
    if not isinstance(value, dict):
        return value
    table = {}
    for key, item in value.items():
        if (key := key.lower()) in table:
            raise InputError(f"{key} is given twice")
        table[key] = item if key in ("where", "names") else with_small_keys(item)
    return table


def check_keys(
    table: Keys,
    known: Collection[str],
    *,
    top: Collection[str] = (),
    required: Collection[str] = (),
) -> None:
    """Refuse unknown and missing keys. Those of `top` are known, but belong outside any table."""
    for key in table:
        if key in top and key not in known:
            raise InputError(f"{key} belongs at the top of the file, above the first [[table]]")
        if key not in known:
            raise unknown_name("key", key, known)
    for key in required:
        if key not in table:
            raise InputError(f"{key} is missing")


def typed(key: str, value: Any, kind: type) -> Any:
    """`value`, if it is of this kind."""
    if kind is int and isinstance(value, float) and value.is_integer():
        return int(value)  # TOML reads 1e6 as a float.
    if type(value) not in (get_args(kind) or [kind]) and (kind, type(value)) != (float, int):
        raise InputError(f"{key} must be {_KINDS[kind]}, not {value!r}")
    return value


def listed(table: Keys, key: str, kind: type) -> list[Any]:
    """A key's values, or none if it is absent. One value stands for a list of one."""
    value = table.get(key, [])
    if key in table and value == []:
        raise InputError(f"{key} is an empty list")
    return [typed(key, item, kind) for item in (value if isinstance(value, list) else [value])]
