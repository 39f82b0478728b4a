"""Running the fixed-weight shots and the descents of some curves."""

import contextlib
import dataclasses
import functools
import itertools
import math
import secrets
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence

import sinter

from qsim_codes.circuits.experiment import Experiment
from qsim_codes.codes.sources import without_names
from qsim_codes.decoders.registry import DecoderLike
from qsim_codes.errors import InputError, require_integer
from qsim_codes.files import PathLike
from qsim_codes.sampling.plugins import Plugins
from qsim_codes.sampling.rare.jobs import RareJob, can_list, clusters_for, compiled
from qsim_codes.sampling.rare.planning import Limits, Planner, Request
from qsim_codes.sampling.rare.starts import Start, find_start
from qsim_codes.sampling.results.parsing import filled, merge_rows
from qsim_codes.sampling.results.rare import records
from qsim_codes.sampling.results.rare.curves import check_p
from qsim_codes.sampling.results.shot_ranges import ShotRange, next_shot
from qsim_codes.sampling.results.totals import Results
from qsim_codes.sampling.sweeps.engine import MAX_POINTS, Progress, SweepProgress
from qsim_codes.sampling.sweeps.executors import Executor
from qsim_codes.sampling.sweeps.journal import Journal, open_journal
from qsim_codes.sampling.sweeps.placement import choose_executor
from qsim_codes.sampling.sweeps.points import Point, check_results_file, grid_points, one_at_a_time
from qsim_codes.sampling.sweeps.resuming import as_in_journal

_SAVE_SECONDS = 1.0
_WAIT_SECONDS = 0.2
_JOB_SHOTS = (128, 2**16)


class _CurveRun:
    """One curve's rows in a journal, and the jobs that add to them."""

    def __init__(self, point: Point, journal: Journal, limits: Limits, seed: int) -> None:
        self._point, self._journal, self._limits, self._seed = point, journal, limits, seed
        space, self._metadata = compiled(point)
        self._can_list = can_list(space)
        self._key = records.curve_key(records.empty_row(str(point.decoder), self._metadata))
        self._rows: dict[str, list[sinter.TaskStats]] = defaultdict(list)
        for row in filter(records.is_rare, journal.rows):
            if records.curve_key(row) == self._key:
                self._rows[row.strong_id].append(row)
        fresh = records.no_evidence(self._metadata), None
        self._evidence = records.gather(self.totals()).get(self._key, fresh)[0]
        self._unsaved: dict[str, sinter.TaskStats] = {}

    def totals(self) -> list[sinter.TaskStats]:
        return merge_rows(row for rows in self._rows.values() for row in rows)

    def _receive(self, row: sinter.TaskStats) -> None:
        records.add_row(self._evidence, row)
        earlier = self._unsaved.get(row.strong_id)
        self._unsaved[row.strong_id] = earlier + row if earlier else row

    def _save(self) -> None:
        rows, self._unsaved = list(self._unsaved.values()), {}
        self._journal.append(rows)
        for row in rows:
            self._rows[row.strong_id].append(row)

    def _descents(self, request: Request) -> Iterator[RareJob]:
        settings = request.floor, self._limits.chains, request.moves, request.event, request.groups
        number, left = 0, request.count
        while left:
            span, number = ShotRange(self._seed, number, number + 1), number + 1
            job = RareJob(self._point, "splitting", request.weight, span, *settings)
            if (strong_id := job.empty_row().strong_id) not in self._rows:
                left -= 1
                yield dataclasses.replace(job, strong_id=strong_id)

    def _batches(self, request: Request) -> Iterator[RareJob]:
        # An enumeration is the same whatever the seed.
        seed = self._seed if request.method == "fixed-weight" else 0
        job = RareJob(self._point, request.method, request.weight, ShotRange(seed, 0, 0))
        strong_id = job.empty_row().strong_id
        first = next_shot(self._rows.get(strong_id, []), seed)
        stop = first + request.count
        if request.method == "enumeration" and first != sum(
            total.shots for total in merge_rows(self._rows.get(strong_id, []))
        ):
            raise InputError(
                f"some rows of the enumeration of weight {request.weight} are missing: delete the "
                f"others, with strong_id {strong_id}"
            )
        size = min(max(stop // 32, _JOB_SHOTS[0]), _JOB_SHOTS[1])
        for start in range(first, stop, size):
            if request.method == "enumeration" and self._evidence.unlisted(job.weight) == math.inf:
                return
            span = ShotRange(seed, start, min(start + size, stop))
            yield dataclasses.replace(job, span=span, strong_id=strong_id)

    def _do(self, jobs: Iterator[RareJob], executor: Executor, report: Callable[[], None]) -> None:
        """Results count in the order of their jobs, so an interruption favours no quick ones."""
        queue: deque[RareJob] = deque()
        finished: dict[RareJob, sinter.TaskStats] = {}
        saved = time.monotonic()
        try:
            while True:
                while len(queue) - len(finished) < executor.slots and (job := next(jobs, None)):
                    executor.submit(job)
                    queue.append(job)
                if not queue:
                    return
                finished.update(executor.collect(_WAIT_SECONDS))
                while queue and queue[0] in finished:
                    self._receive(finished.pop(queue.popleft()))
                if self._unsaved and time.monotonic() - saved >= _SAVE_SECONDS:
                    self._save()
                    saved = time.monotonic()
                report()
        finally:
            self._save()

    def run(
        self,
        p_values: list[float],
        executor: Callable[[], Executor],
        report: Callable[[float], None],
    ) -> None:
        asked = records.empty_row(
            str(self._point.decoder), self._metadata, method="request", p_values=p_values
        )
        if asked.strong_id not in self._rows:
            self._receive(filled(asked, records.note(ShotRange(0, 0, 1))))
            self._save()

        @functools.cache
        def start(event: str) -> Start | None:
            with one_at_a_time:
                return find_start(clusters_for(self._point, event), event, max(p_values))

        while True:
            planner = Planner(
                self._evidence,
                p_values,
                self._limits,
                can_list=self._can_list,
                find_start=start,
            )
            if not (requests := planner.plan()):
                return
            jobs = (
                job
                for request in requests
                for job in (
                    self._descents(request)
                    if request.method == "splitting"
                    else self._batches(request)
                )
            )
            self._do(jobs, executor(), functools.partial(report, planner.share_done))


def _require_proportional(asked: Experiment, compiled_at: Experiment) -> None:
    """One set of shots serves a whole curve only if every fault's probability follows p."""
    reference = compiled_at.faults().probabilities
    if asked.faults().bias != compiled_at.faults().bias:
        raise InputError("rare events need a bias that is the same at every p")
    for fault, chance in asked.faults().probabilities.items():
        if not math.isclose(chance * compiled_at.p, reference[fault] * asked.p):
            raise InputError(f"rare events need faults in proportion to p, and {fault} is not")


def _curves(points: Iterable[Point], decoder_p: float) -> dict[Point, list[float]]:
    """The values of p for each curve, which is compiled once, at `decoder_p`."""
    curves: dict[Point, set[float]] = defaultdict(set)
    for count, point in enumerate(points):
        if count >= MAX_POINTS:
            raise InputError(f"a run takes at most {MAX_POINTS:,} points")
        if point.experiment.noise is None:
            raise InputError("rare events need a noise model")
        experiment = dataclasses.replace(point.experiment, p=decoder_p)
        # A curve answers for any p, so one that was not asked for is tried too.
        for other in (point.experiment, dataclasses.replace(experiment, p=decoder_p / 7)):
            _require_proportional(other, experiment)
        curves[Point.of(experiment, point.decoder)].add(point.experiment.p)
    if not curves:
        raise InputError("a run needs at least one experiment and one decoder")
    for point, p_values in curves.items():
        for p in p_values:
            check_p(compiled(point)[0].census, p)
    return {point: sorted(p_values) for point, p_values in curves.items()}


def _resumed(curves: dict[Point, list[float]], journal: Journal) -> dict[Point, list[float]]:
    """The curves, with their codes described as the journal describes them."""

    def shots_held(point: Point) -> int:
        shared = {key: value for key, value in point.metadata.items() if key not in ("code", "p")}
        code = without_names(point.metadata["code"])
        return sum(
            row.shots
            for row in filter(records.is_rare, journal.rows)
            if shared.items() <= row.json_metadata.items()
            and (row.decoder, without_names(row.json_metadata["code"]))
            == (str(point.decoder), code)
        )

    resumed: dict[Point, list[float]] = {}
    for point, p_values in zip(
        as_in_journal(curves, journal, shots_held), curves.values(), strict=True
    ):
        resumed[point] = sorted({*resumed.get(point, ()), *p_values})
    return resumed


def run_rare_points(
    points: Iterable[Point],
    out: PathLike,
    limits: Limits,
    *,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Results:
    """`run_rare`, for any set of points. All input is checked before the file is touched."""
    seed = secrets.randbits(48) if seed is None else require_integer("the seed", seed, 0, 2**64 - 1)
    start_executor = choose_executor(workers, scheduler)
    results = Results()
    with contextlib.ExitStack() as stack:
        stack.callback(compiled.cache_clear)
        stack.callback(clusters_for.cache_clear)
        check_results_file(out, points := list(itertools.islice(points, MAX_POINTS + 1)))
        curves = _curves(points, limits.decoder_p)
        journal, began = stack.enter_context(open_journal(out)), time.monotonic()
        curves = _resumed(curves, journal)
        done, first = 0, None

        @functools.cache
        def executor() -> Executor:
            return stack.enter_context(contextlib.closing(start_executor()))

        def report(share: float) -> None:
            nonlocal first
            fraction = (done + share) / len(curves)
            first = fraction if first is None else first
            pace = (time.monotonic() - began) / (fraction - first) if fraction > first else None
            if progress:
                progress(SweepProgress(len(curves), done, fraction, pace and pace * (1 - fraction)))

        for point, p_values in curves.items():
            run = _CurveRun(point, journal, limits, seed)
            run.run(p_values, executor, report)
            results += run.totals()
            done += 1
        report(0)
    return results


def run_rare(
    experiments: Iterable[Experiment],
    out: PathLike,
    *,
    decoders: Sequence[DecoderLike] = (None,),
    precision: float = Limits.precision,
    max_shots: int = Limits.max_shots,
    max_descents: int = Limits.max_descents,
    chains: int = Limits.chains,
    moves: int = Limits.moves,
    decoder_p: float = Limits.decoder_p,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    custom_decoders: Plugins | None = None,
) -> Results:
    """Estimate the rate Σ_w P(w faults) · f_w, by measuring the failing fractions f_w.

    Experiments that differ only in p form one curve, and share all their shots. Counts are
    appended to the CSV file `out` and count towards the limits, so the same call again resumes.

    Args:
        experiments: What to run, at each value of p that is wanted.
        out: The results file, in sinter's CSV format.
        decoders: Decoder names, or your own decoders. None stands for each code's default.
        precision: A curve is done when each interval lies within this share of its value,
        max_shots: or when it has had this many fixed-weight shots,
        max_descents: and this many descents of the splitting estimator. 0 turns splitting off.
        chains: The failing fault sets that a descent carries.
        moves: The Metropolis moves offered to each chain at each weight.
        decoder_p: The p that a decoder with priors assumes, along the whole curve.
        seed: Fixes the counts, for any number of workers. By default a fresh one is drawn.
        workers: Local processes; by default one for each core. With 1, none is started.
        scheduler: The address of a Dask scheduler, to use in place of local processes.
        progress: Called with a `SweepProgress` a few times a second.
        custom_decoders: Your own decoders by name, as for `run_sweep`.

    Returns:
        The file's totals for these curves, for `rare_curves` and `plot_results`.

    Examples:
        >>> import tempfile
        >>> from qsim_codes.sampling import rare_curves
        >>> memory = Experiment("rs4", "memory-x", noise="code-capacity", p=1e-6)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     [curve] = rare_curves(run_rare([memory], f"{folder}/rare.csv", seed=1, workers=1))
        >>> f"{curve.rate(1e-6).estimate.value:.0e}"
        '3e-10'
    """
    return run_rare_points(
        grid_points(experiments, decoders, custom_decoders or {}),
        out,
        Limits(precision, max_shots, max_descents, chains, moves, decoder_p),
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        progress=progress,
    )
