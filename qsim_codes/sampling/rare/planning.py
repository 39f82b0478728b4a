"""Where the next shots go. A plan depends on the counts alone, and never on a clock."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from qsim_codes.errors import InputError, require_integer, require_probability
from qsim_codes.sampling.rare.starts import Start
from qsim_codes.sampling.results.rare.chances import Chance, RareRate
from qsim_codes.sampling.results.rare.clusters import Group
from qsim_codes.sampling.results.rare.descents import MIN_DESCENTS
from qsim_codes.sampling.results.rare.evidence import FAILED, Evidence
from qsim_codes.sampling.results.rare.strata import Stratum, Terms, terms_at
from qsim_codes.sampling.results.rare.weights import MAX_WEIGHT
from qsim_codes.sampling.sweeps.engine import DEFAULT_MAX_SHOTS, MAX_SHOTS

_FIRST_SHOTS = 32
# Splitting starts from the lightest weight at which about one shot in a hundred fails.
_PROBE_SHOTS, _TOP_FAILURES, _TOP_FRACTION = 512, 5, 0.01
# Below that weight, splitting is the better buy: each gets only this share of the shots.
_SHARE_BELOW_TOP = 1 / 16
# This share of the shots waits until the first descents have shown where the chains die out.
_SHARE_FOR_EDGE = 3 / 4
# An enumeration may take this many times the shots that it replaces, since it ends all doubt.
_ENUMERATION_BONUS = 16
# With discards, the rate is a ratio. These shares of the precision go to its two parts.
_FOR_FAILURES, _FOR_KEPT = 0.85, 0.4
# Sets that need only be kept mix quickly, and so get this share of the moves.
_MOVES_IF_KEPT = 1 / 4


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
    """This many shots or choices of faults at one weight, or descents from it."""

    method: str
    weight: int
    count: int
    # For descents:
    floor: int = 1
    moves: int = 0
    event: str = FAILED
    groups: tuple[Group, ...] = ()


class _EventPlanner:
    """Plans the measuring of one event's chance."""

    def __init__(
        self, curve: Evidence, event: str, p_values: Sequence[float], limits: Limits, can_list: bool
    ) -> None:
        self._evidence = evidence = curve.events[event]
        self._event, self._limits, self._can_list = event, limits, can_list
        # With discards, failure need not be common at any weight.
        self._has_top = bool(limits.max_descents) and not curve.given
        self._known = evidence.known()
        self._most = max(map(evidence.census.heaviest, p_values))
        self._most = max([self._most, *evidence.sampled])
        self._chance = Chance(evidence)
        self.rates = {p: self._chance.at(p) for p in p_values}
        self._open = {p: rate for p, rate in self.rates.items() if not self._is_done(rate)}
        strata = [*evidence.sampled.values(), *evidence.listed.values()]
        self.shots_left = max(limits.max_shots - sum(stratum.shots for stratum in strata), 0)
        self._floor = next(w for w in range(1, MAX_WEIGHT + 2) if w not in self._known)

    def _is_done(self, rate: RareRate) -> bool:
        return rate.precision <= self._limits.precision and not rate.doubts

    def _shots(self, weight: int) -> int:
        return self._evidence.sampled.get(weight, Stratum()).shots

    def _top(self) -> int | None:
        if not self._has_top:
            return None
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
        if self._evidence.descents or not self._has_top:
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
            return Request("enumeration", weight, int(left))
        return Request("fixed-weight", weight, min(shots, budget))

    def _terms(self, p: float) -> Terms:
        return terms_at(self._evidence.census, self._most, self._known, self._evidence.sampled, p)

    def _sampling(self, top: int | None, budget: int) -> list[Request]:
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
        requests = []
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

    def shots(self) -> list[Request]:
        if not (self._open and self.shots_left):
            return []
        top, is_blind = self._top(), any(r.estimate.value is None for r in self._open.values())
        if top is None and is_blind and (weight := self._probe(None)):
            return [self._request(weight, _PROBE_SHOTS - self._shots(weight), self.shots_left)]
        budget = self.shots_left
        if top and top > self._floor and not self._evidence.descents and self._needs_splitting(top):
            budget = max(budget - int(_SHARE_FOR_EDGE * self._limits.max_shots), 0)
        return self._sampling(top, budget) or self._at_the_edge()

    def _at_the_edge(self) -> list[Request]:
        """Shots just below where the chains died out. Their limit bounds all lighter weights."""
        for p, rate in self._open.items() if self._has_top else ():
            weight, margin = self._chance.edge(p) or (0, 0)
            if margin > self._limits.precision / 2 * (rate.estimate.value or rate.estimate.low):
                more = max(self._shots(weight) // 2, _PROBE_SHOTS)
                return [self._request(weight, more, self.shots_left)]
        return []

    def descents(self, find_start: Callable[[str], Start | None]) -> list[Request]:
        done, limits, top = len(self._evidence.descents), self._limits, self._top()
        if done >= limits.max_descents or not self._needs_splitting(top):
            return []
        count = min(max(MIN_DESCENTS - done, 2 * math.ceil(done / 8)), limits.max_descents - done)
        if not self._has_top:
            if not (start := find_start(self._event)):
                return []
            return [
                Request("splitting", start.top, count, 1, limits.moves, self._event, start.groups)
            ]
        if weight := self._probe(top):
            # These few shots belong to splitting, and so may pass the limit.
            return [Request("fixed-weight", weight, _PROBE_SHOTS - self._shots(weight))]
        if top is None or top <= self._floor:
            return []
        return [Request("splitting", top, count, self._floor, limits.moves)]

    @property
    def share_done(self) -> float:
        """A rough measure: a margin falls as the square root of the work, or a limit ends it."""
        limits, worst = self._limits, max(rate.precision for rate in self.rates.values())
        spent = 1 - self.shots_left / limits.max_shots
        if limits.max_descents:
            spent = 0.1 * spent + 0.9 * len(self._evidence.descents) / limits.max_descents
        return min(max(spent, (limits.precision / worst) ** 2 if worst else 1), 1)


class Planner:
    """Plans one step from the evidence as it stands. An empty plan means that the curve is done.

    Args:
        evidence: The curve's counts.
        p_values: Where the rate is wanted.
        limits: When to stop.
        can_list: Whether an enumeration would be exact.
        find_start: Where an event's descents start, if shots can be discarded.
    """

    def __init__(
        self,
        evidence: Evidence,
        p_values: Sequence[float],
        limits: Limits,
        *,
        can_list: bool,
        find_start: Callable[[str], Start | None],
    ) -> None:
        self._find_start = find_start
        # The chance of being kept comes first, but leaves half of the shots for the failures.
        for_kept = replace(
            limits,
            precision=_FOR_KEPT * limits.precision,
            max_shots=math.ceil(limits.max_shots / 2),
            moves=math.ceil(_MOVES_IF_KEPT * limits.moves),
        )
        if evidence.given:
            limits = replace(limits, precision=_FOR_FAILURES * limits.precision)
        self._events = [
            _EventPlanner(evidence, event, p_values, mine, can_list)
            for event, mine in (dict.fromkeys(evidence.given, for_kept) | {FAILED: limits}).items()
        ]

    def plan(self) -> list[Request]:
        for event in self._events:
            if requests := event.shots():
                return requests
        for event in self._events:
            if requests := event.descents(self._find_start):
                return requests
        return []

    @property
    def share_done(self) -> float:
        return self._events[-1].share_done
