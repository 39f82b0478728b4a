"""Measure how the work on a results file grows with its seeds.

Run `python experiments/benchmarks/results.py`. Every row has a seed of its own, as when each task
of a job array writes one. Ten times the rows should take about ten times as long.
"""

import dataclasses
import re
import tempfile
import time
import timeit
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import sinter
from reporting import report

from qsim_codes import Experiment, Results, plot_results, read_results, run_rare, run_sweep

SIZES = (1_000, 10_000)
MEMORY = Experiment("rs4", "memory-x", noise="code-capacity", p=0.01)


def reseeded(row: sinter.TaskStats, seed: int) -> sinter.TaskStats:
    counts = {re.sub(r"^seed=\d+", f"seed={seed}", k): n for k, n in row.custom_counts.items()}
    return dataclasses.replace(row, custom_counts=Counter(counts))


def sweep(path: Path) -> Results:
    return run_sweep([MEMORY], path, max_shots=1000, seed=1, workers=1)


def rare(path: Path) -> Results:
    return run_rare([MEMORY], path, max_shots=1000, max_descents=0, seed=1, workers=1)


def seconds(run: Callable[[Path], Results], size: int, path: Path) -> dict[str, float]:
    """For a file of `size` rows, which repeat those of one run under other seeds."""
    first = run(path)
    seeded = [row for row in first if row.custom_counts["seed=1"]]
    rows = [*first, *(reseeded(seeded[n % len(seeded)], n + 2) for n in range(size - len(first)))]
    path.write_text("\n".join([sinter.CSV_HEADER, *(row.to_csv_line() for row in rows), ""]))
    jobs = {
        "read": lambda: read_results(path),
        "resume": lambda: run(path),
        "table of the rows": lambda: Results(rows).table(),
        "plot of the rows": lambda: plot_results(rows),
    }
    # Processor time, which hardly depends on what else the machine is doing.
    timers = {name: timeit.Timer(job, timer=time.process_time) for name, job in jobs.items()}
    return {name: min(timer.repeat(3, 1)) for name, timer in timers.items()}


def main() -> None:
    for run in (sweep, rare):
        with tempfile.TemporaryDirectory() as folder:
            few, many = (seconds(run, size, Path(folder, f"{size}.csv")) for size in SIZES)
        for name, taken in many.items():
            measured = f"{taken:.2f} s for {SIZES[1]:,} rows, {taken / few[name]:.1f} times"
            report(f"{run.__name__}, {name}", f"{measured} that for {SIZES[0]:,}", "about 10")


if __name__ == "__main__":
    main()
