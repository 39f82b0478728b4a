"""One ancilla for each check, with the X checks and the Z checks measured at the same time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from qsim_codes.algebra import gf2
from qsim_codes.circuits.extraction.base import Plan, Planned
from qsim_codes.circuits.extraction.timeline import Step, Timeline
from qsim_codes.circuits.layers import Layer
from qsim_codes.circuits.noise import Noise
from qsim_codes.circuits.rounds import Round
from qsim_codes.circuits.scheduling.cache import find_schedule
from qsim_codes.codes.base import BASES, Basis
from qsim_codes.codes.schedule import WAIT, Integers
from qsim_codes.errors import InputError


class _Pass:
    """One copy of the checks of some types, on all the blocks. Arrays have an entry a check."""

    def __init__(self, round_: Round, copy: int, bases: tuple[Basis, ...], in_order: bool) -> None:
        tables, is_x, places = [], [], []
        for h, block in enumerate(round_.blocks):
            table = find_schedule(block)
            table = np.where(table == WAIT, WAIT, table + round_.qubits[h].start)
            by_type = np.split(table, [block.gauge("x").shape[0]])
            for basis, rows in zip(BASES, by_type, strict=True):
                if basis in bases:
                    tables.append(rows)
                    is_x.append(np.full(len(rows), basis == "x"))
                    places.append(round_.positions[basis][h][copy * len(rows) :][: len(rows)])
        depth = max(1, *(rows.shape[1] for rows in tables))
        padding = [((0, 0), (0, depth - rows.shape[1])) for rows in tables]
        self.table: Integers = np.vstack(
            [np.pad(*pair, constant_values=WAIT) for pair in zip(tables, padding, strict=True)]
        )
        self.is_x, self.places = np.concatenate(is_x), np.concatenate(places)
        is_used = self.table != WAIT
        self.first = is_used.argmax(axis=1)
        self.last = depth - 1 - is_used[:, ::-1].argmax(axis=1) * (not in_order)
        self.turn = 2 * self.last + ~self.is_x  # The order of the measurements.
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

    def steps(self, noise: Noise) -> Iterator[Step]:
        """The first resets may share the step before."""
        timeline, ancillas = Timeline(noise), self.data + np.arange(len(self.table))
        timeline.prepare(ancillas, self.is_x, self.first)
        checks, times = np.nonzero(self.table != WAIT)
        pairs = np.column_stack([ancillas[checks], self.table[checks, times]])
        timeline.add("CX", np.where(self.is_x[checks, None], pairs, pairs[:, ::-1]), times)
        timeline.measure(ancillas, self.is_x, self.last)
        is_never_free = ((self.first == self.first.min()) & (self.last == self.last.max())).any()
        clock = timeline.span[0 if timeline.is_aligned or is_never_free else 1 :]
        return map(self._in_stored_order, timeline.steps(self.data, clock))


def _passes(round_: Round, in_order: bool) -> list[_Pass]:
    copies = 1 + round_.redundancy
    for basis in BASES:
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
    groups = [(basis,) for basis in BASES] if apart else [BASES]
    passes = (_Pass(round_, copy, bases, in_order) for bases in groups for copy in range(copies))
    return [each for each in passes if len(each.table)]


@dataclass(frozen=True)
class Interleaved(Planned):
    """Each ancilla is reset just before its first CNOT, and measured just after its last.

    With `in_order`, the measurements wait, so that the outcomes come in the order of the checks.
    """

    in_order: bool = False

    def plan(self, round_: Round, noise: Noise) -> Plan:
        passes = _passes(round_, self.in_order)
        places = [each.places[np.argsort(each.turn, kind="stable")] for each in passes]
        order = np.argsort(np.concatenate([np.zeros(0), *places]))
        return Plan(
            lambda: (step for each in passes for step in each.steps(noise)),
            gf2.identity(round_.outcomes)[order],
        )
