"""The paper's own alphabet reduction (`lem:alphred`), to any subfield and for any r."""

import functools

import numpy as np

from qsim_codes.algebra import linear, sparse
from qsim_codes.algebra.field import Elements, finite_field
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.algebra.schemes import Extension, repetition_scheme
from qsim_codes.codes.base import Basis, Distance, Finding
from qsim_codes.codes.bounds.factors import reduced_bounds
from qsim_codes.codes.operators import Kind
from qsim_codes.codes.qudits.code import QuditCode
from qsim_codes.codes.reduction.concatenation import Concatenation, concatenated_entries
from qsim_codes.errors import InputError

_MAX_SITES = 8192


class ReducedCode(QuditCode):
    """r codes over GF(q′), for q = q′^e. Each repeats a qudit's e coordinates e^(r−1) times."""

    outer: QuditCode

    def __init__(self, outer: QuditCode, subfield: int) -> None:
        over = Extension(outer.field, finite_field(subfield))
        if outer.gate_order is None:
            raise InputError(
                f"the paper's reduction keeps a transversal gate, and {outer.description} has none"
            )
        if over.degree == 1:
            raise InputError(f"{outer.description} is over GF({subfield}) already")
        self._r = r = outer.gate_order
        if over.degree**r > _MAX_SITES:
            raise InputError(
                f"the paper's reduction would spend {over.degree}^{r} sites on each qudit, "
                f"and the limit is {_MAX_SITES:,}"
            )
        self.outer, self.files_digest = outer, outer.files_digest
        self._scheme, self._site_weights = repetition_scheme(over, r)
        super().__init__(
            over.subfield,
            f"reduced:code=[{outer.description}],q={subfield}",
            outer.qudits * self._scheme.size,
            outer.logical_qudits * over.degree,
            (r, outer.active_qudits, outer.target_qudits),
        )

    def _coefficients(self) -> Elements:
        return self._scheme.extension.pairing(self.outer.coefficients, self._site_weights).ravel()

    def _inner(self, block: int) -> Concatenation:
        return Concatenation(self._scheme, block % self._r, np.ones(self.outer.qudits, np.uint16))

    def _operators(self, kind: Kind, basis: Basis, block: int) -> Sparse:
        rows = self.outer.operators(kind, basis, block % self._r)
        return self._inner(block).operators(kind, basis, rows, self.active_qudits)

    def from_outer(self, error: Basis, block: int, word: np.ndarray) -> Elements:
        rows = sparse.compress(word[None])
        return self._inner(block).operators("logical", error, rows, 1).toarray()

    @property
    def entries(self) -> int:
        return concatenated_entries(self._scheme, self.outer.qudits, self.outer.entries)

    @functools.cached_property
    def plain_distance(self) -> Distance:
        # An X error must flip every copy of a coordinate, and a Z error needs only one.
        outer, e = self.outer.distance, self._scheme.extension.degree
        copies = self._scheme.size // e
        return Distance(x=reduced_bounds(outer.x, e, copies), z=reduced_bounds(outer.z, e, 1))

    def _scheme_holds(self) -> bool:
        """Whether Σ_i w_i Π_h (site i of block h) = τ Π_h v_h on a basis, with tr(τ) = 1."""
        over, r = self._scheme.extension, self._r
        # Each site stores one coordinate, so each tuple of basis elements should reach one site.
        stored = over.pairing(self._scheme.forms, over.basis)
        tuples = stored.argmax(axis=2)
        products = functools.reduce(over.field.mul, over.basis[tuples])
        tau = over.field.mul(self._site_weights, over.field.inverse(products))
        return bool(
            np.array_equal(stored, linear.identity(over.degree)[tuples])
            and np.unique(tuples, axis=1).shape[1] == over.degree**r == len(tau)
            and (tau == tau[0]).all()
            and over.trace[tau[0]] == 1
        )

    def structural_findings(self) -> list[Finding]:
        reduction = Finding(
            f"the sites of a qudit turn its gate into the same gate over GF({self.field_order})",
            self._scheme_holds(),
            "exact, on every tuple of basis elements",
        )
        return [*self.outer.structural_findings(), reduction]
