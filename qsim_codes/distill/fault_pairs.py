"""Bounds on the harm that two Clifford faults do. docs/distillation.md gives the argument."""

import math

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra.gf2 import Packed
from qsim_codes.algebra.spans import subset_sums
from qsim_codes.distill.analysis import analysis
from qsim_codes.distill.bounds import Floats
from qsim_codes.distill.fault_effects import (
    BLOCK,
    CHECK_HASH,
    MASKED,
    OUTPUT,
    OUTPUT_HASH,
    REACH,
    Faults,
    outcome_hashes,
    word_spans,
)
from qsim_codes.distill.hiding import completions, likeliest
from qsim_codes.distill.hooks import EXACT_RANK, HookHarm
from qsim_codes.distill.protocol import Protocol

_RANKS = np.arange(65)


class _Tally:
    """Rates, added up by a 64-bit key."""

    def __init__(self) -> None:
        self._parts = [(np.zeros(0, np.uint64), np.zeros(0))]

    def add(self, keys: Packed, rates: Floats | float) -> None:
        self._parts.append((keys.ravel(), np.broadcast_to(rates, keys.shape).ravel()))

    def entries(self) -> tuple[Packed, Floats]:
        keys, rates = map(np.concatenate, zip(*self._parts, strict=True))
        return keys, rates

    def collisions(self) -> float:
        """The rate of the pairs with equal keys."""
        keys, rates = self.entries()
        totals = np.bincount(np.unique(keys, return_inverse=True)[1], rates)
        return float(np.square(totals).sum() / 2)


def _input_hashes(columns: Packed) -> tuple[Packed, Packed]:
    """For each Z pattern on each input, a hash of its checks, and one of all that it flips."""
    checks, outputs = (subset_sums(columns[..., i], np.uint64) for i in (CHECK_HASH, OUTPUT_HASH))
    return checks, checks ^ outputs


class CancellingPairs:
    """With no correction, two faults pass only if they flip the same checks."""

    def __init__(self, columns: Packed) -> None:
        self._columns = columns
        self._by_checks, self._by_rows, self._masked = (_Tally() for _ in range(3))
        self._hooks, self._every = _Tally(), _Tally()
        self._total = self._local = self._hooks_passing = 0.0

    def _add_spans(self, tally: _Tally, rates: Floats, first: Packed, second: Packed) -> None:
        """Two rows pass together with a chance of at most that of equal keys in their spans."""
        first, second = first[:, CHECK_HASH], second[:, CHECK_HASH]
        tally.add(word_spans(0 * first, first, second), rates[:, None] / 4)

    def add_local(self, faults: Faults, spans: list[Packed]) -> None:
        has_x = faults.x[:, REACH] == 1
        # Two X parts can interfere, so each outcome that is possible counts in full.
        rates = (faults.rate / np.where(has_x, 4, 16))[:, None]
        checks, keys = outcome_hashes(faults, spans)
        self._by_checks.add(checks, rates)
        # An X on an output is harm, which only the like of it could undo.
        self._by_rows.add(keys, rates * (faults.x[:, OUTPUT, None] < 0))
        # Where gauge operators cross, they leave Z errors on the third block, which may do harm.
        is_masked = faults.x[:, MASKED] > 0
        self._masked.add(checks[is_masked], rates[is_masked])
        self._local += float(faults.rate @ np.where(has_x, 4, 1))
        self._add_spans(self._every, faults.rate, faults.first, faults.second)
        self._total += faults.rate.sum()

    def add_hooks(self, faults: Faults) -> None:
        self._hooks_passing += float(faults.rate @ 0.5**faults.rank)
        for tally in (self._hooks, self._every):
            self._add_spans(tally, faults.rate, faults.first, faults.second)
        self._total += faults.rate.sum()

    def _add_teleportations(self) -> None:
        """Each qubit has a CNOT, a measurement and a correction, whose faults stay in the input."""
        columns = self._columns
        width, qubits = len(columns), columns.reshape(-1, columns.shape[2])
        partners = np.roll(columns, 1, axis=0).reshape(qubits.shape) * np.uint64(width == 3)
        for rate, spans in (
            (16 / 15, (qubits, 0 * qubits)),
            (1, (0 * qubits, 0 * qubits)),
            (16 / 15 if width == 3 else 4 / 3, (qubits, partners)),
        ):
            self._add_spans(self._every, np.full(len(qubits), rate), *spans)
            self._total += rate * len(qubits)
        checks, keys = _input_hashes(columns)
        self._by_checks.add(checks, 3 * width)
        self._by_rows.add(keys, 3 * width)
        self._local += 4 * 3 * len(qubits)

    def rates(self, singles: float, operations: int) -> tuple[float, float]:
        """Of the harm from two faults, and from more."""
        self._add_teleportations()
        # Local faults do harm together if they flip the same checks, and different outputs.
        pairs = max(self._by_checks.collisions() - self._by_rows.collisions(), 0)
        pairs += self._local * self._hooks_passing + self._hooks.collisions()
        return pairs + self._masked.collisions(), self._every.collisions() * self._total / 3


class CorrectedPairs:
    """With correction. A fault is *light* if all its outcomes are those of one faulty input."""

    def __init__(
        self, protocol: Protocol, correct: int, columns: Packed, hook_harm: HookHarm
    ) -> None:
        self._protocol, self._correct, self._hook_harm = protocol, correct, hook_harm
        # The harmful corrections that are one site too large, where they can be counted.
        is_counted = protocol._code and correct <= analysis(protocol).guarantee
        self._near = (
            0.0 if is_counted and completions(protocol, correct) > correct + 1 else math.inf
        )
        checks, self._light_keys = _input_hashes(columns)
        # The faults of the teleportations are light, and may have any pattern on their input.
        self._light, self._outcomes = 3.0 * len(columns) * protocol.inputs, _Tally()
        self._outcomes.add(checks[:, 1:], 3 * len(columns))
        # By block and rank: the other faults, those of them with an X part, and light masked ones.
        self._heavy, self._wide, self._masked = np.zeros((3, 3, len(_RANKS)))

    @staticmethod
    def _sort(table: Floats, faults: Faults, shares: Floats | NDArray[np.bool_]) -> None:
        np.add.at(table, (faults.x[:, BLOCK], faults.rank), faults.rate * shares)

    def _add_near(self, faults: Faults) -> None:
        if self._near < math.inf:
            counts = self._hook_harm.harmful_corrections(faults, self._correct + 1)
            self._near += math.inf if counts is None else float(faults.rate @ counts)

    def add_local(self, faults: Faults, spans: list[Packed]) -> None:
        checks, keys = outcome_hashes(faults, spans)
        # The first two bits of an outcome choose the Z part, and the others what the X part leaves.
        is_light = np.isin(keys, self._light_keys).reshape(-1, 4, 4).all(axis=1)
        is_light &= faults.x[:, OUTPUT, None] < 0
        shares, is_masked = is_light.mean(axis=1), faults.x[:, MASKED] > 0
        self._light += float(faults.rate @ shares)
        # Two X parts can interfere, so each outcome that is possible counts in full.
        rates = faults.rate / np.where(faults.x[:, REACH] == 1, 4, 16)
        self._outcomes.add(checks, rates[:, None] * np.tile(is_light, 4) * (checks != 0))
        self._add_near(faults.where(shares < 1))
        self._sort(self._heavy, faults, 1 - shares)
        self._sort(self._wide, faults, (1 - shares) * is_masked)
        self._sort(self._masked, faults, shares * is_masked)

    def add_hooks(self, faults: Faults) -> None:
        self._add_near(faults)
        for table in (self._heavy, self._wide):
            self._sort(table, faults, np.ones(len(faults.rate)))

    def rates(self, singles: float, operations: int) -> tuple[float, float]:
        """Of the harm from two faults, and from more. `singles` is that from one."""
        known, correct = analysis(self._protocol), self._correct
        light = min(self._light, operations - self._heavy.sum())
        passing = np.exp2(np.minimum(known.log2_syndromes(correct) - _RANKS, 0))
        # In two blocks, the greater rank survives. In one, at least the difference does.
        apart, capped = (
            passing[np.maximum.outer(_RANKS, _RANKS)],
            np.minimum(_RANKS, EXACT_RANK + 1),
        )
        together = passing[np.abs(np.subtract.outer(capped, capped))]

        def across(one: Floats, other: Floats) -> float:
            return float(np.sum((one @ apart @ other.T) * (1 - np.eye(3))))

        heavy = self._heavy
        pairs = (across(heavy, heavy) + np.trace(heavy @ together @ heavy.T)) / 2
        outcomes = self._outcomes.entries()
        completing = likeliest(*outcomes, completions(self._protocol, correct))
        # A light fault lowers a rank by 2 at most, and has at most four outcomes.
        with_light = light * passing[np.maximum(_RANKS - 2, 0)]
        # If the heavy fault is harmless or rejected alone, the light one must complete the harm.
        completed = heavy.sum(axis=0) @ np.minimum(with_light, completing)
        completed = min(completed, self._near * (correct + 1) * likeliest(*outcomes, 1))
        pairs += min(heavy.sum(axis=0) @ with_light, completed + 4 * light * singles)
        if known.distance - correct <= 2:
            pairs += light * min(light, completing) / 2
        pairs += across(self._masked, self._masked / 2 + self._wide)
        return min(float(pairs), operations**2 / 2), operations**3 / 6
