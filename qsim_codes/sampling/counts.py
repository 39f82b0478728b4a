"""What became of shots: one by one, and counted."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from qsim_codes.sampling.results.tallies import (
    ERRORS_NEEDING,
    MOST_TALLIED,
    NEVER_SEEN,
    SEEN_LATE,
    SHOTS_NEEDING,
)
from qsim_codes.sampling.sectors import Verdict


@dataclass(frozen=True)
class Counts:
    """What `Sampler.sample` gives. Counts can be added.

    Args:
        shots: All the shots, including those discarded.
        errors: The shots that were kept and failed.
        custom: Further counts, such as `gave_up`: see docs/sweeps.md.
        discards: The shots that post-selection or a `Discard` step threw away.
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
    rejected: Verdict | None = None  # those discarded because a verified state failed its tests
    faults: NDArray[np.int64] | None = None  # the most that any sector needs, if they are counted
    seen_late: Verdict | None = None  # whether the perfect round saw an error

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
        if self.seen_late is not None:
            custom[SEEN_LATE] = int((self.seen_late & ~self.discarded).sum())
            custom[NEVER_SEEN] = int((~self.seen_late & self.failed).sum())
        if self.faults is not None:
            for key, among in (SHOTS_NEEDING, ~self.discarded), (ERRORS_NEEDING, self.failed):
                tally = np.bincount(self.faults[among & (self.faults <= MOST_TALLIED)]).tolist()
                custom.update({f"{key}{faults}": count for faults, count in enumerate(tally)})
        return Counts(len(succeeded), int(self.failed.sum()), +custom, int(self.discarded.sum()))
