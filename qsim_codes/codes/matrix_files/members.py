"""Choosing one of the arrays in a .npz or JSON file."""

import itertools
import re
from collections.abc import Collection

from qsim_codes.errors import InputError, unknown_name

_CHECKS = "(?:h|s|pcm|matrix|gauges?|supports?|generators?|(?:parity)?checks?|stabili[sz]ers?)"
_LOGICALS = "(?:l|logicals?(?:ops|operators)?)"
# What people call each thing that a description asks for, in lower case and letters alone.
_USUAL_NAMES = {
    **{basis: f"{_CHECKS}*{basis}{_CHECKS}*" for basis in "xz"},
    **{f"l{basis}": f"{_LOGICALS}{basis}|{basis}{_LOGICALS}" for basis in "xz"},
    "ccz": "cczs?(?:layers)?|gates?|triples",
    "schedule": "schedule",
}
_BOTH_TYPES = {"x": _CHECKS, "z": _CHECKS, "lx": _LOGICALS, "lz": _LOGICALS}


def usual_names(names: Collection[str], role: str | None) -> list[str]:
    """The names, such as `hx` or `code.checks.X` for `x`, under which this is usually kept."""
    for patterns in (_USUAL_NAMES, _BOTH_TYPES):
        pattern = re.compile(f"(?:code)?(?:{patterns.get(role or '', '(?!)')})")
        if found := [n for n in names if pattern.fullmatch(re.sub(r"[\W_]", "", n.lower()))]:
            return found
    return []


def choose_member(names: Collection[str], source: str, member: str | None, role: str | None) -> str:
    """The array that `FILE:NAME` names, or else the only one, or the usual one for its role."""
    if member is not None:
        wanted = f".{member.lower()}"
        found = (
            [member] if member in names else [n for n in names if f".{n.lower()}".endswith(wanted)]
        )
        if len(found) != 1:
            raise unknown_name(f"array in {source}:", member, found or names)
        return found[0]
    if len(found := list(names) if len(names) == 1 else usual_names(names, role)) != 1:
        listed = ", ".join(itertools.islice(names, 20))
        raise InputError(
            f"{source} holds several arrays: {listed}. Name one, as in {source}:{next(iter(names))}"
        )
    return found[0]
