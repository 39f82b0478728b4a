"""Which shots a row of results holds, so that none is counted twice.

A point and a seed define an endless stream of shots, numbered from 0, and a row holds a run of
them. Its custom counts give the length of the run and the sum of its shot numbers. The two fix the
run, and they still do once `sinter combine` has added up neighbouring rows.
"""

import bisect
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import sinter

_LENGTH_KEY = re.compile(r"seed=([0-9]{1,20})")


class ShotRange(NamedTuple):
    """Shots `start` to `stop - 1` of a seed's stream."""

    seed: int
    start: int
    stop: int

    def counts(self) -> Counter[str]:
        shots = self.stop - self.start
        total = shots * (self.start + self.stop - 1) // 2
        return Counter({f"seed={self.seed}": shots, f"seed={self.seed}:sum": total})


def shot_ranges(counts: Counter[str]) -> list[ShotRange]:
    """The runs that custom counts describe. ValueError if rows that overlap were added up."""
    ranges = []
    for key, shots in counts.items():
        if (match := _LENGTH_KEY.fullmatch(key)) and shots > 0:
            start, rest = divmod(counts[f"{key}:sum"] - shots * (shots - 1) // 2, shots)
            if start < 0 or rest:
                raise ValueError(
                    f"it adds up rows that repeat or skip shots of seed {match[1]}. Use the files "
                    "as they were before they were combined, and give each run its own seed."
                )
            ranges.append(ShotRange(int(match[1]), start, start + shots))
    return ranges


def _largest_disjoint(runs: list[tuple[ShotRange, int]]) -> set[int]:
    """The rows, of one stream, that hold the most shots with no overlap (interval scheduling)."""
    runs = sorted(runs, key=lambda run: run[0].stop)
    stops = [held.stop for held, _ in runs]
    before = [bisect.bisect_right(stops, held.start) for held, _ in runs]
    best = [0]
    for (held, _), earlier in zip(runs, before, strict=True):
        best.append(max(best[-1], best[earlier] + held.stop - held.start))
    chosen, count = set(), len(runs)
    while count:
        if best[count] == best[count - 1]:
            count -= 1
        else:
            chosen.add(runs[count - 1][1])
            count = before[count - 1]
    return chosen


def without_repeats(rows: Iterable[sinter.TaskStats]) -> list[sinter.TaskStats]:
    """The rows that are left when those that repeat another's shots are dropped."""
    rows = list(rows)
    streams = defaultdict(list)
    for index, row in enumerate(rows):
        for held in shot_ranges(row.custom_counts):
            streams[row.strong_id, held.seed].append((held, index))
    dropped: set[int] = set()
    for runs in streams.values():
        runs = [run for run in runs if run[1] not in dropped]
        dropped |= {index for _, index in runs} - _largest_disjoint(runs)
    return [row for index, row in enumerate(rows) if index not in dropped]


def next_shot(rows: Iterable[sinter.TaskStats], seed: int) -> int:
    """The first shot of this seed's stream that lies past all of one point's rows."""
    stop = unmarked = 0
    for row in rows:
        ranges = shot_ranges(row.custom_counts)
        stop = max([stop, *(held.stop for held in ranges if held.seed == seed)])
        if not ranges:  # Its custom counts were deleted, so it may have had this seed.
            unmarked += row.shots
    return stop + unmarked
