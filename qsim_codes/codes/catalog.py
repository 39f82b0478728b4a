"""From a preset, a description or an exported folder to a code."""

import functools
import os
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, TypeVar

from qsim_codes.codes.base import Code
from qsim_codes.codes.description import Description
from qsim_codes.codes.families import builders, descriptions, group_algebra
from qsim_codes.codes.families.css import load_css
from qsim_codes.codes.families.cube import cube_code
from qsim_codes.codes.families.descriptions import CodeDescription
from qsim_codes.codes.families.folder import load_folder
from qsim_codes.codes.foreign import ForeignCode
from qsim_codes.codes.notation import read_codes
from qsim_codes.codes.sources import NESTING_KEYS
from qsim_codes.errors import InputError, unknown_name
from qsim_codes.files import note_inputs, tracking_inputs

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
        "lean8": "rs:q=8,a=2/2,b=3/6,lo=2/2,hi=3/3,inner=none",
        "lean16": "rs:q=16,a=5/5,b=6/12,lo=5/5,hi=6/6,inner=none",
        "lean32": "rs:q=32,a=7/7,b=11/26,lo=9/9,hi=11/11,inner=none",
    }
)
_PRESET_NAMES = {description: name for name, description in PRESETS.items()}


FAMILIES: Mapping[str, Callable[[CodeDescription], Code]] = MappingProxyType(
    {
        "rs": descriptions.reed_solomon,
        "punctured-rs": descriptions.punctured_single,
        "punctured-product": descriptions.punctured_product,
        "css": load_css,
        "tricycle": group_algebra.tricycle,
        "toric3d": group_algebra.toric3d,
        "bicycle": group_algebra.bicycle,
        "transrs": descriptions.theorem,
        "random": descriptions.random,
        "checks": descriptions.checks,
        "product": descriptions.product,
        "homological": descriptions.homological,
        "triple": descriptions.triple,
        "reduced": descriptions.reduced,
    }
)
# These keep their own codes, because only they know when their files have changed.
_READ_FILES = {"css"}


def _reload(description: str, digest: str | None) -> Code:
    code = load_code(description)
    if code.digest != digest:
        raise InputError(f"the files of {description} changed after the code was loaded")
    return code


def named(code: Built) -> Built:
    """Record that the code's description loads it again, so that it can travel by name."""
    code.description = _PRESET_NAMES.get(code.description, code.description)
    reload = functools.partial(_reload, code.description, code.files_digest)
    code._named_as = code.description, reload
    return code


def _build(family: str, items: tuple[tuple[str, str], ...], parts: tuple[Code, ...]) -> Code:
    description = CodeDescription(family, dict(items), parts)
    code = named(descriptions.with_inner(FAMILIES[family](description), description))
    return named(descriptions.with_reduction(code, description))


_build_once = functools.lru_cache(maxsize=24)(_build)
_cube = functools.cache(cube_code)


def _from_description(text: str) -> Code:
    description = Description.parse(text)
    items = tuple(description.values.items())
    nested = [
        name for key, value in items if key in NESTING_KEYS for name in read_codes(key, value)
    ]
    build = _build if description.family in _READ_FILES else _build_once
    return build(description.family, items, tuple(map(load_code, nested)))


def load_code(name: str | os.PathLike[str] | Code | ForeignCode) -> Code:
    """The code with this name. Recent codes are kept, so it is cheap to ask again.

    Args:
        name: A preset such as `rs16`, a description such as `rs:q=8,a=2,b=3`, or a folder that
            `export_code` wrote. A `Code` is returned as it is, and a CSS code of the package qLDPC
            is converted.

    Returns:
        The code. Its operators are built when they are first used.

    Examples:
        >>> load_code("rs16").qubits
        2304
        >>> load_code("rs:q=4,a=1,b=2,lo=1,hi=2")
        <Code qrs4: [[4, 1, 2]] on qudits of GF(4), [[12, 2]] on qubits, 1 logical CCZ>
    """
    if isinstance(name, Code):
        note_inputs(name.input_files)
        return name
    if isinstance(name, ForeignCode):
        code = builders.from_foreign(name)
        return code if code.field_order == 2 else named(code)
    with tracking_inputs() as inputs:
        code = _from_name(name)
    if code.files_digest:  # An unedited export gives the preset itself, which everyone shares.
        code.input_files |= inputs
    return code


def _from_name(name: str | os.PathLike[str]) -> Code:
    if isinstance(name, str):
        text = PRESETS.get(name.strip().lower(), name)
        if text == "cube":
            return named(_cube())
        if ":" in text and text.partition(":")[0].strip().lower() in FAMILIES:
            return _from_description(text)
    elif not isinstance(name, os.PathLike):
        raise InputError(f"a code is named by text or a path, not by {name!r}")
    text = os.path.expanduser(name)
    if os.path.isdir(text):
        return named(load_folder(text, load_code))
    if os.sep in text.partition(":")[0] or os.path.exists(text):
        raise InputError(f"{text} is not a folder written by `export`")
    if ":" in text:
        raise unknown_name("code family", text.partition(":")[0], FAMILIES)
    raise unknown_name("code", text, PRESETS)


def code_info(code: str | Code) -> dict[str, Any]:
    """A code's parameters, as `qsim-codes info --json` prints them.

    Args:
        code: A code, or its name.

    Returns:
        Plain JSON values, with the sizes of block 0. `distance` holds proven [low, high] bounds in
        qudits, against X and against Z errors. In odd characteristic, the keys that count qubits
        or CCZs are None. A construction with a gate also has `gate`, which describes that gate
        over the code's own field. A code that is given by matrices has `logical_gate`, or
        `has_transversal_ccz` if it was given no gate and a CCZ on every qubit is one.

    Examples:
        >>> code_info("rs8")["distance"]
        {'x': [18, 18], 'z': [8, 8]}
    """
    code = load_code(code)
    code.require_proved_gate()
    distance = code.distance
    on_qubits = {
        "qubits": code.qubits,
        "logical_qubits": code.logical_qubits,
        "logical_ccz": code.logical_ccz,
        "physical_ccz": code.physical_ccz,
    }
    gate, more = code.gate_info, dict[str, Any]()
    if code.logical_ccz and (code.is_sparse or not (gate or code.logical_gate.is_diagonal)):
        more["logical_gate"] = {
            "tensor": code.logical_gate.terms.tolist(),
            "disjoint_ccz": [code.logical_ccz, code.logical_gate.at_most],
            "layers": code.gate.depth,
            "block_qubits": [code.block(h).qubits for h in range(3)],
        }
    elif code.has_unused_transversal_ccz:
        more["has_transversal_ccz"] = True
    return {
        "code": code.description,
        "field": code.field_order,
        "qudits": code.qudits,
        "logical_qudits": code.logical_qudits,
        **(on_qubits if code.qubits else dict.fromkeys(on_qubits)),
        "distance": {"x": list(distance.x), "z": list(distance.z)},
        **({"gate": gate} if gate else {}),
        **more,
    }
