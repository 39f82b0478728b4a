"""The code in a folder that `export` wrote. See docs/formats.md."""

import functools
import hashlib
import itertools
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from qsim_codes.codes.base import Code
from qsim_codes.codes.block import OPERATOR_NAMES
from qsim_codes.codes.gate import Gate
from qsim_codes.codes.matrix_code import MatrixBlock, MatrixCode
from qsim_codes.codes.matrix_files import read_matrix
from qsim_codes.codes.matrix_files.states import file_states
from qsim_codes.codes.schedule import checked_schedule
from qsim_codes.codes.subrank import diagonal_gate
from qsim_codes.errors import InputError, naming, require_integer
from qsim_codes.files import PathLike, read_text

# Where each version keeps the gate.
_GATE_KEYS = {1: "ccz_sites", 2: "ccz_layers", 3: "ccz_layers"}
# Version 3 adds these, with an entry for each block.
_BLOCK_KEYS = ("active_qubits", "schedules")

MATRIX_FILES = [f"block{h}/{name}.mtx" for h in range(3) for name in OPERATOR_NAMES]

Loader = Callable[[str], Code]


def _number(text: str) -> float:
    """Tools that have only one kind of number save 2 as 2.0."""
    return int(value) if (value := float(text)).is_integer() else value


def _read_summary(path: Path) -> dict[str, Any]:
    try:
        summary = json.loads(read_text(path, max_bytes=2**26), parse_float=_number)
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
    for key in _BLOCK_KEYS if version >= 3 else ():
        if not isinstance(summary.get(key), list) or len(summary[key]) != 3:
            raise InputError(f"{key} in {path} must be a list with an entry for each block")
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
    matrices = {name: read_matrix(folder / name, field=2).matrix for name in MATRIX_FILES}
    version, blocks = summary["format_version"], []
    # Before version 3, the gate is a CCZ on each of the first `logical_ccz` logical qubits.
    count = "logical_ccz" if version < 3 else "active_qubits"
    stated = [summary[count], summary[_GATE_KEYS[version]]]
    if version >= 3:
        stated.append(summary["schedules"])
    digest = hashlib.sha256(json.dumps(stated).encode())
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
        active = summary[count] if version < 3 else summary[count][h]
        active = require_integer(count, active, 0, logical_qubits)
        blocks.append(block := MatrixBlock.from_operators(operators, active))
        if version >= 3 and (rows := summary["schedules"][h]) is not None:
            with naming(folder / "code.json"):
                block.schedule = checked_schedule(rows, block.gauge("x"), block.gauge("z"))
    gate = _stored_gate(folder / "code.json", summary, blocks[0].qubits)
    # The stored distance was proved for other matrices, so it is worked out afresh.
    code = MatrixCode(blocks, gate, description=str(folder))
    code.files_digest = digest.hexdigest()[:16]
    if version < 3:
        code.logical_ccz, code.logical_gate = active, diagonal_gate(active)
    return code


def _described_code(name: object, stored: Code, load: Loader) -> Code | None:
    """The code that the folder names, if the folder still holds exactly that code."""
    # An edited export is named by its folder, which may be this one; and a folder must not come
    # to depend on a user's matrix files, which may change or be on another machine.
    if not isinstance(name, str) or os.path.isabs(name) or name.startswith("css:"):
        return None
    try:
        code = load(name)
        if code.digest or (code.qubits, code.logical_ccz) != (stored.qubits, stored.logical_ccz):
            return None
        for h, which in itertools.product(range(3), OPERATOR_NAMES.values()):
            built, read = (each.block(h).operators(*which) for each in (code, stored))
            if built.shape != read.shape or (built != read).nnz:
                return None
        for built_block, read_block in ((code.block(h), stored.block(h)) for h in range(3)):
            if not np.array_equal(
                np.asarray(built_block.schedule), np.asarray(read_block.schedule)
            ):
                return None
            if stored.gate and built_block.active_qubits != read_block.active_qubits:
                return None
    except (InputError, RecursionError):
        return None
    return code if code.gate == stored.gate else None


@functools.lru_cache(maxsize=4)
def _load(root: Path, load: Loader, _states: object) -> Code:
    summary = _read_summary(root / "code.json")
    stored = _stored_code(root, summary)
    return _described_code(summary.get("code"), stored, load) or stored


def load_folder(folder: PathLike, load: Loader) -> Code:
    """The code that the folder names, from `load`. If its files were edited, the code they hold."""
    root = Path(folder).resolve()
    if not (root / "code.json").exists():
        raise InputError(f"{folder} has no code.json, so it was not written by `export`")
    return _load(root, load, file_states(root / name for name in [*MATRIX_FILES, "code.json"]))
