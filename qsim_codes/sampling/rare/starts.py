"""Where splitting starts, if shots can be discarded and so no number of faults fails often."""

import math
from typing import NamedTuple

import numpy as np

from qsim_codes.sampling.rare.clusters import Clusters
from qsim_codes.sampling.rare.splitting import fail
from qsim_codes.sampling.results.rare.clusters import Group
from qsim_codes.sampling.results.rare.evidence import FAILED
from qsim_codes.sampling.results.rare.weights import MAX_WEIGHT

_DRAWS, _AMPLE, _FEWEST = 1024, 16, 3
_MOST_SPARE = 100  # clusters, beyond those that a shot may have


class Start(NamedTuple):
    """The number of clusters at the top of a descent, and how they are drawn."""

    top: int
    groups: tuple[Group, ...]


def _failures(clusters: Clusters, event: str, needed: int) -> dict[int, int]:
    """By the number of clusters, going up until failures are ample, or have come and gone."""
    rng, found, size = np.random.default_rng(0), {}, 1
    while size <= min(needed + _MOST_SPARE, MAX_WEIGHT // 3, clusters.space.census.locations):
        found[size] = int(fail(clusters, clusters.draw(size, _DRAWS, rng), event, rng).sum())
        if max(found.values()) >= _AMPLE and (size >= needed or not found[size]):
            break
        size += 1 + size // 3
    return found


def find_start(clusters: Clusters, event: str, p: float) -> Start | None:
    """A top at which the event is common, and that hardly a shot at this p exceeds.

    The draws are the same in every run and are thrown away, so the choice biases nothing.
    """
    starts = {}
    for groups in clusters.mixes(p):
        mean = sum(rate * p**size for size, rate, _ in groups)
        # The sets above the top must be few even beside the failures, which are rare.
        needed = math.ceil(mean + 4 * mean**0.5 + 3) * (2 if event == FAILED else 1)
        for top, failures in _failures(clusters.mixed(groups), event, needed).items():
            if failures >= _FEWEST:
                starts[Start(top, groups)] = min(top, needed), failures
        if any(top >= needed and failures >= _AMPLE for top, failures in starts.values()):
            break
    return max(starts, key=starts.__getitem__, default=None)
