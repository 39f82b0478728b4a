"""A code whose operators are known over GF(q), with qubit blocks if q is a power of two."""

import abc
import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qsim_codes.algebra import gf2, sparse
from qsim_codes.algebra.field import Elements, FiniteField
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.algebra.lean import lean_scheme
from qsim_codes.algebra.schemes import Scheme, compact_scheme
from qsim_codes.codes.base import (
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
from qsim_codes.codes.qudits.factor import Factor
from qsim_codes.codes.qudits.random_checks import RandomChecks
from qsim_codes.codes.reduction.concatenation import Concatenation, concatenated_entries
from qsim_codes.codes.reduction.inner import inner_code
from qsim_codes.errors import InputError, require_integer, spelled

MAX_QUDITS = 1 << 26
MAX_GATE_ORDER = 16
# Sparse arithmetic needs about 20 bytes an entry while it works.
MAX_BUILT_ENTRIES = 60_000_000


class QuditCode(Code):
    """A CSS subsystem code over GF(q), with a transversal C^(r−1)Z on some logical qudits.

    Operators are the rows of SciPy sparse arrays, whose entries are field elements in galois's
    integer form. In odd characteristic there is no qubit form, and `qubits` is 0.

    The functions of `qsim_codes.codes.constructions` return these. The class itself is abstract.

    Args:
        field: The finite field.
        description: The code's name or label.
        qudits: The number of physical qudits in a block.
        logical_qudits: The number of logical qudits in a block.
        gate: `gate_order`, `active_qudits` and `target_qudits`, or None if there is no gate.

    Attributes:
        gate_order: r, the number of blocks that the gate acts on; None if there is no gate.
        active_qudits: The first logical qudits, which may be in any state during the gate.
        target_qudits: The first of those, on which it acts. It leaves the others alone.
        factors: The factors, if the code is a product.
        gauge_factors: The same, but only if it is a subsystem product.
        boundaries: The factors' boundary maps, if it is a homological product.
        outer: The code over a larger field that it was reduced from, if any.

    Examples:
        >>> from qsim_codes.codes import load_code
        >>> code = load_code("rs:q=7,a=2,b=3,lo=2,hi=3")
        >>> code, code.gate_order
        (<Code rs:q=7,a=2,b=3,lo=2,hi=3: [[7, 1, 3]] on qudits of GF(7)>, 3)
    """

    gate_order: int | None
    factors: Sequence[Factor] = ()
    gauge_factors: Sequence[Factor] = ()
    boundaries: Sequence[Elements] = ()
    outer: "QuditCode | None" = None
    _is_lean = False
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
            self.logical_qubits = logical_qudits * field.degree
            self.logical_ccz = self.target_qudits * self.scheme.capacity * (self.gate_order == 3)
            self.qubits = qudits * self.scheme.size

    @property
    def scheme(self) -> Scheme:
        """How a qudit is stored in qubits, and its gate made of CCZs. Only for q = 2^e."""
        return (lean_scheme if self._is_lean else compact_scheme)(self.field_order)

    def _make_lean(self) -> None:
        """For a code that is still being built."""
        self._is_lean = True
        self.qubits = self.qudits * self.scheme.size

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
        """The code's operators over GF(q).

        Args:
            kind: `gauge`, `stabilizer` or `logical`.
            basis: The operators' type, `x` or `z`.
            block: Which of the gate's r blocks, counted from 0.

        Returns:
            A sparse array with a row for each operator and a column for each qudit.
        """
        if (kind := spelled(kind, KINDS)) not in KINDS:
            raise InputError(f"the kinds of operator are {', '.join(KINDS)}, not {kind!r}")
        require_fits("its operators", self.entries, MAX_BUILT_ENTRIES)
        last = max(3, self.gate_order or 0) - 1
        return self._operators(kind, require_basis(basis), require_integer("block", block, 0, last))

    @functools.cached_property
    def logical_order(self) -> NDArray[np.int64]:
        """For a product, the place of each logical qudit in the grid of the factors' logicals."""
        return np.arange(self.logical_qudits)

    def over_field(self) -> "QuditCode":
        return self

    def measured_checks(self, basis: Basis, redundancy: int) -> Sparse:
        """What a round measures, over GF(q).

        Args:
            basis: The checks' type, `x` or `z`.
            redundancy: The number of redundant checks on each line, if the code has lines.

        Returns:
            A row for each check.
        """
        if redundancy:
            raise InputError(f"{self.description} has no lines that take redundant checks")
        return self.operators("gauge", basis)

    def flips(self, basis: Basis, block: int) -> Callable[[NDArray[Any]], Elements]:
        """A function that tells what an error on qudits does to the logical qudits.

        Args:
            basis: The type of the stabilizers and logicals that see the error.
            block: The block that the error is on.

        Returns:
            A function from an error to its value on each logical, active ones first. All the values
            are zero if a stabilizer sees the error.
        """
        matrices = [self.operators(kind, basis, block) for kind in KINDS[1:]]

        def of(word: NDArray[Any]) -> Elements:
            seen, values = (sparse.times_dense(self.field, m, word[:, None]) for m in matrices)
            return values.ravel() * (not seen.any())

        return of

    def from_outer(self, error: Basis, block: int, word: NDArray[Any]) -> Elements:
        """The errors on this code that stand for the multiples of an error on `outer`.

        Args:
            error: The error's type, `x` or `z`.
            block: The block that it is on.
            word: Its value on each qudit of `outer`.

        Returns:
            A row for each multiple, and none if there is no outer code.
        """
        return np.zeros((0, self.qudits), np.uint16)

    def addresses_each_qudit(self) -> bool:
        """Whether its structure alone shows that the gate can target any one active qudit."""
        return False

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
        first = self.scheme.size * np.flatnonzero(self.coefficients)[:, None, None]
        site = Gate.from_triples(self.scheme.triples)
        return Gate((first + layer).reshape(-1, 3) for layer in site.layers)

    @property
    def physical_ccz(self) -> int:
        if not self.is_named:  # A subclass may have replaced the gate.
            return len(self.gate)
        sites = int(np.count_nonzero(self.coefficients)) if self.logical_ccz else 0
        return sites and sites * len(self.scheme.triples)

    def _content(self) -> Iterator[ArrayLike]:
        if self.qubits:
            yield from super()._content()
            return
        yield self.field_order, self.gate_order or 0, self.active_qudits, self.target_qudits
        yield self.coefficients
        for block, name in itertools.product(range(self.gate_order or 1), OPERATOR_NAMES.values()):
            yield from matrix_content(self.operators(*name, block))

    def twist(self, block: int) -> Elements:
        """What each qudit's value is multiplied by before it is stored in qubits.

        Block 2 stores c·v at a site whose gate has the coefficient c, so plain CCZs are enough.

        Args:
            block: 0, 1 or 2.

        Returns:
            A non-zero field element for each qudit.
        """
        if block == 2 and self.logical_ccz:
            return np.maximum(self.coefficients.ravel(), 1).astype(np.uint16)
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
        scheme = self.scheme
        entries = concatenated_entries(scheme, self.qudits, self.entries)
        require_fits("its qubit operators", entries, MAX_BUILT_ENTRIES)
        lightest = None
        if self.field.fits_bytes:
            masks = np.array(inner_code(scheme, index).parity_checks, np.int64)
            lightest = (masks[:, None] >> np.arange(scheme.size) & 1).astype(np.uint16)
        inner = Concatenation(scheme, index, self.twist(index), lightest)
        active = self.target_qudits if self.logical_ccz else 0
        return {
            name: gf2.sparse(inner.operators(*which, self.operators(*which, index), active))
            for name, which in OPERATOR_NAMES.items()
        }

    def algebraic_findings(self) -> list[Finding]:
        findings, r = self.structural_findings(), self.gate_order or 1
        random = RandomChecks(self.field, self.operators, r)
        if random.are_quick(self.entries):
            findings.append(random.commutation())
            if self.gate_order:
                counts = self.active_qudits, self.target_qudits
                findings.append(random.gate(self.coefficients, *counts))
        return findings + self._scheme_findings()

    def _scheme_findings(self) -> list[Finding]:
        if not self.logical_ccz or self.field_order == 2:
            return []
        claim = "the multiplication scheme and the embedding turn qudit CCZ into qubit CCZs"
        holds = self.scheme.gives_ccz()
        return [Finding(claim, holds, "exact, on every triple of basis elements")]
