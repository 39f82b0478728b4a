"""One ancilla for each check, with the X checks and the Z checks measured at the same time."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.circuits.extraction.base import Plan, Planned
from qsim_codes.circuits.extraction.timeline import Step, Timeline
from qsim_codes.circuits.layers import Layer
from qsim_codes.circuits.noise import Noise
from qsim_codes.circuits.rounds import Round
from qsim_codes.circuits.scheduling.cache import active_schedule, find_schedule
from qsim_codes.codes.base import BASES, Basis
from qsim_codes.codes.schedule import WAIT, Integers
from qsim_codes.errors import InputError

Flags = NDArray[np.bool_]


def _table(round_: Round, copy: int, bases: tuple[Basis, ...]) -> tuple[Integers, Flags, Integers]:
    """One copy of the checks of some types, on all the blocks: their CNOTs, types and places."""
    tables, is_x, places = [], [], []
    for h, block in enumerate(round_.blocks):
        table = (active_schedule if round_.is_factory else find_schedule)(block)
        table = np.where(table == WAIT, WAIT, table + round_.qubits[h].start)
        by_type = np.split(table, [block.gauge("x").shape[0]])
        for basis, rows in zip(BASES, by_type, strict=True):
            if basis in bases:
                tables.append(rows)
                is_x.append(np.full(len(rows), basis == "x"))
                places.append(round_.positions[basis][h][copy * len(rows) :][: len(rows)])
    depth = max(1, *(rows.shape[1] for rows in tables))
    padding = [((0, 0), (0, depth - rows.shape[1])) for rows in tables]
    padded = [np.pad(*pair, constant_values=WAIT) for pair in zip(tables, padding, strict=True)]
    return np.vstack(padded), np.concatenate(is_x), np.concatenate(places)


def _compacted(table: Integers) -> Integers:
    """Checks of one type without the gaps that others left. Each keeps its order, and its hooks."""
    packed, ready = np.full_like(table, WAIT), np.zeros(len(table), np.int64)
    busy: set[tuple[int, int]] = set()
    for column, check in np.argwhere(table.T != WAIT).tolist():
        qubit = int(table[check, column])
        time = next((t for t in range(ready[check], column) if (qubit, t) not in busy), column)
        busy.add((qubit, time))
        packed[check, time], ready[check] = qubit, time + 1
    return packed[:, : max(ready.max(), 1)]


class _Pass:
    """Checks that are measured at the same time. Arrays have an entry a check."""

    def __init__(
        self, round_: Round, table: Integers, is_x: Flags, places: Integers, in_order: bool
    ) -> None:
        self.table, self.is_x, self.places, depth = table, is_x, places, table.shape[1]
        is_used = self.table != WAIT
        self.first = is_used.argmax(axis=1)
        self.last = depth - 1 - is_used[:, ::-1].argmax(axis=1) * (not in_order)
        # The order of the measurements.
        self.turn = 2 * self.last + (is_x == round_.is_factory)
        self.data = len(round_.data)

    def _in_stored_order(self, step: Step) -> Step:
        """Stored outcomes, and the counts for a seed, depend on the order within a step."""
        gates = {layer.gate: layer.targets for layer in step.gates}
        if "R" in gates:
            gates["R"] = np.sort(gates["R"])
        parts, reads = (
            [(gate, gates[gate]) for gate in names.split() if gate in gates]
            for names in ("CX RX R H", "MX M")
        )
        for turn in np.unique(self.turn):
            parts += [(gate, own[self.turn[own - self.data] == turn]) for gate, own in reads]
        return replace(step, gates=[Layer(gate, own, step.live) for gate, own in parts if len(own)])

    def steps(self, noise: Noise, *, reuses: bool) -> Iterator[Step]:
        """The first resets may share the step before, unless it `reuses` that step's ancillas."""
        timeline, ancillas = Timeline(noise), self.data + np.arange(len(self.table))
        timeline.prepare(ancillas, self.is_x, self.first)
        checks, times = np.nonzero(self.table != WAIT)
        pairs = np.column_stack([ancillas[checks], self.table[checks, times]])
        timeline.add("CX", np.where(self.is_x[checks, None], pairs, pairs[:, ::-1]), times)
        timeline.measure(ancillas, self.is_x, self.last)
        is_never_free = ((self.first == self.first.min()) & (self.last == self.last.max())).any()
        clock = timeline.span[0 if timeline.is_aligned or is_never_free or reuses else 1 :]
        return map(self._in_stored_order, timeline.steps(self.data, clock))


def _passes(round_: Round, in_order: bool, limit: int | None) -> Iterator[_Pass]:
    copies = 1 + round_.redundancy
    for basis in round_.bases:
        for block, checks in zip(round_.blocks, round_.checks[basis], strict=True):
            wanted = gf2.stack([block.gauge(basis)] * copies)
            if (
                block.decoded_as
                or wanted.shape != checks.operators.shape
                or (wanted != checks.operators).nnz
            ):
                raise InputError(
                    f"the interleaved extraction is for codes given by sparse checks, and "
                    f"{round_.code.description} has line checks or its own: use ancilla"
                )
    # The copies of a gauge check agree only if no check of the other type comes between.
    apart = copies > 1 and (in_order or any(len(c.gauge_rows) for c in round_.checks["z"]))
    groups = [(basis,) for basis in round_.bases] if apart or limit else [round_.bases]
    for bases, copy in itertools.product(groups, range(copies)):
        table, is_x, places = _table(round_, copy, bases)
        for start in range(0, len(table), size := limit or len(table) or 1):
            wave = slice(start, start + size)
            own = _compacted(table[wave]) if limit or len(round_.bases) == 1 else table
            yield _Pass(round_, own, is_x[wave], places[wave], in_order)


@dataclass(frozen=True)
class Interleaved(Planned):
    """Each ancilla is reset just before its first CNOT, and measured just after its last.

    With `in_order`, the measurements wait, so that the outcomes come in the order of the checks.
    With a `limit`, the two types take turns, in waves of so many checks.
    """

    in_order: bool = False
    limit: int | None = None

    def plan(self, round_: Round, noise: Noise) -> Plan:
        passes = list(_passes(round_, self.in_order, self.limit))
        places = [each.places[np.argsort(each.turn, kind="stable")] for each in passes]
        order = np.argsort(np.concatenate([np.zeros(0), *places]))
        return Plan(
            lambda: (
                step for each in passes for step in each.steps(noise, reuses=bool(self.limit))
            ),
            gf2.identity(round_.outcomes)[order],
        )
