"""The lightest binary word e with checks·e = 0 and logicals·e ≠ 0."""

import math

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Bits, Packed, Sparse
from qsim_codes.codes.block import Block
from qsim_codes.codes.bounds import kernels
from qsim_codes.codes.bounds.bracket import Bracket, ClusterSearch, Integers
from qsim_codes.codes.operators import Basis, other_basis

_CALL_WORK = 2e5  # What Python adds to a round of the random search.


class _Codewords:
    """The words that pass the checks, each followed by its logical flips."""

    def __init__(self, checks: Sparse, logicals: Sparse) -> None:
        self.words = gf2.null_space(checks)
        self.dimension, self.length = self.words.shape
        self.width = gf2.words_for(self.length)
        flips = gf2.sparse_product(logicals, gf2.pack(self.words.T))
        self._flips = gf2.transpose(flips, self.dimension)

    def systematic(self, order: Integers) -> tuple[Packed, Integers]:
        """A basis with its columns in this order, reduced on the first independent ones."""
        rows = np.hstack([gf2.pack(self.words.take(order, axis=1)), self._flips])
        return gf2.row_reduce(rows, self.length)

    def try_sums(self, rows: Packed, order: Integers, size: int, bracket: Bracket) -> None:
        best = np.zeros((1, self.width), np.uint64)
        # A long search returns to Python now and then, where it can be interrupted.
        step = 1 if size > 3 else self.dimension
        for first in range(0, self.dimension, step):
            high = bracket.high
            if kernels.lightest_sum(rows, self.width, size, first, first + step, high, best) < high:
                bracket.offer(gf2.unpack(best, self.length)[0, np.argsort(order)])

    def sample(self, bracket: Bracket, work: float, rng: np.random.Generator) -> None:
        """Information set decoding."""
        price = self.dimension * (self.dimension * self.width + self.length) + _CALL_WORK
        for _ in range(int(work / price)):
            if not bracket.open:
                return
            order = rng.permutation(self.length)
            rows, _ = self.systematic(order)
            for size in range(1, min(self.dimension, 2) + 1):
                self.try_sums(rows, order, size, bracket)


class _InformationSets:
    """Brouwer and Zimmermann's bound: a word that is no sum of a few rows of any of these bases is
    heavy on each basis's own columns, and those sets of columns are disjoint.
    """

    def __init__(self, codewords: _Codewords, rng: np.random.Generator) -> None:
        self._codewords = codewords
        self._bases: list[tuple[Packed, Integers, int]] = []
        unused, used = rng.permutation(codewords.length), np.zeros(0, np.int64)
        while len(unused) and len(self._bases) < 16:
            order = np.append(unused, used)
            rows, pivots = codewords.systematic(order)
            own = pivots[pivots < len(unused)]
            if not len(own):
                break
            self._bases.append((rows, order, codewords.dimension - len(own)))
            unused, used = np.delete(unused, own), np.append(used, unused[own])
        self._done = [0] * len(self._bases)

    def _bound(self, done: list[int]) -> int:
        if max(done) >= self._codewords.dimension:
            return self._codewords.length
        pairs = zip(done, self._bases, strict=True)
        return sum(max(0, size + 1 - borrowed) for size, (_, _, borrowed) in pairs)

    def plan(self, weight: int, work: float) -> tuple[float, list[int]]:
        """The work that rules out this weight, and how many rows each basis must then sum."""
        dimension, done, total = self._codewords.dimension, list(self._done), 0.0
        while self._bound(done) <= weight and total <= work:
            options = []
            for index, (_, _, borrowed) in enumerate(self._bases):
                sizes = range(done[index] + 1, max(done[index] + 1, borrowed) + 1)
                sums = sum(math.comb(dimension, size) for size in sizes[:40])
                options.append((sums, index, sizes[-1]))
            sums, index, done[index] = min(options)
            total += min(sums, 1e30) * (self._codewords.width + 1)
        return total, done

    def run(self, plan: list[int], bracket: Bracket) -> None:
        for (rows, order, _), done, wanted in zip(self._bases, self._done, plan, strict=True):
            for size in range(done + 1, wanted + 1):
                self._codewords.try_sums(rows, order, size, bracket)
        self._done = plan
        bracket.prove(min(self._bound(plan), bracket.high), "exhaustive search")


def _clusters(checks: Sparse, logicals: Sparse) -> ClusterSearch:
    checks = checks[np.argsort(np.diff(checks.indptr), kind="stable")]
    syndromes, flips = (gf2.pack_sparse(rows, transposed=True) for rows in (checks, logicals))
    columns, length = np.hstack([syndromes, flips]), checks.shape[1]
    graph = (checks.indptr.astype(np.int64), checks.indices.astype(np.int64))
    reach = int(np.bincount(checks.indices, minlength=1).max())
    return ClusterSearch(
        lambda *state: kernels.grow_bits(columns, syndromes.shape[1], *graph, reach, *state),
        lambda sites: np.bincount(sites, minlength=length),
        starts=np.unique(logicals.indices).astype(np.int64),
        node_work=12 + 2 * columns.shape[1],
    )


def _parity(words: Bits, logicals: Sparse) -> int | None:
    """The parity that the weights of all logicals share, if they do."""
    odd: NDArray[np.int64] = words.sum(axis=1) % 2
    if not odd.any():
        return 0
    single = logicals.shape[0] == 1
    return 1 if single and np.array_equal(words[:, logicals.indices].sum(axis=1) % 2, odd) else None


def narrow_bits(
    checks: Sparse, logicals: Sparse, bracket: Bracket, work: float, rng: np.random.Generator
) -> None:
    """Narrow the bracket as far as this much work allows."""
    count, length = checks.shape
    if not bracket.open or length * (count + logicals.shape[0]) > 4 * work:
        return
    clusters = _clusters(checks, logicals)
    codewords = sets = parity = None
    elimination = length * max(length, count) * (gf2.words_for(length) / 4 + 4)
    if elimination < work / 2:
        codewords = _Codewords(checks, logicals)
        codewords.sample(bracket, min(work / 10, 20 * (elimination + _CALL_WORK)), rng)
        sets, parity = _InformationSets(codewords, rng), _parity(codewords.words, logicals)

    left = 0.7 * work
    while bracket.open and left > 0:
        if parity is not None and bracket.low % 2 != parity:
            proof = f"{bracket.proof} and parity" if bracket.low > 1 else "parity"
            bracket.prove(bracket.low + 1, proof)
            continue
        price, plan = sets.plan(bracket.low, left) if sets else (math.inf, [])
        if sets and price <= min(left, clusters.price(bracket.low)):
            sets.run(plan, bracket)
            left -= price
        elif clusters.price(bracket.low) <= left:
            left -= clusters.step(bracket, left)
        else:
            break
    if codewords:
        codewords.sample(bracket, 0.2 * work + left / 2, rng)


def lightest_row(rows: Sparse) -> Integers:
    return rows[[int(np.diff(rows.indptr).argmin())]].toarray()[0].astype(np.int64)


def quick_bounds(block: Block, error: Basis) -> tuple[int, int]:
    """What a fraction of a second proves of the distance of a block that has no structure."""
    if not block.logical_qubits:
        return 1, block.qubits
    bracket, basis = Bracket(lightest_row(block.logicals(error))), other_basis(error)
    rng = np.random.default_rng(0)
    narrow_bits(block.stabilizers(basis), block.logicals(basis), bracket, 2e8, rng)
    return min(bracket.low, bracket.high), bracket.high
