"""Any code as a `QuditCode`, and as the factors that it brings to a product."""

import functools

import numpy as np

from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.algebra.gfq import sparse
from qsim_codes.algebra.gfq.field import Elements, finite_field
from qsim_codes.codes.base import BASES, Basis, Code, Distance, Finding
from qsim_codes.codes.catalog import load_code
from qsim_codes.codes.operators import Kind
from qsim_codes.codes.qudits.code import QuditCode
from qsim_codes.codes.qudits.factor import MAX_LENGTH, Factor
from qsim_codes.codes.qudits.products import SubsystemProduct
from qsim_codes.codes.reed_solomon.factor import ReedSolomonFactor
from qsim_codes.codes.reed_solomon.product import ReedSolomonProduct
from qsim_codes.errors import InputError


class _WholeField(SubsystemProduct):
    """A preset, or another member of its family, with the coefficients that its circuits use."""

    def __init__(self, code: ReedSolomonProduct) -> None:
        field, self._code = finite_field(code.field_order), code
        factors = [
            ReedSolomonFactor(
                field, range(f.length), f.a, f.b, f.active.start or None, f.active.stop or None
            )
            for f in code.factors
            if f.length > 1
        ]
        super().__init__(factors, code.description, 3 if code.logical_ccz else None)

    def _coefficients(self) -> Elements:
        return self._code.coefficients.astype(np.uint16).ravel()

    @functools.cached_property
    def plain_distance(self) -> Distance:
        return self._code.distance


class _Binary(QuditCode):
    def __init__(self, code: Code) -> None:
        # Over a field a gate is a coefficient for each site, which other gates cannot be.
        transversal = code.logical_ccz and code.gate.sites is not None
        gate = (3, code.logical_ccz, code.logical_ccz) if transversal else None
        super().__init__(finite_field(2), code.description, code.qubits, code.logical_qubits, gate)
        self._code, self.files_digest = code, code.files_digest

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


def qudit_form(code: str | Code) -> QuditCode:
    """A code with its operators and its gate over its own field.

    >>> code = qudit_form("qrs4")
    >>> code.operators("stabilizer", "x").toarray().tolist(), code.coefficients.tolist()
    ([[1, 1, 1, 1]], [1, 1, 1, 1])
    """
    code = load_code(code)
    if isinstance(code, QuditCode):
        return code
    return _WholeField(code) if isinstance(code, ReedSolomonProduct) else _Binary(code)


def factors_of(code: str | Code) -> list[Factor]:
    """The factors of a subsystem product, or else the code itself, which must have no gauge."""
    form = qudit_form(code)
    if isinstance(form, SubsystemProduct):
        return list(form.factors)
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
