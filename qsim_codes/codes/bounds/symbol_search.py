"""The lightest word e over GF(q) with checks·e = 0 and logicals·e ≠ 0."""

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra import gf2, sparse
from qsim_codes.algebra.field import Elements, FiniteField, full_tables
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.codes.bounds import kernels
from qsim_codes.codes.bounds.bit_search import narrow_bits
from qsim_codes.codes.bounds.bracket import Bracket, ClusterSearch, Integers

MAX_TABLE_ORDER = 4096
# A blind search is not tried on more entries than these, since it could not get anywhere.
MAX_SEARCHED_ENTRIES = 10_000_000
_CALL_WORK = 1e5


def basis_work(rows: int, columns: int) -> float:
    """The work of one call of `lightest_on`."""
    return 2.0 * rows * columns * min(rows, columns) + _CALL_WORK


def lightest_on(field: FiniteField, columns: NDArray[np.integer], checks: int) -> Elements | None:
    """A light logical on these columns of the checks and logicals, favouring the first columns."""
    best = np.zeros(columns.shape[1], np.uint16)
    scratch = np.array(columns, np.uint16, order="C")
    kernels.lightest_of_basis(full_tables(field), scratch, checks, len(best) + 1, best)
    return best if best.any() else None


def _narrow_symbols(
    field: FiniteField,
    matrix: Elements,
    checks: int,
    bracket: Bracket,
    work: float,
    rng: np.random.Generator,
) -> None:
    """`matrix` holds the checks in its first rows, and then the logicals."""
    tables, length, price = full_tables(field), matrix.shape[1], basis_work(*matrix.shape)

    def word_on(sites: Integers) -> Integers:
        word = np.zeros(length, np.int64)
        if (found := lightest_on(field, matrix[:, sites], checks)) is not None:
            word[sites] = found
        return word

    def sample(share: float) -> None:
        for _ in range(int(share / price)):
            if bracket.open:
                bracket.offer(word_on(rng.permutation(length)))

    sample(min(work / 10, 20 * price))
    clusters = ClusterSearch(
        lambda *state: kernels.grow_symbols(tables, matrix, checks, *state),
        word_on,
        starts=np.flatnonzero(matrix[checks:].any(axis=0)),
        node_work=2.0 * matrix.size + 50,
    )
    left = 0.7 * work
    while bracket.open and clusters.price(bracket.low) < left:
        left -= clusters.step(bracket, left)
    sample(0.2 * work)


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
        _narrow_symbols(field, matrix, checks.shape[0], bracket, work, rng)
