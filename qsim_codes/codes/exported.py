"""The folder that `export` writes, and reading it back. See docs/formats.md."""

import functools
import hashlib
import itertools
import json
import os
import shutil
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from qsim_codes.codes.base import Code
from qsim_codes.codes.block import OPERATOR_NAMES
from qsim_codes.codes.catalog import code_info, load_code
from qsim_codes.codes.gate import Gate
from qsim_codes.codes.matrix_code import MatrixBlock, MatrixCode
from qsim_codes.codes.matrix_files import read_matrix
from qsim_codes.codes.matrix_files.market import write_matrix
from qsim_codes.codes.matrix_files.states import file_states
from qsim_codes.errors import InputError, require_integer
from qsim_codes.files import PathLike, read_text

# Where each version keeps the gate. A code is written in the first version that can hold it.
_GATE_KEYS = {1: "ccz_sites", 2: "ccz_layers"}
DEFAULT_MAX_ENTRIES = 50_000_000

_FILES = [f"block{h}/{name}.mtx" for h in range(3) for name in OPERATOR_NAMES]


def export_code(
    code: str | Code, folder: PathLike, *, max_entries: int = DEFAULT_MAX_ENTRIES
) -> None:
    """Write a code's three blocks as Matrix Market files, and its parameters as `code.json`.

    An earlier export in `folder` is replaced, and other files there are left alone.
    """
    code = load_code(code)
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
    if alike and code.gate.sites is not None:
        summary |= {"format_version": 1, "ccz_sites": code.gate.sites.tolist()}
    else:
        summary |= {"format_version": 2, "ccz_layers": [rows.tolist() for rows in code.gate.layers]}
    target = Path(folder)
    if target.exists() and not target.is_dir():
        raise InputError(f"cannot write {folder}: it is not a folder")
    created = not target.exists()
    try:
        target.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target, prefix=".") as scratch:
            for h, block in enumerate(blocks):
                Path(scratch, f"block{h}").mkdir()
                for name, which in OPERATOR_NAMES.items():
                    write_matrix(Path(scratch, f"block{h}/{name}.mtx"), block.operators(*which))
            Path(scratch, "code.json").write_text(json.dumps(summary) + "\n", encoding="utf-8")
            for name in [*_FILES, "code.json"]:
                (target / name).parent.mkdir(exist_ok=True)
                Path(scratch, name).replace(target / name)
    except BaseException as error:
        if created:
            shutil.rmtree(target, ignore_errors=True)
        if isinstance(error, OSError):
            raise InputError(f"cannot write {folder}: {error.strerror or error}") from error
        raise


def _read_summary(path: Path) -> dict[str, Any]:
    try:
        summary = json.loads(read_text(path, max_bytes=2**26))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}") from error
    if not isinstance(summary, dict) or "format_version" not in summary:
        raise InputError(f"{path} has no 'format_version', so it was not written by `export`")
    version = require_integer(f"format_version in {path}", summary["format_version"], 1)
    if version not in _GATE_KEYS:
        raise InputError(
            f"{path} has format version {version}, and this release reads versions up to "
            f"{max(_GATE_KEYS)}. Upgrade qsim-codes."
        )
    for key in ("logical_ccz", _GATE_KEYS[version]):
        if key not in summary:
            raise InputError(f"{path} has no {key!r}, so it was not written by `export`")
    if not isinstance(summary[key], list):
        raise InputError(f"{key} in {path} must be a list of qubit indices")
    return summary


def _stored_gate(path: Path, summary: dict[str, Any], qubits: int) -> Gate:
    if summary["format_version"] == 1:
        sites = [require_integer("a CCZ site", j, 0, qubits - 1) for j in summary["ccz_sites"]]
        if len(set(sites)) < len(sites):
            raise InputError(f"ccz_sites in {path} lists a qubit twice")
        return Gate.transversal(sites)
    try:
        return Gate(summary["ccz_layers"])
    except InputError as error:
        raise InputError(f"ccz_layers in {path}: {error}") from error


def _stored_code(folder: Path, summary: dict[str, Any]) -> Code:
    matrices = {name: read_matrix(folder / name, field=2).matrix for name in _FILES}
    version, blocks = summary["format_version"], []
    digest = hashlib.sha256(
        json.dumps([summary["logical_ccz"], summary[_GATE_KEYS[version]]]).encode()
    )
    for h in range(3):
        # In version 1 the blocks have one size.
        logical_qubits, qubits = matrices[f"block{h if version > 1 else 0}/logical_x.mtx"].shape
        operators = {name: matrices[f"block{h}/{name}.mtx"] for name in OPERATOR_NAMES}
        for name, matrix in operators.items():
            rows, columns = matrix.shape
            if columns != qubits or ("logical" in name and rows != logical_qubits):
                raise InputError(
                    f"{folder / f'block{h}/{name}.mtx'} is {rows} × {columns}, but the code has "
                    f"{qubits} qubits and {logical_qubits} logical qubits"
                )
            digest.update(np.concatenate([matrix.indptr, matrix.indices]).astype("<i8").tobytes())
        active = require_integer("logical_ccz", summary["logical_ccz"], 0, logical_qubits)
        blocks.append(MatrixBlock.from_operators(operators, active))
    gate = _stored_gate(folder / "code.json", summary, blocks[0].qubits)
    # The stored distance was proved for other matrices, so it is worked out afresh.
    code = MatrixCode(blocks, gate, description=str(folder))
    code.logical_ccz, code.files_digest = active, digest.hexdigest()[:16]
    return code


def _described_code(name: object, stored: Code) -> Code | None:
    """The code that the folder names, if the folder still holds exactly that code."""
    # An edited export is named by its folder, which may be this one; and a folder must not come
    # to depend on a user's matrix files, which may change or be on another machine.
    if not isinstance(name, str) or os.path.isabs(name) or name.startswith("css:"):
        return None
    try:
        code = load_code(name)
        if code.digest or (code.qubits, code.logical_ccz) != (stored.qubits, stored.logical_ccz):
            return None
        for h, which in itertools.product(range(3), OPERATOR_NAMES.values()):
            built, read = (each.block(h).operators(*which) for each in (code, stored))
            if built.shape != read.shape or (built != read).nnz:
                return None
    except (InputError, RecursionError):
        return None
    return code if code.gate == stored.gate else None


@functools.lru_cache(maxsize=4)
def _load(root: Path, _states: object) -> Code:
    summary = _read_summary(root / "code.json")
    stored = _stored_code(root, summary)
    return _described_code(summary.get("code"), stored) or stored


def load_export(folder: PathLike) -> Code:
    """The code in an exported folder. If its files were edited, it is the code that they hold."""
    root = Path(folder).resolve()
    if not (root / "code.json").exists():
        raise InputError(f"{folder} has no code.json, so it was not written by `export`")
    return _load(root, file_states(root / name for name in [*_FILES, "code.json"]))
