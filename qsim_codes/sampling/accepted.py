"""What verified ancillas add to a segment that was simulated with perfect ones."""

import numpy as np

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Packed
from qsim_codes.circuits.extraction.steane import Wave
from qsim_codes.circuits.faults.acceptance import Integers, verified_state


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
    waves: list[Wave], outcomes: Packed, shots: int, rng: np.random.Generator, *, waits: bool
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
