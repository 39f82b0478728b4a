import contextlib
import json
import os
import socket
import subprocess
import sys
import time

import distributed
import pytest

from qsim_codes import InputError
from qsim_codes.circuits import Correct, Experiment, Extraction, Measure, Noise, Prepare, ReadOut
from qsim_codes.circuits.extraction.ancillas import Ancillas
from qsim_codes.codes import Code, MatrixBlock
from qsim_codes.decoders import resolve_decoder
from qsim_codes.sampling import run_sweep
from qsim_codes.sampling.sweeps import cluster, engine
from qsim_codes.sampling.sweeps.points import batch_shots

GRID = [Experiment("rs4", "memory-x", noise="phenomenological", p=p) for p in (0.005, 0.02)]
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def dask_cluster(tmp_path):
    """The address of a real scheduler, its process, and the processes of its two workers."""
    with contextlib.ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *LOCAL]
            process = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        file = tmp_path / "scheduler.json"
        scheduler = start("scheduler", "--port", "0", "--scheduler-file", str(file))
        address = None
        while address is None:
            assert scheduler.poll() is None
            time.sleep(0.05)
            with contextlib.suppress(OSError, ValueError):
                address = json.loads(file.read_text())["address"]
        options = ["--nthreads", "1", "--no-nanny", "--local-directory", str(tmp_path)]
        workers = [start("worker", address, *options) for _ in range(2)]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, scheduler, workers


def test_a_users_objects_reach_a_cluster_that_cannot_import_them(dask_cluster, tmp_path):
    def quiet_data(p):
        return Noise(data_each_round=p / 2, outcome=p)

    class Line(Code):
        def _block(self, index):
            return MatrixBlock(x=[], z=[[1, 1, 0], [0, 1, 1]])

    def twice(rounds):
        return [Prepare("z"), Measure(rounds), Correct(), Measure(rounds), ReadOut()]

    def decoder(problem):
        return resolve_decoder("lookup", "cube").build(problem)

    class Narrow(Extraction):
        def layers(self, round_, noise):
            return Ancillas(1).layers(round_, noise)

    experiment = Experiment(Line(), twice, noise=quiet_data, p=0.1, extraction=Narrow())
    options = {"decoders": [decoder], "max_shots": 9000, "seed": 1}
    [there] = run_sweep([experiment], tmp_path / "a.csv", scheduler=dask_cluster[0], **options)
    [pooled] = run_sweep([experiment], tmp_path / "b.csv", workers=2, **options)
    [here] = run_sweep([experiment], tmp_path / "c.csv", workers=1, **options)
    assert there.errors == pooled.errors == here.errors > 0

    parent = os.getpid()

    def needs_a_file(problem):
        if os.getpid() != parent:
            open("weights-that-the-node-lacks").close()
        return decoder(problem)

    # The scheduler is well, so the job's own error is the one to report.
    for where in ({"scheduler": dask_cluster[0]}, {"workers": 2}):
        with pytest.raises(FileNotFoundError, match="weights-that-the-node-lacks"):
            run_sweep([experiment], tmp_path / "d.csv", decoders=[needs_a_file], **where)


def test_a_cluster_survives_a_dead_worker_and_a_sweep_survives_a_dead_scheduler(
    dask_cluster, tmp_path, monkeypatch
):
    address, scheduler, workers = dask_cluster
    for name in ("_JOB_SECONDS", "_SECONDS_TO_HANDLE_A_JOB"):
        monkeypatch.setattr(engine, name, 0)
    monkeypatch.setattr(engine, "_REPORT_SECONDS", 0.001)
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 2)
    limits = {"max_shots": 30 * batch_shots(GRID[0]), "seed": 3}
    kills = []

    def run(name, victim=None, **where):
        def kill(state):
            if victim and state.fraction > 0.2 and victim.poll() is None:
                victim.kill()
                victim.wait()
                kills.append(state.fraction)

        results = run_sweep(GRID, tmp_path / name, progress=kill, **limits, **where)
        return [(row.shots, row.errors, +row.custom_counts) for row in results]

    expected = run("local.csv", workers=1)
    assert run("cluster.csv", workers[0], scheduler=address) == expected
    with pytest.raises(ConnectionError, match="lost the Dask scheduler"):
        run("lost.csv", scheduler, scheduler=address)
    assert run("lost.csv", workers=1) == expected
    assert len(kills) == 2
    assert max(kills) < 0.8


@pytest.mark.parametrize("listening", [False, True])
def test_an_unreachable_scheduler_is_named_and_leaves_no_file(tmp_path, monkeypatch, listening):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        if listening:
            unanswered.listen()
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        with pytest.raises(InputError, match=f"cannot reach a Dask scheduler at {address}"):
            run_sweep(GRID, tmp_path / "stats.csv", scheduler=address)
    assert not list(tmp_path.iterdir())
