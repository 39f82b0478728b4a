"""One ancilla for each check, with the X checks and the Z checks measured at the same time."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.circuits.extraction.base import Extraction
from qsim_codes.circuits.layers import Layer, Qubits, idle_text
from qsim_codes.circuits.noise import Noise
from qsim_codes.circuits.rounds import Round
from qsim_codes.circuits.scheduling.cache import find_schedule
from qsim_codes.codes.base import BASES, Basis
from qsim_codes.codes.schedule import WAIT, Integers
from qsim_codes.errors import InputError


@dataclass(frozen=True, eq=False)
class _Step:
    """Gates of several kinds at once. `early` are resets that share the step before the round."""

    gates: list[Layer]
    out_of_use: Qubits
    live: int
    early: list[Layer]

    @property
    def cnots(self) -> int:
        return sum(layer.cnots for layer in self.gates)

    def text(self, noise: Noise) -> str:
        early, gates = (
            "".join(g.busy_text(noise) for g in part) for part in (self.early, self.gates)
        )
        busy = np.concatenate([self.out_of_use, *(layer.targets for layer in self.gates)])
        is_slow = any(layer.gate[0] in "RM" for layer in self.gates)
        return (
            early
            + "TICK\n" * bool(early)
            + gates
            + idle_text(noise, busy, self.live, is_slow=is_slow)
        )


class _Pass:
    """One copy of the checks of some types, on all the blocks. Arrays have an entry a check."""

    def __init__(self, round_: Round, copy: int, bases: tuple[Basis, ...], in_order: bool) -> None:
        tables, is_x, places = [], [], []
        for h, block in enumerate(round_.blocks):
            table = find_schedule(block)
            table = np.where(table == WAIT, WAIT, table + round_.qubits[h].start)
            for basis, rows in zip(
                BASES, np.split(table, [block.gauge("x").shape[0]]), strict=True
            ):
                if basis in bases:
                    tables.append(rows)
                    is_x.append(np.full(len(rows), basis == "x"))
                    places.append(round_.positions[basis][h][copy * len(rows) :][: len(rows)])
        depth = max(1, *(rows.shape[1] for rows in tables))
        padded = [
            np.pad(t, ((0, 0), (0, depth - t.shape[1])), constant_values=WAIT) for t in tables
        ]
        self.table: Integers = np.vstack(padded)
        self.is_x, self.places = np.concatenate(is_x), np.concatenate(places)
        self.first = (self.table != WAIT).argmax(axis=1)
        self.last = depth - 1 - (self.table != WAIT)[:, ::-1].argmax(axis=1)
        if in_order:
            self.last[:] = depth - 1
        self.readout_order = np.lexsort((~self.is_x, self.last))
        self.ancillas = len(round_.data) + np.arange(len(self.table))
        self.live = len(round_.data) + len(self.table)

    def _cnots(self, time: int) -> Layer:
        checks = np.flatnonzero(self.table[:, time] != WAIT)
        pairs = np.column_stack([self.ancillas[checks], self.table[checks, time]])
        return Layer("CX", np.where(self.is_x[checks, None], pairs, pairs[:, ::-1]), self.live)

    def steps(self, noise: Noise) -> Iterator[_Step]:
        turns = self.is_x & noise.z_basis_only
        reset, read = self.first - 1 - turns, self.last + 1 + turns
        if noise.waiting or noise.z_basis_only:  # Each slow step harms all, so they go together.
            reset, read = np.full_like(reset, reset.min()), np.full_like(read, read.max())
        gates: dict[int, list[Layer]] = defaultdict(list)

        def add(gate: str, chosen: np.ndarray, times: Integers) -> None:
            for time in np.unique(times[chosen]).tolist():
                gates[time].append(Layer(gate, self.ancillas[chosen & (times == time)], self.live))

        for time in np.flatnonzero((self.table != WAIT).any(axis=0)).tolist():
            gates[time].append(self._cnots(time))
        for chosen, suffix in ((self.is_x & ~turns, "X"), (~self.is_x | turns, "")):
            add("R" + suffix, chosen, reset)
        for times in (self.first - 1, self.last + 1):
            add("H", turns, times)
        for last in np.unique(self.last):
            add("M" if noise.z_basis_only else "MX", self.is_x & (self.last == last), read)
            add("M", ~self.is_x & (self.last == last), read)
        shares_a_step = not ((reset == reset.min()) & (read == read.max())).any()
        early = gates.pop(int(reset.min())) if shares_a_step else []
        for time in sorted(gates):
            unused = self.ancillas[(time < reset) | (time > read)]
            yield _Step(gates[time], unused, self.live, early)
            early = []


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
class Interleaved(Extraction):
    """Each ancilla is reset just before its first CNOT, and measured just after its last.

    With `in_order`, the measurements wait, so that the outcomes come in the order of the checks.
    """

    in_order: bool = False

    def layers(self, round_: Round, noise: Noise) -> Iterator[_Step]:
        for each in _passes(round_, self.in_order):
            yield from each.steps(noise)

    def readout(self, round_: Round) -> Sparse:
        places = [each.places[each.readout_order] for each in _passes(round_, self.in_order)]
        return gf2.identity(round_.outcomes)[np.argsort(np.concatenate([np.zeros(0), *places]))]
