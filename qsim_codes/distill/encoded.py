"""Distillation whose output stays encoded: the `factory` experiment, run on logical qubits.

Failures are far too rare to count directly. So attempts are run with j faulty inputs and k Clifford
faults, for small j and k, and each share that fails is weighed by the chance of those numbers.
"""

import copy
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import pdtrc, xlogy

from qsim_codes.algebra.gf2 import Packed
from qsim_codes.algebra.linear import Indices
from qsim_codes.circuits.experiment import Experiment
from qsim_codes.distill.analysis import analysis
from qsim_codes.distill.catalog import ProtocolLike, load_protocol
from qsim_codes.distill.circuit import require_clifford_error
from qsim_codes.distill.protocol import Protocol
from qsim_codes.distill.rates import Bounds
from qsim_codes.distill.sampler import MAX_SHOTS
from qsim_codes.distill.tolerance import highest_rates
from qsim_codes.errors import InputError, require_integer, require_probability
from qsim_codes.sampling.ccz_law import CCZLaw
from qsim_codes.sampling.rare.faults import FaultLocations
from qsim_codes.sampling.results.estimates import binomial_estimate
from qsim_codes.sampling.samplers import batch_shots, compile_sampler

# An attempt with more faults than this is taken to fail.
_MOST_FAULTS = 6
# Sets of faults are listed in full if there are at most so many for each shot that is asked for.
_LISTED_A_SHOT = 20
_ENOUGH_FAILURES = 200
# A teleported CCZ has three CNOTs, three measurements and three corrections.
_TELEPORTATION = 9
# The seven Z errors of an input, as `FaultLocations` numbers Paulis, and all three together.
_Z_ERRORS = np.array([2, 8, 10, 32, 34, 40, 42])
_ANY_RATE = 1e-6

_Sets = tuple[Indices, Indices]  # the locations and the Paulis, with a row for each attempt


class Shares(NamedTuple):
    """Among the attempts with given numbers of faults. Each is exact, or a 95% interval."""

    accepted: Bounds
    wrong: Bounds  # accepted, with some output wrong


@dataclass(frozen=True)
class Encoded:
    """What `sample_encoded` found, which holds at every Clifford error rate.

    Args:
        protocol: The protocol's name.
        p: The chance that each input is faulty.
        inputs: The number of inputs.
        operations: The Clifford operations of an attempt.
        shares: For each number of faulty inputs and of Clifford faults, the share of the attempts
            that are `accepted`, and the share that are accepted and `wrong`.

    Examples:
        >>> clean, risky = Shares((1, 1), (0, 0)), Shares((1, 1), (0.1, 0.1))
        >>> result = Encoded("mine", 0, 8, 1000, {(0, 0): clean, (0, 1): risky})
        >>> f"{result.clifford_tolerance(1e-9)[0]:.1e}"
        '1.0e-11'
    """

    protocol: str
    p: float
    inputs: int
    operations: int
    shares: Mapping[tuple[int, int], Shares]

    def _weighed(self, clifford_error: float) -> tuple[NDArray[np.float64], float]:
        """The chances of `Shares`, and that of the numbers of faults that were not run."""
        means = self.inputs * self.p, self.operations * require_clifford_error(clifford_error)

        def poisson(count: int, mean: float) -> float:
            return math.exp(xlogy(count, mean) - mean - math.lgamma(count + 1))

        chances = [poisson(j, means[0]) * poisson(k, means[1]) for j, k in self.shares]
        most = dict(sorted(self.shares))  # Clifford faults, for each number of faulty inputs
        rest = sum(poisson(j, means[0]) * pdtrc(k, means[1]) for j, k in most.items())
        weighed = np.tensordot(chances, np.array(list(self.shares.values()), np.float64), 1)
        return weighed, float(rest + pdtrc(max(most), means[0]))

    def acceptance(self, clifford_error: float) -> Bounds:
        """An interval for the chance that an attempt is accepted.

        Args:
            clifford_error: The chance of a fault in each Clifford operation.
        """
        ((low, high), _), rest = self._weighed(clifford_error)
        return float(low), min(float(high) + rest, 1.0)

    def error(self, clifford_error: float) -> Bounds:
        """An interval for the chance that any output of an accepted attempt is wrong.

        Args:
            clifford_error: The chance of a fault in each Clifford operation.
        """
        (_, (low, high)), rest = self._weighed(clifford_error)
        fewest, most = self.acceptance(clifford_error)
        return float(low) / most, min(float(high + rest) / fewest, 1.0) if fewest else 1.0

    def clifford_tolerance(self, target: float) -> Bounds:
        """An interval for the highest Clifford error rate that reaches a target.

        The lower end is 0 if the counts show no rate that does. The upper end is 0.5 if they show
        none that does not.

        Args:
            target: The chance that any output of an accepted attempt may be wrong.
        """
        return highest_rates(self.error, target)


class _WatchedLaw:
    """The gate's law, which notes the attempts in which it had anything to draw."""

    def __init__(self, law: CCZLaw) -> None:
        self._law, self.drew = law, np.zeros(0, np.bool_)

    def z_errors(self, x_errors: Sequence[Packed], rng: np.random.Generator) -> Packed:
        self.drew = np.any(x_errors, axis=(0, 2))
        return self._law.z_errors(x_errors, rng)


def _interval(count: float, shots: int) -> Bounds:
    estimate = binomial_estimate(int(count), shots)
    return estimate.low, estimate.high


class _Factory:
    """Runs attempts with chosen faults. Those of inputs and teleportations sit at the CCZs."""

    def __init__(self, experiment: Experiment, shots: int, seed: int | None) -> None:
        self._shots, self._batch = shots, batch_shots(experiment)
        self._rng, self._at = (
            np.random.default_rng(seed),
            FaultLocations(compile_sampler(experiment)),
        )
        sampler: Any = copy.copy(self._at.sampler)
        self._law = sampler.law = _WatchedLaw(sampler.law)
        self._at.sampler = sampler
        self.gates = np.flatnonzero(self._at.paulis == 63)
        self.rates = self._at.probability / experiment.p
        self.rates[self.gates] = _TELEPORTATION

    def _run(self, locations: Indices, paulis: Indices) -> NDArray[np.bool_]:
        """Rows that say which attempts are accepted, which wrong, and which are left to chance."""
        found = [np.zeros((3, 0), np.bool_)]
        for start in range(0, len(locations), self._batch):
            where, which = (part[start : start + self._batch] for part in (locations, paulis))
            shots = np.repeat(np.arange(len(where)), where.shape[1])
            verdicts = self._at.run(shots, where.ravel(), which.ravel(), len(where), self._rng)
            found.append(np.array([~verdicts.discarded, verdicts.failed, self._law.drew]))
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
        counts, shots = np.zeros(3), 0
        while shots < most and counts[1] < _ENOUGH_FAILURES:
            size = min(self._batch, most - shots)
            counts, shots = counts + self._run(*draw(size)).sum(axis=1), shots + size
        return Shares(_interval(counts[0], shots), _interval(counts[1], shots))

    def _every_single_fault(self) -> Shares:
        """Exact, but for the faults whose X errors reach the gate. Those are sampled."""
        where, which = self._at.single_faults()
        chances = (self.rates / self._at.paulis)[where] / self.rates.sum()
        *verdicts, is_open = self._run(where[:, None], which[:, None])
        shares = np.repeat((verdicts & ~is_open) @ chances, 2).reshape(2, 2)
        if left := chances @ is_open:

            def draw(shots: int) -> _Sets:
                faults = self._rng.choice(len(where), (shots, 1), p=chances * is_open / left)
                return where[faults], which[faults]

            shares += left * np.array(self._sampled(draw, self._shots))
        return Shares(*map(tuple, shares.tolist()))

    def corrects_inputs(self, count: int) -> bool:
        """Whether so many faulty inputs are shown to be always accepted and corrected.

        Blocks are decoded apart, so Z on all three qubits of each stands for every other error.
        """
        if math.comb(len(self.gates), count) > _LISTED_A_SHOT * self._shots:
            return False
        where = np.array(list(itertools.combinations(self.gates.tolist(), count)))
        accepted, wrong, _ = self._run(where, np.full_like(where, _Z_ERRORS[-1]))
        return bool(accepted.all() and not wrong.any())

    def shares(self, inputs: int, cliffords: int) -> Shares:
        is_few = self._at.paulis.sum() <= _LISTED_A_SHOT * self._shots
        shots = max(self._shots >> 2 * max(inputs + cliffords - 2, 0), 1)
        sampled = self._sampled(lambda size: self._drawn(inputs, cliffords, size), shots)
        low, high = sampled.wrong
        if (inputs, cliffords) == (0, 1) and is_few and high > 2 * low:
            return self._every_single_fault()
        return sampled


def _numbers_of_faults(p: float) -> Iterator[tuple[int, int]]:
    for inputs in range(_MOST_FAULTS + 1 if p else 1):
        yield from ((inputs, cliffords) for cliffords in range(_MOST_FAULTS + 1 - inputs))


def encoded_experiment(
    protocol: Protocol, postselect: str | int, extraction: str | None = None
) -> Experiment:
    if protocol._code is None:
        raise InputError(
            f"{protocol.name} is given by its checks alone, and has no decoder for X errors. Only "
            "a CODE can keep its outputs encoded."
        )
    settings: dict[str, Any] = {"noise": "circuit", "p": _ANY_RATE, "rounds": 1, "idle_ratio": 0}
    if extraction is None and protocol._code.decoded_as:
        extraction = "ancilla"  # The same for single codes and products, whatever their defaults.
    settings |= {"postselect": postselect, "extraction": extraction}
    return Experiment(protocol._code, "factory", **settings)


def sample_encoded(
    protocol: ProtocolLike,
    p: float,
    shots: int,
    *,
    postselect: str | int = "none",
    extraction: str | None = None,
    seed: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Encoded:
    """Measure how a code's distillation fares under noisy Cliffords, if its output stays encoded.

    An attempt prepares the code with noise, spends the inputs on the gate, and measures all the
    checks once with noise. A perfect round then judges it, and never discards.

    Args:
        protocol: A code with a CCZ gate, or its name.
        p: The chance that each input state is faulty.
        shots: The most attempts with each pair of numbers of faults. More faults get fewer.
        postselect: `none`, `all` or a number of faults, as for an `Experiment`.
        extraction: How the checks are measured, as for an `Experiment`. An attempt in which a
            verified state fails its test is not accepted, though only that state need be made anew.
        seed: Makes the counts reproducible. By default they differ from run to run.
        progress: Called with about the share of the work that is done.

    Returns:
        The shares that fail, from which it gives the error at any Clifford error rate.

    Examples:
        >>> result = sample_encoded("qrs4", 0, 500, postselect="all", seed=1)
        >>> result.error(1e-9)[0] > 1e-9  # Its distance is 2, so one late fault can spoil it.
        True
    """
    protocol, p = load_protocol(protocol), require_probability("p", p)
    shots = require_integer("the number of shots", shots, 1, MAX_SHOTS)
    if seed is not None:
        seed = require_integer("the seed", seed, 0)
    experiment = encoded_experiment(protocol, postselect, extraction)
    factory, numbers = _Factory(experiment, shots, seed), list(_numbers_of_faults(p))
    clean = Shares((1.0, 1.0), (0.0, 0.0))
    shares = {(0, 0): clean}
    for done, (j, k) in enumerate(numbers[1:], 2):
        if not k and experiment.postselect == "all" and j < analysis(protocol).distance:
            shares[j, k] = Shares((0.0, 1.0), (0.0, 0.0))
        elif not k and shares[j - 1, 0] is clean and factory.corrects_inputs(j):
            shares[j, k] = clean
        else:
            shares[j, k] = factory.shares(j, k)
        if progress:
            progress(done / len(numbers))
    return Encoded(protocol.name, p, len(factory.gates), round(factory.rates.sum()), shares)
