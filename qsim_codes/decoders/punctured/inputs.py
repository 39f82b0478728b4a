"""The decoder of a factory's input: which outcomes of its Z checks are wrong."""

import itertools
from typing import cast

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Bits, Packed
from qsim_codes.codes.reed_solomon.block import ReedSolomonBlock
from qsim_codes.decoders.base import Decoder, PackedCorrections, Problem
from qsim_codes.decoders.lightest import lightest_explanations
from qsim_codes.decoders.punctured.corner import blame_outcomes
from qsim_codes.decoders.punctured.reading import Reader
from qsim_codes.decoders.punctured.tables import tables_of

_SLICE_OUTCOMES = 2**22
_TRIED_ROUNDS = 2  # Earlier ones would outvote the last about errors that came after them.


class InputDecoder(Decoder):
    """Its "qubits" are the outcomes of some rounds, and its checks are their relations.

    Those are each round's own, and then the change of every outcome from one round to the next.
    Each of the last two rounds is decoded by itself. Its answer fixes those of all the others, and
    the one that blames the fewest lines wins.

    Args:
        words: That classical code.
        measured: The checks whose outcomes they are.

    Attributes:
        units: Where the outcomes of each qudit's inner checks, and of each line, start.
    """

    def __init__(self, words: Problem, measured: Problem) -> None:
        super().__init__(words)
        self._round, block = measured.checks, cast(ReedSolomonBlock, measured.block)
        self._lines = lines = block.line_checks(measured.basis, measured.redundancy)
        self._reader, self._tables = Reader(lines), tables_of(lines, measured)
        self._outcomes, inner = self._round.operators.shape[0], len(lines.inner_checks)
        self._rounds = words.block.qubits // self._outcomes
        relations = self._round.relations[: inner - len(lines.inner_stabilizers), :inner].toarray()
        broken = (1 << np.arange(len(relations))) @ relations
        self._inner = lightest_explanations(len(relations), broken, 1 << np.arange(inner)).effect
        sizes = [[inner] * lines.reduction.twist.size * bool(inner)]
        sizes += [[d.scalars.size] * d.lines for d in (lines.secondary, lines.primary)]
        self.units = np.cumsum([0, *list(itertools.chain(*sizes)) * self._rounds])[:-1]

    def _one_round(self, relations: Bits) -> tuple[Bits, NDArray[np.bool_]]:
        lines, reader, shots = self._lines, self._reader, len(relations)
        events = reader.events(np.pad(relations, [(0, 0), (self._round.stabilizers.shape[0], 0)]))
        rectangles = reader.rectangles(events.primary, events.secondary, events.corner)
        wrong = np.zeros((shots, 2, reader.size, reader.shape[1]), np.uint8)
        resolved = np.zeros(shots, np.bool_)
        blame_outcomes(*self._tables, rectangles, events.parities, wrong, resolved)
        inner = self._inner[events.inner_relations, None] >> np.arange(len(lines.inner_checks)) & 1
        flips = [inner.astype(np.uint8), *reader.flips(wrong, events.parities)]
        return np.hstack([each.reshape(shots, -1) for each in flips]), resolved

    def _decode(self, events: Packed, rounds: int, readout: bool) -> PackedCorrections:
        total, count = self.problem.block.qubits, self._rounds
        flips = np.zeros((len(events), gf2.words_for(total)), np.uint64)
        gave_up, busy = np.zeros(len(events), np.bool_), np.flatnonzero(events.any(axis=1))
        size, own = max(_SLICE_OUTCOMES // total, 1), count * self._round.relations.shape[0]
        tried = range(count)[-_TRIED_ROUNDS:]
        units = self.units[self.units >= tried[0] * self._outcomes]
        for start in range(0, len(busy), size):
            shots = len(rows := busy[start : start + size])
            bits = gf2.unpack(events[rows], self.event_count(0))
            changes = np.pad(bits[:, own:], [(0, 0), (self._outcomes, 0)]).reshape(shots, count, -1)
            since_first = np.bitwise_xor.accumulate(changes, axis=1)
            relations, fewest = bits[:, :own].reshape(shots, count, -1), np.full(shots, np.inf)
            for time in tried:
                wrong, resolved = self._one_round(relations[:, time])
                wrong = (since_first ^ (since_first[:, time] ^ wrong)[:, None]).reshape(shots, -1)
                blamed = np.bitwise_or.reduceat(wrong, units, axis=1).sum(axis=1)
                wins = resolved & (blamed <= fewest)
                flips[rows[wins]], fewest[wins] = gf2.pack(wrong[wins]), blamed[wins]
            gave_up[rows] = np.isinf(fewest)
        return PackedCorrections(flips, gave_up)
