"""Pauli frames of a batch of shots, with one shot in each bit of a row.

A frame is the difference from a noiseless run in which every outcome was +1. Frames add, so each
stretch of an experiment is simulated from an empty frame, and what came before is added to it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import stim

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Packed
from qsim_codes.circuits.extraction.base import RoundCircuit
from qsim_codes.circuits.faults.segments import CCZNoise, Opening, Segment
from qsim_codes.circuits.rounds import Round
from qsim_codes.codes.base import BASES, Basis
from qsim_codes.sampling.accepted import accepted_errors, accepted_lines
from qsim_codes.sampling.fault_draws import FaultDraws


@dataclass(eq=False)
class Flips:
    """What one segment did: the outcomes of its rounds, and the errors left on the data."""

    outcomes: Packed  # rounds × outcomes × shots
    x: Packed  # data qubits × shots
    z: Packed
    rejected: Packed | None = None  # the tests of verified states that failed × shots

    @classmethod
    def measured(
        cls, segment: Segment, circuit: RoundCircuit, measurements: Packed, x: Packed, z: Packed
    ) -> "Flips":
        """From the flips of all the segment's measurements × shots."""
        reader = segment.preparation if isinstance(segment, Opening) else circuit
        rejected = None
        if len(measurements) and reader.tests.shape[0]:
            rounds = measurements.reshape(-1, reader.measurements, measurements.shape[1])
            rejected = np.vstack([gf2.sparse_product(reader.tests, rows) for rows in rounds])
        return cls(reader.outcomes(measurements), x, z, rejected)

    def seen_by(self, basis: Basis, h: int, round_: Round) -> Packed:
        """The errors on block h that checks of this type detect, as a view."""
        return (self.z if basis == "x" else self.x)[round_.qubits[h]]

    def start_from(self, earlier: "Flips", round_: Round) -> None:
        """Add the errors that the data held when the segment began."""
        for basis in BASES if len(self.outcomes) else ():
            for h, checks in enumerate(round_.checks[basis]):
                flipped = gf2.sparse_product(checks.operators, earlier.seen_by(basis, h, round_))
                self.outcomes[:, round_.positions[basis][h]] ^= flipped
        self.x ^= earlier.x
        self.z ^= earlier.z


def _no_flips(round_: Round, shots: int) -> Flips:
    words = gf2.words_for(shots)
    x, z = np.zeros((2, len(round_.data), words), np.uint64)
    return Flips(np.zeros((0, round_.outcomes, words), np.uint64), x, z)


def _gate_noise(gate: CCZNoise, round_: Round, shots: int, rng: np.random.Generator) -> Flips:
    flips = _no_flips(round_, shots)
    chances = len(gate.triples) * shots
    for p, rows in gate.channels():
        site, shot = np.divmod(rng.choice(chances, rng.binomial(chances, p), replace=False), shots)
        paulis = rng.integers(1, 1 << rows.shape[1], len(site))
        for bit, column in enumerate(rows.T):
            hit = paulis >> bit & 1 == 1
            where = column[site[hit]] >> 1, shot[hit] >> 6
            masks = np.uint64(1) << (shot[hit] & 63).astype(np.uint64)
            np.bitwise_xor.at(flips.z if column[0] & 1 else flips.x, where, masks)
    return flips


def fault_draws(
    segment: Segment, circuit: RoundCircuit, bases: Sequence[Basis]
) -> FaultDraws | None:
    """What simulates a segment in Stim's place, as far as checks of these types can tell."""
    data = len(circuit.round.data)
    if isinstance(segment, CCZNoise):
        return None
    if isinstance(segment, Opening):
        return FaultDraws(segment.operations, data, random_gauge=False)
    if len(bases) > 1:
        return FaultDraws(segment, data, random_gauge=True)
    measured = np.zeros(circuit.measurements, np.bool_)
    measured[circuit.measurements_of(np.hstack(circuit.round.positions[bases[0]])).indices] = True
    measured[circuit.tests.indices] = True
    frame = np.arange(2 * data) % 2 == (bases[0] == "x")
    read = frame, np.resize(measured, segment.num_measurements)
    return FaultDraws(segment, data, random_gauge=True, read=read)


def simulate(
    segment: Segment,
    circuit: RoundCircuit,
    shots: int,
    rng: np.random.Generator,
    draws: FaultDraws | None = None,
) -> Flips:
    """Run a segment with random noise, by its `draws` or else in Stim.

    Either gives each gauge outcome at random, as nature does.
    """
    round_ = circuit.round
    if isinstance(segment, CCZNoise):
        return _gate_noise(segment, round_, shots, rng)
    if draws:
        flips = Flips.measured(segment, circuit, *draws.run(shots, rng))
        _add_accepted(flips, segment, circuit, shots, rng)
        return flips
    data, is_opening = len(round_.data), isinstance(segment, Opening)
    operations = segment.operations if isinstance(segment, Opening) else segment
    simulator = stim.FlipSimulator(
        batch_size=shots,
        num_qubits=max(data, segment.num_qubits),
        seed=int(rng.integers(2**63)),
        disable_stabilizer_randomization=is_opening,
    )
    initial = None
    if not (is_opening or _resets_data(operations)):
        # Stim starts from |0...0>, with a random Z frame that an encoded input does not have.
        initial = _no_flips(round_, shots)
        initial.z = gf2.widen(simulator.to_numpy(bit_packed=True, output_zs=True)[1][:data])
    simulator.do(operations)
    x, z, outcomes, _, _ = simulator.to_numpy(
        bit_packed=True, output_xs=True, output_zs=True, output_measure_flips=True
    )
    flips = Flips.measured(segment, circuit, *map(gf2.widen, (outcomes, x[:data], z[:data])))
    _add_accepted(flips, segment, circuit, shots, rng)
    if initial is not None:
        flips.start_from(initial, round_)
    return flips


def _add_accepted(
    flips: Flips, segment: Segment, circuit: RoundCircuit, shots: int, rng: np.random.Generator
) -> None:
    """The errors of verified states, unless the segment prepared and tested them itself."""
    if flips.rejected is not None:
        return
    if isinstance(segment, Opening):
        preparation = segment.preparation
        waves, waits = preparation.verified, preparation.waits
    else:
        waves, waits = circuit.verified, getattr(circuit.extraction, "limit", None) is not None
    if not (waves and len(flips.outcomes)):
        return
    if isinstance(segment, Opening) and not preparation.syndromes:
        x, z = preparation.spread(accepted_lines(waves, shots, rng, waits=waits))
    else:
        x, z = accepted_errors(waves, flips.outcomes, shots, rng, waits=waits)
    flips.x ^= x
    flips.z ^= z


def _resets_data(segment: stim.Circuit) -> bool:
    if not len(segment) or segment[0].name not in ("R", "RX"):
        return False
    return segment[0].targets_copy()[0].value == 0
