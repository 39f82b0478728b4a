"""The family `css:x=HX,z=HZ`: a CSS code from a user's own check matrices."""

import functools
import hashlib
import os

import numpy as np

from qsim_codes.algebra import gf2
from qsim_codes.algebra.field import finite_field
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.algebra.linear import matmul
from qsim_codes.codes.base import Code
from qsim_codes.codes.description import Description
from qsim_codes.codes.matrix_code import MAX_QUBITS, MatrixBlock, MatrixCode
from qsim_codes.codes.matrix_files import read_matrix
from qsim_codes.codes.matrix_files.reader import split_member
from qsim_codes.codes.matrix_files.states import file_states
from qsim_codes.codes.operators import require_commuting
from qsim_codes.codes.qudits.factor import MAX_LENGTH, Factor
from qsim_codes.codes.qudits.products import SubsystemProduct
from qsim_codes.errors import InputError, unknown_name

_SWITCH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def _digest(field: int, matrices: tuple[Sparse, Sparse]) -> str:
    digest = hashlib.sha256()
    for matrix in matrices:
        parts = [[field, *matrix.shape], matrix.indptr, matrix.indices, matrix.data]
        digest.update(np.concatenate(parts).astype("<i8").tobytes())
    return digest.hexdigest()[:16]


def _qudit_code(order: int, x: Sparse, z: Sparse, description: str, files: tuple[str, str]) -> Code:
    field = finite_field(order)
    check_x, check_z = (rows.toarray().astype(np.uint16) for rows in (x, z))
    require_commuting(matmul(field, check_x, check_z.T), *files, "subsystem=true")
    factor = Factor(field, check_x, check_z, description)
    factor.digest = _digest(order, (x, z))
    return SubsystemProduct([factor], description)


@functools.lru_cache(maxsize=8)
def _load(x_file: str, z_file: str, field: int | None, subsystem: bool, _states: object) -> Code:
    (order, x), (z_order, z) = (read_matrix(path, field=field) for path in (x_file, z_file))
    if order != z_order:
        raise InputError(f"{x_file} is over GF({order}), but {z_file} is over GF({z_order})")
    if x.shape[1] != z.shape[1]:
        hint = " Each check must be a row: are they transposed?" * (x.shape[0] == z.shape[0])
        raise InputError(
            f"{x_file} has {x.shape[1]} columns, but {z_file} has {z.shape[1]}: "
            f"both need one for each qudit.{hint}"
        )
    most = MAX_QUBITS if order == 2 else MAX_LENGTH
    if x.shape[1] > most or max(x.shape[0], z.shape[0]) > 2 * most:
        raise InputError(
            f"the checks are {x.shape[0]:,} and {z.shape[0]:,} rows of {x.shape[1]:,} columns, "
            f"and over GF({order}) the limit is {2 * most:,} rows of {most:,}"
        )
    description = f"css:x={x_file},z={z_file}"
    description += f",q={field}" * (field not in (None, 2)) + ",subsystem=true" * subsystem
    if order > 2 and subsystem:
        raise InputError(f"subsystem=true needs binary checks, and {x_file} is over GF({order})")
    if order > 2:
        code = _qudit_code(order, x, z, description, (x_file, z_file))
    else:
        if not subsystem:
            require_commuting(gf2.overlaps(x, z), x_file, z_file, "subsystem=true")
        code = MatrixCode(
            MatrixBlock(x, z, active_qubits=0, subsystem=subsystem), description=description
        )
    if not code.logical_qudits:
        raise InputError(f"the checks in {x_file} and {z_file} leave no logical qudit")
    code.files_digest = _digest(order, (x, z))
    return code


def load_css(description: Description) -> Code:
    """The code of `css:x=HX,z=HZ[,q=Q][,subsystem=true]`, kept until one of its files changes."""
    description.expect(["x", "z"], ["q", "subsystem"])
    field = description.optional("q", None)
    subsystem = description.values.get("subsystem", "false").lower()
    if subsystem not in _SWITCH:
        raise unknown_name("value of subsystem:", subsystem, ["true", "false"])
    x, z = (os.path.abspath(os.path.expanduser(description.values[key])) for key in "xz")
    states = file_states(split_member(path)[0] for path in (x, z))
    return _load(x, z, field, _SWITCH[subsystem], states)
