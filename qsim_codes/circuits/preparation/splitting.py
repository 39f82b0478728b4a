"""A block's input, split into small states and the CNOTs that join them.

On a grid, the input is a product of states on lines, followed by an encoder along each line that
crosses them. A fault in such an encoder stays on that one line.
"""

import functools
import weakref
from dataclasses import dataclass

import numpy as np

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Bits, Sparse
from qsim_codes.circuits.extraction.steane import Line, lines_of
from qsim_codes.circuits.extraction.synthesis import Encoder, Integers, undone
from qsim_codes.codes.base import Block
from qsim_codes.errors import InputError

MAX_QUBITS = 16_384
_MOST_STARTS = 8


@dataclass(frozen=True, eq=False)
class Split:
    """Prepare the lines, reset the other qubits, and apply the rows of (layer, control, target)."""

    lines: list[Line]
    cnots: Integers


_found: weakref.WeakKeyDictionary[Block, Split] = weakref.WeakKeyDictionary()


@functools.lru_cache(maxsize=1024)
def _encoder(groups: tuple[bytes, ...], size: int, start: int) -> Encoder:
    """A group's rows may be added to those of a later group, but not of an earlier one."""
    order = np.roll(np.arange(size), -start)
    rows: list[gf2.Packed] = []
    pivots: list[Integers] = []
    for group in groups:
        own = gf2.pack(np.frombuffer(group, np.uint8).reshape(-1, size)[:, order])
        for earlier, places in zip(rows, pivots, strict=True):
            own ^= gf2.packed_product(gf2.pack(gf2.unpack(own, size)[:, places]), earlier)
        reduced, places = gf2.row_reduce(own, size)
        rows.append(reduced)
        pivots.append(places)
    return undone(gf2.unpack(np.vstack(rows), size), order)


def _crossing_cnots(block: Block, qudit: int) -> Integers:
    """The same start serves all lines, or the states before them would not be separate."""
    crossing = block.crossing_lines()
    if not crossing:
        return np.zeros((0, 3), np.int64)
    size = len(crossing[0][0])
    contents = [tuple(np.uint8(rows).tobytes() for rows in groups) for _, groups in crossing]
    starts = range(0, size, qudit * max(size // qudit // _MOST_STARTS, 1))
    options = ([_encoder(groups, size, start) for groups in contents] for start in starts)
    best = min(options, key=lambda encoders: sum(each.locations for each in encoders))
    cnots = np.vstack(
        [
            np.column_stack([encoder.cnots[:, 0], qubits[encoder.cnots[:, 1:]]])
            for encoder, (qubits, _) in zip(best, crossing, strict=True)
        ]
    )
    return cnots[np.argsort(cnots[:, 0], kind="stable")]


def layers_of(cnots: Integers) -> list[Integers]:
    """The (control, target) pairs of each layer."""
    return [cnots[cnots[:, 0] == layer, 1:] for layer in np.unique(cnots[:, 0])]


def require_splittable(block: Block) -> None:
    if block.qubits > MAX_QUBITS:
        raise InputError(
            f"a factory prepares blocks with spectators of up to {MAX_QUBITS:,} qubits, and this "
            f"one has {block.qubits:,}"
        )


def split_input(block: Block, qudit: int) -> Split:
    """With no grid, the lines are just the parts that the state falls into."""
    if block not in _found:
        require_splittable(block)
        cnots, space = _crossing_cnots(block, qudit), block.gate_space()
        by_qubit = gf2.pack_sparse(space, transposed=True)
        for pairs in layers_of(cnots)[::-1]:
            by_qubit[pairs[:, 1]] ^= by_qubit[pairs[:, 0]]
        reduced, _ = gf2.row_reduce(gf2.transpose(by_qubit, space.shape[0]), block.qubits)
        rows: Bits = gf2.unpack(reduced, block.qubits)
        advice = "A factory prepares the input of a code with spectators and no grid as one."
        lines = lines_of("x", Sparse(rows), np.arange(len(rows)), advice)
        _found[block] = Split(list(lines), cnots)
    return _found[block]


def hides_errors(block: Block, line: Line) -> bool:
    """Whether some error on this line alone passes the block's stabilizers, and harms the input."""
    x, z = (gf2.rank(block.stabilizers(basis)[:, line.qubits]) for basis in ("x", "z"))
    return x < len(line.state.x) or z < len(line.state.z)
