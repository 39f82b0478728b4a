"""OpenQASM 2 and 3 as text. Writing it directly is many times faster than going through Qiskit."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from qsim_codes.circuits.export.lowering import GATES, Lowered
from qsim_codes.circuits.export.program import Registers, members, unused_name

# pytket refuses a wider classical register unless it is told otherwise.
_MAX_QASM2_BITS = 32


@dataclass(frozen=True)
class _Syntax:
    version: str
    include: str
    gates: Mapping[str, str]
    inline_ccz: str = ""  # written in place of each CCZ; without it, the file defines a gate
    qubits: str = "qubit[{size}] {name};\n"
    bits: str = "bit[{size}] {name};\n"
    measure: str = "{bit} = measure {qubit};\n"


_STANDARD = {name: name.lower().replace("_dag", "dg") for name in GATES} | {"R": "reset"}
_SYNTAX = {
    "qasm3": _Syntax("3.0", 'include "stdgates.inc";\n', _STANDARD),
    # Braket has no stdgates.inc, its own names for four gates, and devices that take no `gate`.
    "braket": _Syntax(
        "3.0",
        "",
        _STANDARD | {"CX": "cnot", "S_DAG": "si", "T_DAG": "ti"},
        inline_ccz="h {2}; ccnot {0}, {1}, {2}; h {2};\n",
    ),
    "qasm2": _Syntax(
        "2.0",
        'include "qelib1.inc";\n',
        _STANDARD,
        qubits="qreg {name}[{size}];\n",
        bits="creg {name}[{size}];\n",
        measure="measure {qubit} -> {bit};\n",
    ),
}
QASM_FORMATS = tuple(_SYNTAX)


def qasm2_registers(circuit: Lowered, qubits: Registers, bits: Registers) -> Registers:
    """OpenQASM 2 can test only a whole register, so each outcome that is tested gets its own.

    A piece is named after its register and the index of its first bit, so the order is kept.
    """
    tested = {operation.condition for operation in circuit.operations} - {None}
    pieces, taken, first = {}, {*qubits, *bits}, 0
    for name, size in bits.items():
        cuts = [0]
        for i in range(1, size):
            if i - cuts[-1] == _MAX_QASM2_BITS or first + i in tested or first + i - 1 in tested:
                cuts.append(i)
        for start, stop in zip(cuts, [*cuts[1:], size], strict=True):
            piece = unused_name(f"{name}_{start}", taken) if len(cuts) > 1 else name
            pieces[piece] = stop - start
        first += size
    return pieces


def qasm_text(
    circuit: Lowered, qubits: Registers, bits: Registers, format: str, comments: list[str]
) -> Iterator[str]:
    """The file, piece by piece. It has no barriers, which Cirq does not read."""
    syntax = _SYNTAX[format]
    yield f"OPENQASM {syntax.version};\n"
    yield from (f"// {comment}\n" for comment in comments)
    yield syntax.include
    if not syntax.inline_ccz and any(operation.name == "CCZ" for operation in circuit.operations):
        yield "gate ccz a, b, c { h c; ccx a, b, c; h c; }\n"
    for declaration, registers in ((syntax.qubits, qubits), (syntax.bits, bits)):
        yield from (declaration.format(name=name, size=size) for name, size in registers.items())

    qubit_names, bit_names = members(qubits), members(bits)
    unwritten = iter(bit_names)
    for operation in circuit.operations:
        columns = [[qubit_names[i] for i in column] for column in operation.qubits.T.tolist()]
        if operation.name == "M":
            yield "".join(syntax.measure.format(qubit=q, bit=next(unwritten)) for q in columns[0])
            continue
        gate, rows = syntax.gates[operation.name], zip(*columns, strict=True)
        if operation.name == "CCZ" and syntax.inline_ccz:
            lines = [syntax.inline_ccz.format(*row) for row in rows]
        else:
            lines = [f"{gate} {', '.join(row)};\n" for row in rows]
        if operation.condition is None:
            yield "".join(lines)
        elif format == "qasm2":
            register = bit_names[operation.condition].partition("[")[0]
            yield "".join(f"if ({register} == 1) {line}" for line in lines)
        else:
            yield f"if ({bit_names[operation.condition]}) {{\n  {'  '.join(lines)}}}\n"
