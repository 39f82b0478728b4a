"""NumPy's .npy and .npz files, dense or from scipy.sparse.save_npz. Nothing is ever unpickled."""

import contextlib
import io
import math
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import scipy.sparse
from numpy.lib import format as npy
from numpy.typing import NDArray

from qsim_codes.codes.matrix_files.entries import (
    MAX_STORED_ENTRIES,
    FieldMatrix,
    Stored,
    assemble,
    from_dense,
    require_elements,
    require_shape,
)
from qsim_codes.codes.matrix_files.members import choose_member
from qsim_codes.errors import InputError


def _read_array(file: IO[bytes], size: int, source: str) -> NDArray[Any]:
    """One array, from a stream of `size` bytes. Its header is checked before its data is read."""
    try:
        major, _ = npy.read_magic(file)
        read_header = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
        shape, fortran_order, dtype = read_header(file)
    except (ValueError, SyntaxError, TypeError, tokenize.TokenError) as error:
        raise InputError(f"{source} has a damaged .npy header: {error}") from error
    if dtype.hasobject:
        raise InputError(
            f"{source} holds pickled Python objects, which are never loaded. Save a dense array "
            "with numpy.save, or a sparse one with scipy.sparse.save_npz."
        )
    count = math.prod(shape)
    if count > MAX_STORED_ENTRIES or min(shape, default=0) < 0:
        raise InputError(
            f"{source}: the header states the shape {shape}, "
            f"and the limit is {MAX_STORED_ENTRIES:,} entries"
        )
    if not 0 < dtype.itemsize <= 16:
        raise InputError(f"{source} holds values of type {dtype}, not numbers")
    needed = count * dtype.itemsize
    if needed > size or len(content := file.read(needed)) < needed:
        raise InputError(f"{source} is cut short: its header states the shape {shape}")
    return np.frombuffer(content, dtype).reshape(shape, order="F" if fortran_order else "C")


def numbers(array: NDArray[Any], source: str) -> NDArray[Any]:
    if array.dtype.kind not in "biuf":
        raise InputError(f"{source} holds values of type {array.dtype}, not whole numbers")
    return array.astype(np.uint8) if array.dtype.kind == "b" else array


def dense(array: NDArray[Any], source: str, field: int) -> FieldMatrix:
    if array.ndim not in (1, 2):
        raise InputError(f"{source} has the shape {array.shape}, and a matrix has two axes")
    array = np.atleast_2d(numbers(array, source))
    require_shape(source, *array.shape)
    return from_dense(field, array, lambda i, j: f"{source}, row {i + 1}, column {j + 1}")


def _sparse(parts: dict[str, NDArray[Any]], source: str, field: int) -> FieldMatrix:
    layout = parts["format"].astype(str).item()
    rows, columns = shape = tuple(map(int, parts["shape"]))
    require_shape(source, rows, columns)
    data = numbers(parts["data"], source).astype(np.float64)
    if layout == "coo":
        places = tuple(parts["coords"]) if "coords" in parts else (parts["row"], parts["col"])
        stored = scipy.sparse.coo_array((data, places), shape=shape)
    elif layout == "dia":
        stored = scipy.sparse.dia_array((data, parts["offsets"]), shape=shape)
    elif layout in ("csr", "csc", "bsr"):
        build = getattr(scipy.sparse, f"{layout}_array")
        stored = build((data, parts["indices"], parts["indptr"]), shape=shape)
        stored.check_format(full_check=True)
    else:
        raise InputError(f"{source} has the unknown sparse format {layout!r}")
    entries = stored.tocoo()
    entries.sum_duplicates()
    row, column = entries.coords
    require_elements(
        entries.data, field, lambda i: f"{source}, row {row[i] + 1}, column {column[i] + 1}"
    )
    return assemble(field, (rows, columns), row, column, entries.data)


_SPARSE_PARTS = ("format", "shape", "data", "indices", "indptr", "row", "col", "coords", "offsets")

# An array, or the parts of a sparse matrix.
Loaded = NDArray[Any] | dict[str, NDArray[Any]]


@contextlib.contextmanager
def _damage(source: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        ArithmeticError,
        EOFError,
        LookupError,
        OSError,
        RuntimeError,
        TypeError,
        ValueError,
    ) as error:
        raise InputError(f"{source} is a damaged .npz file: {error}") from error


def load(content: bytes, source: str, member: str | None, role: str | None) -> tuple[str, Loaded]:
    """What messages call the array that is meant, and its content."""
    if content.startswith(npy.MAGIC_PREFIX):
        return source, _read_array(io.BytesIO(content), len(content), source)
    with _damage(source), zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {m.filename[:-4]: m for m in archive.infolist() if m.filename.endswith(".npy")}

        def read(name: str) -> NDArray[Any]:
            with archive.open(members[name]) as file:
                return _read_array(file, members[name].file_size, f"{source}:{name}")

        if not members:
            raise InputError(
                f"{source} holds no NumPy array. If it is a spreadsheet, save it as CSV."
            )
        if member is None and {"format", "shape", "data"} <= members.keys():
            return source, {name: read(name) for name in _SPARSE_PARTS if name in members}
        name = choose_member(members, source, member, role)
        return f"{source}:{name}", read(name)


def read_numpy(
    content: bytes, source: str, member: str | None, role: str | None, field: int
) -> Stored:
    name, loaded = load(content, source, member, role)
    if not isinstance(loaded, dict):
        return Stored(*dense(loaded, name, field), name=name)
    with _damage(source):
        return Stored(*_sparse(loaded, source, field))
