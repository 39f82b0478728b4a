"""Decoding the raw measurement records of a circuit that ran somewhere else."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Packed
from qsim_codes.circuits.experiment import Experiment
from qsim_codes.circuits.export.sources import measured_rounds
from qsim_codes.circuits.rounds import Round
from qsim_codes.codes.base import Basis, require_fits
from qsim_codes.decoders.base import Corrections, packed_bits
from qsim_codes.decoders.registry import DecoderSpec, resolve_decoder
from qsim_codes.errors import InputError
from qsim_codes.sampling.sectors import Sector


@dataclass(frozen=True, eq=False)
class DecodedRecords:
    """One row for each shot. Where the decoder gave up, the rest is only its best effort.

    Attributes:
        x, z: The data qubits that need an X, and those that need a Z, at the circuit's end.
        observables: Whether that correction flips each observable. Those of `ccz` are the logical
            Z of each active qubit, block by block, and then the logical X.
        logicals: The corrected value of each logical qubit, which is 0 if all went well. None for
            `ccz`, which does not read its data out.
    """

    x: NDArray[np.bool_]
    z: NDArray[np.bool_]
    observables: NDArray[np.bool_]
    logicals: NDArray[np.bool_] | None
    gave_up: NDArray[np.bool_]


def _by_shot(rows: Packed, shots: int) -> NDArray[np.bool_]:
    return gf2.unpack(gf2.transpose(rows, shots), len(rows)).view(np.bool_)


class RecordDecoder:
    """The decoder of an exported experiment's outcomes, in the order in which they are measured.

    Attributes:
        num_measurements: The outcomes of the whole experiment.
        num_before_decoder: Those of the `before-decoder` segment, or 0 without gauge fixing.

    >>> from qsim_codes.circuits import stim_circuit
    >>> experiment = Experiment("rs8", "memory-z", noise="code-capacity", p=0.001)
    >>> records = stim_circuit(experiment).compile_sampler(seed=1).sample(100)
    >>> int(RecordDecoder(experiment).decode_batch(records).logicals.sum())
    0
    """

    def __init__(self, experiment: Experiment, decoder: str | DecoderSpec | None = None) -> None:
        if experiment.kind == "ccz-state":
            raise InputError("ccz-state measures nothing, so it has no records to decode")
        self.experiment = experiment
        spec = resolve_decoder(decoder, experiment.load_code())
        self._round = round_ = Round(experiment)
        block = round_.blocks[0]
        require_fits("its stabilizers and logicals", block.operator_entries())
        self._is_ccz = experiment.kind == "ccz"
        self._bases: tuple[Basis, ...] = ("z", "x") if self._is_ccz else (experiment.basis,)
        self._in_rounds = len(measured_rounds(experiment)) * round_.outcomes
        self.num_measurements = self._in_rounds + (0 if self._is_ccz else block.qubits)
        self.num_before_decoder = experiment.fixes_gauge * experiment.rounds * round_.outcomes
        self.num_observables = 6 * block.active_qubits if self._is_ccz else block.logical_qubits
        self._sectors = {
            basis: [Sector(round_, h, basis, spec) for h in range(len(round_.blocks))]
            for basis in self._bases
        }

    @functools.cached_property
    def _logicals(self) -> dict[Basis, gf2.Sparse]:
        round_ = self._round
        return {
            basis: gf2.stack(
                [
                    round_.on_block(
                        h, block.logicals(basis, block.active_qubits if self._is_ccz else None)
                    )
                    for h, block in enumerate(round_.blocks)
                ]
            )
            for basis in self._bases
        }

    def _split(
        self, records: ArrayLike, width: int, bit_packed: bool
    ) -> tuple[Packed, Packed, int]:
        """Rounds × outcomes × shots, the readout × shots, and the number of shots."""
        packed = packed_bits("the measurement records", records, width, bit_packed=bit_packed)
        rows, size = gf2.transpose(packed, width), self._round.outcomes
        rounds = min(width, self._in_rounds) // size
        return (
            rows[: rounds * size].reshape(rounds, size, rows.shape[1]),
            rows[rounds * size :],
            len(packed),
        )

    def gauge_correction(self, records: ArrayLike, *, bit_packed: bool = False) -> Corrections:
        """The data qubits to flip with X between `before-decoder` and `after-decoder`.

        `records` holds the outcomes of the first segment, one row for each shot. The correction
        undoes the X errors that the decoder finds, and returns every Z gauge operator to +1.
        """
        if not self.experiment.fixes_gauge:
            raise InputError(f"{self.experiment.kind} has no gauge fixing: use gauge-fix or ccz")
        rounds, _, shots = self._split(records, self.num_before_decoder, bit_packed)
        flips, gave_up = zip(*(s.fix_gauge(rounds, shots) for s in self._sectors["z"]), strict=True)
        return Corrections(_by_shot(np.vstack(flips), shots), np.any(gave_up, axis=0))

    def _noisy_rounds(self, rounds: Packed, basis: Basis) -> Packed:
        """The rounds that say something about the errors left at the end."""
        is_corrected = self.experiment.fixes_gauge and self.experiment.gauge_fixing == "decoded"
        if self._is_ccz:
            # Gauge fixing takes X errors away, but Z errors pass through it and through the gate.
            return rounds[self.experiment.rounds * (is_corrected and basis == "z") : -1]
        return rounds[:0] if is_corrected else rounds

    def decode_batch(self, records: ArrayLike, *, bit_packed: bool = False) -> DecodedRecords:
        """Decode whole runs, one in each row. For two segments, join their records end to end."""
        rounds, readout, shots = self._split(records, self.num_measurements, bit_packed)
        round_, gave_up = self._round, np.zeros(shots, np.bool_)
        z, x = np.zeros((2, len(round_.data), rounds.shape[2]), np.uint64)
        flips = []
        for basis in self._bases:
            errors, n = x if basis == "z" else z, round_.block_qubits
            for h, sector in enumerate(self._sectors[basis]):
                checks = round_.checks[basis][h]
                if self._is_ccz:
                    perfect = rounds[-1, round_.positions[basis][h]]
                else:
                    perfect = gf2.sparse_product(checks.operators, readout)
                syndrome = gf2.sparse_product(checks.stabilizers, perfect)
                result = sector.decode(self._noisy_rounds(rounds, basis), syndrome, shots)
                errors[h * n : (h + 1) * n] = gf2.transpose(result.qubits, n)
                gave_up |= result.gave_up
            flips.append(gf2.sparse_product(self._logicals[basis], errors))
        logicals = None
        if not self._is_ccz:
            measured = gf2.sparse_product(self._logicals[self.experiment.basis], readout)
            logicals = _by_shot(measured ^ flips[0], shots)
        observables = _by_shot(np.vstack(flips), shots)
        return DecodedRecords(
            _by_shot(x, shots), _by_shot(z, shots), observables, logicals, gave_up
        )
