"""The subsystem product of two quantum Reed-Solomon codes (`def:subhomprod`), in factored form."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from qsim_codes.algebra.embeddings import embedding
from qsim_codes.algebra.field import Symbols, binary_field
from qsim_codes.algebra.linear import matmul
from qsim_codes.algebra.schemes import multiplication_scheme
from qsim_codes.codes.base import Basis, Block, Code, Distance, Finding
from qsim_codes.codes.bounds.grid import Axis
from qsim_codes.codes.gate import Gate
from qsim_codes.codes.reed_solomon import gate as monomials
from qsim_codes.codes.reed_solomon.block import ReedSolomonBlock
from qsim_codes.codes.reed_solomon.classical import QuantumReedSolomon
from qsim_codes.errors import InputError, require_integer

# A line's redundant bits must fit one machine word in the decoder.
MAX_REDUNDANCY = 7


def most_redundancy(factors: monomials.Factors) -> int:
    """A line's checks form an MDS code, whose length is at most q + 1."""
    most_checks = max(max(f.a, f.length - f.b) for f in factors)
    return min(MAX_REDUNDANCY, factors[0].field.order + 1 - most_checks)


class ReedSolomonProduct(Code):
    """Qudits of GF(q) at the points (x, y), for q a power of two from 4 to 256.

    Factor i has X checks RS(a[i]) and Z checks RS(q − b[i]). The logical qudits with exponents
    from lo[i] up to hi[i] carry a transversal CCZ. One value in each gives a single quantum
    Reed-Solomon code, and without `lo` and `hi` there is no gate.

    >>> code = ReedSolomonProduct(8, a=(2, 2), b=(3, 6), lo=(2, 2), hi=(3, 3))
    >>> code.qubits, code.logical_ccz, code.distance.z
    (384, 2, (8, 8))
    """

    decoded_as = "grid"
    _caches = (*Code._caches, "coefficients", "gate")

    def __init__(
        self,
        q: int,
        *,
        a: Sequence[int],
        b: Sequence[int],
        lo: Sequence[int] | None = None,
        hi: Sequence[int] | None = None,
    ) -> None:
        self.field = field = binary_field(require_integer("q", q, 2))
        if (lo is None) != (hi is None):
            raise InputError("give both lo and hi for a gate, or neither")
        given = {"a": a, "b": b, "lo": lo, "hi": hi}
        values = {
            key: [require_integer(key, value, 0) for value in row]
            for key, row in given.items()
            if row is not None
        }
        if {len(row) for row in values.values()} not in ({1}, {2}):
            raise InputError(f"{', '.join(values)} must have one value each, or two values each")
        columns = [values.get(key, [None] * len(a)) for key in given]
        factors = [QuantumReedSolomon.checked(field, *row) for row in zip(*columns, strict=True)]
        if len(factors) == 1:
            factors.append(QuantumReedSolomon(field, 1, 0, 1, range(int(lo is not None))))
        self.factors = tuple(factors)
        if (monomial := monomials.obstruction(factors)) is not None:
            name = " ".join(f"{v}^{u}" for v, u in zip("XY", monomial[: len(a)], strict=False))
            raise InputError(
                f"these parameters do not support a transversal CCZ: {name} is a product of three "
                "active monomials, and also a product with a stabilizer in it (with X^q = X). "
                "Lower a or b, or move lo and hi; without lo and hi the code is a plain memory."
            )

        listed = ",".join(f"{key}={'/'.join(map(str, row))}" for key, row in values.items())
        if type(self) is ReedSolomonProduct:  # A subclass may be another code.
            self.description = f"rs:q={q},{listed}"
            self._named_as = self.description, functools.partial(ReedSolomonProduct, q, **values)
        self.field_order = field.order
        self.qudits = math.prod(factor.length for factor in factors)
        self.logical_qudits = math.prod(factor.dimension for factor in factors)
        self.active_qudits = math.prod(len(factor.active) for factor in factors)
        self.qubits = self.qudits * multiplication_scheme(q).size
        self.logical_qubits = self.logical_qudits * field.degree
        self.logical_ccz = self.active_qudits * embedding(q).size
        self.max_redundancy = most_redundancy(factors)

    @functools.cached_property
    def coefficients(self) -> Symbols:
        """The gate is CCZ^c at each point, with c from this grid (`def:transversal`)."""
        return monomials.coefficients(self.factors)

    def encode(self, message: Symbols) -> Symbols:
        """The word on the grid that encodes a grid of values of the active qudits."""
        first, second = (factor.encoding() for factor in self.factors)
        message = np.asarray(message)
        if (
            message.shape != (len(first), len(second))
            or not np.isin(message, range(self.field_order)).all()
        ):
            raise InputError(
                f"a message is a {len(first)} × {len(second)} grid of integers "
                f"below {self.field_order}"
            )
        return matmul(self.field, matmul(self.field, first.T, message), second)

    def _build_gate(self) -> Gate:
        gated = np.repeat(self.coefficients.ravel(), self.qubits // self.qudits)
        return Gate.transversal(np.flatnonzero(gated))

    def grid_axes(self, error: Basis) -> tuple[Axis, Axis] | None:
        first, second = (
            Axis(f.length, f.a, f.b, f.active.start, f.active.stop) for f in self.factors
        )
        if second.length == 1:
            return None
        return (first.mirrored(), second.mirrored()) if error == "x" else (first, second)

    @functools.cached_property
    def plain_distance(self) -> Distance:
        return Distance(x=self._distance_against("z"), z=self._distance_against("x"))

    def _distance_against(self, basis: Basis) -> tuple[int, int]:
        """Bounds for the errors that checks of this type detect: see docs/distance.md."""
        a1, a2 = (factor.checks(basis).dimension for factor in self.factors)
        b1, b2 = (factor.normalizer(basis).dimension for factor in self.factors)
        tensor = (a1 + 1) * (a2 + 1)
        if self.factors[1].length == 1:
            return tensor, tensor
        q = self.field_order
        degree = max(a1 + b2, a2 + b1) - 2
        diagonal = degree + 2
        if degree >= q - 1:
            # Otherwise the word on several diagonals may be a gauge operator. At u + v = D + 1 its
            # moment is C(v, q − 1 − u), which is odd when u and v together set every bit.
            pairs = ((u, degree + 1 - u) for u in range(a1, b1))
            logical = any(a2 <= v < b2 and u | v == q - 1 for u, v in pairs)
            diagonal = (degree - q + 3) * q if logical else tensor
        return min(tensor, max(b1, b2) + 1), min(tensor, diagonal)

    def _block(self, index: int) -> Block:
        twist = np.ones_like(self.coefficients)
        if index == 2:
            twist = np.where(self.coefficients == 0, twist, self.coefficients)
        return ReedSolomonBlock(self.factors, index, twist)

    def algebraic_findings(self) -> list[Finding]:
        def pairing_holds(factor: QuantumReedSolomon) -> bool:
            x, z = (np.vstack([factor.logicals(b), factor.checks(b).generator]) for b in ("x", "z"))
            expected = np.zeros((len(x), len(z)), np.uint8)
            np.fill_diagonal(expected[: factor.dimension, : factor.dimension], 1)
            return np.array_equal(matmul(self.field, x, z.T), expected)

        q = self.field_order
        findings = [
            Finding(
                f"over GF({q}), each factor's checks commute and its logicals are dual bases",
                all(map(pairing_holds, self.factors)),
                "exact",
            )
        ]
        if self.logical_ccz:
            findings += [
                Finding(
                    f"over GF({q}), the coefficients give CCZ on the active qudits",
                    monomials.coefficients_hold(self.factors, self.coefficients),
                    "exact, on every monomial",
                ),
                Finding(
                    "the multiplication scheme and the embedding turn qudit CCZ into qubit CCZs",
                    multiplication_scheme(q).holds() and embedding(q).holds(),
                    "exact, on every triple of basis elements",
                ),
            ]
        return findings
