"""CNOTs from rows to columns, in the fewest layers that use no qubit twice."""

import numpy as np

from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.algebra.linear import Indices
from qsim_codes.distill.layout import layers_needed
from qsim_codes.jit import lean_kernel


@lean_kernel
def _colour(offsets: Indices, columns: Indices, of_row: Indices, of_column: Indices) -> None:
    """Fill in each row's and column's partner in each layer, by swapping along paths."""
    for row in range(len(offsets) - 1):
        for entry in range(offsets[row], offsets[row + 1]):
            column = columns[entry]
            layer = spare = -1
            for candidate in range(of_row.shape[1]):
                if of_column[column, candidate] < 0:
                    spare = candidate
                if of_row[row, candidate] < 0:
                    layer = candidate
                    if spare == layer:
                        break
            at = column if spare != layer else -1
            while at >= 0:
                other = of_column[at, layer]
                of_column[at, layer], of_column[at, spare] = of_column[at, spare], other
                if other < 0:
                    break
                at = of_row[other, spare]
                of_row[other, spare], of_row[other, layer] = of_row[other, layer], at
            of_row[row, layer], of_column[column, layer] = column, row


def fewest_layers(matrix: Sparse) -> list[tuple[Indices, Indices]]:
    """For each layer, the rows that act in it and the column that each one touches."""
    of_row, of_column = (np.full((side, layers_needed(matrix)), -1) for side in matrix.shape)
    _colour(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), of_row, of_column)
    return [(np.flatnonzero(layer >= 0), layer[layer >= 0]) for layer in of_row.T]
