"""A quantum Reed-Solomon code on any evaluation set, in any characteristic (`def:QRS`)."""

import functools
from collections.abc import Sequence

import numpy as np

from qsim_codes.algebra.gfq import linear
from qsim_codes.algebra.gfq.field import Elements, FiniteField
from qsim_codes.codes.base import Basis
from qsim_codes.codes.notation import listed, write_set
from qsim_codes.codes.qudits.factor import MAX_LENGTH, Factor, Weights
from qsim_codes.codes.reed_solomon.classical import checked_exponents
from qsim_codes.errors import InputError


def dual_multipliers(field: FiniteField, points: Elements) -> Elements:
    """The w with RS(k)^⊥ = w * RS(n − k) on these points: w_i = 1/Π_{j≠i} (x_i − x_j)."""
    logs = field.log[field.subtract(points[:, None], points)].astype(np.int64)
    np.fill_diagonal(logs, 0)
    return field.exp[-logs.sum(axis=1) % (field.order - 1)]


class ReedSolomonFactor(Factor):
    """X checks RS(a), Q_Z = RS(b), and Z checks from the generalized code that is its dual."""

    is_reed_solomon = True

    def __init__(
        self,
        field: FiniteField,
        points: Sequence[int],
        a: int,
        b: int,
        lo: int | None = None,
        hi: int | None = None,
    ) -> None:
        if len(points) > MAX_LENGTH:
            raise InputError(
                f"a factor has at most {MAX_LENGTH:,} points, not {len(points):,}. Choose fewer "
                "with n."
            )
        self.field, self.points = field, field.elements("the points", points, 1)
        if len(set(points)) < len(points):
            raise InputError("an evaluation set lists a point twice")
        self.a, self.b, length = a, b, len(points)
        self.exponents = checked_exponents(field.order, length, a, b, lo, hi)
        self.multipliers = dual_multipliers(field, self.points)
        # Echelon rows of an MDS code are as light as its words can be.
        x = linear.span(field, self.monomials(range(a)))
        z = linear.span(field, field.mul(self.monomials(range(length - b)), self.multipliers))
        active, self._encoding_points = linear.row_reduce(field, self.monomials(self.exponents))
        super().__init__(field, x, z, describe([self], gate=False), active)
        self.dimension, self.independent_checks = b - a, self.checks

    @property
    def is_shortened_field(self) -> bool:
        """Whether the points are 0, 1, 2, ..., in order."""
        return np.array_equal(self.points, np.arange(len(self.points)))

    def monomials(self, exponents: Sequence[int]) -> Elements:
        return self.field.power(self.points, np.array(exponents, np.int64)[:, None])

    def _logical_x(self) -> Elements:
        spectators = [u for u in range(self.a, self.b) if u not in self.exponents]
        return np.vstack([self.active, self.monomials(spectators)])

    def products(self, active: int, checks: int, normalizers: int) -> Elements:
        lowest, highest = self.exponents[0], self.exponents[-1]
        top = active * highest + checks * (self.a - 1) + normalizers * (self.b - 1)
        # On n points, n consecutive monomials span all those that follow.
        exponents = range(active * lowest, top + 1)[: self.length]
        return linear.span(self.field, self.monomials(exponents))

    def active_products(self, r: int) -> Elements:
        words = self.products(r, 0, 0)
        return np.hstack([words, words[:, self._encoding_points]])

    @functools.cached_property
    def weights(self) -> dict[Basis, Weights]:
        def of(checks: int) -> Weights:
            return Weights((checks + 1, checks + 1), checks + 1, checks + self.dimension + 1)

        return {basis: of(len(rows)) for basis, rows in self.checks.items()}


def describe(factors: Sequence[ReedSolomonFactor], *, gate: bool) -> str:
    """The `rs:` description of a product of these factors."""
    q, lengths = factors[0].field.order, [len(factor.points) for factor in factors]
    plain = all(factor.is_shortened_field for factor in factors)
    return "rs:" + listed(
        q=q,
        a=[factor.a for factor in factors],
        b=[factor.b for factor in factors],
        lo=[factor.exponents.start for factor in factors] if gate else None,
        hi=[factor.exponents.stop for factor in factors] if gate else None,
        n=lengths if plain and min(lengths) < q else None,
        points=None if plain else [write_set(factor.points.tolist()) for factor in factors],
    )
