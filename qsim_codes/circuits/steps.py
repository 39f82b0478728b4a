"""The steps that experiments are written in, and the interface of all that runs them."""

import abc
import functools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

from qsim_codes.codes.base import BASES, Basis, require_basis
from qsim_codes.errors import InputError, require_integer

MAX_ROUNDS = 100_000
MAX_REPEATS = 100


@dataclass(frozen=True)
class Step:
    """One step of an experiment. docs/extending.md shows how to write one from these."""

    verb: ClassVar[str]  # the method of `Machine` that carries it out


@dataclass(frozen=True)
class Prepare(Step):
    """Start with one block, and reset each of its qubits.

    Args:
        basis: `x` for |+>, which tests the code against Z errors, or `z` for |0>.
    """

    verb = "prepare"
    basis: Basis

    def __post_init__(self) -> None:
        vars(self)["basis"] = require_basis(self.basis)


@dataclass(frozen=True)
class Encode(Step):
    """Start with three blocks in the gate's input, without noise: |+> on each active qubit."""

    verb = "encode"


@dataclass(frozen=True)
class PrepareInput(Step):
    """Start with three blocks of single qubits, and prepare the gate's input with noise.

    A code with spectators starts from verified states on its lines. Any other is reset to |+>, has
    its Z checks measured, and is corrected as `gauge_fixing` says.

    Args:
        repeats: How many times those Z checks are measured.
    """

    verb = "prepare_input"
    repeats: int = 1

    def __post_init__(self) -> None:
        vars(self)["repeats"] = require_integer("a factory's rounds", self.repeats, 1, MAX_REPEATS)


@dataclass(frozen=True)
class Measure(Step):
    """Measure all the checks, with noise.

    Args:
        rounds: How many times.
    """

    verb = "measure"
    rounds: int = 1

    def __post_init__(self) -> None:
        vars(self)["rounds"] = require_integer("rounds", self.rounds, 1, MAX_ROUNDS)


@dataclass(frozen=True)
class Correct(Step):
    """Decode the Z checks, correct the X errors and fix the gauge, as `gauge_fixing` says.

    Z errors need no such step: they commute with the gate, so their correction can wait.
    """

    verb = "correct"


@dataclass(frozen=True)
class ApplyGate(Step):
    """Apply the code's CCZs, layer by layer, with noise."""

    verb = "apply_gate"


@dataclass(frozen=True)
class Discard(Step):
    """Throw away each shot in which a detector has fired so far."""

    verb = "discard"


@dataclass(frozen=True)
class ReadOut(Step):
    """End with a perfect measurement and a last decoding, which decide whether the shot failed.

    After `Prepare` it measures each qubit in the same basis, and watches all the logical qubits.
    On three blocks it measures all the checks, and watches the active qubits for X and Z errors.

    Args:
        residual: Also report the weight of the error that the noisy rounds leave uncorrected.
    """

    verb = "read_out"
    residual: bool = False


class Machine(abc.ABC):
    """Whatever runs steps: the writer of circuits, and the sampler's compiler and controller."""

    def run(self, steps: Iterable[Step]) -> None:
        for step in steps:
            getattr(self, step.verb)(step)

    @abc.abstractmethod
    def prepare(self, step: Prepare) -> None: ...

    @abc.abstractmethod
    def encode(self, step: Encode) -> None: ...

    @abc.abstractmethod
    def prepare_input(self, step: PrepareInput) -> None: ...

    @abc.abstractmethod
    def measure(self, step: Measure) -> None: ...

    @abc.abstractmethod
    def correct(self, step: Correct) -> None: ...

    @abc.abstractmethod
    def apply_gate(self, step: ApplyGate) -> None: ...

    @abc.abstractmethod
    def discard(self, step: Discard) -> None: ...

    @abc.abstractmethod
    def read_out(self, step: ReadOut) -> None: ...


class Steps(tuple[Step, ...]):
    """An experiment's steps in order, and what follows from them."""

    @functools.cached_property
    def _verbs(self) -> list[str]:
        """`Discard` acts on no qubit, so it may stand between any two steps."""
        return [step.verb for step in self if step.verb != "discard"]

    def require_runnable(self, name: str) -> None:
        """Refuse an order in which the sampler would not be exact, or a detector not defined."""
        if not self or not all(isinstance(step, Step) for step in self):
            raise InputError(f"{name} must give a list of steps, such as Prepare('x')")
        verbs, starts = self._verbs, {"prepare", "encode", "prepare_input"}
        is_measured = "measure" in verbs and verbs.count("read_out") == 1
        rules = {
            "start with Prepare or Encode or PrepareInput, and have no other": self[0].verb
            in starts
            and not starts & set(verbs[1:]),
            "have a Measure, and end with its only ReadOut": self.is_unitary
            or (is_measured and self[-1].verb == "read_out"),
            "have one ApplyGate at most, and only after Encode or PrepareInput": verbs.count(
                "apply_gate"
            )
            <= (self.basis is None),
            "have each Correct right after a Measure": all(
                verbs[i - 1] == "measure" for i, verb in enumerate(verbs) if verb == "correct"
            ),
            "leave out Correct after Prepare('x'), where the Z checks are random": self.basis != "x"
            or "correct" not in verbs,
            "start with Prepare to report a residual": bool(self.basis) or not self.has_residual,
        }
        for rule, holds in rules.items():
            if not holds:
                raise InputError(f"the steps of {name} must {rule}")

    @property
    def basis(self) -> Basis | None:
        """The basis of a one-block experiment, or None for three encoded blocks."""
        return getattr(self[0], "basis", None)

    @property
    def bases(self) -> tuple[Basis, ...]:
        """The types of check that have detectors, and of logical operator that are watched."""
        return (self.basis,) if self.basis else BASES

    @property
    def rounds(self) -> int:
        """All the noisy rounds."""
        return sum(getattr(step, "rounds", 0) for step in self)

    @property
    def until_correction(self) -> "Steps":
        """The steps before the first `Correct`, or none if there is no such step."""
        return Steps(self[: self.index(Correct())] if Correct() in self else ())

    @property
    def is_factory(self) -> bool:
        """Whether the gate's input is prepared with noise."""
        return isinstance(self[0], PrepareInput)

    @property
    def repeats(self) -> int:
        """The rounds of Z checks that `PrepareInput` may take."""
        return getattr(self[0], "repeats", 0)

    @property
    def keeps_readout(self) -> bool:
        """Whether the readout is a measurement that hardware makes, and does not only judge."""
        return bool(self.basis) and not self.has_residual

    @property
    def is_unitary(self) -> bool:
        return self == (Encode(), ApplyGate())

    @property
    def is_memory(self) -> bool:
        """Whether detection events and observables are all that there is to a shot."""
        return {step.verb for step in self[:-1]} == {"prepare", "measure"} and not self.has_residual

    @property
    def has_residual(self) -> bool:
        return ReadOut(residual=True) in self

    @property
    def ends_with_correction(self) -> bool:
        return self._verbs[-2] == "correct"
