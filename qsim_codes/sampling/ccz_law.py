"""The exact effect of a circuit of CCZs on X errors. See docs/concepts.md for the derivation.

The input is uniform over V, the span of the X stabilizers and active logicals of three blocks.
Let P(v) = v¹_i v²_j v³_k for a CCZ on (i, j, k), and let x be the X error as it enters that CCZ.
The errors pass through and leave the phase (−1)^Q(v), where Q(v) = Σ P(v + x) + P(v) + P(x), over
the CCZs, is quadratic. Every later check sees that phase as a Z error w, uniform over the w with
w·r = Q(r) on the radical of Q's bilinear form.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Packed, toggle
from qsim_codes.codes.base import Code, require_fits
from qsim_codes.jit import kernel, subroutine, trailing_zeros

_Indices = NDArray[np.int64]


@subroutine
def _bit(row: Packed, index: int) -> bool:
    return row[index >> 6] >> np.uint64(index & 63) & np.uint64(1) != 0


@subroutine
def _add(target: Packed, source: Packed) -> None:
    for word in range(len(source)):
        target[word] ^= source[word]


@subroutine
def _dot(left: Packed, right: Packed) -> bool:
    total = np.uint64(0)
    for word in range(len(left)):
        total ^= left[word] & right[word]
    for shift in (32, 16, 8, 4, 2, 1):
        total ^= total >> np.uint64(shift)
    return total & np.uint64(1) != 0


@subroutine
def _next_bit(row: Packed, start: int) -> int:
    """The first set bit from `start` on, or −1."""
    for word in range(start >> 6, len(row)):
        bits = row[word]
        if word == start >> 6:
            bits &= ~np.uint64(0) << np.uint64(start & 63)
        if bits:
            return 64 * word + int(np.int64(trailing_zeros(bits)))
    return -1


@subroutine
def _add_outer(matrix: Packed, left: Packed, right: Packed) -> None:
    row = _next_bit(left, 0)
    while row >= 0:
        _add(matrix[row], right)
        row = _next_bit(left, row + 1)


@kernel
def _coordinates(columns: Packed, triples: _Indices) -> tuple[Packed, _Indices]:
    """Each touched qubit's value on V, in terms of independent ones; and which those are."""
    most = min(len(triples), 64 * columns.shape[2])
    values = np.zeros((3, len(triples), (3 * most + 63) // 64), np.uint64)
    variables = np.empty((3 * most, 2), np.int64)
    reduced = np.empty((most + 1, columns.shape[2]), np.uint64)
    recipes = np.empty((most, values.shape[2]), np.uint64)
    pivots = np.empty(most, np.int64)
    count = 0
    for h in range(3):
        rank = 0
        for t in range(len(triples)):
            column, value = reduced[rank], values[h, t]
            column[:] = 0
            _add(column, columns[h, triples[t, h]])
            for i in range(rank):
                if _bit(column, pivots[i]):
                    _add(column, reduced[i])
                    _add(value, recipes[i])
            pivot = _next_bit(column, 0)
            if pivot >= 0:
                pivots[rank] = pivot
                recipes[rank] = 0
                _add(recipes[rank], value)
                toggle(recipes[rank], count)
                value[:] = 0
                toggle(value, count)
                variables[count, 0], variables[count, 1] = h, triples[t, h]
                rank, count = rank + 1, count + 1
    return values, variables[:count]


@kernel
def _draw(
    terms: Packed, form: Packed, linear: Packed, rng: np.random.Generator, coins: _Indices
) -> Packed:
    """A uniform w for Q(y) = y·terms·y + linear·y, whose bilinear form `form` is used up."""
    size = len(form)
    pivot_row = np.full(size, -1)
    is_used = np.zeros(size, np.bool_)
    w, tossed = np.zeros_like(linear), 0
    for column in range(size):
        for row in range(size):
            if not is_used[row] and _bit(form[row], column):
                is_used[row], pivot_row[column] = True, row
                for other in range(size):
                    if other != row and _bit(form[other], column):
                        _add(form[other], form[row])
                if (coins[0] >> min(tossed, 63) & 1 == 1) if len(coins) else (rng.random() < 0.5):
                    toggle(w, column)
                tossed += 1
                break
    if len(coins):
        coins[0] = tossed
    radical = np.zeros_like(linear)
    for free in range(size):
        if pivot_row[free] >= 0:
            continue
        radical[:] = 0
        toggle(radical, free)
        for column in range(free):
            if pivot_row[column] >= 0 and _bit(form[pivot_row[column]], free):
                toggle(radical, column)
        value = _dot(linear, radical) ^ _dot(w, radical)
        row = _next_bit(radical, 0)
        while row >= 0:
            value ^= _dot(terms[row], radical)
            row = _next_bit(radical, row + 1)
        if value:
            toggle(w, free)
    return w


@kernel
def _sample(
    columns: Packed, triples: _Indices, errors: Packed, rng: np.random.Generator, coins: _Indices
) -> Packed:
    result = np.zeros((3, errors.shape[1], (columns.shape[1] + 63) // 64), np.uint64)
    sites, hit = np.empty(len(triples), np.int64), np.empty_like(triples)
    for shot in range(errors.shape[1]):
        touched = errors[0, shot] | errors[1, shot] | errors[2, shot]
        count, site = 0, _next_bit(touched, 0)
        while site >= 0:
            sites[count] = site
            for h in range(3):
                hit[count, h] = triples[site, h]
            count, site = count + 1, _next_bit(touched, site + 1)
        if not count:
            continue
        values, variables = _coordinates(columns, hit[:count])
        terms = np.zeros((len(variables), values.shape[2]), np.uint64)
        form, linear = np.zeros_like(terms), np.zeros(values.shape[2], np.uint64)
        for t in range(count):
            for h in range(3):
                if _bit(errors[h, shot], sites[t]):
                    second, third = values[(h + 1) % 3, t], values[(h + 2) % 3, t]
                    _add_outer(terms, second, third)
                    _add_outer(form, second, third)
                    _add_outer(form, third, second)
                    if _bit(errors[(h + 1) % 3, shot], sites[t]):
                        _add(linear, third)
        w = _draw(terms, form, linear, rng, coins[shot : shot + 1])
        for i in range(len(variables)):
            if _bit(w, i):
                toggle(result[variables[i, 0], shot], variables[i, 1])
    return result


class CCZLaw:
    """Samples the Z errors that X errors leave behind them as they pass through a code's gate."""

    def __init__(self, code: Code) -> None:
        qubits = max(code.block(h).qubits for h in range(3))
        require_fits("the table of its gate", qubits * qubits // 64)
        tables = [gf2.pack_sparse(code.block(h).gate_space(), transposed=True) for h in range(3)]
        self._columns = np.zeros((3, qubits, max(table.shape[1] for table in tables)), np.uint64)
        for h, table in enumerate(tables):
            self._columns[h, : len(table), : table.shape[1]] = table
        self._triples = np.array(code.gate.triples, np.int64, order="C")

    def z_errors(
        self, x_errors: Sequence[Packed], rng: np.random.Generator, coins: _Indices | None = None
    ) -> Packed:
        """Blocks × shots × qubits, from blocks × shots × CCZs: the X errors that enter each CCZ.

        The cost follows the number of CCZs that an error enters. If `coins` is given, the bits of
        each shot's entry stand in for its random choices, and the entry becomes their number.
        """
        coins = np.zeros(0, np.int64) if coins is None else coins
        return _sample(self._columns, self._triples, np.array(x_errors), rng, coins)


def compile_law() -> None:
    """Fill the cache of its kernels, by a call on no shots."""
    words, triples = np.zeros((3, 0, 0), np.uint64), np.zeros((0, 3), np.int64)
    _sample(words, triples, words, np.random.default_rng(), np.zeros(0, np.int64))
