"""Each built-in experiment, written once: a function from the number of rounds to its steps."""

from collections.abc import Callable, Iterable, Mapping
from typing import TypeAlias

from qsim_codes.circuits.steps import (
    ApplyGate,
    Correct,
    Encode,
    Measure,
    Prepare,
    PrepareInput,
    ReadOut,
    Step,
)

Procedure: TypeAlias = Callable[[int], Iterable[Step]]

PROCEDURES: Mapping[str, Procedure] = {
    "memory-x": lambda rounds: [Prepare("x"), Measure(rounds), ReadOut()],
    "memory-z": lambda rounds: [Prepare("z"), Measure(rounds), ReadOut()],
    "gauge-fix": lambda rounds: [Prepare("z"), Measure(rounds), Correct(), ReadOut(residual=True)],
    "ccz": lambda rounds: [
        Encode(),
        Measure(rounds),
        Correct(),
        ApplyGate(),
        Measure(rounds),
        ReadOut(),
    ],
    "ccz-state": lambda rounds: [Encode(), ApplyGate()],
    "residual-x": lambda rounds: [Prepare("x"), Measure(rounds), ReadOut(residual=True)],
    "residual-z": lambda rounds: [Prepare("z"), Measure(rounds), ReadOut(residual=True)],
    "factory": lambda rounds: [PrepareInput(rounds), ApplyGate(), Measure(rounds), ReadOut()],
}
EXPERIMENTS = tuple(PROCEDURES)
