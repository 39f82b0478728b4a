"""Clifford faults that are sure to damage an output, which bound the error from below.

Each count is in units of the Clifford error rate: for all outputs together, and for the worst one.
"""

import functools

import numpy as np

from qsim_codes.algebra import gf2
from qsim_codes.algebra.linear import Indices
from qsim_codes.distill.colouring import Entries, entry_rows, time_orders
from qsim_codes.distill.layout import layout
from qsim_codes.distill.protocol import Protocol
from qsim_codes.jit import lean_kernel

# The most CNOTs that are put in order of time, which takes about 40 bytes for each.
MAX_ORDERED = 50_000_000


@functools.lru_cache(maxsize=256)
def unseen_faults(protocol: Protocol) -> tuple[float, float]:
    """Z on an output qubit, after its reset or after a CNOT that it controls."""
    per_qubit = 1 + np.diff(layout(protocol).logicals.indptr) / 15
    per_output = per_qubit.reshape(protocol.outputs, -1).sum(axis=1)
    return float(per_output.sum()), float(per_output.max())


@lean_kernel
def _count_gaps(qubits: Indices, starts: Indices, rows: Entries, by_row: Indices) -> int:
    """The gaps between CNOTs that come after a qubit's last check, and before a logical row."""
    total = 0
    for qubit in qubits:
        first = starts[qubit + 1]
        while first > starts[qubit] and rows[first - 1] < len(by_row):
            first -= 1
        if first > starts[qubit]:
            total += starts[qubit + 1] - first
            for i in range(first, starts[qubit + 1]):
                by_row[rows[i]] += i - first + 1
    return total


@functools.lru_cache(maxsize=256)
def miscorrected_faults(protocol: Protocol) -> tuple[float, float]:
    """Z on a data qubit that has met all of its checks, but not yet all of its logical rows.

    It has the syndrome of a faulty input, so a correction flips the outputs that are still to come.
    """
    way = layout(protocol)
    if way.cnots > MAX_ORDERED:
        return 0, 0
    rows = gf2.stack([way.logicals, way.measured_x])
    columns, by_row = time_orders(rows)[1], np.zeros(way.logicals.shape[0], np.int64)
    gaps = _count_gaps(way.gate_qubits, columns.starts, entry_rows(rows)[columns.entries], by_row)
    # A CNOT on each side of a gap puts Z there. With no gauge to fix, it may add X to the qubit.
    is_code = protocol._code is not None
    rate = (4 if is_code and not way.measured_z.shape[0] else 2) / 15
    # Only in a code do the three qubits of an output share no data qubit.
    by_qubit = by_row.reshape(protocol.outputs, -1)
    return rate * gaps, rate * float((by_qubit.sum(axis=1) if is_code else by_qubit).max())
