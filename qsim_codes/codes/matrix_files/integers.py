"""Rows of whole numbers that are not field elements: a gate's triples, or a schedule."""

import io
import json
import re
import zipfile

import numpy as np

from qsim_codes.codes.matrix_files import arrays, table
from qsim_codes.codes.matrix_files.reader import MAX_TABLE_BYTES, _decode, split_member
from qsim_codes.errors import InputError
from qsim_codes.files import PathLike, read_bytes


def read_integers(path: PathLike) -> list[list[int]]:
    """The rows of a text, CSV, JSON, .npy or .npz file. They may differ in length."""
    source, member = split_member(path)
    content = read_bytes(source, max_bytes=MAX_TABLE_BYTES)
    if content.startswith(b"\x93NUMPY"):
        return np.atleast_2d(arrays._read_array(io.BytesIO(content), len(content), source)).tolist()
    if content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive, archive.open(f"{member}.npy") as file:
            return np.atleast_2d(arrays._read_array(file, MAX_TABLE_BYTES, source)).tolist()
    text = _decode(content, source)
    if text.lstrip().startswith("["):
        return json.loads(text)
    rows = []
    for number, line in enumerate(table.COMMENT.sub("", text).split("\n"), 1):
        try:
            rows.append([int(cell) for cell in re.findall(r"[^\s,;]+", line)])
        except ValueError:
            raise InputError(f"{source}, line {number}: expected whole numbers") from None
    return [row for row in rows if row]
