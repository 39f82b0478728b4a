"""A short CSS code over GF(q), held as dense matrices: one factor of a product."""

import functools
import itertools

import numpy as np

from qsim_codes.algebra import linear
from qsim_codes.algebra.field import Elements, FiniteField
from qsim_codes.codes.base import Basis, other_basis
from qsim_codes.codes.bounds.factors import Weights, search_weights
from qsim_codes.codes.bounds.grid import Axis
from qsim_codes.errors import InputError

MAX_LENGTH = 1024


class Factor:
    """X checks that span Q_X^⊥, Z checks that span Q_Z^⊥, and the X logicals that span L.

    Attributes:
        description: What messages call this factor.
        active: The first X logicals, which are to carry a gate.
        is_reed_solomon: Whether it is a quantum Reed-Solomon code. Only then does it have the
            `exponents` of its active monomials.
        is_punctured: Whether it is a punctured Reed-Solomon code.
        has_points: Whether it is either. It then has `points`, and the `multipliers` of its Z
            checks.
        has_line_checks: Whether lines along it can take redundant checks.
    """

    is_reed_solomon = is_punctured = has_points = has_line_checks = False
    points: Elements
    multipliers: Elements
    exponents = range(0)
    digest: str | None = None

    def __init__(
        self,
        field: FiniteField,
        x: Elements,
        z: Elements,
        description: str,
        active: Elements | None = None,
    ) -> None:
        self.field, self.description, self.length = field, description, x.shape[1]
        self.checks: dict[Basis, Elements] = {"x": x, "z": z}
        self.active = x[:0] if active is None else active
        self.active_count = len(self.active)

    def require_valid(self) -> "Factor":
        clashes = np.argwhere(linear.matmul(self.field, self.checks["x"], self.checks["z"].T))
        if len(clashes):
            x, z = clashes[0] + 1
            raise InputError(f"X check {x} does not commute with Z check {z}")
        if not self.dimension:
            raise InputError("these checks leave no logical qudit")
        return self

    def with_active(self, count: int) -> "Factor":
        """The same code, with its first `count` logical qudits active."""
        if not 1 <= count <= self.dimension:
            raise InputError(
                f"{self.description} has {self.dimension} logical qudits, "
                f"so {count} cannot be active"
            )
        x, z = self.checks.values()
        factor = Factor(self.field, x, z, self.description, self.logicals["x"][:count])
        # Known logicals and weights carry over.
        factor.logicals, factor.weights, factor.digest = self.logicals, self.weights, self.digest
        return factor

    @functools.cached_property
    def independent_checks(self) -> dict[Basis, Elements]:
        return {b: linear.complement(self.field, rows[:0], rows) for b, rows in self.checks.items()}

    @functools.cached_property
    def normalizer(self) -> dict[Basis, Elements]:
        """The stabilizers and logicals of each type: Q_Z for X, and Q_X for Z."""
        return {b: linear.null_space(self.field, self.checks[other_basis(b)]) for b in self.checks}

    @property
    def dimension(self) -> int:
        return self.b - self.a

    @functools.cached_property
    def a(self) -> int:
        """The dimension of the X stabilizers."""
        return len(self.independent_checks["x"])

    @functools.cached_property
    def b(self) -> int:
        """The dimension of the X stabilizers and logicals together."""
        return self.length - len(self.independent_checks["z"])

    def axis(self, error: Basis) -> Axis:
        """The factor's shape, as it faces errors of this type."""
        axis = Axis(self.length, self.a, self.b, self.exponents.start, self.exponents.stop)
        return axis.mirrored() if error == "x" else axis

    def check_multipliers(self, basis: Basis) -> Elements:
        """If it `has_points`, its checks of this type are polynomials times these."""
        return self.multipliers if basis == "z" else np.ones_like(self.multipliers)

    def _logical_x(self) -> Elements:
        known = np.vstack([self.checks["x"], self.active])
        return np.vstack([self.active, linear.complement(self.field, known, self.normalizer["x"])])

    def _logical_z(self) -> Elements:
        """Any basis of the Z logicals."""
        return linear.complement(self.field, self.checks["z"], self.normalizer["z"])

    @functools.cached_property
    def logicals(self) -> dict[Basis, Elements]:
        """Dual bases (`lem:hombasis`), with the active qudits first."""
        field, x, z = self.field, self._logical_x(), self._logical_z()
        to_dual = linear.inverse(field, linear.matmul(field, z, x.T))
        return {"x": x, "z": linear.matmul(field, to_dual, z)}

    def pairing_holds(self) -> bool:
        """Whether checks and logicals pair as they must, with no logical qudit missing."""
        x, z = (np.vstack([self.logicals[b], self.checks[b]]) for b in self.checks)
        expected = np.zeros((len(x), len(z)), np.uint16)
        expected[: self.dimension, : self.dimension] = linear.identity(self.dimension)
        ranks = sum(linear.rank(self.field, rows) for rows in self.checks.values())
        return ranks + self.dimension == self.length and np.array_equal(
            linear.matmul(self.field, x, z.T), expected
        )

    def products(self, active: int, checks: int, normalizers: int) -> Elements:
        """A basis of L^{*active} * (Q_X^⊥)^{*checks} * Q_Z^{*normalizers}."""
        spaces = [self.independent_checks["x"]] * checks + [self.active] * active
        spaces += [self.normalizer["x"]] * normalizers
        return functools.reduce(functools.partial(linear.schur_product, self.field), spaces)

    def active_products(self, r: int) -> Elements:
        """A basis of the products of r active words, each followed by that of their messages."""
        labelled = np.hstack([self.active, linear.identity(len(self.active))])
        return functools.reduce(functools.partial(linear.schur_product, self.field), [labelled] * r)

    @functools.cached_property
    def weights(self) -> dict[Basis, Weights]:
        """By the type of the checks. Exact for short codes, where every support can be tried."""
        return {basis: self._search_weights(basis) for basis in self.checks}

    def _search_weights(self, basis: Basis) -> Weights:
        errors = other_basis(basis)
        high = int(np.count_nonzero(self.logicals[errors], axis=1).min())
        rows = self.independent_checks[basis], self.logicals[basis]
        return search_weights(self.field, *rows, high, bool(self.checks[errors].any()))


def random_factor(field: FiniteField, length: int, x: int, z: int, seed: int, index: int) -> Factor:
    """A uniformly random CSS code with x and z independent checks, in reduced echelon form."""
    if x + z >= length:
        raise InputError(f"{x} X checks and {z} Z checks on {length} qudits leave no logical qudit")
    shape = f"q={field.order},n={length},x={x},z={z}"

    def subspace(name: str, space: Elements, dimension: int) -> Elements:
        for attempt in itertools.count():
            label = f"random {shape} {seed} {index} {name} {attempt}"
            mixing = field.seeded(label, dimension, len(space))
            basis = linear.span(field, linear.matmul(field, mixing, space))
            if len(basis) == dimension:
                break
        return basis

    check_x = subspace("x", linear.identity(length), x)
    check_z = subspace("z", linear.null_space(field, check_x), z)
    return Factor(field, check_x, check_z, f"factor {index + 1}")
