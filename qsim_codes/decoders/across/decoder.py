"""Decoding a run in overlapping windows of rounds, by any solver of error models."""

import abc
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Bits, Packed
from qsim_codes.codes.faults import Faults
from qsim_codes.decoders.across.model import ErrorModel, window_model
from qsim_codes.decoders.base import Decoder, PackedCorrections, Problem

# From a row of detection events for each shot to its effects, and whether the search failed.
Predictor: TypeAlias = Callable[[Bits], tuple[Bits, NDArray[np.bool_]]]

_BITS_AT_ONCE = 2**26


class AcrossRounds(Decoder):
    """Explains `window` rounds together, keeps what it found in the first half, and moves on."""

    reads_relations = True

    def __init__(self, problem: Problem, window: int) -> None:
        super().__init__(problem)
        self._window = window
        self._stabilizers = problem.block.stabilizers(problem.basis)
        self._faults: dict[tuple[int, bool], Sequence[Faults]] = {}
        self._predictors: dict[tuple[object, ...], tuple[Predictor, tuple[int, int]]] = {}

    @abc.abstractmethod
    def predictor(self, model: ErrorModel) -> Predictor: ...

    def _faults_in(self, rounds: int, readout: bool) -> Sequence[Faults]:
        if (rounds, readout) not in self._faults:
            problem = self.problem
            if problem.faults:
                faults = problem.faults(rounds, readout)
            else:
                rates = np.maximum([problem.error_rate, problem.flip_rate], 1e-12)
                faults = [Faults.uniform(self.checks.operators, *rates)] * (rounds + 1)
            self._faults[rounds, readout] = faults
        return self._faults[rounds, readout]

    def _predict(
        self, faults: Sequence[Faults], events: Packed, readout: bool, settled: int | None
    ) -> tuple[Bits, NDArray[np.bool_]]:
        """The effects for each shot. Shots with the same events are decoded once."""
        key = readout, settled, *map(id, faults)
        if key not in self._predictors:
            model = window_model(
                self.problem,
                faults,
                readout=readout,
                settled=settled,
                relations=self.reads_relations,
            )
            self._predictors[key] = self.predictor(model), model.effects.shape
        predict, (columns, width) = self._predictors[key]
        detectors = self.event_count(len(faults) - 1, readout)
        rows = np.ascontiguousarray(events).view(f"V{8 * events.shape[1]}").ravel()
        _, first, inverse = np.unique(rows, return_index=True, return_inverse=True)
        effects, failed = np.zeros((len(first), width), np.uint8), np.zeros(len(first), np.bool_)
        busy, size = np.flatnonzero(events[first].any(axis=1)), _BITS_AT_ONCE // (columns + 1) + 1
        for start in range(0, len(busy), size):
            some = busy[start : start + size]
            effects[some], failed[some] = predict(gf2.unpack(events[first[some]], detectors))
        return effects[inverse], failed[inverse]

    def _decode(self, events: Packed, rounds: int, readout: bool) -> PackedCorrections:
        shots, qubits, period = len(events), self.problem.block.qubits, self.checks.detectors
        stabilizers, gauge = self._stabilizers.shape[0], len(self.checks.gauge_rows)
        found, gave_up = np.zeros((shots, qubits + gauge), np.uint8), np.zeros(shots, np.bool_)
        fired = gf2.transpose(events, self.event_count(rounds, readout))
        for step in range(0 if self.reads_relations else rounds):
            fired[step * period :][stabilizers:period] = 0
        syndrome = np.zeros((stabilizers, fired.shape[1]), np.uint64)
        for step in range(rounds + 1 if readout else 0):
            syndrome ^= fired[step * period :][:stabilizers]
        if fired.any():
            faults, start, half = self._faults_in(rounds, readout), 0, self._window // 2
            while rounds - start > self._window:
                stop = start + self._window
                seen = gf2.transpose(fired[start * period : stop * period], shots)
                effects, failed = self._predict(faults[start : stop + 1], seen, False, half)
                start += half
                found[:, :qubits] ^= effects[:, :qubits]
                fired[start * period :][:stabilizers] ^= gf2.pack(effects[:, qubits:].T)
                gave_up |= failed
            seen = gf2.transpose(fired[start * period :], shots)
            effects, failed = self._predict(faults[start:], seen, readout, None)
            found ^= effects
            gave_up |= failed
        correction = gf2.pack(found[:, :qubits])
        if not readout:
            return PackedCorrections(correction, gave_up, gf2.pack(found[:, qubits:]))
        # Whatever a solver claims, a correction that misses the syndrome is none.
        syndrome ^= gf2.sparse_product(self._stabilizers, gf2.transpose(correction, qubits))
        return PackedCorrections(correction, gave_up | gf2.transpose(syndrome, shots).any(axis=1))
