"""Any code as a `QuditCode`, and as the factors that it brings to a product."""

import functools

import numpy as np

from qsim_codes.algebra import sparse
from qsim_codes.algebra.field import Elements, finite_field
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.codes.base import BASES, Basis, Code, Distance, Finding
from qsim_codes.codes.operators import Kind
from qsim_codes.codes.qudits.code import QuditCode
from qsim_codes.codes.qudits.factor import MAX_LENGTH, Factor
from qsim_codes.errors import InputError


class _Binary(QuditCode):
    def __init__(self, code: Code) -> None:
        # Over a field a gate is a coefficient for each site, which other gates cannot be.
        alike = all(code.block(h).qubits == code.qubits for h in (1, 2))
        transversal = code.logical_ccz and alike and code.gate.sites is not None
        transversal = transversal and code.logical_gate.is_diagonal
        gate = (3, code.logical_ccz, code.logical_ccz) if transversal else None
        super().__init__(finite_field(2), code.description, code.qubits, code.logical_qubits, gate)
        self._code, self.files_digest = code, code.files_digest
        self.input_files = code.input_files
        if code.logical_ccz and not transversal:
            self.active_qudits = min(code.block(h).active_qubits for h in range(3))

    def _operators(self, kind: Kind, basis: Basis, block: int) -> Sparse:
        return self._code.block(block).operators(kind, basis).astype(np.uint16)

    def _coefficients(self) -> Elements:
        sites = self._code.ccz_sites if self.gate_order else np.zeros(0)
        return np.isin(np.arange(self.qudits), sites).astype(np.uint16)

    @property
    def entries(self) -> int:
        return self._code.block().operator_entries() + self._code.block().check_entries(0)

    @functools.cached_property
    def plain_distance(self) -> Distance:
        return self._code.distance

    def structural_findings(self) -> list[Finding]:
        return self._code.algebraic_findings()


def over_field(code: Code) -> QuditCode:
    """The code over its own field, which is GF(2) if only its qubits are known."""
    return code.over_field() or _Binary(code)


def factors_of(code: Code) -> list[Factor]:
    """The factors of a subsystem product, or else the code itself, which must have no gauge."""
    form = over_field(code)
    if form.gauge_factors:
        return list(form.gauge_factors)
    if form.qudits > MAX_LENGTH:
        raise InputError(
            f"a factor has at most {MAX_LENGTH:,} qudits, and {form.description} has "
            f"{form.qudits:,}"
        )
    x, z = (form.operators("gauge", basis) for basis in BASES)
    if sparse.times_dense(form.field, x, z.toarray().T).any():
        raise InputError(f"{form.description} has gauge qudits, so it cannot be a factor")
    factor = Factor(form.field, x.toarray(), z.toarray(), form.description)
    factor.logicals = {basis: form.operators("logical", basis).toarray() for basis in BASES}
    factor.digest = form.files_digest
    return [factor]
