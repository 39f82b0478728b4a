"""The harm that Clifford faults do, found by judging the outcomes of each one."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Packed
from qsim_codes.distill.analysis import analysis
from qsim_codes.distill.bounds import Floats
from qsim_codes.distill.fault_effects import (
    CHECK_HASH,
    COLUMN,
    FIRST_OUTPUT,
    OUTPUT,
    REACH,
    Effects,
    Faults,
    Harm,
    outcome_hashes,
)
from qsim_codes.distill.fault_pairs import CancellingPairs, CorrectedPairs
from qsim_codes.distill.hooks import HookHarm
from qsim_codes.distill.layout import circuit_cost
from qsim_codes.distill.protocol import Protocol

# A hook that passes so seldom is simply taken to do harm when it does.
_UNLIKELY = 2.0**-18
_WORTH_REFINING = 2.0**-8
_CHUNK_ROWS = 1 << 15
# Bit i of a choice takes effect i of (first, second) and of the two that an X leaves.
_CHOICES = (np.arange(16)[:, None] >> np.arange(4) & 1).astype(np.uint64)


def _chunks(parts: Iterable[Faults]) -> Iterator[Faults]:
    waiting: list[Faults] = []
    rows = 0
    for part in parts:
        if rows >= _CHUNK_ROWS:
            yield Faults(*map(np.concatenate, zip(*waiting, strict=True)))
            waiting, rows = [], 0
        waiting.append(part)
        rows += len(part.rate)
    yield Faults(*map(np.concatenate, zip(*waiting, strict=True)))


class Count:
    """Adds up the faults of one circuit.

    A fault is *local* if its X part reaches one gate at most. It then has a few outcomes, which are
    each judged. Any other fault is a *hook*, which passes with a chance that its rank bounds.
    """

    def __init__(self, protocol: Protocol, correct: int, paired: bool) -> None:
        self._protocol, self._correct = protocol, correct
        self._known = known = analysis(protocol)
        self._corrector = known.corrector(correct)
        probes, with_support = 64 if correct or paired else 24, paired and not protocol._code
        self._effects = Effects(protocol, probes, correct > 0, with_support)
        columns = self._effects.columns
        # For each column, the two effects whose span an X on it leaves; then a row for no X.
        left = [columns, 0 * columns] if len(columns) == 1 else columns[[[1, 2, 0], [2, 0, 1]]]
        self._left = np.pad(np.reshape(left, (2, -1, columns.shape[2])), [(0, 0), (0, 1), (0, 0)])
        self.to_any, self.to_all, self.by_output = 0.0, 0.0, np.zeros(protocol.outputs)
        self._pairs: CancellingPairs | CorrectedPairs | None = None
        self._hook_harm = HookHarm(protocol, self._effects) if paired else None
        if self._hook_harm and correct:
            self._pairs = CorrectedPairs(protocol, correct, columns, self._hook_harm)
        elif paired:
            self._pairs = CancellingPairs(columns)

    def _judge(self, effects: Packed) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Whether each effect is accepted, and which outputs it then damages."""
        protocol, bits = self._protocol, self._protocol.logicals.shape[0]
        outputs, checks = np.hsplit(effects[:, FIRST_OUTPUT:], [gf2.words_for(bits)])
        accepted, flips = effects[:, CHECK_HASH] == 0, gf2.unpack(outputs.copy(), bits)
        if self._correct and len(effects):
            syndromes = gf2.unpack(checks.copy(), protocol.checks.shape[0])
            accepted, flips = self._corrector.judge(np.hstack([flips, syndromes]))
        width = bits // protocol.outputs
        return accepted, np.any([flips[:, qubit::width] for qubit in range(width)], axis=0)

    def _add_outcomes(self, faults: Faults, spans: list[Packed], rates: Floats) -> Floats:
        """Add each outcome's harm at its row's rate. Returns how many of each row are accepted."""
        checks, keys = outcome_hashes(faults, spans)
        rows, choices = np.nonzero((checks == 0) | (self._correct > 0))
        _, firsts, kinds = np.unique(keys[rows, choices], return_index=True, return_inverse=True)
        effects = faults.offset[rows[firsts]]
        for i, words in enumerate(spans):
            effects ^= words[rows[firsts]] * _CHOICES[choices[firsts], i, None]
        accepted, damage = self._judge(effects)
        damage |= faults.x[rows[firsts], OUTPUT, None] == np.arange(damage.shape[1])
        weights = np.bincount(kinds, rates[rows], len(firsts)) * accepted
        self.to_any += float(weights @ damage.any(axis=1))
        self.by_output += weights @ damage
        return np.bincount(rows, accepted[kinds], len(rates)).astype(np.float64)

    def _add_local(self, faults: Faults) -> None:
        has_x = faults.x[:, REACH] == 1
        left = self._left[:, np.where(has_x, faults.x[:, COLUMN], -1)]
        spans = [faults.first, faults.second, *left]
        # The four outcomes of a CZ are equally likely, unless some are the same and interfere.
        one, other = left[..., CHECK_HASH]
        interferes = has_x & ((one == 0) | (other == 0) | (one == other))
        interferes &= self._protocol.input_state == "ccz"
        self._add_outcomes(faults, spans, faults.rate / np.where(interferes, 4, 16))
        if self._pairs:
            self._pairs.add_local(faults, spans)

    def _add_hooks(self, faults: Faults) -> None:
        if self._pairs:
            self._pairs.add_hooks(faults)
        chances = np.exp2(np.minimum(self._known.log2_syndromes(self._correct) - faults.rank, 0))
        is_likely = chances > _UNLIKELY
        unlikely = float(faults.rate @ (chances * ~is_likely))
        faults, before = faults.where(is_likely), self.to_any
        passing, spans = faults.rate * chances[is_likely], [faults.first, faults.second]
        is_short = faults.x[:, REACH] + self._correct < self._known.distance
        accepted = self._add_outcomes(faults, spans, passing * is_short / 4)
        # In a code, a hook's X part disturbs the other two blocks, and so cannot hide its Z part.
        if self._protocol._code:
            passing = passing * accepted / 4
            unknown = passing * ~is_short
        else:
            is_seen = outcome_hashes(faults, spans)[0] != 0
            unknown = passing * np.where(is_short, is_seen.mean(axis=1), 1)
        to_any = self.to_any - before + unknown.sum()
        if self._hook_harm:
            rows = passing > _WORTH_REFINING * faults.rate
            chance = self._hook_harm.harmful_corrections(faults.where(rows), self._correct)
            if chance is not None:
                passing[rows] = np.minimum(passing[rows], faults.rate[rows] * chance)
                unknown, to_any = np.minimum(unknown, passing), min(to_any, passing.sum())
        self.to_any = before + float(to_any) + unlikely
        self.to_all += float(unknown.sum()) + unlikely

    def harm(self) -> Harm:
        for faults in _chunks(self._effects.faults()):
            is_local = faults.x[:, REACH] <= 1
            self._add_local(faults.where(is_local))
            self._add_hooks(faults.where(~is_local))
        to_each = min(float(self.to_all + self.by_output.max()), self.to_any)
        operations = circuit_cost(self._protocol).operations
        pairs, triples = operations**2 / 2, 0.0
        if self._pairs:
            pairs, triples = self._pairs.rates(self.to_any, operations)
        return Harm(self.to_any, to_each, float(pairs), float(triples))
