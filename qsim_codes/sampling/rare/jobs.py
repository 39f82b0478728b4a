"""The pieces of a rare-event run that a worker can do alone."""

import functools
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
import sinter

from qsim_codes.circuits.steps import Discard
from qsim_codes.codes.base import other_basis
from qsim_codes.decoders.registry import DecoderSpec
from qsim_codes.errors import InputError
from qsim_codes.sampling.rare.fault_sets import FaultSets
from qsim_codes.sampling.rare.splitting import descend
from qsim_codes.sampling.results.parsing import filled
from qsim_codes.sampling.results.rare import records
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


@functools.lru_cache(maxsize=1)
def compiled(point: Point) -> tuple[FaultSets, dict[str, Any]]:
    """A point's fault sets, and the metadata that the rows of its curve share."""
    spec = point.decoder if isinstance(point.decoder, DecoderSpec) else point.decoder.spec
    if Discard() in point.experiment.steps:
        raise InputError(f"{point.experiment.name} discards shots, which `rare` cannot: use sweep")
    if point.experiment.has_verified_ancillas:
        raise InputError(
            "the faults of accepted ancillas are not independent, which `rare` needs: use sweep"
        )
    point.require_same_release()
    space = FaultSets(Sampler(point.experiment, spec))
    metadata = point.metadata | records.model_metadata(space.census, proven_weight(point))
    p = metadata.pop("p")
    if spec.generic:
        metadata["decoder_p"] = p
    return space, metadata


@dataclass(frozen=True)
class RareJob:
    """Some shots of one weight, a stretch of its enumeration, or one descent from it."""

    point: Point
    method: str
    weight: int
    span: ShotRange
    # For a descent:
    floor: int = 0
    chains: int = 0
    moves: int = 0
    # What the row must be called, which a worker with other code would get wrong.
    strong_id: str = ""

    def empty_row(self) -> sinter.TaskStats:
        details: dict[str, Any] = {"method": self.method, "weight": self.weight}
        if self.method == "splitting":
            number = f"{self.span.seed}:{self.span.start}"
            details |= {"chains": self.chains, "moves": self.moves, "descent": number}
        return records.empty_row(str(self.point.decoder), compiled(self.point)[1], **details)

    def _shots(self, space: FaultSets, rng: np.random.Generator) -> sinter.AnonTaskStats:
        counts, errors, run = self.span.counts(), 0, 0
        size = _MAX_FAULTS_AT_ONCE // (self.weight + 1)
        for start in range(self.span.start, self.span.stop, size):
            stop = min(start + size, self.span.stop)
            if self.method == "enumeration":
                sets = space.listed(self.weight, start, stop)
            else:
                sets = space.draw(self.weight, stop - start, rng)
            failing = sets[space.fail(sets, rng)]
            counts.update(records.profile_counts(space.profiles(failing)))
            errors, run = errors + len(failing), run + len(sets)
        shots = self.span.stop - self.span.start
        return sinter.AnonTaskStats(
            shots=shots, errors=errors, discards=shots - run, custom_counts=counts
        )

    def __call__(self) -> sinter.TaskStats:
        with one_at_a_time:
            row, (space, _) = self.empty_row(), compiled(self.point)
            if row.strong_id != self.strong_id:
                raise InputError(OTHER_RELEASE)
            rng = np.random.default_rng(batch_seed(row.strong_id, self.span.seed, self.span.start))
            began = time.perf_counter()
            if self.method == "splitting":
                descent = descend(space, self.weight, self.floor, self.chains, self.moves, rng)
                stats = records.note(self.span, records.descent_counts(descent))
            else:
                stats = self._shots(space, rng)
        return filled(row, stats, seconds=time.perf_counter() - began)
