"""Measure the sweep engine and the command line: python experiments/benchmarks/sweeps.py

Run it on an idle machine with two cores or more. It needs the `cluster` extra.
"""

import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import distributed

from qsim_codes.circuits import Experiment
from qsim_codes.sampling import compile_sampler, run_sweep

EXPERIMENT = Experiment("rs16", "ccz", noise="phenomenological", p=0.002)
SECONDS = 8  # for one worker
REPEATS = 3


def sweep(shots: int, **where: object) -> tuple[float, float]:
    """Shots a second, and the mean number of workers that were sampling."""
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        [stats] = run_sweep([EXPERIMENT], Path(folder, "a.csv"), max_shots=shots, seed=1, **where)
        seconds = time.perf_counter() - began
    return shots / seconds, stats.seconds / seconds


def cluster(workers: int) -> distributed.LocalCluster:
    return distributed.LocalCluster(
        n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )


def command_seconds(line: str, status: int) -> float:
    began = time.perf_counter()
    done = subprocess.run([sys.executable, "-m", "qsim_codes", *line.split()], capture_output=True)
    if done.returncode != status:
        sys.exit(done.stderr.decode())
    return time.perf_counter() - began


def report(name: str, values: list[float], target: str = "") -> None:
    spread = f"{min(values):.2f} to {max(values):.2f}"
    print(f"{name:<52}{statistics.median(values):6.2f}  ({spread})  {target}", flush=True)


def main() -> None:
    sampler = compile_sampler(EXPERIMENT)
    sampler.sample(1, 0)
    began = time.perf_counter()
    sampler.sample(4096, 0)
    shots = round(SECONDS * 4096 / (time.perf_counter() - began))
    inline, pool, one, two = [], [], [], []
    with cluster(1) as small, cluster(2) as large:
        for warm in (small, large):
            sweep(shots // 3, scheduler=warm.scheduler_address)
        for _ in range(REPEATS):
            inline.append(sweep(shots, workers=1))
            pool.append(sweep(2 * shots, workers=2))
            one.append(sweep(shots, scheduler=small.scheduler_address))
            two.append(sweep(2 * shots, scheduler=large.scheduler_address))

    def speedups(slow: list[tuple[float, float]], fast: list[tuple[float, float]]) -> list[float]:
        return [b[0] / a[0] for a, b in zip(slow, fast, strict=True)]

    print(f"{shots:,} shots a worker; median and range of {REPEATS}; load {os.getloadavg()[0]:.1f}")
    report("speed of two local workers over one, with start-up", speedups(inline, pool))
    report("speed of two Dask workers over one", speedups(one, two), "target: at least 1.7")
    # Unlike a speed, these hardly depend on what else the machine is doing.
    for name, runs in {"1 local": inline, "2 local": pool, "1 Dask": one, "2 Dask": two}.items():
        report(f"workers kept sampling, of {name}", [busy for _, busy in runs])
    report("seconds for --help", [command_seconds("--help", 0) for _ in range(5)], "target: 0.5")
    with socket.socket() as unanswered, tempfile.TemporaryDirectory() as folder:
        unanswered.bind(("127.0.0.1", 0))
        line = (
            f"sweep rs4 --experiment ccz --noise phenomenological --p 0.001 --out {folder}/a.csv "
            f"--scheduler tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        )
        report(
            "seconds to refuse an unreachable scheduler", [command_seconds(line, 2)], "target: 15"
        )


if __name__ == "__main__":
    main()
