"""Descents through sets of *clusters*, as splitting makes them when shots can be discarded.

A cluster is one fault, or a few whose detection events cancel. Such a descent steps the number n of
clusters, and draws each of them independently: first its group, and then by its probability. What
it measures at each n is sorted here by the number of faults, to give the same f_w as other shots.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qsim_codes.sampling.results.rare.descents import Descents
from qsim_codes.sampling.results.rare.splitting import Descent
from qsim_codes.sampling.results.rare.strata import TAIL, Stratum, profile_arrays
from qsim_codes.sampling.results.rare.weights import MAX_WEIGHT, Census, Floats, Integers, Profiles

# Shots with a cluster larger than any that the chains hold may be this share of the estimate.
_MAX_LEFT_OUT = 0.1


class Group(NamedTuple):
    """Clusters of `size` faults. A shot has `rate` · p^size of them, and a draw this `share`."""

    size: int
    rate: float
    share: float


@dataclass(frozen=True)
class ClusterDescent(Descent):
    """`levels` are by the number of clusters, and `profiles` by the number of faults.

    `tallies` holds each level's population, by its sets' numbers of clusters from each group.
    """

    groups: tuple[Group, ...]
    tallies: dict[int, Profiles]

    def _step_factor(self, census: Census, level: int) -> float:
        return 1  # Draws that clash are not drawn again, but count as not failing.

    def weights_at(self, level: int) -> tuple[Integers, Integers, Integers]:
        """For each entry of the level's tally: its weight, its clusters by group, and its sets."""
        sets, counts = profile_arrays(self.tallies[level])
        return np.dot(sets, [group.size for group in self.groups]), sets, counts

    def fractions(self, census: Census) -> dict[int, float]:
        (_, rates, shares), by_level = np.array(self.groups).T, self.by_level(census)
        result: dict[int, float] = defaultdict(float)
        for level in self.tallies:
            fraction, (weights, sets, counts) = by_level[level], self.weights_at(level)
            logs = sets @ np.log(rates / shares) - math.lgamma(level + 1) + math.log(fraction)
            logs -= census.log_partitions(int(weights.max()))[0, weights]
            for weight, part in zip(weights.tolist(), np.exp(logs) * counts, strict=True):
                result[weight] += part / counts.sum()
        return dict(result)


def _times(series: Floats, groups: Sequence[Group], factors: Sequence[float]) -> Floats:
    """A power series in the weight, by its logarithms, with one cluster more."""
    result = np.full(len(series), -np.inf)
    for (size, _, _), factor in zip(groups, factors, strict=True):
        result[size:] = np.logaddexp(result[size:], series[:-size] + math.log(factor))
    return result


class ClusterDescents(Descents):
    def __init__(self, census: Census, descents: Sequence[ClusterDescent]) -> None:
        super().__init__(census, descents)
        self._groups, self._top = descents[-1].groups, min(max(d.levels) for d in descents)
        self.seen = {weight for descent in descents for weight in descent.profiles}
        self.weights, self._unseen = range(1, max(self.seen) + 1), np.zeros(0)
        self._seen_at: dict[int, set[int]] = defaultdict(set)  # the weights, by level
        for descent in descents:
            for level in descent.tallies:
                self._seen_at[level].update(descent.weights_at(level)[0].tolist())

    def replaces(self, weight: int, failures: int) -> bool:
        return weight > 0 and failures < self._enough(weight)

    def heaviest(self, p: float) -> int:
        return min(max(self.weights[-1], 2 * self._census.heaviest(p)), MAX_WEIGHT)

    def unseen_limits(self, most: int, sampled: Mapping[int, Stratum]) -> Floats:
        """From each number of clusters at which no chain held a set of this weight."""
        if len(self._unseen) <= most:
            self._unseen = self._unseen_up_to(min(2 * most, self._census.locations))
        return np.r_[self._unseen, 0][: most + 1]

    def _missed(self, level: int) -> float:
        """A limit on the draws at this level that fail in a way that no chain's set there does."""
        if level > self._top:
            return 1
        if level < self._lightest_level:
            return float(self._level_limits({})[level])
        # The chains are copies of the sets that were kept, or at the top were drawn afresh.
        trials = sum(d.levels[level].kept or d.chains for d in self._descents if d.holds(level))
        return self._most_at(level) * -math.log(TAIL) / trials

    def _unseen_up_to(self, most: int) -> Floats:
        _, rates, shares = zip(*self._groups, strict=True)
        measure = drawn = np.r_[0, np.full(most, -np.inf)]
        total = np.full(most + 1, -np.inf)
        for level in range(1, most + 1):
            measure = _times(measure, self._groups, rates) - math.log(level)
            drawn = _times(drawn, self._groups, shares)
            # All that the limit allows could lie at any one weight.
            missed = measure + np.minimum(math.log(self._missed(level)) - drawn, 0)
            if level <= self._top:
                missed[[weight for weight in self._seen_at[level] if weight <= most]] = -np.inf
            total = np.logaddexp(total, missed)
        return np.exp(np.minimum(total - self._census.log_partitions(most)[0], 0))

    def _levels_that_matter(self, lightest: int) -> range:
        return range(max(self._lightest_level, min(lightest, self._top)), self._top)

    def _leaves_out_too_much(self, chance: float, p: float) -> bool:
        """Whether the shots with a larger cluster could matter, if they all had the event."""
        means = {size: rate * p**size for size, rate, _ in self._groups}
        # The mean numbers of pairs, of triples and of larger clusters fall about geometrically.
        larger = means.get(3, 0) ** 2 / means.get(2, math.inf)
        if not (larger and chance):
            return larger > _MAX_LEFT_OUT
        # The event's share of the shots that are made of clusters.
        log_share = math.log(chance) - self._census.log_no_fault(p)
        log_share -= sum(rate * p**size for size, rate, _ in self._groups)
        return larger > _MAX_LEFT_OUT * math.exp(min(log_share, 0))

    def doubts(self, shares: Mapping[int, Floats], p: float) -> list[str]:
        chance = sum(float(share.mean()) for share in shares.values())
        crowded = ["splitting leaves out four or more faults that cancel, and they could matter"]
        return super().doubts(shares, p) + crowded * self._leaves_out_too_much(chance, p)
