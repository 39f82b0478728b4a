"""The inner [μ, e] code that holds one qudit in μ qubits. A set of qubits is a bit mask."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra.field import FiniteField, Symbols
from qsim_codes.algebra.schemes import Scheme
from qsim_codes.algebra.spans import Span, from_bits, subset_sums
from qsim_codes.codes.base import Basis

Masks = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class InnerCode:
    """Qubit i stores tr(forms[i]·v) for the qudit's value v.

    Z operators act on e information qubits only. That keeps them linear in the symbol, so that
    products of outer checks never depend on the outcome of an inner check.
    """

    field: FiniteField
    forms: Symbols

    @property
    def size(self) -> int:
        return len(self.forms)

    @functools.cached_property
    def _readout(self) -> Symbols:
        """The elements r_i with v = Σ r_i·(bit i), zero outside the information qubits."""
        span = Span()
        information = [i for i, form in enumerate(self.forms) if span.add(int(form))]
        readout = np.zeros(self.size, np.uint8)
        readout[information] = self.field.dual_basis(self.forms[information])
        return readout

    def error_symbols(self, basis: Basis) -> Symbols:
        """The symbol that checks of this type see for an error on each qubit."""
        return self.forms if basis == "x" else self._readout

    def patterns(self, basis: Basis) -> Masks:
        """The qubits of the X or Z operator of each symbol."""
        bits = self.field.trace[self.field.mul_table[:, self.error_symbols(basis)]]
        return bits @ (1 << np.arange(self.size))

    @functools.cached_property
    def _parity_words(self) -> Masks:
        """Every inner Z stabilizer but the identity, lightest first."""
        on_information = self.patterns("z")[self.forms]
        generators = [int(mask) ^ 1 << i for i, mask in enumerate(on_information)]
        words = subset_sums([mask for mask in generators if mask])[1:]
        return words[np.lexsort((words, np.bitwise_count(words)))]

    @functools.cached_property
    def parity_checks(self) -> list[int]:
        """The lightest basis of the inner Z stabilizers."""
        span = Span()
        checks: list[int] = []
        for word in map(int, self._parity_words):
            if len(checks) == self.size - self.field.degree:
                break
            if span.add(word):
                checks.append(word)
        return checks

    @functools.cached_property
    def redundant_checks(self) -> list[int]:
        """Further checks that put every qubit in two, so that one wrong outcome is no error."""
        extra: list[int] = []
        weights = np.bitwise_count(self._parity_words)
        while lonely := from_bits(
            sum(check >> i & 1 for check in self.parity_checks + extra) < 2
            for i in range(self.size)
        ):
            # Each check has a price of its own beside its weight: an ancilla and an outcome.
            value = np.bitwise_count(self._parity_words & lonely) / (weights + 4)
            extra.append(int(self._parity_words[value.argmax()]))
        return extra

    def measured_checks(self, basis: Basis, redundancy: int) -> list[int]:
        """The inner checks that a round measures on each qudit. All are of Z type."""
        if basis == "x":
            return []
        return self.parity_checks + (
            self.redundant_checks if redundancy and self.parity_checks else []
        )


@functools.cache
def inner_code(scheme: Scheme, block: int) -> InnerCode:
    return InnerCode(scheme.extension.field, scheme.forms[block].astype(np.uint8))
