"""What every code offers: its parameters, three blocks of qubits, and the gate between them.

The names that every user of a code needs are all importable from here.
"""

import abc
import copy
import functools
import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.codes.block import OPERATOR_NAMES, Block
from qsim_codes.codes.bounds.grid import Axis, lower_bound
from qsim_codes.codes.checks import Checks as Checks
from qsim_codes.codes.gate import Gate
from qsim_codes.codes.logical_gate import Proof, logical_tensor, prove_logical, tensor_flaw
from qsim_codes.codes.operators import BASES, Basis, require_basis
from qsim_codes.codes.operators import MAX_ENTRIES as MAX_ENTRIES
from qsim_codes.codes.operators import other_basis as other_basis
from qsim_codes.codes.operators import require_fits as require_fits
from qsim_codes.codes.subrank import LogicalGate, diagonal_gate
from qsim_codes.errors import InputError, require_integer


def format_bounds(low: int, high: int) -> str:
    return str(low) if low == high else f"{low}..{high}"


def matrix_content(matrix: Sparse) -> list[ArrayLike]:
    """Arrays that depend on a matrix's entries alone, and not on how it is stored."""
    matrix = Sparse(matrix, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return [matrix.shape, matrix.indptr, matrix.indices, matrix.data]


@dataclass(frozen=True)
class Distance:
    """Proven bounds on a code's dressed distance, counted in qudits.

    Args:
        x: The lower and the upper bound on the weight of the lightest logical X error.
        z: The same for Z errors.

    Examples:
        >>> print(Distance(x=(18, 18), z=(6, 8)))
        X 18, Z 6..8
    """

    x: tuple[int, int]
    z: tuple[int, int]

    def against(self, error: Basis) -> tuple[int, int]:
        """The bounds for one type of error.

        Args:
            error: `x` or `z`.

        Returns:
            The lower and the upper bound.
        """
        return self.x if require_basis(error) == "x" else self.z

    def __str__(self) -> str:
        return f"X {format_bounds(*self.x)}, Z {format_bounds(*self.z)}"


@dataclass(frozen=True)
class Finding:
    """One result of `verify_code`.

    Args:
        claim: A statement about the code.
        holds: Whether it is true.
        method: How that was established.

    Examples:
        >>> print(Finding("the checks commute", True, "exact"))
        holds: the checks commute (exact)
    """

    claim: str
    holds: bool
    method: str

    def __str__(self) -> str:
        return f"{'holds' if self.holds else 'FAILS'}: {self.claim} ({self.method})"


class Code(abc.ABC):
    """Three blocks of a quantum code, and the gate that applies a logical CCZ to them.

    Get one from `load_code`, or from your own matrices with `MatrixCode`. A subclass must define
    `_block(index)`, and `gate` if it has one. Everything else is worked out from those, and a
    subclass may replace any of it. Sizes are those of block 0.

    Attributes:
        field_order: The dimension q of a qudit.
        max_redundancy: The most redundant checks that a round may ask of `Block.checks`.
        decoded_as: The `Block.decoded_as` of its blocks, known without building them.
        is_whole_field: Whether it is a `ReedSolomonProduct`, for which sharper bounds are proved.
        is_sparse: Whether it is known by light checks alone. By default they are then measured
            once a round, and decoded from the circuit's error model.

    Examples:
        >>> from qsim_codes.codes import MatrixBlock
        >>> class Repetition(Code):
        ...     gate = Gate.transversal([0])
        ...     def _block(self, index):
        ...         return MatrixBlock(x=[], z=[[1, 1, 0], [0, 1, 1]])
        >>> Repetition()
        <Code Repetition: [[3, 1, 1]] on qubits, 1 logical CCZ>
    """

    field_order: int = 2
    max_redundancy: int = 7
    decoded_as: str | None = None
    is_whole_field: bool = False
    is_sparse: bool = False
    # Set when the description names files, whose content may change under it.
    files_digest: str | None = None
    # Those files, which no output may replace.
    input_files: frozenset[str] = frozenset()
    # The description, and a call that gives this code back in any process.
    _named_as: tuple[str, Callable[[], "Code"]] | None = None
    _caches: tuple[str, ...] = ("_built_blocks",)
    # What was worked out from the gate.
    _from_gate: tuple[str, ...] = ("gate_proof",)

    @abc.abstractmethod
    def _block(self, index: int) -> Block:
        """Build block 0, 1 or 2. `block` keeps the result."""

    def block(self, index: int = 0) -> Block:
        """One of the three blocks, reduced to qubits. They may differ, even in length.

        Args:
            index: 0, 1 or 2.

        Returns:
            The block, with its operators and checks.
        """
        index = require_integer("the block", index, 0, 2)
        if index not in self._built_blocks:
            self._built_blocks[index] = self._block(index)
        return self._built_blocks[index]

    @functools.cached_property
    def _built_blocks(self) -> dict[int, Block]:
        return {}

    @functools.cached_property
    def qubits(self) -> int:
        """The number of physical qubits in block 0."""
        return self.block().qubits

    @functools.cached_property
    def logical_qubits(self) -> int:
        """The number of logical qubits in block 0."""
        return self.block().logical_qubits

    @functools.cached_property
    def qudits(self) -> int:
        """The number of physical qudits in block 0."""
        return self.qubits

    @functools.cached_property
    def logical_qudits(self) -> int:
        """The number of logical qudits in block 0."""
        return self.logical_qubits

    @functools.cached_property
    def logical_ccz(self) -> int:
        """The number of disjoint logical CCZs in the gate, by default one for each active qubit."""
        return self.block().active_qubits if self.gate else 0

    @functools.cached_property
    def logical_gate(self) -> LogicalGate:
        """The gate's tensor on the active qubits, and the disjoint CCZs that it holds."""
        return diagonal_gate(self.logical_ccz)

    def output_logicals(self, index: int = 0) -> Sparse:
        """The logical X operators of one block on which the gate is disjoint CCZs.

        Args:
            index: The block.

        Returns:
            A row for each of the `logical_ccz` gates.
        """
        basis = self.logical_gate.basis[index]
        return gf2.sparse(basis @ self.block(index).logicals("x", basis.shape[1]))

    @functools.cached_property
    def gate(self) -> Gate:
        """The physical CCZs. If the code has no gate, there are no layers."""
        return Gate.transversal(self.ccz_sites) if self._states_sites() else self._build_gate()

    def _build_gate(self) -> Gate:
        return Gate()

    def _states_sites(self) -> bool:
        """Whether a subclass gives its gate by defining `ccz_sites`."""
        return type(self).ccz_sites is not Code.ccz_sites

    @property
    def ccz_sites(self) -> NDArray[np.int64]:
        """The qubits j such that CCZ acts on qubit j of the three blocks, if the gate is so."""
        gate = self._build_gate() if self._states_sites() else self.gate
        if (sites := gate.sites) is None:
            raise InputError(
                f"the gate of {self.description} is not one layer of CCZs on qubit j of the three "
                "blocks, so it has no ccz_sites. Its triples are in `gate`."
            )
        return sites

    @property
    def physical_ccz(self) -> int:
        """The number of physical CCZs in the gate."""
        return len(self.gate)

    @property
    def gate_info(self) -> dict[str, Any] | None:
        """What `code_info` shows of a construction's gate over its own field, or None."""
        return None

    def require_gate_fits(self) -> None:
        """Raise an `InputError` if the gate and the three blocks do not belong together."""
        if not isinstance(self.gate, Gate):
            raise InputError(f"a code's gate must be a Gate, not {type(self.gate).__name__}")
        self.gate.require_within([self.block(h).qubits for h in range(3)])

    @functools.cached_property
    def gate_proof(self) -> Proof:
        """Whether the physical gate applies `logical_gate`: its `flaw` is None if so."""
        self.require_gate_fits()
        blocks = [self.block(h) for h in range(3)]
        if (proof := prove_logical(blocks, self.gate)).flaw:
            return proof
        flaw = tensor_flaw(logical_tensor(blocks, self.gate), self.logical_gate.terms)
        return Proof(flaw, proof.method)

    def require_proved_gate(self, purpose: str | None = None) -> None:
        """Raise an `InputError` with a witness, unless the gate is the logical gate it should be.

        Samplers take a gate on trust, and would give a false one a good error rate. A gate from
        files or from Python is proved here, once. Those of the built-in families need no proof.

        Args:
            purpose: What a gate is needed for, such as `run ccz`. If this is given, a code with no
                gate is refused too.
        """
        is_built_in = self.is_named and self.files_digest is None
        if not is_built_in and self.qubits and (self.gate or self.logical_ccz):
            if flaw := self.gate_proof.flaw:
                raise InputError(
                    f"the gate of {self.description} is not a logical CCZ gate: {flaw}"
                )
        elif purpose and not self.logical_ccz:
            raise InputError(self._without_gate(purpose))

    def _without_gate(self, purpose: str) -> str:
        return (
            f"{self.description} is defined with no transversal CCZ, so it cannot {purpose}. "
            "An rs: code needs lo and hi for one."
        )

    @property
    def has_unused_transversal_ccz(self) -> bool:
        """Whether it was given no gate, though a CCZ on every qubit is known to be one."""
        return False

    @functools.cached_property
    def plain_distance(self) -> Distance:
        """The bounds that the construction gives at once. Users want `distance`.

        With no construction to go by, they come from a short search on each block.
        """
        # Imported on first use, so that a preset loads quickly.
        from qsim_codes.codes.bounds.bit_search import quick_bounds

        blocks = {id(block): block for block in map(self.block, range(3))}.values()

        def weakest(error: Basis) -> tuple[int, int]:
            lows, highs = zip(*(quick_bounds(block, error) for block in blocks), strict=True)
            return min(lows), min(highs)

        return Distance(*map(weakest, BASES))

    @functools.cached_property
    def distance(self) -> Distance:
        """The best bounds that need no long search. They hold for the weakest block."""

        def refined(error: Basis) -> tuple[int, int]:
            (low, high), axes = self.plain_distance.against(error), self.grid_axes(error)
            return max(low, lower_bound(*axes)[0]) if axes else low, high

        return Distance(*map(refined, BASES))

    def grid_axes(self, error: Basis) -> tuple[Axis, Axis] | None:
        """The shape of a product of two Reed-Solomon codes, which gives sharper bounds.

        Args:
            error: The type of error that the factors face, `x` or `z`.

        Returns:
            The two factors, or None for any other code.
        """
        return None

    def over_field(self) -> Any:
        """This code as a `QuditCode`, or None if only its qubits are known. See `qudit_form`."""
        return None

    def algebraic_findings(self) -> list[Finding]:
        """What can be proved from the code's structure, without building its qubit operators."""
        return []

    @functools.cached_property
    def description(self) -> str:
        """The code's name if `is_named`. Otherwise any label, by default the class's name."""
        return type(self).__name__

    @property
    def is_named(self) -> bool:
        """Whether `load_code(code.description)` gives this same code."""
        return self._named_as is not None and self._named_as[0] == self.description

    @functools.cached_property
    def digest(self) -> str | None:
        """A hash that identifies the code, beside its description.

        A named code has that of the files that it was read from, or None. Any other code has a
        hash of its three blocks' operators and checks, and of its gate.
        """
        if self.is_named:
            return self.files_digest
        digest = hashlib.sha256()
        for part in map(np.asarray, self._content()):
            digest.update(np.append(part.size, part).astype("<i8").tobytes())
        return digest.hexdigest()[:16]

    def _content(self) -> Iterator[ArrayLike]:
        self.require_gate_fits()
        active = self.block().active_qubits if self.gate else 0
        yield self.field_order, self.qudits, active, self.gate.depth
        yield from self.gate.layers
        for block in map(self.block, range(3)):
            yield block.active_qubits, block.repairable_flips
            if block.schedule is not None:
                yield block.schedule
            matrices = [block.operators(*name) for name in OPERATOR_NAMES.values()]
            for redundancy in sorted({0, min(2, self.max_redundancy)}):
                for checks in (block.checks(basis, redundancy) for basis in BASES):
                    yield from ([stage.stop for stage in checks.stages], checks.gauge_rows)
                    matrices += [checks.operators, checks.stabilizers, checks.relations]
            for matrix in matrices:
                yield from matrix_content(matrix)

    def __setattr__(self, name: str, value: object) -> None:
        if name == "gate":  # With another gate it is another code, whatever it is called.
            for stale in ("_named_as", *self._from_gate):
                vars(self).pop(stale, None)
        if name in ("gate", "description"):
            vars(self).pop("digest", None)
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in self._caches}

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        if self._named_as and self.is_named:
            return self._named_as[1], ()
        return super().__reduce_ex__(protocol)

    # To copy by pickling would give the very code that `load_code` keeps for everyone.
    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(self.__getstate__())
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = object.__new__(type(self))
        vars(twin).update(copy.deepcopy(self.__getstate__(), memo))
        return twin

    def __repr__(self) -> str:
        distance = format_bounds(*map(min, self.distance.x, self.distance.z))
        unit = "qubits" if self.field_order == 2 else f"qudits of GF({self.field_order})"
        facts = [f"[[{self.qudits}, {self.logical_qudits}, {distance}]] on {unit}"]
        if self.field_order > 2 and self.qubits:
            facts.append(f"[[{self.qubits}, {self.logical_qubits}]] on qubits")
        if self.logical_ccz:
            facts.append(f"{self.logical_ccz} logical CCZ{'s' * (self.logical_ccz > 1)}")
        return f"<Code {self.description}: {', '.join(facts)}>"
