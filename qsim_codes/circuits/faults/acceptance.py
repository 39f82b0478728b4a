"""The errors on a verified ancilla, drawn by preparing it until it passes its tests.

Each attempt draws the faults of the whole preparation, and adds up their known effects. So the
accepted ancillas have their true distribution, with the faults that hide one another.
"""

import functools

import numpy as np
import stim
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Packed
from qsim_codes.circuits.extraction.line_states import COPIES, LineState
from qsim_codes.circuits.faults.effects import flipped_rows
from qsim_codes.circuits.faults.programs import compile_segment
from qsim_codes.circuits.noise import Noise
from qsim_codes.errors import InputError
from qsim_codes.jit import kernel, trailing_zeros

Integers = NDArray[np.int64]

_LEAST_ACCEPTANCE = 1e-5


@kernel
def _draw(
    hazards: NDArray[np.float64],
    starts: Integers,
    effects: Packed,
    test_words: int,
    rng: np.random.Generator,
    errors: Packed,
    attempts: Integers,
) -> None:
    """`hazards` sums −log(1 − p) over the locations, so an exponential step finds a fault."""
    total = np.empty(effects.shape[1], np.uint64)
    for shot in range(len(attempts)):
        is_rejected = True
        while is_rejected:
            attempts[shot] += 1
            total[:] = 0
            reached = rng.standard_exponential()
            while reached < hazards[-1]:
                location = np.searchsorted(hazards, reached, side="right") - 1
                paulis = (1 << (starts[location + 1] - starts[location])) - 1
                pauli, row = 1 + int(rng.random() * paulis), starts[location]
                while pauli:
                    for word in range(len(total) * (pauli & 1)):
                        total[word] ^= effects[row, word]
                    pauli, row = pauli >> 1, row + 1
                reached = hazards[location + 1] + rng.standard_exponential()
            is_rejected = False
            for word in range(test_words):
                is_rejected |= total[word] != 0
        for word in range(test_words, len(total)):
            bits = total[word]
            while bits:
                row = 64 * (word - test_words) + np.int64(trailing_zeros(bits))
                errors[row, shot >> 6] ^= np.uint64(1) << np.uint64(shot & 63)
                bits &= bits - np.uint64(1)


class VerifiedState:
    """One line's ancilla under one noise.

    Attributes:
        volume: The qubit-layers of one attempt.
        work: About how many attempts and faults are drawn for one that is accepted.
    """

    def __init__(self, state: LineState, noise: Noise) -> None:
        timeline, self._size = state.preparation(noise, is_verified=True), state.size
        steps = list(timeline.steps(0, range(0)))
        self.volume = sum(step.in_use for step in steps)
        circuit = stim.Circuit("".join(step.text(noise) for step in steps))
        program = compile_segment(circuit, COPIES * state.size, random_gauge=False)
        measured, kept = timeline.measured(), 2 * state.size
        read = np.append(np.arange(kept), program.first_outcome + np.arange(len(measured)))
        flipped = flipped_rows(program, read.astype(np.int32))
        tests = gf2.sparse(flipped[:, kept:] @ state.tests[:, measured].T)
        self._test_words = gf2.words_for(tests.shape[1])
        self._effects = np.hstack([gf2.pack_sparse(tests), gf2.pack_sparse(flipped[:, :kept])])
        self._starts = np.append(0, np.cumsum(program.widths, dtype=np.int64))
        rates = -np.log1p(-np.minimum(program.probability, 1 - 1e-12))
        self._hazards = np.append(0, np.cumsum(rates))
        if np.exp(-self._hazards[-1]) < _LEAST_ACCEPTANCE:
            raise InputError(
                f"at this p, preparing a verified ancilla of {state.size} qubits has "
                f"{self._hazards[-1]:.0f} faults on average, so hardly any would be accepted"
            )
        self.work = float(np.exp(self._hazards[-1]) * (1 + self._hazards[-1]))

    def draw(self, shots: int, rng: np.random.Generator) -> tuple[Packed, Packed, Integers]:
        """The X and the Z errors as qubits × shots, and the attempts that each shot took."""
        errors = np.zeros((2 * self._size, gf2.words_for(shots)), np.uint64)
        attempts = np.zeros(shots, np.int64)
        _draw(self._hazards, self._starts, self._effects, self._test_words, rng, errors, attempts)
        return errors[::2], errors[1::2], attempts


verified_state = functools.lru_cache(maxsize=256)(VerifiedState)
