"""One point's books: the shots handed out, those counted, and those not yet on disk.

Jobs finish in any order, but batches are counted in the order of their stream, and counting stops
with the first batch that reaches a limit. So the counts depend on the seed and the limits alone.
"""

import math
from collections.abc import Sequence

import sinter

from qsim_codes.sampling.results.parsing import filled, merge_rows
from qsim_codes.sampling.results.shot_ranges import ShotRange, next_shot
from qsim_codes.sampling.sweeps.points import Job, Point

_MAX_BATCHES = 4096  # in one job, which returns the counts of each


class Tally:
    """Hands out a point's shots as jobs, and adds what comes back to its earlier `rows`."""

    def __init__(
        self,
        point: Point,
        rows: Sequence[sinter.TaskStats],
        *,
        seed: int,
        max_shots: int,
        max_errors: int | None,
    ) -> None:
        self._point, self._seed, self._batch = point, seed, point.batch_shots()
        self._max_shots, self._max_errors = max_shots, max_errors or math.inf
        self._empty = point.empty_row()
        self._earlier = merge_rows([self._empty, *rows])[0]
        self._shots, self._errors = self._earlier.shots, self._earlier.errors
        # Positions in the stream: saved ≤ counted ≤ issued.
        self._first = self._saved = self._counted = self._issued = next_shot(rows, seed)
        self._new = self._unsaved = sinter.AnonTaskStats()
        self._early: dict[int, list[sinter.AnonTaskStats]] = {}
        self.load = point.load()
        self.speed: float | None = None  # shots a second on one worker

    @property
    def done(self) -> bool:
        return self._shots >= self._max_shots or self._errors >= self._max_errors

    def shots_left(self) -> int:
        """How many more shots the limits are expected to take."""
        if self.done:
            return 0
        left = self._max_shots - self._shots
        if self._errors:
            left = math.ceil(
                min(left, (self._max_errors - self._errors) * self._shots / self._errors)
            )
        return left

    def next_job(self, seconds: float, workers: int) -> Job | None:
        """A job of about this many seconds, unless enough shots are already under way."""
        wanted = self.shots_left()
        if self._max_errors < math.inf:  # A rate from few shots is a poor guide, so grow by steps.
            wanted = min(wanted, max(4 * self._shots, self._batch))
        unissued = wanted - (self._issued - self._counted)
        if unissued <= 0:
            return None
        shots = min((self.speed or 0) * seconds, unissued, wanted / max(workers, 1))
        batches = min(max(int(shots // self._batch), 1), _MAX_BATCHES)
        last = self._counted + self._max_shots - self._shots
        stop = min((self._issued // self._batch + batches) * self._batch, last)
        held, self._issued = ShotRange(self._seed, self._issued, stop), stop
        return Job(self._point, held, self._batch)

    def receive(self, held: ShotRange, batches: list[sinter.AnonTaskStats]) -> None:
        self.speed = (held.stop - held.start) / max(sum(batch.seconds for batch in batches), 1e-9)
        self._early[held.start] = batches
        while self._counted in self._early:
            for batch in self._early.pop(self._counted):
                if self.done:
                    return
                self._unsaved += batch
                self._counted += batch.shots
                self._shots += batch.shots
                self._errors += batch.errors

    def _row(self, start: int, stats: sinter.AnonTaskStats) -> sinter.TaskStats:
        marks = ShotRange(self._seed, start, start + stats.shots).counts()
        counts = stats.custom_counts + marks
        return filled(self._empty, stats, seconds=float(stats.seconds), custom_counts=counts)

    def take_row(self) -> sinter.TaskStats | None:
        """The counts not yet taken. An interrupt may lose them, never repeat them."""
        stats, self._unsaved = self._unsaved, sinter.AnonTaskStats()
        if not stats.shots:
            return None
        start, self._saved = self._saved, self._saved + stats.shots
        self._new += stats
        return self._row(start, stats)

    def total(self) -> sinter.TaskStats:
        return self._earlier + self._row(self._first, self._new + self._unsaved)

    def fraction(self) -> float:
        return self._shots / (self._shots + self.shots_left())
