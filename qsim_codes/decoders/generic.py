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
        checks = problem.checks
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


def _solved(solver: SyndromeSolver, syndromes: Bits) -> tuple[Bits, NDArray[np.bool_]]:
    """A user's solver may answer with lists, or with arrays of another type."""
    faults, failed = solver.solve(syndromes)
    return np.asarray(faults, np.uint8), np.asarray(failed, np.bool_)


def _in_any(rows: Sparse, chosen: Packed) -> Packed:
    """For each shot, the columns that are set in any of its chosen rows."""
    counts = gf2.unpack(chosen, rows.shape[0]).astype(np.int32) @ rows
    return gf2.pack(counts > 0)


class _Batch:
    """What a batch of shots carries from round to round. Each array has a row for each shot."""

    def __init__(self, syndrome_of: Packed, outcomes: int, shots: int) -> None:
        def rows(words: int) -> Packed:
            return np.zeros((shots, words), np.uint64)

        self._syndrome_of = syndrome_of  # by qubit
        self.pending = rows(syndrome_of.shape[1])  # the syndrome that the correction leaves
        self.correction = rows(gf2.words_for(len(syndrome_of)))
        self.latest = np.zeros_like(self.correction)  # the latest round's part of it
        self.flips = rows(gf2.words_for(outcomes))  # the outcomes taken as wrong in that round
        self.unproven = np.zeros_like(self.flips)  # those of them that broke no relation
        self.gave_up = np.zeros(shots, np.bool_)

    def correct(self, shots: NDArray[np.intp], errors: Packed) -> None:
        self.correction[shots] ^= errors
        self.latest[shots] ^= errors
        self.pending[shots] ^= gf2.packed_product(errors, self._syndrome_of)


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
    def _syndrome_of(self) -> Packed:
        return gf2.pack_sparse(self.problem.block.stabilizers(self.problem.basis), transposed=True)

    @functools.cached_property
    def _perfect_solver(self) -> SyndromeSolver:
        return self.solver_for(fault_model(self.problem, noisy=False))

    @functools.cached_property
    def _noisy_solver(self) -> SyndromeSolver:
        return self.solver_for(fault_model(self.problem, noisy=True))

    def _trusted_round(self, batch: _Batch, shots: NDArray[np.intp]) -> None:
        syndromes = gf2.unpack(batch.pending[shots], self.checks.stabilizers.shape[0])
        errors, failed = _solved(self._perfect_solver, syndromes)
        batch.correct(shots[~failed], gf2.pack(errors[~failed]))
        # Whatever a solver claims, a correction that misses the syndrome is none.
        batch.gave_up[shots] = batch.pending[shots].any(axis=1)

    def _noisy_round(
        self, batch: _Batch, shots: NDArray[np.intp], relations: Packed, unproven_before: Packed
    ) -> None:
        checks, qubits = self.checks, self.problem.block.qubits
        stabilizers, outcomes = checks.stabilizers.shape
        pending = gf2.unpack(batch.pending[shots], stabilizers)
        syndromes = np.hstack([pending, gf2.unpack(relations, checks.relations.shape[0])])
        faults, failed = _solved(self._noisy_solver, syndromes)
        faults[failed], batch.gave_up[shots] = 0, failed
        batch.correct(shots, gf2.pack(faults[:, :qubits]))
        flips = gf2.pack(faults[:, qubits:])
        unproven = flips.copy()
        doubted = np.flatnonzero(flips.any(axis=1) & relations.any(axis=1))
        unproven[doubted] &= ~_in_any(checks.relations, relations[doubted])
        twice = unproven & unproven_before
        again = np.flatnonzero(twice.any(axis=1))
        syndromes = gf2.unpack(twice[again], outcomes) @ checks.stabilizers.T & 1
        if (is_seen := syndromes.any(axis=1)).any():
            errors, failed = _solved(self._perfect_solver, syndromes[is_seen])
            again = again[is_seen][~failed]
            batch.correct(shots[again], gf2.pack(errors[~failed]))
            flips[again] ^= twice[again]
            unproven[again] ^= twice[again]
        batch.flips[shots], batch.unproven[shots] = flips, unproven

    def _decode(self, events: Packed, rounds: int, readout: bool) -> PackedCorrections:
        checks, shots = self.checks, len(events)
        stabilizers, outcomes = checks.stabilizers.shape
        by_detector = gf2.transpose(events, self.event_count(rounds, readout))
        batch = _Batch(self._syndrome_of, outcomes, shots)
        for step in range(rounds + readout):
            fired = by_detector[step * checks.detectors : (step + 1) * checks.detectors]
            changes, relations = (gf2.transpose(r, shots) for r in np.split(fired, [stabilizers]))
            batch.pending ^= changes
            is_broken = relations.any(axis=1)
            is_quiet = ~(changes.any(axis=1) | is_broken)
            is_busy = (batch.pending.any(axis=1) | is_broken) & ~batch.gave_up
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
        flips = (
            None if readout else gf2.pack(gf2.unpack(batch.flips, outcomes)[:, checks.gauge_rows])
        )
        return PackedCorrections(batch.correction, batch.gave_up, flips)
