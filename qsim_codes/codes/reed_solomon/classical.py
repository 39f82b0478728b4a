"""Classical and quantum Reed-Solomon codes on a whole field (`def:RS`, `def:QRS`)."""

from dataclasses import dataclass

import numpy as np

from qsim_codes.algebra.field import BinaryField, Symbols
from qsim_codes.algebra.linear import inverse, matmul, row_reduce
from qsim_codes.codes.base import Basis
from qsim_codes.errors import InputError


def checked_exponents(q: int, length: int, a: int, b: int, lo: int | None, hi: int | None) -> range:
    """The active exponents of a factor on `length` points, if its numbers make a code."""
    if a >= b:
        raise InputError(f"a must be less than b, or nothing is encoded: a={a}, b={b}")
    if a < 1 or b > length - 1:
        raise InputError(
            f"a must be at least 1 and b at most {'q' if length == q else 'n'} − 1 = {length - 1}, "
            f"or a factor has no checks of one type: a={a}, b={b}"
        )
    if lo is None or hi is None:
        return range(0)
    if not a <= lo < hi <= b:
        raise InputError(
            "the active qudits must be logical qudits, so a ≤ lo < hi ≤ b: "
            f"a={a}, lo={lo}, hi={hi}, b={b}"
        )
    return range(lo, hi)


@dataclass(frozen=True)
class ReedSolomon:
    """RS(k): the values of the polynomials of degree below k at the points 0, ..., length − 1."""

    field: BinaryField
    length: int
    dimension: int

    @property
    def generator(self) -> Symbols:
        """Row u holds the values of X^u."""
        return self.field.powers[: self.dimension, : self.length]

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
        lightest = field.polynomial_from_roots(field.exp[: k - 1])
        shifts = field.mul[field.powers[:k, field.exp].T, lightest]
        basis = np.vstack([shifts, np.eye(k, dtype=np.uint8)[[-1, 0]]])[:count]
        if self.length == field.order:
            return basis
        systematic = matmul(field, basis, inverse(field, basis[:k]))
        return matmul(field, systematic, self.lagrange_basis())


@dataclass(frozen=True)
class QuantumReedSolomon:
    """The [[q, b − a]] code with X checks RS(a) and Z checks RS(q − b).

    The exponents in `active` carry the gate. With length 1, a = 0 and b = 1 this is a bare qudit,
    the unit of the subsystem product.
    """

    field: BinaryField
    length: int
    a: int
    b: int
    active: range

    @classmethod
    def checked(
        cls, field: BinaryField, a: int, b: int, lo: int | None, hi: int | None
    ) -> "QuantumReedSolomon":
        return cls(
            field, field.order, a, b, checked_exponents(field.order, field.order, a, b, lo, hi)
        )

    @property
    def dimension(self) -> int:
        return self.b - self.a

    def checks(self, basis: Basis) -> ReedSolomon:
        """The stabilizers of one type."""
        size = self.a if basis == "x" else self.length - self.b
        return ReedSolomon(self.field, self.length, size)

    def normalizer(self, basis: Basis) -> ReedSolomon:
        """The stabilizers and logical operators of one type."""
        return ReedSolomon(self.field, self.length, self.checks(basis).dimension + self.dimension)

    @property
    def encoding_points(self) -> list[int]:
        """The set A of `thm:transgen`, where an active word spells out its message."""
        first = 1 if self.length > 1 else 0
        return list(range(first, first + len(self.active)))

    def encoding(self) -> Symbols:
        """Row j is the active word that is 1 at encoding point j and 0 at the others."""
        monomials = self.field.powers[self.active, : self.length]
        return matmul(
            self.field, inverse(self.field, monomials[:, self.encoding_points]), monomials
        )

    def logicals(self, basis: Basis) -> Symbols:
        """Dual bases of the logical operators, with the active qudits first."""
        spectators = [u for u in range(self.a, self.b) if u not in self.active]
        logical_x = np.vstack([self.encoding(), self.field.powers[spectators, : self.length]])
        if basis == "x":
            return logical_x
        candidates = self.normalizer("z").generator[self.checks("z").dimension :]
        pairing = matmul(self.field, candidates, logical_x.T)
        return row_reduce(self.field, np.hstack([pairing, candidates]))[0][:, self.dimension :]
