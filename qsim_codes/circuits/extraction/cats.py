"""Short rounds for heavy checks: each is split among the ancillas of a small cat state."""

from dataclasses import dataclass

import numpy as np

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.circuits.extraction.base import Plan, Planned
from qsim_codes.circuits.extraction.schedule import cnot_layers
from qsim_codes.circuits.extraction.timeline import Timeline
from qsim_codes.circuits.layers import Qubits
from qsim_codes.circuits.noise import Noise
from qsim_codes.circuits.rounds import Round
from qsim_codes.codes.base import Basis

# A piece lighter than this would cost more in its own faults than it saves in time.
_LIGHTEST_PIECE = 6


def _pieces(checks: Sparse) -> tuple[Sparse, Qubits]:
    """Each check cut evenly into runs that take no longer than the busiest qubit, and how many."""
    checks, weights = checks.sorted_indices(), np.diff(checks.indptr)
    longest = max(np.bincount(checks.indices).max(), _LIGHTEST_PIECE)
    counts = -(-weights // longest)
    check = np.repeat(np.arange(len(counts)), counts)
    number = np.arange(len(check)) - (np.cumsum(counts) - counts)[check]
    starts = np.append(checks.indptr[check] + weights[check] * number // counts[check], checks.nnz)
    return Sparse((checks.data, checks.indices, starts), (len(check), checks.shape[1])), counts


def _tree(start: int, stop: int) -> list[tuple[int, int, int]]:
    """CNOTs that spread a piece over these, each with the number of layers before the cat is whole.

    A fault then reaches one run of neighbouring pieces.
    """
    if stop - start < 2:
        return []
    middle = (start + stop + 1) // 2
    return [
        (start, middle, (stop - start - 1).bit_length()),
        *_tree(start, middle),
        *_tree(middle, stop),
    ]


class _Stage:
    """Its own ancillas are numbered from `data` on, and its first CNOT on the data is at time 0."""

    def __init__(self, round_: Round, basis: Basis, checks: Sparse, noise: Noise) -> None:
        data, is_x, self.timeline = len(round_.data), basis == "x", Timeline(noise)
        pieces, counts = _pieces(checks)
        self.check, roots = np.repeat(np.arange(len(counts)), counts), np.cumsum(counts) - counts
        layers = cnot_layers(pieces)  # A piece is too short for the order within it to matter.
        self.begins, self.ends = (np.full(data + len(self.check), t) for t in (len(layers), -1))
        for time, (piece, qubit) in enumerate(layers):
            self._add_cnots(is_x, data + piece, qubit, np.full(len(piece), time))
        ready = np.minimum.reduceat(self.begins[data:], roots)
        for count in np.unique(counts).tolist():
            first, start = data + roots[counts == count], ready[counts == count]
            for source, target, early in _tree(0, count):
                self._add_cnots(is_x, first + source, first + target, start - early)
        ancillas = data + np.arange(len(self.check))
        self.timeline.prepare(ancillas, np.isin(ancillas, data + roots) == is_x, self.begins[data:])
        self.timeline.measure(ancillas, is_x, self.ends[data:])

    def _add_cnots(self, is_x: bool, sources: Qubits, targets: Qubits, times: Qubits) -> None:
        self.timeline.add("CX", np.column_stack([sources, targets][:: 1 if is_x else -1]), times)
        for qubits in (sources, targets):
            self.begins[qubits] = np.minimum(self.begins[qubits], times)
            self.ends[qubits] = np.maximum(self.ends[qubits], times)


@dataclass(frozen=True)
class Cats(Planned):
    """A stage begins as soon as each qubit can keep its order. Two sets of ancillas take turns."""

    def plan(self, round_: Round, noise: Noise) -> Plan:
        data, whole = len(round_.data), Timeline(noise)
        # The inner checks run beside the first lines, which leave the spare qubits free.
        listed = list(round_.joined_stages(inner_with=0))
        stages = [_Stage(round_, basis, checks, noise) for basis, checks, _ in listed]
        offsets = data, data + max(len(stage.check) for stage in stages[::2])
        free, ends, ancillas = np.zeros(data, np.int64), list[int](), []
        for index, stage in enumerate(stages):
            is_used, span = stage.ends[:data] >= 0, stage.timeline.span
            delay = int((free - stage.begins[:data])[is_used].max()) if index else 0
            if whole.is_aligned and index:  # Its resets share the last stage's slow step.
                delay = ends[-1] - span.start
            if index > 1:
                delay = max(delay, ends[-2] + 1 - span.start)
            ancillas.append(offsets[index % 2] + np.arange(len(stage.check)))
            whole.place(stage.timeline, delay, np.append(round_.data, ancillas[-1]))
            free[is_used] = stage.ends[:data][is_used] + delay + 1
            ends.append(span[-1] + delay)
        # An ancilla's measurements come in the order of the stages that use it.
        places = np.concatenate(
            [own[s.check] for s, (_, _, own) in zip(stages, listed, strict=True)]
        )
        check_of = np.empty_like(places)
        check_of[np.argsort(whole.measured(), kind="stable")] = places[
            np.argsort(np.concatenate(ancillas), kind="stable")
        ]
        clock = range(whole.span.start + 1 if whole.is_aligned else 0, whole.span.stop)
        readout = Sparse(gf2.identity(round_.outcomes)[check_of].T)
        return Plan(lambda: whole.steps(data, clock), readout)
