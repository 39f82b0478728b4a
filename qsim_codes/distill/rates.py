"""A protocol's acceptance, output error and cost."""

import dataclasses
import itertools
import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from qsim_codes.distill.analysis import Range, Rates, analysis
from qsim_codes.distill.bounds import Floats, log_at_most
from qsim_codes.distill.catalog import ProtocolLike, load_protocol
from qsim_codes.distill.certain_faults import miscorrected_faults, unseen_faults
from qsim_codes.distill.circuit import require_clifford_error
from qsim_codes.distill.clifford_bounds import added_errors
from qsim_codes.distill.layout import Cost, circuit_cost
from qsim_codes.distill.protocol import Protocol, Weights, pattern_weights
from qsim_codes.errors import require_probability

Bounds = tuple[float, float]

# A threshold takes up to 36 steps to bracket, and 26 halvings to give eight digits.
_MOST_TRIALS = 62


@dataclass(frozen=True)
class Distillation:
    """What `distill` found. Errors are conditional on acceptance, and all bounds are proven.

    Args:
        protocol: The protocol's name.
        input_state: The kind of state that goes in, `t` or `ccz`.
        output_state: The kind of state that comes out.
        inputs: The number of states that one attempt takes.
        outputs: The number of states that it gives.
        p: The chance that each input is faulty.
        correct: How many faulty inputs are corrected.
        clifford_error: The chance of a fault in each other operation.
        distance: The fewest faulty inputs that do unseen harm, or a lower bound on that.
        distance_is_exact: Whether `distance` is more than a bound.
        gamma: The yield exponent log(inputs/outputs) / log(distance), or None at distance 1.
        acceptance: The chance that an attempt is accepted, or a lower bound on it.
        acceptance_bounds: A lower and an upper bound on that chance.
        error: The chance that any output is wrong, or None if it is only bounded.
        error_bounds: A lower and an upper bound on that chance.
        output_error: The chance that one given output is wrong, for the worst of them, or None if
            it is only bounded.
        output_error_bounds: A lower and an upper bound on that chance.
        method: How the figures were obtained.

    Examples:
        >>> distill("15-to-1", 0.01)
        <Distillation 15-to-1 at p = 0.01: acceptance 0.86, error 3.61e-05 an output>
    """

    protocol: str
    input_state: str
    output_state: str
    inputs: int
    outputs: int
    p: float
    correct: int
    clifford_error: float
    distance: int
    distance_is_exact: bool
    gamma: float | None
    acceptance: float
    acceptance_bounds: Bounds
    error: float | None
    error_bounds: Bounds
    output_error: float | None
    output_error_bounds: Bounds
    method: str

    @property
    def inputs_per_output(self) -> float:
        """The expected inputs for each accepted output: an upper bound if acceptance is bounded."""
        return self.inputs / self.outputs / self.acceptance if self.acceptance else math.inf

    def volume_per_output(self, cost: Cost) -> float:
        """The space and time that each accepted output takes.

        Args:
            cost: The protocol's `protocol_cost`.

        Returns:
            The expected number of qubits times layers.
        """
        return cost.volume * self.inputs_per_output / self.inputs

    def as_dict(self) -> dict[str, Any]:
        """The result as plain JSON values."""
        return dataclasses.asdict(self)

    def __repr__(self) -> str:
        acceptance, error = (
            " to ".join(dict.fromkeys(f"{bound:.3g}" for bound in bounds))
            for bounds in (self.acceptance_bounds, self.output_error_bounds)
        )
        figures = f"acceptance {acceptance}, error {error} an output"
        return f"<Distillation {self.protocol} at p = {self.p:g}: {figures}>"


def _floats(exact: Range) -> tuple[float | None, Bounds]:
    """The value, if it is known and a float can hold it, and its bounds."""
    low, high = map(float, exact)
    if exact[1] and high < sys.float_info.min:
        return None, (0.0, sys.float_info.min)
    if exact[0] == exact[1] and (isinstance(exact[0], Fraction) or high in (0, 1)):
        return low, (low, high)
    return None, (math.nextafter(low, 0), math.nextafter(high, 1))


def _with_noisy_cliffords(
    protocol: Protocol, perfect: Rates, rate: float, p: float, weights: Weights, correct: int
) -> Rates:
    """Above, the Clifford faults that may pass and do harm. Below, those that are sure to."""
    log_clean = circuit_cost(protocol).operations * math.log1p(-rate)
    clean, faulty = math.exp(log_clean), -math.expm1(log_clean)
    low, high = (clean * float(value) for value in perfect.acceptance)
    slack = 1e-12

    acceptance = np.array([float(perfect.acceptance[0])])
    added = added_errors(protocol, correct, rate, np.array([p]), weights, acceptance)

    def widened(error: Range, certain: float, possible: Floats) -> Range:
        least = (float(error[0]) + rate * certain * (1 - float(error[1]))) * low / (low + faulty)
        most = float(error[1]) + float(possible[0])
        return least * (1 - slack), min(most * (1 + slack), 1.0)

    to_any, to_each = unseen_faults(protocol)
    # The worst output need not be the one with most faults, so each term bounds it alone.
    by_inputs, by_cliffords = perfect.each_output, (0.0, perfect.each_output[1])
    each = max(widened(by_inputs, 0, added[1]), widened(by_cliffords, to_each, added[1]))
    some = widened(perfect.any_output, to_any, added[0])
    accepted = min((high + faulty) * (1 + slack), 1.0)
    if room := min(correct, analysis(protocol).guarantee):
        # A fault that passes for a faulty input is accepted if the real ones leave room for it.
        fits = math.exp(log_at_most(protocol.inputs, room - 1, np.array([p]))[0])
        unit = rate * clean * fits / accepted * (1 - 1e-9)
        to_any, to_each = miscorrected_faults(protocol)
        some, each = (some[0] + unit * to_any, some[1]), (max(each[0], unit * to_each), each[1])
    return Rates(
        (low * (1 - slack), accepted),
        some,
        each,
        f"bounds on Clifford faults, added to the {perfect.method}",
    )


def distill(
    protocol: ProtocolLike,
    p: float,
    *,
    correct: int = 0,
    weights: Sequence[float] | None = None,
    clifford_error: float = 0.0,
) -> Distillation:
    """Work out how often a protocol accepts, and how often its outputs are then wrong.

    Args:
        protocol: A protocol, a code with a CCZ gate, or the name of either.
        p: The chance that each input state is faulty.
        correct: Accept a syndrome that this many faulty inputs, or fewer, explain, and undo them.
            A large Reed-Solomon code or product uses its own decoder, and counts qudits.
        weights: The odds of a CCZ input's seven faults: ZII, IZI, ZZI, IIZ, ZIZ, IZZ and ZZZ. By
            default they are equal.
        clifford_error: The chance of a fault in each other reset, gate and measurement.

    Returns:
        Exact rates if the protocol is small and its Cliffords are perfect, and otherwise proven
        bounds.

    Examples:
        >>> result = distill("15-to-1", 0.01)
        >>> f"{result.acceptance:.6f}", f"{result.error:.6e}", result.method
        ('0.860090', '3.608768e-05', 'exact weight enumerator')
    """
    protocol = load_protocol(protocol)
    p, clifford_error = require_probability("p", p), require_clifford_error(clifford_error)
    shares, known = pattern_weights(protocol, weights), analysis(protocol)
    correct = known.require_correctable(correct)
    rates = known.rates(p, shares, correct)
    if clifford_error:
        rates = _with_noisy_cliffords(protocol, rates, clifford_error, p, shares, correct)
    acceptance = _floats(rates.acceptance)[1]
    return Distillation(
        protocol.name,
        protocol.input_state,
        protocol.output_state,
        protocol.inputs,
        protocol.outputs,
        p,
        correct,
        clifford_error,
        known.distance,
        known.distance_is_exact,
        yield_exponent(protocol.inputs / protocol.outputs, known.distance),
        acceptance[0],
        acceptance,
        *_floats(rates.any_output),
        *_floats(rates.each_output),
        rates.method,
    )


def yield_exponent(ratio: float, order: int) -> float | None:
    """γ: to repeat a protocol until the error is ε takes about log(1/ε)^γ inputs an output."""
    return math.log(ratio) / math.log(order) if order > 1 else None


def protocol_cost(protocol: ProtocolLike) -> Cost:
    """Count what the circuit of `protocol_circuit` takes, without writing it.

    Args:
        protocol: A protocol, a code with a CCZ gate, or the name of either.

    Returns:
        The logical qubits, gates and depth of one attempt.

    Examples:
        >>> cost = protocol_cost("15-to-1")
        >>> cost.qubits, cost.two_qubit_gates, cost.depth
        (31, 54, 16)
    """
    return circuit_cost(load_protocol(protocol))


def harmful_errors(protocol: ProtocolLike) -> tuple[int, ...]:
    """Count the Z errors that pass every check and damage an output.

    Args:
        protocol: A protocol, a code with a CCZ gate, or the name of either.

    Returns:
        Entry w is the exact number of such errors on w inputs. For a large protocol the counts
        stop at the weight where they become too slow to find, and there may be none.

    Examples:
        >>> harmful_errors("15-to-1")[:6]
        (0, 0, 0, 35, 0, 168)
    """
    return analysis(load_protocol(protocol)).harmful


def threshold(
    protocol: ProtocolLike,
    *,
    correct: int = 0,
    weights: Sequence[float] | None = None,
    progress: Callable[[float], None] | None = None,
) -> float:
    """Find the input error at which a protocol's outputs stop being better than its inputs.

    Args:
        protocol: A protocol, a code with a CCZ gate, or the name of either.
        correct: Accept a syndrome that this many faulty inputs, or fewer, explain, and undo them.
            A large Reed-Solomon code or product uses its own decoder, and counts qudits.
        weights: The odds of a CCZ input's seven faults: ZII, IZI, ZZI, IIZ, ZIZ, IZZ and ZZZ. By
            default they are equal.
        progress: Called with about the share of the work that is done, after each trial.

    Returns:
        The first such error rate, or 0 if nothing is ever gained. Where the output error is only
        bounded, this is a lower bound.

    Examples:
        >>> round(threshold("15-to-1"), 6)
        0.14148
    """
    protocol = load_protocol(protocol)

    report, trials = progress or (lambda share: None), itertools.count(1)

    def gains(p: float) -> bool:
        result = distill(protocol, p, correct=correct, weights=weights)
        report(min(next(trials) / _MOST_TRIALS, 1))
        return result.output_error_bounds[1] < p

    low, high = 0.0, 1e-12
    while high < 1 and gains(high):
        low, high = high, min(float(f"{high * (10 if high < 1e-5 else 1.5):.2g}"), 1.0)
    while low and high - low > 1e-8 * high:
        middle = float(f"{(low + high) / 2:.10g}")  # Short decimals keep the fractions small.
        low, high = (middle, high) if gains(middle) else (low, middle)
    report(1)
    return low
