"""Reading the project's dialect: Stim's text, with `CCZ`, `DEPOLARIZE3`, `T` and `T_DAG`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import stim

from qsim_codes.errors import InputError

# What Stim lacks, and how many qubits each takes.
EXTENSIONS = {"CCZ": 3, "DEPOLARIZE3": 3, "T": 1, "T_DAG": 1}

_HEAD = re.compile(r"\s*(\w+)(?:\[([^\]]*)\])?(?:\(([^)]*)\))?")
_EXTENSION = re.compile(rf"^[ \t]*(?:{'|'.join(EXTENSIONS)})\b", re.MULTILINE | re.IGNORECASE)
# tsim hides gates in tags, which Stim and everything here would run as the bare gate.
_HIDDEN_GATE = re.compile(r"(CCZ|CCX|T|T_DAG)$|(R_[XYZ]+|U3)\(")
_MAX_NESTING = 100


@dataclass(frozen=True)
class Line:
    """One instruction, under Stim's own name for it."""

    name: str
    arguments: tuple[float, ...]
    targets: str

    @property
    def is_noise(self) -> bool:
        if self.name.startswith(("DEPOLARIZE", "PAULI_CHANNEL")):
            return True
        if self.name in EXTENSIONS:
            return False
        gate = stim.gate_data(self.name)
        return gate.is_noisy_gate and not gate.produces_measurements

    @property
    def head(self) -> str:
        """The name with its arguments, such as `DEPOLARIZE1(0.001)`."""
        return (
            f"{self.name}({', '.join(map(repr, self.arguments))})" if self.arguments else self.name
        )


@dataclass(frozen=True)
class Repeat:
    times: int
    body: "list[Line | Repeat]"


@dataclass(frozen=True)
class Parsed:
    """A circuit that has been checked, with its loops still rolled up."""

    body: list[Line | Repeat]
    qubits: int
    measurements: int

    def counted(self) -> Iterator[tuple[Line, int]]:
        """Each line once, with the number of times that it runs."""
        return _counted(self.body, 1)

    def unrolled(self) -> Iterator[Line]:
        return _unrolled(self.body)


def _counted(body: list[Line | Repeat], times: int) -> Iterator[tuple[Line, int]]:
    for item in body:
        if isinstance(item, Repeat):
            yield from _counted(item.body, times * item.times)
        else:
            yield item, times


def _unrolled(body: list[Line | Repeat]) -> Iterator[Line]:
    for item in body:
        if isinstance(item, Line):
            yield item
        else:
            for _ in range(item.times):
                yield from _unrolled(item.body)


def has_extension(text: str) -> bool:
    """Whether the text holds an instruction that plain Stim refuses."""
    return _EXTENSION.search(text) is not None


def _check_extension(line: Line) -> None:
    qubits, size = line.targets.split(), EXTENSIONS[line.name]
    if not all(qubit.isdigit() for qubit in qubits):
        raise ValueError(f"{line.name} takes qubits only")
    groups = [{int(q) for q in qubits[i : i + size]} for i in range(0, len(qubits), size)]
    if any(len(group) != size for group in groups):
        raise ValueError(f"{line.name} takes its qubits in groups of {size} different ones")
    if line.is_noise and not (len(line.arguments) == 1 and 0 <= line.arguments[0] <= 1):
        raise ValueError(f"{line.name} takes one probability")
    if line.arguments and not line.is_noise:
        raise ValueError(f"{line.name} takes no argument")


def _line(head: re.Match[str], targets: str) -> tuple[Line, stim.Circuit]:
    """The instruction, and one of Stim's that has the same qubits and outcomes."""
    name, tag, inside = head[1].upper(), head[2], head[3]
    if tag and _HIDDEN_GATE.match(tag):
        raise ValueError(f"Stim would ignore the tag of {name}[{tag}]: write the gate by its name")
    arguments = tuple(map(float, inside.split(","))) if inside else ()
    if name in EXTENSIONS:
        line = Line(name, arguments, " ".join(targets.split()))
        _check_extension(line)
        return line, stim.Circuit(f"I {targets}")
    stand_in = stim.Circuit(head[0] + targets)
    return Line(stim.gate_data(name).name, arguments, " ".join(targets.split())), stand_in


class _Parser:
    def __init__(self) -> None:
        self.open: list[Repeat] = [Repeat(1, [])]
        self.times = 1
        self.qubits = self.measurements = 0

    def read(self, text: str) -> None:
        while (text := text.lstrip()) and text[0] != "#":
            if text[0] == "}" and len(self.open) > 1:
                self.times //= self.open.pop().times
                text = text[1:]
            elif not (head := _HEAD.match(text)):
                raise ValueError(f"expected an instruction, not {text[:20]!r}")
            elif head[1].upper() == "REPEAT":
                count, brace, text = text[head.end() :].partition("{")
                self._begin(count.strip() if brace else "")
            else:
                line, stand_in = _line(head, text[head.end() :].partition("#")[0])
                self.open[-1].body.append(line)
                self.qubits = max(self.qubits, stand_in.num_qubits * (line.name != "MPAD"))
                self.measurements += self.times * stand_in.num_measurements
                return

    def _begin(self, count: str) -> None:
        if not count.isdigit() or not int(count):
            raise ValueError("expected REPEAT, a count of at least 1, and {")
        if len(self.open) > _MAX_NESTING:
            raise ValueError(f"loops are nested more than {_MAX_NESTING} deep")
        loop = Repeat(int(count), [])
        self.open[-1].body.append(loop)
        self.open.append(loop)
        self.times *= loop.times


def parse(text: str) -> Parsed:
    """Split the text into instructions. Stim checks each of its own."""
    parser = _Parser()
    for number, line in enumerate(text.split("\n"), 1):
        try:
            parser.read(line)
        except (ValueError, IndexError) as error:
            raise InputError(f"line {number} of the circuit: {str(error)[:200]}") from error
    if len(parser.open) > 1:
        raise InputError("a REPEAT block of the circuit has no closing }")
    return Parsed(parser.open[0].body, parser.qubits, parser.measurements)
