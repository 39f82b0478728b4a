"""One point of a sweep, and the jobs that sample it on a worker."""

import dataclasses
import hashlib
import json
import threading
import time
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import sinter

from qsim_codes.circuits import Experiment
from qsim_codes.decoders import resolve_decoder
from qsim_codes.errors import InputError
from qsim_codes.sampling.results.parsing import SWEEP_VERSION
from qsim_codes.sampling.results.shot_ranges import ShotRange
from qsim_codes.sampling.samplers import batch_shots, check_samplable, compile_sampler
from qsim_codes.sampling.sweeps.foreign import ForeignDecoder, find_foreign_decoder

# A sweep works on only so many points at a time that a worker can keep all their samplers.
_OPEN_POINTS = 24
_OPEN_BYTES = 2**30

Sample = Callable[[int, int], sinter.AnonTaskStats]


@dataclass(frozen=True)
class Point:
    """An experiment and a decoder: a small description, from which a worker builds a sampler."""

    experiment: Experiment
    decoder: str  # with every setting spelled out
    foreign: ForeignDecoder | None = None

    @classmethod
    def resolve(
        cls,
        experiment: Experiment,
        decoder: str | None,
        custom_decoders: Mapping[str, sinter.Decoder],
    ) -> "Point":
        """The point, with its decoder's full name. One that cannot be sampled is refused."""
        if decoder and (foreign := find_foreign_decoder(decoder, custom_decoders, experiment)):
            return cls(experiment, decoder, foreign)
        name = str(resolve_decoder(decoder, experiment.load_code()))
        check_samplable(experiment, name)
        return cls(experiment, name)

    def metadata(self) -> dict[str, Any]:
        metadata = self.experiment.metadata() | {"sweep_version": SWEEP_VERSION}
        if self.foreign:
            return metadata | {"decoder_version": self.foreign.fingerprint}
        spec = resolve_decoder(self.decoder, self.experiment.load_code())
        return metadata | {"decoder_version": spec.version}

    def strong_id(self) -> str:
        """A hash of all that bears on the counts. Only rows that share it are added up."""
        text = json.dumps([self.decoder, self.metadata()], sort_keys=True, separators=(",", ":"))
        return hashlib.sha256(text.encode()).hexdigest()

    def empty_row(self) -> sinter.TaskStats:
        return sinter.TaskStats(self.strong_id(), self.decoder, self.metadata())

    def batch_shots(self) -> int:
        return batch_shots(self.experiment)

    def load(self) -> float:
        """The share of a worker's room that the sampler takes; its size is a rough fit."""
        blocks = self.experiment.blocks()
        checks = blocks[0].check_entries(self.experiment.line_redundancy)
        size = (
            checks * (220 if self.experiment.uses_ancillas else 80) + blocks[0].operator_entries()
        )
        return max(len(blocks) * size / _OPEN_BYTES, 1 / _OPEN_POINTS)

    def compile(self) -> Sample:
        if self.foreign:
            return self.foreign.compile(self.experiment)
        sampler = compile_sampler(self.experiment, self.decoder)

        def sample(shots: int, seed: int) -> sinter.AnonTaskStats:
            counts = sampler.sample(shots, seed)
            custom = Counter({key: int(count) for key, count in counts.custom.items()})
            return sinter.AnonTaskStats(
                shots=int(counts.shots), errors=int(counts.errors), custom_counts=custom
            )

        sample(1, 0)  # Keeps the loading of kernels out of the first batch's time.
        return sample


# A Dask worker may run several threads, and a sampler owns its scratch arrays.
_one_at_a_time = threading.Lock()
_samplers: dict[str, tuple[Sample, float]] = {}  # with their loads, the least recently used first


def _compiled(point: Point, strong_id: str) -> Sample:
    if strong_id not in _samplers:
        if point.strong_id() != strong_id:
            raise InputError("a worker has another version of qsim-codes. Install the same on all.")
        # The spare half covers the jobs of closed points that are still under way.
        while _samplers and point.load() + sum(load for _, load in _samplers.values()) > 1.5:
            del _samplers[next(iter(_samplers))]
        _samplers[strong_id] = point.compile(), point.load()
    _samplers[strong_id] = _samplers.pop(strong_id)
    return _samplers[strong_id][0]


def forget_samplers() -> None:
    """Free the samplers that jobs have built in this process."""
    with _one_at_a_time:
        _samplers.clear()


def batch_seed(strong_id: str, seed: int, start: int) -> int:
    """The seed of the batch that begins at shot `start`, whichever worker runs it and when."""
    digest = hashlib.sha256(f"{strong_id}:{seed}:{start}".encode()).digest()
    return int.from_bytes(digest[:8], "big") >> 1


@dataclass(frozen=True)
class Job:
    """A run of a point's shots, cut at the multiples of `batch`. A call gives their counts."""

    point: Point
    strong_id: str
    span: ShotRange
    batch: int

    def __call__(self) -> list[sinter.AnonTaskStats]:
        batches = []
        with _one_at_a_time:
            sample = _compiled(self.point, self.strong_id)
            start = self.span.start
            while start < self.span.stop:
                shots = min(self.batch - start % self.batch, self.span.stop - start)
                began = time.perf_counter()
                stats = sample(shots, batch_seed(self.strong_id, self.span.seed, start))
                batches.append(dataclasses.replace(stats, seconds=time.perf_counter() - began))
                start += shots
        return batches
