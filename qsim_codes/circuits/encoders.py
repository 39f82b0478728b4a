"""Noiseless unitaries that prepare encoded states."""

import numpy as np

from qsim_codes.algebra import gf2
from qsim_codes.circuits.layers import Qubits
from qsim_codes.circuits.text import instruction
from qsim_codes.codes.base import Block


def _fan_out(rows: gf2.Packed, pivots: Qubits, qubits: int) -> Qubits:
    """CNOTs from the pivot of each reduced row to the rest of the row."""
    row, target = np.nonzero(gf2.unpack(rows, qubits))
    return np.column_stack([pivots[row], target])[pivots[row] != target]


def encoder(block: Block, first_qubit: int) -> str:
    """From |0...0> to |+> on the active qubits, with the spectators and the gauge in |0>."""
    rows, pivots = gf2.row_reduce(gf2.pack_sparse(block.gate_space()), block.qubits)
    pairs = _fan_out(rows, pivots, block.qubits)
    return instruction("H", pivots + first_qubit) + instruction("CX", pairs + first_qubit)


def _linear_map(matrix: gf2.Bits) -> Qubits:
    """CNOTs that take the row of bits x to x·matrix: Gaussian elimination, run backwards."""
    columns, steps = matrix.T.copy(), []
    for i in range(len(columns)):
        if not columns[i, i]:
            source = i + int(np.argmax(columns[i:, i]))
            columns[i] ^= columns[source]
            steps.append((source, i))
        others = [j for j in np.flatnonzero(columns[:, i]).tolist() if j != i]
        columns[others] ^= columns[i]
        steps += [(i, j) for j in others]
    return np.array(steps[::-1], np.int64).reshape(-1, 2)


def state_encoder(block: Block, first_qubit: int) -> tuple[str, Qubits]:
    """A unitary and its inputs: input i becomes logical qubit i, if the other qubits hold |0>.

    Every Z gauge operator ends at +1.
    """
    n = block.qubits
    stabilizers, pivots = gf2.row_reduce(gf2.pack_sparse(block.stabilizers("x")), n)
    logicals = gf2.pack_sparse(block.logicals("x"))
    logicals ^= gf2.packed_product(gf2.pack(gf2.unpack(logicals, n)[:, pivots]), stabilizers)
    reduced, inputs = gf2.row_reduce(logicals.copy(), n)
    mixing = inputs[_linear_map(gf2.unpack(logicals, n)[:, inputs])]
    pairs = np.vstack([mixing, _fan_out(reduced, inputs, n), _fan_out(stabilizers, pivots, n)])
    text = instruction("H", pivots + first_qubit) + instruction("CX", pairs + first_qubit)
    return text, inputs + first_qubit
