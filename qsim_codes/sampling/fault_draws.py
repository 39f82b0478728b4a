"""Simulating a segment by drawing its faults, and adding up what they do to a Pauli frame.

The gates act on thousands of shots a row, and only the faults cost anything for each shot. The
law is that of Stim's frame simulator, with its random gauge.
"""

from typing import NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Packed
from qsim_codes.circuits.faults.kernels import Indices, propagate
from qsim_codes.circuits.faults.programs import FrameProgram, Mask, compile_segment


class _Channel(NamedTuple):
    """Locations that are alike. Each is hit a Poisson number of times, `rate` on average.

    A hit flips each of its rows with probability 1/2. Two hits then act as one, so a location has
    a fault with just the probability that the circuit gives it.
    """

    rate: float
    times: Indices
    rows: Indices  # locations × width


def _channels(program: FrameProgram) -> list[_Channel]:
    first, found = np.cumsum(program.widths, dtype=np.int64) - program.widths, []
    for width in np.unique(program.widths).tolist():
        has_width = program.widths == width
        for p in np.unique(program.probability[has_width]).tolist():
            mine = has_width & (program.probability == p)
            rows = program.touched[first[mine, None] + np.arange(width)]
            found.append(_Channel(-np.log1p(-p / (1 - 0.5**width)), program.times[mine], rows))
    return found


class _Piece:
    """Operations that are run `repeats` times in a row."""

    def __init__(self, program: FrameProgram, repeats: int) -> None:
        self.repeats, self.steps, self._channels = repeats, program.steps, _channels(program)
        self.outcomes = slice(program.first_outcome, program.rows)

    def faults(self, shots: int, rng: np.random.Generator) -> NDArray[np.int64]:
        """As `propagate` takes them."""
        found = [np.zeros((0, 3), np.int64)]
        for rate, times, rows in self._channels:
            count = rng.poisson(rate * len(times) * shots)
            location, shot = np.divmod(rng.integers(len(times) * shots, size=count), shots)
            hit, row = np.nonzero(rng.integers(2, size=(count, rows.shape[1]), dtype=np.bool_))
            where = location[hit]
            found.append(np.column_stack([times[where], rows[where, row], shot[hit]]))
        flips = np.concatenate(found)
        return flips[np.argsort(flips[:, 0])]


def _repeated(circuit: stim.Circuit) -> list[tuple[stim.Circuit, int]]:
    """Each repeated block with its count, and the stretches around them."""
    parts, start = [], 0
    for index, item in enumerate(circuit):
        if isinstance(item, stim.CircuitRepeatBlock):
            parts += [(circuit[start:index], 1), (item.body_copy(), item.repeat_count)]
            start = index + 1
    return [part for part in [*parts, (circuit[start:], 1)] if len(part[0])]


class FaultDraws:
    """One stretch of Clifford operations. A repeated round is kept once, however long the run.

    Args:
        circuit: The operations.
        data: The number of data qubits.
        random_gauge: As for `compile_segment`.
        read: Which of the data's rows, and which measurements, are wanted. The others are left
            wrong, which spares the gates and faults that bear on them alone. By default all.
    """

    def __init__(
        self,
        circuit: stim.Circuit,
        data: int,
        *,
        random_gauge: bool,
        read: tuple[Mask, Mask] | None = None,
    ) -> None:
        qubits, self._data = max(data, circuit.num_qubits), data
        self._measurements = end = circuit.num_measurements
        frame, measured = read or (np.ones(2 * data, np.bool_), np.ones(end, np.bool_))
        frame = np.pad(frame, (0, 2 * qubits + 1 - len(frame)))
        self._pieces: list[_Piece] = []
        for part, repeats in reversed(_repeated(circuit)):
            program = compile_segment(part, qubits, random_gauge=random_gauge)
            start = end - repeats * part.num_measurements
            own, end = measured[start:end].reshape(repeats, -1).any(axis=0), start
            before = program.needed_at_start(np.append(frame, own))
            while repeats > 1 and (before > frame).any():  # The next repeat reads these too.
                frame = frame | before
                before = program.needed_at_start(np.append(frame, own))
            self._pieces.insert(0, _Piece(program.reaching(np.append(frame, own)), repeats))
            frame = before
        self._rows = max([len(frame), *(piece.outcomes.stop for piece in self._pieces)])

    def run(self, shots: int, rng: np.random.Generator) -> tuple[Packed, Packed, Packed]:
        """The flips of the measurements, and the X and Z errors on the data, each × shots."""
        rows = np.zeros((self._rows, gf2.words_for(shots)), np.uint64)
        measurements, done = np.empty((self._measurements, rows.shape[1]), np.uint64), 0
        for piece in self._pieces:
            outcomes = rows[piece.outcomes]
            for _ in range(piece.repeats):
                seed = rng.integers(2**64, dtype=np.uint64)
                propagate(piece.steps, piece.faults(shots, rng), rows, seed)
                measurements[done : done + len(outcomes)] = outcomes
                outcomes[:] = 0
                done += len(outcomes)
        data = rows[: 2 * self._data]
        return measurements, data[::2].copy(), data[1::2].copy()
