"""Rare failures under code-capacity noise, on all cores. The figures are in docs/rare-events.md.

Run with `python experiments/benchmarks/rare.py`. Give a number of descents, such as 64, to use
splitting on rs16 too: each takes minutes.
"""

import sys
import tempfile
from pathlib import Path

from reporting import rate, report, timed

from qsim_codes.circuits import Experiment
from qsim_codes.sampling import RareCurve, RareRate, compile_sampler, rare_curves, run_rare


def memory(code: str, p: float) -> Experiment:
    return Experiment(code, "memory-x", noise="code-capacity", p=p)


def measure(code: str, p_values: list[float], **limits: float) -> tuple[RareCurve, float]:
    experiments = [memory(code, p) for p in p_values]
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "rare.csv")
        rows, seconds = timed(lambda: run_rare(experiments, out, seed=1, **limits))
    return rare_curves(rows)[0], seconds


def described(result: RareRate) -> str:
    doubts = "".join(f"; NOT CONVERGED: {doubt}" for doubt in result.doubts)
    return f"{result.estimate} by {result.method}, < {result.sampled.high:.1e} by shots{doubts}"


def main(descents: int = 0) -> None:
    measure("rs4", [0.01])  # Compiles the kernels.
    for limits in ({"max_shots": 10**7, "max_descents": 0}, {}):
        curve, seconds = measure("rs8", [1e-5], precision=0.2, **limits)
        result = curve.rate(1e-5)
        measured = f"{described(result)}; within {result.precision:.0%} in {seconds:.0f} s"
        report(f"rs8 memory-x, p = 1e-5, {limits or 'default limits'}", measured, "20% in 60 s")

    p_values = [5e-5, 7e-3, 1e-2] + [5e-4, 2e-3] * bool(descents)
    curve, seconds = measure("rs16", p_values, max_descents=descents, max_shots=200_000)
    for p in sorted(p_values):
        report(f"rs16 memory-x, p = {p}", described(curve.rate(p)))
    report(f"rs16, {descents} descents", f"{seconds:.0f} s", "an interval at 1e-15")
    counts = compile_sampler(memory("rs16", 0.01)).sample(20_000, seed=1)
    report("rs16 memory-x, p = 0.01, direct", rate(counts.errors, counts.shots))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
