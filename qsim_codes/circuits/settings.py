"""An experiment's settings, and the values that they may take."""

import re

from qsim_codes.errors import InputError, require_integer, whole_number

# The keyword arguments of `Experiment`, and their types where they are written as text.
SETTINGS: dict[str, type] = {
    "noise": str,
    "p": float,
    "rounds": int,
    "redundancy": int,
    "idle_ratio": float,
    "max_ancillas": int,
    "gauge_fixing": str,
    "extraction": str,
    "circuit_version": int,
    "postselect": str,
    "readout": str,
}
MAX_POSTSELECT = 1000
GAUGE_FIXING = ("decoded", "linear", "none")


def checked_postselect(given: object) -> str | int:
    """`none`, `all`, or a number of faults from 1 on. No fault is no detection, so 0 is `all`."""
    if isinstance(given, str):
        if (name := given.strip().lower()) in ("none", "all"):
            return name
        if (number := whole_number(name)) is None:
            raise InputError(f"postselect takes none, all or a number of faults, not {given!r}")
        given = number
    return require_integer("the faults that postselect allows", given, 0, MAX_POSTSELECT) or "all"


def checked_readout(given: object) -> str:
    if not isinstance(given, str) or not re.fullmatch("[xz]{3}", given.strip().lower()):
        raise InputError(
            f"the readout is a basis for each of the three blocks, such as xzz, not {given!r}"
        )
    return given.strip().lower()
