"""Layers of gates, and their text under a noise model."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from qsim_codes.circuits.channels import ccz_faults, noisy_cnots, one_qubit_faults
from qsim_codes.circuits.noise import Noise
from qsim_codes.circuits.text import channel, instruction, with_probability
from qsim_codes.codes.base import Basis
from qsim_codes.errors import InputError, require_name

Qubits = NDArray[np.int64]

_MEASUREMENTS = ("M", "MX")
_GATES = ("R", "RX", "H", "CX", "CCZ", *_MEASUREMENTS)


class AnyLayer(Protocol):
    """What a round is made of: `Layer`, or anything else that can write itself."""

    @property
    def live(self) -> int: ...

    @property
    def cnots(self) -> int: ...

    def text(self, noise: Noise) -> str: ...


def depth_of(layers: Iterable[AnyLayer]) -> int:
    """The layers that the data spends. A hidden one runs beside others."""
    return sum(not getattr(layer, "is_hidden", False) for layer in layers)


def idle_faults(noise: Noise, idle: Qubits, *, is_slow: bool) -> str:
    return "".join(one_qubit_faults(noise, p, idle) for p in (noise.idle, noise.waiting * is_slow))


def idle_text(noise: Noise, busy: Qubits, live: int, *, is_slow: bool) -> str:
    """The end of a layer: noise on the qubits that are not busy. A reset or measurement is slow."""
    if not (noise.idle or noise.waiting):
        return "TICK\n"
    is_idle = np.ones(live, bool)
    is_idle[busy] = False
    return idle_faults(noise, np.flatnonzero(is_idle), is_slow=is_slow) + "TICK\n"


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
        vars(self)["gate"] = require_name("gate", self.gate, _GATES)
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
        if self.gate == "CX":
            return noisy_cnots(noise, self.targets)
        if self.gate == "CCZ":
            faults = ccz_faults(noise, self.targets)
        elif self.gate == "H":
            faults = one_qubit_faults(noise, noise.one_qubit, self.targets)
        else:
            faults = channel(
                "X_ERROR" if self.gate == "R" else "Z_ERROR", noise.reset, self.targets
            )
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
