"""What became of shots: one by one, and counted."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from qsim_codes.sampling.sectors import Verdict


@dataclass(frozen=True)
class Counts:
    """What `Sampler.sample` gives. Counts can be added.

    Args:
        shots: All the shots, including those discarded.
        errors: The shots that were kept and failed.
        custom: Further counts, such as `gave_up`: see docs/sweeps.md.
        discards: The shots that a `Discard` step threw away.
    """

    shots: int = 0
    errors: int = 0
    custom: Counter[str] = field(default_factory=Counter)
    discards: int = 0

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(**{name: value + getattr(other, name) for name, value in vars(self).items()})


@dataclass(eq=False)
class Verdicts:
    logical_error: Verdict
    gave_up: Verdict
    discarded: Verdict
    residual_weight: NDArray[np.int64] | None = None
    gauge_unfixed: Verdict | None = None

    @property
    def failed(self) -> Verdict:
        return (self.logical_error | self.gave_up) & ~self.discarded

    def counts(self) -> Counts:
        custom = Counter(gave_up=int((self.gave_up & self.failed).sum()))
        succeeded = ~(self.failed | self.discarded)
        if self.residual_weight is not None:
            weights = self.residual_weight[succeeded]
            custom["residual_shots"] = len(weights)
            custom["residual_weight"] = int(weights.sum())
            custom["residual_weight_squared"] = int(np.square(weights).sum())
        if self.gauge_unfixed is not None:
            custom["gauge_unfixed"] = int(self.gauge_unfixed[succeeded].sum())
        return Counts(len(succeeded), int(self.failed.sum()), +custom, int(self.discarded.sum()))
