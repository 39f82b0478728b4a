"""From a preset, a description or an exported folder to a code."""

import functools
import os
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, TypeVar

from qsim_codes.codes.base import Code
from qsim_codes.codes.description import Description
from qsim_codes.codes.families.css import load_css
from qsim_codes.codes.families.cube import cube_code
from qsim_codes.codes.reed_solomon.product import ReedSolomonProduct
from qsim_codes.errors import InputError, unknown_name

Built = TypeVar("Built", bound=Code)

PRESETS: Mapping[str, str] = MappingProxyType(
    {
        "qrs4": "rs:q=4,a=1,b=2,lo=1,hi=2",
        "cube": "cube",
        "rs4": "rs:q=4,a=1/1,b=2/3,lo=1/1,hi=2/2",
        "rs8": "rs:q=8,a=2/2,b=3/6,lo=2/2,hi=3/3",
        "rs16": "rs:q=16,a=5/5,b=6/12,lo=5/5,hi=6/6",
        "rs32": "rs:q=32,a=7/7,b=11/26,lo=9/9,hi=11/11",
        "rs64": "rs:q=64,a=15/15,b=22/52,lo=19/19,hi=22/22",
        "paper64": "rs:q=64,a=5/10,b=59/21,lo=18/18,hi=21/21",
        "short8": "rs:q=8,a=2/2,b=3/6,lo=2/2,hi=3/3,n=7/7",
        "short16": "rs:q=16,a=5/4,b=6/11,lo=5/4,hi=6/5,n=16/13",
    }
)
_PRESET_NAMES = {description: name for name, description in PRESETS.items()}


@functools.lru_cache(maxsize=8)
def _reed_solomon_product(q: int, **exponents: tuple[int, ...]) -> Code:
    code = ReedSolomonProduct(q, **exponents)
    code.description = _PRESET_NAMES.get(code.description, code.description)
    return code


def _construction(description: Description) -> Code:
    # Imported on first use, so that a preset loads quickly.
    from qsim_codes.codes.families.descriptions import load_construction

    code = load_construction(description)
    code.description = _PRESET_NAMES.get(code.description, code.description)
    return code


def is_whole_field_product(description: Description) -> bool:
    """Whether an `rs:` description is of the presets' kind, and so a `ReedSolomonProduct`."""
    given = description.values
    return (
        {"q", "a", "b"} <= given.keys() <= {"q", "a", "b", "lo", "hi"}
        and description.integer("q") in (4, 8, 16, 32, 64, 128, 256)
        and len(description.integers("a")) <= 2
    )


def _reed_solomon(description: Description) -> Code:
    if not is_whole_field_product(description):
        return _construction(description)
    keys = [key for key in ("a", "b", "lo", "hi") if key in description.values]
    exponents = {key: tuple(description.integers(key)) for key in keys}
    return _reed_solomon_product(description.integer("q"), **exponents)


_FAMILIES: dict[str, Callable[[Description], Code]] = {
    "rs": _reed_solomon,
    "css": load_css,
    **dict.fromkeys(
        ["transrs", "random", "checks", "product", "homological", "triple", "reduced"],
        _construction,
    ),
}
_cube = functools.cache(cube_code)


def load_code(name: str | os.PathLike[str] | Code) -> Code:
    """The code named by a preset, a `family:key=value` description, or a folder from `export_code`.

    >>> load_code("rs16").qubits
    2304
    >>> load_code("rs:q=4,a=1,b=2,lo=1,hi=2")
    <Code qrs4: [[4, 1, 2]] on qudits of GF(4), [[12, 2]] on qubits, 1 logical CCZ>
    """
    if isinstance(name, Code):
        return name
    return named(_build(name))


def _reload(description: str, digest: str | None) -> Code:
    code = load_code(description)
    if code.digest != digest:
        raise InputError(f"the files of {description} changed after the code was loaded")
    return code


def named(code: Built) -> Built:
    """Record that the code's description loads it again, so that it can travel by name."""
    reload = functools.partial(_reload, code.description, code.files_digest)
    code._named_as = code.description, reload
    return code


def _build(name: str | os.PathLike[str]) -> Code:
    if isinstance(name, str):
        text = PRESETS.get(name.strip().lower(), name)
        family = text.partition(":")[0].strip().lower()
        if text == "cube":
            return _cube()
        if ":" in text and family in _FAMILIES:
            return _FAMILIES[family](Description.parse(text))
    elif not isinstance(name, os.PathLike):
        raise InputError(f"a code is named by text or a path, not by {name!r}")
    text = os.fspath(name)
    if os.path.isdir(text):
        from qsim_codes.codes.exported import load_export

        return load_export(text)
    if os.sep in text.partition(":")[0] or os.path.exists(text):
        raise InputError(f"{text} is not a folder written by `export`")
    if ":" in text:
        raise unknown_name("code family", text.partition(":")[0], _FAMILIES)
    raise unknown_name("code", text, PRESETS)


def code_info(code: str | Code) -> dict[str, Any]:
    """A code's parameters, as plain JSON values. Sizes are for one block.

    `distance` holds proven [low, high] bounds in qudits, against X and against Z errors. In odd
    characteristic the keys that count qubits or CCZs are None. A construction with a gate also
    has `gate`, which describes it over the code's own field.

    >>> code_info("rs8")["distance"]
    {'x': [18, 18], 'z': [8, 8]}
    """
    code = load_code(code)
    distance = code.distance
    on_qubits = {
        "qubits": code.qubits,
        "logical_qubits": code.logical_qubits,
        "logical_ccz": code.logical_ccz,
        "physical_ccz": code.physical_ccz,
    }
    gate = code.gate_info
    return {
        "code": code.description,
        "field": code.field_order,
        "qudits": code.qudits,
        "logical_qudits": code.logical_qudits,
        **(on_qubits if code.qubits else dict.fromkeys(on_qubits)),
        "distance": {"x": list(distance.x), "z": list(distance.z)},
        **({"gate": gate} if gate else {}),
    }
