"""A code whose operators are known over GF(q), with qubit blocks if q is a power of two."""

import abc
import functools
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qsim_codes.algebra import gf2
from qsim_codes.algebra.field import MAX_ORDER
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.algebra.gfq.field import Elements, FiniteField
from qsim_codes.algebra.gfq.schemes import compact_scheme, compact_scheme_holds
from qsim_codes.codes.base import (
    BASES,
    Basis,
    Block,
    Code,
    Finding,
    matrix_content,
    require_basis,
    require_fits,
)
from qsim_codes.codes.block import OPERATOR_NAMES
from qsim_codes.codes.gate import Gate
from qsim_codes.codes.matrix_code import MatrixBlock
from qsim_codes.codes.operators import KINDS, Kind
from qsim_codes.codes.qudits import random_checks
from qsim_codes.codes.reduction.concatenation import Concatenation, concatenated_entries
from qsim_codes.codes.reduction.inner import inner_code
from qsim_codes.errors import InputError, require_integer

MAX_QUDITS = 1 << 26
MAX_GATE_ORDER = 16
# Sparse arithmetic needs about 20 bytes an entry while it works.
MAX_BUILT_ENTRIES = 60_000_000


class QuditCode(Code):
    """A CSS subsystem code over GF(q), with a transversal C^(r−1)Z on some logical qudits.

    Operators are the rows of SciPy sparse arrays, whose entries are field elements in galois's
    integer form. In odd characteristic there is no qubit form, and `qubits` is 0.

    Attributes:
        gate_order: r, the number of blocks that the gate acts on; None if there is no gate.
        active_qudits: The first logical qudits, which may be in any state during the gate.
        target_qudits: The first of those, on which it acts. It leaves the others alone.
    """

    gate_order: int | None
    _caches = (*Code._caches, "coefficients", "gate", "logical_order", "_terms")

    def __init__(
        self,
        field: FiniteField,
        description: str,
        qudits: int,
        logical_qudits: int,
        gate: tuple[int, int, int] | None = None,
    ) -> None:
        self.field, self.field_order, self.description = field, field.order, description
        self.qudits = require_integer("the number of qudits", qudits, 1, MAX_QUDITS)
        self.logical_qudits = logical_qudits
        self.gate_order, self.active_qudits, self.target_qudits = gate or (None, 0, 0)
        self.qubits = self.logical_qubits = self.logical_ccz = 0
        if field.characteristic == 2:
            scheme = compact_scheme(field.order)
            self.qubits, self.logical_qubits = qudits * scheme.size, logical_qudits * field.degree
            self.logical_ccz = self.target_qudits * scheme.capacity * (self.gate_order == 3)

    @abc.abstractmethod
    def _operators(self, kind: Kind, basis: Basis, block: int) -> Sparse: ...

    @property
    @abc.abstractmethod
    def entries(self) -> int:
        """About how many entries a block's six matrices hold over GF(q), without building them."""

    @abc.abstractmethod
    def structural_findings(self) -> list[Finding]:
        """What is proved exactly, without building the operators."""

    def _coefficients(self) -> Elements:
        return np.zeros(self.qudits, np.uint16)

    @functools.cached_property
    def coefficients(self) -> Elements:
        """The gate applies C^(r−1)Z^c to qudit j of the blocks, for entry c of this vector."""
        return self._coefficients()

    def operators(self, kind: Kind, basis: Basis, block: int = 0) -> Sparse:
        """The `gauge`, `stabilizer` or `logical` operators of one type on one of the r blocks."""
        if kind not in KINDS:
            raise InputError(f"the kinds of operator are {', '.join(KINDS)}, not {kind!r}")
        require_fits("its operators", self.entries, MAX_BUILT_ENTRIES)
        last = max(3, self.gate_order or 0) - 1
        return self._operators(kind, require_basis(basis), require_integer("block", block, 0, last))

    @property
    def gate_info(self) -> dict[str, Any] | None:
        """The gate over GF(q), for `code_info`."""
        if self.gate_order is None:
            return None
        return {
            "order": self.gate_order,
            "active_qudits": self.active_qudits,
            "logical_gates": self.target_qudits,
            "physical_gates": int(np.count_nonzero(self.coefficients)),
        }

    def _build_gate(self) -> Gate:
        if not self.logical_ccz:
            return Gate()
        require_fits("the list of its gate's sites", 3 * self.qubits)
        gated = np.repeat(self.coefficients != 0, self.qubits // self.qudits)
        return Gate.transversal(np.flatnonzero(gated))

    @property
    def physical_ccz(self) -> int:
        if not self.is_named:  # A subclass may have replaced the gate.
            return len(self.gate)
        sites = int(np.count_nonzero(self.coefficients)) if self.logical_ccz else 0
        return sites * self.qubits // self.qudits

    def _content(self) -> Iterator[ArrayLike]:
        if self.qubits:
            yield from super()._content()
            return
        yield self.field_order, self.gate_order or 0, self.active_qudits, self.target_qudits
        yield self.coefficients
        for block, name in itertools.product(range(self.gate_order or 1), OPERATOR_NAMES.values()):
            yield from matrix_content(self.operators(*name, block))

    def twist(self, block: int) -> Elements:
        """Block 2 stores c·v at a site with coefficient c, so that its CCZ needs no coefficient."""
        if block == 2 and self.logical_ccz:
            return np.maximum(self.coefficients, 1)
        return np.ones(self.qudits, np.uint16)

    def _block(self, index: int) -> Block:
        if not self.qubits:
            raise InputError(
                f"q must be a power of two for qubits and circuits, not {self.field_order}. "
                "`info` and `verify` work over any field."
            )
        return self._build_block(index)

    def _build_block(self, index: int) -> Block:
        return MatrixBlock.from_operators(self._qubit_operators(index), self.logical_ccz)

    def _qubit_operators(self, index: int) -> dict[str, Sparse]:
        scheme = compact_scheme(self.field_order)
        entries = concatenated_entries(scheme, self.qudits, self.entries)
        require_fits("its qubit operators", entries, MAX_BUILT_ENTRIES)
        lightest = None
        if 4 <= self.field_order <= MAX_ORDER:
            masks = np.array(inner_code(self.field_order, index).parity_checks)
            lightest = (masks[:, None] >> np.arange(scheme.size) & 1).astype(np.uint16)
        inner = Concatenation(scheme, index, self.twist(index), lightest)
        active = self.target_qudits if self.logical_ccz else 0
        return {
            f"{kind}_{basis}": gf2.sparse(
                inner.operators(kind, basis, self.operators(kind, basis, index), active)
            )
            for kind in KINDS
            for basis in BASES
        }

    def algebraic_findings(self) -> list[Finding]:
        findings = self.structural_findings() + random_checks.findings(self)
        if self.logical_ccz and self.field_order > 2:
            findings.append(
                Finding(
                    "the multiplication scheme and the embedding turn qudit CCZ into qubit CCZs",
                    compact_scheme_holds(compact_scheme(self.field_order)),
                    "exact, on every triple of basis elements",
                )
            )
        return findings
