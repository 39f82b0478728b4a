"""Measure what a user waits for: python experiments/benchmarks/speed.py [SECTION...]

Shots are timed by the processor's clock. `first-run` needs an idle machine with two cores.
"""

import functools
import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import time

import stim
from reporting import rate, report, run_sections, timed

from qsim_codes.circuits import Experiment, stim_circuit
from qsim_codes.sampling import compile_sampler

BATCH, REPEATS = 4096, 5
STIM_BATCHES = 512, 1024, 4096  # The fastest counts, since which it is depends on the circuit.


def stim_seconds(sampler: stim.CompiledDetectorSampler, shots: int, batch: int) -> float:
    bare = functools.partial(sampler.sample, batch, bit_packed=True)
    return sum(timed(bare, time.process_time)[1] for _ in range(shots // batch))


def memories() -> None:
    """A sampled and decoded shot of `memory-x`, over the time that Stim takes to sample one."""
    for code, p, batches, reach, aim in (
        ("rs16", 1e-5, 4, 0.5, 0.1),
        ("rs16", 1.1e-4, 3, 3, 1.5),
        ("rs8", 1e-4, 4, 5, 2),
    ):
        experiment = Experiment(code, "memory-x", noise="circuit", p=p, idle_ratio=0, rounds=10)
        sampler = compile_sampler(experiment)
        sampler.sample(BATCH, REPEATS)  # Loads the kernels, and builds the tables.
        reference = stim_circuit(experiment).compile_detector_sampler()
        shots, errors, ours, stims = batches * BATCH, 0, [], []
        for seed in range(REPEATS):
            counts, seconds = timed(
                functools.partial(sampler.sample, shots, seed), time.process_time
            )
            errors += counts.errors
            ours.append(seconds)
            stims.append(min(stim_seconds(reference, shots, size) for size in STIM_BATCHES))
        ratios = [mine / theirs for mine, theirs in zip(ours, stims, strict=True)]
        micro = [1e6 * statistics.median(seconds) / shots for seconds in (ours, stims)]
        report(
            f"{code}, p = {p:g}",
            f"{statistics.median(ratios):.2f} times ({min(ratios):.2f} to {max(ratios):.2f}), "
            f"{micro[0]:.0f} µs over {micro[1]:.0f}; fails {rate(errors, REPEATS * shots)}",
            f"at most {reach}; the aim is {aim}",
        )


def gates() -> None:
    """Shots a second of `ccz` and `factory`, under circuit noise with idle ratio 0."""
    for kind, code, p in itertools.product(("ccz", "factory"), ("rs8", "rs16"), (1e-5, 1e-4)):
        sampler = compile_sampler(Experiment(code, kind, noise="circuit", p=p, idle_ratio=0))
        sampler.sample(64, 0)
        counts, seconds = timed(functools.partial(sampler.sample, BATCH, 1), time.process_time)
        failures = rate(counts.errors, counts.shots - counts.discards)
        report(f"{code} {kind}, p = {p:g}", f"{BATCH / seconds:,.0f}; fails {failures}")


def first_run() -> None:
    """A small sweep with empty caches, and the same again once they are full."""
    for kind in ("memory-x", "ccz"):
        with tempfile.TemporaryDirectory() as folder:
            environment = os.environ | {"XDG_CACHE_HOME": folder, "NUMBA_CACHE_DIR": folder}
            line = f"sweep rs8 --experiment {kind} --noise circuit --p 1e-4 --max-shots 8192 --out"
            for name, target in (("first", "under 30 s; the aim is 15"), ("second", "")):
                command = [
                    sys.executable,
                    "-m",
                    "qsim_codes",
                    *line.split(),
                    f"{folder}/{name}.csv",
                ]
                run = functools.partial(
                    subprocess.run, command, env=environment, check=True, capture_output=True
                )
                before = sum(os.times()[2:4])
                seconds = timed(run)[1]
                busy = sum(os.times()[2:4]) - before
                report(f"{kind}, {name} run", f"{seconds:.1f} s, {busy:.0f} s of processor", target)


if __name__ == "__main__":
    run_sections(__doc__, [memories, gates, first_run])
