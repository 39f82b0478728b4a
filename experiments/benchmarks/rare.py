"""Rare failures, on one core. The figures are in docs/rare-events.md.

Run with `python experiments/benchmarks/rare.py [SECTION ...]`.
"""

import dataclasses
import tempfile
import time
from pathlib import Path

from reporting import rate, report, run_sections, timed

from qsim_codes.circuits import Experiment
from qsim_codes.sampling import RareCurve, RareRate, compile_sampler, rare_curves, run_rare

TRICYCLE = "tricycle:orders=3/9,a=xy3+x2y,b=1+xy8,c=x2y4+x2y6"


def _memory(code: str) -> Experiment:
    return Experiment(code, "memory-x", noise="code-capacity")


def _measure(
    experiment: Experiment, p_values: list[float], seed: int = 1, **limits: float
) -> tuple[RareCurve, float]:
    experiments = [dataclasses.replace(experiment, p=p) for p in p_values]
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "rare.csv")
        rows, seconds = timed(
            lambda: run_rare(experiments, out, seed=seed, workers=1, **limits), time.process_time
        )
    return rare_curves(rows)[0], seconds


def _described(result: RareRate) -> str:
    kept = f", accepted {result.acceptance}" if result.acceptance else ""
    doubts = "".join(f"; NOT CONVERGED: {doubt}" for doubt in result.doubts)
    limit = f"< {result.sampled.high:.1e} by shots"
    return f"{result.estimate} by {result.method}, {limit}{kept}{doubts}"


def _curve(
    experiment: Experiment, p_values: list[float], direct: dict[float, int], **limits: float
) -> None:
    """One run, and then so many direct shots at some values of p."""
    curve, seconds = _measure(experiment, p_values, **limits)
    report(f"{limits}", f"{seconds:.0f} s")
    for p in sorted({*p_values, *direct}):
        report(f"p = {p}", _described(curve.rate(p)))
    for p, shots in direct.items():
        counts = compile_sampler(dataclasses.replace(experiment, p=p)).sample(shots, seed=1)
        kept = shots - counts.discards
        accepted = f", accepted {rate(kept, shots)}" * bool(counts.discards)
        report(f"p = {p}, direct", rate(counts.errors, kept) + accepted)


def rs8() -> None:
    """memory-x under code-capacity noise, by each method."""
    _curve(_memory("rs8"), [1e-5], {}, precision=0.2, max_shots=10**7, max_descents=0)
    _curve(_memory("rs8"), [1e-5], {}, precision=0.2)


def rs16() -> None:
    """memory-x under code-capacity noise. The target is a factor of 2 at p = 2e-3, in 1,800 s."""
    limits = {"precision": 0.5, "max_shots": 4 * 10**6, "chains": 64, "moves": 20}
    _curve(_memory("rs16"), [2e-3, 5e-3], {5e-3: 3 * 10**6}, **limits)


def factory() -> None:
    """The [[81,3,5]] factory at idle ratio 0. The target is a factor of 2 at p = 1e-3, in 1,800 s."""
    kept = Experiment(TRICYCLE, "factory", noise="circuit", idle_ratio=0, postselect="all")
    _curve(kept, [1e-4, 3e-4, 1e-3], {1e-3: 6 * 10**7}, precision=0.3, max_descents=16, moves=20)


def unselected_factory() -> None:
    """The same factory with no post-selection."""
    every = Experiment(TRICYCLE, "factory", noise="circuit", idle_ratio=0)
    _curve(every, [1e-3], {1e-3: 5000}, precision=0.3, max_descents=0)


def verified_factory() -> None:
    """The lean8 factory with verified ancillas, whose written circuit is nearly always rejected."""
    kept = Experiment("lean8", "factory", noise="circuit", extraction="verified", postselect="all")
    _curve(kept, [1e-4], {1e-4: 10**5}, precision=0.5, max_descents=8, chains=128, moves=20)


def _coverage(
    experiment: Experiment, p_values: list[float], shots: int, seeds: int, **limits: float
) -> None:
    """How often a converged interval from splitting holds the value that fixed weights give."""
    reference, _ = _measure(experiment, p_values, precision=0.02, max_shots=shots, max_descents=0)
    curves = [_measure(experiment, p_values, seed, **limits)[0] for seed in range(2, 2 + seeds)]
    for p in p_values:
        true, rates = reference.rate(p).estimate, [curve.rate(p) for curve in curves]
        assert true.value
        split = [r.estimate for r in rates if r.method == "splitting" and not r.doubts]
        values = [estimate for estimate in split if estimate.value]
        low, high = sum(e.high < true.value for e in split), sum(e.low > true.value for e in split)
        report(
            f"{experiment.code} {experiment.name}, p = {p}, against {true}",
            f"of {seeds} runs, {len(split)} converged by splitting and {len(values)} have a value; "
            f"{low} intervals lie too low and {high} too high",
            "2.5% on each side",
        )


def coverage_rs4() -> None:
    """Without and with post-selection."""
    small = {"max_shots": 2000, "max_descents": 16, "chains": 64, "moves": 10}
    _coverage(Experiment("rs4", "memory-z", noise="phenomenological"), [1e-3], 10**7, 100, **small)
    kept = Experiment("rs4", "residual-z", noise="circuit", postselect="all")
    _coverage(kept, [3e-4], 2 * 10**7, 40, **small)


def coverage_rs8() -> None:
    """At the lower p, a third of the rate comes from sets that few descents meet."""
    _coverage(
        _memory("rs8"), [1e-5, 1e-3], 4 * 10**7, 40, max_shots=4000, max_descents=16, moves=10
    )


if __name__ == "__main__":
    sections = [rs8, rs16, factory, unselected_factory, verified_factory]
    run_sections(__doc__, [*sections, coverage_rs4, coverage_rs8])
