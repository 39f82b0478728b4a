"""The exact sampler beside Merlin: their speeds, and their laws on many shots.

Run from the project's root with `PYTHONPATH=. python experiments/benchmarks/beside_merlin.py`.
It takes a few minutes. The figures are in docs/gates.md.
"""

import time
from collections.abc import Callable

import merlin_sim
from reporting import report

from qsim_codes.circuits import Experiment, exported_text
from qsim_codes.sampling import compile_sampler
from tests.other_simulators import (
    Twirl,
    bits_and_records,
    for_merlin,
    from_our_sampler,
    p_values,
    with_references,
)
from tests.sparse_codes import TRICYCLE_27, TRICYCLE_81


def _per_second(sample: Callable[[int], object], shots: int) -> float:
    """By processor time, so that other work on the machine does not count."""
    start = time.process_time()
    sample(shots)
    return shots / (time.process_time() - start)


def _settings(code: str) -> dict:
    """The Reed-Solomon codes get one ancilla for each check, which gives Merlin fewer qubits."""
    return {"gauge_fixing": "linear", "circuit_version": 1 if code.startswith("rs") else None}


def speeds() -> None:
    """Both run the same circuit. Ours also decodes each shot, and Merlin does not."""
    for name, code, p, shots, target in (
        ("rs8", "rs8", 1e-5, 4, "1,000"),
        ("rs8", "rs8", 1e-4, 4, "1,000"),
        ("[[81,3,5]]", TRICYCLE_81, 1e-4, 100, ""),
        ("[[81,3,5]]", TRICYCLE_81, 1e-3, 100, ""),
    ):
        experiment = Experiment(code, "ccz", noise="circuit", p=p, idle_ratio=0, **_settings(code))
        merlin = merlin_sim.CircuitSampler(for_merlin(exported_text(experiment, "clifft")), seed=1)
        sampler = compile_sampler(experiment)
        sampler.sample(256, 0)  # Loads the kernels.
        ours, theirs = _per_second(sampler.sample, 8192), _per_second(merlin.sample, shots)
        measured = f"{ours:,.0f} shots a second against {theirs:.3g}, or {ours / theirs:,.0f} times"
        report(f"{name}, p = {p:g}", measured, target)


def laws() -> None:
    for name, code, noise, p, shots in (
        ("[[27,3,3]]", TRICYCLE_27, "code-capacity", 0.06, 20_000),
        ("[[27,3,3]]", TRICYCLE_27, "phenomenological:ccz=5", 0.01, 20_000),
        ("[[27,3,3]]", TRICYCLE_27, "circuit", 1e-3, 4000),
        ("rs4", "rs4", "code-capacity", 0.03, 4000),
        ("rs4", "rs4", "circuit", 3e-4, 2000),
    ):
        experiment = Experiment(code, "ccz", noise=noise, p=p, redundancy=0, **_settings(code))
        merlin = merlin_sim.CircuitSampler(for_merlin(with_references(experiment)), seed=1)
        theirs, _ = bits_and_records(merlin.sample(shots), experiment)
        exact, twirled = (
            min(p_values(from_our_sampler(experiment, shots, law=law)[0], theirs, experiment))
            for law in (None, Twirl)
        )
        measured = f"least of three p-values {exact:.2g}; for the twirl {twirled:.2g}"
        report(f"{name}, {experiment.noise} {p:g}, {shots:,} shots", measured)


if __name__ == "__main__":
    speeds()
    laws()
