"""What verified ancillas add to a segment that was simulated with perfect ones."""

import functools
from collections.abc import Sequence

import numpy as np

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Packed
from qsim_codes.circuits.extraction.line_states import LineState
from qsim_codes.circuits.extraction.steane import Wave
from qsim_codes.circuits.faults.acceptance import Integers, verified_state

_MOST_PAIRED = 256  # qubits of a line


def _idle_rates(wave: Wave) -> tuple[float, float]:
    """How often, in one attempt, a waiting qubit gets a random Pauli, and a random I or Z."""
    noise, times = wave.noise, wave.timeline.span
    slow = {
        t for gate, _, at in wave.timeline.gates if gate[0] in "RM" for t in at[at < 0].tolist()
    }
    parts = np.array([noise.parts(p, 1) for p in (noise.idle, noise.waiting)])
    mixing = np.minimum(parts * [4 / 3, 2], 1 - 1e-12)
    uniform, z_only = -np.array([-times.start, len(slow)]) @ np.log1p(-mixing)
    return uniform, z_only


def _waiting_errors(
    wave: Wave, attempts: Integers, rng: np.random.Generator
) -> tuple[Packed, Packed]:
    """Errors on the data, as X or Z × qubits × shots, while rejected ancillas are prepared again.

    A line is coupled once its ancilla passes, and the wave lasts until all have. So the first array
    holds the errors that its checks see, and the second those that come too late.
    """
    retries, shots = attempts - 1, attempts.shape[1]
    line_of = np.full(wave.data, -1)
    line_of[wave.qubits] = wave.line_of
    errors = np.zeros((2, 2, wave.data, gf2.words_for(shots)), np.uint64)
    longest = retries.max(axis=0)
    for rate, parts in zip(_idle_rates(wave), ((0, 1), (1,)), strict=True):
        shot = np.repeat(np.arange(shots), rng.poisson(rate * wave.data * longest))
        qubit = rng.integers(wave.data, size=len(shot))
        is_late = rng.integers(longest[shot]) >= retries[line_of[qubit], shot]
        for part in parts:
            masks = rng.integers(2, size=len(shot), dtype=np.uint64) << (shot & 63).astype(
                np.uint64
            )
            np.bitwise_xor.at(errors[:, part], (is_late.astype(np.int64), qubit, shot >> 6), masks)
    return errors[0], errors[1]


def accepted_errors(
    waves: Sequence[Wave], outcomes: Packed, shots: int, rng: np.random.Generator, *, waits: bool
) -> Packed:
    """Flip the outcomes of these rounds, and give the X and Z errors that the data is left with.

    With `waits`, the data is idle while rejected ancillas are replaced.
    """
    frame = np.zeros((2, waves[0].data, outcomes.shape[2]), np.uint64)
    for round_outcomes in outcomes:
        for wave in waves:
            drawn = [verified_state(n.state, wave.noise).draw(shots, rng) for n in wave.lines]
            *errors, attempts = map(np.vstack, zip(*drawn, strict=True))
            seen = int(wave.basis == "x")  # The other type of error passes on to the data.
            if waits:
                early, late = _waiting_errors(wave, attempts, rng)
                frame ^= early
            flipped = errors[seen] ^ frame[seen, wave.qubits]
            round_outcomes[wave.places] ^= gf2.sparse_product(wave.checks, flipped)
            frame[1 - seen, wave.qubits] ^= errors[1 - seen]
            if waits:
                frame ^= late
    return frame


@functools.lru_cache(maxsize=256)
def _light_errors(state: LineState) -> tuple[Packed, Packed, Packed]:
    """A hash of each qubit's syndrome; then the X errors on two qubits at most, sorted by hash."""
    words = np.random.default_rng(0).integers(2**64, size=(len(state.z), 1), dtype=np.uint64)
    of_qubits = gf2.transposed_product(gf2.sparse(state.z), words)
    single = gf2.pack(np.eye(state.size + 1, state.size, -1, np.uint8))
    first, second = np.triu_indices(len(single) if state.size <= _MOST_PAIRED else 1, m=len(single))
    errors = single[first] ^ single[second]  # the lightest first
    keys, index = np.unique(gf2.packed_product(errors, of_qubits).ravel(), return_index=True)
    return of_qubits, keys, errors[index]


def _lightened(state: LineState, x: Packed, shots: int) -> Packed:
    """X errors less the state's own stabilizers, which the gate would be slow to pass through."""
    of_qubits, keys, light = _light_errors(state)
    by_shot = gf2.transpose(np.ascontiguousarray(x), shots)
    key = gf2.packed_product(by_shot, of_qubits).ravel()
    place = np.searchsorted(keys, key) % len(keys)
    return gf2.transpose(np.where((keys[place] == key)[:, None], light[place], by_shot), state.size)


def accepted_lines(
    waves: Sequence[Wave], shots: int, rng: np.random.Generator, *, waits: bool
) -> Packed:
    """The X and Z errors on the verified lines of a factory's input, once all have passed.

    With `waits`, a line that has passed is idle while the others are prepared again.
    """
    frame = np.zeros((2, waves[0].data, gf2.words_for(shots)), np.uint64)
    for index, wave in enumerate(waves):
        attempts = []
        for line in wave.lines:
            x, frame[1, line.qubits], tries = verified_state(line.state, wave.noise).draw(
                shots, rng
            )
            frame[0, line.qubits] = _lightened(line.state, x, shots)
            attempts.append(tries)
        if waits:
            early, late = _waiting_errors(wave, np.array(attempts), rng)
            frame[:, wave.qubits] ^= late[:, wave.qubits]
            for earlier in waves[:index]:
                frame[:, earlier.qubits] ^= (early ^ late)[:, earlier.qubits]
    return frame
