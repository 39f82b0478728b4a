"""The fewest faults in a round of checks that make a logical error and fire no detector."""

import warnings
from collections.abc import Iterable

import numpy as np
import scipy.sparse
import stim

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.circuits.experiment import Experiment, require_experiment
from qsim_codes.circuits.extraction.interleaved import Interleaved
from qsim_codes.circuits.faults.effects import faults_of
from qsim_codes.circuits.noise import Noise
from qsim_codes.circuits.operations import with_ancillas
from qsim_codes.codes.base import BASES, Basis, Distance, other_basis
from qsim_codes.codes.bounds.bit_search import narrow_bits
from qsim_codes.codes.bounds.bracket import Bracket
from qsim_codes.codes.faults import error_lines, row_classes
from qsim_codes.errors import InputWarning

_EVERY_FAULT = Noise(data_each_round=0.01, outcome=0.01, reset=0.01, two_qubit=0.01)
_WORK = 2e9


def _shortest_cycle(detectors: Sparse, logicals: Sparse) -> int | None:
    """The fewest among the faults with two detectors at most, which Stim finds exactly."""
    edges = np.flatnonzero(np.diff(detectors.indptr) <= 2)
    lines = error_lines(np.full(len(edges), 0.1), detectors[edges], logicals[edges])
    try:
        return len(stim.DetectorErrorModel("\n".join(lines)).shortest_graphlike_error())
    except ValueError:
        return None


def _fewest(detectors: Sparse, logicals: Sparse, low: int = 1) -> tuple[int, int]:
    """Bounds on the fewest rows whose sum has no detector and some logical."""
    distinct = np.unique(row_classes(detectors, logicals), return_index=True)[1]
    detectors, logicals = detectors[distinct], logicals[distinct]
    high = _shortest_cycle(detectors, logicals) or len(distinct)
    if np.diff(detectors.indptr).max(initial=0) <= 2 or high <= low:
        return high, high
    bracket = Bracket((np.arange(len(distinct)) < high).astype(np.int64), low)
    narrow_bits(Sparse(detectors.T), Sparse(logicals.T), bracket, _WORK, np.random.default_rng(0))
    return min(bracket.low, bracket.high), bracket.high


def _bounds(experiment: Experiment, error: Basis) -> list[tuple[int, int, int]]:
    """For each block, both bounds, and then the weight of the code's lightest known logical."""
    circuit, basis = experiment.round_circuit(), other_basis(error)
    round_, found, first = circuit.round, [], 0
    faults = faults_of(stim.Circuit("".join(circuit.text(_EVERY_FAULT))), circuit, basis)
    for h, (block, checks) in enumerate(zip(round_.blocks, round_.checks[basis], strict=True)):
        outcomes = faults.outcomes[:, first : (first := first + checks.operators.shape[0])]
        if block in round_.blocks[:h]:
            continue
        stabilizers, logicals = (
            Sparse(m.T) for m in (block.stabilizers(basis), block.logicals(basis))
        )
        lightest = int(np.diff(block.logicals(error).indptr).min())
        lightest = min(lightest, _fewest(stabilizers, logicals)[1])
        errors = faults.errors[:, round_.qubits[h]]
        left, flipped = gf2.sparse(errors @ stabilizers), gf2.sparse(errors @ logicals)
        # However many rounds they are in, the errors of the faults must add up to a logical one.
        low = _fewest(left, flipped)[0]
        now = gf2.sparse(outcomes @ gf2.stack([checks.stabilizers, checks.relations]).T)
        later = gf2.sparse(now[:, : left.shape[1]] + left)
        high = _fewest(Sparse(scipy.sparse.hstack([now, later])), flipped, low)[1]
        found.append((low, min(high, lightest), lightest))
    return found


def circuit_distance(experiment: Experiment) -> Distance:
    """Bounds on the fewest faults that make a logical error and fire no detector.

    They hold for any number of rounds of checks, measured with ancillas. Faults in the gate are
    not counted. The upper bound is the size of a set of faults that a short search found.

    Args:
        experiment: It gives the code, the blocks, the redundancy and the extraction.

    Returns:
        The bounds for X errors and for Z errors, on the weakest block.

    Examples:
        >>> print(circuit_distance(Experiment("cube", "memory-z", redundancy=0)))
        X 1, Z 1
    """
    require_experiment(experiment)

    def weakest(error: Basis) -> tuple[int, int]:
        lows, highs, _ = zip(*_bounds(with_ancillas(experiment), error), strict=True)
        return min(lows), min(highs)

    return Distance(*map(weakest, BASES))


def _advice(experiment: Experiment) -> str:
    if experiment.max_ancillas:
        return "Try --extraction interleaved, without --max-ancillas."
    if not isinstance(experiment.extractor, Interleaved):
        return "Try --extraction interleaved."
    if any(block.schedule is not None for block in experiment.blocks()):
        return "The search may do better than the code's own schedule: try leaving that out."
    return "The search found no better order of CNOTs. A css: code takes yours as schedule=FILE."


def _weakness(experiment: Experiment) -> str | None:
    errors = [other_basis(basis) for basis in experiment.steps.bases]
    _, highs, weights = zip(
        *(b for error in errors for b in _bounds(experiment, error)), strict=True
    )
    if min(highs) >= min(weights):
        return None
    return (
        f"the circuit's distance is at most {min(highs)}, below the code's: the lightest known "
        f"logical {' or '.join(error.upper() for error in errors)} error of "
        f"{experiment.load_code().description} has weight {min(weights)}. {_advice(experiment)}"
    )


def warn_of_weak_circuits(experiments: Iterable[Experiment]) -> None:
    """Warn once for each circuit of a sparse code that has less distance than the code."""
    keys = "code", "code_digest", "redundancy", "circuit_version", "extraction", "max_ancillas"
    circuits = {
        (experiment.steps.bases, *map(experiment.metadata().get, keys)): experiment
        for experiment in experiments
        if experiment.load_code().is_sparse and experiment.faults().two_qubit
    }
    for message in filter(None, map(_weakness, circuits.values())):
        warnings.warn(message, InputWarning, stacklevel=3)
