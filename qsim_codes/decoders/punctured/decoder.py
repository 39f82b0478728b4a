"""The decoder's face to Python: the state of each shot, carried from round to round."""

from typing import cast

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.field import Symbols
from qsim_codes.algebra.gf2 import Bits, Packed
from qsim_codes.codes.reed_solomon.block import ReedSolomonBlock
from qsim_codes.decoders.base import Decoder, PackedCorrections, Problem
from qsim_codes.decoders.punctured.accounts import ERROR
from qsim_codes.decoders.punctured.listed import ListedFaults
from qsim_codes.decoders.punctured.reading import Events, Reader
from qsim_codes.decoders.punctured.rounds import account_for
from qsim_codes.decoders.punctured.sites import sites_of
from qsim_codes.decoders.punctured.tables import FLIP, NEVER, tables_of
from qsim_codes.decoders.staircase.tables import guaranteed_weight
from qsim_codes.errors import InputError

_SLICE_QUBITS = 2**22


class _Shots:
    """What each shot's correction so far is, and what it leaves unexplained."""

    def __init__(self, shots: int, qudits: int, reader: Reader) -> None:
        self.qubits = np.zeros((shots, qudits), np.int64)
        self.words = np.zeros((shots, qudits), np.int64)
        self.pending = np.zeros((shots, *reader.shape), np.uint8)
        self.wrong = np.zeros((shots, 2, reader.size, reader.shape[1]), np.uint8)
        self.resolved = np.ones(shots, np.bool_)
        self.is_open = np.zeros(shots, np.bool_)


class PuncturedDecoder(Decoder):
    """Reed-Solomon decoding across the lines and along them, with each rectangle's own weights."""

    def __init__(self, problem: Problem) -> None:
        if problem.block.decoded_as != "punctured":
            raise InputError("this decoder needs a product of two punctured Reed-Solomon codes")
        super().__init__(problem)
        block = cast(ReedSolomonBlock, problem.block)
        self._lines = lines = block.line_checks(problem.basis, problem.redundancy)
        self.guaranteed_weight = guaranteed_weight(lines)
        self._reader, self._sites = Reader(lines), sites_of(block.reduction.inner, problem.basis)
        self._tables = tables_of(lines, problem)
        self._listed = ListedFaults.of(problem, self._reader, self._sites)
        self._unscale = block.field.inv_table[block.reduction.scale(problem.basis)]

    def _decode(self, events: Packed, rounds: int, readout: bool) -> PackedCorrections:
        reduction, shots = self._lines.reduction, len(events)
        qubits = np.zeros((shots, gf2.words_for(reduction.qubits)), np.uint64)
        flips = np.zeros((shots, gf2.words_for(len(self.checks.gauge_rows))), np.uint64)
        gave_up, busy = np.zeros(shots, np.bool_), np.flatnonzero(events.any(axis=1))
        count, step = self.event_count(rounds, readout), self.checks.detectors
        size = max(_SLICE_QUBITS // max(reduction.qubits, count // 8), 1)
        for rows in np.split(busy, range(size, len(busy), size)):
            state = _Shots(len(rows), reduction.twist.size, self._reader)
            bits = gf2.unpack(events[rows], count)
            for index in range(rounds + readout):
                self._round(state, bits[:, index * step : (index + 1) * step], index < rounds)
            shot, qudit = np.nonzero(state.qubits)
            which, bit = np.nonzero(state.qubits[shot, qudit, None] >> np.arange(32) & 1)
            word, place = np.divmod(qudit[which] * reduction.inner.size + bit, 64)
            np.bitwise_or.at(qubits, (rows[shot[which]], word), 1 << place.astype(np.uint64))
            gave_up[rows] = ~state.resolved
            if not readout:
                flips[rows] = self._gauge_flips(state.wrong)
        return PackedCorrections(qubits, gave_up, None if readout else flips)

    def _round(self, state: _Shots, bits: Bits, noisy: bool) -> None:
        reader, sites = self._reader, self._sites
        state.wrong[:] = 0
        if not len(rows := np.flatnonzero(state.is_open | bits.any(axis=1))):
            return
        events = reader.events(bits[rows])
        words = state.words[rows] ^ events.inner
        changes = events.primary, events.secondary
        pending = state.pending[rows] ^ reader.rectangles(*changes, 0 * events.corner)
        measured = pending ^ reader.rectangles(0 * changes[0], 0 * changes[1], events.corner)

        # The inner code's guesses are made on trial, and the outer code has the last word.
        guesses = np.where(events.inner_relations == 0, sites.by_word[words], 0)
        guessed = np.nonzero(guesses)
        reader.add_errors(measured, guessed, sites.symbol(guesses[guessed]))
        wrong, further, resolved = self._explain(measured, events, noisy)
        at = np.nonzero(resolved[:, None] & ((further | guesses) != 0))
        # A word that two rounds in a row have measured is no wrong outcome.
        trusted = ((events.inner[at] == 0) & (words[at] != 0)) | (not noisy)
        qubits = sites.qubits(words[at], guesses[at], further[at], trusted)

        words[at] ^= sites.word(qubits)
        reader.add_errors(pending, at, sites.symbol(qubits))
        state.qubits[rows[at[0]], at[1]] ^= qubits
        state.words[rows], state.pending[rows], state.resolved[rows] = words, pending, resolved
        state.wrong[rows] = wrong
        state.is_open[rows] = ~resolved | words.any(axis=1) | pending.any(axis=(1, 2, 3))

    def _explain(
        self, rectangles: Symbols, events: Events, noisy: bool
    ) -> tuple[Symbols, Symbols, NDArray[np.bool_]]:
        """The lines' wrong moments, each qudit's inner symbol, and whether they were found."""
        reader, shots = self._reader, len(rectangles)
        accounts = np.zeros((shots, 3, reader.size, reader.size), np.uint8)
        prices = np.zeros(shots, np.int64)
        account_for(*self._tables, rectangles, events.parities, noisy, accounts, prices)
        outer = accounts[:, ERROR, : len(self._unscale), : self._unscale.shape[1]]
        symbols = self._lines.primary.field.mul_table[outer, self._unscale].reshape(shots, -1)
        resolved = prices < NEVER
        is_clean = ~(events.corner.any(axis=(1, 2)) | events.parities.any(axis=(1, 2)))
        if self._listed and len(asked := np.flatnonzero((prices > FLIP) & (resolved | is_clean))):
            # The wrong outcomes stand, and the list may have a likelier error for what is left.
            left = rectangles[asked] * ~resolved[asked, None, None, None]
            reader.add_errors(left, at := np.nonzero(symbols[asked]), symbols[asked][at])
            listed, fits = self._listed.explain(left, ~resolved[asked])
            symbols[asked[fits]], resolved[asked[fits]] = listed[fits], True
        return accounts[:, :ERROR, :, : reader.shape[1]], symbols, resolved

    def _gauge_flips(self, wrong: Symbols) -> Packed:
        """Which outcomes of `Checks.gauge_rows` were wrong, given the lines' wrong moments."""
        lines, shots = self._lines, len(wrong)
        flips = self._reader.flips(wrong, np.zeros(wrong.shape[:3], np.int64))
        parts = [
            own[:, : lines.gauge_lines(d), : d.independent]
            for d, own in zip((lines.secondary, lines.primary), flips, strict=True)
        ]
        return gf2.pack(np.hstack([p.reshape(shots, np.prod(p.shape[1:])) for p in parts]))
