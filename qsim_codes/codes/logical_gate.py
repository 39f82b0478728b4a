"""The proof that a circuit of CCZs is a logical gate, and its tensor on the logical qubits.

The circuit leaves the phase (−1)^f(u, v, w), where f sums u_i v_j w_k over its triples, and u, v, w
range over each block's X stabilizers and active X logicals. It is a logical gate if f is zero
whenever one argument is a stabilizer. As f is trilinear, it is enough to try generators.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Packed, Sparse
from qsim_codes.codes.block import Block
from qsim_codes.codes.gate import Gate, Triples
from qsim_codes.codes.subrank import Terms
from qsim_codes.errors import InputError
from qsim_codes.jit import kernel, trailing_zeros

MAX_TERMS = 1_000_000
# Word operations. Past the first limit, random words stand in for two of the three generators.
_EXACT_WORK = 4_000_000_000
_MAX_TENSOR_WORK = 50_000_000_000
_RANDOM_WORDS = 256
_QUBITS_SHOWN = 12

_Graph = tuple[NDArray[Any], NDArray[Any]]


@kernel
def _odd_terms(
    first: _Graph, second: _Graph, third: Packed, triples: Triples, form: Packed, found: Terms
) -> int:
    count = 0
    for row in range(len(first[0]) - 1):
        met = first[1][first[0][row] : first[0][row + 1]]
        for t in met:
            qubit, words = triples[t, 1], third[triples[t, 2]]
            for j in second[1][second[0][qubit] : second[0][qubit + 1]]:
                for word in range(len(words)):
                    form[j, word] ^= words[word]
        # Only the rows of the form that were touched are read, and that clears them.
        for t in met:
            qubit = triples[t, 1]
            for j in second[1][second[0][qubit] : second[0][qubit + 1]]:
                for word in range(form.shape[1]):
                    bits, form[j, word] = form[j, word], 0
                    while bits:
                        found[count, 0], found[count, 1] = row, j
                        found[count, 2] = 64 * word + np.int64(trailing_zeros(bits))
                        bits &= bits - np.uint64(1)
                        count += 1
                        if count == len(found):
                            return count
    return count


def _terms(rows: Sequence[Sparse], triples: Triples, limit: int) -> Terms:
    """Up to `limit` triples of rows, one of each matrix, on which f is 1."""

    def graph(matrix: Sparse) -> _Graph:
        return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)

    first, second = graph(rows[0][:, triples[:, 0]]), graph(Sparse(rows[1].T))
    third = gf2.pack_sparse(rows[2], transposed=True)
    form = np.zeros((rows[1].shape[0], third.shape[1]), np.uint64)
    found = np.empty((limit, 3), np.int64)
    return found[: _odd_terms(first, second, third, np.array(triples, order="C"), form, found)]


def _work(rows: Sequence[Sparse], triples: Triples) -> float:
    first, second = (
        np.bincount(rows[h].indices, minlength=rows[h].shape[1])[triples[:, h]] for h in (0, 1)
    )
    return float(first @ second) * (1 + gf2.words_for(rows[2].shape[0]))


def _suspects(rows: Sequence[Sparse], triples: Triples) -> NDArray[np.int64]:
    """The rows of the first matrix on which f is 1 with some random words of the others.

    A bilinear form that is not zero is 1 on a quarter of all pairs at least.
    """
    rng, width = np.random.default_rng(0), _RANDOM_WORDS // 64
    second, third = (
        gf2.transposed_product(m, rng.integers(2**64, size=(m.shape[0], width), dtype=np.uint64))
        for m in rows[1:]
    )
    on_first = np.zeros((rows[0].shape[1], width), np.uint64)
    np.bitwise_xor.at(on_first, triples[:, 0], second[triples[:, 1]] & third[triples[:, 2]])
    return np.flatnonzero(gf2.sparse_product(rows[0], on_first).any(axis=1))


def _operator(h: int, row: int, space: Sparse, logicals: int) -> str:
    name = f"logical X {row}" if row < logicals else f"X stabilizer {row - logicals}"
    qubits = np.sort(space[[row]].indices).tolist()
    shown = " ".join(map(str, qubits[:_QUBITS_SHOWN]))
    more = f" and {len(qubits) - _QUBITS_SHOWN} more" * (len(qubits) > _QUBITS_SHOWN)
    return f"{name} of block {h} (qubit{'s' * (len(qubits) > 1)} {shown}{more})"


@dataclass(frozen=True)
class Proof:
    """`flaw` says why the gate is not what it should be, or is None. `method` decided that."""

    flaw: str | None
    method: str


def prove_logical(blocks: Sequence[Block], gate: Gate) -> Proof:
    """Whether the gate keeps the code space, with the spectators and the gauge in |0>."""
    spaces, method = (
        [block.gate_space() for block in blocks],
        "exact, on every triple of generators",
    )
    active = [block.active_qubits for block in blocks]
    for h in range(3):
        order = [h, (h + 1) % 3, (h + 2) % 3]
        rows, triples = [spaces[b] for b in order], gate.triples[:, order]
        tried = np.arange(active[h], rows[0].shape[0])
        rows[0] = rows[0][tried]
        if _work(rows, triples) > _EXACT_WORK:
            method = (
                f"{_RANDOM_WORDS} random pairs of words, which miss a fault with probability "
                "below 1e-31"
            )
            suspect = _suspects(rows, triples)[:1]
            rows[0], tried = rows[0][suspect], tried[suspect]
        for i, j, k in _terms(rows, triples, 1).tolist():
            first, second, third = (
                _operator(b, row, spaces[b], active[b])
                for b, row in zip(order, (int(tried[i]), j, k), strict=True)
            )
            flaw = (
                f"it does not keep {first}. An odd number of its CCZs join that stabilizer, "
                f"{second} and {third}, all counted from 0"
            )
            return Proof(flaw, "exact, by a witness")
    return Proof(None, method)


def logical_tensor(blocks: Sequence[Block], gate: Gate) -> Terms:
    """The triples of active X logicals on which f is 1, in order."""
    rows = [block.logicals("x", block.active_qubits) for block in blocks]
    if _work(rows, gate.triples) <= _MAX_TENSOR_WORK:
        terms = _terms(rows, gate.triples, MAX_TERMS + 1)
        if len(terms) <= MAX_TERMS:
            return terms[np.lexsort(terms.T[::-1])]
    raise InputError(
        f"the gate's logical tensor is too large to work out: the limit is {MAX_TERMS:,} terms. "
        "Give lighter logical X operators, or only those that should carry the gate."
    )


def tensor_flaw(found: Terms, claimed: Terms) -> str | None:
    """Why a logical gate with the terms `found` is not the one that was claimed, or None."""
    if not len(found):
        return "it acts on the active logical qubits as the identity"
    if np.array_equal(found, claimed):
        return None
    applied, wanted = (set(map(tuple, terms.tolist())) for terms in (found, claimed))
    term = min(applied ^ wanted)
    return (
        f"it applies {'an unwanted' if term in applied else 'no'} CCZ to the logical qubits "
        f"{term} of the three blocks, counted from 0"
    )
