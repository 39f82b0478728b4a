"""The `% Field:` line of MTXE, QDistRnd's dialect of Matrix Market, and what values then mean."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra.field import finite_field
from qsim_codes.codes.matrix_files.entries import prime_power, refuse_first, require_elements
from qsim_codes.errors import InputError, unknown_name

FIELD_LINE = re.compile(r"\s*%+\s*field\s*[:=]", re.IGNORECASE)

_ORDER = re.compile(
    r"[:=][\s,;]*GF\s*\(\s*([0-9]{1,9})\s*(?:(?:\^|\*\*)\s*([0-9]{1,2})\s*)?\)", re.I
)
# The polynomial ends at the first blank that has no operator beside it. Other records may follow.
_POLYNOMIAL = re.compile(
    r"PrimitiveP\s*\(\s*x\s*\)\s*:\s*((?:[^\s,;]|(?<=[-+*^])\s+|\s+(?=[-+*^]+\s*[0-9x]|x\b))*)",
    re.IGNORECASE,
)
_TERM = re.compile(r"([+-])([0-9]{1,9})?(\*?x(?:\^([0-9]{1,2}))?)?")
_FORMATS = ("additiveint", "powerint", "vectorint")


def _coefficients(text: str, prime: int, degree: int) -> list[int]:
    """A polynomial's coefficients, the leading one first."""
    compact = "".join(text.lower().replace("**", "^").split())
    coefficients = [0] * (degree + 1)
    for term in re.findall(r"[+-][^+-]*", compact if compact.startswith("-") else f"+{compact}"):
        parts = _TERM.fullmatch(term)
        if parts is None or len(term) == 1:
            raise InputError(f"cannot read the polynomial {text.strip()!r}. Write it like x^3+x+1")
        power = int(parts[4] or 1) if parts[3] else 0
        if power > degree:
            coefficients[0] = 0
            break
        coefficients[degree - power] += int(parts[1] + (parts[2] or "1"))
    if coefficients[0] % prime == 0:
        raise InputError(f"the polynomial {text.strip()} must have degree {degree}")
    return [coefficient % prime for coefficient in coefficients]


def _powers_of_root(prime: int, degree: int, polynomial: str | None) -> NDArray[np.int64]:
    """The powers of the file's primitive element, in the field on the Conway polynomial."""
    table = finite_field(prime**degree).exp[: prime**degree - 1].astype(np.int64)
    if polynomial is None:
        return table
    # Evaluate the polynomial at every power at once, digit by digit.
    cycle = len(table)
    digits = table[:, None] // prime ** np.arange(degree) % prime
    exponents = np.arange(cycle)
    terms = enumerate(reversed(_coefficients(polynomial, prime, degree)))
    values = sum(c * digits[exponents * power % cycle] for power, c in terms) % prime
    roots = np.flatnonzero(~np.any(values, axis=1) & (np.gcd(exponents, cycle) == 1))
    if not len(roots):
        raise InputError(f"{polynomial.strip()} is not a primitive polynomial over GF({prime})")
    return table[exponents * roots[0] % cycle]


@dataclass(frozen=True)
class Notation:
    """How a file writes the elements of its field."""

    order: int
    style: str = "additiveint"
    powers: NDArray[np.int64] | None = None

    @classmethod
    def parse(cls, line: str) -> "Notation":
        named = _ORDER.match(line, len(re.split("[:=]", line)[0]))
        if named is None:
            raise InputError("write the field like GF(7), GF(8) or GF(2^3)")
        order = int(named[1]) ** int(named[2] or 1)
        prime, degree = prime_power(order)
        stated = re.search(r"(?<![\w-])format\s*:\s*(\w+)", line, re.IGNORECASE)
        style = stated[1].lower() if stated else _FORMATS[degree > 1]
        if style not in _FORMATS:
            raise unknown_name("format", style, _FORMATS)
        if style == "additiveint":
            return cls(order)
        polynomial = _POLYNOMIAL.search(line)
        return cls(order, style, _powers_of_root(prime, degree, polynomial and polynomial[1]))

    def elements(self, values: NDArray[np.int64], place: Callable[[int], str]) -> NDArray[np.int64]:
        prime, degree = prime_power(self.order)
        if self.powers is None:
            return values % prime
        if self.style == "powerint":
            refuse_first(
                values < -1,
                lambda i: f"{place(i)}: {values[i]} is neither an exponent nor −1, which is zero",
            )
            return np.where(values == -1, 0, self.powers[values % len(self.powers)])
        values = np.where(values < 0, values % prime, values)  # So −1 is the negative of one.
        require_elements(values, self.order, place)
        weights = prime ** np.arange(degree)
        basis = self.powers[:degree, None] // weights % prime
        return ((values[:, None] // weights % prime) @ basis % prime) @ weights
