"""The hot loop that draws random subsets."""

import numpy as np
from numpy.typing import NDArray

from qsim_codes.jit import lean_kernel


@lean_kernel
def choose_distinct(
    profiles: NDArray[np.int64],
    starts: NDArray[np.int64],
    uniform: NDArray[np.float64],
    is_taken: NDArray[np.bool_],
    chosen: NDArray[np.int64],
) -> None:
    """Floyd's method: for each shot and class j, a random subset of starts[j]..starts[j + 1]."""
    for shot in range(len(profiles)):
        slot = 0
        for j in range(profiles.shape[1]):
            for last in range(starts[j + 1] - profiles[shot, j], starts[j + 1]):
                pick = starts[j] + int(uniform[shot, slot] * (last + 1 - starts[j]))
                chosen[shot, slot] = last if is_taken[pick] else pick
                is_taken[chosen[shot, slot]] = True
                slot += 1
        for slot in range(chosen.shape[1]):
            is_taken[chosen[shot, slot]] = False
