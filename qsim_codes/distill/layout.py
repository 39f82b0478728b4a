"""How a protocol's code state is prepared, and what its whole circuit costs."""

import functools
from dataclasses import dataclass

import numpy as np

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Packed, Sparse
from qsim_codes.algebra.linear import Indices
from qsim_codes.codes import Code
from qsim_codes.codes.base import require_fits
from qsim_codes.codes.gate import first_fit
from qsim_codes.distill.from_codes import by_output, side_by_side
from qsim_codes.distill.phases import leftover_clifford
from qsim_codes.distill.protocol import WIDTH, Protocol
from qsim_codes.errors import InputError

# Past this many entries, a subsystem code's stabilizers are not even tried against its gauge.
_DIRECT_ENTRIES = 2_000_000


@dataclass(frozen=True, eq=False)
class Layout:
    """Each row of `logicals` and `measured_x` has a qubit in |+> that controls X on the row.

    The first are the outputs, and the others are measured. A subsystem code may measure its light
    X gauge operators in place of its stabilizers; it then measures `measured_z` to fix the gauge.
    """

    logicals: Sparse
    measured_x: Sparse
    measured_z: Sparse
    products: Sparse  # checks × measured_x: each check is a product of measured operators
    gate_qubits: Indices  # for each column of the protocol
    powers: Indices  # of S, on the controlling qubits
    cz_layers: list[Indices]  # pairs of controlling qubits

    @property
    def cnots(self) -> int:
        return self.logicals.nnz + self.measured_x.nnz + self.measured_z.nnz


@dataclass(frozen=True)
class Cost:
    """What one attempt at a protocol takes, in logical qubits and logical operations.

    Args:
        qubits: The number of qubits.
        two_qubit_gates: The number of CNOTs and CZs.
        depth: The number of layers of operations.
        operations: The resets, gates and measurements. Each may fail at the Clifford error rate.
        max_check_weight: The weight of the heaviest operator that is measured.
        encoding: What is measured to prepare the code state, `stabilizers` or `gauge`.

    Examples:
        >>> from qsim_codes.distill import protocol_cost
        >>> protocol_cost("15-to-1").volume
        496
    """

    qubits: int
    two_qubit_gates: int
    depth: int
    operations: int
    max_check_weight: int
    encoding: str

    @property
    def volume(self) -> int:
        """Qubits times layers."""
        return self.qubits * self.depth


def _disjoint_layers(pairs: Indices) -> list[Indices]:
    layer = first_fit(pairs.tolist())
    return [pairs[layer == t] for t in np.unique(layer)]


def _by_stabilizers(protocol: Protocol) -> Layout:
    checks = protocol.checks
    powers, cz_layers = np.zeros(0, np.int64), []
    if protocol._code is None:  # The gate of a code leaves no Clifford to undo.
        powers, pairs = leftover_clifford(protocol)
        cz_layers = _disjoint_layers(pairs)
    products = gf2.identity(checks.shape[0])
    qubits = np.arange(checks.shape[1])
    return Layout(protocol.logicals, checks, checks[:0], products, qubits, powers, cz_layers)


def _by_gauge(code: Code) -> Layout | None:
    """From |0>, the spectators stay in |0>: gauge operators commute with their logical Z."""
    if code.gate.depth > 1:  # The inputs act at once, so each needs qubits of its own.
        return None
    blocks = [code.block(h) for h in range(3)]
    try:
        require_fits("its checks", 3 * blocks[0].check_entries(0))
        x, z = ([block.checks(basis, 0) for block in blocks] for basis in ("x", "z"))
    except InputError:  # Too large to build, so only the stabilizers can be tried.
        return None
    if not any(len(checks.gauge_rows) for checks in z):
        return None
    starts = np.cumsum([0, blocks[0].qubits, blocks[1].qubits])
    return Layout(
        logicals=by_output([code.output_logicals(h) for h in range(3)]),
        measured_x=side_by_side([checks.operators for checks in x]),
        measured_z=side_by_side([checks.operators[checks.gauge_rows] for checks in z]),
        products=side_by_side([checks.stabilizers for checks in x]),
        gate_qubits=(starts + code.gate.triples).T.ravel(),
        powers=np.zeros(0, np.int64),
        cz_layers=[],
    )


@functools.lru_cache(maxsize=2)
def layout(protocol: Protocol) -> Layout:
    """The way to prepare the state that takes the fewest CNOTs."""
    code = protocol._code
    by_gauge = None if code is None else _by_gauge(code)
    if code is None or by_gauge is None:
        return _by_stabilizers(protocol)
    if code.block(0).operator_entries() > _DIRECT_ENTRIES:
        return by_gauge
    return min(_by_stabilizers(protocol), by_gauge, key=lambda way: way.cnots)


def gauge_fixes(way: Layout) -> Packed:
    """Data qubits × `measured_z`: the X gauge operator that flips each outcome and no other."""
    products = gf2.pack(gf2.generalized_inverse(gf2.overlaps(way.measured_z, way.measured_x)))
    return gf2.transposed_product(way.measured_x, products)


def data_blocks(protocol: Protocol) -> Indices:
    """The block of each data qubit. A protocol that is not a code counts as one block."""
    code, way = protocol._code, layout(protocol)
    if code is None:
        return np.zeros(way.logicals.shape[1], np.int64)
    has_gauge = way.measured_z.shape[0]
    return np.arange(3).repeat(
        [code.block(h).qubits if has_gauge else protocol.inputs for h in range(3)]
    )


def _row_weights(*matrices: Sparse) -> Indices:
    return np.concatenate([np.diff(matrix.indptr) for matrix in matrices])


def layers_needed(*matrices: Sparse) -> int:
    """The most CNOTs on any one qubit. By König's theorem, so many layers are enough."""
    columns = sum(np.bincount(m.indices, minlength=m.shape[1]) for m in matrices)
    return int(max(_row_weights(*matrices).max(initial=0), np.max(columns)))


@functools.lru_cache(maxsize=256)
def circuit_cost(protocol: Protocol) -> Cost:
    """Counts for the circuit of `protocol_circuit`, without writing it."""
    way = layout(protocol)
    outputs, data = way.logicals.shape
    x, z, magic = way.measured_x.shape[0], way.measured_z.shape[0], len(way.gate_qubits)
    phases, czs = int(np.count_nonzero(way.powers)), sum(map(len, way.cz_layers))
    # An input's correction is one S, or three CZs: one for each of its qubits.
    correction_layers = WIDTH[protocol.input_state]
    encoding = 2 + bool(phases) + len(way.cz_layers) + layers_needed(way.logicals, way.measured_x)
    fixing = 2 + layers_needed(way.measured_z) if z else 0
    return Cost(
        qubits=outputs + data + max(x, z, magic),
        two_qubit_gates=czs + way.cnots + magic * (2 if protocol.input_state == "ccz" else 1),
        depth=encoding + fixing + 3 + correction_layers + 1,
        operations=outputs + 2 * (data + x + z) + phases + czs + way.cnots + 3 * magic,
        max_check_weight=int(_row_weights(way.measured_x, way.measured_z).max(initial=0)),
        encoding="gauge" if z else "stabilizers",
    )
