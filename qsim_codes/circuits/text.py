"""Stim instructions as text, which Stim parses far faster than it appends objects."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.jit import kernel

ANNOTATIONS = ("DETECTOR", "OBSERVABLE_INCLUDE", "TICK", "QUBIT_COORDS", "SHIFT_COORDS")

_Bytes = NDArray[np.uint8]


@kernel
def _put(text: _Bytes, end: int, piece: _Bytes) -> int:
    for byte in piece:
        text[end] = byte
        end += 1
    return end


@kernel
def _format(
    offsets: NDArray[np.int64],
    values: NDArray[np.int32],
    pieces: tuple[_Bytes, _Bytes, _Bytes, _Bytes, _Bytes],
    text: _Bytes,
) -> int:
    opening, before, after, between, closing = pieces
    end = 0
    for row in range(len(offsets) - 1):
        end = _put(text, end, opening)
        for entry in range(offsets[row], offsets[row + 1]):
            if entry > offsets[row]:
                end = _put(text, end, between)
            end = _put(text, end, before)
            value, digits, bound = values[entry], 1, 10
            while value >= bound:
                digits, bound = digits + 1, bound * 10
            for place in range(digits - 1, -1, -1):
                text[end + place] = ord("0") + value % 10
                value //= 10
            end = _put(text, end + digits, after)
        end = _put(text, end, closing)
    return end


def _rows(offsets: ArrayLike, values: ArrayLike, *pieces: str) -> str:
    offsets, values = np.asarray(offsets, np.int64), np.asarray(values, np.int32)
    opening, before, after, between, closing = (np.frombuffer(p.encode(), np.uint8) for p in pieces)
    each = len(before) + len(str(values.max(initial=0))) + len(after) + len(between)
    text = np.empty(len(values) * each + len(offsets) * (len(opening) + len(closing)), np.uint8)
    end = _format(offsets, values, (opening, before, after, between, closing), text)
    return str(text[:end].data, "ascii")


def with_probability(name: str, p: float) -> str:
    return f"{name}({float(p)!r})" if p else name


def instruction(name: str, targets: ArrayLike) -> str:
    """One line, or nothing if there are no targets."""
    flat = np.ravel(targets)
    return _rows([0, len(flat)], flat, name, " ", "", "", "\n") if len(flat) else ""


def channel(name: str, p: float, targets: ArrayLike) -> str:
    """A noise instruction, or nothing if it would never fire."""
    return instruction(with_probability(name, p), targets) if p else ""


def pauli_products(pauli: str, operators: Sparse, p: float) -> str:
    """A measurement of each row, whose outcome flips with probability p."""
    if not operators.shape[0]:
        return ""
    products = _rows(operators.indptr, operators.indices, " ", pauli, "", "*", "")
    return f"{with_probability('MPP', p)}{products}\n"


def parities(name: str, products: Sparse) -> str:
    """A line for each row, whose columns are the latest outcomes, oldest first."""
    looking_back = products.shape[1] - products.indices
    return _rows(products.indptr, looking_back, name, " rec[-", "]", "", "\n")


def controlled_flips(looking_back: int, qubits: ArrayLike) -> str:
    """X on each qubit, if that outcome was −1."""
    flat = np.ravel(qubits)
    if not len(flat):
        return ""
    return _rows([0, len(flat)], flat, "CX", f" rec[-{looking_back}] ", "", "", "\n")
