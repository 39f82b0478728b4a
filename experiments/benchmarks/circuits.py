"""Fault tolerance, break-even and scale under circuit-level noise.

Run with `python experiments/benchmarks/circuits.py [faults] [break-even] [extraction] [scale]`.
The figures are in docs/circuit-level.md.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import scipy.stats
from extraction_variants import Variant
from reporting import rate, report, timed

from qsim_codes.circuits import Experiment, round_cost, stim_circuit
from qsim_codes.sampling import compile_sampler, read_results
from qsim_codes.sampling.rare.faults import FaultLocations

MEMORIES = ("memory-x", "memory-z")
_BATCH = 8192


def _memory(kind: str, p: float, rounds: int, **settings: object) -> Experiment:
    return Experiment(
        "rs16", kind, noise="circuit", p=p, rounds=rounds, **{"idle_ratio": 0} | settings
    )


def _failures(places: FaultLocations, location: np.ndarray, pauli: np.ndarray) -> int:
    """Each row of the arrays lists the faults of one shot."""
    rng, total = np.random.default_rng(1), 0
    for start in range(0, len(location), _BATCH):
        rows = slice(start, start + _BATCH)
        shots, each = location[rows].shape
        shot = np.repeat(np.arange(shots), each)
        total += places.run(
            shot, location[rows].ravel(), pauli[rows].ravel(), shots, rng
        ).failed.sum()
    return int(total)


def faults() -> None:
    for name, kind, rounds in (("rs8", "ccz", 1), *(("rs16", kind, 2) for kind in MEMORIES)):
        experiment = Experiment(name, kind, noise="circuit", p=1e-5, rounds=rounds)
        places = FaultLocations(compile_sampler(experiment), visible_only=True)
        location = np.repeat(np.arange(len(places)), places.paulis)
        pauli = np.arange(len(location)) - (np.cumsum(places.paulis) - places.paulis)[location] + 1
        failed = _failures(places, location[:, None], pauli[:, None])
        report(f"{name} {kind}, every single fault", f"{failed} of {len(location):,} fail", "none")
    rng, shots = np.random.default_rng(2), 1_000_000
    for kind in MEMORIES:
        places = FaultLocations(compile_sampler(_memory(kind, 1e-5, 2)), visible_only=True)
        for count, word in ((2, "pairs"), (3, "triples")):
            location = rng.choice(
                len(places), (shots, count), p=places.probability / places.probability.sum()
            )
            failed = _failures(places, location, rng.integers(1, places.paulis[location] + 1))
            report(f"rs16 {kind}, random {word} of visible faults", rate(failed, shots))


def _round_rate(p: float, idle_ratio: int, shots: int, rounds: int = 10) -> tuple[float, ...]:
    """The sum of both memories' rates a round, between bounds that hold together at 95%."""
    total = np.zeros(3)
    for kind in MEMORIES:
        counts = compile_sampler(_memory(kind, p, rounds, idle_ratio=idle_ratio)).sample(shots, 1)
        low, high = scipy.stats.binomtest(counts.errors, shots).proportion_ci(0.975)
        total += 1 - (1 - np.array([low, counts.errors / shots, high])) ** (1 / rounds)
    return tuple(total)


def break_even() -> None:
    for kind in MEMORIES:
        counts = compile_sampler(_memory(kind, 1e-5, 3)).sample(400_000, 1)
        report(f"rs16 {kind}, p = 1e-5, 3 rounds", rate(counts.errors, counts.shots), "0.001")
    for idle_ratio, ps in (
        (0, (1e-4, 1.1e-4, 1.2e-4, 1.3e-4)),
        (1, (1.4e-5, 1.6e-5, 1.8e-5, 2e-5)),
    ):
        for p in ps:
            low, middle, high = np.array(_round_rate(p, idle_ratio, 16384)) / (1 - (1 - p) ** 28)
            what = f"rs16, idle ratio {idle_ratio}, p = {p:g}: a round against 28 bare qubits"
            report(what, f"{middle:.2f} [{low:.2f}, {high:.2f}]")


def extraction() -> None:
    for variant, bases, redundancy in (
        *(("bare", "", r) for r in (1, 2, 3, 4)),
        ("flags", "z", 2),
        ("flags", "xz", 2),
        *(("steane", "xz", r) for r in (0, 1, 2)),
    ):
        rates = []
        for kind in MEMORIES:
            chosen = Variant(variant, bases) if bases else None
            experiment = _memory(kind, 1.3e-4, 6, redundancy=redundancy, extraction=chosen)
            sampler = compile_sampler(experiment)
            rates.append(f"{kind} {rate(sampler.sample(8192, 1).errors, 8192)}")
        what = f"{variant} {bases or 'ancillas'}, redundancy {redundancy}"
        report(f"{what}, p = 1.3e-4, 6 rounds", "; ".join(rates))


def _sweep_alone(name: str, shots: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "ccz.csv")
        arguments = f"sweep {name} --experiment ccz --noise phenomenological --p 1e-4 --workers 1"
        command = [sys.executable, "-m", "qsim_codes", *arguments.split(), "--seed", "1"]
        command += ["--max-shots", str(shots), "--out", str(out)]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        (_, _, usage), seconds = timed(lambda: os.wait4(process.pid, 0))
        (stats,) = read_results(out)
    measured = f"{seconds:.0f} s, {usage.ru_maxrss / 1e6:.2f} GB, fails {rate(stats.errors, shots)}"
    entries = Experiment(name, "ccz").blocks()[0].check_entries(2)
    what = f"{name} ccz, {shots:,} shots, {entries / 1e6:.2g} million targets a block and round"
    report(what, measured, "300 s, 4 GB" if shots == 1000 and "64" in name else "")


def scale() -> None:
    for name in ("rs16", "rs32", "paper64", "rs64"):
        _sweep_alone(name, 1000)
    _sweep_alone("rs64", 4000)
    _, seconds = timed(
        lambda: stim_circuit(Experiment("rs16", "memory-x", noise="si1000", p=1e-5, rounds=10))
    )
    report("building an rs16 circuit under si1000", f"{seconds:.2f} s", "5 s")
    for limit in (None, 448, 112, 16):
        cost = round_cost(Experiment("rs16", "memory-x", max_ancillas=limit))
        report(f"rs16 with {cost['ancillas']} ancillas", f"{cost['depth']} layers a round")


if __name__ == "__main__":
    sections = {
        "scale": scale,
        "faults": faults,
        "break-even": break_even,
        "extraction": extraction,
    }
    for section in sys.argv[1:] or sections:
        sections[section]()
