"""Levels of distillation, one feeding the next, and which chains are worth keeping."""

import bisect
import dataclasses
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from qsim_codes.distill.rates import yield_exponent


@dataclass(frozen=True)
class Level:
    """One protocol in a chain.

    Args:
        protocol: The protocol's name.
        correct: How many faulty inputs it corrects.
        inputs: The number of states that one attempt takes.
        outputs: The number of states that it gives.
        distance: A lower bound on the number of faulty inputs that can do unseen harm.
        acceptance: A lower bound on the chance that an attempt is accepted.
        error: An upper bound on the error of each output.

    Examples:
        >>> from qsim_codes.distill import plan_distillation
        >>> level = plan_distillation(1e-3, 1e-5, protocols=["8-to-2"]).chains[0].levels[0]
        >>> level.protocol, level.inputs, level.outputs
        ('8-to-2', 8, 2)
    """

    protocol: str
    correct: int
    inputs: int
    outputs: int
    distance: int
    acceptance: float
    error: float

    def __str__(self) -> str:
        return self.protocol + (f" (correct {self.correct})" if self.correct else "")


@dataclass(frozen=True)
class Chain:
    """Levels of distillation, each fed by the one before.

    The figures are upper bounds, for each accepted output of the last level. The costs are
    expected values, which count the rejected attempts too.

    Args:
        levels: The protocols, from the first to the last.
        state: The kind of state that comes out, `t` or `ccz`.
        error: The chance that an output is wrong.
        inputs_per_output: The number of raw input states.
        volume_per_output: Logical qubits times layers.
        gates_per_output: The number of two-qubit gates.

    Examples:
        >>> from qsim_codes.distill import plan_distillation
        >>> plan_distillation(1e-3, 1e-5, protocols=["8-to-2"]).chains[0]
        <Chain 8-to-2: error at most 4e-06, 4.03 inputs an output>
    """

    levels: tuple[Level, ...]
    state: str
    error: float
    inputs_per_output: float
    volume_per_output: float
    gates_per_output: float

    @property
    def batch(self) -> int:
        """The outputs made together, when no block may take two inputs with a common ancestor."""
        return math.prod(level.outputs for level in self.levels)

    @property
    def gamma(self) -> float | None:
        """log(N/K) / log D for the whole chain. To correct T errors lowers a level's D by T."""
        ratio = math.prod(level.inputs / level.outputs for level in self.levels)
        order = math.prod(level.distance - level.correct for level in self.levels)
        return yield_exponent(ratio, order)

    def as_dict(self) -> dict[str, Any]:
        """The chain as plain JSON values."""
        return {**dataclasses.asdict(self), "batch": self.batch, "gamma": self.gamma}

    def __str__(self) -> str:
        return " > ".join(map(str, self.levels)) or "no distillation"

    def __repr__(self) -> str:
        inputs = f"{self.inputs_per_output:.3g} inputs an output"
        return f"<Chain {self}: error at most {self.error:.2g}, {inputs}>"


def undominated(points: Iterable[tuple[float, float, float]]) -> list[int]:
    """The positions of the points that no other matches or beats in all three coordinates."""
    kept = []
    # The last two coordinates of the points so far, as a staircase: xs rises and ys falls.
    xs: list[float] = []
    ys: list[float] = []
    for (_, x, y), position in sorted((point, position) for position, point in enumerate(points)):
        after = bisect.bisect_right(xs, x)
        if after and ys[after - 1] <= y:
            continue
        start = end = bisect.bisect_left(xs, x)
        while end < len(ys) and ys[end] >= y:
            end += 1
        xs[start:end], ys[start:end] = [x], [y]
        kept.append(position)
    return kept
