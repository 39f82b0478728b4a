"""Finding out which experiment an exported file holds."""

import re
import urllib.parse
from dataclasses import dataclass
from typing import BinaryIO

from qsim_codes.circuits.experiment import Experiment
from qsim_codes.circuits.export.dialect import Parsed, parse
from qsim_codes.circuits.export.exporter import LAYOUT_VERSION
from qsim_codes.errors import InputError, require_version
from qsim_codes.files import PathLike, file_errors, home_path

# Decoding needs only the tag. Up to this size, a circuit is also checked against it.
_PARSED_BYTES = 2**24
_MAX_TAG = 2**26

_TAG = re.compile(r"qsim-codes code=[^\s\]\"]*")
_LAYOUT_VERSION = re.compile(r'"layout_version"\s*:\s*"?(\d+)')
_NOT_STIM = re.compile(r"\A\{|^[ \t]*(OPENQASM\b|error\()", re.MULTILINE)


@dataclass(frozen=True)
class Tagged:
    experiment: Experiment
    gadget: str | None
    circuit: Parsed | None  # if it is a small file in Stim's format, which a user may have edited


def _as_text(content: bytes) -> str:
    """A tag is ASCII in every format, QPY too. Without its zeros, so is UTF-16."""
    spaced = content.replace(b"\0", b"").replace(b"\xa0", b" ")  # A no-break space parts words.
    return spaced.decode("ascii", "ignore")


def _find_tag(text: str, rest: BinaryIO) -> str | None:
    """The first tag in `text` or in the rest of its file, of which only a piece is ever held."""
    while not (tag := _TAG.search(text)) or tag.end() == len(text):
        if not (more := rest.read(_PARSED_BYTES)) or (tag and len(tag[0]) > _MAX_TAG):
            break
        text = (tag[0] if tag else text[-len(_TAG.pattern) :]) + _as_text(more)
    return tag[0].replace("\\u0026", "&") if tag else None  # Some JSON writers escape it.


def read_tagged(path: PathLike, code: str | None = None) -> Tagged:
    """What the tag says in a circuit of any format and size, or in its layout file.

    A code whose files have moved is looked for beside the circuit, unless `code` says where it is.
    """
    with file_errors("read", path), open(home_path(path), "rb") as file:
        content = file.read(_PARSED_BYTES)
        is_whole, text = not file.peek(1), _as_text(content).lstrip()
        if version := _LAYOUT_VERSION.search(text):
            require_version(f"{path} has layout", int(version[1][:20]), LAYOUT_VERSION)
        tag = _find_tag(text, file)
    is_qpy = content.startswith(b"QISKIT")
    near = home_path(path).parent
    if not tag or not (experiment := Experiment.from_tag(tag, code=code, near=near)):
        raise InputError(
            f"{path}{', read as QPY,' * is_qpy} has no qsim-codes tag, so it does not say which "
            "experiment it is. Give the file that `circuit` wrote, or the .json file beside it."
        )
    gadget = dict(urllib.parse.parse_qsl(tag)).get("gadget")
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if is_qpy or version or not is_whole or _NOT_STIM.search(text):
        return Tagged(experiment, gadget, None)
    try:
        return Tagged(experiment, gadget, parse(text))
    except InputError as error:
        raise InputError(f"{path} is not a Stim circuit: {error}") from error
