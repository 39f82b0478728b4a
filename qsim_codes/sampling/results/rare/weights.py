"""How many faults a shot has, and how the fault sets of one weight shift with p.

Location i fails with probability c_i·p. As p → 0, a set S of w locations has probability
Π_S c_i / Z_w among those of its weight. That is the *reference* law, from which sets are drawn.
At any other p its probability is Π_S c_i p / (1 − c_i p) · Π_all (1 − c_i p).
"""

import functools
from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Profiles = Counter[tuple[int, ...]]  # how many fault sets have each profile

MAX_WEIGHT = 2000


def _log_choices(count: int, log_odds: float, most: int) -> Floats:
    """log C(count, n)·odds^n for n up to `most`."""
    n = np.arange(most)
    with np.errstate(divide="ignore"):
        return np.r_[0, np.cumsum(np.log(np.maximum(count - n, 0) / (n + 1)) + log_odds)]


def _log_product(left: Floats, right: Floats) -> Floats:
    """The product of two power series whose coefficients are given by their logarithms."""
    result = np.full(len(left), -np.inf)
    for n in np.flatnonzero(np.isfinite(left)):
        result[n:] = np.logaddexp(result[n:], left[n] + right[: len(left) - n])
    return result


@dataclass(frozen=True)
class Census:
    """Fault locations in classes: `counts[j]` have probability `rates[j]`·p and `paulis[j]` Paulis.

    A fault set's *profile* is its number of faults in each class.
    """

    counts: tuple[int, ...]
    rates: tuple[float, ...]
    paulis: tuple[int, ...]

    @property
    def locations(self) -> int:
        return sum(self.counts)

    @property
    def faults(self) -> int:
        return int(np.dot(self.counts, self.paulis))

    @property
    def total_rate(self) -> float:
        """The mean number of faults, divided by p."""
        return float(np.dot(self.counts, self.rates))

    def heaviest(self, p: float) -> int:
        """A weight that hardly any shot exceeds."""
        mean = self.total_rate * p
        return min(self.locations, int(mean + 7 * mean**0.5) + 12)

    def log_partitions(self, most: int, p: float = 0.0) -> Floats:
        """Row j, column w: log Σ_S Π_S c_i / (1 − c_i p), over w locations of classes j onward."""
        return _log_partitions(self, 1 << max(most, 32).bit_length(), p)[:, : most + 1]

    def log_no_fault(self, p: float) -> float:
        return float(np.dot(self.counts, np.log1p(-np.array(self.rates) * p)))

    def _log_scale(self, most: int, p: float) -> Floats:
        return np.arange(most + 1) * np.log(p) + self.log_no_fault(p)

    def chances(self, most: int, p: float) -> tuple[Floats, float]:
        """The probability of each weight up to `most`, and a bound on that of all the others."""
        far = min(self.locations, max(most, self.heaviest(p)) + 40)
        chances = np.exp(self.log_partitions(far, p)[0] + self._log_scale(far, p))
        beyond = 0.0
        if far < self.locations and chances[far]:
            # The law is log-concave, so its tail falls at least as fast as it does here.
            ratio = chances[far] / chances[far - 1]
            beyond = chances[far] * ratio / (1 - ratio)
        return chances[: most + 1], float(chances[most + 1 :].sum() + beyond)

    def _log_boosts(self, p: float) -> Floats:
        return -np.log1p(-np.array(self.rates) * p)

    def likelihood_ratios(self, profiles: Integers, weight: int, p: float) -> Floats:
        """How much likelier sets with these profiles are at p than under the reference law."""
        shift = self.log_partitions(weight)[0, -1] - self.log_partitions(weight, p)[0, -1]
        return np.exp(profiles @ self._log_boosts(p) + shift)

    def largest_ratio(self, weight: int, p: float) -> float:
        """The largest of `likelihood_ratios` at this weight."""
        profile, left = np.zeros(len(self.counts), np.int64), weight
        for j in np.argsort(self.rates)[::-1]:
            profile[j] = min(left, self.counts[j])
            left -= profile[j]
        return float(self.likelihood_ratios(profile, weight, p))

    def log_set_chances(self, profiles: Integers, weight: int) -> Floats:
        """Under the reference law, the log probability of one set, Paulis and all."""
        each = np.log(np.array(self.rates) / np.array(self.paulis))
        return profiles @ each - self.log_partitions(weight)[0, -1]

    def draw_profiles(self, weight: int, shots: int, rng: np.random.Generator) -> Integers:
        """Shots × classes, from the reference law."""
        partitions = self.log_partitions(weight)
        profiles, left = np.zeros((shots, len(self.counts)), np.int64), np.full(shots, weight)
        for j, (count, rate) in enumerate(zip(self.counts[:-1], self.rates, strict=False)):
            choices = _log_choices(count, np.log(rate), weight)
            for total in np.unique(left):
                logs = choices[: total + 1] + partitions[j + 1, total::-1]
                mine = left == total
                chances = np.exp(logs - logsumexp(logs))
                profiles[mine, j] = rng.choice(total + 1, mine.sum(), p=chances)
            left -= profiles[:, j]
        profiles[:, -1] = left
        return profiles


@functools.lru_cache(maxsize=1024)
def _log_partitions(census: Census, most: int, p: float) -> Floats:
    rows: list[Floats] = []
    for count, rate in zip(census.counts[::-1], census.rates[::-1], strict=True):
        choices = _log_choices(count, np.log(rate / (1 - rate * p)), most)
        rows.append(_log_product(choices, rows[-1]) if rows else choices)
    return np.array(rows[::-1])
