"""Hot loops: linear programs on rows of bits, with one shot in each bit."""

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra.gf2 import Packed
from qsim_codes.jit import lean_kernel, trailing_zeros, wrapping

Indices = NDArray[np.int32]

# A step is (target, source): add the source row to the target row, unless the source is one of:
CLEAR, RANDOM = -1, -2


@lean_kernel
@wrapping
def propagate(
    steps: Indices,
    flips: NDArray[np.int64],
    rows: Packed,
    seed: np.uint64,
) -> None:
    """Run the steps. Each of `flips`, in order, is (steps done before it, row, shot)."""
    done = 0
    for flip in range(len(flips) + 1):
        until = flips[flip, 0] if flip < len(flips) else len(steps)
        for step in range(done, until):
            target, source = rows[np.uint32(steps[step, 0])], steps[step, 1]
            if source >= 0:
                added = rows[np.uint32(source)]
                for word in range(len(target)):
                    target[word] ^= added[word]
            elif source == CLEAR:
                for word in range(len(target)):
                    target[word] = 0
            else:
                for word in range(len(target)):  # SplitMix64
                    seed += np.uint64(0x9E3779B97F4A7C15)
                    bits = (seed ^ seed >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
                    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
                    target[word] = bits ^ bits >> np.uint64(31)
        done = until
        if flip < len(flips):
            shot = flips[flip, 2]
            rows[flips[flip, 1], shot >> 6] ^= np.uint64(1) << np.uint64(shot & 63)


@lean_kernel
def add_effects(
    starts: Indices,
    effects: Indices,
    faults: NDArray[np.int64],
    shots: NDArray[np.int64],
    first_rows: NDArray[np.int64],
    rows: Packed,
) -> None:
    """In each fault's shot, flip the rows that a sparse matrix lists, from its first row on."""
    for i in range(len(faults)):
        word, bit = np.uint64(shots[i] >> 6), np.uint64(1) << np.uint64(shots[i] & 63)
        for entry in range(np.uint64(starts[faults[i]]), np.uint64(starts[faults[i] + 1])):
            rows[np.uint64(first_rows[i] + effects[entry]), word] ^= bit


@lean_kernel
def mark_needed(
    steps: Indices,
    times: Indices,
    touched: Indices,
    is_read: NDArray[np.bool_],
    step_needed: NDArray[np.bool_],
    touch_needed: NDArray[np.bool_],
) -> None:
    """Walk back from the rows read at the end, marking the steps and flips that can reach them.

    Flip i would touch row `touched[i]` after `times[i]` steps. `is_read` is used up.
    """
    touch = len(touched) - 1
    for done in range(len(steps), -1, -1):
        while touch >= 0 and times[touch] == done:
            touch_needed[touch] = is_read[touched[touch]]
            touch -= 1
        if done and is_read[steps[done - 1, 0]]:
            step_needed[done - 1] = True
            target, source = steps[done - 1, 0], steps[done - 1, 1]
            if source >= 0:
                is_read[source] = True
            else:
                is_read[target] = False


@lean_kernel
def trace_back(
    steps: Indices, times: Indices, touched: Indices, rows: Packed, found: Indices
) -> int:
    """Walk back, keeping in each row the bits that a flip of it would flip in the end.

    `times` and `touched` are as for `mark_needed`. `found` gets rows of (flip, bit) for as long as
    it has room, and their full number is returned.
    """
    touch, count = len(touched) - 1, 0
    for done in range(len(steps), -1, -1):
        while touch >= 0 and times[touch] == done:
            for word in range(rows.shape[1]):
                bits = rows[touched[touch], word]
                while bits:
                    if count < len(found):
                        found[count, 0] = touch
                        found[count, 1] = 64 * word + np.int64(trailing_zeros(bits))
                    count += 1
                    bits &= bits - np.uint64(1)
            touch -= 1
        if done:
            target, source = rows[np.uint32(steps[done - 1, 0])], steps[done - 1, 1]
            if source >= 0:
                reached = rows[np.uint32(source)]
                for word in range(len(target)):
                    reached[word] ^= target[word]
            else:
                for word in range(len(target)):
                    target[word] = 0
    return count
