"""CNOTs from rows to columns, in the fewest layers that use no qubit twice."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Packed, Sparse, toggle
from qsim_codes.algebra.linear import Indices
from qsim_codes.distill.layout import layers_needed
from qsim_codes.jit import lean_kernel, subroutine, trailing_zeros

Entries = NDArray[np.int32]  # a number for each entry of a sparse matrix


@subroutine
def _last(free: Packed) -> int:
    for layer in range(64 * len(free) - 1, -1, -1):
        if free[layer >> 6] >> np.uint64(layer & 63) & np.uint64(1):
            return layer
    return -1


@lean_kernel
def _colour(
    row_starts: Entries,
    rows: Entries,
    columns: Entries,
    column_starts: Entries,
    by_column: Entries,
    row_free: Packed,
    column_free: Packed,
    layers: Entries,
) -> None:
    """Give each entry the first layer that is free at both ends, or free one along a path."""
    for entry in range(len(layers)):
        mine, theirs, layer = row_free[rows[entry]], column_free[columns[entry]], -1
        for word in range(len(mine)):
            both = mine[word] & theirs[word]
            if both:
                layer = 64 * word + int(np.int64(trailing_zeros(both)))
                break
        if layer < 0:
            layer, spare = _last(mine), _last(theirs)
            at, wanted = entry, layer
            while at >= 0:
                found = -1
                if wanted == layer:
                    for i in range(column_starts[columns[at]], column_starts[columns[at] + 1]):
                        found = by_column[i] if layers[by_column[i]] == wanted else found
                else:
                    for i in range(row_starts[rows[at]], row_starts[rows[at] + 1]):
                        found = i if layers[i] == wanted else found
                if at != entry:
                    layers[at] = wanted
                    for changed in (layer, spare):
                        toggle(row_free[rows[at]], changed)
                        toggle(column_free[columns[at]], changed)
                at, wanted = found, layer + spare - wanted
        layers[entry] = layer
        toggle(mine, layer)
        toggle(theirs, layer)


def entry_rows(matrix: Sparse) -> Entries:
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))


def entry_layers(matrix: Sparse) -> Entries:
    """The layer of each entry, in the order in which the matrix stores them."""
    starts, columns = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
    numbered = Sparse(
        (np.arange(matrix.nnz, dtype=np.int32), columns, starts), matrix.shape
    ).tocsc()
    every = gf2.pack(np.ones((1, layers_needed(matrix)), np.uint8))
    row_free, column_free = (np.repeat(every, side, axis=0) for side in matrix.shape)
    layers = np.full(matrix.nnz, -1, np.int32)
    by_column = numbered.indptr.astype(np.int32), numbered.data
    _colour(starts, entry_rows(matrix), columns, *by_column, row_free, column_free, layers)
    return layers


@lean_kernel
def _deal(entries: Indices, owners: Entries, cursors: Indices, dealt: Entries) -> None:
    for entry in entries:
        dealt[cursors[owners[entry]]] = entry
        cursors[owners[entry]] += 1


class Order(NamedTuple):
    """The entries of each row, or of each column, in order of time."""

    starts: Indices
    entries: Entries


def time_orders(matrix: Sparse) -> tuple[Order, Order]:
    """The CNOTs of `fewest_layers`, by row and by column."""
    layers = entry_layers(matrix)
    in_time = np.argsort(layers.astype(np.min_scalar_type(layers.max(initial=0))), kind="stable")

    def by(owners: Entries, count: int) -> Order:
        starts = np.append(0, np.cumsum(np.bincount(owners, minlength=count)))
        _deal(in_time, owners, starts.copy(), entries := np.empty_like(layers))
        return Order(starts, entries)

    rows, columns = matrix.shape
    return by(entry_rows(matrix), rows), by(matrix.indices.astype(np.int32), columns)


def fewest_layers(matrix: Sparse) -> list[tuple[Indices, Indices]]:
    """For each layer, the rows that act in it and the column that each one touches."""
    layers = entry_layers(matrix)
    rows, columns = entry_rows(matrix).astype(np.int64), matrix.indices.astype(np.int64)
    groups = np.split(np.argsort(layers, kind="stable"), np.cumsum(np.bincount(layers)))[:-1]
    return [(rows[group], columns[group]) for group in groups]
