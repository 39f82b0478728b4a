"""Layers of gates, and their text under a noise model."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from qsim_codes.circuits.noise import Noise
from qsim_codes.circuits.text import channel, instruction, with_probability
from qsim_codes.codes.base import Basis
from qsim_codes.errors import InputError, unknown_name

Qubits = NDArray[np.int64]

# Each gate, the channel that follows it, and the field of `Noise` that is its strength.
_FAULTS = {
    "R": ("X_ERROR", "reset"),
    "RX": ("Z_ERROR", "reset"),
    "H": ("DEPOLARIZE1", "one_qubit"),
    "CX": ("DEPOLARIZE2", "two_qubit"),
    "CCZ": ("DEPOLARIZE3", "three_qubit"),
}
_MEASUREMENTS = ("M", "MX")


class AnyLayer(Protocol):
    """What a round is made of: `Layer`, or anything else that can write itself."""

    @property
    def live(self) -> int: ...

    @property
    def cnots(self) -> int: ...

    def text(self, noise: Noise) -> str: ...


def idle_text(noise: Noise, busy: Qubits, live: int, *, is_slow: bool) -> str:
    """The end of a layer: noise on the qubits that are not busy. A reset or measurement is slow."""
    strengths = noise.idle, noise.waiting * is_slow
    if not any(strengths):
        return "TICK\n"
    is_idle = np.ones(live, bool)
    is_idle[busy] = False
    idle = np.flatnonzero(is_idle)
    return "".join(channel("DEPOLARIZE1", p, idle) for p in strengths) + "TICK\n"


@dataclass(frozen=True, eq=False)
class Layer:
    """One kind of gate, applied at the same time to qubits that all differ.

    Args:
        gate: `R`, `RX`, `M`, `MX`, `H` or `CX`, as in Stim.
        targets: The qubits. For `CX`, each control and then its target.
        live: The number of qubits in use. Those below it that get no gate get idle noise.

    Examples:
        >>> print(Layer("CX", [0, 1], live=3).text(Noise(two_qubit=0.01, idle=0.001)), end="")
        CX 0 1
        DEPOLARIZE2(0.01) 0 1
        DEPOLARIZE1(0.001) 2
        TICK
    """

    gate: str
    targets: Qubits
    live: int

    def __post_init__(self) -> None:
        if self.gate not in (*_FAULTS, *_MEASUREMENTS):
            raise unknown_name("gate", self.gate, (*_FAULTS, *_MEASUREMENTS))
        object.__setattr__(self, "targets", targets := np.asarray(self.targets, np.int64).ravel())
        if len(targets) and not 0 <= targets.min() <= targets.max() < self.live:
            raise InputError(f"a layer of {self.gate} has a qubit outside 0 to {self.live - 1}")
        if np.bincount(targets).max(initial=0) > 1:
            raise InputError(f"a layer of {self.gate} uses a qubit twice")

    @property
    def cnots(self) -> int:
        """The number of CNOTs."""
        return len(self.targets) // 2 * (self.gate == "CX")

    def busy_text(self, noise: Noise) -> str:
        """The part of `text` that is on the targets.

        Args:
            noise: The probabilities of the faults.
        """
        if self.gate in _MEASUREMENTS:
            return instruction(with_probability(self.gate, noise.outcome), self.targets)
        fault, strength = _FAULTS[self.gate]
        faults = channel(fault, getattr(noise, strength), self.targets)
        return instruction(self.gate, self.targets) + faults

    def idle_text(self, noise: Noise) -> str:
        """The rest of `text`.

        Args:
            noise: The probabilities of the faults.
        """
        return idle_text(noise, self.targets, self.live, is_slow=self.gate[0] in "RM")

    def text(self, noise: Noise) -> str:
        """The layer in Stim's format.

        Args:
            noise: The probabilities of the faults.
        """
        return self.busy_text(noise) + self.idle_text(noise)


def reset_layers(basis: Basis, qubits: Qubits, live: int, noise: Noise) -> list[Layer]:
    if basis == "x" and noise.z_basis_only:
        return [Layer("R", qubits, live), Layer("H", qubits, live)]
    return [Layer("RX" if basis == "x" else "R", qubits, live)]


def measurement_layers(basis: Basis, qubits: Qubits, live: int, noise: Noise) -> list[Layer]:
    if basis == "x" and noise.z_basis_only:
        return [Layer("H", qubits, live), Layer("M", qubits, live)]
    return [Layer("MX" if basis == "x" else "M", qubits, live)]
