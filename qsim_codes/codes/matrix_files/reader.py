"""Telling the formats apart, by their content rather than by a file's name."""

import os
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

from qsim_codes.codes.matrix_files import alist, arrays, documents, layouts, market, paulis, table
from qsim_codes.codes.matrix_files.entries import FieldMatrix, Stored, prime_power
from qsim_codes.errors import InputError, InputWarning, unknown_name
from qsim_codes.files import PathLike, decode_text, read_bytes

MAX_BYTES = 2**31
MAX_TABLE_BYTES = 2**26

_FOREIGN = {
    b"\x1f\x8b": "is compressed with gzip. Unpack it first",
    b"\x80\x02": "is a pickle, which is never loaded. Save the matrix with numpy.save",
    b"\x80\x03": "is a pickle, which is never loaded. Save the matrix with numpy.save",
    b"\x80\x04": "is a pickle, which is never loaded. Save the matrix with numpy.save",
    b"\x80\x05": "is a pickle, which is never loaded. Save the matrix with numpy.save",
    b"MATLAB 5": "is a MATLAB file. Save the matrix with writematrix",
    b"MATLAB 7": "is a MATLAB file. Save the matrix with writematrix",
    b"\xd0\xcf\x11\xe0": "is a spreadsheet. Save the sheet as CSV",
}


def split_member(path: PathLike) -> tuple[str, str | None]:
    """`codes.npz:hx` is the array hx of the file codes.npz, and likewise for JSON."""
    text = os.path.expanduser(path)
    named = re.fullmatch(r"(.+\.(?:npz|json)):([^:/\\]+)", text, re.IGNORECASE)
    return (named[1], named[2]) if named and not os.path.exists(text) else (text, None)


@dataclass(frozen=True)
class Opened:
    """A file's content, and the array in it that the path names."""

    source: str
    member: str | None
    content: bytes

    @property
    def is_numpy(self) -> bool:
        return self.content.startswith((b"\x93NUMPY", b"PK\x03\x04", b"PK\x05\x06"))

    def text(self) -> str:
        try:
            text = decode_text(self.content, self.source)
        except InputError:
            # Digits are the same in every legacy code page; only comments and titles could differ.
            text = decode_text(self.content.decode("latin-1").encode(), self.source)
        if "\0" in text:
            raise InputError(f"{self.source} is neither text nor a NumPy file, or it is cut short")
        return text.rstrip("\x1a").lstrip("\ufeff")

    def require_short(self, text: str) -> str:
        if len(text) > MAX_TABLE_BYTES:
            raise InputError(
                f"{self.source} is larger than the limit of {MAX_TABLE_BYTES:,} characters for a "
                "table. Save it as .npz."
            )
        return text

    def document(self, text: str) -> documents.Document | None:
        content = documents.parse(text, self.source)
        if content is None and self.member is not None:
            raise InputError(f"{self.source} has no named arrays, so it has no {self.member!r}")
        return None if content is None else documents.Document.of(content, self.source)


def open_file(path: PathLike) -> Opened:
    source, member = split_member(path)
    content = read_bytes(source, max_bytes=MAX_BYTES)
    for mark, advice in _FOREIGN.items():
        if content.startswith(mark):
            raise InputError(f"{source} {advice}.")
    return Opened(source, member, content)


def read_stored(path: PathLike, field: int | None, role: str | None) -> Stored:
    """The matrix as the file holds it. `role`, such as `x` or `lz`, picks among named arrays."""
    if field is not None:
        prime_power(field)
        field = int(field)
    file = open_file(path)
    source, suffix = file.source, Path(file.source).suffix.lower()
    if file.is_numpy:
        return arrays.read_numpy(file.content, source, file.member, role, field or 2)
    text, file = file.text(), Opened(source, file.member, b"")  # The bytes may be gigabytes.
    if market.BANNER.search(text, 0, 2**16):
        return Stored(*market.read_market(text, source, field))
    if document := file.document(file.require_short(text)):
        return document.matrix(file.member, role, field)
    if suffix == ".alist" or (field in (None, 2) and alist.looks_like_alist(text)):
        return alist.read_alist(text, source, field or 2)
    if suffix in (".mtx", ".mtxe") and text.strip():
        raise InputError(f"{source}, line 1: a Matrix Market file starts with %%MatrixMarket")
    if field in (None, 2) and paulis.looks_like_paulis(text):
        return paulis.read_paulis(text, source)
    return table.read_table(text, source, field or 2)


def read_matrix(
    path: PathLike, *, field: int | None = None, basis: str | None = None, layout: str | None = None
) -> FieldMatrix:
    """Read a check matrix from a file, whose format is recognized from its content.

    Args:
        path: A file in Matrix Market or its MTXE dialect, .npy, .npz, alist, JSON, plain text, CSV
            or Pauli strings. `FILE.npz:NAME` and `FILE.json:NAME` pick one array of several.
        field: The field's order, for a file that names none. The default is 2.
        basis: `x` or `z`: the checks to take from a file that holds both types.
        layout: `plain`; `transposed` if each column is a check; `xz` for an [X|Z] matrix; or
            `interleaved` if X and Z columns alternate. The default is `plain`, except for an alist
            file that ldpc evidently wrote.

    Returns:
        The field's order and the sparse matrix. Its entries are the integers that galois uses, on
        the field's Conway polynomial.

    Examples:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "checks.csv")
        ...     _ = path.write_text("Repetition code\\n1;1;0\\n0;1;1\\n")
        ...     field, matrix = read_matrix(path)
        >>> field, matrix.toarray().tolist()
        (2, [[1, 1, 0], [0, 1, 1]])
    """
    if basis is not None and (basis := str(basis).lower()) not in ("x", "z"):
        raise unknown_name("basis", basis, "xz")
    layout = layouts.require_layout(layout)
    stored = read_stored(path, field, basis)
    rows, columns = stored.matrix.shape
    if layout is None and stored.form == "alist" and rows > columns:
        warnings.warn(
            f"{path} is read in MacKay's order, as {rows} checks on {columns} qubits. If its rows "
            "come first, as ldpc writes them, its layout is `transposed`.",
            InputWarning,
            stacklevel=2,
        )
    return FieldMatrix(stored.field, layouts.arranged(stored, os.fspath(path), basis, layout))
