"""Upper bounds on the harm that Clifford faults do. docs/distillation.md gives the argument."""

import functools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Packed
from qsim_codes.algebra.spans import subset_sums
from qsim_codes.distill import enumerators
from qsim_codes.distill.analysis import analysis
from qsim_codes.distill.bounds import Floats
from qsim_codes.distill.fault_effects import (
    CHECK_HASH,
    COLUMN,
    FIRST_OUTPUT,
    OUTPUT,
    OUTPUT_HASH,
    REACH,
    Effects,
    Faults,
)
from qsim_codes.distill.layout import circuit_cost
from qsim_codes.distill.protocol import WIDTH, Protocol, Weights
from qsim_codes.errors import InputError

# The most operations whose faults are counted, those whose pairs are, and those that are decoded.
MAX_COUNTED, MAX_PAIRED, MAX_DECODED = 4_000_000, 200_000, 30_000
# A hook that passes so seldom is simply taken to do harm when it does.
_UNLIKELY = 2.0**-18
_CHUNK_ROWS = 1 << 15
# Bit i of a choice takes effect i of (first, second) and of the two that an X leaves.
_CHOICES = (np.arange(16)[:, None] >> np.arange(4) & 1).astype(np.uint64)


@dataclass(frozen=True)
class Harm:
    """With perfect inputs, the chance of accepted harm is at most these, times powers of C."""

    to_any: float  # from one fault
    to_each: float  # the same, for the worst output
    pairs: float  # from two, or from two or more if `triples` is 0
    triples: float  # from three or more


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


def _spans(*words: Packed) -> Packed:
    """For each row, the first word plus every sum of the others, in the order of `_CHOICES`."""
    sums = words[0][:, None]
    for word in words[1:]:
        sums = np.hstack([sums, sums ^ word[:, None]])
    return sums


def _hashes(faults: Faults, spans: list[Packed]) -> tuple[Packed, Packed]:
    """For each outcome, a hash of the checks that it flips, and one of all that it does."""
    checks, outputs = (
        _spans(*(words[:, i] for words in (faults.offset, *spans)))
        for i in (CHECK_HASH, OUTPUT_HASH)
    )
    return checks, checks ^ outputs ^ (faults.x[:, OUTPUT, None] + 1).astype(np.uint64)


class _Tally:
    """Rates, added up by a 64-bit key."""

    def __init__(self) -> None:
        self._parts = [(np.zeros(0, np.uint64), np.zeros(0))]

    def add(self, keys: Packed, rates: Floats | float) -> None:
        self._parts.append((keys.ravel(), np.broadcast_to(rates, keys.shape).ravel()))

    def collisions(self) -> float:
        """The rate of the pairs with equal keys."""
        keys, rates = map(np.concatenate, zip(*self._parts, strict=True))
        totals = np.bincount(np.unique(keys, return_inverse=True)[1], rates)
        return float(np.square(totals).sum() / 2)


class _Count:
    """Adds up the faults of one circuit.

    A fault is *local* if its X part reaches one gate at most. It then has a few outcomes, which are
    each judged. Any other fault is a *hook*, which passes with a chance that its rank bounds.
    """

    def __init__(self, protocol: Protocol, correct: int, paired: bool) -> None:
        self._protocol, self._correct, self._paired = protocol, correct, paired
        self._known = analysis(protocol)
        self._corrector = self._known.corrector(correct)
        self._effects = Effects(protocol, 64 if correct or paired else 24, with_checks=correct > 0)
        columns = self._effects.columns
        # For each column, the two effects whose span an X on it leaves; then a row for no X.
        left = [columns, 0 * columns] if len(columns) == 1 else columns[[[1, 2, 0], [2, 0, 1]]]
        self._left = np.pad(np.reshape(left, (2, -1, columns.shape[2])), [(0, 0), (0, 1), (0, 0)])
        self.to_any, self.to_all, self.by_output = 0.0, 0.0, np.zeros(protocol.outputs)
        self._by_checks, self._by_rows, self._hooks, self._every = (_Tally() for _ in range(4))
        self._total = self._local = self._hooks_passing = 0.0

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
        checks, keys = _hashes(faults, spans)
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
        if self._paired:
            # Two X parts can interfere, so each outcome that is possible counts in full.
            rates = (faults.rate / np.where(has_x, 4, 16))[:, None]
            checks, keys = _hashes(faults, spans)
            self._by_checks.add(checks, rates)
            # An X on an output is harm, which only the like of it could undo.
            self._by_rows.add(keys, rates * (faults.x[:, OUTPUT, None] < 0))
            self._local += float(faults.rate @ np.where(has_x, 4, 1))

    def _add_hooks(self, faults: Faults) -> None:
        chances = np.minimum(self._known.syndromes(self._correct) * 0.5**faults.rank, 1)
        is_likely = chances > _UNLIKELY
        unknown = faults.rate @ (chances * ~is_likely)
        self._hooks_passing += float(faults.rate @ chances)
        faults = faults.where(is_likely)
        passing, spans = faults.rate * chances[is_likely], [faults.first, faults.second]
        is_short = faults.x[:, REACH] + self._correct < self._known.distance
        accepted = self._add_outcomes(faults, spans, passing * is_short / 4)
        # In a code, a hook's X part disturbs the other two blocks, and so cannot hide its Z part.
        if self._protocol._code:
            unknown += passing @ (accepted * ~is_short) / 4
        else:
            unknown += passing @ np.where(is_short, (_hashes(faults, spans)[0] != 0).mean(1), 1)
        self.to_any, self.to_all = self.to_any + float(unknown), self.to_all + float(unknown)

    def _add_spans(self, tally: _Tally, rates: Floats, first: Packed, second: Packed) -> None:
        """Two rows pass together with a chance of at most that of equal keys in their spans."""
        if self._paired:
            first, second = first[:, CHECK_HASH], second[:, CHECK_HASH]
            tally.add(_spans(0 * first, first, second), rates[:, None] / 4)

    def _add_teleportations(self) -> None:
        """Each qubit has a CNOT, a measurement and a correction, whose faults stay in the input."""
        columns = self._effects.columns
        width, qubits = len(columns), columns.reshape(-1, columns.shape[2])
        partners = np.roll(columns, 1, axis=0).reshape(qubits.shape) * np.uint64(width == 3)
        for rate, spans in (
            (16 / 15, (qubits, 0 * qubits)),
            (1, (0 * qubits, 0 * qubits)),
            (16 / 15 if width == 3 else 4 / 3, (qubits, partners)),
        ):
            self._add_spans(self._every, np.full(len(qubits), rate), *spans)
            self._total += rate * len(qubits)
        checks, outputs = (
            subset_sums(columns[..., i], np.uint64) for i in (CHECK_HASH, OUTPUT_HASH)
        )
        self._by_checks.add(checks, 3 * width)
        self._by_rows.add(checks ^ outputs, 3 * width)
        self._local += 4 * 3 * len(qubits)

    def harm(self) -> Harm:
        for faults in _chunks(self._effects.faults()):
            is_local = faults.x[:, REACH] <= 1
            local, hooks = faults.where(is_local), faults.where(~is_local)
            self._add_local(local)
            self._add_hooks(hooks)
            self._add_spans(self._hooks, hooks.rate, hooks.first, hooks.second)
            self._add_spans(self._every, faults.rate, faults.first, faults.second)
            self._total += faults.rate.sum()
        singles = float(self.to_any), float(self.to_all + self.by_output.max())
        if not self._paired:
            return Harm(*singles, circuit_cost(self._protocol).operations ** 2 / 2, 0)
        self._add_teleportations()
        # Local faults do harm together if they flip the same checks, and different outputs.
        pairs = max(self._by_checks.collisions() - self._by_rows.collisions(), 0)
        pairs += self._local * self._hooks_passing + self._hooks.collisions()
        return Harm(*singles, float(pairs), float(self._every.collisions() * self._total / 3))


@functools.lru_cache(maxsize=256)
def counted_harm(protocol: Protocol, correct: int) -> Harm | None:
    """None if the circuit is too large, or if one faulty input may already do harm."""
    known, operations = analysis(protocol), circuit_cost(protocol).operations
    if operations > (MAX_DECODED if correct else MAX_COUNTED):
        return None
    if correct > known.guarantee or known.distance - correct < 2:
        return None
    try:
        return _Count(protocol, correct, not correct and operations <= MAX_PAIRED).harm()
    except InputError:  # Its table of corrections is too large.
        return None


@functools.lru_cache(maxsize=256)
def _likeliest_syndrome(protocol: Protocol, weights: Weights) -> float:
    """The most faults of one input that share a syndrome, each counted by its odds."""
    masks = enumerators.single_faults(protocol.checks, WIDTH[protocol.input_state])
    shares: dict[int, float] = {}
    for patterns in masks:
        for syndrome, weight in zip(patterns, map(float, weights), strict=True):
            shares[syndrome] = shares.get(syndrome, 0) + weight
    return max(shares.values())


def _hidden_by_inputs(protocol: Protocol, correct: int, p: Floats, weights: Weights) -> Floats:
    """A bound on the chance that faulty inputs turn a harmless or rejected attempt into harm.

    One of them must be the first to bring the syndrome within `correct` of zero. If the lightest
    explanation just before is unique, that input undoes one of its `correct` + 1 parts.
    """
    with np.errstate(divide="ignore"):
        any_faulty, odds = -np.expm1(protocol.inputs * np.log1p(-p)), p / (1 - p)
    qudits = protocol._qudits
    if correct and not (
        analysis(protocol).decodes and qudits and 2 * correct + 2 < qudits.pure_distance
    ):
        return any_faulty
    return np.minimum((correct + 1) * _likeliest_syndrome(protocol, weights) * odds, any_faulty)


def crude_error(protocol: Protocol, rate: float, acceptance: Floats) -> Floats:
    """What Cliffords add to the error if every fault does harm. `acceptance` is without them."""
    log_clean = circuit_cost(protocol).operations * math.log1p(-rate)
    return np.minimum(math.expm1(min(-log_clean, 50)) / np.maximum(acceptance, 1e-200), 1)


def added_errors(
    protocol: Protocol, correct: int, rate: float, p: Floats, weights: Weights, acceptance: Floats
) -> tuple[Floats, Floats]:
    """Bounds on what Cliffords add to the chance that any output is wrong, and that one is."""
    crude = crude_error(protocol, rate, acceptance)
    operations = circuit_cost(protocol).operations
    if operations * rate > 20 or (harm := counted_harm(protocol, correct)) is None:
        return crude, crude
    odds, acceptance = rate / (1 - rate), np.maximum(acceptance, 1e-200)
    # Chances are in units of that of no Clifford fault.
    faulty = math.expm1(-operations * math.log1p(-rate))
    many = 1 + faulty
    hidden = _hidden_by_inputs(protocol, correct, p, weights) * faulty
    several = (
        harm.pairs * (odds**2 if harm.triples else rate**2 * many) + harm.triples * rate**3 * many
    )
    # With no correction, a fault that fires no check is accepted just when the inputs are.
    single = odds / acceptance if correct else odds
    to_any, to_each = (
        np.minimum(count * single + (hidden + several) / acceptance, crude)
        for count in (harm.to_any, harm.to_each)
    )
    return to_any, to_each
