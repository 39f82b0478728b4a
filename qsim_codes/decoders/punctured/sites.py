"""The inner code of each qudit: from its checks and its symbol to the qubits that are wrong."""

import functools

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra.field import Symbols
from qsim_codes.algebra.spans import from_bits
from qsim_codes.codes.base import Basis, other_basis
from qsim_codes.codes.reduction.inner import InnerCode, Masks
from qsim_codes.decoders.lightest import lightest_explanations


class Sites:
    """A set of a qudit's qubits is a bit mask, and so is the *word* of its inner stabilizers."""

    def __init__(self, code: InnerCode, basis: Basis) -> None:
        checks, qubits = code.measured_checks(basis, 0), 1 << np.arange(code.size)
        self.size, self.has_checks = code.size, bool(checks)
        self._words = np.array([from_bits(check & q != 0 for check in checks) for q in qubits])
        self._symbols = code.error_symbols(basis)
        self.by_word = lightest_explanations(len(checks), self._words, qubits).effect
        self.by_symbol = lightest_explanations(code.field.degree, self._symbols, qubits).effect
        # The lightest error with each symbol that the inner checks miss.
        self._unseen = code.patterns(other_basis(basis)) if checks else self.by_symbol

    def _sum(self, columns: NDArray, qubits: Masks) -> NDArray:
        chosen = (qubits[:, None] >> np.arange(len(columns)) & 1).astype(columns.dtype)
        return np.bitwise_xor.reduce(chosen * columns, axis=1)

    def word(self, qubits: Masks) -> Masks:
        return self._sum(self._words, qubits)

    def symbol(self, qubits: Masks) -> Symbols:
        return self._sum(self._symbols, qubits)

    def qubits(
        self, words: Masks, guesses: Masks, further: Symbols, trusted: NDArray[np.bool_]
    ) -> Masks:
        """The errors, if the outer code finds the symbols `further` beside those of the guesses.

        Inner checks that are not `trusted` may be wrong, or may have come before the error.
        """
        exact = guesses ^ self._unseen[further]
        light = self.by_symbol[self.symbol(exact)]
        doubting = np.bitwise_count(light) + np.bitwise_count(words ^ self.word(light))
        believing = np.bitwise_count(exact) + np.bitwise_count(words ^ self.word(exact))
        return np.where(~trusted & (further != 0) & (doubting < believing), light, exact)


sites_of = functools.lru_cache(maxsize=12)(Sites)
