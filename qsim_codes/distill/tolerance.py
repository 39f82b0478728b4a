"""The highest Clifford error rate at which a protocol still reaches a target."""

import functools
from collections.abc import Callable

from qsim_codes.distill.catalog import ProtocolLike, load_protocol
from qsim_codes.distill.planner import require_target
from qsim_codes.distill.rates import Bounds, distill

_HALVINGS = 20


def highest_rates(error: Callable[[float], Bounds], target: float) -> Bounds:
    """The highest rates at which the upper and the lower end of `error` are within the target.

    Rates are tried upwards, as far as 0.5. One is 0 if even 1e-12 times the target is too much.
    """
    error, target = functools.cache(error), require_target(target)

    def bracket(end: int) -> Bounds:
        low, high = 0.0, target * 1e-12
        while error(high)[end] <= target:
            if high == 0.5:
                return high, high
            low, high = high, min(10 * high, 0.5)
        for _ in range(_HALVINGS if low else 0):
            middle = (low * high) ** 0.5
            low, high = (middle, high) if error(middle)[end] <= target else (low, middle)
        return low, high if low else 0.0

    return bracket(1)[0], bracket(0)[1]


def clifford_tolerance(
    protocol: ProtocolLike, p: float, target: float, *, correct: int = 0
) -> Bounds:
    """Find how often Cliffords may fail, if the outputs are decoded to single logical qubits.

    For outputs that stay encoded, see `sample_encoded`.

    Args:
        protocol: A protocol, a code with a CCZ gate, or the name of either.
        p: The chance that each input state is faulty.
        target: The chance that any output of an accepted attempt may be wrong.
        correct: As for `distill`.

    Returns:
        Proven bounds on the highest Clifford error rate that reaches the target. The lower one is
        0 if no rate is proven to.

    Examples:
        >>> low, high = clifford_tolerance("21-to-3", 1e-6, 1e-12)
        >>> f"{low:.1e} to {high:.1e}"
        '1.9e-14 to 6.2e-14'
    """
    protocol = load_protocol(protocol)
    return highest_rates(
        lambda rate: distill(protocol, p, correct=correct, clifford_error=rate).error_bounds, target
    )
