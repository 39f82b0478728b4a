"""Predicting the observables of an exported circuit from its detection events."""

import functools
from dataclasses import dataclass

import numpy as np
import stim
from numpy.typing import ArrayLike, NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Packed
from qsim_codes.circuits.assembly import reads_fixed_gauge, tagged_experiment
from qsim_codes.circuits.experiment import Experiment, require_experiment
from qsim_codes.circuits.steps import Discard
from qsim_codes.decoders.base import packed_bits
from qsim_codes.decoders.registry import DecoderLike
from qsim_codes.errors import InputError
from qsim_codes.sampling.fault_counts import FaultCounter
from qsim_codes.sampling.sectors import any_row, decoder_for, decoding_problem, require_decodable


@dataclass(frozen=True, eq=False)
class Predictions:
    """What `CircuitDecoder` gives, with one row for each shot.

    Args:
        observables: Whether each observable is predicted to have flipped.
        gave_up: Whether the decoder gave up, in which case the prediction is only its best effort.
        discarded: Whether post-selection, or a verified ancilla's test, throws the shot away.
    """

    observables: NDArray[np.bool_] | NDArray[np.uint8]
    gave_up: NDArray[np.bool_]
    discarded: NDArray[np.bool_] | None = None


class CircuitDecoder:
    """The decoder of the detection events of a one-block circuit, such as a memory.

    Args:
        experiment: The experiment that the circuit was written for.
        decoder: A decoder's name, or your own decoder. By default the code's own.

    Attributes:
        num_detectors: The number of bits in a shot's events.
        num_observables: The number of bits in its prediction.

    Examples:
        >>> from qsim_codes.circuits import stim_circuit
        >>> circuit = stim_circuit(Experiment("rs16", "memory-x", noise="code-capacity", p=0.001))
        >>> sampler = circuit.compile_detector_sampler()
        >>> events, flips = sampler.sample(100, separate_observables=True)
        >>> predictions = CircuitDecoder.from_circuit(circuit).decode_batch(events)
        >>> bool((predictions.observables == flips).all())
        True
    """

    def __init__(self, experiment: Experiment, decoder: DecoderLike = None) -> None:
        require_experiment(experiment)
        steps = experiment.steps
        if not steps.basis:
            raise InputError(
                f"a {experiment.name} circuit has no observables to predict: its output is not a "
                "stabilizer state. Use `sweep` for its error rate."
            )
        if Discard() in steps:
            raise InputError(f"{experiment.name} discards shots: decode it with RecordDecoder")
        require_decodable(experiment)
        self.experiment, self._rounds = experiment, steps.rounds
        (block,) = experiment.blocks()
        spec = decoder_for(experiment, decoder)
        self._decoder = spec.build(decoding_problem(experiment, 0, steps.basis))
        self._logicals = gf2.pack_sparse(block.logicals(steps.basis), transposed=True)
        self.num_observables = block.logical_qubits
        self._tests = (
            experiment.round_circuit().tests.shape[0] if experiment.has_verified_ancillas else 0
        )
        self.num_detectors = self._decoder.event_count(steps.rounds) + steps.rounds * self._tests
        if reads_fixed_gauge(experiment):
            self.num_detectors += len(self._decoder.checks.gauge_rows)

    def __repr__(self) -> str:
        return f"<CircuitDecoder of {self.experiment!r}>"

    @classmethod
    def from_circuit(cls, circuit: stim.Circuit, decoder: DecoderLike = None) -> "CircuitDecoder":
        """The decoder of the experiment that the circuit's tag names.

        Args:
            circuit: A circuit from `stim_circuit` or `qsim-codes circuit`.
            decoder: As for the constructor.
        """
        result = cls(tagged_experiment(circuit), decoder)
        require_tagged_size(result, circuit.num_detectors, circuit.num_observables)
        return result

    def decode_batch(self, events: ArrayLike, *, bit_packed: bool = False) -> Predictions:
        """Predict the observables of many shots.

        Args:
            events: The detection events, with one row for each shot.
            bit_packed: Whether the events, and the predictions, are packed as Stim packs them.
        """
        packed = packed_bits(
            "the detection events", events, self.num_detectors, bit_packed=bit_packed
        )
        packed, discarded = self._without_tests(packed)
        result = self._decoder.decode_packed(packed, self._rounds, readout=True)
        discarded |= self._postselected(packed)
        if self.experiment.postselect != "none" and self.experiment.steps.keeps_readout:
            discarded |= result.gave_up
        flips = gf2.packed_product(result.qubits, self._logicals)
        observables = (
            gf2.narrow(flips, self.num_observables).copy()
            if bit_packed
            else gf2.unpack(flips, self.num_observables).view(np.bool_)
        )
        return Predictions(observables, result.gave_up, discarded)

    @functools.cached_property
    def _counter(self) -> FaultCounter:
        return FaultCounter.of(self._decoder, self.experiment.load_code())

    def _postselected(self, events: Packed) -> NDArray[np.bool_]:
        rule, readout = self.experiment.postselect, self.experiment.steps.keeps_readout
        if rule == "none":
            return np.zeros(len(events), np.bool_)
        count = self._decoder.event_count(self._rounds, readout)
        known = gf2.transpose(gf2.transpose(events, count), len(events))
        if isinstance(rule, str):
            return np.asarray(known.any(axis=1))
        return self._counter.count(known, self._rounds, readout=readout, most=rule) > rule

    def _without_tests(self, events: Packed) -> tuple[Packed, NDArray[np.bool_]]:
        """The events that the decoder reads, and whether any of the others fired."""
        if not self._tests:
            return events, np.zeros(len(events), np.bool_)
        own, rows = self._decoder.checks.detectors, gf2.transpose(events, self.num_detectors)
        step, place = np.divmod(np.arange(len(rows)), own + self._tests)
        is_test = (step < self._rounds) & (place >= own)
        return gf2.transpose(rows[~is_test], len(events)), any_row(rows[is_test], len(events))


def require_tagged_size(decoder: CircuitDecoder, detectors: int, observables: int) -> None:
    """Refuse a circuit that no longer has the size of the experiment that its tag names."""
    if (detectors, observables) != (decoder.num_detectors, decoder.num_observables):
        raise InputError(
            f"the circuit has {detectors} detectors and {observables} observables, but the "
            f"experiment in its tag has {decoder.num_detectors} and {decoder.num_observables}"
        )
