"""Monte Carlo on a protocol's circuit, with no approximation of its non-Clifford gates.

Stim carries each shot's Pauli errors through the Clifford parts. Z errors commute with the gates.
An X error leaves a Clifford phase on the sum over the code's words, so the checks and outputs are
flipped by the X outcomes of a small stabilizer state, with one qubit for each row.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import stim
from numpy.typing import NDArray

from qsim_codes.algebra.gf2 import Bits
from qsim_codes.circuits.text import instruction
from qsim_codes.distill import enumerators
from qsim_codes.distill.analysis import analysis
from qsim_codes.distill.catalog import ProtocolLike, load_protocol
from qsim_codes.distill.circuit import Parts, circuit_parts, require_clifford_error
from qsim_codes.distill.protocol import WIDTH, Protocol, generator_rows, pattern_weights
from qsim_codes.errors import InputError, require_integer, require_probability
from qsim_codes.sampling.results.estimates import Estimate, binomial_estimate

MAX_SHOTS = 10**10
_MAX_TABLE = 1_000_000
_MAX_SEARCH = 50_000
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


class _Decoder:
    """Finds `correct` faulty inputs or fewer with a given syndrome, by meeting in the middle."""

    def __init__(self, protocol: Protocol, correct: int) -> None:
        width, self._bits = WIDTH[protocol.input_state], protocol.logicals.shape[0]
        sizes = [enumerators.ball_size(protocol.inputs, 2**width, t) for t in range(correct + 1)]
        stored = max(t for t, size in enumerate(sizes) if size <= _MAX_TABLE)
        if sizes[correct - stored] > _MAX_SEARCH:
            most = stored + max(t for t, size in enumerate(sizes) if size <= _MAX_SEARCH)
            raise InputError(
                f"sampling searches a table of corrections, and for {protocol.name} that reaches "
                f"{most} faulty inputs, not {correct}"
            )
        faults = enumerators.single_faults(generator_rows(protocol), width)

        def ball(radius: int) -> list[int]:
            return [e for weight in range(radius + 1) for e in enumerators.sphere(faults, weight)]

        self._table = {error >> self._bits: error for error in ball(stored)}
        self._search = ball(correct - stored)

    def damage(self, flipped: int) -> int | None:
        """The output qubits left flipped, or None if the shot is rejected."""
        for guess in self._search:
            if (rest := self._table.get((flipped ^ guess) >> self._bits)) is not None:
                return flipped ^ guess ^ rest
        return None


def _gate_phase(values: _Ints, width: int) -> _Ints:
    """In eighths of a turn."""
    return values if width == 1 else 4 * (values == 7)


def _as_patterns(bits: NDArray[np.bool_]) -> _Ints:
    return np.tensordot(1 << np.arange(len(bits)), bits, 1)


def _quadratic_form(legs: NDArray[np.float32], phases: _Ints) -> _Ints:
    """M with phase i^(x·Mx), when site j adds phases[v, j] for its bits v = x·legs[:, :, j]."""
    turns = ((phases - phases[0]) % 8 // 2).astype(np.float32)
    form = np.zeros((legs.shape[1],) * 2, np.float32)
    for h, leg in enumerate(legs):
        form += leg * turns[1 << h] @ leg.T
        for k in range(h):
            link = (turns[1 << h | 1 << k] - turns[1 << h] - turns[1 << k]) // 2 % 2
            product = leg * link @ legs[k].T
            form += product + product.T
    return form.astype(np.int64)


class _Sampler:
    def __init__(self, protocol: Protocol, parts: Parts, seed: int | None) -> None:
        self._parts, self._rng = parts, np.random.default_rng(seed)
        # The extra reset drops any X that a reused ancilla would carry into its input state.
        clean = instruction("R", parts.magic) + instruction("RX", parts.magic)
        self._before = stim.Circuit(parts.encoding + clean + parts.teleportation)
        self._after = stim.Circuit(parts.readout)
        self._tableau = stim.TableauSimulator(seed=self._seed())
        self._legs = np.array(np.split(generator_rows(protocol).toarray(), len(parts.data), axis=1))
        self._outputs = np.arange(protocol.logicals.shape[0]).reshape(protocol.outputs, -1).T
        self.batch = max(256, min(_BATCH_BITS // self._before.num_qubits, 1 << 16))

    def _seed(self) -> int:
        return int(self._rng.integers(2**63))

    def _x_outcomes(self, form: _Ints) -> Bits:
        qubits, powers = np.arange(len(form)), form.diagonal()
        text = instruction("RX", qubits) + instruction("CZ", np.argwhere(np.triu(form % 2, 1)))
        text += instruction("S", qubits[powers & 1 > 0]) + instruction("Z", qubits[powers & 2 > 0])
        self._tableau.do(stim.Circuit(text + instruction("H", qubits)))
        return np.array(self._tableau.measure_many(*qubits.tolist()), np.uint8)

    def _phase_flips(self, on_data: _Ints, on_outcomes: _Ints, on_outputs: _Ints) -> Bits:
        """The rows that one shot's X errors flip. Each argument has a pattern for each state."""
        width = len(self._legs)
        sites = np.flatnonzero(on_data | on_outcomes)
        g, h, v = on_data[sites], on_outcomes[sites], np.arange(2**width)[:, None]
        m = self._rng.integers(2**width, size=len(sites))
        # The state that was teleported, then its correction, less the ideal gate.
        applied = _gate_phase(v ^ m ^ h, width) + _gate_phase(v ^ g, width)
        phases = applied - _gate_phase(v ^ g ^ m, width) - _gate_phase(v, width)
        form = _quadratic_form(self._legs[:, :, sites].astype(np.float32), phases)
        if len(hit := np.flatnonzero(on_outputs)):
            width = len(self._outputs)
            v = np.arange(2**width)[:, None]
            legs = (self._outputs[:, None, hit] == np.arange(len(form))[:, None]).astype(np.float32)
            phases = _gate_phase(v, width) - _gate_phase(v ^ on_outputs[hit], width)
            form += _quadratic_form(legs, phases)
        return self._x_outcomes(form)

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
            flipped[shot] ^= self._phase_flips(*(_as_patterns(bits[..., shot]) for bits in groups))
        return flipped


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
    parts = circuit_parts(protocol, *noise, require_clifford_error(clifford_error))
    decoder = _Decoder(protocol, analysis(protocol).require_correctable(correct))
    sampler, width = _Sampler(protocol, parts, seed), WIDTH[protocol.output_state]
    accepted, errors, wrong = 0, 0, [0] * protocol.outputs
    for start in range(0, shots, sampler.batch):
        flipped = np.packbits(sampler.flips(min(sampler.batch, shots - start)), 1, "little")
        as_bytes = np.ascontiguousarray(flipped).view(f"V{flipped.shape[1]}")
        for row, count in zip(*np.unique(as_bytes, return_counts=True), strict=True):
            damage = decoder.damage(int.from_bytes(row.tobytes(), "little"))
            accepted += int(count) * (damage is not None)
            if damage:
                errors += int(count)
                for output in range(protocol.outputs):
                    wrong[output] += int(count) * bool(damage >> width * output & 2**width - 1)
        if progress:
            progress(min((start + sampler.batch) / shots, 1))
    return Sampled(shots, accepted, errors, tuple(wrong))
