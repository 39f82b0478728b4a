"""Where the next shots go. A plan depends on the counts alone, and never on a clock."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qsim_codes.errors import InputError, require_integer, require_probability
from qsim_codes.sampling.results.rare.curves import Evidence, RareCurve, RareRate
from qsim_codes.sampling.results.rare.descents import MIN_DESCENTS
from qsim_codes.sampling.results.rare.strata import Stratum, Terms, terms_at
from qsim_codes.sampling.results.rare.weights import MAX_WEIGHT
from qsim_codes.sampling.sweeps.engine import DEFAULT_MAX_SHOTS, MAX_SHOTS

_FIRST_SHOTS = 32
# Splitting starts from the lightest weight at which about one shot in a hundred fails.
_PROBE_SHOTS, _TOP_FAILURES, _TOP_FRACTION = 512, 5, 0.01
# Below that weight, splitting is the better buy: each gets only this share of the shots.
_SHARE_BELOW_TOP = 1 / 16
# An enumeration may take this many times the shots that it replaces, since it ends all doubt.
_ENUMERATION_BONUS = 16


@dataclass(frozen=True)
class Limits:
    """When a curve is done, and how it is sampled: see `run_rare`."""

    precision: float = 0.1
    max_shots: int = DEFAULT_MAX_SHOTS
    max_descents: int = 64
    chains: int = 256
    moves: int = 100
    decoder_p: float = 1e-3

    def __post_init__(self) -> None:
        require_probability("the precision", self.precision)
        if require_probability("the decoder's p", self.decoder_p) in (0, 1):
            raise InputError("the decoder's p must lie strictly between 0 and 1")
        vars(self).update(
            max_shots=require_integer("max shots", self.max_shots, 1, MAX_SHOTS),
            chains=require_integer("chains", self.chains, 2, 2**16),
            moves=require_integer("moves", self.moves, 0, 10**6),
            max_descents=require_integer("max descents", self.max_descents, 0, 10**5),
        )
        if self.max_descents == 1:
            raise InputError("one descent gives no interval: allow more, or 0 for no splitting")


@dataclass(frozen=True)
class Request:
    """This many shots, choices of faults, or descents, at one weight."""

    method: str
    weight: int
    count: int


class Planner:
    """Plans one step from the evidence as it stands. An empty plan means that the curve is done."""

    def __init__(
        self, evidence: Evidence, p_values: Sequence[float], limits: Limits, *, can_list: bool
    ) -> None:
        self._evidence, self._limits, self._can_list = evidence, limits, can_list
        self._known = evidence.known()
        self._most = max(map(evidence.census.heaviest, p_values))
        self._most = max([self._most, *evidence.sampled])
        curve = RareCurve({}, [], evidence)
        self.rates = {p: curve.rate(p) for p in p_values}
        self._open = {p: rate for p, rate in self.rates.items() if not self._is_done(rate)}
        strata = [*evidence.sampled.values(), *evidence.listed.values()]
        self.shots_left = max(limits.max_shots - sum(stratum.shots for stratum in strata), 0)
        self.floor = next(w for w in range(1, MAX_WEIGHT + 2) if w not in self._known)

    def _is_done(self, rate: RareRate) -> bool:
        return rate.precision <= self._limits.precision and not rate.doubts

    def _shots(self, weight: int) -> int:
        return self._evidence.sampled.get(weight, Stratum()).shots

    def _top(self) -> int | None:
        if self._evidence.descents:
            return min(max(descent.levels) for descent in self._evidence.descents)
        tops = [
            weight
            for weight, stratum in [*self._evidence.sampled.items(), *self._evidence.listed.items()]
            if stratum.failures >= max(_TOP_FAILURES, _TOP_FRACTION * stratum.shots)
        ]
        return min(tops, default=None)

    def _probe(self, top: int | None) -> int | None:
        """The next weight in a search for the top: upward until one fails, then by halves."""
        if self._evidence.descents:
            return None
        heaviest = min(self._evidence.census.locations, MAX_WEIGHT)
        tried = [w for w in self._evidence.sampled if self._shots(w) >= _PROBE_SHOTS]
        low = max((w for w in [0, *tried, *self._known] if top is None or w < top), default=0)
        if top is None:
            return min(low + 1 + low // 3, heaviest) if low < heaviest else None
        return (low + top) // 2 if top - low > 1 + top // 32 else None

    def _request(self, weight: int, shots: int, budget: int) -> Request:
        """More shots, or the rest of an enumeration if that costs little more."""
        affordable = min(_ENUMERATION_BONUS * (self._shots(weight) + shots), budget)
        if self._can_list and (left := self._evidence.unlisted(weight)) <= affordable:
            return Request("enumeration", weight, left)
        return Request("fixed-weight", weight, min(shots, budget))

    def _terms(self, p: float) -> Terms:
        return terms_at(self._evidence.census, self._most, self._known, self._evidence.sampled, p)

    def _sampling(self, top: int | None) -> list[Request]:
        """Neyman's allocation, with each weight's interval in place of its unknown variance."""
        shots = np.array([self._shots(w) for w in range(self._most + 1)], np.float64)
        room = np.full(len(shots), np.inf)
        if top is not None:
            room[:top] = np.floor(self._limits.max_shots * _SHARE_BELOW_TOP) - shots[:top]
        gains, growth = np.zeros(len(shots)), 1.25
        for p, rate in self._open.items():
            terms, scale = self._terms(p), rate.estimate.value or rate.estimate.high
            # Shots at the weights left to splitting would only tighten a cross-check.
            mendable = (room > 0) & (np.arange(len(shots)) >= self._split_below(rate, top))
            margin = max(terms.margins(mendable)) - terms.beyond
            if margin <= max(self._limits.precision / 3, 1e-6) * scale:
                continue
            sides = np.maximum(terms.high - terms.value, terms.value - terms.low) * mendable
            each = np.where(terms.is_unsampled, sides, sides * (sides / margin))
            gains += each / scale / np.maximum(shots, _FIRST_SHOTS)
            growth = max(growth, min(margin / scale / max(self._limits.precision, 1e-6), 2) ** 2)
        if not gains.any():
            return []
        factors = growth * np.sqrt(gains / gains.max())
        wanted = np.where(shots, shots * (factors - 1), _FIRST_SHOTS * (factors > 0.5))
        requests, budget = [], self.shots_left
        for weight in np.argsort(-gains, kind="stable").tolist():
            if wanted[weight] > 0 and budget:
                more = int(min(max(wanted[weight], _FIRST_SHOTS), room[weight]))
                requests.append(self._request(weight, more, budget))
                budget -= requests[-1].count
        return requests

    def _split_below(self, rate: RareRate, top: int | None) -> int:
        return top if top is not None and rate.method == "splitting" else 0

    def _needs_splitting(self, top: int | None) -> bool:
        """Whether the weights below the top leave some open rate in doubt."""
        for p, rate in self._open.items():
            terms, scale = self._terms(p), rate.estimate.value or rate.estimate.high
            is_light = np.arange(self._most + 1) < (self._most + 1 if top is None else top)
            if max(terms.margins(is_light)) - terms.beyond > self._limits.precision / 2 * scale:
                return True
        return False

    def plan(self) -> list[Request]:
        done, allowed = len(self._evidence.descents), self._limits.max_descents
        top = self._top() if allowed else None
        if self._open and self.shots_left:
            is_blind = any(rate.estimate.value is None for rate in self._open.values())
            if allowed and top is None and is_blind and (weight := self._probe(None)):
                return [self._request(weight, _PROBE_SHOTS - self._shots(weight), self.shots_left)]
            if requests := self._sampling(top):
                return requests
        if done >= allowed or not self._needs_splitting(top):
            return []
        if weight := self._probe(top):
            # These few shots belong to splitting, and so may pass the limit.
            return [Request("fixed-weight", weight, _PROBE_SHOTS - self._shots(weight))]
        if top is None or top <= self.floor:
            return []
        count = max(MIN_DESCENTS - done, 2 * math.ceil(done / 8))
        return [Request("splitting", top, min(count, allowed - done))]
