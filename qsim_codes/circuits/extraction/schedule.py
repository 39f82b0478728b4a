"""Parallel layers of CNOTs for checks that commute, with no qubit used twice in a layer."""

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.jit import lean_kernel

_Indices = NDArray[np.int64]


@lean_kernel
def _fill_layer(
    layer: int,
    checks: _Indices,
    gates: tuple[_Indices, _Indices, _Indices, _Indices, _Indices],
    by_check: tuple[_Indices, _Indices, _Indices],
    by_qubit: tuple[_Indices, _Indices],
) -> None:
    offsets, qubits, phase, run, layer_of = gates
    (left, oldest, begun), (load, last_used) = by_check, by_qubit
    for check in checks:
        end, best = offsets[check + 1], -1
        while layer_of[oldest[check]] >= 0:
            oldest[check] += 1
        first, key = (begun[check], run) if begun[check] >= 0 else (oldest[check], phase)
        for gate in range(first, end):
            if key[gate] != key[first]:
                break
            free = layer_of[gate] < 0 and last_used[qubits[gate]] < layer
            if free and (best < 0 or load[qubits[gate]] > load[qubits[best]]):
                best = gate
        if best < 0:
            continue
        layer_of[best] = last_used[qubits[best]] = layer
        load[qubits[best]] -= 1
        left[check] -= 1
        begun[check] = -1
        gate = best
        while gate + 1 < end and run[gate + 1] == run[best]:
            gate += 1
        while gate >= offsets[check] and run[gate] == run[best]:
            if layer_of[gate] < 0:
                begun[check] = gate
            gate -= 1


def _assign_layers(offsets: _Indices, qubits: _Indices, phase: _Indices, run: _Indices) -> _Indices:
    """Greedy edge colouring: the check with most left to do picks the busiest free qubit.

    A check takes its phases in order. Within a phase, it finishes any run that it has begun.
    """
    layer_of = np.full(len(qubits), -1)
    load = np.bincount(qubits)
    last_used = np.full(len(load), -1)
    left = offsets[1:] - offsets[:-1]
    oldest, begun = offsets[:-1].copy(), np.full(len(left), -1)
    layer = 0
    while left.any():
        # Sorting is left to NumPy, as Numba takes seconds to compile its own.
        checks = np.argsort(-left, kind="stable")[: np.count_nonzero(left)]
        gates = offsets, qubits, phase, run, layer_of
        _fill_layer(layer, checks, gates, (left, oldest, begun), (load, last_used))
        layer += 1
    return layer_of


def cnot_layers(
    checks: Sparse, qudit_size: int = 1, repairable: int = 0
) -> list[tuple[_Indices, _Indices]]:
    """Schedule the CNOTs of commuting checks, so that a layer uses each check and qubit once.

    An ancilla fault spreads to the qubits that its check has yet to touch. If the inner code
    repairs `repairable` such errors on a qudit, each check touches that many qubits of every qudit
    first, and as many last, so a fault near either end does no harm. In between it finishes one
    qudit before it begins another, so a fault damages at most half of its qudits, rounded up.

    Args:
        checks: A row for each check and a column for each qubit, as from `Round.stages`.
        qudit_size: The number of neighbouring qubits that make up a qudit.
        repairable: The number of errors on a qudit that its inner code repairs.

    Returns:
        For each layer, the checks that act in it and the qubit that each of them touches.

    Examples:
        >>> layers = cnot_layers(Sparse(np.array([[1, 1, 0], [0, 1, 1]])))
        >>> [(checks.tolist(), qubits.tolist()) for checks, qubits in layers]
        [([0, 1], [1, 2]), ([0, 1], [0, 1])]
    """
    checks = checks.sorted_indices()
    offsets, qubits = checks.indptr.astype(np.int64), checks.indices.astype(np.int64)
    if not len(qubits):
        return []
    check_of = np.repeat(np.arange(checks.shape[0]), np.diff(offsets))
    starts_qudit = np.diff(check_of * checks.shape[1] + qubits // qudit_size, prepend=-1) != 0
    qudit_of, starts = np.cumsum(starts_qudit) - 1, np.flatnonzero(starts_qudit)
    before = np.arange(len(qubits)) - starts[qudit_of]
    after = np.bincount(qudit_of)[qudit_of] - 1 - before
    phase = np.where(before < repairable, 0, np.where(after < repairable, 2, 1))
    run = np.where(phase == 1, qudit_of, -1 - np.arange(len(qubits)))
    order = np.argsort(3 * check_of + phase, kind="stable")
    qubits = qubits[order]
    layer_of = _assign_layers(offsets, qubits, phase[order], run[order])
    groups = np.split(np.argsort(layer_of, kind="stable"), np.cumsum(np.bincount(layer_of))[:-1])
    return [(check_of[group], qubits[group]) for group in groups]
