"""What one round takes, and a whole factory: gates, time, qubits, and their product."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from qsim_codes.circuits.experiment import Experiment, require_experiment
from qsim_codes.circuits.extraction.base import RoundCircuit
from qsim_codes.circuits.extraction.steane import Wave
from qsim_codes.circuits.faults.acceptance import verified_state
from qsim_codes.circuits.layers import depth_of
from qsim_codes.circuits.operations import with_ancillas
from qsim_codes.circuits.steps import ApplyGate, Correct
from qsim_codes.codes.base import BASES

# Fewer rounds are drawn where nearly every ancilla is rejected, to keep within so many faults.
_MOST_ROUNDS, _LEAST_ROUNDS, _FAULTS_DRAWN = 2000, 5, 3e7


def _estimate(values: np.ndarray) -> list[float]:
    """The mean, and its 95% interval."""
    from scipy.special import stdtrit  # Slow to import.

    margin = stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / math.sqrt(len(values))
    return [float(values.mean() + sign * margin) for sign in (0, -1, 1)]


def _with_retries(waves: Sequence[Wave], volume: int, waiting: int) -> dict[str, Any]:
    """`waiting` is the number of qubits that a wave's slowest line holds up, if any."""
    rng, lines = np.random.default_rng(0), sum(len(wave.lines) for wave in waves)
    by_wave = [[verified_state(line.state, wave.noise) for line in wave.lines] for wave in waves]
    work = sum(state.work for states in by_wave for state in states)
    rounds = int(np.clip(_FAULTS_DRAWN / work, _LEAST_ROUNDS, _MOST_ROUNDS))
    attempts, volumes = np.zeros(rounds), np.full(rounds, float(volume))
    for wave, states in zip(waves, by_wave, strict=True):
        retries = np.array([state.draw(rounds, rng)[2] - 1 for state in states])
        attempts += retries.sum(axis=0) + len(states)
        if waiting:
            volumes += retries.max(axis=0) * -wave.timeline.span.start * waiting
        else:
            volumes += np.array([state.volume for state in states]) @ retries
    mean, least, most = _estimate(attempts)
    if most == lines:  # No ancilla was rejected, which gives only a limit.
        most += 3 / rounds
    value, low, high = map(round, _estimate(volumes))
    return {
        "acceptance": lines / mean,
        "acceptance_interval": [lines / most, min(lines / least, 1.0)],
        "volume": value,
        "volume_interval": [low, high],
    }


def _space_and_time(circuit: RoundCircuit, limit: int | None) -> dict[str, Any]:
    data, layers = len(circuit.round.data), circuit.layers
    depth = depth_of(layers)
    qubits = data + circuit.ancillas
    cost: dict[str, Any] = {"depth": depth, "ancillas": circuit.ancillas, "volume": qubits * depth}
    if works_ahead := circuit.extraction.is_transversal and not limit:
        cost["volume"] = circuit.volume_in_use
    if circuit.verified:
        cost |= _with_retries(circuit.verified, cost["volume"], 0 if works_ahead else qubits)
    return cost | {"qubits": -(-cost["volume"] // depth) if works_ahead else qubits}


def round_cost(experiment: Experiment) -> dict[str, Any]:
    """What one round takes when its checks are measured with ancillas.

    Args:
        experiment: It gives the code, the number of blocks, the redundancy, the extraction, and
            for verified ancillas the noise.

    Returns:
        JSON values: the number and the weights of the checks, and the CNOTs, measurements and
        ancillas of the written circuit. `depth` counts the layers that the data spends, `qubits` is
        how many it takes to keep that pace, and `volume` is in qubit-layers. With verified
        ancillas, the last two count the rejected ones, and `acceptance` is the share of attempts
        that pass. It and `volume` are then estimates, and each has a 95% `_interval`.

    Examples:
        >>> round_cost(Experiment("cube", "memory-z", redundancy=0))["cnots"]
        24
    """
    require_experiment(experiment)
    circuit = with_ancillas(experiment).round_circuit()
    weights = {
        basis: np.concatenate([np.diff(c.operators.indptr) for c in circuit.round.checks[basis]])
        for basis in BASES
    }
    return {
        "redundancy": experiment.line_redundancy,
        "checks": {basis: len(w) for basis, w in weights.items()},
        "max_check_weight": {basis: int(w.max(initial=0)) for basis, w in weights.items()},
        "mean_check_weight": {
            b: round(int(w.sum()) / max(len(w), 1), 1) for b, w in weights.items()
        },
        "cnots": sum(layer.cnots for layer in circuit.layers),
        "measurements": circuit.measurements,
        **_space_and_time(circuit, experiment.max_ancillas),
    }


def factory_cost(experiment: Experiment) -> dict[str, Any]:
    """What one attempt of a factory takes, from its first reset to its last noisy round.

    For the cost of an accepted CCZ, which depends on the acceptance, see `ccz_cost`.

    Args:
        experiment: A `factory`. Checks that its noise model measures directly get ancillas.

    Returns:
        JSON values. `layers` is the time that an attempt takes, and `qubits` how many it holds;
        if ancillas are prepared ahead, that is the mean number in use. `volume` is in
        qubit-layers. It counts each qubit while it is in use, or all the time with `max_ancillas`.
        It includes the verified states that were rejected, and is then an estimate, with the 95%
        interval `volume_interval`.
        `logical_ccz` is the number of disjoint CCZs that an accepted attempt gives.

    Examples:
        >>> cost = factory_cost(Experiment("toric3d:size=3", "factory"))
        >>> cost["qubits"], cost["layers"], cost["volume"]
        (567, 20, 9072)
    """
    require_experiment(experiment)
    experiment = with_ancillas(experiment)
    preparation, circuit = experiment.preparation(), experiment.round_circuit()
    steps, code, data = experiment.steps, circuit.round.code, len(circuit.round.data)
    opening = preparation.layers()
    on_data = steps.count(Correct()) + experiment.measures_input
    on_data += code.gate.depth * (ApplyGate() in steps)
    layers = depth_of(opening) + on_data + steps.rounds * depth_of(circuit.layers)
    qubits = max(data + circuit.ancillas, *(layer.live for layer in opening))
    volume = np.full(3, qubits * layers)
    works_ahead = circuit.extraction.is_transversal and not experiment.max_ancillas
    if not experiment.max_ancillas:
        volume[:] = preparation.volume_in_use() + on_data * data
        volume += steps.rounds * circuit.volume_in_use
    waiting = qubits * bool(experiment.max_ancillas)
    for waves, times in (
        (preparation.verified, preparation.rounds),
        (circuit.verified, steps.rounds),
    ):
        if waves:
            retries = _with_retries(waves, 0, waiting)
            volume += times * np.maximum([retries["volume"], *retries["volume_interval"]], 0)
    value, low, high = volume.tolist()
    return {
        "qubits": -(-value // layers) if works_ahead else qubits,
        "layers": layers,
        "volume": value,
        "volume_interval": [low, high],
        "logical_ccz": code.logical_ccz,
    }
