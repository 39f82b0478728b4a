"""Writing a code to a folder. See docs/formats.md."""

import json
import os
import shutil
import tempfile
from pathlib import Path
from typing import Any

from qsim_codes.codes.base import Code
from qsim_codes.codes.block import OPERATOR_NAMES, Block
from qsim_codes.codes.catalog import code_info, load_code
from qsim_codes.codes.families.folder import MATRIX_FILES
from qsim_codes.codes.matrix_files.market import write_matrix
from qsim_codes.errors import InputError
from qsim_codes.files import PathLike, home_path, tracking_inputs
from qsim_codes.outputs import Kind, Output, check_outputs

DEFAULT_MAX_ENTRIES = 50_000_000


def _gate_keys(code: Code, blocks: list[Block], alike: bool) -> dict[str, Any]:
    """In the oldest version that can hold the code, so that older releases read what they can."""
    layers = {"ccz_layers": [rows.tolist() for rows in code.gate.layers]}
    schedules = [None if b.schedule is None else b.schedule.tolist() for b in blocks]
    if any(schedules) or (code.gate and not code.logical_gate.is_diagonal):
        active = [block.active_qubits for block in blocks]
        return {"format_version": 3, **layers, "active_qubits": active, "schedules": schedules}
    if alike and code.gate.sites is not None:
        return {"format_version": 1, "ccz_sites": code.gate.sites.tolist()}
    return {"format_version": 2, **layers}


def export_code(
    code: str | Code, folder: PathLike, *, max_entries: int = DEFAULT_MAX_ENTRIES
) -> None:
    """Write a code's three blocks as Matrix Market files, and its parameters as `code.json`.

    Args:
        code: A code, or its name.
        folder: Where to write. An earlier export there is replaced, unless the code was read from
            it. Other files are left alone.
        max_entries: A code whose matrices have more non-zero entries than this is refused.

    Returns:
        Nothing. `load_code(folder)` reads the code back.

    Examples:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     export_code("rs4", folder)
        ...     load_code(folder).description
        'rs4'
    """
    target, names = home_path(folder), [*MATRIX_FILES, "code.json"]
    if os.path.exists(target) and not target.is_dir():
        raise InputError(f"cannot write {folder}: it is not a folder")
    with tracking_inputs():
        code = load_code(code)
        check_outputs(*(Output(target / name, Kind.EXPORT) for name in reversed(names)))
    blocks = [code.block(h) for h in range(3)]
    code.require_gate_fits()
    alike = len({(block.qubits, block.logical_qubits) for block in blocks}) == 1
    sizes = [b.operator_entries() + b.check_entries(0) for b in blocks[: 1 if alike else 3]]
    entries = 3 * max(sizes)
    if entries > max_entries:
        raise InputError(
            f"this export would hold about {entries:,} entries ({entries * 13 / 1e9:.1f} GB), and "
            f"the limit is {max_entries:,}. Raise it with --max-entries."
        )
    summary = code_info(code)
    summary |= _gate_keys(code, blocks, alike)
    created = not target.exists()
    try:
        target.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target, prefix=".") as scratch:
            for h, block in enumerate(blocks):
                Path(scratch, f"block{h}").mkdir()
                for name, which in OPERATOR_NAMES.items():
                    write_matrix(Path(scratch, f"block{h}/{name}.mtx"), block.operators(*which))
            Path(scratch, "code.json").write_text(json.dumps(summary) + "\n", encoding="utf-8")
            for name in names:
                (target / name).parent.mkdir(exist_ok=True)
                Path(scratch, name).replace(target / name)
    except BaseException as error:
        if created:
            shutil.rmtree(target, ignore_errors=True)
        if isinstance(error, OSError):
            raise InputError(f"cannot write {folder}: {error.strerror or error}") from error
        raise
