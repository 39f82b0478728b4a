"""The logical gate of a circuit of CCZs, and the disjoint CCZs that it holds.

A tensor T holds r disjoint CCZs if there are vectors with T(a_i, b_j, c_k) = 1 where i = j = k, and
0 elsewhere. The largest such r is its subrank, which is hard to find. A search gives a lower bound.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Sparse

Terms = NDArray[np.int64]
# Bits, held as floats so that products are quick.
_Dense = NDArray[np.float32]

# The search sees at most this many logical qubits of a block in each connected part of the tensor.
_MAX_SIDE = 128
_MAX_STARTS = 48
# A tensor with more entries than this gets one start.
_STARTS_TIMES_ENTRIES = 200_000


def _killed_by(space: _Dense, forms: _Dense) -> _Dense:
    """A basis of the vectors in the span of `space` on which each column of `forms` is zero."""
    values = (space @ forms.reshape(len(forms), -1)) % 2
    both = np.hstack([values, space]).astype(np.uint8)
    rows, pivots = gf2.row_reduce(gf2.pack(both), both.shape[1])
    kept = gf2.unpack(rows[pivots >= values.shape[1]], both.shape[1])
    return kept[:, values.shape[1] :].astype(np.float32)


def _forms(tensor: _Dense, axis: int, left: _Dense, right: _Dense) -> _Dense:
    """A column for each pair of rows, which stand on the next two axes in cyclic order."""
    turned = tensor.transpose(axis, (axis + 1) % 3, (axis + 2) % 3)
    return (left @ (turned @ right.T % 2) % 2).reshape(len(turned), -1)


def _random_vector(space: _Dense, rng: np.random.Generator) -> _Dense:
    return rng.integers(2, size=(1, len(space))).astype(np.float32) @ space % 2


def _pick(
    space: _Dense, wanted: _Dense, cut: Callable[[], _Dense], cuts: int, rng: np.random.Generator
) -> _Dense | None:
    """A vector of the space on which some wanted form is 1, and many random cuts are 0."""
    if not (space @ wanted % 2).any():
        return None
    for _ in range(cuts):
        if len(space) > 1 and ((smaller := _killed_by(space, cut())) @ wanted % 2).any():
            space = smaller
    while not ((vector := _random_vector(space, rng)) @ wanted % 2).any():
        pass
    return vector


def _one_more(
    tensor: _Dense, found: list[_Dense], cuts: int, rng: np.random.Generator
) -> list[_Dense] | None:
    """Three vectors that make another CCZ. Each condition is linear once the earlier are chosen.

    The cuts favour a vector that meets few others, and so leaves room for further CCZs. They
    find the CCZs of a diagonal tensor in whatever basis it is given.
    """
    whole = [np.eye(side, dtype=np.float32) for side in tensor.shape]
    free = [
        _killed_by(whole[h], _forms(tensor, h, found[(h + 1) % 3], found[(h + 2) % 3]))
        for h in range(3)
    ]

    def cut(h: int) -> _Dense:
        return _forms(tensor, h, free[(h + 1) % 3], _random_vector(free[(h + 2) % 3], rng))

    def pick(h: int, space: _Dense, left: _Dense, right: _Dense) -> _Dense | None:
        return _pick(space, _forms(tensor, h, left, right), functools.partial(cut, h), cuts, rng)

    if not all(map(len, free)) or (a := pick(0, free[0], free[1], free[2])) is None:
        return None
    second = _killed_by(free[1], _forms(tensor, 1, found[2], a))
    third = _killed_by(free[2], _forms(tensor, 2, a, found[1]))
    if (b := pick(1, second, third, a)) is None:
        return None
    c = pick(2, _killed_by(third, _forms(tensor, 2, found[0], b)), a, b)
    return None if c is None else [a, b, c]


def _least_rank(tensor: _Dense) -> int:
    """The least rank of the tensor as a matrix, which no number of disjoint CCZs can pass."""
    return min(
        side - len(_killed_by(np.eye(side, dtype=np.float32), np.moveaxis(tensor, h, 0)))
        for h, side in enumerate(tensor.shape)
    )


@functools.lru_cache(maxsize=16)
def _search(shape: tuple[int, ...], entries: bytes) -> tuple[list[_Dense], int]:
    """The best of several greedy searches, and an upper bound."""
    tensor = np.frombuffer(entries, np.uint8).reshape(shape).astype(np.float32)
    rng, most = np.random.default_rng(0), _least_rank(tensor)
    best = empty = [np.zeros((0, side), np.float32) for side in shape]
    for start in range(min(_MAX_STARTS, 1 + _STARTS_TIMES_ENTRIES // tensor.size)):
        cuts = 0 if start % 2 else 8 * max(shape).bit_length() if start == 0 else 6
        found, misses = empty, 0
        while len(found[0]) < most and misses < 4:
            if more := _one_more(tensor, found, cuts, rng):
                found = [np.vstack(pair) for pair in zip(found, more, strict=True)]
            else:
                misses += 1
        if len(found[0]) > len(best[0]):
            best = found
        if len(best[0]) == most:
            break
    if not np.array_equal(
        best[0] @ _forms(tensor, 0, best[1], best[2]) % 2,
        np.eye(len(best[0]) ** 2)[:: len(best[0]) + 1],
    ):
        raise AssertionError("the CCZs that were found are not disjoint")
    return best, most


def _connected_parts(terms: Terms, shape: Sequence[int]) -> list[Terms]:
    """The terms, in groups that share no logical qubit."""
    from scipy.sparse.csgraph import connected_components  # Slow to import.

    nodes = terms + np.cumsum([0, *shape[:2]])
    links = np.ones(2 * len(terms), bool), (nodes[:, :2].ravel(), nodes[:, 1:].ravel())
    graph = scipy.sparse.coo_array(links, shape=(sum(shape),) * 2)
    labels = connected_components(graph, directed=False)[1][nodes[:, 0]]
    order = np.argsort(labels, kind="stable")
    return np.split(terms[order], np.flatnonzero(np.diff(labels[order])) + 1)


def _in_part(terms: Terms) -> tuple[list[list[Terms]], int]:
    """The logical qubits in each CCZ's operator on each block, and an upper bound."""
    if len(terms) == 1:
        return [list(terms.T)], 1
    # In the order of first use, so that the first term is among those that are kept.
    used = [leg[np.sort(np.unique(leg, return_index=True)[1])] for leg in terms.T]
    kept = [np.sort(qubits[:_MAX_SIDE]) for qubits in used]
    inside = terms[np.all([np.isin(terms[:, h], kept[h]) for h in range(3)], axis=0)]
    tensor = np.zeros([len(qubits) for qubits in kept], np.uint8)
    tensor[tuple(np.searchsorted(kept[h], inside[:, h]) for h in range(3))] = 1
    found, most = _search(tensor.shape, tensor.tobytes())
    gates = [[kept[h][rows[h] > 0] for h in range(3)] for rows in zip(*found, strict=True)]
    return gates, most if len(inside) == len(terms) else min(map(len, used))


@dataclass(frozen=True, eq=False, repr=False)
class LogicalGate:
    """What a code's gate does to its active logical qubits. Get one from `Code.logical_gate`.

    Args:
        terms: The logical tensor. A row (i, j, k) is a CCZ on logical qubit i of block 0, j of
            block 1 and k of block 2, each counted from 0.
        basis: For each block, a row for each disjoint CCZ and a column for each active qubit. Row
            r marks the logical X operators whose product is the X of that CCZ's qubit. With the
            rest of the block in |0>, the gate is exactly those CCZs.
        at_most: An upper bound on the number of disjoint CCZs in any basis.

    Examples:
        >>> from qsim_codes.codes import load_code
        >>> load_code("toric3d:size=2").logical_gate
        <LogicalGate: 6 terms, holding 2 disjoint CCZs>
    """

    terms: Terms
    basis: tuple[Sparse, ...]
    at_most: int

    @property
    def disjoint(self) -> int:
        """The number of disjoint CCZs that `basis` proves: a lower bound on the subrank."""
        return self.basis[0].shape[0]

    @property
    def is_diagonal(self) -> bool:
        """Whether the gate is a CCZ on logical qubit i of the three blocks, for each active i."""
        sizes = {rows.shape[1] for rows in self.basis}
        return sizes == {len(self.terms)} and bool((self.terms == self.terms[:, :1]).all())

    def __repr__(self) -> str:
        terms, count = len(self.terms), self.disjoint
        held = f"{count} disjoint CCZ{'s' * (count != 1)}"
        return f"<LogicalGate: {terms:,} term{'s' * (terms != 1)}, holding {held}>"


def diagonal_gate(count: int) -> LogicalGate:
    """A CCZ on each of `count` logical qubits."""
    terms = np.repeat(np.arange(count), 3).reshape(-1, 3)
    return LogicalGate(terms, (gf2.identity(count),) * 3, count)


def gate_of_tensor(terms: Terms, shape: Sequence[int]) -> LogicalGate:
    """The gate with these terms, on so many active qubits of each block."""
    parts = list(map(_in_part, _connected_parts(terms, shape))) if len(terms) else []
    gates = list(itertools.chain.from_iterable(found for found, _ in parts))

    def rows(h: int) -> Sparse:
        columns = np.concatenate([np.zeros(0, np.int64), *(gate[h] for gate in gates)])
        starts = np.cumsum([0, *(len(gate[h]) for gate in gates)])
        return Sparse((np.ones(len(columns), np.uint8), columns, starts), (len(gates), shape[h]))

    # The sum bounds the slice rank, which adds over parts and is never below the subrank.
    return LogicalGate(terms, tuple(map(rows, range(3))), sum(most for _, most in parts))
