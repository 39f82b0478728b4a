"""Lighter generators for the same checks, which is what generic decoders do best with."""

import numpy as np

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Sparse

# A pass compares every pair of rows, word by word.
_MAX_WORDS_A_PASS = 2 * 10**9


def lightening(matrix: Sparse) -> Sparse:
    """An invertible T such that no row of T·matrix gets lighter by adding another one to it.

    A repeated row is kept, and a matrix too large for the search is left as it is.
    """
    count = matrix.shape[0]
    if count**2 * gf2.words_for(matrix.shape[1]) > _MAX_WORDS_A_PASS:
        return gf2.identity(count)
    rows, recipes = gf2.pack_sparse(matrix), gf2.pack(np.eye(count, dtype=np.uint8))
    weights = np.bitwise_count(rows).sum(axis=1, dtype=np.int64)
    waiting = set(range(count))
    while waiting:
        row = waiting.pop()
        words = np.flatnonzero(rows[row])
        shared = np.bitwise_count(rows[:, words] & rows[row, words]).sum(axis=1, dtype=np.int64)
        sums = weights + weights[row] - 2 * shared
        # A sum takes the place of the heavier of its two rows.
        gains = np.where(sums > 0, np.maximum(weights, weights[row]) - sums, 0)
        other = int(gains.argmax())
        if gains[other] > 0:
            light, heavy = sorted((row, other), key=weights.__getitem__)
            rows[heavy] ^= rows[light]
            recipes[heavy] ^= recipes[light]
            weights[heavy] = sums[other]
            waiting |= {row, heavy}
    return gf2.sparse(gf2.unpack(recipes, count))
