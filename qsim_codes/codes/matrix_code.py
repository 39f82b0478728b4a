"""Binary codes given by their matrices alone."""

import copy
import functools
from collections.abc import Mapping, Sequence
from typing import Any, Self

from numpy.typing import ArrayLike

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.codes.base import Code, Distance
from qsim_codes.codes.block import Block
from qsim_codes.codes.foreign import ForeignCode, foreign_checks
from qsim_codes.codes.gate import Gate
from qsim_codes.codes.logical_gate import logical_tensor
from qsim_codes.codes.logicals import ByBasis, commuting_products, dual_logicals
from qsim_codes.codes.operators import BASES, Basis, bit_matrix, require_basis, require_commuting
from qsim_codes.codes.subrank import LogicalGate, gate_of_tensor
from qsim_codes.errors import InputError, require_integer

MAX_QUBITS = 20_000
# A block is sparse unless its checks are both heavier on average, and larger in all, than this.
_SPARSE_WEIGHT = 16
_SPARSE_ENTRIES = 10_000


class MatrixBlock(Block):
    """A block from its check matrices. They hold 0 and 1, and may be dense or sparse.

    Args:
        x: The X checks: a row for each check and a column for each qubit, or `[]` for none.
            Or a binary CSS code of the package qLDPC, which brings both types.
        z: The Z checks.
        logical_x: The first X logicals, or all of them. The rest are worked out. They fix the
            basis in which a gate's logical tensor is given.
        logical_z: The first Z logicals. If both types are given, they must be dual.
        active_qubits: How many of the first logical qubits carry the gate. By default those whose
            logicals are given, or else all of them.
        subsystem: Whether the checks are gauge operators, which need not commute.

    Examples:
        >>> hamming = [[1, 1, 1, 1, 0, 0, 0], [1, 1, 0, 0, 1, 1, 0], [1, 0, 1, 0, 1, 0, 1]]
        >>> block = MatrixBlock(hamming, hamming, logical_x=[[1] * 7])
        >>> block
        <MatrixBlock: [[7, 1]] on qubits, 1 active>
        >>> int(block.logicals("z").sum())
        3
    """

    _caches = ("_built_checks",)

    def __init__(
        self,
        x: Any,
        z: Any = None,
        *,
        logical_x: Any = None,
        logical_z: Any = None,
        active_qubits: int | None = None,
        subsystem: bool = False,
    ) -> None:
        if isinstance(x, ForeignCode) and z is None:
            name, field, x, z, has_gauge = foreign_checks(x)
            subsystem |= has_gauge
            if field != 2:
                raise InputError(
                    f"a block is binary, and {name} is over GF({field}): use load_code"
                )
        elif z is None or isinstance(x, ForeignCode):
            raise InputError("give the X checks and the Z checks, or a code of qLDPC alone")
        x, z = bit_matrix("x", x), bit_matrix("z", z)
        qubits = require_integer("the number of qubits", x.shape[1] or z.shape[1], 1, MAX_QUBITS)
        require_integer("the number of checks", max(x.shape[0], z.shape[0]), 0, 2 * MAX_QUBITS)

        def own_copy(name: str, rows: Any) -> Sparse:
            return bit_matrix(name, rows, qubits).copy()

        x, z = (own_copy(b, rows if rows.shape[1] else []) for b, rows in (("x", x), ("z", z)))
        self._gauge: ByBasis = {"x": x, "z": z}
        self._stabilizer_rows = self._gauge
        if subsystem:
            self._stabilizer_rows = {"x": commuting_products(x, z), "z": commuting_products(z, x)}
        else:
            require_commuting(gf2.overlaps(x, z), "x", "z", "subsystem=True")
        given = zip(BASES, (logical_x, logical_z), strict=True)
        chosen = {b: own_copy(f"logical_{b}", rows) for b, rows in given if rows is not None}
        self._logical_rows = dual_logicals(self._gauge, self._stabilizer_rows, chosen)
        if active_qubits is None:
            active_qubits = min(rows.shape[0] for rows in (chosen or self._logical_rows).values())
        self.active_qubits = require_integer("active_qubits", active_qubits, 0, self.logical_qubits)

    @classmethod
    def from_operators(cls, operators: Mapping[str, Sparse], active_qubits: int) -> Self:
        """A block from all six matrices. Nothing is checked: `verify_code` does that.

        Args:
            operators: Sparse arrays of bytes, under the names `gauge_x`, `gauge_z`,
                `stabilizer_x`, `stabilizer_z`, `logical_x` and `logical_z`.
            active_qubits: How many of the first logical qubits carry the gate.

        Returns:
            The block, which holds these very matrices.
        """
        block = cls.__new__(cls)
        block._gauge = {basis: operators[f"gauge_{basis}"] for basis in BASES}
        block._stabilizer_rows = {basis: operators[f"stabilizer_{basis}"] for basis in BASES}
        block._logical_rows = {basis: operators[f"logical_{basis}"] for basis in BASES}
        block.active_qubits = active_qubits
        return block

    def gauge(self, basis: Basis) -> Sparse:
        return self._gauge[require_basis(basis)]


def _is_sparse(block: Block) -> bool:
    if block.schedule is not None:  # Only a sparse code's circuit follows it.
        return True
    checks = [block.gauge(basis) for basis in BASES]
    rows, entries = sum(m.shape[0] for m in checks), sum(m.nnz for m in checks)
    return entries <= max(_SPARSE_ENTRIES, _SPARSE_WEIGHT * rows)


class MatrixCode(Code):
    """A binary code from its blocks, with a gate if it has one.

    The gate may be any circuit of CCZs that keeps the code space, and `logical_gate` is worked out
    from it. It is proved before anything uses it, or refused with a witness.

    Args:
        blocks: One block, which is used three times, or a list of three. A code of qLDPC stands
            for its block.
        gate: A `Gate`, or triples for `Gate.from_triples`. Without one the code is a memory.
        description: A label for tables and plots, by default the name of the class.
        distance: Bounds that you have proved. By default they come from a short search.

    Examples:
        The [[15, 1, 3]] code has a CCZ on all its qubits.

        >>> import numpy as np
        >>> from qsim_codes.codes import verify_code
        >>> x = np.arange(1, 16) >> np.arange(4)[:, None] & 1
        >>> z = [x[i] & x[j] for i in range(4) for j in range(i + 1)]
        >>> code = MatrixCode(MatrixBlock(x, z), Gate.transversal(range(15)), description="rm15")
        >>> code
        <Code rm15: [[15, 1, 3]] on qubits, 1 logical CCZ>
        >>> all(finding.holds for finding in verify_code(code))
        True
    """

    _from_gate = (*Code._from_gate, "logical_gate", "logical_ccz")

    def __init__(
        self,
        blocks: Block | ForeignCode | Sequence[Block | ForeignCode],
        gate: Gate | ArrayLike | None = None,
        *,
        description: str | None = None,
        distance: Distance | None = None,
    ) -> None:
        given = list(blocks) if isinstance(blocks, Sequence) else [blocks] * 3
        own = {id(b): b for b in given}
        own |= {key: MatrixBlock(b) for key, b in own.items() if isinstance(b, ForeignCode)}
        three: list[Any] = [own[id(block)] for block in given]
        if len(three) != 3 or not all(isinstance(block, Block) for block in three):
            raise InputError("give one block or a list of three, such as MatrixBlock(x, z)")
        self._blocks = three
        if not isinstance(gate, Gate):
            gate = Gate.from_triples([] if gate is None else gate)
        self._gate = gate
        if description is not None:
            self.description = str(description)
        if distance is not None and not isinstance(distance, Distance):
            raise InputError("give the distance as Distance(x=(low, high), z=(low, high))")
        self._distance = distance
        self.require_gate_fits()
        for block in three:
            block.stabilizers("x")  # A subclass's operators are checked at their first use.
        self.is_sparse = has_light_checks(self)

    def _block(self, index: int) -> Block:
        return self._blocks[index]

    def _build_gate(self) -> Gate:
        return self._gate

    @functools.cached_property
    def logical_gate(self) -> LogicalGate:
        shape = [block.active_qubits for block in self._blocks]
        return gate_of_tensor(logical_tensor(self._blocks, self.gate), shape)

    @functools.cached_property
    def logical_ccz(self) -> int:
        return self.logical_gate.disjoint if self.gate and not self.gate_proof.flaw else 0

    @functools.cached_property
    def has_unused_transversal_ccz(self) -> bool:
        if self.gate or len({block.qubits for block in self._blocks}) > 1:
            return False
        blocks = [copy.copy(block) for block in self._blocks]
        for block in blocks:
            block.active_qubits = block.active_qubits or block.logical_qubits
        try:
            return not MatrixCode(blocks, Gate.transversal(range(self.qubits))).gate_proof.flaw
        except InputError:  # Its tensor is too large to use.
            return False

    def _without_gate(self, purpose: str) -> str:
        start = f"{self.description} was given no gate, so it cannot {purpose}."
        if self.has_unused_transversal_ccz:
            return (
                f"{start} A CCZ on every qubit is a logical gate of it: add ccz=transversal to a "
                f"css: code, or give MatrixCode the gate Gate.transversal(range({self.qubits}))."
            )
        return f"{start} A css: code takes one as ccz=TRIPLES, and MatrixCode as an argument."

    @functools.cached_property
    def plain_distance(self) -> Distance:
        return self._distance or super().plain_distance


def has_light_checks(code: Code) -> bool:
    """Whether it is known by its matrices alone, and they are light enough to schedule."""
    return isinstance(code, MatrixCode) and all(map(_is_sparse, code._blocks))
