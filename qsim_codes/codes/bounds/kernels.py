"""The inner loops of the searches for a lightest word e with checks·e = 0 and logicals·e ≠ 0."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra.arithmetic import FullTables
from qsim_codes.algebra.field import Elements
from qsim_codes.algebra.gf2 import Packed
from qsim_codes.codes.bounds.bracket import Integers
from qsim_codes.jit import count_ones, kernel, subroutine, trailing_zeros


@kernel
def lightest_sum(
    rows: Packed, width: int, size: int, first: int, stop: int, below: int, best: Packed
) -> int:
    """Try every sum of `size` rows whose first row is in [first, stop), and return the least weight
    under `below`. A row is `width` words of a codeword and then its logical flips.
    """
    count, words = rows.shape
    sums = np.zeros((size, words), np.uint64)
    chosen = np.zeros(size, np.int64)
    chosen[0] = first
    depth = 0
    while depth >= 0:
        end = count - size + depth + 1
        if depth == 0:
            end = min(end, stop)
        if depth == size - 1:
            for row in range(chosen[depth], end):
                weight = 0
                for w in range(width):
                    weight += count_ones(sums[depth, w] ^ rows[row, w])
                if weight < below:
                    flips = np.uint64(0)
                    for w in range(width, words):
                        flips |= sums[depth, w] ^ rows[row, w]
                    if flips:
                        below = weight
                        for w in range(width):
                            best[0, w] = sums[depth, w] ^ rows[row, w]
            depth -= 1
        elif chosen[depth] < end:
            for w in range(words):
                sums[depth + 1, w] = sums[depth, w] ^ rows[chosen[depth], w]
            chosen[depth] += 1
            chosen[depth + 1] = chosen[depth]
            depth += 1
        else:
            depth -= 1
    return below


@kernel
def grow_bits(
    columns: Packed,
    width: int,
    indptr: NDArray[Any],
    indices: NDArray[Any],
    reach: int,
    barred: Integers,
    path: Integers,
    max_nodes: int,
) -> tuple[int, int]:
    """Extend path[0] to a logical of at most len(path) qubits, always by a qubit of an unsatisfied
    check. A column is `width` words of syndrome and then logical flips, and flips at most `reach`
    checks. Returns the weight found or 0, and the nodes visited.
    """
    limit, words = len(path), columns.shape[1]
    sums = np.zeros((limit + 1, words), np.uint64)
    check, cursor = np.zeros(limit, np.int64), np.zeros(limit, np.int64)
    depth, nodes, fresh = 0, 0, True
    while depth >= 0 and nodes <= max_nodes:
        if fresh:
            nodes += 1
            unsatisfied, flips = 0, np.uint64(0)
            for w in range(width):
                word = sums[depth, w] ^ columns[path[depth], w]
                sums[depth + 1, w] = word
                if word and not unsatisfied:
                    check[depth] = 64 * w + np.int64(trailing_zeros(word))
                unsatisfied += count_ones(word)
            for w in range(width, words):
                sums[depth + 1, w] = sums[depth, w] ^ columns[path[depth], w]
                flips |= sums[depth + 1, w]
            if flips and not unsatisfied:
                return depth + 1, nodes
            # A lightest logical has no part with a zero syndrome.
            if not unsatisfied or unsatisfied > reach * (limit - 1 - depth):
                depth -= 1
                fresh = False
                continue
            cursor[depth] = indptr[check[depth]]
        end = indptr[check[depth] + 1]
        while cursor[depth] < end and barred[indices[cursor[depth]]]:
            cursor[depth] += 1
        fresh = cursor[depth] < end
        if fresh:
            # The qubit stays barred for its later siblings, so that no set is met twice.
            path[depth + 1] = indices[cursor[depth]]
            barred[path[depth + 1]] = depth + 2
            depth += 1
        else:
            for entry in range(indptr[check[depth]], end):
                if barred[indices[entry]] == depth + 2:
                    barred[indices[entry]] = 0
            depth -= 1
    return 0, nodes


@subroutine
def _pivot(sub: Elements, mul: Elements, inv: Elements, m: Elements, row: int, column: int) -> None:
    """Scale the row so that it has 1 in the column, and clear the column from all other rows."""
    scale = inv[m[row, column]]
    for j in range(m.shape[1]):
        m[row, j] = mul[scale, m[row, j]]
    for i in range(m.shape[0]):
        factor = m[i, column]
        if factor and i != row:
            for j in range(m.shape[1]):
                m[i, j] = sub[m[i, j], mul[factor, m[row, j]]]


@kernel
def lightest_of_basis(
    tables: FullTables, m: Elements, checks: int, below: int, best: Elements
) -> int:
    """Take the first independent columns of m's first `checks` rows as a basis, and try the words
    that add one or two other columns. Returns the least weight under `below`; m is overwritten.
    """
    sub, mul, inv = tables
    rows, columns = m.shape
    pivots, spare = np.full(checks, -1), np.zeros(columns, np.int64)
    spares = 0
    for column in range(columns):
        row = 0
        while row < checks and (pivots[row] >= 0 or m[row, column] == 0):
            row += 1
        if row < checks:
            _pivot(sub, mul, inv, m, row, column)
            pivots[row] = column
        else:
            spare[spares] = column
            spares += 1
    votes = np.zeros(len(inv), np.int64)
    for s in range(spares):
        for t in range(s, min(spares, s + checks + 2)):
            one, two = spare[s], spare[t]
            # The word is column one less `ratio` times column two; the commonest ratio is best.
            ratio, weight = 0, 1
            if t > s:
                ratio, weight = 1, 2
                for i in range(checks):
                    value = mul[m[i, one], inv[m[i, two]]]
                    votes[value] += 1
                    if value and votes[value] > votes[ratio]:
                        ratio = value
                for i in range(checks):
                    votes[mul[m[i, one], inv[m[i, two]]]] = 0
            flips = False
            for i in range(rows):
                if m[i, one] != mul[ratio, m[i, two]]:
                    weight += i < checks
                    flips |= i >= checks
            if flips and weight < below:
                below = weight
                best[:] = 0
                best[two] = sub[0, ratio]
                best[one] = 1
                for i in range(checks):
                    if pivots[i] >= 0:
                        best[pivots[i]] = sub[mul[ratio, m[i, two]], m[i, one]]
    return below


@kernel
def grow_symbols(
    tables: FullTables,
    matrix: Elements,
    checks: int,
    barred: Integers,
    path: Integers,
    max_nodes: int,
) -> tuple[int, int]:
    """`grow_bits` over any field. Values are not tried: each column added is eliminated instead,
    and the next must meet a check on which what is left of column path[0] is not zero.
    """
    sub, mul, inv = tables
    limit, (rows, columns) = len(path), matrix.shape
    levels = np.zeros((limit, rows, columns), np.uint16)
    check, cursor = np.zeros(limit, np.int64), np.zeros(limit, np.int64)
    start, depth, nodes, fresh = path[0], 0, 0, True
    while depth >= 0 and nodes <= max_nodes:
        m = levels[depth]
        if fresh:
            nodes += 1
            source = levels[depth - 1] if depth else matrix
            for i in range(rows):
                for j in range(columns):
                    m[i, j] = source[i, j]
            if depth:
                _pivot(sub, mul, inv, m, check[depth - 1], path[depth])
                m[check[depth - 1]] = 0
            fewest = columns + 1
            for i in range(checks):
                if m[i, start]:
                    options = 0
                    for j in range(columns):
                        options += m[i, j] != 0 and barred[j] == 0
                    if options < fewest:
                        fewest, check[depth] = options, i
            if fewest > columns:
                for i in range(checks, rows):
                    if m[i, start]:
                        return depth + 1, nodes
            cursor[depth] = columns if fewest > columns or depth + 1 == limit else 0
        fresh = False
        while cursor[depth] < columns and not fresh:
            j = cursor[depth]
            cursor[depth] += 1
            fresh = m[check[depth], j] != 0 and barred[j] == 0
            if fresh and depth + 2 == limit:  # The last column must be parallel to what is left.
                ratio = mul[m[check[depth], start], inv[m[check[depth], j]]]
                for i in range(checks):
                    if m[i, start] != mul[ratio, m[i, j]]:
                        fresh = False
                        break
        if fresh:
            path[depth + 1] = cursor[depth] - 1
            barred[path[depth + 1]] = depth + 2
            depth += 1
        else:
            for j in range(columns):
                if barred[j] == depth + 2:
                    barred[j] = 0
            depth -= 1
    return 0, nodes
