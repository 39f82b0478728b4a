"""An experiment as it is stored: in a row's metadata, and in a circuit's tag."""

import urllib.parse
from collections.abc import Mapping
from typing import Any

from qsim_codes.circuits.defaults import CIRCUIT_VERSION
from qsim_codes.circuits.settings import SETTINGS
from qsim_codes.codes.relocation import find_code, require_same_code
from qsim_codes.errors import InputError, require_version
from qsim_codes.files import PathLike

# The keys of the metadata that may stand for a user's function or class, and their fields.
DEFINABLE = {"experiment": "kind", "noise": "noise", "extraction": "extraction"}

_TAG_PREFIX = "qsim-codes "


def described(
    metadata: Mapping[str, Any], code: str | None, near: PathLike
) -> tuple[str, str, dict[str, Any]]:
    """The code, the kind and the settings, for `Experiment.from_metadata`."""
    for key in ("code", "experiment"):
        if not isinstance(metadata, Mapping) or key not in metadata:
            raise InputError(f"this is not the metadata of an experiment: it has no {key!r}")
    if (version := metadata.get("circuit_version", 1)) not in range(1, CIRCUIT_VERSION):
        require_version("the circuit has", version, CIRCUIT_VERSION)
    for key, mark in {"code": "code_source", **{k: f"{k}_digest" for k in DEFINABLE}}.items():
        if mark in metadata:
            raise InputError(
                f"the {key} {metadata.get(key)} was defined in Python, so its name is not "
                "enough to build it. Use the Experiment itself, with run_sweep, "
                "CircuitDecoder or RecordDecoder."
            )
    settings = {key: metadata[key] for key in SETTINGS if key in metadata}
    settings["circuit_version"] = version
    found, digest = metadata["code"], metadata.get("code_digest")
    if code is not None:
        found = require_same_code(code, found, digest)
    elif digest is not None:
        found = find_code(found, digest, near)
    return found, metadata["experiment"], settings


def as_tag(metadata: Mapping[str, Any]) -> str:
    settings = {key: value for key, value in metadata.items() if value is not None}
    return _TAG_PREFIX + urllib.parse.urlencode(settings)


def tag_metadata(tag: str) -> dict[str, Any] | None:
    """What `as_tag` was given, or None if the tag is someone else's."""
    if not tag.startswith(_TAG_PREFIX):
        return None
    metadata: dict[str, Any] = dict(urllib.parse.parse_qsl(tag.removeprefix(_TAG_PREFIX)))
    for key, convert in SETTINGS.items():
        try:
            if key in metadata:
                metadata[key] = convert(metadata[key])
        except ValueError as error:
            raise InputError(f"the circuit's tag has {key} = {metadata[key]!r}") from error
    return metadata
