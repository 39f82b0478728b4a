"""An encoded ancilla for each line, coupled to the data by one layer of CNOTs."""

import dataclasses
import functools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.circuits.extraction.base import Extraction, Plan, Planned
from qsim_codes.circuits.extraction.line_states import COPIES, LineState, line_state
from qsim_codes.circuits.extraction.timeline import Step, Timeline
from qsim_codes.circuits.layers import Layer, Qubits
from qsim_codes.circuits.noise import Noise
from qsim_codes.circuits.rounds import Round, shifted
from qsim_codes.codes.base import Basis
from qsim_codes.errors import InputError

MAX_LINE_QUBITS = 2000


@dataclass(frozen=True, eq=False)
class Line:
    """Checks of one stage that are joined by their qubits, and share none with the others."""

    state: LineState
    qubits: Qubits
    checks: Sparse  # on its own qubits
    places: Qubits  # of its checks in the round


def lines_of(
    basis: Basis, checks: Sparse, places: Qubits, advice: str = "Use another extraction."
) -> Iterator[Line]:
    from scipy.sparse.csgraph import connected_components  # Slow to import.

    graph = scipy.sparse.block_array([[None, checks], [checks.T, None]])
    labels = connected_components(graph, directed=False)[1]
    of_check, of_qubit = np.split(labels, [checks.shape[0]])
    for label in np.intersect1d(of_check, of_qubit):
        rows, qubits = np.flatnonzero(of_check == label), np.flatnonzero(of_qubit == label)
        if len(qubits) > MAX_LINE_QUBITS:
            raise InputError(
                f"an encoded ancilla would have {len(qubits):,} qubits, and the limit is "
                f"{MAX_LINE_QUBITS:,}. {advice}"
            )
        own = checks[rows][:, qubits]
        yield Line(line_state(basis, own), qubits, own, places[rows])


def in_waves(lines: Iterable[Line], copies: int, limit: int | None) -> list[list[Line]]:
    """The lines in groups that each take at most `limit` ancillas."""
    groups: list[list[Line]] = []
    room = 0.0
    for line in lines:
        needed = line.state.size * copies
        if limit and needed > limit:
            raise InputError(
                f"one line takes {needed:,} ancillas, so max ancillas must be at least that"
            )
        if needed > room:
            groups.append([])
            room = limit or np.inf
        groups[-1].append(line)
        room -= needed
    return groups


@dataclass(frozen=True, eq=False)
class Wave:
    """Lines whose ancillas are prepared together, and coupled at time 0.

    Their ancillas follow the data: those that are coupled, and then the copies that test them.
    """

    basis: Basis
    lines: list[Line]
    data: int
    is_verified: bool
    noise: Noise

    @functools.cached_property
    def qubits(self) -> Qubits:
        return np.concatenate([line.qubits for line in self.lines])

    @functools.cached_property
    def checks(self) -> Sparse:
        """On the coupled ancillas, counted from 0."""
        return gf2.sparse(scipy.sparse.block_diag([line.checks for line in self.lines]))

    @functools.cached_property
    def line_of(self) -> Qubits:
        """The line of each of `qubits`."""
        return np.repeat(np.arange(len(self.lines)), [len(line.qubits) for line in self.lines])

    @functools.cached_property
    def places(self) -> Qubits:
        return np.concatenate([line.places for line in self.lines])

    def _ancillas(self) -> Iterator[tuple[LineState, Qubits]]:
        start, copies = self.data, len(self.qubits) * np.arange(COPIES)[:, None]
        for line in self.lines:
            yield line.state, (start + copies + np.arange(line.state.size)).ravel()
            start += line.state.size

    @functools.cached_property
    def timeline(self) -> Timeline:
        timeline, coupled = Timeline(self.noise), self.data + np.arange(len(self.qubits))
        for state, ancillas in self._ancillas():
            timeline.place(state.preparation(self.noise, is_verified=self.is_verified), 0, ancillas)
        timeline.add(
            "CX", np.column_stack([coupled, self.qubits][:: 1 if self.basis == "x" else -1]), 0
        )
        timeline.measure(coupled, self.basis == "x", 0)
        return timeline

    def products(self, *, with_tests: bool) -> tuple[Sparse, Sparse]:
        """Its checks and its ancillas' tests, as parities of its measurements."""
        measured = self.timeline.measured() - self.data
        measured = measured if with_tests else measured[measured < len(self.qubits)]
        position = np.zeros(COPIES * len(self.qubits), np.int64)
        position[measured] = np.arange(len(measured))
        checks = shifted(self.checks, position, len(measured))
        tests = [
            shifted(state.tests, position[ancillas - self.data], len(measured))
            for state, ancillas in self._ancillas()
            if with_tests and self.is_verified
        ]
        return checks, gf2.stack([checks[:0], *tests])


def _as_accepted(step: Step, wave: Wave) -> Step:
    """A step of the preparation without its copies and its faults, which the sampler adds."""
    live, gates = wave.data + len(wave.qubits), []
    for layer in step.gates:
        rows = layer.targets.reshape(-1, 1 + (layer.gate == "CX"))
        gates.append(Layer(layer.gate, rows[rows.max(axis=1) < live], live))
    idle = step.idle[step.idle < wave.data]
    return dataclasses.replace(step, gates=gates, idle=idle, live=live, has_perfect_gates=True)


def on_their_own_clocks(step: Step, line_of: Qubits, noise: Noise) -> Step:
    """Each line is retried by itself, so its ancillas wait for no other line's reset."""
    if not (step.is_slow and noise.waiting):
        return step
    slow = np.concatenate([layer.targets for layer in step.gates if layer.gate[0] in "RM"])
    waits = np.isin(line_of[step.idle], np.append(line_of[slow], -1))
    return dataclasses.replace(step, idle=step.idle[waits], unhindered=step.idle[~waits])


@dataclass(frozen=True)
class Steane(Planned):
    """With no `limit`, ancillas are prepared ahead, and the data never waits for them.

    With a limit, the data waits as each wave is prepared. `is_accepted` is for the sampler, which
    draws the errors of verified ancillas by itself.
    """

    limit: int | None = None
    is_verified: bool = False
    is_accepted: bool = False
    is_transversal = True

    @property
    def has_hooks(self) -> bool:
        return not self.is_verified

    def for_sampling(self, round_: Round) -> Extraction:
        return dataclasses.replace(self, is_accepted=self.is_verified)

    def waves(self, round_: Round, noise: Noise) -> list[Wave]:
        copies = COPIES if self.is_verified else 1
        # The inner checks share the last lines' ancillas, so that both see the same errors.
        return [
            Wave(basis, lines, len(round_.data), self.is_verified, noise)
            for basis, checks, places in round_.joined_stages(inner_with=-1)
            for lines in in_waves(lines_of(basis, checks, places), copies, self.limit)
        ]

    def _steps(self, waves: list[Wave]) -> Iterator[Step]:
        for wave in waves:
            span = wave.timeline.span
            line_of = np.append(np.full(wave.data, -1), np.tile(wave.line_of, COPIES))
            clock = span if self.limit else range(span.stop if wave is waves[-1] else 1)
            for time, step in zip(span, wave.timeline.steps(wave.data, clock), strict=True):
                if not self.is_verified or time >= 0:
                    yield step
                elif self.is_accepted:
                    yield _as_accepted(step, wave)
                else:
                    yield on_their_own_clocks(step, line_of, wave.noise)

    def plan(self, round_: Round, noise: Noise) -> Plan:
        waves = self.waves(round_, noise)
        parts = zip(
            *(wave.products(with_tests=not self.is_accepted) for wave in waves), strict=True
        )
        checks, tests = (gf2.sparse(scipy.sparse.block_diag(part)) for part in parts)
        places = np.concatenate([wave.places for wave in waves])
        readout = gf2.sparse(gf2.identity(round_.outcomes)[places].T @ checks)
        return Plan(lambda: self._steps(waves), readout, tests, waves if self.is_verified else [])
