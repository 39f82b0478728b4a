"""The correction of an input that was prepared by measuring its Z checks."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Packed
from qsim_codes.circuits.experiment import Experiment
from qsim_codes.circuits.faults.history import misread_input
from qsim_codes.circuits.preparation.base import Preparation, Syndrome
from qsim_codes.codes.matrix_code import MatrixBlock
from qsim_codes.decoders.base import Decoder, Problem, has_too_many_faults
from qsim_codes.decoders.registry import resolve_decoder
from qsim_codes.sampling.fault_counts import FaultCounter
from qsim_codes.sampling.sectors import decoding_problem

# Relay-BP seldom settles on them, and then takes a minute to give up.
_FOR_HEAVY_RELATIONS = "dem-bposd:iterations=10,order=0"


class Word(NamedTuple):
    """One block's outcomes × shots, and their relations × shots."""

    outcomes: Packed
    broken: Packed


class InputRepair:
    """One block's outcomes are a word of a classical code, whose checks are their relations.

    So they are decoded as that code, and then fed forward. A punctured product's are decoded by
    their algebra, and any others from the circuit's error model.
    """

    def __init__(self, experiment: Experiment, syndrome: Syndrome, h: int) -> None:
        self._experiment, self._syndrome, self._h = experiment, syndrome, h
        self._is_sparse = experiment.load_code().is_sparse

    @functools.cached_property
    def _decoder(self) -> Decoder:
        words = MatrixBlock(x=[], z=self._syndrome.relations)
        problem = Problem(
            words, "z", flip_rate=0, faults=lambda *_: [misread_input(self._experiment, self._h)]
        )
        if self._syndrome.by_lines:
            # Imported here, since it loads kernels that no other code needs.
            from qsim_codes.decoders.punctured.inputs import InputDecoder

            measured = decoding_problem(self._experiment, self._h, "z")
            if has_too_many_faults(measured):
                problem = dataclasses.replace(problem, faults=None)
            return InputDecoder(problem, measured)
        name = "dem" if self._is_sparse else _FOR_HEAVY_RELATIONS
        return resolve_decoder(name, self._experiment.load_code()).build(problem)

    @functools.cached_property
    def _counter(self) -> FaultCounter:
        units = getattr(self._decoder, "units", 1)
        return FaultCounter(self._decoder, is_sparse=self._is_sparse, qudit=units)

    def read(self, outcomes: Packed) -> Word:
        """This block's part of the outcomes of all the blocks."""
        own = gf2.sparse_product(self._syndrome.places, outcomes)
        return Word(own, gf2.sparse_product(self._syndrome.relations, own))

    def broken(self, outcomes: Packed) -> Packed:
        return self.read(outcomes).broken

    def faults(self, word: Word, shots: int, most: int | None) -> NDArray[np.int64]:
        """As `FaultCounter.count`."""
        if not len(word.broken):
            return np.zeros(shots, np.int64)
        return self._counter.count(gf2.transpose(word.broken, shots), 0, readout=True, most=most)

    def correction(
        self, word: Word, skipped: NDArray[np.bool_]
    ) -> tuple[Packed, NDArray[np.bool_]]:
        """The qubits to flip, and where the decoder gave up. It leaves the skipped shots out."""
        own, gave_up = word.outcomes, np.zeros_like(skipped)
        events = gf2.transpose(word.broken, len(skipped))
        events[skipped] = 0
        if self._experiment.gauge_fixing == "decoded" and events.any():
            result = self._decoder.decode_packed(events, 0, readout=True)
            own, gave_up = own ^ gf2.transpose(result.qubits, len(own)), result.gave_up
        return gf2.sparse_product(self._syndrome.feed_forward, own), gave_up


def input_repairs(experiment: Experiment, preparation: Preparation | None) -> list[InputRepair]:
    """One for each block, or none if no input is measured."""
    syndromes = preparation.syndromes if preparation else ()
    return [InputRepair(experiment, syndrome, h) for h, syndrome in enumerate(syndromes)]
