"""Every place where an experiment can fail, and shots with exactly the faults that one lists."""

import copy
import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from qsim_codes.algebra import gf2
from qsim_codes.circuits.faults.kernels import CLEAR, propagate
from qsim_codes.circuits.faults.programs import FrameProgram, compile_segment
from qsim_codes.errors import InputError
from qsim_codes.sampling.counts import Verdicts
from qsim_codes.sampling.frames import Flips
from qsim_codes.sampling.results.rare.weights import Integers
from qsim_codes.sampling.samplers import Sampler


def _visible_part(program: FrameProgram, sampler: Sampler) -> FrameProgram:
    circuit = sampler.circuit
    is_read = np.zeros(program.rows, np.bool_)
    measurements = is_read[program.first_outcome :].reshape(-1, max(circuit.measurements, 1))
    for basis in sampler.experiment.steps.bases:
        is_read[2 * circuit.round.data + (basis == "x")] = True
        measurements[
            :, circuit.measurements_of(np.hstack(circuit.round.positions[basis])).indices
        ] = True
    measurements[:, circuit.tests.indices] = True
    return program.reaching(is_read)


class FaultLocations:
    """The independent fault locations of a sampler's segments, in order of time.

    A fault is a location and a Pauli, numbered from 1 to `paulis[location]`. On a depolarizing
    channel, bit 2j of that number is X on the channel's qubit j, and bit 2j + 1 is Z on it.

    With `visible_only`, a memory keeps only the part of each fault that its checks and logicals
    can see. Its failure rate is the same, from fewer locations with fewer Paulis.

    Attributes:
        probability: For each location, the probability of a fault.
        paulis: For each location, the number of its faults, which are equally likely.
        segment_starts: The first location of each segment, and then the number of locations.
        is_deterministic: Whether the faults settle the verdict, with no further chance.

    >>> from qsim_codes.circuits.experiment import Experiment
    >>> from qsim_codes.sampling.samplers import compile_sampler
    >>> experiment = Experiment("rs4", "memory-x", noise="code-capacity", p=0.003)
    >>> locations = FaultLocations(compile_sampler(experiment))
    >>> len(locations), int(locations.paulis[0]), float(locations.probability[0])
    (48, 3, 0.003)
    >>> locations.run([0], [7], [2], 1, np.random.default_rng(0)).failed.tolist()
    [False]
    """

    def __init__(self, sampler: Sampler, *, visible_only: bool = False) -> None:
        # Most of a factory's faults are in its verified states, which a sampler leaves out.
        self.sampler = sampler = (
            sampler.as_written if sampler.experiment.steps.is_factory else sampler
        )
        # Without gauge fixing or the gate, nothing that is read depends on the gauge.
        self.is_deterministic = len(sampler.segments) == 1
        widths = [getattr(segment, "num_qubits", 0) for segment in sampler.segments]
        qubits = max(len(sampler.round.data), *widths)
        self._programs = [
            compile_segment(segment, qubits, random_gauge=not self.is_deterministic)
            for segment in sampler.segments
        ]
        if visible_only and self.is_deterministic:
            self._programs = [_visible_part(program, sampler) for program in self._programs]
        self._first_touched = [
            np.cumsum(p.widths, dtype=np.int64) - p.widths for p in self._programs
        ]
        self.segment_starts = np.cumsum([0, *(len(p.times) for p in self._programs)])
        self.probability = np.concatenate([p.probability for p in self._programs])
        self.paulis = np.concatenate([(1 << p.widths.astype(np.int64)) - 1 for p in self._programs])

    def __len__(self) -> int:
        return len(self.probability)

    def in_one_gauge(self) -> "FaultLocations":
        """The same locations, with every random outcome of a reset or a measurement taken as +1."""
        twin = copy.copy(self)
        twin._programs = [
            dataclasses.replace(program, steps=np.maximum(program.steps, CLEAR))
            for program in self._programs
        ]
        return twin

    def single_faults(self) -> tuple[Integers, Integers]:
        """The location and the Pauli of every fault."""
        location = np.repeat(np.arange(len(self)), self.paulis)
        first = np.cumsum(self.paulis) - self.paulis
        return location, np.arange(len(location)) - first[location] + 1

    def _checked(self, *faults: ArrayLike, shots: int) -> list[Integers]:
        shot, location, pauli = arrays = [np.asarray(array, np.int64) for array in faults]
        if shot.ndim != 1 or not shot.shape == location.shape == pauli.shape:
            raise InputError("the shots, locations and Paulis must be lists of one length")
        if np.any((shot < 0) | (shot >= shots)):
            raise InputError(f"each fault's shot must be between 0 and {shots - 1}")
        if np.any((location < 0) | (location >= len(self))):
            raise InputError(f"each location must be between 0 and {len(self) - 1}")
        if np.any((pauli < 1) | (pauli > self.paulis[location])):
            raise InputError("each Pauli must be between 1 and its location's number of Paulis")
        return arrays

    def flips(
        self,
        shot: ArrayLike,
        location: ArrayLike,
        pauli: ArrayLike,
        shots: int,
        rng: np.random.Generator,
    ) -> list[Flips]:
        """What each segment does when it has exactly these faults, listed in any order."""
        faults = self._checked(shot, location, pauli, shots=shots)
        order = np.argsort(faults[1])
        shots_of, locations, paulis = (array[order] for array in faults)
        cuts = np.searchsorted(locations, self.segment_starts)
        round_, words, result = self.sampler.round, gf2.words_for(shots), []
        for index, program in enumerate(self._programs):
            mine = slice(cuts[index], cuts[index + 1])
            fault, bit = np.nonzero(paulis[mine, None] >> np.arange(6) & 1)
            where = locations[mine][fault] - self.segment_starts[index]
            touched = program.touched[self._first_touched[index][where] + bit]
            flips = np.column_stack([program.times[where], touched, shots_of[mine][fault]])
            rows = np.zeros((program.rows, words), np.uint64)
            propagate(program.steps, flips, rows, rng.integers(2**64, dtype=np.uint64))
            data, segment = rows[: 2 * len(round_.data)], self.sampler.segments[index]
            parts = rows[program.first_outcome :], data[::2].copy(), data[1::2].copy()
            result.append(Flips.measured(segment, self.sampler.circuit, *parts))
        return result

    def run(
        self,
        shot: ArrayLike,
        location: ArrayLike,
        pauli: ArrayLike,
        shots: int,
        rng: np.random.Generator,
    ) -> Verdicts:
        """Decode `shots` shots, where fault i is `pauli[i]` at `location[i]` in shot `shot[i]`."""
        return self.sampler.judge(self.flips(shot, location, pauli, shots, rng), shots, rng)
