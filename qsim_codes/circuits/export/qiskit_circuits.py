"""Lowered circuits as Qiskit's, with or without an Aer noise model."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from qiskit.circuit import (
    CircuitInstruction,
    ClassicalRegister,
    IfElseOp,
    Measure,
    QuantumCircuit,
    QuantumRegister,
    Reset,
    library,
)

from qsim_codes.circuits.export.lowering import GATES, Lowered, Operation
from qsim_codes.circuits.export.program import Registers

_CLASSES = {
    **{name: getattr(library, f"{name.replace('_DAG', 'dg')}Gate") for name in GATES},
    "CCX": library.CCXGate,
    "I": library.IGate,
    "R": Reset,
}
# A channel that follows no gate is hung on one of these, applied so that it does nothing.
_CARRIERS = {1: ["I"], 2: ["CZ", "CZ"], 3: ["CCZ", "CCZ"]}

# An operation, and the channel that follows each of its gates.
_Step = tuple[Operation, Operation | None]


def _label(channel: Operation) -> str:
    return f"{channel.name}({','.join(map(repr, channel.arguments))})"


def _is_channel(operation: Operation) -> bool:
    return operation.name not in (*GATES, "R", "M")


def _as_toffolis(steps: list[_Step]) -> Iterator[_Step]:
    """Each CCZ between two Hadamards. Its channel must follow both, so it gets carriers."""
    for gate, channel in steps:
        if gate.name != "CCZ":
            yield gate, channel
            continue
        for row in gate.qubits[:, None]:
            turn, toffoli = Operation("H", row[:, 2:]), Operation("CCX", row)
            yield from ((each, None) for each in (turn, toffoli, turn))
            if channel:
                yield from ((toffoli, None), (toffoli, channel))


def _steps(operations: list[Operation]) -> list[_Step]:
    steps: list[_Step] = []
    for operation in operations:
        if not _is_channel(operation):
            steps.append((operation, None))
            continue
        gate, channel = steps[-1] if steps else (operation, operation)
        if (
            channel is None
            and gate.name in GATES
            and gate.condition is None
            and np.array_equal(gate.qubits, operation.qubits)
            and len(np.unique(gate.qubits)) == gate.qubits.size
        ):
            steps[-1] = gate, operation
        else:
            *plain, last = _CARRIERS[operation.qubits.shape[1]]
            # Rows that share a qubit must each see the errors of those before.
            for rows in [operation.qubits] if not plain else operation.qubits[:, None]:
                steps += [(Operation(name, rows), None) for name in plain]
                steps.append((Operation(last, rows), operation))
    return steps


def build_circuit(
    circuit: Lowered, qubits: Registers, bits: Registers, metadata: dict[str, Any], toffolis: bool
) -> QuantumCircuit:
    """Each channel becomes the label of a gate, for `noise_model` to find."""
    result = QuantumCircuit(
        *(QuantumRegister(size, name) for name, size in qubits.items()),
        *(ClassicalRegister(size, name) for name, size in bits.items()),
        name="qsim_codes",
        metadata=metadata,
    )
    wires, clbits = list(result.qubits), list(result.clbits)
    unwritten = iter(clbits)
    # Qiskit documents `_append` as the fast path for instructions that are known to be valid.
    append = result._append
    steps = _steps(circuit.operations)
    for operation, channel in _as_toffolis(steps) if toffolis else steps:
        columns = [[wires[i] for i in column] for column in operation.qubits.T.tolist()]
        if operation.name == "M":
            for qubit in columns[0]:
                append(CircuitInstruction(Measure(), (qubit,), (next(unwritten),)))
            continue
        make = _CLASSES[operation.name]
        gate = make(label=_label(channel)) if channel else make()
        template = CircuitInstruction(gate)
        instructions = (template.replace(qubits=row) for row in zip(*columns, strict=True))
        if operation.condition is None:
            for instruction in instructions:
                append(instruction)
            continue
        bit = clbits[operation.condition]
        body = QuantumCircuit(list(dict.fromkeys(columns[0])), [bit], name="correction")
        for instruction in instructions:
            body._append(instruction)
        append(CircuitInstruction(IfElseOp((bit, True), body), body.qubits, (bit,)))
    return result


def flips_before_measurements(circuit: Lowered) -> None:
    """Turn each noisy outcome into an X error just before it.

    Aer's readout errors belong to a qubit, and so could not spare the perfect last round. If the
    qubit is used again without a reset, a copy is measured in its place, on one more qubit.
    """
    copy = circuit.qubits
    needed = np.zeros(circuit.qubits, np.bool_)

    def backwards(operation: Operation) -> Iterator[Operation]:
        qubits, flip = operation.qubits, operation.arguments
        if operation.name != "M" or not any(flip):
            yield operation
        elif not needed[qubits].any():
            yield from (Operation("M", qubits), Operation("X_ERROR", qubits, flip))
        else:
            circuit.qubits, spare = copy + 1, np.array([[copy]])
            for (qubit,) in qubits[::-1]:
                yield from (Operation("M", spare), Operation("X_ERROR", spare, flip))
                yield from (Operation("CX", np.array([[qubit, copy]])), Operation("R", spare))
        if not _is_channel(operation):
            needed[qubits] = operation.name != "R"

    circuit.operations = [new for old in circuit.operations[::-1] for new in backwards(old)][::-1]


def _pauli_chances(channel: Operation) -> list[tuple[str, float]]:
    paulis = ["".join(p) for p in itertools.product("IXYZ", repeat=channel.qubits.shape[1])]
    chances = list(channel.arguments)
    if channel.name.startswith("DEPOLARIZE"):
        chances = [chances[0] / (len(paulis) - 1)] * (len(paulis) - 1)
    elif channel.name.endswith("_ERROR"):
        chances = [chances[0] * (pauli == channel.name[0]) for pauli in "XYZ"]
    # Qiskit writes a gate's first qubit last.
    every = zip(paulis, [max(1 - sum(chances), 0), *chances], strict=True)
    return [(pauli[::-1], chance) for pauli, chance in every if chance]


def noise_model(circuit: Lowered) -> Any:
    from qiskit_aer import noise

    model = noise.NoiseModel()
    channels = {_label(op): op for op in circuit.operations if _is_channel(op)}
    for label, channel in channels.items():
        model.add_all_qubit_quantum_error(noise.pauli_error(_pauli_chances(channel)), label)
    return model
