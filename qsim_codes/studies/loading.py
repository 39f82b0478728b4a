"""From a study file to a study of the kind that its keys describe."""

import re
import tomllib
from pathlib import Path
from typing import Any

from qsim_codes.errors import InputError, require_version
from qsim_codes.files import PathLike, home_path, note_inputs, read_text, tracking_inputs
from qsim_codes.studies.distillation import DISTILLATION_KEYS, read_distillation
from qsim_codes.studies.keys import typed, with_small_keys, within
from qsim_codes.studies.study import Study
from qsim_codes.studies.sweeps import read_sweeps
from qsim_codes.studies.versions import MAX_BYTES, STUDY_VERSION

# What word processors, web pages and Windows put in a file, and TOML does not take.
_HINTS = {
    "[“”‘’]": "Replace the curly quotation marks by straight ones.",
    "[\u00a0\u202f]": "Replace the no-break spaces by plain ones.",
    r'"[^"\n]*\\': "Write a path with / in place of each backslash.",
    "```": "Delete the lines with ```.",
}


def _parse(path: Path) -> dict[str, Any]:
    text = read_text(path, max_bytes=MAX_BYTES)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = "".join(f" {hint}" for sign, hint in _HINTS.items() if re.search(sign, text))
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from error


def load_study(path: PathLike, *, out_dir: PathLike | None = None) -> Study:
    """Read and check a study file, of sweeps or of distillation. Nothing is run or written yet.

    Args:
        path: The TOML file.
        out_dir: The folder for the study's output; by default that of the file.

    Returns:
        The study, ready for `Study.run`.

    Examples:
        >>> import tempfile
        >>> text = 'code = "rs4"\\nexperiment = "memory-x"\\nnoise = "code-capacity"\\np = 0.01'
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = Path(folder, "memory.toml").write_text(text)
        ...     [path.name for path in load_study(Path(folder, "memory.toml")).outputs]
        ['memory.csv', 'memory.versions.json', 'memory.png']
    """
    path = home_path(path)
    top = _parse(path)
    folder = path.parent if out_dir is None else home_path(out_dir)
    with within(path), tracking_inputs():
        note_inputs([path])
        top = with_small_keys(top)
        version = typed("format_version", top.get("format_version", STUDY_VERSION), int)
        require_version("it has format", version, STUDY_VERSION)
        out = folder / home_path(typed("out", top.get("out", f"{path.stem}.csv"), str))
        if out.suffix.lower() != ".csv":
            raise InputError(f"out must name a .csv file, not {top['out']!r}")
        if top.keys() & DISTILLATION_KEYS:
            return read_distillation(top, path.parent.resolve(), out)
        return read_sweeps(top, path.parent.resolve(), out, folder)
