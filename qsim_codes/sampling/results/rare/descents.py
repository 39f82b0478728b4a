"""What independent descents say together, and the checks of whether to believe them."""

import functools
import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import comb, gammainccinv, stdtrit

from qsim_codes.sampling.results.rare.splitting import Descent
from qsim_codes.sampling.results.rare.strata import TAIL, Stratum, profile_arrays
from qsim_codes.sampling.results.rare.weights import Census, Floats

MIN_DESCENTS = 8
_MIN_EFFECTIVE = 5
# The least whole number that restores 95% for normal values, wherever the precision stops a run.
_FOR_STOPPING = 2
_MIN_RENEWED = 0.1
_MAX_CAPPED = 0.01
# A weight with this many failures of its own does not need splitting.
_ENOUGH_FAILURES = 100
_MOST_SUBSETS = 1e200  # which keeps a limit from rounding to zero


def mean_with_limits(values: Floats) -> tuple[float, float, float]:
    """Student's interval, on a logarithmic scale because the values are skewed."""
    mean = float(values.mean())
    if not mean:
        return 0, 0, 0
    error = float((values / mean).std(ddof=1)) / math.sqrt(len(values))
    factor = math.exp(stdtrit(len(values) - 1, 1 - TAIL) * error)
    return mean, mean / factor, mean * factor


def converged_limits(values: Floats) -> tuple[float, float, float]:
    """`mean_with_limits`, widened so that it holds for the runs that pass the checks.

    The checks and the rule for stopping both favour descents that happen to agree. Their spread
    is then too small, by a share of order 1 / n. Such descents have also tended to miss the upper
    tail, so the upper end gets the Cornish-Fisher term for a log-normal law with their spread.
    """
    mean, count = float(values.mean()), len(values)
    if not mean:
        return 0, 0, 0
    variance, t = float((values / mean).var(ddof=1)), stdtrit(count - 1, 1 - TAIL)
    margin = t * math.sqrt(variance / count) * (1 + _FOR_STOPPING / count)
    # The logarithmic scale has already allowed for t² / 2 of it.
    skew = ((2 * t**2 + 1) * (3 + variance) / 6 - t**2 / 2) * variance / count
    return mean, mean * math.exp(-margin), mean * math.exp(margin + skew)


class Descents:
    """Two or more descents. No set of fewer than `fewest` faults can fail.

    Attributes:
        weights: Those that every one of them estimates.
        seen: Those among them at which some chain held a set.
    """

    def __init__(self, census: Census, descents: Sequence[Descent], fewest: int = 1) -> None:
        self._census, self._descents, self._fewest = census, descents, fewest
        self._fractions = [descent.fractions(census) for descent in descents]
        self._by_level = [descent.by_level(census) for descent in descents]
        # One that died out estimates zero for all lighter weights.
        floors = [min(d.levels) for d in descents if d.levels[min(d.levels)].failed]
        self.weights = range(max([1, *floors]), min(max(d.levels) for d in descents))
        self.seen = {w for w in self.weights if any(d.holds(w) for d in descents)}
        self._lightest_level = min(self.seen, default=self.weights.stop)

    def __len__(self) -> int:
        return len(self._descents)

    def _enough(self, weight: int) -> int:
        return _ENOUGH_FAILURES if weight in self.seen else 1

    def replaces(self, weight: int, failures: int) -> bool:
        """Whether a weight is left to splitting, when fixed-weight shots saw so many fail there."""
        return weight in self.weights and failures < self._enough(weight)

    def heaviest(self, p: float) -> int:
        """The last weight that splitting has something to say about."""
        return self.weights.stop - 1

    def fractions(self, weight: int, p: float) -> Floats:
        """Each descent's estimate of f_w at this p."""
        result = np.array([fractions.get(weight, 0) for fractions in self._fractions])
        for index in np.flatnonzero(result).tolist() if len(self._census.counts) > 1 else ():
            profiles, counts = profile_arrays(self._descents[index].profiles[weight])
            ratios = self._census.likelihood_ratios(profiles, weight, p)
            result[index] *= counts @ ratios / counts.sum()
        return result

    def _most_at(self, level: int) -> float:
        """The upper end of the failing fraction at a level."""
        return mean_with_limits(np.array([each.get(level, 0) for each in self._by_level]))[2]

    @functools.cached_property
    def _first_unseen(self) -> float:
        """A limit on the failing fraction at the first level that no chain reached.

        No chain that got that far kept failing with a fault less. Each counts as one trial.
        """
        level = self._lightest_level
        arrived = [d for d in self._descents if {level, level - 1} <= d.levels.keys()]
        if not arrived:
            return 1
        steps = [descent.levels[level] for descent in arrived]
        additions = max(sum(v.additions for v in steps) / max(sum(v.kept for v in steps), 1), 1)
        survival = -math.log(TAIL) / sum(descent.chains for descent in arrived) * additions
        return self._most_at(level) * min(survival, 1)

    def _level_limits(self, sampled: Mapping[int, Stratum]) -> Floats:
        """Limits on the failing fraction at each level below the lightest that was reached.

        If a set fails whenever c of its faults do, and that is rare, f_w is about C(w, c) · f_c.
        So shots at one weight bound the lighter ones. The worst case for all of them at once is
        that the failures come from as few faults as can fail at all.

        The chains' limit is not scaled down in this way: they start where such failures are too
        small a share to be drawn.
        """
        levels = np.arange(self._lightest_level + 1)
        limits = np.full(len(levels), self._first_unseen)
        subsets = np.minimum(comb(levels, self._fewest), _MOST_SUBSETS)
        for weight, stratum in sampled.items():
            if self._fewest <= weight < len(levels) and stratum.shots:
                # Poisson's upper limit, which is a little above the binomial one.
                most = gammainccinv(stratum.failures + 1, TAIL) / stratum.shots
                scaled = most * subsets[: weight + 1] / subsets[weight]
                limits[: weight + 1] = np.minimum(limits[: weight + 1], scaled)
        return limits[:-1]

    def unseen_limits(self, most: int, sampled: Mapping[int, Stratum]) -> Floats:
        """For each weight up to `most`, what the sets that no chain reached may add to f_w."""
        return np.r_[self._level_limits(sampled), np.zeros(most + 1)][: most + 1]

    def _levels_that_matter(self, lightest: int) -> range:
        return range(lightest, self.weights.stop)

    def doubts(self, shares: Mapping[int, Floats], p: float) -> list[str]:
        """Why a sum of these terms, each given for every descent, may not have converged."""
        doubts, count = [], len(self._descents)
        if count < MIN_DESCENTS:
            doubts.append(f"there are only {count} descents, and an interval needs {MIN_DESCENTS}")
        totals = np.sum([np.zeros(count), *shares.values()], axis=0)
        if not totals.any():
            return doubts
        if count >= MIN_DESCENTS and 1 / np.square(totals / totals.sum()).sum() < _MIN_EFFECTIVE:
            doubts.append(f"fewer than {_MIN_EFFECTIVE} descents in effect carry the estimate")
        lightest = min(w for w, share in shares.items() if share.sum() >= totals.sum() / 1000)
        stuck, capped = [], []
        for weight in self._levels_that_matter(lightest):
            pairs = [(d, d.levels[weight]) for d in self._descents if weight in d.levels]
            # A descent's first population is independent from the start.
            stirred = [(d, level) for d, level in pairs if weight + 1 < max(d.levels)]
            # A heavy set needs no more new faults than a light one: it loses only one a step.
            faults = sum(d.chains for d, _ in stirred) * min(weight + 1, 20)
            if sum(level.renewed for _, level in stirred) < _MIN_RENEWED * faults:
                stuck.append(weight + 1)
            if sum(v.capped for _, v in pairs) > _MAX_CAPPED * sum(v.kept for _, v in pairs):
                capped.append(weight)
        if stuck:
            doubts.append(f"the chains have not mixed at weight {max(stuck)}: few faults changed")
        if capped:
            doubts.append(
                f"at weight {max(capped)}, almost any added fault mends some failing sets"
            )
        return doubts
