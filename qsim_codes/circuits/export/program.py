"""A circuit's text together with the names of its qubits and bits."""

import re
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from qsim_codes.errors import InputError, require_integer

Registers = Mapping[str, int]

# Keywords and gates of OpenQASM 2 and 3, which no register may be named after.
_RESERVED = frozenset(
    """angle array barrier bit bool box break cal case ccnot ccx ccz ch cnot complex const continue
    cos cp cphase creg crx cry crz cswap ctrl cu cu1 cu3 cx cy cz def defcal default delay duration
    else end euler exp extern false float for gate gphase h i id if im in include input int inv let
    ln measure mutable negctrl opaque output p phase pi pow pragma qreg qubit readonly reset return
    rx rxx ry rz rzz s sdg si sin sqrt stretch swap switch sx sxdg t tan tau tdg ti true u u0 u1 u2
    u3 uint v vi void while x y z""".split()  # noqa: SIM905
)


@dataclass(frozen=True, eq=False)
class Program:
    """Any circuit, ready to be written in any format.

    Attributes:
        text: Stim's format, with `CCZ`, `DEPOLARIZE3`, `T` and `T_DAG` besides.
        qubits: The names and sizes of the quantum registers, from qubit 0 on.
        bits: The same for the outcomes, in the order in which they are measured.
        about: JSON values for the layout file.

    Qubits and outcomes past the named registers go into `q` and `m`.

    Examples:
        >>> from qsim_codes.circuits import exported_text
        >>> print(exported_text(Program("RX 0\\nT 0\\nM 0", qubits={"magic": 1}), "qasm2"), end="")
        OPENQASM 2.0;
        include "qelib1.inc";
        qreg magic[1];
        creg m[1];
        reset magic[0];
        h magic[0];
        t magic[0];
        measure magic[0] -> m[0];
    """

    text: str
    _: KW_ONLY
    qubits: Registers = field(default_factory=dict)
    bits: Registers = field(default_factory=dict)
    about: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.text, str):
            raise InputError(f"a program is made from text, not from {type(self.text).__name__}")
        for name in [*self.qubits, *self.bits]:
            if not re.fullmatch("[a-z][a-zA-Z0-9_]*", str(name)) or name in _RESERVED:
                raise InputError(
                    f"{name!r} cannot name a register: OpenQASM wants a small letter, then "
                    "letters, digits or _, and no keyword or name of a gate"
                )
        for key in ("qubits", "bits"):
            vars(self)[key] = {
                name: require_integer(f"the size of register {name}", size, 0)
                for name, size in getattr(self, key).items()
            }
        if shared := self.qubits.keys() & self.bits.keys():
            raise InputError(f"{min(shared)!r} names both qubits and bits")

    def registers(self, qubits: int, outcomes: int) -> tuple[Registers, Registers]:
        """Quantum and classical registers for this many qubits and outcomes. None is empty.

        Args:
            qubits: The number of qubits that the circuit uses.
            outcomes: The number of its measurements.
        """
        if (named := sum(self.bits.values())) > outcomes:
            raise InputError(f"the registers hold {named} bits, but only {outcomes} are measured")
        taken = {*self.qubits, *self.bits}
        filled = []
        for given, total, rest in ((self.qubits, qubits, "q"), (self.bits, outcomes, "m")):
            sizes = {**given, unused_name(rest, taken): total - sum(given.values())}
            filled.append({name: int(size) for name, size in sizes.items() if size > 0})
        return filled[0], filled[1]


def unused_name(name: str, taken: set[str]) -> str:
    """`name`, lengthened until it is not in `taken`, which it then joins."""
    while name in taken:
        name += "_"
    taken.add(name)
    return name


def members(registers: Registers) -> list[str]:
    """The name of each qubit or bit, such as `block0[7]`."""
    return [f"{name}[{index}]" for name, size in registers.items() for index in range(size)]
