import dataclasses
import functools
import itertools
import multiprocessing
import os
import random
import resource

import pytest
import sinter

from qsim_codes import InputError
from qsim_codes.circuits import Experiment
from qsim_codes.sampling import compile_sampler, error_rate, read_results, run_sweep
from qsim_codes.sampling.sweeps import engine, points
from qsim_codes.sampling.sweeps.executors import Executor, PoolExecutor

MEMORY = Experiment("rs4", "memory-x", noise="phenomenological", p=0.02)
GRID = [dataclasses.replace(MEMORY, p=p) for p in (0.005, 0.02)]
BATCH = points.batch_shots(MEMORY)


def counts(results):
    return [(row.strong_id, row.shots, row.errors, +row.custom_counts) for row in results]


@pytest.fixture
def sweep(tmp_path):
    def run(name="stats.csv", experiments=GRID, **options):
        options = {"max_shots": 6 * BATCH + 17, "seed": 1, "workers": 1} | options
        return run_sweep(experiments, tmp_path / name, **options)

    return run


@pytest.fixture
def small_jobs(monkeypatch):
    """One batch a job, saved and reported at once, as on a large code."""
    for name in ("_JOB_SECONDS", "_SECONDS_TO_HANDLE_A_JOB", "_REPORT_SECONDS"):
        monkeypatch.setattr(engine, name, 0)
    monkeypatch.setattr(engine, "_SAVE_SECONDS", (0, 0))


@pytest.fixture
def seeds(monkeypatch):
    """Every batch seed that is sampled."""
    used, original = [], points.batch_seed
    monkeypatch.setattr(points, "batch_seed", lambda *key: used.append(original(*key)) or used[-1])
    return used


def test_sinter_reads_the_totals_that_the_sweep_returns(sweep, tmp_path):
    results = sweep()
    assert counts(sinter.read_stats_from_csv_files(tmp_path / "stats.csv")) == counts(results)
    assert [row.shots for row in results] == [6 * BATCH + 17] * 2
    assert [Experiment.from_metadata(row.json_metadata).p for row in results] == [0.005, 0.02]
    direct = compile_sampler(MEMORY).sample(20_000, 7)
    rate = error_rate(results[1], confidence=0.9999)
    assert rate.low - 0.01 < direct.errors / direct.shots < rate.high + 0.01


class Shuffled(Executor):
    """Many workers, of which any may finish first."""

    def __init__(self, workers):
        self.workers, self.waiting, self.random = workers, [], random.Random(workers)

    def submit(self, work):
        self.waiting.append(work)

    def collect(self, timeout):
        work = self.waiting.pop(self.random.randrange(len(self.waiting)))
        return [(work, work())]

    def close(self):
        self.waiting.clear()


@pytest.mark.parametrize("max_errors", [None, 1, 700])
def test_counts_do_not_depend_on_the_order_in_which_jobs_finish(sweep, monkeypatch, max_errors):
    expected = sweep(max_errors=max_errors)
    for workers in (2, 3, 16):
        monkeypatch.setattr(engine, "choose_executor", lambda *_, n=workers: lambda: Shuffled(n))
        assert counts(sweep(f"{workers}.csv", max_errors=max_errors)) == counts(expected)


def test_an_error_limit_stops_at_the_first_batch_that_reaches_it(sweep):
    limit = 3 * sweep("one.csv", [MEMORY], max_shots=BATCH)[0].errors
    [stopped] = sweep("stopped.csv", [MEMORY], max_errors=limit)
    [before] = sweep("before.csv", [MEMORY], max_shots=stopped.shots - BATCH)
    assert before.errors < limit <= stopped.errors


def test_a_pool_that_loses_a_worker_gives_the_same_counts(sweep, small_jobs, monkeypatch, caplog):
    killed = []

    def kill_one(state):
        if state.fraction > 0.2 and not killed:
            killed.append(multiprocessing.active_children()[0])
            killed[0].terminate()
            killed[0].join()

    monkeypatch.setattr(engine, "_REPORT_SECONDS", 0.001)
    limit = 60 * BATCH
    expected = sweep(max_shots=limit)
    pooled = sweep("pool.csv", workers=2, max_shots=limit, progress=kill_one)
    assert "a worker died" in caplog.text
    assert counts(pooled) == counts(expected)
    assert not multiprocessing.active_children()


def test_a_job_that_kills_every_worker_is_given_up(monkeypatch):

    pool = PoolExecutor(1)
    monkeypatch.setattr("qsim_codes.sampling.sweeps.executors._MAX_DEATHS", 1)
    pool.submit(functools.partial(os._exit, 1))
    with pytest.raises(ChildProcessError, match="fewer workers"):
        pool.collect(120)


def test_interrupted_runs_add_up_to_one_run_and_repeat_no_seed(sweep, small_jobs, seeds, tmp_path):
    calls = itertools.count(1)

    def interrupt(state):
        if next(calls) % 3 == 0:
            raise KeyboardInterrupt

    for _ in range(3):
        with pytest.raises(KeyboardInterrupt):
            sweep(progress=interrupt)
    resumed = sweep()
    assert len(seeds) == len(set(seeds)) == 14
    assert counts(resumed) == counts(sweep("whole.csv"))
    assert counts(sinter.read_stats_from_csv_files(tmp_path / "stats.csv")) == counts(resumed)


def test_a_full_disk_leaves_whole_rows_to_resume_from(sweep, small_jobs, tmp_path):
    expected = sweep("whole.csv")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))
    try:
        with pytest.raises(InputError, match="cannot write"):
            sweep()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (tmp_path / "stats.csv").read_text().endswith("\n")
    assert sinter.read_stats_from_csv_files(tmp_path / "stats.csv")
    assert counts(sweep()) == counts(expected)


def test_a_finished_sweep_adds_nothing_and_a_higher_limit_adds_new_shots(sweep, seeds, tmp_path):
    sweep(max_shots=100)
    content = (tmp_path / "stats.csv").read_bytes()
    sweep(max_shots=100)
    assert (tmp_path / "stats.csv").read_bytes() == content
    for shots, seed in [(200, 1), (300, 2), (400, 1), (500, None)]:
        assert [row.shots for row in sweep(max_shots=shots, seed=seed)] == [shots] * 2
    assert len(seeds) == len(set(seeds)) == 10


def test_runs_without_a_seed_are_independent(sweep, tmp_path):
    for name in ("a.csv", "b.csv"):
        sweep(name, [MEMORY], max_shots=10, seed=None)
    assert read_results(tmp_path / "a.csv", tmp_path / "b.csv")[0].shots == 20


def test_no_change_of_settings_merges_into_old_rows(sweep, tmp_path, monkeypatch):
    changes = [{"code": "qrs4"}, {"kind": "memory-z"}, {"noise": "code-capacity"}, {"rounds": 2}]
    changes += [{"redundancy": 0}, {"p": 0.020000001}, {}]
    for change in changes:
        sweep(experiments=[dataclasses.replace(MEMORY, **change)], max_shots=5)
    default = points.decoder_for(MEMORY, None)
    for change in ({"version": 99}, {"settings": {"effort": 2}}):
        spec = dataclasses.replace(default, **change)
        monkeypatch.setattr(points, "decoder_for", lambda *_, spec=spec: spec)
        monkeypatch.setattr(points, "check_samplable", lambda *_: None)
        monkeypatch.setattr(points, "Sampler", lambda e, _: compile_sampler(e))
        sweep(experiments=[MEMORY], max_shots=5)
    assert [row.shots for row in read_results(tmp_path / "stats.csv")] == [5] * (len(changes) + 2)


def test_two_spellings_of_a_point_are_one_point(sweep):
    spelled = dataclasses.replace(MEMORY, code="rs:q=4,a=1/1,b=2/3,lo=1/1,hi=2/2")
    assert [row.shots for row in sweep(experiments=[MEMORY, spelled], max_shots=5)] == [5]


@pytest.mark.parametrize(("load", "most"), [(0.01, 6), (0.4, 3), (5, 1)])
def test_each_point_is_compiled_once_and_few_large_samplers_are_kept(
    sweep, small_jobs, monkeypatch, load, most
):
    grid = [dataclasses.replace(MEMORY, p=n / 1000) for n in range(1, 7)]
    compiled, kept, original = [], [], points.Point.compile
    monkeypatch.setattr(points.Point, "compile", lambda p: compiled.append(p) or original(p))
    monkeypatch.setattr(points.Point, "load", lambda _: load)
    sweep(
        experiments=grid, max_shots=2 * BATCH, progress=lambda _: kept.append(len(points._samplers))
    )
    assert len(compiled) == 6
    assert {point.experiment for point in compiled} == set(grid)
    assert (max(kept), kept[-1]) == (most, 0)


def test_progress_rises_to_the_end_and_tells_the_time_left(sweep, small_jobs):
    states = []
    sweep(progress=states.append)
    fractions = [state.fraction for state in states]
    assert fractions == sorted(fractions)
    assert states[0].seconds_left > 0
    assert (states[-1].points_done, states[-1].fraction, states[-1].seconds_left) == (2, 1, 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_shots": 0}, "max shots"),
        ({"max_errors": 0}, "max errors"),
        ({"seed": -1}, "seed"),
        ({"workers": 0}, "workers"),
        ({"scheduler": "tcp://127.0.0.1:1"}, "not both"),
        ({"scheduler": "127.0.0.1", "workers": None}, "HOST:PORT"),
        ({"decoders": ["staircas"]}, "staircase"),
        ({"experiments": []}, "at least one"),
        ({"experiments": [Experiment("rs4", "ccz-state")]}, "ccz-state"),
    ],
)
def test_refusals_leave_no_file(sweep, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        sweep(**options)
    assert not list(tmp_path.iterdir())
