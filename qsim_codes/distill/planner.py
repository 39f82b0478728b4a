"""The search for chains of protocols that reach a target error.

The outputs of one block are correlated. So a block takes its inputs from different blocks of the
level before, with no ancestor in common, and they are independent. Each is twirled by a random
Clifford symmetry of the state, which spreads its faults evenly over the Z patterns. The bound on a
level then needs only a bound on each input's error.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qsim_codes.distill.analysis import analysis
from qsim_codes.distill.bounds import Floats
from qsim_codes.distill.catalog import ProtocolLike, load_protocol
from qsim_codes.distill.certain_faults import miscorrected_faults, unseen_faults
from qsim_codes.distill.chains import Chain, Level, undominated
from qsim_codes.distill.circuit import require_clifford_error
from qsim_codes.distill.clifford_bounds import added_errors, crude_error
from qsim_codes.distill.hiding import hidden_by_inputs
from qsim_codes.distill.layout import circuit_cost
from qsim_codes.distill.protocol import WIDTH, Protocol, pattern_weights
from qsim_codes.errors import (
    InputError,
    require_integer,
    require_name,
    require_probability,
)

MIN_TARGET = 1e-100
MAX_LEVELS = 8
MAX_PLAN_SHOTS = 100_000

_PUNCTURES = {
    8: (1, 2),
    16: (1, 2, 3, 4),
    32: (3, 5, 7, 8, 9, 10),
    64: (8, 12, 14, 16, 18, 19, 20),
    128: (24, 30, 34, 37, 40, 42),
    256: (56, 60, 63, 66, 69, 72, 77, 81),
}
_PUNCTURED_PRODUCTS = ((8, "2"), (32, "9"), (32, "8/9"), (32, "9/10"), (32, "5/10"))
DEFAULT_PROTOCOLS = (
    *("15-to-1", "8t-to-ccz", "8-to-2", "9-to-1", "16-to-2", "21-to-3", "64-to-8"),
    *(f"bravyi-haah:k={k}" for k in (2, 4, 6, 10, 14, 20, 30, 40, 60)),
    *(f"punctured-rs:q={q},k={k}" for q, punctures in _PUNCTURES.items() for k in punctures),
    *("qrs4", "rs4", "rs8", "rs16"),
    *(f"punctured-product:q={q},k={k}" for q, k in _PUNCTURED_PRODUCTS),
)

_CORRECTIONS = (0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 48, 64, 96, 128)
# A level that accepts less often than this is of no use, and its costs could overflow.
_MIN_ACCEPTANCE = 1e-30
# Operations in a twirl: an affine map of the state's qubits, and the phases that undo it.
_TWIRL = {"t": 1, "ccz": 15}
_TWIRL_TWO_QUBIT = {"t": 0, "ccz": 9}


@dataclass(frozen=True)
class Plan:
    """What `plan_distillation` found.

    Args:
        p: The error of each raw input state.
        target: The error that was asked for.
        source: The kind of state that goes in, `t` or `ccz`.
        clifford_error: The chance of a fault in each Clifford operation.
        chains: The chains that reach the target, from the fewest inputs to the least volume. None
            beats another in both.
        frontier: Those, and the chains that are cheaper because they stop short of the target.

    Examples:
        >>> plan_distillation(1e-3, 1e-5, protocols=["8-to-2"])
        <Plan from 0.001 to 1e-05:
          <Chain 8-to-2: error at most 4e-06, 4.03 inputs an output>>
    """

    p: float
    target: float
    source: str
    clifford_error: float
    chains: tuple[Chain, ...]
    frontier: tuple[Chain, ...]

    def __repr__(self) -> str:
        listed = "".join(f"\n  {chain!r}" for chain in self.chains)
        return f"<Plan from {self.p:g} to {self.target:g}:{listed}>"


class UnreachableTarget(InputError):
    """Raised when no chain is proven to reach the target. The message says why.

    Examples:
        >>> try:
        ...     plan_distillation(1e-3, 1e-9, protocols=["15-to-1"])
        ... except UnreachableTarget as error:
        ...     print(error)
        none of the protocols turns CCZ states into CCZ states
    """


def require_target(target: float) -> float:
    if require_probability("the target", target) < MIN_TARGET:
        raise InputError(f"the target must be at least {MIN_TARGET:g}, not {target:g}")
    return float(target)


def _figures(chains: list[Chain]) -> Floats:
    rows = [(c.error, c.inputs_per_output, c.volume_per_output, c.gates_per_output) for c in chains]
    return np.reshape(rows, (-1, 4)).T


class _Settings(NamedTuple):
    target: float
    clifford_error: float
    shots: int


def _costs(protocol: Protocol, fed: Floats) -> Floats:
    """The inputs, volume and gates for each output of one more level, if it always accepts."""
    cost = circuit_cost(protocol)
    own = np.array([0, cost.volume, cost.two_qubit_gates])[:, None]
    return (protocol.inputs * fed[1:] + own) / protocol.outputs


def _is_beaten(costs: Floats, done: Floats) -> NDArray[np.bool_]:
    return ((done[1, :, None] <= costs[0]) & (done[2, :, None] <= costs[1])).any(axis=0)


def _feed(protocol: Protocol, correct: int, fed: Floats, done: Floats, given: _Settings) -> Floats:
    """The figures of some chains after one more level, and that level's acceptance.

    A chain that a finished one beats in both costs gets the error 1.
    """
    cost, rate = circuit_cost(protocol), given.clifford_error
    perfect, accepted = analysis(protocol).ceiling(correct, fed[0], given.shots)
    clean = math.exp(cost.operations * math.log1p(-rate))
    acceptance = np.maximum(accepted * clean, _MIN_ACCEPTANCE / 2)
    costs = _costs(protocol, fed) / acceptance
    beaten = _is_beaten(costs, done)
    error = perfect + crude_error(protocol, rate, accepted)
    # To count the harmful Clifford faults takes time, so it is done only where it may decide.
    if (is_close := (error > given.target) & (perfect < given.target) & ~beaten).any():
        is_close &= perfect + rate * unseen_faults(protocol)[1] <= given.target
    weights = pattern_weights(protocol, None)
    if correct and is_close.any():
        hidden = hidden_by_inputs(protocol, correct, fed[0], weights) * cost.operations * rate
        is_close &= perfect + hidden / np.maximum(accepted, _MIN_ACCEPTANCE) <= given.target
    if correct and is_close.any():
        is_close &= perfect + rate * miscorrected_faults(protocol)[1] <= given.target
    if is_close.any():
        error = perfect + added_errors(protocol, correct, rate, fed[0], weights, accepted)[1]
    return np.vstack([np.where(beaten, 1, error), costs, acceptance])


def _twirled(chains: list[Chain], clifford_error: float) -> Floats:
    figures, state = _figures(chains), chains[0].state
    if chains[0].levels:
        steps = _TWIRL[state]
        added = steps * clifford_error, 0, steps * WIDTH[state], _TWIRL_TWO_QUBIT[state]
        figures += np.array(added)[:, None]
    figures[0] = np.minimum(figures[0], 1)
    return figures


def _extend(
    protocol: Protocol, parents: list[Chain], done: Floats, given: _Settings
) -> list[Chain]:
    """The chains that this protocol makes of `parents`, less those that are sure to lose."""
    known, fed = analysis(protocol), _twirled(parents, given.clifford_error)
    chains = []
    # A chain that would lose even if every attempt were accepted is not tried.
    best_yield = _is_beaten(_costs(protocol, fed), done).astype(np.float64)
    most = (known.distance - 1) // 2 if given.shots else known.guarantee
    for correct in (t for t in _CORRECTIONS if t <= most):
        # Once nearly all is accepted, to correct more only raises the error.
        if not len(open_ := np.flatnonzero(best_yield < 0.999)):
            break
        figures = _feed(protocol, correct, fed[:, open_], done, given)
        error, acceptance = figures[0], figures[-1]
        best_yield[open_] = acceptance
        # A change of state may be worth a higher error.
        limit = fed[0, open_] if protocol.input_state == protocol.output_state else 0.5
        useful = (error < limit) & (acceptance >= _MIN_ACCEPTANCE)
        for parent, row in zip(open_[useful], figures.T[useful].tolist(), strict=True):
            sizes = protocol.inputs, protocol.outputs, known.distance
            levels = (
                *parents[parent].levels,
                Level(protocol.name, correct, *sizes, row[4], row[0]),
            )
            chains.append(Chain(levels, protocol.output_state, *row[:4]))
    return chains


def _pruned(chains: list[Chain], floor: float) -> list[Chain]:
    """Every bound rises with the figures fed in, so a chain that loses in all three never wins."""
    points = ((max(c.error, floor), c.inputs_per_output, c.volume_per_output) for c in chains)
    return [chains[position] for position in undominated(points)]


def _why_not(plan: Plan, protocols: list[Protocol], stalled: bool) -> str:
    rate = plan.clifford_error
    distilled = [chain for chain in plan.frontier if chain.levels]
    if not distilled:
        noise = f" with Cliffords that fail at {rate:g}" if rate else ""
        return f"none of the protocols is proven to improve on inputs at p = {plan.p:g}{noise}"
    best = min(distilled, key=lambda chain: chain.error)
    last = next(protocol for protocol in protocols if protocol.name == best.levels[-1].protocol)
    operations = circuit_cost(last).operations
    if 2 * operations * rate > best.error:
        advice = (
            f"Its last level has {operations:,} Clifford operations that fail at {rate:g}, and "
            "nothing checks its outputs: lower the Clifford error rate"
        )
    else:
        advice = "No protocol improves on that" if stalled else "Allow more levels"
    return f"the best bound is {best.error:.2e}, from {best}. {advice}"


def _usable(names: Iterable[ProtocolLike], source: str, state: str) -> list[Protocol]:
    kinds = {(source, source), (source, state), (state, state)}
    protocols = [p for p in map(load_protocol, names) if (p.input_state, p.output_state) in kinds]
    if not any((p.input_state, p.output_state) == (source, state) for p in protocols):
        raise UnreachableTarget(
            f"none of the protocols turns {source.upper()} states into {state.upper()} states"
        )
    # The cheapest go first, so that a costly one is often beaten before it is analysed.
    return sorted(dict.fromkeys(protocols), key=lambda p: circuit_cost(p).volume / p.outputs)


def plan_distillation(
    p: float,
    target: float,
    *,
    protocols: Iterable[ProtocolLike] | None = None,
    source: str = "ccz",
    state: str = "ccz",
    clifford_error: float = 0.0,
    max_levels: int = 5,
    shots: int = 0,
) -> Plan:
    """Find the cheapest chains of protocols that are proven to reach a target error.

    Args:
        p: The error of each raw input state.
        target: The error that each output may have.
        protocols: What a level may run; by default `DEFAULT_PROTOCOLS`.
        source: The kind of state that goes in, `t` or `ccz`.
        state: The kind of state that comes out.
        clifford_error: The chance of a fault in each Clifford operation, at every level.
        max_levels: The most levels in a chain, up to 8.
        shots: If not 0, a level may correct more than its decoder is proven to. Its acceptance is
            then measured, with this many seeded attempts for each such number of faulty inputs, and
            counted at the lower end of each 95% interval.

    Returns:
        The chains that reach the target, and the cheaper ones that stop short of it.

    Raises:
        UnreachableTarget: If no chain is proven to reach the target.

    Examples:
        >>> plan = plan_distillation(1e-3, 1e-12, protocols=["8-to-2", "9-to-1"])
        >>> print(plan.chains[0], round(plan.chains[0].inputs_per_output, 1))
        8-to-2 > 9-to-1 36.3
    """
    p, clifford_error = require_probability("p", p), require_clifford_error(clifford_error)
    target = require_target(target)
    max_levels = require_integer("the number of levels", max_levels, 1, MAX_LEVELS)
    shots = require_integer("the number of shots", shots, 0, MAX_PLAN_SHOTS)
    source, state = (require_name("magic state", kind, WIDTH) for kind in (source, state))
    names = [protocols] if isinstance(protocols, str) else protocols
    usable = _usable(DEFAULT_PROTOCOLS if names is None else names, source, state)

    given = _Settings(target, clifford_error, shots)

    def reached(chain: Chain) -> bool:
        return chain.state == state and chain.error <= target

    found: dict[str, list[Chain]] = {kind: [] for kind in WIDTH}
    found[source] = newest = [Chain((), source, p, 1.0, 0.0, 0.0)]
    for depth in range(1, max_levels + 1):
        grown: list[Chain] = []
        done = _pruned([chain for chain in found[state] if reached(chain)], target)
        for protocol in usable:
            if parents := [c for c in newest if c.state == protocol.input_state and not reached(c)]:
                longer = _extend(protocol, parents, _figures(done), given)
                done = _pruned(done + [chain for chain in longer if reached(chain)], target)
                grown += longer
        for kind in found:
            alike = found[kind] + [chain for chain in grown if chain.state == kind]
            found[kind] = _pruned(alike, target if kind == state else 0)
        newest = [chain for kind in found for chain in found[kind] if len(chain.levels) == depth]

    chains = sorted(filter(reached, found[state]), key=lambda chain: chain.inputs_per_output)
    plan = Plan(p, target, source, clifford_error, tuple(chains), tuple(found[state]))
    if not chains:
        reason = _why_not(plan, usable, stalled=not newest)
        raise UnreachableTarget(f"no chain is proven to reach {target:g}: {reason}.")
    return plan
