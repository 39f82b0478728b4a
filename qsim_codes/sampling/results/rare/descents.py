"""What independent descents say together, and the checks of whether to believe them."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import stdtrit

from qsim_codes.sampling.results.rare.splitting import Descent
from qsim_codes.sampling.results.rare.strata import TAIL, profile_arrays
from qsim_codes.sampling.results.rare.weights import Census, Floats

MIN_DESCENTS = 8
_MIN_EFFECTIVE = 5
_MIN_RENEWED = 0.1
_MAX_CAPPED = 0.01


def mean_with_limits(values: Floats) -> tuple[float, float, float]:
    """Student's interval, on a logarithmic scale because the values are skewed."""
    mean = float(values.mean())
    if not mean:
        return 0, 0, 0
    error = float((values / mean).std(ddof=1)) / math.sqrt(len(values))
    factor = math.exp(stdtrit(len(values) - 1, 1 - TAIL) * error)
    return mean, mean / factor, mean * factor


class Descents:
    """Two or more descents, and the `weights` that every one of them estimates."""

    def __init__(self, census: Census, descents: Sequence[Descent]) -> None:
        self._census, self._descents = census, descents
        self._fractions = [descent.fractions(census) for descent in descents]
        # One that died out estimates zero for all lighter weights.
        floors = [min(d.levels) for d in descents if d.levels[min(d.levels)].failed]
        self.weights = range(max([1, *floors]), min(max(d.levels) for d in descents))
        reached = [w for w in self.weights if any(w in d.profiles for d in descents)]
        self.lightest_seen = min(reached, default=self.weights.stop)

    def fractions(self, weight: int, p: float) -> Floats:
        """Each descent's estimate of f_w at this p."""
        result = np.array([fractions.get(weight, 0) for fractions in self._fractions])
        for index in np.flatnonzero(result).tolist() if len(self._census.counts) > 1 else ():
            profiles, counts = profile_arrays(self._descents[index].profiles[weight])
            ratios = self._census.likelihood_ratios(profiles, weight, p)
            result[index] *= counts @ ratios / counts.sum()
        return result

    def unseen_limit(self) -> float:
        """A limit on f_w below `lightest_seen`, if f_w does not rise again as w falls.

        No chain that got that far kept failing with a fault less. Each counts as one trial.
        """
        weight = self.lightest_seen
        arrived = [
            d for d in self._descents if d.levels.get(weight, None) and weight - 1 in d.levels
        ]
        if not arrived:
            return 1
        levels = [descent.levels[weight] for descent in arrived]
        additions = max(sum(v.additions for v in levels) / max(sum(v.kept for v in levels), 1), 1)
        survival = -math.log(TAIL) / sum(descent.chains for descent in arrived) * additions
        fractions = np.array([fractions.get(weight, 0) for fractions in self._fractions])
        return mean_with_limits(fractions)[2] * min(survival, 1)

    def doubts(self, shares: Mapping[int, Floats]) -> list[str]:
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
        for weight in range(lightest, self.weights.stop):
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
