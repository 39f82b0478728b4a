"""What splitting builds its sets from: single faults, and a few faults that hide each other.

A fault's *signature* is what it shows to the rule that discards shots. A kept set has signatures
that cancel, so a chain could never gain or lose such a fault by itself. It takes them in pairs and
triples that cancel. Larger clusters are left out.
"""

import copy
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from qsim_codes.errors import InputError
from qsim_codes.sampling.rare.fault_sets import PAULI_BITS, FaultSets
from qsim_codes.sampling.rare.signatures import Signatures
from qsim_codes.sampling.results.rare.clusters import ClusterDescent, Group
from qsim_codes.sampling.results.rare.splitting import Descent, DescentStep
from qsim_codes.sampling.results.rare.weights import Floats, Integers, Profiles

# The pairs of signatures that the search for triples may try.
_MAX_PAIRS = 10**8
_PAIRS_AT_ONCE = 2**20
# The numbers of two groups. That of the triples is 3.
_TOLERATED, _PAIRS = 1, 2
# At least about this many pairs or triples are drawn for each single fault.
_LARGER = 0.1

Levels = dict[int, DescentStep]


def _pick(cumulative: Floats, low: Floats | float, high: Floats | float, at: Floats) -> Integers:
    """The entries whose stretches of a running sum hold these points between `low` and `high`."""
    found = np.searchsorted(cumulative, low + at * (high - low), side="right") - 1
    return np.minimum(found, len(cumulative) - 2)


class Faults:
    """Where nothing is discarded, each cluster is one fault.

    An array of sets is sets × clusters × the most faults in a cluster.
    """

    def __init__(self, space: FaultSets) -> None:
        self.space = space

    def draw(self, size: int, count: int, rng: np.random.Generator) -> Integers:
        """Sets of `size` clusters."""
        return self.space.draw(size, count, rng)[:, :, None]

    def can_replace(self, old: Integers, faults: Integers) -> NDArray[np.bool_]:
        """Whether each fault is by itself a cluster of the old one's group."""
        return np.ones(len(faults), np.bool_)

    def are_sets(self, sets: Integers) -> NDArray[np.bool_]:
        """Those that use no location twice."""
        return _are_distinct(np.where(sets > 0, 1 + (sets >> PAULI_BITS), 0))

    def descent(self, chains: int, levels: Levels, populations: Mapping[int, Integers]) -> Descent:
        """The record of a descent that held these sets at each level."""
        below = (level for level in populations if level < max(levels))
        profiles = {level: self.space.profiles(flat(populations[level])) for level in below}
        return Descent(chains, levels, profiles)


def flat(sets: Integers) -> Integers:
    """Sets × faults, as `FaultSets` takes them."""
    return sets.reshape(len(sets), math.prod(sets.shape[1:]))


def _are_distinct(marks: Integers) -> NDArray[np.bool_]:
    """Whether the marks of each set differ, leaving out zeros."""
    ordered = np.sort(flat(marks), axis=1)
    return ~np.any((np.diff(ordered, axis=1) == 0) & (ordered[:, 1:] > 0), axis=1)


def _triples(hashes: NDArray[np.uint64], first: Integers) -> Iterator[Integers]:
    """Of three signatures that cancel, just two fire the earliest of their detectors."""
    order = np.argsort(first, kind="stable")
    later = np.searchsorted(first[order], first[order], side="right") - np.arange(len(order)) - 1
    if later.sum() > _MAX_PAIRS:
        raise InputError(
            "too many faults share a detector for splitting to find those that cancel: turn it "
            "off with `--max-descents 0`"
        )
    for part in np.array_split(np.arange(len(order)), later.sum() // _PAIRS_AT_ONCE + 1):
        counts = later[part]
        left = np.repeat(part, counts)
        right = left + 1 + np.arange(len(left)) - np.repeat(np.cumsum(counts) - counts, counts)
        wanted = hashes[order[left]] ^ hashes[order[right]]
        third = np.minimum(np.searchsorted(hashes, wanted), len(hashes) - 1)
        yield np.column_stack([order[left], order[right], third])[hashes[third] == wanted]


def _pair_rates(kinds: Integers, locations: Integers, rates: Floats) -> Floats:
    """For each kind, the sum over its pairs of faults at two locations. The faults are in order."""
    starts = np.flatnonzero(np.diff(kinds, prepend=-1) | np.diff(locations, prepend=-1))
    kinds, rates = kinds[starts], np.add.reduceat(rates, starts)
    pairs = (np.bincount(kinds, rates) ** 2 - np.bincount(kinds, rates**2)) / 2
    return np.where(np.bincount(kinds) > 1, pairs, 0)


class Clusters(Faults):
    """The clusters whose signatures cancel, in up to four groups.

    Faults are sorted into *kinds*. Kind 0 fires nothing. Kind 1 fires only detectors that the rule
    tolerates in small numbers. Each further kind holds the faults of one signature. The groups are
    the faults of kind 0, those of kind 1, the pairs and the triples.

    Attributes:
        groups: Those that are not empty, with the shares that `draw` gives them.
    """

    def __init__(self, space: FaultSets, signatures: Signatures) -> None:
        super().__init__(space)
        hashes, example, kind = np.unique(
            np.r_[np.uint64(0), signatures.hashes], return_index=True, return_inverse=True
        )
        self._kind = np.where(kind[1:] > 0, kind[1:] + 1, signatures.is_tolerated)
        order = np.argsort(self._kind, kind="stable")
        self._faults = space.listed(1, 0, len(order))[order, 0]
        where = self._faults >> PAULI_BITS
        measures = space.rates(where) / space.locations.paulis[where]
        self._cumulative = np.r_[0, np.cumsum(measures)]
        starts = np.searchsorted(self._kind[order], np.arange(len(hashes) + 2))
        self._edges = self._cumulative[starts]
        seen = np.arange(2, len(hashes) + 1)
        triples = 2 + np.vstack(list(_triples(hashes[1:], signatures.first[example[1:] - 1])))
        # For each group, clusters × the kinds of their faults, and the running sum of their rates.
        self._members: dict[int, tuple[Integers, Floats]] = {}
        for number, kinds in enumerate([[[0]], [[1]], np.column_stack([seen, seen]), triples]):
            rates = np.diff(self._edges)[kinds].prod(axis=1)
            if number == _PAIRS:
                rates = _pair_rates(self._kind[order], where, measures)[seen]
            if rates.any():
                self._members[number] = np.array(kinds), np.r_[0, np.cumsum(rates)]
        self.groups: tuple[Group, ...] = ()

    def mixes(self, p: float) -> Iterator[tuple[Group, ...]]:
        """Shares for the groups, the best first. Later ones draw fewer tolerated faults."""
        if not self._members:
            return
        sizes = np.array([kinds.shape[1] for kinds, _ in self._members.values()])
        rates = np.array([running[-1] for _, running in self._members.values()])
        # As at this p, or at a higher one if the chains would then seldom meet a larger cluster.
        singles, larger = rates[sizes == 1].sum(), sizes > 1
        enough = (_LARGER * singles / rates[larger]) ** (1 / (sizes[larger] - 1))
        natural = rates * max(p, enough.min(initial=1) * larger.any()) ** sizes
        if not singles:
            natural = np.ones(len(sizes))
        is_tolerated = np.array(list(self._members)) == _TOLERATED
        others = natural[~is_tolerated].sum()
        for most in (math.inf, 1, 0.25) if is_tolerated.any() and others else (math.inf,):
            shares = np.where(is_tolerated, np.minimum(natural, most * (others or 1)), natural)
            # Rounded, so that a row's name does not hang on the last bit of a sum.
            rounded = ([float(f"{x:.9g}") for x in xs] for xs in (rates, shares / shares.sum()))
            yield tuple(map(Group, sizes.tolist(), *rounded))

    def mixed(self, groups: tuple[Group, ...]) -> "Clusters":
        """The same clusters, drawn with these shares."""
        twin = copy.copy(self)
        twin.groups = groups
        return twin

    def draw(self, size: int, count: int, rng: np.random.Generator) -> Integers:
        """Each cluster is drawn by itself, so some of these are no sets: see `are_sets`."""
        shares = np.array([group.share for group in self.groups])
        chosen = rng.choice(len(shares), (count, size), p=shares / shares.sum())
        sets = np.zeros((count, size, self.groups[-1].size), np.int64)
        for index, (members, running) in enumerate(self._members.values()):
            mine = chosen == index
            kinds = members[_pick(running, 0, running[-1], rng.random(mine.sum()))]
            faults, again = np.zeros_like(kinds), np.arange(len(kinds))
            while len(again):
                low, high = self._edges[kinds[again]], self._edges[kinds[again] + 1]
                faults[again] = self._faults[
                    _pick(self._cumulative, low, high, rng.random(low.shape))
                ]
                # The rate of a pair, and of no other cluster, leaves out those at one location.
                clash = np.ptp(faults[again] >> PAULI_BITS, axis=1) == 0
                again = again[clash & (kinds.shape[1] == 2)]
            sets[mine, : kinds.shape[1]] = faults
        return sets

    def _kinds(self, faults: Integers) -> Integers:
        return np.where(faults > 0, self._kind[self.space.index(faults)], 0)

    def can_replace(self, old: Integers, faults: Integers) -> NDArray[np.bool_]:
        kinds = self._kinds(faults)
        return (kinds <= _TOLERATED) & (kinds == self._kinds(old[:, 0]))

    def are_sets(self, sets: Integers) -> NDArray[np.bool_]:
        """Two clusters that share a signature are refused too: they could be split another way."""
        kinds = self._kinds(sets)
        is_first = np.diff(kinds, prepend=0) != 0
        return super().are_sets(sets) & _are_distinct(kinds * (is_first & (kinds > _TOLERATED)))

    def descent(self, chains: int, levels: Levels, populations: Mapping[int, Integers]) -> Descent:
        tallies, profiles = {}, defaultdict[int, Profiles](Profiles)
        for level, sets in populations.items():
            sizes = np.count_nonzero(sets, axis=2)
            group = np.where(sizes > 1, sizes, self._kinds(sets[:, :, 0]))
            counts = (group[:, :, None] == list(self._members)).sum(axis=1)
            tallies[level] = Counter(map(tuple, counts.tolist()))
            for profile, count in self.space.profiles(flat(sets)).items():
                profiles[sum(profile)][profile] += count
        return ClusterDescent(chains, levels, dict(profiles), self.groups, tallies)
