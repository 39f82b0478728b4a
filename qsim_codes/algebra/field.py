"""Any finite field GF(p^e). Elements are integers, in galois's representation."""

import functools
import hashlib
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qsim_codes.algebra.arithmetic import FullTables, Tables
from qsim_codes.errors import InputError, require_integer
from qsim_codes.jit import import_galois

Elements = NDArray[np.uint16]
Symbols = NDArray[np.uint8]  # elements of a field of up to `MAX_BYTE_ORDER`

MAX_ORDER = 65_536
MAX_BYTE_ORDER = 256
_MAX_DENSE = 2**27

# The bits of the Conway polynomials of GF(2^e), by e. Loading galois outlasts most commands.
_CONWAY = {2: 0x7, 3: 0xB, 4: 0x13, 5: 0x25, 6: 0x5B, 7: 0x83, 8: 0x11D}


def as_array(values: ArrayLike, if_ragged: str) -> NDArray[Any]:
    """A user's nested lists, sparse array or classical code of qLDPC, as an array.

    Whole floats become integers. Rows of different lengths are refused in these words.
    """
    given: Any = values
    if hasattr(type(given), "generator") and hasattr(type(given), "matrix"):
        given = given.matrix
    elif hasattr(given, "toarray"):
        if math.prod(given.shape) > _MAX_DENSE:
            raise InputError(f"a sparse array of shape {given.shape} is too large for this")
        given = given.toarray()
    try:
        array = np.asarray(given)
    except ValueError as error:
        raise InputError(if_ragged) from error
    if array.dtype.kind == "f":
        with np.errstate(invalid="ignore"):
            whole = array.astype(np.int64)
        return whole if np.array_equal(whole, array) else array
    return array


def split_order(order: int, if_no_field: str) -> tuple[int, int]:
    """The p and e with order = p^e. Any other order is refused in these words."""
    p = next(divisor for divisor in range(2, order + 1) if order % divisor == 0)
    degree = round(math.log(order, p))
    if p**degree != order:
        raise InputError(if_no_field)
    return p, degree


@dataclass(frozen=True, eq=False, repr=False)
class FiniteField:
    """The field of p^e elements. An element's digits in base p are its coordinates.

    The methods work entry by entry on arrays, through logarithms. log[0] is so large that `exp` is
    0 at any sum that holds it, so products need no branch. Fields that `fits_bytes` also have whole
    tables of bytes, for the loops where one look-up matters.
    """

    characteristic: int
    degree: int
    exp: Elements
    log: NDArray[np.int32]
    successor: Elements  # x + 1

    @property
    def order(self) -> int:
        return len(self.log)

    @functools.cached_property
    def tables(self) -> Tables:
        """The field as kernels take it."""
        units = self.order - 1
        minus = int(self.log[self.characteristic - 1])
        zech = self.log[self.successor[self.exp[: 2 * units]]]
        return Tables(self.characteristic, units, minus, self.exp.astype(np.int32), self.log, zech)

    def mul(self, left: ArrayLike, right: ArrayLike) -> Elements:
        return self.exp[self.log[np.asarray(left)] + self.log[np.asarray(right)]]

    def power(self, base: ArrayLike, exponent: ArrayLike) -> Elements:
        """With 0^0 = 1, and 0 for every other power of 0."""
        base, exponent = np.asarray(base), np.asarray(exponent, np.int64)
        values = self.exp[self.log[base] * exponent % (self.order - 1)]
        return values * ((base != 0) | (exponent == 0))

    def inverse(self, values: ArrayLike) -> Elements:
        return self.power(values, -1)

    def negative(self, values: ArrayLike) -> Elements:
        return self.mul(values, self.characteristic - 1)

    def add(self, left: ArrayLike, right: ArrayLike) -> Elements:
        left, right = np.asarray(left, self.exp.dtype), np.asarray(right, self.exp.dtype)
        if self.characteristic == 2:
            return left ^ right
        ratio = self.exp[self.log[right] + -self.log[left] % (self.order - 1)]
        return np.where(left == 0, right, self.mul(left, self.successor[ratio]))

    def subtract(self, left: ArrayLike, right: ArrayLike) -> Elements:
        return self.add(left, right if self.characteristic == 2 else self.negative(right))

    def elements(self, what: str, values: ArrayLike, dimensions: int) -> Elements:
        """An array from a user, checked to hold elements of this field."""
        array = as_array(values, f"the rows of {what} must all have one length")
        if array.ndim != dimensions:
            kind = "a vector" if dimensions == 1 else "a matrix"
            raise InputError(f"{what} must be {kind}, not an array of shape {array.shape}")
        if array.size and (
            array.dtype.kind not in "biu" or array.min() < 0 or array.max() >= self.order
        ):
            raise InputError(f"{what} must hold integers from 0 to {self.order - 1}")
        return array.astype(self.exp.dtype)

    def seeded(self, label: str, *shape: int) -> Elements:
        """Uniform elements that depend on `label` alone: SHAKE-256 never changes its output."""
        stream = hashlib.shake_256(label.encode()).digest(8 * math.prod(shape))
        return (np.frombuffer(stream, "<u8") % self.order).astype(np.uint16).reshape(shape)

    @property
    def fits_bytes(self) -> bool:
        """Whether this is one of GF(4), GF(8), ..., GF(256). The members below need that."""
        return self.characteristic == 2 and 4 <= self.order <= MAX_BYTE_ORDER

    @functools.cached_property
    def mul_table(self) -> Symbols:
        return self.mul(*np.ogrid[: self.order, : self.order]).astype(np.uint8)

    @functools.cached_property
    def inv_table(self) -> Symbols:
        """With 0 for the inverse of 0."""
        return self.inverse(np.arange(self.order)).astype(np.uint8)

    @functools.cached_property
    def powers(self) -> Symbols:
        """Entry (u, x) is x^u."""
        exponents, values = np.ogrid[: self.order, : self.order]
        return self.power(values, exponents).astype(np.uint8)

    @functools.cached_property
    def trace(self) -> Symbols:
        return np.bitwise_xor.reduce(self.powers[self.basis], axis=0)

    @property
    def basis(self) -> Symbols:
        """The polynomial basis: an element's bits are its coordinates."""
        return (1 << np.arange(self.degree)).astype(np.uint8)

    def dual_basis(self, basis: ArrayLike) -> Symbols:
        """The elements d_j with tr(basis_i d_j) = 1 exactly when i = j."""
        coordinates = self.trace[self.mul_table[np.asarray(basis)]].T @ self.basis
        if len(set(coordinates.tolist())) != self.order:
            raise ValueError("these elements are not a basis")
        return np.argsort(coordinates)[self.basis].astype(np.uint8)

    def bits(self, symbols: ArrayLike) -> Symbols:
        """The coordinates of each symbol, along a new last axis."""
        return (np.asarray(symbols, np.uint8)[..., None] & self.basis != 0).astype(np.uint8)

    def __reduce__(self) -> tuple[object, ...]:
        return _finite_field, (self.order,)

    def __repr__(self) -> str:
        return f"GF({self.order})"


@functools.lru_cache(maxsize=4)
def full_tables(field: FiniteField) -> FullTables:
    """For the kernels that logarithms would slow down. They are large, so few are kept."""
    values = np.arange(field.order, dtype=np.uint16)
    column = values[:, None]
    return FullTables(
        field.subtract(column, values), field.mul(column, values), field.inverse(values)
    )


def _powers_of_root(p: int, lower_terms: list[int]) -> list[int]:
    """The powers of X modulo a monic polynomial over GF(p), until they return to 1."""
    places = [p**i for i in range(len(lower_terms))]
    digits, powers = [1] + [0] * (len(lower_terms) - 1), [1]
    while True:
        shifted = zip([0, *digits[:-1]], lower_terms, strict=True)
        digits = [(digit - digits[-1] * term) % p for digit, term in shifted]
        value = sum(map(int.__mul__, digits, places))
        if value == 1:
            return powers
        powers.append(value)


def _powers_of_generator(p: int, degree: int) -> list[int]:
    if degree == 1:
        cycles = (_powers_of_root(p, [-root]) for root in range(1, p))
        return next(cycle for cycle in cycles if len(cycle) == p - 1)
    if p == 2 and degree in _CONWAY:
        return _powers_of_root(2, [_CONWAY[degree] >> i & 1 for i in range(degree)])
    return _powers_of_root(p, import_galois().conway_poly(p, degree).coeffs.tolist()[:0:-1])


@functools.cache
def _finite_field(order: int) -> FiniteField:
    rule = "q must be a prime power, and a power of two for qubits"
    p, degree = split_order(order, f"there is no field of {order} elements: {rule}")
    cycle = _powers_of_generator(p, degree)
    log = np.full(order, 2 * (order - 1), np.int32)
    log[cycle] = np.arange(order - 1)
    exp: NDArray[Any] = np.zeros(4 * order, np.uint16 if order <= MAX_ORDER else np.int32)
    exp[: 2 * (order - 1)] = cycle * 2
    values = np.arange(order)
    successor = (values - values % p + (values + 1) % p).astype(exp.dtype)
    return FiniteField(p, degree, exp, log, successor)


def finite_field(order: int, most: int = MAX_ORDER) -> FiniteField:
    """GF(order) on its Conway polynomial. Past `MAX_ORDER`, elements take 32 bits."""
    return _finite_field(require_integer("q", order, 2, most))


def binary_field(order: int) -> FiniteField:
    """GF(order), for a power of two from 4 to 256."""
    if order < 2 or order & (order - 1):
        raise InputError(f"q must be a power of two, not {order}")
    if not 4 <= order <= MAX_BYTE_ORDER:
        raise InputError(f"q must be between 4 and {MAX_BYTE_ORDER}, not {order}")
    return finite_field(order)
