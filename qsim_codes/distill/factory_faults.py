"""Attempts of the `factory` experiment that have chosen numbers of faults."""

import copy
import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra.gf2 import Packed
from qsim_codes.algebra.linear import Indices
from qsim_codes.circuits.experiment import Experiment
from qsim_codes.distill.bounds import Floats
from qsim_codes.distill.one_block import OneBlockLaw, SymbolDecoder, within_blocks
from qsim_codes.distill.protocol import Protocol
from qsim_codes.distill.rates import Bounds
from qsim_codes.sampling.ccz_law import CCZLaw
from qsim_codes.sampling.rare.faults import FaultLocations
from qsim_codes.sampling.results.estimates import binomial_estimate
from qsim_codes.sampling.samplers import batch_shots, compile_sampler

# Sets of faults are listed in full if there are at most so many for each shot that is asked for.
_LISTED_A_SHOT = 50
_ENOUGH_FAILURES = 200
# A teleported CCZ has three CNOTs, three measurements and three corrections.
_TELEPORTATION = 9
# The seven Z errors of an input, as `FaultLocations` numbers Paulis, and all three together.
_Z_ERRORS = np.array([2, 8, 10, 32, 34, 40, 42])

_Sets = tuple[Indices, Indices]  # the locations and the Paulis, with a row for each attempt


class Shares(NamedTuple):
    """Among the attempts with given numbers of faults. Each is exact, or a 95% interval."""

    accepted: Bounds
    wrong: Bounds  # accepted, with some output wrong


class _WatchedLaw:
    """The gate's law, which notes the attempts in which it had anything to draw."""

    def __init__(self, law: CCZLaw | OneBlockLaw) -> None:
        self._law, self.drew = law, np.zeros(0, np.bool_)

    def z_errors(self, x_errors: Sequence[Packed], rng: np.random.Generator) -> Packed:
        self.drew = np.any(x_errors, axis=(0, 2))
        return self._law.z_errors(x_errors, rng)


def _interval(count: float, shots: int) -> Bounds:
    estimate = binomial_estimate(int(count), shots)
    return estimate.low, estimate.high


class Factory:
    """Runs attempts with chosen faults. Those of inputs and teleportations sit at the CCZs."""

    def __init__(
        self, protocol: Protocol, experiment: Experiment, shots: int, seed: int | None
    ) -> None:
        self._shots, self._batch = shots, batch_shots(experiment)
        self._symbols = 0 if protocol._code else protocol.inputs
        decoder = (
            functools.partial(SymbolDecoder, experiment.load_code()) if self._symbols else None
        )
        self._rng = np.random.default_rng(seed)
        self._at = FaultLocations(compile_sampler(experiment, decoder))
        sampler: Any = copy.copy(self._at.sampler)
        law = (
            OneBlockLaw(protocol, int(self._rng.integers(2**63))) if self._symbols else sampler.law
        )
        self._law = sampler.law = _WatchedLaw(law)
        self._at.sampler = sampler
        gates = np.flatnonzero(self._at.paulis == 63)
        self.rates = self._at.probability / experiment.p
        self.gates, self.rates[gates] = gates[: 3 * self._symbols or None], 0
        self.rates[self.gates] = _TELEPORTATION
        # The single faults that only the perfect round sees, and their chances.
        self._late: tuple[Indices, Indices, Floats] | None = None

    def _placed(self, where: Indices, which: Indices) -> tuple[Indices, Indices, Indices]:
        """The attempt, the location and the Pauli of each fault."""
        shots = np.repeat(np.arange(len(where)), where.shape[1])
        where, which = where.ravel(), which.ravel()
        if not self._symbols:
            return shots, where, which
        at = np.isin(where, self.gates)
        gates, paulis = within_blocks(
            np.searchsorted(self.gates, where[at]), which[at], self._symbols
        )
        fault, leg = np.nonzero(paulis)
        return (
            np.append(shots[~at], shots[at][fault]),
            np.append(where[~at], self.gates[gates[fault, leg]]),
            np.append(which[~at], paulis[fault, leg]),
        )

    def _run(self, locations: Indices, paulis: Indices) -> NDArray[np.bool_]:
        """Rows that say which attempts are accepted, wrong, left to chance, and seen too late."""
        found = [np.zeros((4, 0), np.bool_)]
        for start in range(0, len(locations), self._batch):
            where, which = (part[start : start + self._batch] for part in (locations, paulis))
            verdicts = self._at.run(*self._placed(where, which), len(where), self._rng)
            late = (
                np.zeros(len(where), np.bool_) if verdicts.seen_late is None else verdicts.seen_late
            )
            found.append(np.array([~verdicts.discarded, verdicts.failed, self._law.drew, late]))
        return np.hstack(found)

    def _drawn(self, inputs: int, cliffords: int, shots: int) -> _Sets:
        rng, shape = self._rng, (shots, inputs)
        where = rng.choice(len(self.rates), (shots, cliffords), p=self.rates / self.rates.sum())
        which = 1 + rng.integers(self._at.paulis[where])
        return (
            np.hstack([rng.choice(self.gates, shape), where]),
            np.hstack([rng.choice(_Z_ERRORS, shape), which]),
        )

    def _sampled(self, draw: Callable[[int], _Sets], most: int) -> Shares:
        counts, shots = np.zeros(4), 0
        while shots < most and counts[1] < _ENOUGH_FAILURES:
            # Where failures are common, decoding is slow and a small batch is enough.
            size = min(self._batch, most - shots, max(shots, 2 * _ENOUGH_FAILURES))
            counts, shots = counts + self._run(*draw(size)).sum(axis=1), shots + size
        return Shares(_interval(counts[0], shots), _interval(counts[1], shots))

    def _every_single_fault(self) -> Shares:
        """Exact, but for the faults whose X errors reach the gate. Those are sampled."""
        where, which = self._at.single_faults()
        chances = (self.rates / self._at.paulis)[where] / self.rates.sum()
        where, which, chances = (part[chances > 0] for part in (where, which, chances))
        *verdicts, is_open, is_late = self._run(where[:, None], which[:, None])
        if (is_late := is_late & verdicts[0]).any():
            self._late = where[is_late], which[is_late], chances[is_late]
        shares = np.repeat((verdicts & ~is_open) @ chances, 2).reshape(2, 2)
        if left := chances @ is_open:

            def draw(shots: int) -> _Sets:
                faults = self._rng.choice(len(where), (shots, 1), p=chances * is_open / left)
                return where[faults], which[faults]

            shares += left * np.array(self._sampled(draw, self._shots))
        return Shares(*map(tuple, shares.tolist()))

    def corrects_inputs(self, count: int) -> bool:
        """Whether so many faulty inputs are shown to be always accepted and corrected.

        Three blocks are decoded apart, so Z on all of an input stands for every other error.
        """
        errors = _Z_ERRORS if self._symbols else _Z_ERRORS[-1:]
        if math.comb(len(self.gates), count) * len(errors) ** count > _LISTED_A_SHOT * self._shots:
            return False
        where = np.array(list(itertools.combinations(self.gates.tolist(), count)))
        which = np.array(list(itertools.product(errors, repeat=count)))
        accepted, wrong, *_ = self._run(
            where.repeat(len(which), 0), np.tile(which, (len(where), 1))
        )
        return bool(accepted.all() and not wrong.any())

    def _wrong_by_late_faults(self, count: int) -> float:
        """A lower end for the share that is wrong, from the sets of faults that are all late.

        Under post-selection few other sets are accepted, so these fail far more often.
        """
        if self._late is None:
            return 0
        where, which, chances = self._late

        def draw(shots: int) -> _Sets:
            faults = self._rng.choice(len(where), (shots, count), p=chances / chances.sum())
            return where[faults], which[faults]

        return float(chances.sum() ** count * self._sampled(draw, self._shots // 8 + 1).wrong[0])

    def shares(self, inputs: int, cliffords: int) -> Shares:
        is_few = self._at.paulis.sum() <= _LISTED_A_SHOT * self._shots
        shots = max(self._shots >> 2 * max(inputs + cliffords - 2, 0), 1)
        sampled = self._sampled(lambda size: self._drawn(inputs, cliffords, size), shots)
        low, high = sampled.wrong
        if (inputs, cliffords) == (0, 1) and is_few and high > 2 * low:
            return self._every_single_fault()
        if not inputs and cliffords > 1 and high > 2 * low:
            low = min(max(low, self._wrong_by_late_faults(cliffords)), high)
        return Shares(sampled.accepted, (low, high))
