"""Noise models: functions from a strength p to the probability of each kind of fault."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from qsim_codes.errors import InputError, require_probability


@dataclass(frozen=True)
class Noise:
    """The probability of each kind of fault. A noise model is a function from p to one of these.

    An `Experiment` also takes the object itself. With no `p` its probabilities are used as they
    stand, and with one they are multiples of `p`.

    Args:
        data_once: Depolarizing noise on each data qubit, once, after it is prepared.
        data_each_round: The same before every round.
        outcome: A measurement gives the wrong outcome.
        reset: A reset gives the opposite state.
        one_qubit: Depolarizing noise after a one-qubit gate.
        two_qubit: Two-qubit depolarizing noise after a CNOT.
        three_qubit: Three-qubit depolarizing noise after a CCZ.
        idle: Depolarizing noise on a qubit that a layer leaves alone.
        waiting: More of the same, if that layer measures or resets other qubits.
        z_basis_only: Whether resets and measurements in the X basis cost a Hadamard.
        bias: In every depolarizing fault, how many times likelier each Pauli of Z and I alone is
            than each other Pauli. The fault's probability stays the same.

    Examples:
        >>> from qsim_codes.circuits import Experiment
        >>> def slow_readout(p):
        ...     return Noise(data_each_round=p, outcome=10 * p)
        >>> Experiment("rs8", "memory-x", noise=slow_readout, p=0.001).faults().outcome
        0.01
        >>> Experiment("rs8", "memory-x", noise=Noise(data_each_round=1e-3, bias=10)).noise
        'custom:data_each_round=0.001,bias=10'
    """

    data_once: float = 0.0
    data_each_round: float = 0.0
    outcome: float = 0.0
    reset: float = 0.0
    one_qubit: float = 0.0
    two_qubit: float = 0.0
    three_qubit: float = 0.0
    idle: float = 0.0
    waiting: float = 0.0
    z_basis_only: bool = False
    bias: float = 1.0

    @property
    def probabilities(self) -> dict[str, float]:
        """Each kind of fault, by name."""
        return {k: value for k, value in vars(self).items() if k not in ("z_basis_only", "bias")}

    def parts(self, p: float, qubits: int) -> tuple[float, float]:
        """A fault's probability, split into two independent channels that give it the bias.

        Args:
            p: The fault's probability.
            qubits: How many qubits it acts on.

        Returns:
            The strength of depolarizing noise, and of noise that is uniform over products of Z.
        """
        uniform = p / (1 + (self.bias - 1) / (2**qubits + 1))
        return uniform, p - uniform

    @property
    def is_gate_level(self) -> bool:
        """Whether some faults exist only if checks are measured with ancillas and CNOTs."""
        return any((self.reset, self.one_qubit, self.two_qubit, self.idle, self.waiting))


NoiseModel: TypeAlias = Callable[[float], Noise]


def no_noise(p: float) -> Noise:
    return Noise()


def _code_capacity(p: float) -> Noise:
    return Noise(data_once=p)


def _phenomenological(p: float) -> Noise:
    return Noise(data_each_round=p, outcome=p, three_qubit=p)


def _circuit(p: float) -> Noise:
    return Noise(outcome=p, reset=p, one_qubit=p, two_qubit=p, three_qubit=p, idle=p)


def _si1000(p: float) -> Noise:
    return Noise(
        outcome=5 * p,
        reset=2 * p,
        one_qubit=p / 10,
        two_qubit=p,
        three_qubit=p,
        idle=p / 10,
        waiting=2 * p,
        z_basis_only=True,
    )


MODELS: Mapping[str, NoiseModel] = {
    "code-capacity": _code_capacity,
    "phenomenological": _phenomenological,
    "circuit": _circuit,
    "si1000": _si1000,
}
NOISE_MODELS = tuple(MODELS)


def checked_noise(model: NoiseModel, name: str | None, p: float, idle_ratio: float) -> Noise:
    """The model's faults with the idle ones scaled, unless one is no probability."""
    if not isinstance(noise := model(p), Noise):
        raise InputError(f"the noise model {name} must return a Noise, not {noise!r}")
    if not noise.bias >= 1:
        raise InputError(f"the bias of {name} noise must be at least 1, not {noise.bias!r}")
    idle = {key: idle_ratio * getattr(noise, key) for key in ("idle", "waiting")}
    noise = dataclasses.replace(noise, **idle)
    for fault, strength in noise.probabilities.items():
        if strength > 1:
            raise InputError(
                f"p = {p} is too large for {name} noise: its {fault} faults would have "
                f"probability {strength:g}"
            )
        require_probability(f"the {fault} faults of {name} noise", strength)
    return noise
