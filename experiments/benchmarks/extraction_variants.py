"""Other ways to measure a round's checks, kept to compare with the default. Idle noise is left out.

Both give the outcomes of the default round in the same order, so the same decoder reads them.
Classical steps (taking a parity of outcomes, acting on a flag) are written as noiseless CNOTs.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from qsim_codes.algebra import gf2
from qsim_codes.algebra.spans import from_bits
from qsim_codes.circuits import Extraction, Noise, Round, cnot_layers
from qsim_codes.circuits.text import channel, instruction
from qsim_codes.codes.base import BASES, Basis, other_basis

Pair = tuple[int, int]
_FLAGGED_WEIGHT = 8


class _Stage:
    """Writes one stage. Gates are given as for X checks, and reversed for Z checks."""

    def __init__(self, round_: Round, basis: Basis, rows: range, p: float) -> None:
        self.round, self.basis, self.p = round_, basis, p
        self.operators = round_.checks[basis][0].operators[rows.start : rows.stop]
        self.ancillas = len(round_.data) + np.arange(len(rows))
        self.spare = len(round_.data) + len(rows)

    def flip(self, basis: Basis, qubits: list[int]) -> str:
        return channel("Z_ERROR" if basis == "x" else "X_ERROR", self.p, qubits)

    def reset(self, basis: Basis, qubits: list[int]) -> str:
        return instruction("RX" if basis == "x" else "R", qubits) + self.flip(basis, qubits)

    def cnots(self, pairs: list[Pair], *, noisy: bool = True) -> str:
        """In order, but as early as their qubits are free."""
        layers, free = defaultdict(list), defaultdict(int)
        for first, second in pairs:
            layer = max(free[first], free[second])
            free[first] = free[second] = layer + 1
            layers[layer] += [first, second] if self.basis == "x" else [second, first]
        return "".join(
            instruction("CX", targets) + channel("DEPOLARIZE2", self.p * noisy, targets)
            for _, targets in sorted(layers.items())
        )

    def gate_orders(self) -> list[Pair]:
        """The default schedule, as (check, qubit)."""
        block, code = self.round.blocks[0], self.round.code
        repairable = block.repairable_flips * (self.basis == "x")
        layers = cnot_layers(self.operators, code.qubits // code.qudits, repairable)
        return [pair for layer in layers for pair in zip(*map(list, layer), strict=True)]

    def measure(self) -> str:
        return instruction("MX" if self.basis == "x" else "M", self.ancillas)

    def flagged(self, bases: str) -> str:
        """A flag watches the middle half of a check. If it fires, the last half is undone."""
        weights, done = np.diff(self.operators.indptr), defaultdict(int)
        gates, undo = [], []
        for check, qubit in self.gate_orders():
            ancilla, flag, weight = self.ancillas[check], self.spare + check, weights[check]
            if weight >= _FLAGGED_WEIGHT and self.basis in bases:
                if done[check] in (weight // 4, weight - weight // 4):
                    gates.append((ancilla, flag))
                if done[check] >= weight // 2:
                    undo.append((flag, qubit))
            gates.append((ancilla, qubit))
            done[check] += 1
        flags, ancillas = sorted({flag for flag, _ in undo}), list(self.ancillas)
        other = other_basis(self.basis)
        return (
            self.reset(self.basis, ancillas)
            + self.reset(other, flags)
            + self.cnots(gates)
            + self.flip(other, flags)
            + self.cnots(undo, noisy=False)
            + self.flip(self.basis, ancillas)
            + self.measure()
        )

    def steane(self, lines: int) -> str:
        """A line's independent checks come from one encoded block; its redundant ones as usual."""
        degree = lines.bit_length() - 1
        by_line = np.arange(self.operators.shape[0]).reshape(lines, -1)
        independent = by_line.shape[1] - self.round.redundancy * degree
        pivots, others, encoding, copying, folding = [], [], [], [], []
        for checks in by_line[:, :independent]:
            rows = self.operators[checks]
            reduced, leading = gf2.row_reduce(gf2.pack_sparse(rows), rows.shape[1])
            columns = gf2.unpack(reduced, rows.shape[1]).T
            built = {self.spare + q: from_bits(columns[q]) for q in leading}
            pivots += list(built)
            wanted = {self.spare + q: from_bits(columns[q]) for q in np.unique(rows.indices)}
            for target in sorted(wanted.keys() - built.keys()):
                # Each qubit is a sum of earlier ones, chosen greedily to be few.
                left = wanted[target]
                while left:
                    source = min(built, key=lambda q: (built[q] ^ left).bit_count())
                    encoding.append((source, target))
                    left ^= built[source]
                built[target] = wanted[target]
                others.append(target)
            copying += [(qubit, qubit - self.spare) for qubit in wanted]
            for check, support in zip(checks, gf2.supports(rows), strict=True):
                folding += [(self.ancillas[check], self.spare + q) for q in support]
        bare = set(by_line[:, independent:].ravel())
        usual = [(self.ancillas[check], q) for check, q in self.gate_orders() if check in bare]
        bare_ancillas = list(self.ancillas[sorted(bare)])
        return (
            instruction("RX" if self.basis == "x" else "R", self.ancillas)
            + self.flip(self.basis, bare_ancillas)
            + self.reset(self.basis, pivots)
            + self.reset(other_basis(self.basis), others)
            + self.cnots(encoding + copying + usual)
            + self.flip(self.basis, pivots + others + bare_ancillas)
            + self.cnots(folding, noisy=False)
            + self.measure()
        )


@dataclass(frozen=True)
class _WholeRound:
    """It stands for all the layers at once, since no idle qubit is charged for any of them."""

    variant: "Variant"
    round: Round
    cnots = 0

    @property
    def live(self) -> int:
        return 2 * len(self.round.data) + 2 * self.round.outcomes

    def text(self, noise: Noise) -> str:
        name, bases, pieces = self.variant.name, self.variant.bases, []
        for basis in BASES:
            stages = self.round.checks[basis][0].stages
            for rows in stages:
                stage = _Stage(self.round, basis, rows, noise.two_qubit)
                if name == "steane" and basis in bases and rows in stages[-2:]:
                    pieces.append(stage.steane(self.round.code.field_order))
                else:
                    pieces.append(stage.flagged(bases if name == "flags" else ""))
        return "".join(pieces)


@dataclass(frozen=True)
class Variant(Extraction):
    """`flags` or `steane` extraction for the checks of these types, in a memory."""

    name: str
    bases: str

    def layers(self, round_: Round, noise: Noise) -> list[_WholeRound]:
        return [_WholeRound(self, round_)]
