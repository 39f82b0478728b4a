"""Other people's sinter decoders, in our memory sweeps."""

import contextlib
import hashlib
import inspect
import pickle
import re
import sys
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
import sinter
import stim
from numpy.typing import NDArray

from qsim_codes.circuits.assembly import stim_circuit
from qsim_codes.circuits.experiment import Experiment
from qsim_codes.errors import InputError, unknown_name

_BUILT_IN = "sinter:"

Decode = Callable[[NDArray[np.uint8]], NDArray[np.uint8]]


def _fingerprint(decoder: sinter.Decoder) -> str:
    """Changes with the decoder's settings, its class's source and its package's version."""
    kind = type(decoder)
    package = sys.modules.get(kind.__module__.partition(".")[0])
    parts = [kind.__module__, kind.__qualname__, str(getattr(package, "__version__", ""))]
    with contextlib.suppress(OSError, TypeError):
        parts.append(inspect.getsource(kind))
    state = cloudpickle.dumps(decoder.__getstate__(), protocol=4)
    return hashlib.sha256("\n".join(parts).encode() + state).hexdigest()[:16]


def _error_model(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    """The model that sinter would give: decomposed for matching, where that can be done."""
    try:
        return circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
    except ValueError:
        return circuit.detector_error_model(approximate_disjoint_errors=True)


def _compile(decoder: sinter.Decoder, model: stim.DetectorErrorModel) -> Decode:
    with contextlib.suppress(NotImplementedError):
        compiled = decoder.compile_decoder_for_dem(dem=model)
        return lambda events: compiled.decode_shots_bit_packed(
            bit_packed_detection_event_data=events
        )

    def through_files(events: NDArray[np.uint8]) -> NDArray[np.uint8]:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            model.to_file(folder / "model.dem")
            events.tofile(folder / "events.b8")
            decoder.decode_via_files(
                num_shots=len(events),
                num_dets=model.num_detectors,
                num_obs=model.num_observables,
                dem_path=folder / "model.dem",
                dets_b8_in_path=folder / "events.b8",
                obs_predictions_b8_out_path=folder / "flips.b8",
                tmp_dir=folder,
            )
            return np.fromfile(folder / "flips.b8", np.uint8).reshape(len(events), -1)

    return through_files


@dataclass(frozen=True)
class ForeignDecoder:
    """A sinter decoder, pickled, so that using it cannot change what it is known by."""

    name: str
    version: str
    pickled: bytes = field(compare=False, repr=False)

    def __str__(self) -> str:
        return self.name

    def _failed(self, error: Exception) -> InputError:
        return InputError(f"the decoder {self.name} failed: {type(error).__name__}: {error}")

    def compile(self, experiment: Experiment) -> Callable[[int, int], sinter.AnonTaskStats]:
        """A function from shots and a seed to counts, by Stim's own detector sampler."""
        circuit = stim_circuit(experiment)
        try:
            decode = _compile(pickle.loads(self.pickled), _error_model(circuit))
        except Exception as error:
            raise self._failed(error) from error

        def sample(shots: int, seed: int) -> sinter.AnonTaskStats:
            sampler = circuit.compile_detector_sampler(seed=seed)
            events, flips = sampler.sample(shots, bit_packed=True, separate_observables=True)
            width = flips.shape[1]
            try:
                predicted = np.asarray(decode(events))
                if predicted.shape not in ((shots, width), (shots, width + 1)):
                    raise ValueError(f"it gave shape {predicted.shape}, not {flips.shape}")
            except Exception as error:
                raise self._failed(error) from error
            discarded = predicted[:, width:].any(axis=1)  # sinter's convention: one more byte
            wrong = (predicted[:, :width] != flips).any(axis=1) & ~discarded
            return sinter.AnonTaskStats(
                shots=shots, errors=int(wrong.sum()), discards=int(discarded.sum())
            )

        return sample


def find_foreign_decoder(
    name: str, custom: Mapping[str, Any], experiment: Experiment
) -> ForeignDecoder | None:
    """The decoder of this name in `custom`, or sinter's own `sinter:NAME`; None for any other."""
    if name in custom:
        decoder = custom[name]
    elif name.startswith(_BUILT_IN):
        known = {_BUILT_IN + key: value for key, value in sinter.BUILT_IN_DECODERS.items()}
        if name not in known:
            raise unknown_name("decoder", name, known)
        decoder = known[name]
    else:
        return None
    if not re.fullmatch(r"[A-Za-z][ -~]*", name) or name != name.strip():
        raise InputError(f"a decoder's name must be ASCII and begin with a letter, unlike {name!r}")
    if not any(
        hasattr(decoder, method) for method in ("compile_decoder_for_dem", "decode_via_files")
    ):
        if callable(decoder):  # It builds one of our own kind.
            return None
        raise InputError(f"{name} is a {type(decoder).__name__}, not a sinter.Decoder")
    if not experiment.steps.is_memory:
        raise InputError(
            f"{name} is a sinter decoder, so it can decode memory-x and memory-z, not "
            f"{experiment.name}"
        )
    try:
        return ForeignDecoder(name, _fingerprint(decoder), cloudpickle.dumps(decoder))
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"the decoder {name} cannot be pickled for the workers: {error}"
        ) from error
