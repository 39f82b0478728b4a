"""Finding out which experiment an exported file holds."""

import io
import re
import urllib.parse
from dataclasses import dataclass

from qsim_codes.circuits.experiment import Experiment
from qsim_codes.circuits.export.dialect import Parsed, parse
from qsim_codes.circuits.export.exporter import LAYOUT_VERSION
from qsim_codes.errors import InputError, require_version
from qsim_codes.files import PathLike, decode_text, read_bytes

MAX_CIRCUIT_BYTES = 2**30

_TAG = re.compile(r"qsim-codes code=[^\s\]\"]*")
_LAYOUT_VERSION = re.compile(r'"layout_version"\s*:\s*"?(\d+)')


@dataclass(frozen=True)
class Tagged:
    experiment: Experiment
    gadget: str | None
    circuit: Parsed | None  # if the file is in Stim's format, where a user may have edited it


def _qpy_metadata(content: bytes, path: PathLike) -> str:
    from qiskit import qpy

    try:
        return str(qpy.load(io.BytesIO(content))[0].metadata.get("qsim_codes"))
    except Exception as error:  # A damaged file gives errors of many kinds.
        raise InputError(f"Qiskit cannot read {path} as QPY: {str(error)[:200]}") from error


def read_tagged(path: PathLike) -> Tagged:
    """What the tag says in a circuit of any format, or in its layout file."""
    content = read_bytes(path, max_bytes=MAX_CIRCUIT_BYTES)
    is_qpy = content.startswith(b"QISKIT")
    text = _qpy_metadata(content, path) if is_qpy else decode_text(content, path).lstrip()
    if text.startswith("{") and (version := _LAYOUT_VERSION.search(text)):
        require_version(f"{path} has layout", int(version[1][:20]), LAYOUT_VERSION)
    tag = _TAG.search(text)
    if not tag or not (experiment := Experiment.from_tag(tag[0])):
        raise InputError(
            f"{path} has no qsim-codes tag, so it does not say which experiment it is. Give the "
            "file that `circuit` wrote, or the .json file beside it."
        )
    gadget = dict(urllib.parse.parse_qsl(tag[0])).get("gadget")
    if is_qpy or text.startswith("{") or re.search(r"^\s*(OPENQASM\b|error\()", text, re.MULTILINE):
        return Tagged(experiment, gadget, None)
    try:
        return Tagged(experiment, gadget, parse(text))
    except InputError as error:
        raise InputError(f"{path} is not a Stim circuit: {error}") from error
