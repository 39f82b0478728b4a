"""Our decoders and samplers, for `sinter.collect` and `sinter collect`."""

import functools
import secrets
import time
from collections import Counter

import numpy as np
import sinter
import stim
from numpy.typing import NDArray

from qsim_codes.circuits.assembly import tagged_experiment
from qsim_codes.circuits.experiment import Experiment, require_experiment
from qsim_codes.decoders.registry import DecoderLike
from qsim_codes.errors import InputError
from qsim_codes.sampling.circuit_decoder import CircuitDecoder
from qsim_codes.sampling.samplers import batch_shots
from qsim_codes.sampling.sweeps.points import Point, Sample

_NAME = "qsim-codes"
# Any other decoder fails half of these shots, so a mix-up cannot pass for a good result.
_STAND_IN = stim.Circuit("X_ERROR[qsim-codes-stand-in](0.5) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")


def sinter_task(experiment: Experiment, decoder: str | None = None) -> sinter.Task:
    """A task for `sinter.collect(custom_decoders=sinter_decoders())`, for any experiment.

    Stim cannot hold a CCZ, so the task's circuit only names the experiment, and our own sampler
    runs it. The decoder's settings and version go in the metadata, which sinter's id covers.

    Args:
        experiment: What to run. Its parts must all have names, since only text reaches sinter's
            workers; `run_sweep` takes objects of your own.
        decoder: A decoder's name. By default the code's own.

    Returns:
        The task.

    Examples:
        >>> sinter_task(Experiment("rs8", "ccz")).json_metadata["decoder_name"]
        'staircase'
    """
    if not isinstance(decoder, str | None):
        decoder = str(decoder)
    point = Point.resolve(experiment, decoder, {})
    Experiment.from_metadata(point.metadata)  # Refuses now what a worker could not build.
    metadata = point.metadata | {"decoder_name": str(point.decoder)}
    del metadata["sweep_version"]  # That marks rows with seeds, and sinter has none.
    return sinter.Task(
        circuit=stim.Circuit(f"TICK[{experiment.tag()}]") + _STAND_IN,
        decoder=_NAME,
        json_metadata=dict(sorted(metadata.items())),
    )


def _sample_circuit(
    task: sinter.Task, decoder: CircuitDecoder, shots: int, seed: int
) -> sinter.AnonTaskStats:
    sampler = task.circuit.compile_detector_sampler(seed=seed)
    events, flips = sampler.sample(shots, bit_packed=True, separate_observables=True)
    predictions = decoder.decode_batch(events, bit_packed=True)
    kept = ~np.asarray(predictions.discarded)
    if task.postselection_mask is not None:
        kept &= ~(events & task.postselection_mask).any(axis=1)
    failed = ((predictions.observables != flips).any(axis=1) | predictions.gave_up) & kept
    custom = +Counter(gave_up=int((predictions.gave_up & kept).sum()))
    return sinter.AnonTaskStats(shots, int(failed.sum()), int((~kept).sum()), custom_counts=custom)


class _CompiledSampler(sinter.CompiledSampler):
    def __init__(self, sample: Sample, batch: int) -> None:
        self._sample, self._batch = sample, batch

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        began = time.monotonic()
        stats = self._sample(min(suggested_shots, self._batch), secrets.randbits(63))
        return stats + sinter.AnonTaskStats(seconds=time.monotonic() - began)


class _Sampler(sinter.Sampler):
    def compiled_sampler_for_task(self, task: sinter.Task) -> sinter.CompiledSampler:
        if task.postselected_observables_mask is not None:
            raise InputError(
                f"{_NAME} does not postselect on observables, which hardware would not know. "
                "Use a SinterDecoder for that."
            )
        circuit = task.circuit
        metadata = task.json_metadata if isinstance(task.json_metadata, dict) else {}
        name = metadata.get("decoder_name")
        experiment = tagged_experiment(circuit)
        if len(circuit) == len(_STAND_IN) + 1 and circuit[1:] == _STAND_IN:
            sample = Point.resolve(experiment, name, {}).compile()
        else:  # A real circuit is sampled as it stands, with any noise that the user has changed.
            decoder = CircuitDecoder.from_circuit(circuit, name)
            sample = functools.partial(_sample_circuit, task, decoder)
        return _CompiledSampler(sample, batch_shots(experiment))


def sinter_decoders() -> dict[str, sinter.Sampler]:
    """The value for sinter's `custom_decoders`.

    Returns:
        One entry, `qsim-codes`, which runs our Stim circuits and any `sinter_task`.

    Examples:
        >>> list(sinter_decoders())
        ['qsim-codes']
    """
    return {_NAME: _Sampler()}


class _CompiledDecoder(sinter.CompiledDecoder):
    def __init__(self, decoder: CircuitDecoder) -> None:
        self._decoder = decoder

    def decode_shots_bit_packed(
        self, *, bit_packed_detection_event_data: NDArray[np.uint8]
    ) -> NDArray[np.uint8]:
        events = bit_packed_detection_event_data
        result = self._decoder.decode_batch(events, bit_packed=True)
        if self._decoder.experiment.postselect == "none":
            return result.observables.view(np.uint8)
        return np.column_stack([result.observables, np.asarray(result.discarded)]).astype(np.uint8)


class SinterDecoder(sinter.Decoder):
    """One experiment's decoder, for tools that hand over only a detector error model.

    That interface has no way to give up, so such a shot is an error only if its guess is wrong.
    If the experiment is post-selected, each prediction has one more byte, which is sinter's mark of
    a shot to discard.

    Args:
        experiment: The experiment that the model's circuit was written for.
        decoder: A decoder's name, or your own decoder. By default the code's own.
    """

    def __init__(self, experiment: Experiment, decoder: DecoderLike = None) -> None:
        require_experiment(experiment)
        self._experiment, self._decoder = experiment, decoder

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        """What sinter calls to get the decoder.

        Args:
            dem: The error model, of which only the size is read.
        """
        decoder = CircuitDecoder(self._experiment, self._decoder)
        given = (dem.num_detectors, dem.num_observables)
        if given != (expected := (decoder.num_detectors, decoder.num_observables)):
            raise InputError(
                f"the error model has {given} detectors and observables, but this decoder's "
                f"experiment has {expected}"
            )
        return _CompiledDecoder(decoder)
