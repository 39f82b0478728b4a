"""The layer of each CNOT between a check and a qubit, and the conditions on it.

A schedule is a table with a row for each X check and then each Z check, and a column for each
layer. An entry is the qubit that the check meets in that layer, or −1 if it waits.
"""

import itertools
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.field import as_array
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.errors import InputError

Integers = NDArray[np.int64]

WAIT = -1


class Cnots:
    """The CNOTs that measure the X checks and the Z checks, numbered check by check."""

    def __init__(self, x: Sparse, z: Sparse) -> None:
        self.matrix, self.x_checks = gf2.stack([x, z]).sorted_indices(), x.shape[0]
        self.starts = self.matrix.indptr.astype(np.int64)
        self.qubit = self.matrix.indices.astype(np.int64)
        self.check = np.repeat(np.arange(self.matrix.shape[0]), np.diff(self.starts))

    def __len__(self) -> int:
        return len(self.qubit)

    def name(self, check: int) -> str:
        if check < self.x_checks:
            return f"X check {check + 1}"
        return f"Z check {check + 1 - self.x_checks}"

    def sharing_a_qubit(self) -> Integers:
        """Every pair of CNOTs on one qubit, with the lower number first."""
        by_qubit = np.argsort(self.qubit, kind="stable")
        pairs = [np.zeros((0, 2), np.int64)]
        for gap in range(1, np.bincount(self.qubit).max(initial=0)):
            both = np.column_stack([by_qubit[:-gap], by_qubit[gap:]])
            pairs.append(both[self.qubit[both[:, 0]] == self.qubit[both[:, 1]]])
        return np.concatenate(pairs)

    def crossings(self) -> tuple[Integers, Integers]:
        """Pairs of a Z check's CNOT and an X check's, and where each group of pairs starts.

        The checks are measured if, in each group, an even number of the pairs come in that order.
        Two checks that commute are one group. Otherwise X must come first on every shared qubit.
        """
        pairs = self.sharing_a_qubit()[:, ::-1]
        z, x = self.check[pairs].T
        is_mixed = (z >= self.x_checks) & (x < self.x_checks)
        keys = (z * self.x_checks + x)[is_mixed]
        order = np.argsort(keys, kind="stable")
        _, starts, sizes = np.unique(keys[order], return_index=True, return_counts=True)
        begins = np.repeat(sizes % 2 == 1, sizes)
        begins[starts] = True
        return pairs[is_mixed][order], np.flatnonzero(begins)

    def table(self, layers: Integers) -> Integers:
        table = np.full((self.matrix.shape[0], layers.max(initial=-1) + 1), WAIT)
        table[self.check, layers] = self.qubit
        return table

    def layers(self, table: Integers) -> Integers:
        """Each CNOT's column in a table whose rows list the right qubits."""
        checks, layers = np.nonzero(table != WAIT)
        return layers[np.lexsort((table[checks, layers], checks))]

    def clash(self, layers: Integers) -> str | None:
        pairs = self.sharing_a_qubit()
        for first, second in pairs[layers[pairs[:, 0]] == layers[pairs[:, 1]]][:1]:
            return (
                f"{self.name(self.check[first])} and {self.name(self.check[second])} both use "
                f"qubit {self.qubit[first]} in layer {layers[first] + 1}"
            )
        return None

    def odd_crossing(self, layers: Integers) -> str | None:
        pairs, starts = self.crossings()
        in_order = (layers[pairs[:, 0]] < layers[pairs[:, 1]]).astype(np.int64)
        for z, x in self.check[pairs[starts[np.add.reduceat(in_order, starts) % 2 == 1]]][:1]:
            return (
                f"{self.name(z)} comes before {self.name(x)} on an odd number of their shared "
                "qubits, so their outcomes would be random"
            )
        return None


def _padded(rows: Iterable[ArrayLike]) -> Integers:
    try:
        lists = [as_array(row, "") for row in rows]
    except (TypeError, ValueError):
        lists = [np.zeros(())]
    if any(row.ndim != 1 or (row.size and row.dtype.kind not in "iu") for row in lists):
        raise InputError("a schedule must be rows of whole numbers: qubits, or -1 for a wait")
    columns = list(itertools.zip_longest(*lists, fillvalue=WAIT))
    return np.array(columns, np.int64).reshape(len(columns), len(lists)).T


def checked_schedule(rows: Iterable[ArrayLike], x: Sparse, z: Sparse) -> Integers:
    """A user's schedule as a table, if it measures the checks.

    Rows with no waits whose columns use a qubit twice give only the order within each check.
    """
    cnots, table = Cnots(x, z), _padded(rows)
    if len(table) != cnots.matrix.shape[0]:
        raise InputError(
            f"the schedule needs a row for each of the {x.shape[0]} X checks and then for each of "
            f"the {z.shape[0]} Z checks, but has {len(table)}"
        )
    for check, (row, support) in enumerate(zip(table, gf2.supports(cnots.matrix), strict=True)):
        if not np.array_equal(np.sort(row[row != WAIT]), support):
            raise InputError(
                f"row {check + 1} of the schedule lists the qubits {row[row != WAIT].tolist()}, "
                f"but {cnots.name(check)} is on {support.tolist()}, counted from 0"
            )
    layers, is_used = cnots.layers(table), table != WAIT
    has_waits = (is_used[:, 1:] & ~is_used[:, :-1]).any()
    clash = cnots.clash(layers)
    if fault := (clash if has_waits else None) if clash else cnots.odd_crossing(layers):
        raise InputError(f"the schedule does not measure the checks: {fault}")
    return cnots.table(layers)
