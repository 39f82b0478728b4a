"""The error raised for bad input, and the checks that raise it."""

import contextlib
import decimal
import difflib
import numbers
import re
import warnings
from collections.abc import Collection, Iterable, Iterator
from typing import Any


class InputError(ValueError):
    """Input that cannot be used. The message names the cause; the command line exits with 2."""


class InputWarning(UserWarning):
    """Input that is used, but may not mean what was intended. The command line prints it."""


@contextlib.contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the name of a file, if there is one, before the message of an `InputError`."""
    try:
        yield
    except InputError as error:
        if not source:
            raise
        raise InputError(f"{source}: {error}") from error


def unknown_name(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one as a suggestion."""
    names = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"unknown {what} {name!r}.{hint} Choose from: {', '.join(names)}.")


def spelled(name: Any, known: Collection[str]) -> Any:
    """The one name in `known` that is `name` in some letter case, or else `name` as it is."""
    if not isinstance(name, str) or name in known:
        return name
    alike = [each for each in known if each.casefold() == name.strip().casefold()]
    return alike[0] if len(alike) == 1 else name


def require_name(what: str, name: object, known: Collection[str]) -> str:
    """`name` as `known` spells it, if it is among them in any letter case."""
    if not isinstance(found := spelled(name, known), str) or found not in known:
        raise unknown_name(what, name, known)
    return found


def whole_number(text: str, *, digits: int = 30) -> int | None:
    """The number in `1000`, `1e3` or `1_000`. None if it is not whole, or has too many digits."""
    try:
        number = decimal.Decimal(text)
        if number.adjusted() >= digits or number != int(number):
            return None
    except (ArithmeticError, ValueError):
        return None
    if re.fullmatch(r"[1-9][0-9]{0,2}\.000", text := text.strip()):
        message = f"{text} is read as {int(number)}. For thousands, write {int(number)}000."
        warnings.warn(message, InputWarning, stacklevel=2)
    return int(number)


def require_integer(what: str, value: object, low: int, high: int | None = None) -> int:
    """`value` as an int, if it is a whole number in [low, high]. The float 1e3 is one."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value % 1 != 0:
        raise InputError(f"{what} must be a whole number, not {value!r}")
    number = int(value)  # type: ignore[call-overload]
    if number < low or (high is not None and number > high):
        allowed = f"at least {low}" if high is None else f"between {low} and {high}"
        raise InputError(f"{what} must be {allowed}, not {number}")
    return number


def require_probability(what: str, value: object) -> float:
    """`value` as a float, if it lies in [0, 1]."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 <= float(value) <= 1:
        raise InputError(f"{what} must be a probability in [0, 1], not {value!r}")
    return float(value)


def require_version(what: str, version: object, known: int) -> None:
    """Refuse a file of another release. `what` begins the message, as in `the circuit has`."""
    if version != known:
        raise InputError(
            f"{what} version {version!r}, and this release reads version {known}. "
            "Upgrade qsim-codes."
        )
