"""From the dialect to the few operations that every SDK has."""

import re
from dataclasses import dataclass, field

import numpy as np
import stim
from numpy.typing import ArrayLike, NDArray

from qsim_codes.circuits.export.correlated import joined_errors
from qsim_codes.circuits.export.dialect import Line, Parsed, parse
from qsim_codes.circuits.text import ANNOTATIONS
from qsim_codes.errors import InputError

# The gates that remain, and how many qubits each takes. Besides them there are R and M.
GATES = {
    **dict.fromkeys(("H", "X", "Y", "Z", "S", "S_DAG", "T", "T_DAG"), 1),
    **dict.fromkeys(("CX", "CY", "CZ"), 2),
    "CCZ": 3,
}
_CHANNEL_QUBITS = {f"{name}{n}": n for name in ("DEPOLARIZE", "PAULI_CHANNEL_") for n in (2, 3)}
_ONE_QUBIT_MEASUREMENTS = ("M", "MX", "MY", "MR", "MRX", "MRY")


@dataclass(frozen=True, eq=False)
class Operation:
    """One gate, reset, measurement or channel, on each row of `qubits` in turn."""

    name: str
    qubits: NDArray[np.int64]
    arguments: tuple[float, ...] = ()  # a channel's, or the chance that an outcome flips
    condition: int | None = None  # the outcome that must be 1


@dataclass(eq=False)
class Lowered:
    """Outcome i is that of the i-th qubit measured. Detectors and observables list outcomes."""

    qubits: int
    measurements: int = 0
    operations: list[Operation] = field(default_factory=list)
    detectors: list[list[int]] = field(default_factory=list)
    observables: dict[int, list[int]] = field(default_factory=dict)


def _integers(text: str) -> NDArray[np.int64]:
    return np.array(text.split(), np.int64)


class _Lowering:
    def __init__(self, qubits: int, keep_noise: bool) -> None:
        self.result = Lowered(qubits)
        self._spare, self._keep_noise = qubits, keep_noise
        # MX is H, M, H. The last H waits until the qubit is used, since a reset usually comes next.
        self._owes_h = np.zeros(qubits + 1, np.bool_)

    def _add(
        self,
        name: str,
        targets: ArrayLike,
        arguments: tuple[float, ...] = (),
        condition: int | None = None,
    ) -> None:
        qubits = np.asarray(targets, np.int64).ravel()
        if not len(qubits):
            return
        if name != "DEPOLARIZE1":
            owing = np.unique(qubits[self._owes_h[qubits]])
            self._owes_h[owing] = False
            self._add("H", owing[:0] if name == "R" else owing)
        rows = qubits.reshape(-1, GATES.get(name) or _CHANNEL_QUBITS.get(name, 1))
        self.result.operations.append(Operation(name, rows, arguments, condition))
        self.result.measurements += len(rows) * (name == "M")

    def _outcomes(self, targets: str) -> list[int]:
        looking_back = [int(number) for number in re.findall(r"\[-(\d+)\]", targets)]
        if max(looking_back, default=0) > self.result.measurements:
            raise InputError(f"rec[-{max(looking_back)}] lies before the circuit's first outcome")
        return [self.result.measurements - back for back in looking_back]

    def _reset(self, basis: str, qubits: ArrayLike) -> None:
        for gate in {"X": ("R", "H"), "Y": ("R", "H", "S")}.get(basis, ("R",)):
            self._add(gate, qubits)

    def _measure(self, line: Line, targets: str) -> None:
        qubits = _integers(targets.replace("!", ""))
        if len(qubits) > 1 and ("!" in targets or len(np.unique(qubits)) < len(qubits)):
            for target in targets.split():
                self._measure(line, target)
            return
        basis, inverted = line.name[-1], qubits[: targets.count("!")]
        for gate in {"X": ("H",), "Y": ("S_DAG", "H")}.get(basis, ()):
            self._add(gate, qubits)
        self._add("X", inverted)
        self._add("M", qubits, line.arguments if self._keep_noise else ())
        self._add("X", inverted)
        self._owes_h[qubits] = basis in "XY"
        if line.name.startswith("MR"):
            self._reset(basis, qubits)
        elif basis == "Y":
            self._add("S", qubits)

    def _measure_product(self, line: Line, factors: list[str], inverted: bool) -> None:
        """Through a spare qubit. Only the outcome is noisy, as in Stim."""
        spare = self._spare
        self.result.qubits = spare + 1
        product = stim.PauliString("*".join(factors))
        if product.sign.imag:
            raise InputError(f"{'*'.join(factors)} is not Hermitian, so it cannot be measured")
        self._add("R", spare)
        if z_only := not product.pauli_indices("XY"):
            self._add("CX", [(qubit, spare) for qubit in product.pauli_indices("Z")])
        else:
            self._add("H", spare)
            for pauli in "XYZ":
                self._add(f"C{pauli}", [(spare, qubit) for qubit in product.pauli_indices(pauli)])
        self._add("H", [] if z_only else spare)
        self._add("X", [spare] * (inverted != (product.sign == -1)))
        self._add("M", spare, line.arguments if self._keep_noise else ())

    def _products(self, line: Line) -> None:
        if line.name == "MPAD":
            for value in line.targets.split():
                self._measure_product(line, [], value == "1")
            return
        products = re.sub(r" ?\* ?", "*", line.targets.upper()).split()
        if line.name != "MPP":
            pauli, pairs = line.name[1], zip(products[::2], products[1::2], strict=True)
            products = [f"{pauli}{first}*{pauli}{second}" for first, second in pairs]
        for product in products:
            self._measure_product(
                line, product.replace("!", "").split("*"), product.count("!") % 2 == 1
            )

    def _feed_forward(self, line: Line) -> None:
        targets = line.targets.split()
        flips: dict[str, list[int]] = {}

        def flush() -> None:
            pauli = {"XCZ": "X", "YCZ": "Y"}.get(line.name, line.name[-1])
            for control, qubits in flips.items():
                self._add(pauli, qubits, condition=self._outcomes(control)[0])
            flips.clear()

        for first, second in zip(targets[::2], targets[1::2], strict=True):
            if first[0] == "r" and second[0] != "r" and line.name in ("CX", "CY", "CZ"):
                flips.setdefault(first, []).append(int(second))
            elif second[0] == "r" and first[0] != "r" and line.name in ("XCZ", "YCZ", "CZ"):
                flips.setdefault(second, []).append(int(first))
            elif "r" in first + second:
                raise InputError(f"{line.name} {first} {second} would change an outcome")
            else:
                flush()
                self.read(Line(line.name, (), f"{first} {second}"))
        flush()

    def read(self, line: Line) -> None:
        name, targets = line.name, line.targets
        if "sweep" in targets or name.startswith("HERALDED"):
            raise InputError(f"{name}: sweep bits and heralded noise can be written for Stim only")
        if name == "DETECTOR":
            self.result.detectors.append(self._outcomes(targets))
        elif name == "OBSERVABLE_INCLUDE":
            if re.search("[XYZxyz]", targets):
                raise InputError("an observable with Pauli targets can be written for Stim only")
            index = int(line.arguments[0])
            self.result.observables.setdefault(index, []).extend(self._outcomes(targets))
        elif name in ANNOTATIONS or name in ("I_ERROR", "II_ERROR"):
            pass
        elif line.is_noise:
            if self._keep_noise:
                self._add(name, _integers(targets), line.arguments)
        elif "rec" in targets:
            self._feed_forward(line)
        elif name in GATES:
            self._add(name, _integers(targets))
        elif name in ("R", "RX", "RY"):
            self._reset(name[-1], np.unique(_integers(targets)))
        elif name in _ONE_QUBIT_MEASUREMENTS:
            self._measure(line, targets)
        elif name[0] == "M":
            self._products(line)
        else:
            for part in parse(str(stim.Circuit(f"{name} {targets}").decomposed())).unrolled():
                self.read(part)


def lower(circuit: Parsed, *, keep_noise: bool = False) -> Lowered:
    """The same circuit in `GATES`, R and M, with its loops unrolled.

    Pauli products are measured through one more qubit, which comes last. A qubit that is measured
    in the X basis and not used again is left in |0> or |1>.
    """
    lowering = _Lowering(circuit.qubits, keep_noise)
    for line in joined_errors(circuit.unrolled()) if keep_noise else circuit.unrolled():
        lowering.read(line)
    return lowering.result
