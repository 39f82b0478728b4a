"""The pieces that a noisy circuit is cut into, since Stim cannot hold a CCZ."""

from typing import NamedTuple, TypeAlias

import numpy as np
import stim
from numpy.typing import NDArray

from qsim_codes.circuits.noise import Noise
from qsim_codes.circuits.preparation.base import Preparation


class CCZNoise(NamedTuple):
    """On each row of `triples`, depolarizing noise of strength `p`, and a random product of Z."""

    triples: NDArray[np.int64]
    p: float
    z_only: float = 0.0

    def channels(self) -> list[tuple[float, NDArray[np.int64]]]:
        """Each strength, and for each triple the rows of a frame that it flips: 2q or 2q + 1."""
        both = (2 * self.triples[:, :, None] + np.arange(2)).reshape(-1, 6)
        return [(self.p, both), *[(self.z_only, 2 * self.triples + 1)] * bool(self.z_only)]


class Opening(NamedTuple):
    """The operations that prepare the gate's input. Their resets give no random frame."""

    operations: stim.Circuit
    preparation: Preparation

    @classmethod
    def of(cls, preparation: Preparation, noise: Noise) -> "Opening":
        return cls(stim.Circuit(preparation.text(noise)), preparation)

    @property
    def num_qubits(self) -> int:
        return self.operations.num_qubits


# A stretch of Clifford operations with whole rounds, the noise of one layer of the gate, or the
# preparation of a factory.
Segment: TypeAlias = stim.Circuit | CCZNoise | Opening
