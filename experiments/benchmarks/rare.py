"""Rare failures, on one core. The figures are in docs/rare-events.md.

Run with `python experiments/benchmarks/rare.py [SECTION ...]`.
"""

import dataclasses
import tempfile
import time
from pathlib import Path

import numpy as np
from reporting import rate, report, run_sections, timed

from qsim_codes.circuits import Experiment
from qsim_codes.sampling import (
    Estimate,
    RareCurve,
    RareRate,
    compile_sampler,
    rare_curves,
    run_rare,
)
from qsim_codes.sampling.rare.clusters import Faults
from qsim_codes.sampling.rare.fault_sets import FaultSets
from qsim_codes.sampling.rare.jobs import proven_weight
from qsim_codes.sampling.rare.splitting import descend
from qsim_codes.sampling.results.rare.evidence import Evidence
from qsim_codes.sampling.results.rare.strata import Stratum
from qsim_codes.sampling.sweeps.points import Point

TRICYCLE = "tricycle:orders=3/9,a=xy3+x2y,b=1+xy8,c=x2y4+x2y6"


def _memory(code: str) -> Experiment:
    return Experiment(code, "memory-x", noise="code-capacity")


def _measure(
    experiment: Experiment, p_values: list[float], **limits: float
) -> tuple[RareCurve, float]:
    experiments = [dataclasses.replace(experiment, p=p) for p in p_values]
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "rare.csv")
        rows, seconds = timed(
            lambda: run_rare(experiments, out, seed=1, workers=1, **limits), time.process_time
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


def rs16() -> None:
    """memory-x under code-capacity noise. The target is a factor of 2 at p = 2e-3, in 1,800 s."""
    limits = {"precision": 0.5, "max_shots": 4 * 10**6, "chains": 64, "moves": 20}
    _curve(_memory("rs16"), [2e-3, 5e-3], {5e-3: 3 * 10**6}, **limits)


def factory() -> None:
    """The [[81,3,5]] factory at idle ratio 0. The target is a factor of 2, in 1,800 s."""
    kept = Experiment(TRICYCLE, "factory", noise="circuit", idle_ratio=0, postselect="all")
    _curve(kept, [1e-4, 3e-4, 1e-3], {1e-3: 3 * 10**7}, precision=0.3, max_descents=16, moves=20)


def unselected_factory() -> None:
    """The same factory with no post-selection."""
    every = Experiment(TRICYCLE, "factory", noise="circuit", idle_ratio=0)
    _curve(every, [1e-3], {1e-3: 5000}, precision=0.3, max_descents=0)


def _coverage(code: str, p: float, true: Estimate, seeds: int, top: int, chains: int) -> None:
    """How often the interval of 8 descents holds the rate. No lighter weight is sampled."""
    experiment = dataclasses.replace(_memory(code), p=p)
    faults = Faults(FaultSets(compile_sampler(experiment)))
    proven, rates = proven_weight(Point.resolve(experiment, "staircase", {})), []
    space, heavy, rng = faults.space, {}, np.random.default_rng(seeds)
    for weight in range(top, top + 4):
        sets = space.draw(weight, 1000, rng)
        heavy[weight] = Stratum(len(sets), space.profiles(sets[space.run(sets, rng)["failed"]]))
    for rng in map(np.random.default_rng, range(seeds)):
        descents = [descend(faults, top, proven + 1, chains, 4, rng) for _ in range(8)]
        evidence = Evidence(space.census, proven, heavy, descents=descents)
        rates.append(RareCurve({}, [p], evidence).rate(p))
    assert true.value
    converged = [each.estimate for each in rates if not each.doubts]
    values = sum(estimate.value is not None for estimate in converged)
    low = sum(estimate.high < true.value for estimate in converged)
    high = sum(estimate.low > true.value for estimate in converged)
    report(
        f"{code}, p = {p}, against {true}",
        f"of {seeds} runs, {len(converged)} converged, {values} of them with a value; "
        f"{low} intervals lie too low and {high} too high",
        "2.5% on each side",
    )


def coverage_rs4() -> None:
    """Against the rate that enumeration gives."""
    true = _measure(_memory("rs4"), [1e-4], precision=0.001, max_descents=0)[0].rate(1e-4).estimate
    _coverage("rs4", 1e-4, true, 100, 5, 32)


def coverage_rs8() -> None:
    """Against fixed weights, where sets of five faults carry the rate."""
    limits = {"precision": 0.03, "max_shots": 10**6, "max_descents": 0}
    true = _measure(_memory("rs8"), [1e-3], **limits)[0].rate(1e-3).estimate
    _coverage("rs8", 1e-3, true, 20, 6, 64)


def coverage_rs8_rarer() -> None:
    """A third of the rate comes from sets of four faults, which few descents meet."""
    curve, seconds = _measure(
        _memory("rs8"), [1e-5], precision=0.2, max_shots=10**7, max_descents=0
    )
    report("fixed weights", f"{_described(curve.rate(1e-5))}, {seconds:.0f} s")
    _coverage("rs8", 1e-5, curve.rate(1e-5).estimate, 20, 6, 64)


if __name__ == "__main__":
    sections = [rs16, factory, unselected_factory]
    run_sections(__doc__, [*sections, coverage_rs4, coverage_rs8, coverage_rs8_rarer])
