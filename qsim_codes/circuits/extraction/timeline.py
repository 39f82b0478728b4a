"""Gates at given times, and the layers that they make. An ancilla has idle noise only in use."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qsim_codes.circuits.layers import Layer, Qubits, idle_faults
from qsim_codes.circuits.noise import Noise


@dataclass(frozen=True, eq=False)
class Step:
    """Gates of several kinds at once.

    A hidden step runs beside other steps, as the next ancillas are prepared while the data is busy
    with the last. It adds no time to the round, and no idle noise to the data.
    """

    gates: list[Layer]
    idle: Qubits
    live: int
    is_slow: bool
    is_hidden: bool
    in_use: int  # the ancillas
    has_perfect_gates: bool = False
    unhindered: Qubits | None = None  # idle too, but they do not wait for a slow gate

    @property
    def cnots(self) -> int:
        return sum(layer.cnots for layer in self.gates)

    def text(self, noise: Noise) -> str:
        of_gates = Noise() if self.has_perfect_gates else noise
        gates = "".join(layer.busy_text(of_gates) for layer in self.gates)
        if self.unhindered is not None:
            gates += idle_faults(noise, self.unhindered, is_slow=False)
        return gates + idle_faults(noise, self.idle, is_slow=self.is_slow) + "TICK\n"


class Timeline:
    """Resets and measurements are as late and as early as can be, unless the model makes them slow.

    A slow step harms every qubit that waits, so then those of one call go together.
    """

    def __init__(self, noise: Noise) -> None:
        self._turns = noise.z_basis_only
        self.is_aligned = bool(noise.waiting or noise.z_basis_only)
        self.gates: list[tuple[str, Qubits, Qubits]] = []  # a row of qubits and a time for each

    def add(self, gate: str, targets: ArrayLike, times: ArrayLike) -> None:
        rows = np.reshape(np.asarray(targets, np.int64), (-1, 1 + (gate == "CX")))
        if len(rows):
            self.gates.append((gate, rows, np.broadcast_to(times, len(rows)).astype(np.int64)))

    def _in_both_bases(self, gate: str, qubits: Qubits, is_x: np.ndarray, times: Qubits) -> None:
        self.add(gate if self._turns else f"{gate}X", qubits[is_x], times[is_x])
        self.add(gate, qubits[~is_x], times[~is_x])

    def prepare(self, qubits: Qubits, in_x: ArrayLike, first_use: ArrayLike) -> None:
        is_x, first = (np.broadcast_to(each, len(qubits)) for each in (in_x, first_use))
        turns = is_x & self._turns
        times = first - 1 - turns
        self._in_both_bases(
            "R", qubits, is_x, 0 * times + times.min() if self.is_aligned else times
        )
        self.add("H", qubits[turns], first[turns] - 1)

    def measure(self, qubits: Qubits, in_x: ArrayLike, last_use: ArrayLike) -> None:
        is_x, last = (np.broadcast_to(each, len(qubits)) for each in (in_x, last_use))
        turns = is_x & self._turns
        times = last + 1 + turns
        self.add("H", qubits[turns], last[turns] + 1)
        self._in_both_bases(
            "M", qubits, is_x, 0 * times + times.max() if self.is_aligned else times
        )

    def place(self, other: "Timeline", delay: int, qubits: Qubits | None = None) -> None:
        """Add another's gates, so much later, and with its qubit i as `qubits[i]`."""
        for gate, rows, times in other.gates:
            self.add(gate, rows if qubits is None else qubits[rows], times + delay)

    @property
    def span(self) -> range:
        times = np.concatenate([times for _, _, times in self.gates])
        return range(times.min(), times.max() + 1)

    def _by_time(self) -> dict[int, dict[str, Qubits]]:
        kinds, layers = defaultdict(list), defaultdict[int, dict[str, Qubits]](dict)
        for gate, rows, times in self.gates:
            kinds[gate].append(np.column_stack([times, rows]))
        for gate in sorted(kinds, reverse=True):  # X outcomes come before Z outcomes.
            table = np.vstack(kinds[gate])
            table = table[np.argsort(table[:, 0], kind="stable")]
            for part in np.split(table, np.flatnonzero(np.diff(table[:, 0])) + 1):
                layers[int(part[0, 0])][gate] = part[:, 1:].ravel()
        return dict(sorted(layers.items()))

    def times(self) -> list[int]:
        """The time of each step."""
        return np.unique(np.concatenate([times for _, _, times in self.gates])).tolist()

    def measured(self) -> Qubits:
        """The qubit of each measurement, in the order of the record."""
        layers = self._by_time().values()
        parts = [targets for gates in layers for gate, targets in gates.items() if gate[0] == "M"]
        return np.concatenate([np.zeros(0, np.int64), *parts])

    def steps(self, data: int, on_the_clock: range) -> Iterator[Step]:
        """The qubits below `data` are always in use. Steps at other times than these are hidden."""
        live = max(data, *(int(rows.max()) + 1 for _, rows, _ in self.gates))
        in_use = np.zeros(live, np.bool_)
        for time, gates in self._by_time().items():
            in_use[:data] = time in on_the_clock
            is_idle = in_use.copy()
            for targets in gates.values():
                is_idle[targets], in_use[targets] = False, True
            count = int(in_use[data:].sum())
            for gate in gates.keys() & {"M", "MX"}:
                in_use[gates[gate]] = False
            layers = [Layer(gate, targets, live) for gate, targets in gates.items()]
            is_slow, is_hidden = any(gate[0] in "RM" for gate in gates), time not in on_the_clock
            yield Step(layers, np.flatnonzero(is_idle), live, is_slow, is_hidden, count)
