"""One point of a sweep, and the jobs that sample it on a worker."""

import dataclasses
import functools
import hashlib
import pickle
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import sinter
import stim

from qsim_codes.circuits.distance import warn_of_weak_circuits
from qsim_codes.circuits.experiment import DEFINABLE, Experiment, require_experiment
from qsim_codes.decoders.across.sinter_decoders import ForeignDecoder
from qsim_codes.decoders.registry import DecoderLike, DecoderSpec
from qsim_codes.errors import InputError
from qsim_codes.files import PathLike
from qsim_codes.identity import pickled
from qsim_codes.outputs import Kind, Output, check_outputs
from qsim_codes.sampling.plugins import Plugins, look_up, plugin_name
from qsim_codes.sampling.results.parsing import SWEEP_VERSION, strong_id
from qsim_codes.sampling.results.shot_ranges import ShotRange
from qsim_codes.sampling.samplers import Sampler, batch_shots, begin_compiling, check_samplable
from qsim_codes.sampling.sectors import decoder_for
from qsim_codes.sampling.sweeps.foreign import find_foreign_decoder, memory_sampler

# A sweep works on only so many points at a time that a worker can keep all their samplers.
_OPEN_POINTS = 24
_OPEN_BYTES = 2**30
_TRAVELLING = {f"{key}_digest" for key in DEFINABLE}
OTHER_RELEASE = "a worker has another version of qsim-codes. Install the same on all."

Sample = Callable[[int, int], sinter.AnonTaskStats]


@dataclass(frozen=True)
class Point:
    """An experiment and a decoder: all that a worker needs to build a sampler."""

    experiment: Experiment = field(compare=False)
    decoder: DecoderSpec | ForeignDecoder = field(compare=False)
    metadata: dict[str, Any] = field(hash=False)
    strong_id: str

    @classmethod
    def of(cls, experiment: Experiment, decoder: DecoderSpec | ForeignDecoder) -> "Point":
        versions = {"sweep_version": SWEEP_VERSION, "decoder_version": decoder.version}
        metadata = experiment.metadata() | versions
        return cls(experiment, decoder, metadata, strong_id(str(decoder), metadata))

    @classmethod
    def resolve(cls, experiment: Experiment, decoder: DecoderLike, plugins: Plugins) -> "Point":
        """The point, with its decoder looked up. One that cannot be sampled is refused."""
        require_experiment(experiment)
        if isinstance(decoder, str):
            decoder = plugin_name(decoder, plugins)
            if not (foreign := find_foreign_decoder(decoder, plugins, experiment)):
                decoder = look_up(decoder, plugins)
            elif experiment.steps.is_memory and not (
                experiment.has_verified_ancillas or experiment.postselect != "none"
            ):
                return cls.of(experiment, foreign)
            else:
                decoder = foreign.spec
        spec = decoder_for(experiment, decoder)
        begin_compiling(experiment, spec)
        check_samplable(experiment)
        return cls.of(experiment, spec)

    def described_as(self, code: str) -> "Point":
        """The same work, with another description of its code in its rows."""
        metadata = self.metadata | {"code": code}
        return Point(
            self.experiment, self.decoder, metadata, strong_id(str(self.decoder), metadata)
        )

    @functools.cached_property
    def _pickle(self) -> bytes:
        return pickled((self.experiment, self.decoder, self.metadata, self.strong_id))

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled_point, (self._pickle,)

    def require_same_release(self) -> None:
        """A worker with other code would give counts that do not belong under this id."""
        decoder = self.decoder
        if isinstance(decoder, DecoderSpec):
            decoder = decoder_for(self.experiment, decoder)
        here = Point.of(self.experiment, decoder).metadata
        if "code_digest" in here:  # The rows may name the files where they once were.
            here["code"] = self.metadata["code"]
        # A user's own code travels with the point, so there is nothing to compare.
        if any(here.get(key) != self.metadata[key] for key in self.metadata.keys() - _TRAVELLING):
            raise InputError(OTHER_RELEASE)

    def empty_row(self) -> sinter.TaskStats:
        return sinter.TaskStats(self.strong_id, str(self.decoder), self.metadata)

    def batch_shots(self) -> int:
        return batch_shots(self.experiment)

    def load(self) -> float:
        """The share of a worker's room that the sampler takes; its size is a rough fit."""
        size = self.experiment.check_entries() * (220 if self.experiment.uses_ancillas else 80)
        size += sum(block.operator_entries() for block in self.experiment.blocks())
        return max(size / _OPEN_BYTES, 1 / _OPEN_POINTS)

    def compile(self) -> Sample:
        if isinstance(self.decoder, ForeignDecoder):
            return memory_sampler(self.decoder, self.experiment)
        sampler = Sampler(self.experiment, self.decoder)

        def sample(shots: int, seed: int) -> sinter.AnonTaskStats:
            counts = sampler.sample(shots, seed)
            return sinter.AnonTaskStats(
                counts.shots, counts.errors, counts.discards, custom_counts=counts.custom
            )

        sample(1, 0)  # Keeps the loading of kernels out of the first batch's time.
        return sample


@functools.lru_cache(maxsize=2 * _OPEN_POINTS)
def _unpickled_point(data: bytes) -> Point:
    point = Point(*pickle.loads(data))
    vars(point)["_pickle"] = data  # A scheduler passes it on, and a worker may send it back.
    return point


def grid_points(
    experiments: Iterable[Experiment], decoders: Sequence[DecoderLike], plugins: Plugins
) -> Iterator[Point]:
    """Every experiment with every decoder. One of either may stand for a list of one."""
    chosen = [decoders] if isinstance(decoders, str) or callable(decoders) else decoders
    # A circuit or a name can be iterated too, but its parts would only hide the mistake.
    is_one = isinstance(experiments, str | stim.Circuit | stim.DetectorErrorModel)
    given: Any = experiments if isinstance(experiments, Iterable) and not is_one else [experiments]
    listed = []
    for experiment in given:
        listed.append(experiment)
        yield from (Point.resolve(experiment, decoder, plugins) for decoder in chosen)
    warn_of_weak_circuits(listed)


def check_results_file(out: PathLike, points: Iterable[Point]) -> None:
    """The rule for all outputs, for the file that these points' counts go to."""
    inputs = {file for point in points for file in point.experiment.load_code().input_files}
    check_outputs(Output(out, Kind.RESULTS), inputs=inputs)


# A Dask worker may run several threads, and a sampler owns its scratch arrays.
one_at_a_time = threading.Lock()
_samplers: dict[str, tuple[Sample, float]] = {}  # with their loads, the least recently used first


def _compiled(point: Point) -> Sample:
    if (key := point.strong_id) not in _samplers:
        point.require_same_release()
        # The spare half covers the jobs of closed points that are still under way.
        while _samplers and point.load() + sum(load for _, load in _samplers.values()) > 1.5:
            del _samplers[next(iter(_samplers))]
        _samplers[key] = point.compile(), point.load()
    _samplers[key] = _samplers.pop(key)
    return _samplers[key][0]


def forget_samplers() -> None:
    """Free the samplers that jobs have built in this process."""
    with one_at_a_time:
        _samplers.clear()


def batch_seed(strong_id: str, seed: int, start: int) -> int:
    """The seed of the batch that begins at shot `start`, whichever worker runs it and when."""
    digest = hashlib.sha256(f"{strong_id}:{seed}:{start}".encode()).digest()
    return int.from_bytes(digest[:8], "big") >> 1


@dataclass(frozen=True)
class Job:
    """A run of a point's shots, cut at the multiples of `batch`. A call gives their counts."""

    point: Point
    span: ShotRange
    batch: int

    def __call__(self) -> list[sinter.AnonTaskStats]:
        batches = []
        with one_at_a_time:
            sample = _compiled(self.point)
            start = self.span.start
            while start < self.span.stop:
                shots = min(self.batch - start % self.batch, self.span.stop - start)
                began = time.perf_counter()
                stats = sample(shots, batch_seed(self.point.strong_id, self.span.seed, start))
                batches.append(dataclasses.replace(stats, seconds=time.perf_counter() - began))
                start += shots
        return batches
