"""The classical Reed-Solomon code that a line's checks form (`def:RS`)."""

from dataclasses import dataclass

import numpy as np

from qsim_codes.algebra.field import FiniteField, Symbols
from qsim_codes.algebra.linear import inverse, matmul


@dataclass(frozen=True)
class ReedSolomon:
    """RS(k): the values of the polynomials of degree below k at the points 0, ..., length − 1.

    With `weights`, one for each point, it is the generalized code: each value times its weight.
    """

    field: FiniteField
    length: int
    dimension: int
    weights: tuple[int, ...] | None = None

    @property
    def generator(self) -> Symbols:
        """Row u holds the values of X^u."""
        powers = self.field.powers[: self.dimension, : self.length]
        return powers if self.weights is None else self.field.mul_table[powers, self.weights]

    def evaluate(self, coefficients: Symbols) -> Symbols:
        return matmul(self.field, coefficients, self.generator)

    def lagrange_basis(self) -> Symbols:
        """Coefficients of the lightest basis: polynomial j is 1 at j, and 0 elsewhere below k."""
        return inverse(self.field, self.generator[:, : self.dimension])

    def redundant_basis(self, count: int) -> Symbols:
        """Coefficients of `count` ≤ q + 1 polynomials, any k of which are a basis.

        The first q − 1 are g(α^j X), where g has the k − 1 roots 1, α, α², .... So each is as
        light as a codeword can be. No coefficient of g is zero, which makes them the columns of a
        generalized Reed-Solomon code; X^(k−1) and 1 extend that code twice. A shortened code
        lacks some of those roots, so it takes the Lagrange basis and like combinations of it.
        """
        field, k = self.field, self.dimension
        if k == 0:
            return np.zeros((count, 0), np.uint8)
        lightest = np.eye(k, dtype=np.uint8)[0]
        for root in field.exp[: k - 1]:
            lightest = np.roll(lightest, 1) ^ field.mul_table[root, lightest]
        shifts = field.mul_table[field.powers[:k, field.exp[: field.order - 1]].T, lightest]
        basis = np.vstack([shifts, np.eye(k, dtype=np.uint8)[[-1, 0]]])[:count]
        if self.length == field.order:
            return basis
        return matmul(field, basis, inverse(field, basis[:k]), self.lagrange_basis())
