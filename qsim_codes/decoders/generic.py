"""Single-shot decoding of any block, by any solver of binary linear systems."""

import abc
import functools
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Bits, Packed, Sparse
from qsim_codes.decoders.base import Decoder, PackedCorrections, Problem


@dataclass(frozen=True, eq=False)
class FaultModel:
    """One round as a linear system. Its faults are errors on qubits, and then wrong outcomes.

    Args:
        matrix: A SciPy sparse array with a row for each detector and a column for each fault.
        priors: The probability of each fault.
        noisy: Whether outcomes can be wrong. If not, the faults are the errors alone.
    """

    matrix: Sparse
    priors: NDArray[np.float64]
    noisy: bool

    @property
    def costs(self) -> NDArray[np.float64]:
        """log((1 − p)/p) for each fault: the likeliest set of faults has the least sum."""
        return np.log1p(-self.priors) - np.log(self.priors)


def fault_model(problem: Problem, *, noisy: bool) -> FaultModel:
    block = problem.block
    matrix, priors = block.stabilizers(problem.basis), np.full(block.qubits, problem.error_rate)
    if noisy:
        checks = block.checks(problem.basis, problem.redundancy)
        parts = [[matrix, checks.stabilizers], [None, checks.relations]]
        matrix = gf2.sparse(scipy.sparse.block_array(parts, format="csr"))
        priors = np.append(priors, np.full(checks.operators.shape[0], problem.flip_rate))
    return FaultModel(matrix, np.clip(priors, 1e-12, 0.49), noisy)


class SyndromeSolver(abc.ABC):
    """Finds likely faults for the syndromes of one `FaultModel`."""

    @abc.abstractmethod
    def solve(self, syndromes: Bits) -> tuple[Bits, NDArray[np.bool_]]:
        """Explain some syndromes.

        Args:
            syndromes: A row of 0s and 1s for each shot, with a column for each detector.

        Returns:
            A row of faults for each shot, as 0s and 1s, and whether the search failed on it.
        """


def _applied(matrix: Sparse, rows: Bits) -> Bits:
    """The matrix times each row."""
    by_shot = gf2.sparse_product(matrix, gf2.transpose(gf2.pack(rows), rows.shape[1]))
    return gf2.unpack(gf2.transpose(by_shot, len(rows)), matrix.shape[0])


def _solved(solver: SyndromeSolver, syndromes: Bits) -> tuple[Bits, NDArray[np.bool_]]:
    """A user's solver may answer with lists, or with arrays of another type."""
    faults, failed = solver.solve(syndromes)
    return np.asarray(faults, np.uint8), np.asarray(failed, np.bool_)


class _Batch:
    """What a batch of shots carries from round to round. Each array has a row for each shot."""

    def __init__(self, stabilizers: Sparse, outcomes: int, shots: int) -> None:
        self._stabilizers = stabilizers
        self.pending = np.zeros((shots, stabilizers.shape[0]), np.uint8)  # the syndrome left
        self.correction = np.zeros((shots, stabilizers.shape[1]), np.uint8)
        self.latest = np.zeros_like(self.correction)  # the latest round's part of it
        # The outcomes taken as wrong in that round, and those of them that broke no relation.
        self.flips, self.unproven = np.zeros((2, shots, outcomes), np.uint8)
        self.gave_up = np.zeros(shots, np.bool_)

    def correct(self, shots: NDArray[np.intp], errors: Bits) -> None:
        self.correction[shots] ^= errors
        self.latest[shots] ^= errors
        self.pending[shots] ^= _applied(self._stabilizers, errors)


class GenericDecoder(Decoder):
    """Explains each round by errors and wrong outcomes, and keeps the errors.

    Wrong outcomes that break no relation look just like an error on the data. If two rounds in a
    row need the same ones, they are taken for that error, which would otherwise stay for ever.
    A shot is given up at the first round that its solver fails on. A subclass defines `solver_for`,
    as docs/extending.md shows.

    Args:
        problem: What it is to decode.
    """

    @abc.abstractmethod
    def solver_for(self, model: FaultModel) -> SyndromeSolver:
        """A solver for one kind of round. It is asked for a noisy and for a perfect one.

        Args:
            model: The round's faults and detectors.
        """

    @functools.cached_property
    def _stabilizers(self) -> Sparse:
        return self.problem.block.stabilizers(self.problem.basis)

    @functools.cached_property
    def _perfect_solver(self) -> SyndromeSolver:
        return self.solver_for(fault_model(self.problem, noisy=False))

    @functools.cached_property
    def _noisy_solver(self) -> SyndromeSolver:
        return self.solver_for(fault_model(self.problem, noisy=True))

    def _trusted_round(self, batch: _Batch, shots: NDArray[np.intp]) -> None:
        errors, failed = _solved(self._perfect_solver, batch.pending[shots])
        batch.correct(shots[~failed], errors[~failed])
        # Whatever a solver claims, a correction that misses the syndrome is none.
        batch.gave_up[shots] = batch.pending[shots].any(axis=1)

    def _noisy_round(
        self, batch: _Batch, shots: NDArray[np.intp], relations: Bits, unproven_before: Bits
    ) -> None:
        faults, failed = _solved(self._noisy_solver, np.hstack([batch.pending[shots], relations]))
        faults[failed], batch.gave_up[shots] = 0, failed
        errors, flips = np.hsplit(faults, [self.problem.block.qubits])
        batch.correct(shots, errors)
        unproven = flips & (relations.astype(np.int32) @ self.checks.relations == 0)
        twice = unproven & unproven_before
        syndromes = _applied(self.checks.stabilizers, twice)
        if len(again := np.flatnonzero(syndromes.any(axis=1))):
            errors, failed = _solved(self._perfect_solver, syndromes[again])
            again = again[~failed]
            batch.correct(shots[again], errors[~failed])
            flips[again] ^= twice[again]
            unproven[again] ^= twice[again]
        batch.flips[shots], batch.unproven[shots] = flips, unproven

    def _decode(self, events: Packed, rounds: int, readout: bool) -> PackedCorrections:
        checks = self.checks
        stabilizers, outcomes = checks.stabilizers.shape
        by_detector = gf2.transpose(events, self.event_count(rounds, readout))
        batch = _Batch(self._stabilizers, outcomes, len(events))
        for step in range(rounds + readout):
            rows = by_detector[step * checks.detectors : (step + 1) * checks.detectors]
            fired = gf2.unpack(gf2.transpose(rows, len(events)), len(rows))
            relations, is_quiet = fired[:, stabilizers:], ~fired.any(axis=1)
            batch.pending ^= fired[:, :stabilizers]
            is_busy = (batch.pending.any(axis=1) | relations.any(axis=1)) & ~batch.gave_up
            # A round that repeats the last shows its outcomes to be right, so that is decoded anew.
            repeated = np.flatnonzero(is_busy & is_quiet)
            batch.correct(repeated, batch.latest[repeated])
            is_trusted = is_quiet | (step == rounds)
            noisy = np.flatnonzero(is_busy & ~is_trusted)
            unproven_before = batch.unproven[noisy]
            batch.latest[:] = batch.flips[:] = batch.unproven[:] = 0
            if len(noisy):
                self._noisy_round(batch, noisy, relations[noisy], unproven_before)
            if len(trusted := np.flatnonzero(is_busy & is_trusted & batch.pending.any(axis=1))):
                self._trusted_round(batch, trusted)
        gauge_flips = None if readout else gf2.pack(batch.flips[:, checks.gauge_rows])
        return PackedCorrections(gf2.pack(batch.correction), batch.gave_up, gauge_flips)
