"""What one descent of the splitting estimator saw, and the failing fractions that follow."""

import math
from dataclasses import dataclass

from qsim_codes.sampling.results.rare.weights import Census, Profiles


@dataclass(frozen=True)
class DescentStep:
    """What a descent saw on its way down to one weight. At the top, `tried` sets were drawn."""

    tried: int  # sets with a fault removed
    failed: int  # those that still failed
    kept: int = 0  # those that were weighed, at most one for each chain
    additions: int = 0  # their total weight
    capped: int = 0  # those that never failed with a fault added
    moves: int = 0  # offered to the sets of the weight above
    accepted: int = 0
    renewed: int = 0  # faults that were replaced at least once, over all chains


@dataclass(frozen=True)
class Descent:
    """One independent run. `profiles` holds its population at each weight below the top."""

    chains: int
    levels: dict[int, DescentStep]  # from the top weight down
    profiles: dict[int, Profiles]

    def holds(self, level: int) -> bool:
        """Whether some set still failed at this level."""
        return level in self.levels and bool(self.levels[level].failed)

    def by_level(self, census: Census) -> dict[int, float]:
        """The estimate of the failing fraction at each level."""
        top = max(self.levels)
        # Drawing stops at a set number of failures, so the last one must not count.
        result = {top: (self.levels[top].failed - 1) / (self.levels[top].tried - 1)}
        for weight in range(top - 1, min(self.levels) - 1, -1):
            level = self.levels[weight]
            mean = level.failed / level.tried * level.additions / max(level.kept, 1)
            result[weight] = result[weight + 1] * self._step_factor(census, weight) * mean
        return result

    def _step_factor(self, census: Census, level: int) -> float:
        """The constant in f_level / f_(level + 1)."""
        lower, upper = census.log_partitions(level + 1)[0, -2:]
        return (level + 1) * math.exp(upper - lower) / census.total_rate

    def fractions(self, census: Census) -> dict[int, float]:
        """The estimate of each f_w."""
        return self.by_level(census)
