"""The three factors of `sec:tripleprod`: tensor Reed-Solomon codes on random points of GF(q)^u."""

import itertools
from dataclasses import dataclass

import numpy as np

from qsim_codes.algebra import linear
from qsim_codes.algebra.field import Elements, FiniteField
from qsim_codes.codes.notation import listed
from qsim_codes.codes.qudits.factor import MAX_LENGTH, Factor
from qsim_codes.errors import InputError, require_integer

_ATTEMPTS = 200


@dataclass(frozen=True)
class TripleParameters:
    """The paper's letters. Exponents run below k_X, below k_Z, and from lo up to hi."""

    u: int
    n: int
    k0: int
    kx: tuple[int, ...]
    kz: tuple[int, ...]
    lo: int
    hi: int
    seed: int

    def require_valid(self, field: FiniteField) -> None:
        require_integer("u", self.u, 1, 6)
        require_integer("n", self.n, 2, MAX_LENGTH)
        require_integer("seed", self.seed, 0)
        for name, values in (("k0", [self.k0]), ("kx", self.kx), ("kz", self.kz)):
            for value in values:
                require_integer(name, value, 1, MAX_LENGTH)
        if (moments := (2 * self.k0 + 1) ** self.u) > self.n:
            raise InputError(
                f"γ has (2·k0 + 1)^u = {moments:,} conditions, so n must be at least that, "
                f"not {self.n}"
            )
        if self.n > field.order**self.u or 2 * self.k0 >= field.order:
            raise InputError(
                f"GF({field.order}) is too small: it needs n ≤ q^u points and 2·k0 < q"
            )
        if not max(self.kx) <= self.lo < self.hi <= self.kz[2] <= 2 * self.k0 + 1:
            raise InputError(
                "the active qudits must be logical qudits, so every kx ≤ lo < hi ≤ the third kz "
                f"≤ 2·k0 + 1: {listed(kx=self.kx, lo=self.lo, hi=self.hi, kz=self.kz)}"
            )
        if self.hi + max(self.kz[:2]) - 2 >= self.k0:
            raise InputError(
                "the Z checks of the first two factors commute with the active qudits only if "
                f"hi + kz ≤ k0 + 1: {listed(hi=self.hi, kz=self.kz[:2], k0=self.k0)}"
            )


def _monomials(field: FiniteField, points: Elements, exponents: range) -> Elements:
    """The values of the monomials with every variable's exponent in this range."""
    powers = np.array(exponents)[:, None]
    return linear.tensor(field, [field.power(coordinate, powers) for coordinate in points.T])


def _distinct_points(field: FiniteField, label: str, count: int, u: int) -> Elements:
    points: dict[tuple[int, ...], None] = {}
    for batch in itertools.count():
        points |= dict.fromkeys(map(tuple, field.seeded(f"{label} {batch}", count, u).tolist()))
        if len(points) >= count:
            break
    return np.array(list(points)[:count], np.uint16)


def punctured_set(
    field: FiniteField, parameters: TripleParameters, index: int
) -> tuple[Elements, Elements]:
    """Random points E_i, and a γ_i with no zero that satisfies `eq:gammareq` on them."""
    u, n, k0 = parameters.u, parameters.n, parameters.k0
    for attempt in range(_ATTEMPTS):
        label = f"triple {field.order} {u} {n} {parameters.seed} {index} {attempt}"
        points = _distinct_points(field, label, n, u)
        moments = _monomials(field, points, range(2 * k0 + 1))
        if linear.rank(field, moments) < len(moments):
            continue
        # X_1^k0 ··· X_u^k0 is the middle monomial.
        gamma = linear.solve(field, moments, linear.identity(len(moments))[:, [len(moments) // 2]])
        assert gamma is not None
        free = linear.null_space(field, moments)
        shifts = linear.matmul(field, field.seeded(f"{label} gamma", _ATTEMPTS, len(free)), free)
        for candidate in field.add(shifts, gamma.T):
            if candidate.all():
                return points, candidate
    raise InputError(
        f"{_ATTEMPTS} random sets of {n} points over GF({field.order}) gave no γ without a zero. "
        "Choose a larger field."
    )


def triple_factors(field: FiniteField, parameters: TripleParameters) -> list[Factor]:
    parameters.require_valid(field)
    factors = []
    for index, (kx, kz) in enumerate(zip(parameters.kx, parameters.kz, strict=True)):
        points, gamma = punctured_set(field, parameters, index)
        x, z, active = (
            linear.span(field, _monomials(field, points, exponents))
            for exponents in (range(kx), range(kz), range(parameters.lo, parameters.hi))
        )
        z = linear.null_space(field, z) if index == 2 else field.mul(gamma, z)
        factors.append(Factor(field, x, z, f"factor {index + 1}", active).require_valid())
    return factors
