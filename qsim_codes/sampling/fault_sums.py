"""Simulating a memory by drawing its faults, and adding up their known effects.

No gate is run, so the cost follows the number of faults. The random gauge is left out, since no
detector or logical operator of a memory can see it.
"""

from collections import defaultdict

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Packed, Sparse
from qsim_codes.circuits.experiment import Experiment
from qsim_codes.circuits.faults.history import History
from qsim_codes.circuits.faults.kernels import add_effects
from qsim_codes.codes.faults import Faults
from qsim_codes.sampling.frames import Flips


class _Recurring:
    """Faults that can happen in each of some rounds.

    Each happens a Poisson number of times, which is odd with just the fault's probability.
    """

    def __init__(self, faults: Faults, rounds: list[int], checks: Sparse) -> None:
        self._rounds, self._errors = np.array(rounds), faults.errors
        self._rates = np.cumsum(-np.log1p(-2 * faults.chances) / 2)
        # A flipped outcome changes back in the next round, unless the error that is left flips it.
        after = gf2.sparse(faults.errors @ checks.T + faults.outcomes)
        self._changes = Sparse(scipy.sparse.hstack([faults.outcomes, after], format="csr"))

    def add_to(self, changes: Packed, errors: Packed, shots: int, rng: np.random.Generator) -> None:
        """`changes` is rounds × checks × shots: each outcome less that of the round before."""
        total, cells = self._rates[-1], len(self._rounds) * shots
        # In order, the draws read the tables from end to end.
        draws = np.sort(rng.random(rng.poisson(total * cells))) * total
        faults = np.searchsorted(self._rates, draws)
        turn, shot = np.divmod(rng.integers(cells, size=len(faults)), shots)
        starts: NDArray[np.int64] = self._rounds[turn] * changes.shape[1]
        for effects, first, rows in (
            (self._changes, starts, changes.reshape(-1, changes.shape[2])),
            (self._errors, np.zeros_like(starts), errors),
        ):
            add_effects(effects.indptr, effects.indices, faults, shot, first, rows)


class FaultSums:
    """All the rounds of an experiment whose steps are a memory's."""

    def __init__(self, experiment: Experiment) -> None:
        (self._basis,) = experiment.steps.bases
        history = History(experiment)
        self._round, self._rounds = history.round, experiment.steps.rounds
        self._positions = np.hstack(self._round.positions[self._basis])
        rounds_of: dict[Faults, list[int]] = defaultdict(list)
        for index, parts in enumerate(history.by_round(self._basis)):
            for faults in parts:
                rounds_of[faults].append(index)
        checks = self._round.operators(self._basis)
        self._parts = [
            _Recurring(*part, checks) for part in rounds_of.items() if len(part[0].chances)
        ]

    def run(self, shots: int, rng: np.random.Generator) -> Flips:
        """Only the checks of the memory's own type are filled in, and the errors that they see."""
        round_, words = self._round, gf2.words_for(shots)
        # Faults after the last round change two more rounds, which are never measured.
        changes = np.zeros((self._rounds + 2, len(self._positions), words), np.uint64)
        x, z = np.zeros((2, len(round_.data), words), np.uint64)
        for part in self._parts:
            part.add_to(changes, z if self._basis == "x" else x, shots, rng)
        outcomes = np.zeros((self._rounds, round_.outcomes, words), np.uint64)
        for index in range(self._rounds):
            outcomes[index, self._positions] = changes[index]
            changes[index + 1] ^= changes[index]
        return Flips(outcomes, x, z)
