"""What every way to measure checks offers, and the circuit that it gives for a round."""

import abc
import functools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Packed, Sparse
from qsim_codes.circuits.channels import one_qubit_faults
from qsim_codes.circuits.layers import AnyLayer, depth_of
from qsim_codes.circuits.noise import Noise
from qsim_codes.circuits.rounds import Round
from qsim_codes.codes.base import require_fits
from qsim_codes.errors import InputError

# Noise instructions count toward a round's size, and idle qubits can outnumber the gates.
_MAX_IDLE_TARGETS = 400_000_000


class Extraction(abc.ABC):
    """A way to measure a round of checks. docs/extending.md has an example.

    A subclass defines `layers`. Before its first use, Stim checks that they measure the checks.

    Attributes:
        uses_ancillas: Whether it has gates that can fail, and does not measure checks at once.
        is_transversal: Whether each data qubit is copied to an ancilla of its own. A wrong
            outcome then looks like an error on that qubit, seen by one stage alone.
    """

    uses_ancillas = True
    is_transversal = False

    @property
    def has_hooks(self) -> bool:
        """Whether one fault can leave errors on several qudits."""
        return self.uses_ancillas

    @abc.abstractmethod
    def layers(self, round_: Round, noise: Noise) -> Iterable[AnyLayer]:
        """The circuit of one round, as `Layer`s. They get their faults from the noise model.

        Args:
            round_: The checks.
            noise: The hardware's faults, in case the circuit depends on them.
        """

    def readout(self, round_: Round) -> Any:
        """Which measurements make up each check, or None if there is one for each, in order.

        Args:
            round_: The checks.

        Returns:
            A 0/1 matrix, dense or sparse, with a row for each check and a column for each
            measurement. A check's outcome is the parity of the measurements in its row.
        """
        return None

    def for_sampling(self, round_: Round) -> "Extraction":
        """An extraction with the same effect that Stim simulates faster, or else this one.

        Args:
            round_: The checks.
        """
        return self


@dataclass(frozen=True, eq=False)
class Plan:
    """A round whose order of measurements comes out of its schedule.

    Args:
        layers: It builds the layers, which are too large to keep.
        readout: As for `Extraction.readout`.
        tests: The parities of measurements that are even if every ancilla is accepted.
        verified: The waves of ancillas that are tested.
    """

    layers: Callable[[], Iterable[AnyLayer]]
    readout: Sparse
    tests: Sparse | None = None
    verified: list[Any] = field(default_factory=list)


class Planned(Extraction):
    """Its readout may depend on the noise model, so `RoundCircuit` asks for the whole plan."""

    @abc.abstractmethod
    def plan(self, round_: Round, noise: Noise) -> Plan: ...

    def layers(self, round_: Round, noise: Noise) -> Iterable[AnyLayer]:
        return self.plan(round_, noise).layers()


class RoundCircuit:
    """A round as an extraction measures it. Its layers are scheduled only when they are needed."""

    def __init__(self, round_: Round, extraction: Extraction, noise: Noise) -> None:
        self.round, self.extraction, self._noise = round_, extraction, noise

    @functools.cached_property
    def plan(self) -> Plan | None:
        chosen = self.extraction
        return chosen.plan(self.round, self._noise) if isinstance(chosen, Planned) else None

    @property
    def verified(self) -> list[Any]:
        """The waves of ancillas that are tested."""
        return self.plan.verified if self.plan else []

    @functools.cached_property
    def tests(self) -> Sparse:
        """The parities of a round's measurements that are even if its ancillas are accepted."""
        if self.plan and self.plan.tests is not None:
            return self.plan.tests
        return Sparse((0, self.measurements), dtype=np.uint8)

    @functools.cached_property
    def _readout(self) -> Sparse | None:
        if self.plan:
            return self.plan.readout
        if (given := self.extraction.readout(self.round)) is None:
            return None
        if (readout := gf2.sparse(given)).shape[0] != self.round.outcomes:
            raise InputError(
                f"an extraction's readout needs a row for each of the {self.round.outcomes} "
                f"checks, and has {readout.shape[0]}"
            )
        return readout

    @property
    def measurements(self) -> int:
        return self.round.outcomes if self._readout is None else self._readout.shape[1]

    def measured(self, of_outcomes: Sparse) -> Sparse:
        """Products of the round's checks, as products of its measurements."""
        return of_outcomes if self._readout is None else gf2.sparse(of_outcomes @ self._readout)

    def measurements_of(self, places: NDArray[np.int64]) -> Sparse:
        """A row for the check at each of these places in the round: its measurements."""
        ones, rows = np.ones(len(places), np.uint8), np.arange(len(places) + 1)
        return self.measured(Sparse((ones, places, rows), (len(places), self.round.outcomes)))

    def outcomes(self, measurements: Packed) -> Packed:
        """Rounds × checks × shots, from the measurements of whole rounds × shots."""
        rounds, words = len(measurements) // max(self.measurements, 1), measurements.shape[1]
        by_round = measurements.reshape(rounds, self.measurements, words)
        if self._readout is None:
            return by_round
        outcomes = [gf2.sparse_product(self._readout, rows) for rows in by_round]
        return np.array(outcomes, np.uint64).reshape(rounds, self.round.outcomes, words)

    @functools.cached_property
    def layers(self) -> list[AnyLayer]:
        if self.plan:
            return list(self.plan.layers())
        return list(self.extraction.layers(self.round, self._noise))

    @property
    def ancillas(self) -> int:
        return max((layer.live - len(self.round.data) for layer in self.layers), default=0)

    @property
    def volume_in_use(self) -> int:
        """The qubit-layers, if an ancilla counts only from its reset to its measurement."""
        data = len(self.round.data)
        ancillas = sum(getattr(layer, "in_use", layer.live - data) for layer in self.layers)
        return data * depth_of(self.layers) + ancillas

    def text(self, noise: Noise) -> Iterator[str]:
        """The text of the whole round, piece by piece."""
        if noise.idle or noise.waiting:
            idle = sum(layer.live for layer in self.layers)
            require_fits("its idle noise", idle, _MAX_IDLE_TARGETS)
        yield one_qubit_faults(noise, noise.data_each_round, self.round.data)
        for layer in self.layers:
            yield layer.text(noise)
