"""The paper's decoder on qubits and noisy rounds, behind the staircase decoder's front end."""

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra.field import Symbols
from qsim_codes.algebra.gf2 import Packed
from qsim_codes.algebra.linear import matmul
from qsim_codes.decoders.base import Problem
from qsim_codes.decoders.prony.words import evaluation_set, quantum_codeword
from qsim_codes.decoders.staircase.decoder import StaircaseDecoder
from qsim_codes.decoders.staircase.shots import ERRORS
from qsim_codes.decoders.staircase.stepping import begin_round, end_round

_NOTHING_FOUND = np.zeros(0, np.uint8)


class PronyDecoder(StaircaseDecoder):
    """The inner code and the lines' redundancy give moments; `prop:qdectech` finds their error."""

    takes_hints = _searches = False

    def __init__(self, problem: Problem, s: int | None = None) -> None:
        super().__init__(problem)
        primary, secondary = self._lines.primary, self._lines.secondary
        q, n1, n2 = primary.field.order, secondary.lines, primary.lines
        self._s = s
        self._points = evaluation_set(q, tuple(range(n1))), evaluation_set(q, tuple(range(n2)))
        self._shape = secondary.across.dimension, primary.across.dimension
        self._low = n1 - self._shape[0], n2 - self._shape[1]
        self._high = n1 - primary.independent, n2 - secondary.independent

    def _error(self, moments: Symbols) -> Symbols:
        """`remark:subsyndromedec`: take any word with these moments, less the nearby codeword."""
        first, second = self._points
        word = matmul(
            first.field,
            first.to_coefficients[:, : self._shape[0]],
            moments.astype(np.int32),
            second.to_coefficients[:, : self._shape[1]].T,
        )
        nearby = quantum_codeword(self._points, word, self._low, self._high, self._s)
        return _NOTHING_FOUND if nearby is None else (word ^ nearby).astype(np.uint8).ravel()

    def _run(
        self,
        events: Packed,
        hints: Packed,
        rounds: int,
        readout: bool,
        corrections: Packed,
        so_far: Packed,
        gave_up: NDArray[np.bool_],
        wrong: Symbols,
    ) -> None:
        moments, unwanted = np.zeros(self._shape, np.uint8), np.zeros((0, 0, 0), np.uint8)
        for shot in np.flatnonzero(events.any(axis=1)):
            correction = corrections[shot]
            for step in range(rounds + readout):
                noisy, last = int(step < rounds), step == rounds + readout - 1
                state = begin_round(self._tables, events[shot], step, noisy, correction, moments)
                error = self._error(moments) if state == ERRORS else _NOTHING_FOUND
                blamed = wrong[shot] if last and noisy else unwanted
                gave_up[shot] = not end_round(
                    self._tables, state, error, noisy, last, correction, blamed
                )
