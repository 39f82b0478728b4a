"""A quantum Reed-Solomon code on any evaluation set, in any characteristic (`def:QRS`)."""

import functools
from collections.abc import Sequence

import numpy as np

from qsim_codes.algebra import linear
from qsim_codes.algebra.field import Elements, FiniteField
from qsim_codes.codes.base import Basis
from qsim_codes.codes.bounds.factors import Weights
from qsim_codes.codes.notation import listed, write_set
from qsim_codes.codes.qudits.factor import MAX_LENGTH, Factor
from qsim_codes.errors import InputError


def _checked_exponents(
    q: int, length: int, a: int, b: int, lo: int | None, hi: int | None
) -> range:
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


def dual_multipliers(field: FiniteField, points: Elements) -> Elements:
    """The w with RS(k)^⊥ = w * RS(n − k) on these points: w_i = 1/Π_{j≠i} (x_i − x_j)."""
    logs = field.log[field.subtract(points[:, None], points)].astype(np.int64)
    np.fill_diagonal(logs, 0)
    return field.exp[-logs.sum(axis=1) % (field.order - 1)]


def mds_weights(factor: Factor) -> dict[Basis, Weights]:
    """The weights of a factor whose checks and normalizers are all MDS codes."""

    def of(checks: int) -> Weights:
        return Weights((checks + 1, checks + 1), checks + 1, checks + factor.dimension + 1)

    return {"x": of(factor.a), "z": of(factor.length - factor.b)}


class ReedSolomonFactor(Factor):
    """X checks RS(a), Q_Z = RS(b), and Z checks from the generalized code that is its dual.

    Its matrices are built on first use, so that a large code's parameters come at once. With
    `monomial_z`, its Z logicals are sums of the monomials that follow its Z checks.
    """

    is_reed_solomon = has_points = True

    def __init__(
        self,
        field: FiniteField,
        points: Sequence[int],
        a: int,
        b: int,
        lo: int | None = None,
        hi: int | None = None,
        *,
        monomial_z: bool = False,
    ) -> None:
        if len(points) > MAX_LENGTH:
            raise InputError(
                f"a factor has at most {MAX_LENGTH:,} points, not {len(points):,}. Choose fewer "
                "with n."
            )
        self.field, self.points = field, field.elements("the points", points, 1)
        if len(set(points)) < len(points):
            raise InputError("an evaluation set lists a point twice")
        self.a, self.b, self.length = a, b, len(points)
        self.exponents = _checked_exponents(field.order, self.length, a, b, lo, hi)
        self.active_count, self._monomial_z = len(self.exponents), monomial_z
        self.has_line_checks = field.fits_bytes and self.is_shortened_field
        self.multipliers = dual_multipliers(field, self.points)
        self.description = describe([self], gate=False)

    @functools.cached_property
    def checks(self) -> dict[Basis, Elements]:  # type: ignore[override]
        # Echelon rows of an MDS code are as light as its words can be.
        x, z = self.monomials(range(self.a)), self._z_monomials(range(self.length - self.b))
        return {"x": linear.span(self.field, x), "z": linear.span(self.field, z)}

    @functools.cached_property
    def independent_checks(self) -> dict[Basis, Elements]:
        return self.checks

    @functools.cached_property
    def _encoding(self) -> tuple[Elements, linear.Indices]:
        """The active words, and the set A of `thm:transgen` where they spell out their message."""
        return linear.row_reduce(self.field, self.monomials(self.exponents))

    @functools.cached_property
    def active(self) -> Elements:  # type: ignore[override]
        return self._encoding[0]

    def __getstate__(self) -> dict[str, object]:
        built = ("checks", "independent_checks", "_encoding", "active", "normalizer", "logicals")
        return {name: value for name, value in vars(self).items() if name not in built}

    @property
    def is_shortened_field(self) -> bool:
        """Whether the points are 0, 1, 2, ..., in order."""
        return np.array_equal(self.points, np.arange(len(self.points)))

    def monomials(self, exponents: Sequence[int]) -> Elements:
        return self.field.power(self.points, np.array(exponents, np.int64)[:, None])

    def _z_monomials(self, exponents: Sequence[int]) -> Elements:
        return self.field.mul(self.monomials(exponents), self.multipliers)

    def _logical_z(self) -> Elements:
        if self._monomial_z:
            return self._z_monomials(range(self.length - self.b, self.length - self.a))
        return super()._logical_z()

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
        return np.hstack([words, words[:, self._encoding[1]]])

    @functools.cached_property
    def weights(self) -> dict[Basis, Weights]:
        return mds_weights(self)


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
