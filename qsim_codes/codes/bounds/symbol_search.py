"""The lightest word e over GF(q) with checks·e = 0 and logicals·e ≠ 0."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra import gf2, sparse
from qsim_codes.algebra.field import Elements, FiniteField
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.codes.bounds import kernels
from qsim_codes.codes.bounds.bit_search import narrow_bits
from qsim_codes.codes.bounds.bracket import Bracket, ClusterSearch, Integers

MAX_TABLE_ORDER = 4096
# A blind search is not tried on more entries than these, since it could not get anywhere.
MAX_SEARCHED_ENTRIES = 10_000_000
_CALL_WORK = 1e5


class FullTables(NamedTuple):
    """A field's subtraction, multiplication and inverses, with inv[0] = 0."""

    sub: Elements
    mul: Elements
    inv: Elements


@functools.lru_cache(maxsize=4)
def field_tables(field: FiniteField) -> FullTables:
    values = np.arange(field.order, dtype=np.uint16)
    return FullTables(
        field.subtract(values[:, None], values),
        field.mul(values[:, None], values),
        field.inverse(values),
    )


def basis_work(rows: int, columns: int) -> float:
    """The work of one call of `lightest_on`."""
    return 2.0 * rows * columns * min(rows, columns) + _CALL_WORK


def lightest_on(tables: FullTables, columns: NDArray[np.integer], checks: int) -> Elements | None:
    """A light logical on these columns of the checks and logicals, favouring the first columns."""
    best = np.zeros(columns.shape[1], np.uint16)
    scratch = np.array(columns, np.uint16, order="C")
    kernels.lightest_of_basis(*tables, scratch, checks, len(best) + 1, best)
    return best if best.any() else None


@dataclass
class SymbolSearch:
    """`matrix` holds the checks in its first rows, and then the logicals."""

    tables: FullTables
    matrix: Elements
    checks: int

    def _word_on(self, sites: Integers) -> Integers:
        word = np.zeros(self.matrix.shape[1], np.int64)
        found = lightest_on(self.tables, self.matrix[:, sites], self.checks)
        if found is not None:
            word[sites] = found
        return word

    def _sample(self, bracket: Bracket, work: float, rng: np.random.Generator) -> None:
        for _ in range(int(work / basis_work(*self.matrix.shape))):
            if bracket.open:
                bracket.offer(self._word_on(rng.permutation(self.matrix.shape[1])))

    def narrow(self, bracket: Bracket, work: float, rng: np.random.Generator) -> None:
        """Narrow the bracket as far as this much work allows."""
        self._sample(bracket, min(work / 10, 20 * basis_work(*self.matrix.shape)), rng)
        clusters = ClusterSearch(
            lambda *state: kernels.grow_symbols(*self.tables, self.matrix, self.checks, *state),
            self._word_on,
            starts=np.flatnonzero(self.matrix[self.checks :].any(axis=0)),
            node_work=2.0 * self.matrix.size + 50,
        )
        left = 0.7 * work
        while bracket.open and clusters.price(bracket.low) < left:
            left -= clusters.step(bracket, left)
        self._sample(bracket, 0.2 * work, rng)


def narrow(
    field: FiniteField,
    checks: Sparse,
    logicals: Sparse,
    bracket: Bracket,
    work: float,
    rng: np.random.Generator,
) -> None:
    """Search the matrices, with no use of any structure."""
    size = (checks.shape[0] + logicals.shape[0]) * checks.shape[1]
    if field.order == 2:
        narrow_bits(gf2.sparse(checks), gf2.sparse(logicals), bracket, work, rng)
    elif bracket.open and field.order <= MAX_TABLE_ORDER and size <= MAX_SEARCHED_ENTRIES:
        matrix = sparse.stack([checks, logicals]).toarray()
        if field.order > 512:  # Its tables no longer fit in the processor's cache.
            work /= 4
        SymbolSearch(field_tables(field), matrix, checks.shape[0]).narrow(bracket, work, rng)
