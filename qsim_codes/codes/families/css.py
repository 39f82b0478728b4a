"""The family `css:x=HX,z=HZ`: a CSS code from a user's own check matrices, with its gate."""

import functools
import hashlib
import os
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from qsim_codes.algebra import gf2
from qsim_codes.algebra.field import finite_field
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.algebra.linear import matmul
from qsim_codes.codes.base import Code
from qsim_codes.codes.description import Description
from qsim_codes.codes.gate import Gate
from qsim_codes.codes.matrix_code import MAX_QUBITS, MatrixBlock, MatrixCode
from qsim_codes.codes.matrix_files.integers import read_integers
from qsim_codes.codes.matrix_files.layouts import logical_rows, require_layout, settle
from qsim_codes.codes.matrix_files.reader import read_stored, split_member
from qsim_codes.codes.matrix_files.states import file_states
from qsim_codes.codes.operators import require_commuting
from qsim_codes.codes.qudits.factor import MAX_LENGTH, Factor
from qsim_codes.codes.qudits.products import SubsystemProduct
from qsim_codes.codes.schedule import checked_schedule
from qsim_codes.codes.sources import BLOCK_ENDINGS, BLOCK_KEYS, FILE_KEYS
from qsim_codes.errors import InputError, naming, unknown_name

Files = Mapping[str, str]

_SWITCH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_MAX_NAME = 200
TRANSVERSAL = "transversal"


def _digest(field: int, matrices: Sequence[Sparse], more: Mapping[str, np.ndarray]) -> str:
    digest = hashlib.sha256()
    for matrix in matrices:
        parts = [[field, *matrix.shape], matrix.indptr, matrix.indices, matrix.data]
        digest.update(np.concatenate(parts).astype("<i8").tobytes())
    for key, array in more.items():
        digest.update(key.encode() + np.append(array.shape, array).astype("<i8").tobytes())
    return digest.hexdigest()[:16]


class _Settings(NamedTuple):
    field: int | None
    subsystem: bool
    layout: str | None
    name: str | None


def _read_checks(
    x_file: str, z_file: str, field: int | None, settings: _Settings
) -> tuple[int, Sparse, Sparse]:
    stored_x, stored_z = read_stored(x_file, field, "x"), read_stored(z_file, field, "z")
    if (order := stored_x.field) != stored_z.field:
        raise InputError(f"{x_file} is over GF({order}), but {z_file} is over GF({stored_z.field})")
    most = MAX_QUBITS if order == 2 else MAX_LENGTH
    x, z = settle(stored_x, stored_z, (x_file, z_file), settings.layout, settings.subsystem, most)
    if x.shape[1] != z.shape[1]:
        hint = " If each column is a check, add layout=transposed." * (x.shape[0] == z.shape[0])
        raise InputError(
            f"{x_file} has {x.shape[1]} columns, but {z_file} has {z.shape[1]}: "
            f"both need one for each qudit.{hint}"
        )
    if x.shape[1] > most or max(x.shape[0], z.shape[0]) > 2 * most:
        raise InputError(
            f"the checks are {x.shape[0]:,} and {z.shape[0]:,} rows of {x.shape[1]:,} columns, "
            f"and over GF({order}) the limit is {2 * most:,} rows of {most:,}"
        )
    return order, x, z


def _no_logical_qudit(files: Files, ending: str = "") -> InputError:
    names = f"{files['x' + ending]} and {files['z' + ending]}"
    return InputError(f"the checks in {names} leave no logical qudit")


def _qudit_code(order: int, x: Sparse, z: Sparse, description: str, files: Files) -> Code:
    field = finite_field(order)
    check_x, check_z = (rows.toarray().astype(np.uint16) for rows in (x, z))
    require_commuting(matmul(field, check_x, check_z.T), files["x"], files["z"], None)
    factor = Factor(field, check_x, check_z, description)
    factor.digest = _digest(order, (x, z), {})
    code = SubsystemProduct([factor], description)
    if not code.logical_qudits:
        raise _no_logical_qudit(files)
    code.files_digest = factor.digest
    return code


def _block(
    x: Sparse,
    z: Sparse,
    files: Files,
    ending: str,
    settings: _Settings,
    read: dict[str, np.ndarray],
) -> MatrixBlock:
    """`read` gets what the block's files hold besides its checks."""
    if not settings.subsystem:
        names = files["x" + ending], files["z" + ending]
        require_commuting(gf2.overlaps(x, z), *names, "subsystem=true")
    given = {key: files[key + ending] for key in ("lx", "lz") if key + ending in files}
    logicals = {
        key: logical_rows(read_stored(path, 2, key), path, key[1], x.shape[1], settings.layout)
        for key, path in given.items()
    }
    with naming(" and ".join(given.values())):
        block = MatrixBlock(
            x,
            z,
            logical_x=logicals.get("lx"),
            logical_z=logicals.get("lz"),
            active_qubits=None if "ccz" in files else 0,
            subsystem=settings.subsystem,
        )
    if not block.logical_qubits:
        raise _no_logical_qudit(files, ending)
    read.update({key + ending: np.array(rows.nonzero()) for key, rows in logicals.items()})
    if path := files.get(key := "schedule" + ending):
        rows = read_integers(path, role="schedule")
        with naming(path):
            block.schedule = read[key] = checked_schedule(rows, x, z)
    return block


def _gate(path: str, lengths: Sequence[int]) -> Gate:
    if path == TRANSVERSAL:
        if len(set(lengths)) > 1:
            raise InputError(f"ccz=transversal needs blocks of one length, not {list(lengths)}")
        return Gate.transversal(range(lengths[0]))
    if not (rows := read_integers(path, role="ccz", width=3, least=0)):
        raise InputError(f"{path} holds no CCZ")
    with naming(path):
        gate = Gate.from_triples(rows)
        gate.require_within(lengths)
    return gate


def _binary_code(x: Sparse, z: Sparse, description: str, files: Files, settings: _Settings) -> Code:
    read: dict[str, np.ndarray] = {}
    blocks = [_block(x, z, files, "", settings, read)]
    for ending in BLOCK_ENDINGS[1:]:
        if "x" + ending not in files:
            blocks.append(blocks[0])
            continue
        _, own_x, own_z = _read_checks(files["x" + ending], files["z" + ending], 2, settings)
        for key, checks in (("x", own_x), ("z", own_z)):
            read[key + ending] = np.append(checks.shape, checks.nonzero())
        blocks.append(_block(own_x, own_z, files, ending, settings, read))
    gate = None
    if "ccz" in files:
        gate = _gate(files["ccz"], [block.qubits for block in blocks])
        read["ccz"] = gate.triples
    code = MatrixCode(blocks, gate, description=description)
    code.files_digest = _digest(2, (x, z), read)
    try:
        code.require_proved_gate()
    except InputError as error:
        # pandas heads its columns 0,1,2 by default, and nothing tells that from a CCZ.
        if (
            gate
            and gate.sites is None
            and read_integers(files["ccz"], role="ccz", width=3)[0] == [0, 1, 2]
        ):
            hint = f"If the first row of {files['ccz']}, 0 1 2, is a heading, delete it."
            raise InputError(f"{str(error).rstrip('.')}. {hint}") from error
        raise
    return code


@functools.lru_cache(maxsize=8)
def _load(items: tuple[tuple[str, str], ...], settings: _Settings, _states: object) -> Code:
    files, (field, subsystem, layout, name) = dict(items), settings
    order, x, z = _read_checks(files["x"], files["z"], field, settings)
    keys = {
        "layout": layout,
        "q": field not in (None, 2) and str(field),
        "subsystem": subsystem and "true",
        "name": name,
    }
    description = str(Description("css", files | {k: text for k, text in keys.items() if text}))
    if order == 2:
        return _binary_code(x, z, description, files, settings)
    if binary_only := [f"{key}=" for key, _ in items[2:]] + ["subsystem=true"] * subsystem:
        raise InputError(
            f"{binary_only[0]} needs binary checks, and {files['x']} is over GF({order})"
        )
    return _qudit_code(order, x, z, description, files)


def _files(description: Description) -> Files:
    files = {
        key: os.path.abspath(os.path.expanduser(description.values[key]))
        for key in FILE_KEYS
        if key in description.values
    }
    if description.values.get("ccz", "").lower() == TRANSVERSAL:
        files["ccz"] = TRANSVERSAL
    for ending in BLOCK_ENDINGS[1:]:
        given = [key + ending for key in BLOCK_KEYS if key + ending in files]
        if given and (missing := [key for key in ("x" + ending, "z" + ending) if key not in files]):
            raise InputError(f"css: {given[0]} needs {' and '.join(missing)} beside it")
    return files


def load_css(description: Description) -> Code:
    """The code of `css:x=HX,z=HZ,...`, kept until one of its files changes."""
    description.expect(FILE_KEYS[:2], [*FILE_KEYS[2:], "q", "subsystem", "layout", "name"])
    field = description.optional("q", None)
    subsystem = description.values.get("subsystem", "false").lower()
    if subsystem not in _SWITCH:
        raise unknown_name("value of subsystem:", subsystem, ["true", "false"])
    name = description.values.get("name")
    if name is not None and (len(name) > _MAX_NAME or re.search(r"[\x00-\x1f\x7f]", name)):
        raise InputError(f"a code's name must be one line of at most {_MAX_NAME} characters")
    layout, files = require_layout(description.values.get("layout")), _files(description)
    states = file_states(split_member(path)[0] for path in files.values())
    return _load(tuple(files.items()), _Settings(field, _SWITCH[subsystem], layout, name), states)
