"""From operators over a field to operators over a subfield, by a scheme's inner code."""

import functools
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from qsim_codes.algebra import linear, sparse
from qsim_codes.algebra.field import Elements
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.algebra.schemes import Scheme
from qsim_codes.codes.operators import Basis, Kind


def active_first(qudits: int, active: int, parts: int, active_parts: int) -> linear.Indices:
    """The order of the logical qudits' parts, numbered qudit by qudit, with the active first."""
    qudit, part = np.divmod(np.arange(qudits * parts), parts)
    return np.argsort((qudit >= active) | (part >= active_parts), kind="stable")


@dataclass(frozen=True, eq=False)
class Concatenation:
    """One block, in which qudit j stores twist[j]·v in the sites from j·μ up to (j + 1)·μ."""

    scheme: Scheme
    block: int
    twist: Elements
    inner_checks: Elements | None = None  # if a lighter basis than the systematic one is known

    @functools.cached_property
    def _inner_code(self) -> tuple[Elements, Elements]:
        """The inner Z checks, and the r_i with v = Σ r_i·(site i), which Z operators act by."""
        over, forms = self.scheme.extension, self.scheme.forms[self.block]
        generator = over.pairing(over.basis, forms)
        information = linear.row_reduce(over.subfield, generator)[1]
        readout = np.zeros_like(forms)
        readout[information] = over.dual_basis(forms[information])
        if self.inner_checks is not None:
            return self.inner_checks, readout
        return linear.null_space(over.subfield, generator), readout

    def _multiples(self, basis: Basis, matrix: Sparse, scalars: Elements) -> Sparse:
        """Row i·e + k is scalars[k] times row i, site by site."""
        over, size = self.scheme.extension, self.scheme.size
        field, rows = over.field, matrix.shape[0]
        scale, forms = self.twist, self.scheme.forms[self.block]
        if basis == "z":
            scale, forms = field.inverse(scale), self._inner_code[1]
        symbols, which = np.unique(
            field.mul(matrix.data, scale[matrix.indices]), return_inverse=True
        )
        parts = []
        for scalar in scalars:
            sites = sparse.compress(over.pairing(field.mul(scalar, symbols), forms))[which]
            columns = sites.indices + np.repeat(matrix.indices * size, np.diff(sites.indptr))
            entries = sites.data, columns, sites.indptr[matrix.indptr]
            parts.append(Sparse(entries, shape=(rows, len(scale) * size)))
        return sparse.stack(parts)[
            np.arange(rows * len(scalars)).reshape(len(scalars), -1).T.ravel()
        ]

    def operators(self, kind: Kind, basis: Basis, outer: Sparse, active: int) -> Sparse:
        """The operators of this kind, from those of an outer code with `active` active qudits."""
        scheme, over = self.scheme, self.scheme.extension
        scalars = scheme.logical_bases[self.block] if kind == "logical" else over.basis
        rows = self._multiples(basis, outer, scalars if basis == "x" else over.dual_basis(scalars))
        if kind == "logical":
            return rows[active_first(outer.shape[0], active, over.degree, scheme.capacity)]
        if basis == "x" or scheme.size == over.degree:
            return rows
        qudits = scipy.sparse.eye_array(len(self.twist), dtype=np.uint16)
        inner = scipy.sparse.kron(qudits, sparse.compress(self._inner_code[0]), format="csr")
        return sparse.stack([inner, rows])


def concatenated_entries(scheme: Scheme, qudits: int, outer_entries: int) -> int:
    """About how many entries a block holds, if half of the outer entries are of each type."""
    degree, density = scheme.extension.degree, 1 - 1 / scheme.extension.subfield.order
    sites = max(1.0, density * (scheme.size + degree) / 2)
    return int(outer_entries * degree * sites) + 4 * qudits * (scheme.size - degree)
