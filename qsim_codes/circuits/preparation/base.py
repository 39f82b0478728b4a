"""What both ways to prepare the gate's input offer."""

import abc
from collections.abc import Sequence
from dataclasses import dataclass

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Packed, Sparse
from qsim_codes.circuits.extraction.steane import Wave
from qsim_codes.circuits.layers import AnyLayer
from qsim_codes.circuits.noise import Noise


@dataclass(frozen=True, eq=False)
class Syndrome:
    """One block's Z checks, measured in some rounds on |+>, where their outcomes are random.

    Args:
        checks: The checks of all those rounds, on the block's qubits.
        places: Where each one's outcome is among those of `Preparation.outcomes`.
        relations: The products of the outcomes that are even if none is wrong.
        feed_forward: For each qubit, the outcomes whose parity says whether to flip it.
        by_lines: Whether the relations are those of the block's lines, for its own decoder.
    """

    checks: Sparse
    places: Sparse
    relations: Sparse
    feed_forward: Sparse
    by_lines: bool


class Preparation(abc.ABC):
    """A circuit that leaves |+> on the active qubits, and |0> on the spectators and the gauge.

    Attributes:
        syndromes: For each block, what must be corrected before that is so. It may be empty.
        measurements: The number of measurements.
        readout: A row for each check that is measured, with its measurements.
        tests: The parities of measurements that are even if every verified state is accepted.
        verified: The waves of those states, in one of its `rounds`.
        waits: Whether the other qubits wait while a rejected state is prepared again.
    """

    syndromes: Sequence[Syndrome] = ()
    rounds: int = 1
    measurements: int
    readout: Sparse
    tests: Sparse
    verified: Sequence[Wave]
    waits: bool

    @abc.abstractmethod
    def layers(self) -> list[AnyLayer]: ...

    @abc.abstractmethod
    def text(self, noise: Noise) -> str: ...

    @abc.abstractmethod
    def volume_in_use(self) -> int:
        """The qubit-layers, if a qubit counts only from its reset to its measurement."""

    def spread(self, errors: Packed) -> Packed:
        """Errors on accepted states, as X or Z × qubits × shots, as they are at the end."""
        return errors

    def outcomes(self, measurements: Packed) -> Packed:
        """Rounds × checks × shots, from all the measurements × shots."""
        by_round = self.rounds, self.readout.shape[0] // self.rounds, measurements.shape[1]
        return gf2.sparse_product(self.readout, measurements).reshape(by_round)
