"""The pieces that a noisy circuit is cut into, since Stim cannot hold a CCZ."""

from typing import NamedTuple, TypeAlias

import numpy as np
import stim
from numpy.typing import NDArray


class CCZNoise(NamedTuple):
    """Three-qubit depolarizing noise of strength `p` on each row of `triples`."""

    triples: NDArray[np.int64]
    p: float


# A stretch of Clifford operations with whole rounds, or the noise of one layer of the gate.
Segment: TypeAlias = stim.Circuit | CCZNoise
