"""Distillation whose output stays encoded: the `factory` experiment, run on logical qubits.

Failures are far too rare to count directly. So attempts are run with j faulty inputs and k Clifford
faults, for small j and k, and each share that fails is weighed by the chance of those numbers.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import pdtrc, xlogy

from qsim_codes.circuits.defaults import CIRCUIT_VERSION
from qsim_codes.circuits.experiment import Experiment
from qsim_codes.distill.analysis import analysis
from qsim_codes.distill.catalog import ProtocolLike, load_protocol
from qsim_codes.distill.circuit import require_clifford_error
from qsim_codes.distill.factory_faults import Factory, Shares
from qsim_codes.distill.one_block import COPIES, is_one_block, three_copies
from qsim_codes.distill.protocol import Protocol
from qsim_codes.distill.rates import Bounds
from qsim_codes.distill.sampler import MAX_SHOTS
from qsim_codes.distill.tolerance import highest_rates
from qsim_codes.errors import InputError, require_integer, require_probability

# An attempt with more faults than this is taken to fail.
_MOST_FAULTS = 6
_ANY_RATE = 1e-6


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
        copies: The independent attempts that were run side by side. `shares` is for all of them
            together, and everything else for one.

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
    copies: int = 1

    def _weighed(self, clifford_error: float) -> tuple[NDArray[np.float64], float]:
        """The chances of `Shares`, and that of the numbers of faults that were not run."""
        rate = require_clifford_error(clifford_error)
        means = self.copies * self.inputs * self.p, self.copies * self.operations * rate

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
        return float(low) ** (1 / self.copies), min(float(high) + rest, 1.0) ** (1 / self.copies)

    def error(self, clifford_error: float) -> Bounds:
        """An interval for the chance that any output of an accepted attempt is wrong.

        Args:
            clifford_error: The chance of a fault in each Clifford operation.
        """
        (_, (low, high)), rest = self._weighed(clifford_error)
        fewest, most = (end**self.copies for end in self.acceptance(clifford_error))

        def of_one(error: float) -> float:
            return -math.expm1(math.log1p(-error) / self.copies) if error < 1 else 1.0

        return of_one(low / most), of_one((high + rest) / fewest) if fewest else 1.0

    def clifford_tolerance(self, target: float) -> Bounds:
        """An interval for the highest Clifford error rate that reaches a target.

        The lower end is 0 if the counts show no rate that does. The upper end is 0.5 if they show
        none that does not.

        Args:
            target: The chance that any output of an accepted attempt may be wrong.
        """
        return highest_rates(self.error, target)


def _numbers_of_faults(p: float) -> Iterator[tuple[int, int]]:
    for inputs in range(_MOST_FAULTS + 1 if p else 1):
        yield from ((inputs, cliffords) for cliffords in range(_MOST_FAULTS + 1 - inputs))


def can_stay_encoded(protocol: Protocol) -> bool:
    return protocol._code is not None or is_one_block(protocol)


def encoded_experiment(
    protocol: Protocol,
    postselect: str | int,
    extraction: str | None = None,
    circuit_version: int | None = None,
) -> Experiment:
    if not can_stay_encoded(protocol):
        raise InputError(
            f"the gates of {protocol.name} do not keep a code space, or are not CCZs. Only a CODE "
            "or a protocol over GF(8) can keep its outputs encoded."
        )
    settings: dict[str, Any] = {"noise": "circuit", "p": _ANY_RATE, "rounds": 1, "idle_ratio": 0}
    code = protocol._code or three_copies(protocol)
    # Single codes, products and GF(8) protocols get the same extraction, whatever their defaults.
    if extraction is None and (code.decoded_as or not protocol._code):
        extraction = "ancilla"
    if not protocol._code:
        if circuit_version is not None:
            require_integer("the circuit version", circuit_version, 1, CIRCUIT_VERSION)
        # Version 2 would give it the circuit of a sparse code, whose checks are light.
        circuit_version = 1
    settings |= {"extraction": extraction, "circuit_version": circuit_version}
    return Experiment(code, "factory", postselect=postselect, **settings)


def sample_encoded(
    protocol: ProtocolLike,
    p: float,
    shots: int,
    *,
    postselect: str | int = "none",
    extraction: str | None = None,
    circuit_version: int | None = None,
    seed: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Encoded:
    """Measure how a code's distillation fares under noisy Cliffords, if its output stays encoded.

    An attempt prepares the code with noise, spends the inputs on the gate, and measures all the
    checks once with noise. A perfect round then judges it, and never discards.

    Args:
        protocol: A code with a CCZ gate, a protocol over GF(8), or the name of either.
        p: The chance that each input state is faulty.
        shots: The most attempts with each pair of numbers of faults. More faults get fewer.
        postselect: `none`, `all` or a number of faults, as for an `Experiment`.
        extraction: How the checks are measured, as for an `Experiment`. An attempt in which a
            verified state fails its test is not accepted, though only that state need be made anew.
        circuit_version: As for an `Experiment`. A protocol over GF(8) always has version 1.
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
    experiment = encoded_experiment(protocol, postselect, extraction, circuit_version)
    factory, numbers = Factory(protocol, experiment, shots, seed), list(_numbers_of_faults(p))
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
    copies = 1 if protocol._code else COPIES
    operations = round(factory.rates.sum() / copies)
    return Encoded(protocol.name, p, len(factory.gates) // copies, operations, shares, copies)
