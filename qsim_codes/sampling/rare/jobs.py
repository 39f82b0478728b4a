"""The pieces of a rare-event run that a worker can do alone."""

import functools
import time
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import sinter

from qsim_codes.codes.base import other_basis
from qsim_codes.decoders.registry import DecoderSpec
from qsim_codes.errors import InputError
from qsim_codes.sampling.rare.clusters import Clusters, Faults
from qsim_codes.sampling.rare.fault_sets import FaultSets
from qsim_codes.sampling.rare.outcomes import PARTS, in_every_outcome
from qsim_codes.sampling.rare.signatures import signatures_of
from qsim_codes.sampling.rare.splitting import descend
from qsim_codes.sampling.results.parsing import filled
from qsim_codes.sampling.results.rare import records
from qsim_codes.sampling.results.rare.clusters import Group
from qsim_codes.sampling.results.rare.evidence import FAILED
from qsim_codes.sampling.results.shot_ranges import ShotRange
from qsim_codes.sampling.samplers import Sampler
from qsim_codes.sampling.sweeps.points import OTHER_RELEASE, Point, batch_seed, one_at_a_time

_MAX_FAULTS_AT_ONCE = 2**22


def proven_weight(point: Point) -> int:
    """The most faults that are certain not to fail, with no shot run; −1 if not even none.

    Under perfect checks the staircase decoder corrects every error on fewer qudits than half the
    plain distance bound. A shot with no fault fails only if its gauge is left unfixed.
    """
    experiment, version = point.experiment, point.decoder.version
    if isinstance(version, str) or not isinstance(experiment.kind, str):
        return -1  # Nothing is proved of a user's own decoder or steps.
    if experiment.fixes_gauge:
        return -1 if experiment.gauge_fixing == "none" else 0
    if experiment.noise == "code-capacity" and point.decoder.name == "staircase":
        distance = experiment.load_code().plain_distance
        return (distance.against(other_basis(experiment.basis))[0] - 1) // 2
    return -1


def can_list(space: FaultSets) -> bool:
    """Whether a shot's verdict follows from its faults and the gate's outcome, in any gauge."""
    is_fixed = isinstance(space.experiment.kind, str) and space.experiment.gauge_fixing != "none"
    return space.locations.is_deterministic or is_fixed


@functools.lru_cache(maxsize=1)
def compiled(point: Point) -> tuple[FaultSets, dict[str, Any]]:
    """A point's fault sets, and the metadata that the rows of its curve share."""
    spec = point.decoder if isinstance(point.decoder, DecoderSpec) else point.decoder.spec
    point.require_same_release()
    sampler = Sampler(point.experiment, spec)
    if point.experiment.max_ancillas and sampler.as_written is not sampler:
        raise InputError(
            "with max ancillas, qubits wait while a verified state is prepared again, so faults "
            "are not independent, which `rare` needs: leave the limit out, or use sweep"
        )
    space = FaultSets(sampler)
    metadata = point.metadata | records.model_metadata(
        space.census, proven_weight(point), space.events[1:]
    )
    p = metadata.pop("p")
    if spec.generic:
        metadata["decoder_p"] = p
    return space, metadata


@functools.lru_cache(maxsize=3)
def clusters_for(point: Point, event: str) -> Clusters:
    """What the sets in which this event happens are made of."""
    space, _ = compiled(point)
    return Clusters(space, signatures_of(space, event))


@dataclass(frozen=True)
class RareJob:
    """Some shots of one weight, a stretch of its enumeration, or one descent."""

    point: Point
    method: str
    weight: int
    span: ShotRange
    # For a descent:
    floor: int = 0
    chains: int = 0
    moves: int = 0
    # For a descent through clusters:
    event: str = FAILED
    groups: tuple[Group, ...] = ()
    # What the row must be called, which a worker with other code would get wrong.
    strong_id: str = ""

    @property
    def _lists_outcomes(self) -> bool:
        return (
            self.method == "enumeration" and not compiled(self.point)[0].locations.is_deterministic
        )

    def empty_row(self) -> sinter.TaskStats:
        details: dict[str, Any] = {"method": self.method, "weight": self.weight}
        if self.method == "splitting":
            number = f"{self.span.seed}:{self.span.start}"
            details |= {"chains": self.chains, "moves": self.moves, "descent": number}
        if self._lists_outcomes:
            details |= {"rare_version": 2, "parts": PARTS}
        if self.groups:
            details |= {"event": self.event, "groups": [list(group) for group in self.groups]}
        return records.empty_row(str(self.point.decoder), compiled(self.point)[1], **details)

    def _shots(self, space: FaultSets, rng: np.random.Generator) -> sinter.AnonTaskStats:
        counts, happened = self.span.counts(), Counter[str]()
        size = _MAX_FAULTS_AT_ONCE // (self.weight + 1)
        for start in range(self.span.start, self.span.stop, size):
            stop = min(start + size, self.span.stop)
            if self.method == "enumeration":
                sets = space.listed(self.weight, start, stop)
            else:
                sets = space.draw(self.weight, stop - start, rng)
            found = in_every_outcome(space, sets) if self._lists_outcomes else space.run(sets, rng)
            if found is None:
                counts[records.UNRESOLVED] += len(sets)
                continue
            happened["run"] += len(sets)
            for event, parts in found.items():
                among = np.flatnonzero(parts)
                profiles = space.profiles(sets[among], parts[among].astype(np.int64))
                counts.update(records.profile_counts(profiles, event))
                happened[event] += len(among)
        shots = self.span.stop - self.span.start
        kept = happened[[*space.events[1:], "run"][0]]
        return sinter.AnonTaskStats(
            shots=shots, errors=happened[FAILED], discards=shots - kept, custom_counts=counts
        )

    def _descent(self, space: FaultSets, rng: np.random.Generator) -> sinter.AnonTaskStats:
        faults = Faults(space)
        if self.groups:
            faults = clusters_for(self.point, self.event).mixed(self.groups)
        descent = descend(faults, self.weight, self.floor, self.chains, self.moves, rng, self.event)
        return records.note(self.span, records.descent_counts(descent))

    def __call__(self) -> sinter.TaskStats:
        with one_at_a_time:
            row, (space, _) = self.empty_row(), compiled(self.point)
            if row.strong_id != self.strong_id:
                raise InputError(OTHER_RELEASE)
            rng = np.random.default_rng(batch_seed(row.strong_id, self.span.seed, self.span.start))
            began = time.perf_counter()
            stats = (self._descent if self.method == "splitting" else self._shots)(space, rng)
        return filled(row, stats, seconds=time.perf_counter() - began)
