"""Other people's sinter decoders, as decoders that give a physical correction."""

import contextlib
import functools
import pickle
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import stim
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Bits
from qsim_codes.codes.faults import error_lines
from qsim_codes.decoders.across.decoder import AcrossRounds, Predictor
from qsim_codes.decoders.across.model import ErrorModel, is_graphlike
from qsim_codes.decoders.base import Problem
from qsim_codes.decoders.registry import DecoderSpec
from qsim_codes.errors import InputError

Bytes = NDArray[np.uint8]

_WINDOW = 24


def _compile(decoder: Any, model: stim.DetectorErrorModel) -> Callable[[Bytes], Bytes]:
    with contextlib.suppress(NotImplementedError):
        compiled = decoder.compile_decoder_for_dem(dem=model)
        return lambda events: compiled.decode_shots_bit_packed(
            bit_packed_detection_event_data=events
        )

    def through_files(events: Bytes) -> Bytes:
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
    """A sinter decoder, pickled, so that using it cannot change what it is known by.

    `advice` is added to the message if it fails.
    """

    name: str
    version: str
    pickled: bytes = field(compare=False, repr=False)
    advice: str = ""

    def __str__(self) -> str:
        return self.name

    @contextlib.contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # Someone else's code can raise anything.
            cause = f"the decoder {self.name} failed: {type(error).__name__}: {error}"
            raise InputError(f"{cause}\n{self.advice}".strip()) from error

    def compile(
        self, model: stim.DetectorErrorModel
    ) -> Callable[[Bytes], tuple[Bytes, NDArray[np.bool_]]]:
        """From packed events to packed observables, and whether it would discard each shot."""
        with self._blamed():
            decode = _compile(pickle.loads(self.pickled), model)
        width = (model.num_observables + 7) // 8

        def predict(events: Bytes) -> tuple[Bytes, NDArray[np.bool_]]:
            with self._blamed():
                found, shots = np.asarray(decode(events)), len(events)
                if found.shape not in ((shots, width), (shots, width + 1)):
                    raise ValueError(f"it gave shape {found.shape}, not {(shots, width)}")
            return found[:, :width], np.any(found[:, width:], axis=1)  # sinter's way: one more byte

        return predict

    @property
    def spec(self) -> DecoderSpec:
        """The same decoder, for whatever needs a physical correction."""
        return DecoderSpec(self.name, {}, self.version, True, functools.partial(_Correcting, self))


def _as_stim(model: ErrorModel) -> stim.DetectorErrorModel:
    lines = error_lines(model.chances, model.detectors, model.effects)
    lines.append(f"detector D{model.detectors.shape[1] - 1}")
    lines.append(f"logical_observable L{model.effects.shape[1] - 1}")
    return stim.DetectorErrorModel("\n".join(lines))


class _Correcting(AcrossRounds):
    """sinter's decoders predict only observables, so each qubit's error is made one."""

    def __init__(self, foreign: ForeignDecoder, problem: Problem) -> None:
        super().__init__(problem, _WINDOW)
        self._foreign, self._is_graphlike = foreign, is_graphlike(problem, relations=True)

    def predictor(self, model: ErrorModel) -> Predictor:
        decode = self._foreign.compile(_as_stim(model.as_graph() if self._is_graphlike else model))

        def predict(events: Bits) -> tuple[Bits, NDArray[np.bool_]]:
            found, failed = decode(np.packbits(events, axis=1, bitorder="little"))
            return gf2.unpack(gf2.widen(found.astype(np.uint8)), model.effects.shape[1]), failed

        return predict
