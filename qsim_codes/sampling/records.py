"""Decoding the raw measurement records of a circuit that ran somewhere else."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Packed
from qsim_codes.circuits.experiment import Experiment, require_experiment
from qsim_codes.circuits.extraction.base import RoundCircuit
from qsim_codes.circuits.preparation.base import Preparation
from qsim_codes.circuits.steps import PrepareInput, ReadOut
from qsim_codes.codes.base import Basis
from qsim_codes.decoders.base import Corrections, packed_bits
from qsim_codes.decoders.registry import DecoderLike
from qsim_codes.errors import InputError
from qsim_codes.sampling.controller import Controller
from qsim_codes.sampling.input_repair import input_repairs
from qsim_codes.sampling.sectors import any_row, decoder_for, require_decodable, watched_sectors


@dataclass(frozen=True, eq=False)
class DecodedRecords:
    """What `RecordDecoder` gives, with one row for each shot.

    Args:
        x: The data qubits that need an X at the circuit's end.
        z: Those that need a Z.
        observables: Whether that correction flips each observable. Those of `ccz` are the logical
            Z of each active qubit, block by block, and then the logical X.
        logicals: The corrected value of each logical qubit, which is 0 if all went well. With
            a `readout`, those of the active qubits, block by block, which `observables` follows.
            None for a circuit that does not read its data out.
        gave_up: Whether the decoder gave up, in which case the rest is only its best effort.
        discarded: Whether post-selection, a `Discard` step or a verified state's test throws the
            shot away.
    """

    x: NDArray[np.bool_]
    z: NDArray[np.bool_]
    observables: NDArray[np.bool_]
    logicals: NDArray[np.bool_] | None
    gave_up: NDArray[np.bool_]
    discarded: NDArray[np.bool_] | None = None


class _Records(Controller):
    """The hardware has applied every correction already."""

    skips_discarded = tallies = False
    decoded: DecodedRecords

    def __init__(self, decoder: "RecordDecoder", records: Packed, width: int) -> None:
        super().__init__(decoder.experiment, decoder._sectors, len(records))
        self._circuit, self._unread = decoder._circuit, gf2.transpose(records, width)
        self._preparation, self._repairs = decoder._preparation, decoder._repairs

    def by_shot(self, rows: Packed) -> NDArray[np.bool_]:
        return gf2.unpack(gf2.transpose(rows, self.shots), len(rows)).view(np.bool_)

    def _next(self, part: RoundCircuit | Preparation, *, is_tested: bool = True) -> Packed:
        measurements, self._unread = np.split(self._unread, [part.measurements])
        if is_tested:
            self.discarded |= any_row(gf2.sparse_product(part.tests, measurements), self.shots)
        return part.outcomes(measurements)

    def next_round(self) -> Packed:
        return self._next(self._circuit)[0]

    def prepare_input(self, step: PrepareInput) -> None:
        assert self._preparation
        outcomes = self._next(self._preparation)
        if self._repairs:
            self.input_correction(self._repairs, np.vstack(list(outcomes)))

    def read_out(self, step: ReadOut) -> None:
        round_, experiment = self._circuit.round, self.experiment
        read = _read_bases(experiment)
        last = self._unread
        if experiment.has_perfect_round:
            last = self._next(self._circuit, is_tested=not self._steps.is_factory)[0]
        x, z = np.zeros((2, len(round_.data), last.shape[1]), np.uint64)
        flips, logicals, gave_up = {}, {}, self.gave_up

        def syndrome(basis: Basis, h: int) -> Packed | None:
            sector = self.sectors[basis][h]
            if experiment.has_perfect_round:
                return sector.measured_syndrome(last)
            return sector.syndrome(last[round_.qubits[h]]) if read[h : h + 1] == basis else None

        for basis, h, result in self.decode_to_the_end(syndrome):
            if read and read[h] != basis:
                continue
            sector, errors = self.sectors[basis][h], (x if basis == "z" else z)[round_.qubits[h]]
            errors[:] = gf2.transpose(result.qubits, len(errors))
            gave_up = gave_up | result.gave_up
            flips[bool(not read and basis == "x"), h] = gf2.sparse_product(sector.logicals, errors)
            if read:
                logicals[h] = gf2.sparse_product(sector.logicals, last[round_.qubits[h]] ^ errors)
        observables = np.vstack([flips[key] for key in sorted(flips)])
        values = self.by_shot(np.vstack([logicals[h] for h in sorted(logicals)])) if read else None
        x_flips, z_flips, flipped = map(self.by_shot, (x, z, observables))
        self.decoded = DecodedRecords(x_flips, z_flips, flipped, values, gave_up, self.discarded)


def _read_bases(experiment: Experiment) -> str:
    """The basis in which each block's data is measured at the end, or nothing."""
    return experiment.steps.basis or experiment.readout or ""


class RecordDecoder:
    """The decoder of an exported experiment's outcomes, in the order in which they are measured.

    Args:
        experiment: The experiment that the circuit was written for.
        decoder: A decoder's name, or your own decoder. By default the code's own.

    Attributes:
        num_measurements: The outcomes of the whole experiment.
        num_before_decoder: Those of the `before-decoder` segment, or 0 without gauge fixing.
        num_observables: The columns of `DecodedRecords.observables`.

    Examples:
        >>> from qsim_codes.circuits import stim_circuit
        >>> experiment = Experiment("rs8", "memory-z", noise="code-capacity", p=0.001)
        >>> records = stim_circuit(experiment).compile_sampler(seed=1).sample(100)
        >>> int(RecordDecoder(experiment).decode_batch(records).logicals.sum())
        0
    """

    def __init__(self, experiment: Experiment, decoder: DecoderLike = None) -> None:
        require_experiment(experiment)
        self.experiment, steps = experiment, experiment.steps
        spec = decoder_for(experiment, decoder)
        self._circuit = circuit = experiment.round_circuit()
        require_decodable(experiment)
        self._sectors = watched_sectors(experiment, circuit.round, spec)
        self._preparation = experiment.preparation() if steps.is_factory else None
        self._repairs = input_repairs(experiment, self._preparation)
        first, read = (
            self._preparation.measurements if self._preparation else 0,
            _read_bases(experiment),
        )
        rounds, before = steps.rounds + experiment.has_perfect_round, steps.until_correction.rounds
        self.num_measurements = (
            first + rounds * circuit.measurements + len(circuit.round.data) * bool(read)
        )
        self.num_before_decoder = first * bool(before) + before * circuit.measurements
        self.num_observables = sum(
            sector.logicals.shape[0]
            for basis, row in self._sectors.items()
            for h, sector in enumerate(row)
            if not read or read[h] == basis
        )

    def __repr__(self) -> str:
        return f"<RecordDecoder of {self.experiment!r}>"

    def _read(self, records: ArrayLike, width: int, bit_packed: bool) -> _Records:
        packed = packed_bits("the measurement records", records, width, bit_packed=bit_packed)
        return _Records(self, packed, width)

    def gauge_correction(self, records: ArrayLike, *, bit_packed: bool = False) -> Corrections:
        """The data qubits to flip with X between `before-decoder` and `after-decoder`.

        This undoes the X errors that the decoder finds, and returns every Z gauge operator to +1.

        Args:
            records: The outcomes of the first segment, with one row for each shot.
            bit_packed: Whether they are packed as Stim packs them.
        """
        if not self.num_before_decoder:
            raise InputError(f"{self.experiment.name} has no gauge fixing: use gauge-fix or ccz")
        batch = self._read(records, self.num_before_decoder, bit_packed)
        batch.run(self.experiment.steps.until_correction)
        batch.screen_correction()
        return Corrections(batch.by_shot(batch.gauge_correction()), batch.gave_up, batch.discarded)

    def decode_batch(self, records: ArrayLike, *, bit_packed: bool = False) -> DecodedRecords:
        """Decode whole runs.

        Args:
            records: One row for each shot. For two segments, join their records end to end.
            bit_packed: Whether they are packed as Stim packs them.
        """
        batch = self._read(records, self.num_measurements, bit_packed)
        batch.run(self.experiment.steps)
        return batch.decoded
