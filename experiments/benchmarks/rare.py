"""Rare failures, on one core. The figures are in docs/rare-events.md.

Run with `python experiments/benchmarks/rare.py [SECTION ...]`.
"""

import dataclasses
import itertools
import math
import tempfile
import time
from pathlib import Path

import numpy as np
from reporting import rate, report, run_sections, timed

from qsim_codes.circuits import Experiment
from qsim_codes.codes.distances import code_distance
from qsim_codes.sampling import (
    Estimate,
    RareCurve,
    RareRate,
    compile_sampler,
    rare_curves,
    read_results,
    run_rare,
)
from qsim_codes.sampling.rare.clusters import Clusters, Faults
from qsim_codes.sampling.rare.fault_sets import FaultSets
from qsim_codes.sampling.rare.jobs import proven_weight
from qsim_codes.sampling.rare.planning import Limits, Planner
from qsim_codes.sampling.rare.signatures import signatures_of
from qsim_codes.sampling.rare.splitting import descend
from qsim_codes.sampling.rare.starts import find_start
from qsim_codes.sampling.results.estimates import binomial_estimate
from qsim_codes.sampling.results.rare.descents import MIN_DESCENTS
from qsim_codes.sampling.results.rare.evidence import FAILED, Evidence
from qsim_codes.sampling.results.rare.strata import Stratum
from qsim_codes.sampling.results.rare.weights import Integers
from qsim_codes.sampling.sectors import Verdict
from qsim_codes.sampling.sweeps.points import Point

TRICYCLE = "tricycle:orders=3/9,a=xy3+x2y,b=1+xy8,c=x2y4+x2y6"
SMALL_TRICYCLE = "tricycle:orders=3/3,a=x2y+x2y2,b=1+xy2,c=x+x2y"
_FIRST_SEED = 1000


def _memory(code: str, p: float = 1e-3) -> Experiment:
    return Experiment(code, "memory-x", noise="code-capacity", p=p)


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


def _direct(experiment: Experiment, shots: int) -> None:
    counts = compile_sampler(experiment).sample(shots, seed=1)
    kept = shots - counts.discards
    accepted = f", accepted {rate(kept, shots)}" * bool(counts.discards)
    report(f"p = {experiment.p}, direct", rate(counts.errors, kept) + accepted)


def _curve(
    experiment: Experiment, p_values: list[float], direct: dict[float, int], **limits: float
) -> None:
    """One run, and then so many direct shots at some values of p."""
    curve, seconds = _measure(experiment, p_values, **limits)
    report(f"{limits}", f"{seconds:.0f} s")
    for p in sorted({*p_values, *direct}):
        report(f"p = {p}", _described(curve.rate(p)))
    for p, shots in direct.items():
        _direct(dataclasses.replace(experiment, p=p), shots)


def rs16() -> None:
    """memory-x under code-capacity noise. The target is a factor of 2 at p = 2e-3, in 1,800 s."""
    limits = {"precision": 0.5, "max_shots": 6 * 10**7, "chains": 64, "moves": 20}
    _curve(_memory("rs16"), [2e-3, 5e-3], {5e-3: 3 * 10**6}, **limits)


def _stratum(space: FaultSets, weight: int, shots: int, rng: np.random.Generator) -> Stratum:
    sets = space.draw(weight, shots, rng)
    return Stratum(shots, space.profiles(sets[space.run(sets, rng)[FAILED]]))


def _fail(space: FaultSets, qubits: Integers, rng: np.random.Generator) -> Verdict:
    """Under code-capacity noise, a memory's locations are its qubits."""
    return space.run(space.faults_at(qubits, rng), rng)[FAILED]


def _still_fail(space: FaultSets, sets: Integers, weight: int, rng: np.random.Generator) -> str:
    """How many of these sets fail once random faults have brought them to this weight."""
    added = rng.integers(len(space.locations), size=(len(sets), weight - sets.shape[1]))
    grown = np.sort(np.hstack([sets, added]))
    grown = grown[np.all(np.diff(grown) > 0, axis=1)]
    return rate(int(_fail(space, grown, rng).sum()), len(grown))


def rs16_light_sets() -> None:
    """Failing sets that are lighter than any chain's, and whether added faults mend them."""
    space, rng = FaultSets(compile_sampler(_memory("rs16"))), np.random.default_rng(1)
    found = (each for each in code_distance("rs16") if (each.error, each.unit) == ("z", "qubits"))
    logical = min(found, key=lambda each: each.high).sites
    for weight in range(13, 19):
        sets = rng.permuted(np.tile(logical, (2000, 1)), axis=1)[:, :weight]
        failing = sets[_fail(space, sets, rng)]
        report(f"{weight} of a logical's {len(logical)} qubits", rate(len(failing), len(sets)))
        if len(failing) and weight < 18:
            report("  with random faults added, up to 18", _still_fail(space, failing, 18, rng))
    side, size, shots = 16, len(space.locations) // 256, 20_000
    for weight, box in itertools.product((17, 18), (6, 8)):
        rows, columns = rng.permuted(np.tile(np.arange(side), (2, shots, 1)), axis=2)[:, :, :box]
        qudits = (side * rows[:, :, None] + columns[:, None, :]).reshape(shots, -1)
        qudits = rng.permuted(qudits, axis=1)[:, :weight]
        failed = _fail(space, size * qudits + rng.integers(size, size=qudits.shape), rng)
        report(f"{weight} qudits in {box} rows and columns", rate(int(failed.sum()), shots))


def rs16_heavy_sets() -> None:
    """What sets of 19 faults or more add to the rate, by fixed weights alone."""
    space, rng = FaultSets(compile_sampler(_memory("rs16"))), np.random.default_rng(1)
    shots = {19: 300_000, 20: 20_000, 21: 4000} | dict.fromkeys(range(22, 32), 300)
    sampled = {weight: _stratum(space, weight, count, rng) for weight, count in shots.items()}
    curve = RareCurve({}, [], Evidence(space.census, min(shots) - 1, sampled))
    report("sets of 19", rate(sampled[19].failures, shots[19]))
    for p in (1.25e-3, 2e-3):
        report(f"p = {p}", str(curve.rate(p).estimate))


def factory() -> None:
    """The [[81,3,5]] factory at idle ratio 0. The target is a factor of 2, in 1,800 s."""
    kept = Experiment(TRICYCLE, "factory", noise="circuit", idle_ratio=0, postselect="all")
    _curve(kept, [1e-4, 3e-4, 1e-3], {1e-3: 2**24}, precision=0.3, max_descents=16, moves=20)


def unselected_factory() -> None:
    """The same factory with no post-selection."""
    every = Experiment(TRICYCLE, "factory", noise="circuit", idle_ratio=0)
    _curve(every, [1e-3], {1e-3: 5000}, precision=0.3, max_descents=0)


def factory_overlap() -> None:
    """The same factory at idle ratio 1, where direct shots reach a lower rate."""
    kept = Experiment(TRICYCLE, "factory", noise="circuit", postselect="all", p=2e-4)
    (curve,) = rare_curves(read_results(Path(__file__).parents[1] / "factories.csv"))
    report(f"p = {kept.p}, from the study of factories", _described(curve.rate(kept.p)))
    _direct(kept, 5 * 10**7)


def _clusters(experiment: Experiment) -> tuple[Clusters, int]:
    """As a run draws them, with the number at which its descents start."""
    space = FaultSets(compile_sampler(experiment))
    clusters = Clusters(space, signatures_of(space, FAILED))
    start = find_start(clusters, FAILED, experiment.p)
    assert start
    return clusters.mixed(start.groups), start.top


def lean8_reach() -> None:
    """Why splitting gives no error for the lean8 factory under `all`. Shares are of kept shots."""
    p, rng = 1e-4, np.random.default_rng(1)
    settings = {"noise": "circuit", "extraction": "verified", "postselect": "all"}
    clusters, top = _clusters(Experiment("lean8", "factory", p=p, **settings))
    descents = [descend(clusters, top, 1, 32, 10, rng) for _ in range(2)]
    census, means = clusters.space.census, [g.rate * p**g.size for g in clusters.groups]
    kept = math.exp(census.log_no_fault(p) + sum(means))
    for descent in descents:
        fractions = descent.fractions(census)
        chances, _ = census.chances(max(fractions), p)
        found = sum(chances[weight] * fraction for weight, fraction in fractions.items())
        report(f"a descent from {top} clusters to {min(fractions)} faults", f"{found / kept:.1e}")
    _, pairs, triples = means
    report("larger clusters, from the trend of pairs and triples", f"{triples**2 / pairs:.1e}")
    result = RareCurve({}, [p], Evidence(census, 0, descents=descents)).rate(p)
    report("checks that fail", "; ".join(result.doubts))


def _coverage(
    faults: Faults, top: int, shots: dict[int, int], true: Estimate, seeds: int, limits: Limits
) -> None:
    """How often a converged interval holds the rate, when the planner decides where to stop.

    `run_rare` would measure these small cases by fixed weights. So here the weights that carry
    the rate are left to splitting, and all the runs share some `shots` at the others.
    """
    space, p, rng = faults.space, faults.space.experiment.p, np.random.default_rng(1)
    # None of these fails without a fault.
    proven = max(proven_weight(Point.resolve(space.experiment, None, {})), 0)
    sampled = {weight: _stratum(space, weight, count, rng) for weight, count in shots.items()}
    limits, every, rates = dataclasses.replace(limits, max_shots=1), [], []
    for rng in map(np.random.default_rng, range(_FIRST_SEED, _FIRST_SEED + seeds)):
        evidence, count = Evidence(space.census, proven, sampled), MIN_DESCENTS
        while count:
            settings = top, proven + 1, limits.chains, limits.moves
            evidence.descents += [descend(faults, *settings, rng) for _ in range(count)]
            planner = Planner(evidence, [p], limits, can_list=False, find_start=lambda _: None)
            count = sum(request.count for request in planner.plan())
        rates.append(RareCurve({}, [p], evidence).rate(p))
        every += evidence.descents
    assert true.value
    values = [each.estimate for each in rates if each.estimate.value and not each.doubts]
    low = sum(estimate.high < true.value for estimate in values)
    high = sum(estimate.low > true.value for estimate in values)
    pooled = RareCurve({}, [p], Evidence(space.census, proven, sampled, descents=every)).rate(p)
    report(f"p = {p}, reference", str(true))
    report(f"all {len(every):,} descents together", str(pooled.estimate))
    report(f"of {seeds} runs, converged to a value", str(len(values)))
    held = rate(len(values) - low - high, len(values))
    report("held the reference", f"{held}; {low} too low, {high} too high", "0.95")


def _memory_coverage(
    experiment: Experiment, top: int, shots: dict[int, int], seeds: int, limits: Limits, ref: float
) -> None:
    curve, _ = _measure(experiment, [experiment.p], precision=ref, max_shots=10**6, max_descents=0)
    faults = Faults(FaultSets(compile_sampler(experiment)))
    _coverage(faults, top, shots, curve.rate(experiment.p).estimate, seeds, limits)


def coverage_rs4() -> None:
    """Against the rate that enumeration gives."""
    limits = Limits(precision=0.1, chains=32, moves=4)
    _memory_coverage(_memory("rs4", 1e-4), 5, {5: 1000}, 400, limits, 0.001)


def coverage_rs8() -> None:
    """Against fixed weights, where sets of five faults carry most of the rate."""
    limits, shots = Limits(precision=0.7, chains=16, moves=4), {4: 10**5, 6: 4000, 7: 300, 8: 100}
    _memory_coverage(_memory("rs8", 1e-3), 6, shots, 100, limits, 0.04)


def coverage_tricycle() -> None:
    """The chance that a shot of the [[27,3,3]] factory is kept and fails, against direct shots."""
    p, direct = 1e-3, 3 * 10**7
    kept = Experiment(
        SMALL_TRICYCLE, "factory", noise="circuit", p=p, idle_ratio=0, postselect="all"
    )
    true = binomial_estimate(compile_sampler(kept).sample(direct, seed=1).errors, direct)
    _coverage(*_clusters(kept), {1: 10**6}, true, 60, Limits(precision=0.5, chains=32, moves=4))


if __name__ == "__main__":
    sections = [rs16, rs16_heavy_sets, rs16_light_sets]
    sections += [factory, unselected_factory, factory_overlap, lean8_reach]
    run_sections(__doc__, [*sections, coverage_rs4, coverage_rs8, coverage_tricycle])
