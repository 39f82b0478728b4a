"""Monte Carlo on a protocol's circuit, with no approximation of its non-Clifford gates.

Stim carries each shot's Pauli errors through the Clifford parts. Z errors commute with the gates.
X errors leave a Clifford phase, whose effect `gate_flips` draws.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import stim
from numpy.typing import NDArray

from qsim_codes.algebra.gf2 import Bits
from qsim_codes.circuits.text import instruction
from qsim_codes.distill.analysis import analysis
from qsim_codes.distill.catalog import ProtocolLike, load_protocol
from qsim_codes.distill.circuit import MAX_GATES, Parts, circuit_parts, require_clifford_error
from qsim_codes.distill.correction import InputFaults
from qsim_codes.distill.gate_flips import GateFlips, as_patterns, gate_phase, quadratic_form
from qsim_codes.distill.layout import circuit_cost
from qsim_codes.distill.protocol import Protocol, Weights, pattern_weights
from qsim_codes.errors import require_integer, require_probability
from qsim_codes.sampling.results.estimates import Estimate, binomial_estimate

MAX_SHOTS = 10**10
_BATCH_BITS = 1 << 25

_Ints = NDArray[np.int64]


@dataclass(frozen=True)
class Sampled:
    """The counts from `sample_protocol`.

    Args:
        shots: The number of attempts.
        accepted: The attempts that were accepted.
        errors: The accepted attempts in which any output was wrong.
        output_errors: For each output, the accepted attempts in which it was wrong.

    Examples:
        >>> Sampled(shots=100, accepted=80, errors=2, output_errors=(2,)).error.value
        0.025
    """

    shots: int
    accepted: int
    errors: int
    output_errors: tuple[int, ...]

    @property
    def acceptance(self) -> Estimate:
        """The share of attempts that were accepted, with its 95% Clopper-Pearson interval."""
        return binomial_estimate(self.accepted, self.shots)

    @property
    def error(self) -> Estimate:
        """The share of accepted attempts that were wrong, with its 95% interval."""
        return binomial_estimate(self.errors, self.accepted)


class _Sampler:
    def __init__(self, protocol: Protocol, parts: Parts, seed: int | None) -> None:
        self._parts, self._rng = parts, np.random.default_rng(seed)
        # The extra reset drops any X that a reused ancilla would carry into its input state.
        clean = instruction("R", parts.magic) + instruction("RX", parts.magic)
        self._before = stim.Circuit(parts.encoding + clean + parts.teleportation)
        self._after = stim.Circuit(parts.readout)
        self._gates = GateFlips(protocol, self._seed())
        self._outputs = np.arange(protocol.logicals.shape[0]).reshape(protocol.outputs, -1).T
        self.batch = max(256, min(_BATCH_BITS // self._before.num_qubits, 1 << 16))

    def _seed(self) -> int:
        return int(self._rng.integers(2**63))

    def _phase_flips(self, on_data: _Ints, on_outcomes: _Ints, on_outputs: _Ints) -> Bits:
        """The rows that one shot's X errors flip. Each argument has a pattern for each state."""
        width = self._gates.width
        sites = np.flatnonzero(on_data | on_outcomes)
        g, h, v = on_data[sites], on_outcomes[sites], np.arange(2**width)[:, None]
        m = self._rng.integers(2**width, size=len(sites))
        # The state that was teleported, then its correction, less the ideal gate.
        applied = gate_phase(v ^ m ^ h, width) + gate_phase(v ^ g, width)
        phases = applied - gate_phase(v ^ g ^ m, width) - gate_phase(v, width)
        form = self._gates.form(sites, phases)
        if len(hit := np.flatnonzero(on_outputs)):
            width = len(self._outputs)
            v = np.arange(2**width)[:, None]
            legs = (self._outputs[:, None, hit] == np.arange(len(form))[:, None]).astype(np.float32)
            phases = gate_phase(v, width) - gate_phase(v ^ on_outputs[hit], width)
            form += quadratic_form(legs, phases)
        return self._gates.x_outcomes(form)

    def flips(self, shots: int) -> Bits:
        """Shots × rows: the output qubits, then the checks."""
        data = self._parts.data
        frames = stim.FlipSimulator(
            batch_size=shots, disable_stabilizer_randomization=True, seed=self._seed()
        )
        frames.do(self._before)
        xs, _, outcomes, _, _ = frames.to_numpy(output_xs=True, output_measure_flips=True)
        frames.do(self._after)
        _, zs, _, detectors, _ = frames.to_numpy(output_zs=True, output_detector_flips=True)
        flipped = np.vstack([zs[: self._outputs.size], detectors]).T.astype(np.uint8)
        groups = xs[data], outcomes[-data.size :].reshape(*data.shape, -1), xs[self._outputs]
        for shot in np.flatnonzero(np.any([bits.any(axis=(0, 1)) for bits in groups], axis=0)):
            flipped[shot] ^= self._phase_flips(*(as_patterns(bits[..., shot]) for bits in groups))
        return flipped


class _InputSampler:
    """The same flips with perfect Cliffords, for which the circuit need not be run."""

    def __init__(self, protocol: Protocol, p: float, weights: Weights, seed: int | None) -> None:
        self._faults, self._rng = InputFaults(protocol, weights), np.random.default_rng(seed)
        self._inputs, self._p = protocol.inputs, p
        self.batch = max(16, min(_BATCH_BITS // protocol.checks.shape[1], 1 << 12))

    def flips(self, shots: int) -> Bits:
        return self._faults.flips(self._rng.binomial(self._inputs, self._p, shots), self._rng)


def sample_protocol(
    protocol: ProtocolLike,
    p: float,
    shots: int,
    *,
    correct: int = 0,
    weights: Sequence[float] | None = None,
    clifford_error: float = 0.0,
    seed: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Sampled:
    """Simulate the circuit of `protocol_circuit`, with no approximation of its gates.

    Args:
        protocol: A protocol, a code with a CCZ gate, or the name of either.
        p: The chance that each input state is faulty.
        shots: The number of attempts.
        correct: Accept a syndrome that this many faulty inputs, or fewer, explain, and undo them.
            A large Reed-Solomon code or product uses its own decoder, and counts qudits.
        weights: The odds of a CCZ input's seven faults: ZII, IZI, ZZI, IIZ, ZIZ, IZZ and ZZZ. By
            default they are equal.
        clifford_error: The chance of a fault in each other reset, gate and measurement.
        seed: Makes the counts reproducible. By default they differ from run to run.
        progress: Called with the share of the shots that is done, after each batch.

    Returns:
        How many attempts were accepted, and how many of those were wrong.

    Examples:
        >>> sampled = sample_protocol("15-to-1", 0.1, 20_000, seed=1)
        >>> 0.03 < sampled.error.value < 0.07
        True
    """
    protocol = load_protocol(protocol)
    shots = require_integer("the number of shots", shots, 1, MAX_SHOTS)
    if seed is not None:
        seed = require_integer("the seed", seed, 0)
    noise = require_probability("p", p), pattern_weights(protocol, weights)
    clifford_error, known = require_clifford_error(clifford_error), analysis(protocol)
    corrector = known.corrector(known.require_correctable(correct))
    sampler: _Sampler | _InputSampler
    if not clifford_error and (known.decodes or circuit_cost(protocol).two_qubit_gates > MAX_GATES):
        sampler = _InputSampler(protocol, *noise, seed)
    else:
        sampler = _Sampler(protocol, circuit_parts(protocol, *noise, clifford_error), seed)
    accepted, errors, wrong = 0, 0, np.zeros(protocol.outputs, np.int64)
    for start in range(0, shots, sampler.batch):
        kept, flips = corrector.judge(sampler.flips(min(sampler.batch, shots - start)))
        damage = np.asarray(flips.reshape(len(kept), protocol.outputs, -1)[kept].any(axis=2))
        accepted += len(damage)
        errors += int(damage.any(axis=1).sum())
        wrong += damage.sum(axis=0)
        if progress:
            progress(min((start + sampler.batch) / shots, 1))
    return Sampled(shots, accepted, errors, tuple(wrong.tolist()))
