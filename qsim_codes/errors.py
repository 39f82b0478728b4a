"""The error raised for bad input, and the checks that raise it."""

import contextlib
import difflib
import numbers
from collections.abc import Iterable, Iterator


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


def require_integer(what: str, value: object, low: int, high: int | None = None) -> int:
    """`value` as an int, if it is a whole number in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{what} must be a whole number, not {value!r}")
    number = int(value)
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
