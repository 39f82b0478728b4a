"""One block's checks of one type, joined to their decoder."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Packed
from qsim_codes.circuits.experiment import Experiment
from qsim_codes.circuits.faults.history import assumed_faults, round_errors
from qsim_codes.circuits.rounds import Round
from qsim_codes.codes.base import BASES, Basis, require_fits
from qsim_codes.codes.gauge_fixing import GaugeFixer
from qsim_codes.decoders.base import Decoder, PackedCorrections, Problem
from qsim_codes.decoders.registry import DecoderLike, DecoderSpec, resolve_decoder, told_of_hooks
from qsim_codes.errors import InputError
from qsim_codes.sampling.fault_counts import FaultCounter

Verdict = NDArray[np.bool_]
Rounds = list[Packed]  # for each round, its checks × shots


def decoder_for(experiment: Experiment, decoder: DecoderLike) -> DecoderSpec:
    """`resolve_decoder`, with the default that suits the experiment's circuit."""
    by_model = decoder is None and experiment.has_sparse_defaults
    spec = resolve_decoder("dem" if by_model else decoder, experiment.load_code())
    extractor = experiment.extractor
    is_told = extractor.has_hooks and not extractor.is_transversal and experiment.version >= 2
    return told_of_hooks(spec) if is_told else spec


def decoding_problem(experiment: Experiment, h: int, basis: Basis) -> Problem:
    """What the experiment asks of a decoder, with priors for those that use them."""
    block = experiment.blocks()[h]
    noise, redundancy = experiment.faults(), experiment.line_redundancy
    uniform, z_only = noise.parts(noise.data_once + noise.data_each_round, 1)
    error_rate = 2 / 3 * uniform + z_only * (basis == "x")
    flip_rate = noise.outcome + noise.reset
    if noise.two_qubit:
        operators = [block.checks(b, redundancy).operators for b in BASES]
        uniform, z_only = noise.parts(noise.two_qubit, 2)
        each = 8 / 15 * uniform + 2 / 3 * z_only * (basis == "x")
        faults = each * sum(matrix.nnz for matrix in operators)
        error_rate += faults / block.qubits
        flip_rate += faults / sum(matrix.shape[0] for matrix in operators)
    extractor = experiment.extractor
    hooks, light = extractor.has_hooks, experiment.has_sparse_defaults
    points = extractor.is_transversal
    knows_hooks = hooks and (points or experiment.version >= 2)
    known = functools.partial(round_errors, experiment, basis, h) if knows_hooks else None
    listed = functools.partial(assumed_faults, experiment, basis, h)
    return Problem(
        block, basis, redundancy, hooks, error_rate, flip_rate, light, listed, points, known
    )


def any_row(rows: Packed, shots: int) -> Verdict:
    """For each shot, whether any of the rows is set."""
    return gf2.unpack(np.bitwise_or.reduce(rows, axis=0)[None], shots)[0].view(np.bool_)


class Sector:
    """Arrays hold one shot in each bit of a row. The decoder is shown products of outcomes only."""

    def __init__(
        self, experiment: Experiment, round_: Round, h: int, basis: Basis, spec: DecoderSpec
    ) -> None:
        self._experiment, self._block, self._basis = experiment, round_.blocks[h], basis
        self._checks = checks = round_.checks[basis][h]
        self._positions = round_.positions[basis][h]
        self._detectors = round_.products(
            basis, h, gf2.stack([checks.stabilizers, checks.relations])
        )
        self._decoder = spec.build(decoding_problem(experiment, h, basis))
        watched = None if experiment.steps.basis else self._block.active_qubits
        self.takes_hints = watched is not None and getattr(self._decoder, "takes_hints", False)
        self.logicals = self._block.logicals(basis, watched)

    def detectors(self, outcomes: Packed) -> Packed:
        """One round's stabilizers and relations × shots."""
        return gf2.sparse_product(self._detectors, outcomes)

    def fires(self, outcomes: Packed, shots: int) -> Verdict:
        """Whether one round shows a stabilizer or a relation at −1."""
        return any_row(self.detectors(outcomes), shots)

    def measured_syndrome(self, outcomes: Packed) -> Packed:
        """The stabilizers, from the outcomes of one round."""
        return gf2.sparse_product(self._checks.stabilizers, outcomes[self._positions])

    def syndrome(self, errors: Packed) -> Packed:
        """The stabilizers, from errors on the block's qubits or from their readout."""
        outcomes = gf2.sparse_product(self._checks.operators, errors)
        return gf2.sparse_product(self._checks.stabilizers, outcomes)

    def _events(self, outcomes: Rounds, readout: Packed | None, skipped: Verdict) -> Packed:
        """A row for each shot, which is empty if the shot is skipped."""
        values = [self.detectors(round_) for round_ in outcomes]
        if readout is not None:
            values.append(readout.copy())
        stabilizers = self._checks.stabilizers.shape[0]
        for step in range(len(values) - 1, 0, -1):
            values[step][:stabilizers] ^= values[step - 1][:stabilizers]
        events = gf2.transpose(np.concatenate(values), len(skipped))
        events[skipped] = 0
        return events

    @functools.cached_property
    def _counter(self) -> FaultCounter:
        return FaultCounter.of(self._decoder, self._experiment.load_code())

    def count_faults(
        self,
        outcomes: Rounds,
        readout: Packed | None,
        skipped: Verdict,
        most: int | None,
        is_last: bool,
    ) -> NDArray[np.int64]:
        """As `FaultCounter.count`."""
        events, has_readout = self._events(outcomes, readout, skipped), readout is not None
        return self._counter.count(
            events, len(outcomes), readout=has_readout, most=most, is_last=is_last
        )

    def decode(
        self,
        outcomes: Rounds,
        readout: Packed | None,
        skipped: Verdict,
        hints: Packed | None = None,
    ) -> PackedCorrections:
        events = self._events(outcomes, readout, skipped)
        if self.takes_hints and (hints is not None or self._basis == "z"):
            decoder: Any = self._decoder
            return decoder.decode_with_hints(events, len(outcomes), readout is not None, hints)
        return self._decoder.decode_packed(events, len(outcomes), readout=readout is not None)

    def is_wrong(self, errors: Packed, result: PackedCorrections, shots: int) -> Verdict:
        """Whether the correction leaves a logical error."""
        left = errors ^ gf2.transpose(result.qubits, self._block.qubits)
        return any_row(gf2.sparse_product(self.logicals, left), shots)

    def residual(
        self, outcomes: Rounds, errors: Packed, skipped: Verdict
    ) -> tuple[Verdict, Verdict, NDArray[np.int64], Verdict]:
        """Whether a logical error is left after a perfect round, and whether the decoder gave up.

        Then comes an upper bound on the weight that the noisy rounds leave, modulo gauge operators,
        and whether a gauge operator is left besides.
        """
        qubits, shots = self._block.qubits, len(skipped)
        if len(outcomes):
            errors = errors ^ gf2.transpose(self.decode(outcomes, None, skipped).qubits, qubits)
        result = self.decode(outcomes[:0], self.syndrome(errors), skipped)
        left = errors ^ gf2.transpose(result.qubits, qubits)
        equivalent = gf2.transpose(errors, shots), result.qubits
        return (
            any_row(gf2.sparse_product(self.logicals, left), shots),
            result.gave_up,
            np.bitwise_count(equivalent).sum(axis=2, dtype=np.int64).min(axis=0),
            any_row(gf2.sparse_product(self._checks.operators, left), shots),
        )

    @functools.cached_property
    def _fixer(self) -> GaugeFixer:
        return GaugeFixer.of(self._block, self._experiment.line_redundancy)

    @functools.cached_property
    def _gauge_operators(self) -> gf2.Sparse:
        return self._checks.operators[self._checks.gauge_rows]

    def fix_gauge(
        self, outcomes: Rounds, skipped: Verdict
    ) -> tuple[Packed, PackedCorrections | None]:
        """The X correction that follows these rounds, and the decoder's answer if it was asked."""
        mode = self._experiment.gauge_fixing
        measured = outcomes[-1][self._positions[self._checks.gauge_rows]]
        if mode != "decoded":
            return self._fixer.correction(measured * np.uint64(mode == "linear")), None
        result = self.decode(outcomes, None, skipped)
        assert result.gauge_flips is not None
        correction = gf2.transpose(result.qubits, self._block.qubits)
        measured ^= gf2.transpose(result.gauge_flips, len(measured))
        measured ^= gf2.sparse_product(self._gauge_operators, correction)
        return correction ^ self._fixer.correction(measured), result

    @functools.cached_property
    def _reducer(self) -> tuple[Decoder, gf2.Sparse]:
        spec = resolve_decoder(None, self._experiment.load_code())
        problem = Problem(self._block, self._basis, self._experiment.line_redundancy)
        return spec.build(problem), self._block.logicals(self._basis)

    @functools.cached_property
    def _active_x(self) -> gf2.Sparse:
        return self._block.logicals("x", self._block.active_qubits)

    def lighten(self, errors: Packed, shots: int, *, is_input: bool = False) -> Packed:
        """Each X error, or a lighter one that differs from it by a stabilizer.

        This is the simulator's bookkeeping, and changes no state: no correction depends on it.
        With `is_input` the active qubits are in |+>, so their logical X are stabilizers too.
        """
        decoder, logicals = self._reducer
        syndromes = gf2.transpose(self.syndrome(errors), shots)
        light = decoder.decode_packed(syndromes, 0, readout=True).qubits
        difference = errors ^ gf2.transpose(light, self._block.qubits)
        if is_input:
            flipped = gf2.sparse_product(self.logicals, difference)
            harmless = gf2.transposed_product(self._active_x, flipped)
            errors, difference = errors ^ harmless, difference ^ harmless
        original = gf2.transpose(errors, shots)
        keep = np.bitwise_count(original).sum(axis=1) < np.bitwise_count(light).sum(axis=1)
        for operators in (self._checks.operators, logicals):
            keep |= any_row(gf2.sparse_product(operators, difference), shots)
        light[keep] = original[keep]
        return gf2.transpose(light, self._block.qubits)


Sectors = dict[Basis, list[Sector]]


def watched_sectors(experiment: Experiment, round_: Round, spec: DecoderSpec) -> Sectors:
    """By type and by block, the sectors that an experiment decodes."""
    return {
        basis: [Sector(experiment, round_, h, basis, spec) for h in range(len(round_.blocks))]
        for basis in experiment.steps.bases
    }


def require_decodable(experiment: Experiment) -> None:
    if experiment.steps.is_unitary:
        raise InputError(
            f"{experiment.name} is a unitary that measures nothing, with nothing to sample or "
            "decode: export it with `circuit`"
        )
    require_fits("its stabilizers and logicals", experiment.blocks()[0].operator_entries())
