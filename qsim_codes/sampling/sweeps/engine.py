"""Running a sweep."""

import contextlib
import secrets
import statistics
import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import sinter

from qsim_codes.circuits.experiment import Experiment
from qsim_codes.decoders.registry import DecoderLike
from qsim_codes.errors import InputError, require_integer
from qsim_codes.files import PathLike
from qsim_codes.sampling.results.totals import Results
from qsim_codes.sampling.sweeps.executors import Executor
from qsim_codes.sampling.sweeps.journal import Journal, open_journal
from qsim_codes.sampling.sweeps.placement import choose_executor
from qsim_codes.sampling.sweeps.points import (
    Point,
    check_results_file,
    forget_samplers,
    grid_points,
)
from qsim_codes.sampling.sweeps.resuming import as_in_journal
from qsim_codes.sampling.sweeps.tally import Tally

DEFAULT_MAX_SHOTS = 100_000
MAX_POINTS = 10_000
MAX_SHOTS = 10**15

_JOB_SECONDS = 0.25
_SECONDS_TO_HANDLE_A_JOB = 0.02  # a generous figure: a large cluster gets longer jobs
_REPORT_SECONDS = 0.2
# Saving slows from twice a second to once a minute, so a long run's file stays small.
_SAVE_SECONDS = (0.5, 60.0)
_SAVE_FRACTION = 0.02


@dataclass(frozen=True)
class SweepProgress:
    """Where a sweep stands.

    Args:
        points: The number of points, or of curves in a rare-event run.
        points_done: How many of them have reached a limit.
        fraction: The share of the work that is done.
        seconds_left: An estimate, or None until a speed has been measured.
    """

    points: int
    points_done: int
    fraction: float
    seconds_left: float | None


Progress = Callable[[SweepProgress], None]


def _progress(tallies: Sequence[Tally], workers: int) -> SweepProgress:
    left = [tally for tally in tallies if not tally.done]
    speeds = [tally.speed for tally in tallies if tally.speed]
    seconds = None if left else 0.0
    if speeds and workers:
        typical = statistics.median(speeds)
        seconds = sum(tally.shots_left() / (tally.speed or typical) for tally in left) / workers
    fraction = statistics.fmean(tally.fraction() for tally in tallies)
    return SweepProgress(len(tallies), len(tallies) - len(left), fraction, seconds)


def _save(tallies: Iterable[Tally], journal: Journal) -> None:
    journal.append([row for tally in tallies if (row := tally.take_row())])


def _sample(
    tallies: Mapping[str, Tally],
    executor: Executor,
    journal: Journal,
    progress: Progress | None,
) -> None:
    """Take the open points in turn, so that a sweep stopped early has something on each."""
    waiting = deque(tally for tally in tallies.values() if not tally.done)
    turn: deque[Tally] = deque()
    running = 0
    began = saved = reported = time.monotonic()
    try:
        while waiting or turn:
            while waiting and (not turn or sum(t.load for t in turn) + waiting[0].load <= 1):
                turn.append(waiting.popleft())
            seconds = max(_JOB_SECONDS, executor.workers * _SECONDS_TO_HANDLE_A_JOB)
            passed = 0
            while running < executor.slots and passed < len(turn):
                job = turn[0].next_job(seconds, executor.workers)
                turn.rotate(-1)
                passed = 0 if job else passed + 1
                if job:
                    executor.submit(job)
                    running += 1
            for job, batches in executor.collect(_REPORT_SECONDS):
                running -= 1
                tallies[job.point.strong_id].receive(job.span, batches)

            now = time.monotonic()
            soonest, latest = _SAVE_SECONDS
            if now - saved >= min(max(soonest, _SAVE_FRACTION * (now - began)), latest):
                _save(turn, journal)
                saved = now
            _save((tally for tally in turn if tally.done), journal)
            turn = deque(tally for tally in turn if not tally.done)
            if progress and now - reported >= _REPORT_SECONDS:
                progress(_progress(list(tallies.values()), executor.workers))
                reported = now
    finally:
        _save(turn, journal)
        forget_samplers()


def run_points(
    points: Iterable[Point],
    out: PathLike,
    *,
    max_shots: int = DEFAULT_MAX_SHOTS,
    max_errors: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Results:
    """`run_sweep`, for any set of points. All input is checked before the file is touched."""
    max_shots = require_integer("max shots", max_shots, 1, MAX_SHOTS)
    if max_errors is not None:
        max_errors = require_integer("max errors", max_errors, 1, MAX_SHOTS)
    seed = secrets.randbits(48) if seed is None else require_integer("the seed", seed, 0, 2**64 - 1)
    start_executor = choose_executor(workers, scheduler)
    distinct: dict[str, Point] = {}
    for point in points:
        distinct[point.strong_id] = point
        if len(distinct) > MAX_POINTS:
            raise InputError(f"a sweep takes at most {MAX_POINTS:,} points")
    if not distinct:
        raise InputError("a sweep needs at least one experiment and one decoder")

    check_results_file(out, distinct.values())
    with open_journal(out) as journal:
        held: Counter[str] = Counter()
        for row in journal.rows:
            held[row.strong_id] += row.shots
        resumed = as_in_journal(distinct.values(), journal, lambda point: held[point.strong_id])
        distinct = {point.strong_id: point for point in resumed}
        rows = defaultdict(list)
        for row in journal.rows:
            rows[row.strong_id].append(row)
        tallies = {
            key: Tally(point, rows[key], seed=seed, max_shots=max_shots, max_errors=max_errors)
            for key, point in distinct.items()
        }
        if not all(tally.done for tally in tallies.values()):
            with contextlib.closing(start_executor()) as executor:
                _sample(tallies, executor, journal, progress)
    if progress:
        progress(_progress(list(tallies.values()), 1))
    return Results(tally.total() for tally in tallies.values())


def run_sweep(
    experiments: Iterable[Experiment],
    out: PathLike,
    *,
    decoders: Sequence[DecoderLike] = (None,),
    max_shots: int = DEFAULT_MAX_SHOTS,
    max_errors: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    custom_decoders: Mapping[str, sinter.Decoder] | None = None,
    progress: Progress | None = None,
) -> Results:
    """Sample every experiment with every decoder, and append the counts to the CSV file `out`.

    Shots already in the file count towards the limits, so the same call again resumes.

    Args:
        experiments: What to run.
        out: The results file, in sinter's CSV format.
        decoders: Decoder names, or your own decoders. None stands for each code's default.
        max_shots: A point stops at exactly this many shots,
        max_errors: or with the batch in which it reaches this many errors.
        seed: Fixes the counts, for any number of workers. By default a fresh one is drawn.
        workers: Local processes; by default one for each core. With 1, none is started.
        scheduler: The address of a Dask scheduler, to use in place of local processes.
        custom_decoders: sinter decoders by name, for `decoders` to name in memory experiments.
        progress: Called with a `SweepProgress` a few times a second.

    Returns:
        The file's total for each point of this sweep, in order.

    Examples:
        >>> import tempfile
        >>> memory = Experiment("rs8", "memory-x", noise="code-capacity", p=0.001)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     [row] = run_sweep([memory], f"{folder}/stats.csv", max_shots=100, workers=1)
        >>> row.shots
        100
    """
    return run_points(
        grid_points(experiments, decoders, custom_decoders or {}),
        out,
        max_shots=max_shots,
        max_errors=max_errors,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        progress=progress,
    )
