"""The custom counts that a post-selected run or a factory adds to its rows."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

# Followed by a number of faults: the kept shots that needed so many, and the errors among them.
SHOTS_NEEDING, ERRORS_NEEDING = "shots_needing=", "errors_needing="
MOST_TALLIED = 32
# Of a factory that keeps only quiet shots: those in which the perfect round then saw an error, and
# the failures in which it saw none.
SEEN_LATE, NEVER_SEEN = "seen_late", "errors_never_seen"
# Each is a factory's figure for one attempt, times the shots.
COST_KEYS = ("qubits", "layers", "volume", "logical_ccz", "volume_margin")


def cost_counts(cost: Mapping[str, Any], shots: int) -> Counter[str]:
    """What `factory_cost` gave, if anything, summed over the shots so that rows add."""
    if not cost:
        return Counter()
    low, high = cost["volume_interval"]
    each = {**cost, "volume_margin": (high - low + 1) // 2}
    return +Counter({key: each[key] * shots for key in COST_KEYS})
