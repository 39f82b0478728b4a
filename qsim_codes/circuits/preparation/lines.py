"""The input of a code with spectators: verified states on lines, and an encoder across them."""

import dataclasses
import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Packed, Sparse
from qsim_codes.circuits.channels import one_qubit_faults
from qsim_codes.circuits.extraction.line_states import COPIES, LineState
from qsim_codes.circuits.extraction.steane import Line, Wave, in_waves, on_their_own_clocks
from qsim_codes.circuits.extraction.timeline import Step, Timeline
from qsim_codes.circuits.layers import AnyLayer, Layer, Qubits
from qsim_codes.circuits.noise import Noise
from qsim_codes.circuits.preparation.base import Preparation
from qsim_codes.circuits.preparation.splitting import hides_errors, layers_of, split_input
from qsim_codes.circuits.rounds import Round, shifted


@dataclass(frozen=True, eq=False)
class InputWave(Wave):
    """The copy that is kept is made on the data qubits themselves, and is ready at time 0."""

    def _ancillas(self) -> Iterator[tuple[LineState, Qubits]]:
        start = self.data
        for line in self.lines:
            spare = start + np.arange((COPIES - 1) * line.state.size)
            yield line.state, np.append(line.qubits, spare)
            start += len(spare)

    @functools.cached_property
    def timeline(self) -> Timeline:
        timeline = Timeline(self.noise)
        for state, qubits in self._ancillas():
            timeline.place(state.preparation(self.noise, is_verified=True), 0, qubits)
        return timeline

    @functools.cached_property
    def owners(self) -> Qubits:
        """The line of each qubit up to its last ancilla, or −1."""
        owners = np.full(self.data + (COPIES - 1) * len(self.qubits), -1)
        for index, (_, qubits) in enumerate(self._ancillas()):
            owners[qubits] = index
        return owners

    def tests(self) -> Sparse:
        """As parities of its measurements."""
        measured = self.timeline.measured()
        position = np.zeros(len(self.owners), np.int64)
        position[measured] = np.arange(len(measured))
        parts = [shifted(s.tests, position[own], len(measured)) for s, own in self._ancillas()]
        return gf2.stack(parts)


def _without(step: Step, is_left_out: np.ndarray) -> Step:
    gates = []
    for layer in step.gates:
        rows = layer.targets.reshape(-1, 1 + (layer.gate == "CX"))
        gates.append(Layer(layer.gate, rows[~is_left_out[rows[:, 0]]], layer.live))
    return dataclasses.replace(step, gates=gates, idle=step.idle[~is_left_out[step.idle]])


class Lines(Preparation):
    """With a `limit` on the ancillas, the lines are made in waves, and the earlier ones wait.

    `is_accepted` leaves the verified lines out, for the sampler, which draws their errors.
    """

    verified: list[InputWave]

    def __init__(self, round_: Round, noise: Noise, limit: int | None, *, is_accepted: bool):
        self._noise, self._is_accepted, self._data = noise, is_accepted, len(round_.data)
        code, cnots = round_.code, []
        tested: list[Line] = []
        self._untested: list[Line] = []
        # A code that only detects a fault needs no test where its own checks do that.
        corrects = min(code.plain_distance.x[1], code.plain_distance.z[1]) > 2
        for block, qubits in zip(round_.blocks, round_.qubits, strict=True):
            split = split_input(block, code.qubits // code.qudits)
            cnots.append(split.cnots + np.array([0, 1, 1]) * qubits.start)
            for line in split.lines:
                needs_test = corrects or len(split.cnots) or hides_errors(block, line)
                moved = dataclasses.replace(line, qubits=line.qubits + qubits.start)
                (tested if needs_test and line.state.size > 1 else self._untested).append(moved)
        self._cnots, self.waits = np.vstack(cnots), limit is not None
        groups = in_waves(tested, COPIES - 1, limit)
        self.verified = [InputWave("x", own, self._data, True, noise) for own in groups]
        tests = [wave.tests() for wave in self.verified if not is_accepted]
        self.tests = gf2.sparse(scipy.sparse.block_diag([np.zeros((0, 0), np.uint8), *tests]))
        self.measurements = self.tests.shape[1]
        self.readout = self.tests[:0]

    def _timeline(self) -> tuple[Timeline, dict[int, InputWave]]:
        """The gates, and the wave that is being prepared at each time."""
        timeline, end, wave_at = Timeline(self._noise), 0, dict[int, InputWave]()
        is_fresh = np.ones(self._data, np.bool_)
        for wave in self.verified[::-1]:
            timeline.place(wave.timeline, end)
            wave_at |= {end + time: wave for time in wave.timeline.span}
            end, is_fresh[wave.qubits] = end + wave.timeline.span.start, False
        in_x = np.zeros_like(is_fresh)
        for line in self._untested:
            if line.state.size == 1:
                in_x[line.qubits] = True
            else:
                own = line.state.preparation(self._noise, is_verified=False)
                timeline.place(own, 0, line.qubits)
                is_fresh[line.qubits] = False
        first_use = np.full(self._data, self._cnots[:, 0].max(initial=-1) + 1)
        np.minimum.at(first_use, self._cnots[:, 1:], self._cnots[:, :1])
        if len(fresh := np.flatnonzero(is_fresh)):
            timeline.prepare(fresh, in_x[fresh], first_use[fresh])
        timeline.add("CX", self._cnots[:, 1:], self._cnots[:, 0])
        return timeline, wave_at

    def _build_steps(self) -> Iterator[Step]:
        timeline, wave_at = self._timeline()
        for time, step in zip(timeline.times(), timeline.steps(0, timeline.span), strict=True):
            if (wave := wave_at.get(time)) is None:
                yield step
                continue
            owners = np.full(step.live, -1)
            owners[: len(wave.owners)] = wave.owners
            yield (
                _without(step, owners >= 0)
                if self._is_accepted
                else on_their_own_clocks(step, owners, self._noise)
            )

    @functools.cached_property
    def _steps(self) -> list[Step]:
        return list(self._build_steps())

    def layers(self) -> list[AnyLayer]:
        return list(self._steps)

    def text(self, noise: Noise) -> str:
        text = "".join(step.text(noise) for step in self._build_steps())  # Too large to keep.
        return text + one_qubit_faults(noise, noise.data_each_round, np.arange(self._data))

    def volume_in_use(self) -> int:
        return sum(step.in_use for step in self._steps)

    @functools.cached_property
    def _pairs(self) -> list[Qubits]:
        return layers_of(self._cnots)

    def spread(self, errors: Packed) -> Packed:
        x, z = errors
        for pairs in self._pairs:
            x[pairs[:, 1]] ^= x[pairs[:, 0]]
            z[pairs[:, 0]] ^= z[pairs[:, 1]]
        return errors
