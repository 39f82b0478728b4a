"""Telling the formats apart, by their content rather than by a file's name."""

import os
import re
from pathlib import Path

from qsim_codes.codes.matrix_files import alist, arrays, market, table
from qsim_codes.codes.matrix_files.entries import FieldMatrix, prime_power
from qsim_codes.errors import InputError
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
    """`codes.npz:hx` is the array hx of the file codes.npz."""
    text = os.path.expanduser(path)
    named = re.fullmatch(r"(.+\.npz):([^:/\\]+)", text, re.IGNORECASE)
    return (named[1], named[2]) if named and not os.path.exists(text) else (text, None)


def _decode(content: bytes, source: str) -> str:
    try:
        text = decode_text(content, source)
    except InputError:
        # Digits are the same in every legacy code page; only comments and titles could differ.
        text = decode_text(content.decode("latin-1").encode(), source)
    if "\0" in text:
        raise InputError(f"{source} is neither text nor a NumPy file, or it is cut short")
    return text.rstrip("\x1a")


def read_matrix(path: PathLike, *, field: int | None = None) -> FieldMatrix:
    """Read a check matrix from a file, whose format is recognized from its content.

    Args:
        path: A file in Matrix Market or its MTXE dialect, .npy, .npz, alist, plain text or CSV.
            `FILE.npz:NAME` picks one array of an archive.
        field: The field's order, for a file that names none. The default is 2.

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
    if field is not None:
        prime_power(field)
    source, member = split_member(path)
    content = read_bytes(source, max_bytes=MAX_BYTES)
    if content.startswith(b"\x93NUMPY"):
        return arrays.read_npy(content, source, field or 2)
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return arrays.read_npz(content, source, member, field or 2)
    for mark, advice in _FOREIGN.items():
        if content.startswith(mark):
            raise InputError(f"{source} {advice}.")
    suffix = Path(source).suffix.lower()
    text = _decode(content, source)
    del content
    if market.BANNER.search(text, 0, 2**16):
        return market.read_market(text, source, field)
    if len(text) > MAX_TABLE_BYTES:
        raise InputError(
            f"{source} is larger than the limit of {MAX_TABLE_BYTES:,} characters for a table. "
            "Save it as Matrix Market or .npz."
        )
    if suffix == ".alist" or (field in (None, 2) and alist.looks_like_alist(text)):
        return alist.read_alist(text, source, field or 2)
    if suffix in (".mtx", ".mtxe") and text.strip():
        raise InputError(f"{source}, line 1: a Matrix Market file starts with %%MatrixMarket")
    return table.read_table(text, source, field or 2)
