"""The staircase decoder's face to Python."""

import dataclasses
import functools
from typing import cast

import numpy as np

from qsim_codes.algebra import gf2
from qsim_codes.algebra.field import Symbols
from qsim_codes.algebra.gf2 import Packed
from qsim_codes.algebra.linear import apply_along
from qsim_codes.codes.reed_solomon.block import ReedSolomonBlock
from qsim_codes.decoders.base import Decoder, PackedCorrections, Problem
from qsim_codes.decoders.staircase.search import find_error
from qsim_codes.decoders.staircase.shots import decode_shots
from qsim_codes.decoders.staircase.tables import build_tables, guaranteed_weight
from qsim_codes.errors import InputError

_SLICE_QUBITS = 2**21


class StaircaseDecoder(Decoder):
    """The inner code, then the lines' redundancy, then the staircase of moments."""

    takes_hints = True
    _searches = True  # A subclass may find each round's error by itself.

    def __init__(self, problem: Problem) -> None:
        if problem.block.decoded_as != "grid":
            raise InputError("this decoder needs a Reed-Solomon code")
        super().__init__(problem)
        if self._searches:
            find_error.begin()
        self._lines = cast(ReedSolomonBlock, problem.block).line_checks(
            problem.basis, problem.redundancy
        )
        self.guaranteed_weight = guaranteed_weight(self._lines)
        self._tables = build_tables(self._lines, problem)
        self.takes_hints = self.takes_hints and bool(problem.round_errors or problem.points)

    def _decode(self, events: Packed, rounds: int, readout: bool) -> PackedCorrections:
        nothing = np.zeros((len(events), rounds + readout, 0), np.uint64)
        return self._decoded(events, rounds, readout, nothing, nothing)

    def decode_with_hints(
        self, events: Packed, rounds: int, readout: bool, hints: Packed | None
    ) -> PackedCorrections:
        """`decode_packed`, with `hints` for each round. With none, it gives `by_round` instead."""
        words = gf2.words_for(self.problem.block.qubits)
        so_far = np.zeros((len(events), rounds + readout, words * (hints is None)), np.uint64)
        given = so_far[:, :, :0].copy() if hints is None else hints
        result = self._decoded(events, rounds, readout, given, so_far)
        so_far[:, 1:] ^= so_far[:, :-1].copy()
        return dataclasses.replace(result, by_round=so_far if hints is None else None)

    def _decoded(
        self, events: Packed, rounds: int, readout: bool, hints: Packed, so_far: Packed
    ) -> PackedCorrections:
        shots, lines = len(events), self._lines
        corrections = np.zeros((shots, gf2.words_for(self.problem.block.qubits)), np.uint64)
        gave_up = np.zeros(shots, np.bool_)
        directions = lines.primary, lines.secondary
        shape = max(map(lines.gauge_lines, directions)), max(d.independent for d in directions)
        wrong = np.zeros((0 if readout else shots, 2, *shape), np.uint8)
        self._run(events, hints, rounds, readout, corrections, so_far, gave_up, wrong)
        return PackedCorrections(
            corrections, gave_up, None if readout else self._gauge_flips(wrong)
        )

    def _run(
        self,
        events: Packed,
        hints: Packed,
        rounds: int,
        readout: bool,
        corrections: Packed,
        so_far: Packed,
        gave_up: np.ndarray,
        wrong: Symbols,
    ) -> None:
        # A kernel cannot be interrupted, so Python gets a turn between slices of the batch.
        size = max(_SLICE_QUBITS // self.problem.block.qubits, 1)
        for start in range(0, len(events), size):
            rows = slice(start, start + size)
            answers = corrections[rows], so_far[rows], gave_up[rows], wrong[rows]
            given = events[rows], hints[rows], rounds, readout
            find_error.pass_to(decode_shots, self._tables, *given, *answers)

    @functools.cached_property
    def _flips_of_bits(self) -> list[Packed]:
        """By direction, the outcomes of a line that each bit of each of its moments flips."""
        tables = []
        for d in (self._lines.primary, self._lines.secondary):
            field, a = d.field, d.independent
            units = np.eye(a, dtype=np.uint8)[:, None] << np.arange(8, dtype=np.uint8)[:, None]
            symbols = apply_along(field, d.coefficients[:a], units & field.order - 1, 2)
            bits = field.trace[field.mul_table[symbols[..., None], d.scalars[:a]]]
            tables.append(gf2.pack(bits.reshape(8 * a, d.scalars[:a].size)))
        return tables

    def _gauge_flips(self, wrong: Symbols) -> Packed:
        """From the errors in the lines' moments to those in the outcomes of `Checks.gauge_rows`."""
        flips = []
        for index, d in ((1, self._lines.secondary), (0, self._lines.primary)):
            a, lines = d.independent, self._lines.gauge_lines(d)
            moments = gf2.widen(wrong[:, index, :lines, :a].reshape(len(wrong) * lines, a))
            by_line = gf2.packed_product(moments, self._flips_of_bits[index])
            size = d.scalars[:a].size
            flips.append(gf2.unpack(by_line, size).reshape(len(wrong), lines * size))
        return gf2.pack(np.hstack(flips))
