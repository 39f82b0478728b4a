"""One block of qubits: its operators, and the checks that a round measures on it."""

import abc
import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.codes.checks import Checks, repeated_checks
from qsim_codes.codes.logicals import ByBasis, commuting_products, dual_logicals
from qsim_codes.codes.operators import (
    BASES,
    KINDS,
    Basis,
    Kind,
    bit_matrix,
    other_basis,
    require_basis,
)
from qsim_codes.errors import InputError, require_integer, require_name

OPERATOR_NAMES = {f"{kind}_{basis}": (kind, basis) for kind in KINDS for basis in BASES}


class Block(abc.ABC):
    """A binary CSS subsystem code. Its operators are the rows of sparse 0/1 matrices.

    A subclass must define `gauge`. Everything else is worked out from that, and a subclass may
    replace any of it. If you have the matrices at hand, `MatrixBlock` is simpler.

    Attributes:
        repairable_flips: How many X errors on one qudit its inner code corrects by itself.
        decoded_as: The structure that an algebraic decoder can use, or None. A `grid` or
            `punctured` block also has `line_checks`, and a `homological` block has `factors` and
            `inner`.
        schedule: The order of each check's CNOTs, or None to search for one. It has a row for
            each X check and then each Z check, and a column for each layer. An entry is the qubit
            that the check meets in that layer, or −1 if it waits.

    Examples:
        >>> import scipy.sparse
        >>> class FourQubits(Block):
        ...     def gauge(self, basis):
        ...         return scipy.sparse.csr_array([[1, 1, 1, 1]], dtype="uint8")
        >>> FourQubits()
        <FourQubits: [[4, 2]] on qubits, 2 active>
    """

    repairable_flips: int = 0
    decoded_as: str | None = None
    schedule: NDArray[np.int64] | None = None
    _caches: tuple[str, ...] = ("_stabilizer_rows", "_logical_rows", "_built_checks")

    @functools.cached_property
    def qubits(self) -> int:
        """The number of physical qubits."""
        return self.gauge("x").shape[1]

    @functools.cached_property
    def logical_qubits(self) -> int:
        """The number of logical qubits."""
        return self.logicals("x").shape[0]

    @functools.cached_property
    def active_qubits(self) -> int:
        """How many of the first logical qubits carry the gate, by default all of them.

        The others are spectators, which must be in |0> during the gate.
        """
        return self.logical_qubits

    @abc.abstractmethod
    def gauge(self, basis: Basis) -> Sparse:
        """Light generators of the gauge group, which holds the stabilizers too.

        Args:
            basis: The operators' type, `x` or `z`.

        Returns:
            A `scipy.sparse.csr_array` of 0 and 1, with a row for each operator. For a stabilizer
            code these are just its checks.
        """

    def stabilizers(self, basis: Basis) -> Sparse:
        """Generators of the stabilizers.

        Args:
            basis: The operators' type, `x` or `z`.

        Returns:
            A row for each operator.
        """
        return self._stabilizer_rows[require_basis(basis)]

    def logicals(self, basis: Basis, count: int | None = None) -> Sparse:
        """Bare logical operators. Row i of one type anticommutes with row i of the other alone.

        Args:
            basis: The operators' type, `x` or `z`.
            count: How many to return, from the first on. By default all.

        Returns:
            A row for each operator.
        """
        return self._logical_rows[require_basis(basis)][:count]

    def operators(self, kind: Kind, basis: Basis) -> Sparse:
        """The result of `gauge`, `stabilizers` or `logicals`, chosen by name.

        Args:
            kind: `gauge`, `stabilizer` or `logical`.
            basis: The operators' type, `x` or `z`.

        Returns:
            A row for each operator.
        """
        methods = {"gauge": self.gauge, "stabilizer": self.stabilizers, "logical": self.logicals}
        return methods[require_name("kind of operator", kind, methods)](require_basis(basis))

    def checks(self, basis: Basis, redundancy: int) -> Checks:
        """What a round measures.

        Args:
            basis: The checks' type, `x` or `z`.
            redundancy: The number of redundant checks on each line. A block with no lines
                measures each of its gauge operators this many more times.

        Returns:
            The operators, and the products of their outcomes that serve as detectors.
        """
        key = require_basis(basis), require_integer("the redundancy", redundancy, 0)
        if key not in self._built_checks:
            self._built_checks[key] = self._build_checks(*key)
        return self._built_checks[key]

    def _build_checks(self, basis: Basis, redundancy: int) -> Checks:
        own, other = self.gauge(basis), self.gauge(other_basis(basis))
        return repeated_checks(own, other, self.stabilizers(basis), redundancy, basis.upper())

    def check_entries(self, redundancy: int) -> int:
        """An estimate of the checks' size, so that a round too large for memory is never built.

        Args:
            redundancy: As for `checks`.

        Returns:
            About how many non-zero entries the X and Z checks hold together.
        """
        return sum(self.gauge(basis).nnz for basis in BASES) * (1 + redundancy)

    def operator_entries(self) -> int:
        """About how many non-zero entries the stabilizers and logicals hold."""
        return sum(self.stabilizers(basis).nnz + self.logicals(basis).nnz for basis in BASES)

    @property
    def balanced(self) -> "Block":
        """The same block, with generators that spread evenly over its qubits if it has a choice."""
        return self

    def gate_space(self) -> Sparse:
        """The active X logicals and the X stabilizers. The gate's input sums over their span."""
        return gf2.stack([self.logicals("x", self.active_qubits), self.stabilizers("x")])

    def crossing_lines(self) -> list[tuple[NDArray[np.int64], list[NDArray[np.uint8]]]]:
        """The lines of a grid along which a factory encodes the gate's input. By default none.

        Returns:
            For each line its qubits, and groups of X operators on them that span what `gate_space`
            has there. The same group of all the lines together holds states that can be prepared
            apart, and each group's states are contained in those of the group before.
        """
        return []

    def _checked_gauge(self) -> ByBasis:
        x = bit_matrix("the X gauge operators", self.gauge("x"))
        z = bit_matrix("the Z gauge operators", self.gauge("z"), x.shape[1])
        if not all(isinstance(self.gauge(basis), Sparse | csr_matrix) for basis in BASES):
            raise InputError("a block's gauge operators must be a scipy.sparse.csr_array")
        return {"x": x, "z": z}

    @functools.cached_property
    def _stabilizer_rows(self) -> ByBasis:
        gauge = self._checked_gauge()
        return {b: commuting_products(gauge[b], gauge[other_basis(b)]) for b in BASES}

    @functools.cached_property
    def _logical_rows(self) -> ByBasis:
        return dual_logicals(self._checked_gauge(), {b: self.stabilizers(b) for b in BASES}, {})

    @functools.cached_property
    def _built_checks(self) -> dict[tuple[Basis, int], Checks]:
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in self._caches}

    def __repr__(self) -> str:
        sizes = f"[[{self.qubits}, {self.logical_qubits}]] on qubits"
        return f"<{type(self).__name__}: {sizes}, {self.active_qubits} active>"
