"""A segment as a linear program on the rows of a Pauli frame, with the places where it can fail.

Row 2q holds the X part of qubit q and row 2q + 1 its Z part. A spare row and the outcomes follow.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import stim
from numpy.typing import NDArray

from qsim_codes.circuits.faults.kernels import CLEAR, RANDOM, Indices, mark_needed
from qsim_codes.circuits.faults.segments import CCZNoise, Opening, Segment
from qsim_codes.circuits.text import ANNOTATIONS
from qsim_codes.codes.base import require_fits
from qsim_codes.errors import InputError

Mask = NDArray[np.bool_]

MAX_TARGETS = 40_000_000  # in one segment, with its rounds written out: about 3 GB

# The parts of each qubit that a channel can flip, and its qubits.
_CHANNELS = {
    "X_ERROR": ((0,), 1),
    "Z_ERROR": ((1,), 1),
    "DEPOLARIZE1": ((0, 1), 1),
    "DEPOLARIZE2": ((0, 1), 2),
}


@dataclass(frozen=True, eq=False)
class FrameProgram:
    """After `times[i]` steps, location i flips a non-empty set of its `widths[i]` rows.

    It does so with probability `probability[i]`, and every such set is as likely as any other.
    """

    steps: Indices
    times: Indices
    widths: NDArray[np.uint8]
    touched: Indices  # the rows of each location in turn
    probability: NDArray[np.float64]
    first_outcome: int
    rows: int

    def _needed(self, is_read: Mask) -> tuple[Mask, Mask, Mask]:
        """The rows at the start, the steps and the entries of `touched` that reach those read."""
        rows, steps = is_read.copy(), np.zeros(len(self.steps), np.bool_)
        touched = np.zeros(len(self.touched), np.bool_)
        times = np.repeat(self.times, self.widths)
        mark_needed(self.steps, times, self.touched, rows, steps, touched)
        return rows, steps, touched

    def needed_at_start(self, is_read: Mask) -> Mask:
        """The rows of the frame, outcomes apart, on which the rows read at the end depend."""
        return self._needed(is_read)[0][: self.first_outcome]

    def reaching(self, is_read: Mask) -> "FrameProgram":
        """The same distribution on the rows read, without what cannot affect them."""
        _, step_needed, needed = self._needed(is_read)
        ends = np.cumsum(self.widths, dtype=np.int64)
        widths = np.diff(np.r_[0, np.cumsum(needed)][np.r_[0, ends]])
        visible = (1 - 0.5**widths) / (1 - 0.5 ** self.widths.astype(np.int64))
        kept = widths > 0
        return FrameProgram(
            self.steps[step_needed],
            np.r_[0, np.cumsum(step_needed)][self.times[kept]].astype(np.int32),
            widths[kept].astype(np.uint8),
            self.touched[needed],
            (self.probability * visible)[kept],
            self.first_outcome,
            self.rows,
        )


def _steps(*pairs: tuple[Indices | int, Indices | int]) -> Indices:
    """For each entry of the arrays in turn, a step for each (target, source) pair."""
    columns = np.broadcast_arrays(*(side for pair in pairs for side in pair))
    return np.stack(columns, axis=1).astype(np.int32).reshape(-1, 2)


def _instructions(circuit: stim.Circuit) -> Iterator[tuple[str, float, str]]:
    """Each name, probability and targets. Text is far quicker to read than Stim's targets."""
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            yield from list(_instructions(item.body_copy())) * item.repeat_count
        elif item.name not in ANNOTATIONS:
            yield item.name, sum(item.gate_args_copy()), str(item).partition(" ")[2]


def _numbers(text: str) -> Indices:
    return np.array(text.split(), np.int32)


class _Builder:
    def __init__(self, qubits: int, random_gauge: bool) -> None:
        self._spare, self._rows = 2 * qubits, 2 * qubits + 1
        self._random_gauge = random_gauge
        self._steps = [np.zeros((0, 2), np.int32)]
        self._done = 0
        self._channels: list[tuple[int, float, Indices]] = []

    def _add(self, steps: Indices) -> None:
        self._steps.append(steps)
        self._done += len(steps)

    def channel(self, p: float, rows: Indices) -> None:
        if p:
            self._channels.append((self._done, p, rows))

    def _outcomes(self, count: int) -> Indices:
        self._rows += count
        return np.arange(self._rows - count, self._rows, dtype=np.int32)

    def _measure_products(self, p: float, text: str) -> None:
        if "Y" in text or "!" in text:
            raise NotImplementedError("only products of X and Z can be measured")
        sizes = np.array([product.count("*") + 1 for product in text.split()])
        letters = np.frombuffer(text.encode(), np.uint8)
        is_x = letters[letters >= ord("X")] == ord("X")
        read = 2 * _numbers(text.translate(str.maketrans("XZ*", "   "))) + is_x
        outcomes = self._outcomes(len(sizes))
        reading = _steps((np.repeat(outcomes, sizes), read))
        if not self._random_gauge:
            self._add(reading)
        else:
            ends, applying = np.cumsum(sizes), _steps((read ^ 1, self._spare))
            draw = np.array([[self._spare, RANDOM]], np.int32)
            for start, end in zip(ends - sizes, ends, strict=True):
                self._add(np.concatenate([reading[start:end], draw, applying[start:end]]))
        self.channel(p, outcomes[:, None])

    def instruction(self, name: str, p: float, text: str) -> None:
        if name == "MPP":
            self._measure_products(p, text)
            return
        x = 2 * _numbers(text)
        z, spare = x + 1, self._spare
        seen, unseen = (z, x) if name in ("RX", "MX") else (x, z)
        if name in _CHANNELS:
            parts, qubits = _CHANNELS[name]
            self.channel(
                p, (x[:, None] + np.array(parts, np.int32)).reshape(-1, len(parts) * qubits)
            )
        elif name in ("R", "RX"):
            self._add(_steps((seen, CLEAR), (unseen, RANDOM if self._random_gauge else CLEAR)))
        elif name in ("M", "MX"):
            outcomes = self._outcomes(len(x))
            collapse = [(unseen, RANDOM)] * self._random_gauge
            self._add(_steps((outcomes, seen), *collapse))
            self.channel(p, outcomes[:, None])
        elif name == "H":  # by way of the spare row, so that the two parts never seem to mix
            moves = (spare, x), (x, z), (z, spare)
            self._add(_steps(*(step for to, of in moves for step in ((to, CLEAR), (to, of)))))
        elif name == "CX":
            self._add(_steps((x[1::2], x[::2]), (z[::2], z[1::2])))
        else:
            raise InputError(f"faults cannot be listed in a circuit that has {name}")

    def program(self) -> FrameProgram:
        channels = self._channels
        counts = np.array([len(rows) for _, _, rows in channels], np.int64)
        return FrameProgram(
            np.concatenate(self._steps),
            np.repeat(np.array([time for time, _, _ in channels], np.int32), counts),
            np.repeat(np.array([rows.shape[1] for _, _, rows in channels], np.uint8), counts),
            np.concatenate([np.zeros(0, np.int32), *(rows.ravel() for _, _, rows in channels)]),
            np.repeat(np.array([p for _, p, _ in channels], np.float64), counts),
            self._spare + 1,
            self._rows,
        )


def compile_segment(segment: Segment, qubits: int, *, random_gauge: bool) -> FrameProgram:
    """With `random_gauge`, each reset or measured operator is applied at random, as in Stim."""
    if isinstance(segment, Opening):
        segment, random_gauge = segment.operations, False
    builder = _Builder(qubits, random_gauge)
    if isinstance(segment, CCZNoise):
        for p, rows in segment.channels():
            builder.channel(p, rows.astype(np.int32))
    else:
        instructions = list(_instructions(segment))
        characters = sum(len(text) for _, _, text in instructions)
        require_fits("its gates and fault locations", characters // 5, MAX_TARGETS)
        for instruction in instructions:
            builder.instruction(*instruction)
    return builder.program()
