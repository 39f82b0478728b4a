"""The counts behind a curve."""

import math
from dataclasses import dataclass, field

from qsim_codes.sampling.results.rare.splitting import Descent
from qsim_codes.sampling.results.rare.strata import Stratum
from qsim_codes.sampling.results.rare.weights import Census

# What can happen to a shot. Each event implies those after it: a shot that has `failed` was `kept`,
# and in one that was kept every verified state `passed` its tests.
FAILED, KEPT, PASSED = EVENTS = "failed", "kept", "passed"


@dataclass(eq=False)
class Evidence:
    """The counts of one event, which the rest of this folder calls failing.

    No set of `proven_weight` faults or fewer can fail. `given` holds the counts of the other
    events, if shots can be thrown away.
    """

    census: Census
    proven_weight: int
    sampled: dict[int, Stratum] = field(default_factory=dict)
    listed: dict[int, Stratum] = field(default_factory=dict)
    descents: list[Descent] = field(default_factory=list)
    given: dict[str, "Evidence"] = field(default_factory=dict)

    @property
    def events(self) -> dict[str, "Evidence"]:
        return {FAILED: self, **self.given}

    def unlisted(self, weight: int) -> float:
        """The choices of faults that an enumeration has yet to visit, or ∞ if it cannot end."""
        stratum = self.listed.get(weight, Stratum())
        left = math.comb(self.census.faults, weight) - stratum.shots
        return math.inf if stratum.unresolved else left

    def known(self) -> dict[int, Stratum]:
        """Every failing set, for the weights where all are known."""
        proven = {weight: Stratum() for weight in range(self.proven_weight + 1)}
        return proven | {w: s for w, s in self.listed.items() if not self.unlisted(w)}
