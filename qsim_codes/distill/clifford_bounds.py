"""Upper bounds on the harm that Clifford faults do. docs/distillation.md gives the argument."""

import functools
import math

import numpy as np

from qsim_codes.distill.analysis import analysis
from qsim_codes.distill.bounds import Floats
from qsim_codes.distill.fault_count import Count
from qsim_codes.distill.fault_effects import Harm
from qsim_codes.distill.fault_sweep import swept_harm
from qsim_codes.distill.hiding import hidden_by_inputs
from qsim_codes.distill.layout import circuit_cost
from qsim_codes.distill.protocol import Protocol, Weights
from qsim_codes.errors import InputError

# The most operations whose pairs of faults are counted, without correction and with it.
MAX_PAIRED, MAX_DECODED = 200_000, 40_000
# The same for single faults without correction, in a circuit that cannot be swept.
MAX_LISTED = 4_000_000


@functools.lru_cache(maxsize=256)
def counted_harm(protocol: Protocol, correct: int) -> Harm | None:
    """None if the circuit is too large, or if one faulty input may already do harm."""
    if analysis(protocol).distance - correct < 2:
        return None
    operations = circuit_cost(protocol).operations
    try:
        is_small = operations <= (MAX_DECODED if correct else MAX_PAIRED)
        if not is_small and (harm := swept_harm(protocol, correct)):
            return harm
        if operations > (MAX_DECODED if correct else MAX_LISTED):
            return None
        return Count(protocol, correct, paired=is_small).harm()
    except InputError:  # Its table of corrections is too large.
        return None


def crude_error(protocol: Protocol, rate: float, acceptance: Floats) -> Floats:
    """What Cliffords add to the error if every fault does harm. `acceptance` is without them."""
    log_clean = circuit_cost(protocol).operations * math.log1p(-rate)
    return np.minimum(math.expm1(min(-log_clean, 50)) / np.maximum(acceptance, 1e-200), 1)


def added_errors(
    protocol: Protocol, correct: int, rate: float, p: Floats, weights: Weights, acceptance: Floats
) -> tuple[Floats, Floats]:
    """Bounds on what Cliffords add to the chance that any output is wrong, and that one is."""
    crude = crude_error(protocol, rate, acceptance)
    operations = circuit_cost(protocol).operations
    if operations * rate > 20 or (harm := counted_harm(protocol, correct)) is None:
        return crude, crude
    odds, acceptance = rate / (1 - rate), np.maximum(acceptance, 1e-200)
    # Chances are in units of that of no Clifford fault.
    faulty = math.expm1(-operations * math.log1p(-rate))
    many = 1 + faulty
    hidden = hidden_by_inputs(protocol, correct, p, weights) * faulty
    several = (
        harm.pairs * (odds**2 if harm.triples else rate**2 * many) + harm.triples * rate**3 * many
    )
    # With no correction, a fault that fires no check is accepted just when the inputs are.
    single = odds / acceptance if correct else odds
    to_any, to_each = (
        np.minimum(count * single + (hidden + several) / acceptance, crude)
        for count in (harm.to_any, harm.to_each)
    )
    return to_any, to_each
