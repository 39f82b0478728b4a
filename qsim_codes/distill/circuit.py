"""A protocol as a circuit: encoding, teleported gates, checks and decoding."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import scipy.sparse

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.algebra.linear import Indices
from qsim_codes.circuits.text import channel, instruction, parities
from qsim_codes.distill.catalog import ProtocolLike, load_protocol
from qsim_codes.distill.colouring import fewest_layers
from qsim_codes.distill.layout import Layout, circuit_cost, gauge_fixes, layout
from qsim_codes.distill.protocol import WIDTH, Protocol, Weights, decimal_fraction, pattern_weights
from qsim_codes.errors import InputError, require_probability

MAX_GATES = 1_500_000
_TICK = "TICK\n"


@dataclass(frozen=True, eq=False)
class Parts:
    """A circuit's text in order. Only `gates` and `corrections` hold anything but Cliffords."""

    encoding: str
    gates: str
    teleportation: str
    corrections: str
    readout: str
    data: Indices  # input's qubit × input: where the gates land
    magic: Indices  # likewise: where the input states are


def _pairs(first: Indices, second: Indices) -> Indices:
    return np.column_stack([np.ravel(first), np.ravel(second)])


def _two_qubit(name: str, pairs: Indices, p: float) -> str:
    return instruction(name, pairs) + channel("DEPOLARIZE2", p, pairs) + _TICK


def _reset(basis: str, qubits: Indices, p: float) -> str:
    name, flip = ("RX", "Z_ERROR") if basis == "x" else ("R", "X_ERROR")
    return instruction(name, qubits) + channel(flip, p, qubits)


def _measure(basis: str, qubits: Indices, p: float) -> str:
    name, flip = ("MX", "Z_ERROR") if basis == "x" else ("M", "X_ERROR")
    return channel(flip, p, qubits) + instruction(name, qubits) + _TICK


def _feed_forward(name: str, flips: Sparse, qubits: Indices) -> str:
    """A Pauli on qubits[i] for each of the latest outcomes that row i selects."""
    return "".join(
        f"{name} {' '.join(f'rec[{j}] {qubit}' for j in (row - flips.shape[1]).tolist())}\n"
        for qubit, row in zip(qubits, gf2.supports(flips), strict=True)
        if len(row)
    )


def _gauge_fixing(way: Layout, data: Indices, scratch: Indices, p: float) -> str:
    ancillas = scratch[: way.measured_z.shape[0]]
    if not len(ancillas):
        return ""
    text = [_reset("z", ancillas, p) + _TICK]
    for rows, columns in fewest_layers(way.measured_z):
        text.append(_two_qubit("CX", _pairs(data[columns], ancillas[rows]), p))
    flips = gf2.unpack(gauge_fixes(way), len(ancillas))
    return "".join([*text, _measure("z", ancillas, p), _feed_forward("CX", Sparse(flips), data)])


def _encoding(way: Layout, outputs: Indices, data: Indices, scratch: Indices, p: float) -> str:
    ancillas = scratch[: way.measured_x.shape[0]]
    controls = np.concatenate([outputs, ancillas])
    text = ["# Encoding\n", _reset("x", controls, p), _reset("z", data, p), _TICK]
    if way.powers.any():
        for power, name in enumerate(("S", "Z", "S_DAG"), 1):
            text.append(instruction(name, controls[way.powers == power]))
        text += [channel("DEPOLARIZE1", p, controls[way.powers > 0]), _TICK]
    text += [_two_qubit("CZ", controls[pairs], p) for pairs in way.cz_layers]
    for rows, columns in fewest_layers(gf2.stack([way.logicals, way.measured_x])):
        text.append(_two_qubit("CX", _pairs(controls[rows], data[columns]), p))
    return "".join([*text, _measure("x", ancillas, p), _gauge_fixing(way, data, scratch, p)])


def _input_faults(states: Indices, p: float, weights: Weights) -> str:
    if len(states) == 1 or not p:
        return channel("Z_ERROR", p, states)
    lines: list[str] = []
    left = Fraction(1)
    for pattern, weight in enumerate(weights, 1):
        if chance := weight * decimal_fraction(p):
            name = "ELSE_CORRELATED_ERROR" if lines else "E"
            targets = " ".join(f"Z{{{h}}}" for h in range(3) if pattern >> h & 1)
            lines.append(f"{name}({float(chance / left)!r}) {targets}\n")
            left -= chance
    template = "".join(lines)
    return "".join(template.format(*qubits) for qubits in states.T.tolist())


def _corrections(data: Indices, magic: Indices) -> str:
    """Stim's format lets an outcome control only a Pauli, so each Clifford is spelt otherwise."""
    outcomes = gf2.identity(magic.size)
    inputs = data.shape[1]

    def flip(h: int) -> str:
        return _feed_forward("CX", outcomes[h * inputs : (h + 1) * inputs], data[h])

    if len(data) == 1:
        steps = [flip(0), instruction("T_DAG", data), flip(0), instruction("T", data)]
        return "# These four steps are S where the outcome is 1\n" + "".join(steps)
    text = ["# Each CCZ here has a measured qubit as a control: it is a CZ if the outcome is 1\n"]
    for h in range(3):
        triples = np.where(np.arange(3)[:, None] == h, magic, data).T
        text += [instruction("CCZ", triples), flip(h) + _TICK if h < 2 else ""]
    return "".join(text)


def _readout(way: Layout, data: Indices, skipped: int, p: float) -> str:
    """Every parity of the X outcomes is known at once: the checks, and the outputs' signs."""
    packed = gf2.sparse_product(way.products, gf2.pack_sparse(way.measured_x))
    checks = Sparse(gf2.unpack(packed, len(data)))
    between = Sparse((checks.shape[0], way.measured_z.shape[0] + skipped), dtype=np.uint8)
    detectors = Sparse(scipy.sparse.hstack([way.products, between, checks], format="csr"))
    outputs = np.arange(way.logicals.shape[0])
    text = ["# Checks and decoding\n", _measure("x", data, p), parities("DETECTOR", detectors)]
    return "".join([*text, _feed_forward("CZ", way.logicals, outputs)])


def circuit_parts(
    protocol: Protocol, p: float, weights: Weights, clifford_error: float, teleport: bool = True
) -> Parts:
    cost = circuit_cost(protocol)
    if cost.two_qubit_gates > MAX_GATES:
        raise InputError(
            f"the circuit of {protocol.name} has {cost.two_qubit_gates:,} two-qubit gates, and "
            f"the limit for writing or sampling one is {MAX_GATES:,}"
        )
    way = layout(protocol)
    outputs, code, scratch = np.split(np.arange(cost.qubits), np.cumsum(way.logicals.shape))
    data = code[way.gate_qubits].reshape(WIDTH[protocol.input_state], -1)
    magic = scratch[: data.size].reshape(data.shape) if teleport else data
    encoding = _encoding(way, outputs, code, scratch, clifford_error) + "# Inputs\n"
    gates = instruction(protocol.input_state.upper(), magic.T)
    teleportation = _input_faults(magic, p, weights) + _TICK
    corrections = after = ""
    if teleport:
        encoding += instruction("RX", magic)
        teleportation += _two_qubit("CX", _pairs(data, magic), clifford_error)
        teleportation += _measure("z", magic, clifford_error)
        corrections = _corrections(data, magic)
        if len(data) == 1:
            after = channel("DEPOLARIZE1", clifford_error, data) + _TICK
        else:
            after = channel("DEPOLARIZE2", clifford_error, _pairs(data, data[[1, 2, 0]])) + _TICK
    readout = _readout(way, code, magic.size * teleport, clifford_error)
    return Parts(encoding, gates, teleportation, corrections, after + readout, data, magic)


def protocol_circuit(
    protocol: ProtocolLike,
    *,
    p: float = 0.0,
    weights: Sequence[float] | None = None,
    clifford_error: float = 0.0,
    teleport: bool = True,
) -> str:
    """Write one attempt at a protocol as a circuit.

    Each detector is a check. If none fires, the first qubits hold the output states: one qubit
    for each T, or three for each CCZ.

    Args:
        protocol: A protocol, a code with a CCZ gate, or the name of either.
        p: The chance that each input state is faulty.
        weights: The odds of a CCZ input's seven faults: ZII, IZI, ZZI, IIZ, ZIZ, IZZ and ZZZ. By
            default they are equal.
        clifford_error: The chance of a fault in each other reset, gate and measurement.
        teleport: Whether to teleport the gates from input states. If not, they act on the code
            directly, which takes fewer qubits.

    Returns:
        The circuit in Stim's format, with the further gates `CCZ a b c`, `T` and `T_DAG`.

    Examples:
        >>> text = protocol_circuit("8t-to-ccz", teleport=False)
        >>> [line for line in text.splitlines() if line.startswith("T ")]
        ['T 3 4 5 6 7 8 9 10']
    """
    protocol = load_protocol(protocol)
    parts = circuit_parts(
        protocol,
        require_probability("p", p),
        pattern_weights(protocol, weights),
        require_clifford_error(clifford_error),
        teleport,
    )
    return parts.encoding + parts.gates + parts.teleportation + parts.corrections + parts.readout


def require_clifford_error(value: float) -> float:
    if require_probability("the Clifford error rate", value) > 0.5:
        raise InputError(f"the Clifford error rate must be at most 0.5, not {value}")
    return float(value)
