"""How well the codes protect a memory and the gate under code-capacity and phenomenological noise.

Run with `python experiments/benchmarks/protection.py`. The figures are in docs/performance.md.
"""

import itertools

import numpy as np
import sinter
from reporting import decode_errors, qudit_errors, random_symbols, rate, report, timed

from qsim_codes.circuits import Experiment
from qsim_codes.codes.base import BASES, other_basis
from qsim_codes.decoders import make_decoder
from qsim_codes.sampling import compile_sampler, mean_residual


def every_triple_on_rs8() -> None:
    for basis in BASES:
        decoder, failures, shots = make_decoder("rs8", basis), 0, 0
        for weight in (1, 2, 3):
            supports = np.array(list(itertools.combinations(range(64), weight)))
            for values in itertools.product(range(1, 8), repeat=weight):
                symbols = np.zeros((len(supports), 64), np.uint8)
                np.put_along_axis(symbols, supports, np.array([values]), 1)
                errors = qudit_errors("rs8", basis, symbols)
                failures += int(decode_errors(decoder, errors, len(symbols))[0].sum())
                shots += len(symbols)
        what = f"rs8, every {other_basis(basis).upper()} error on up to 3 qudits"
        report(what, f"{failures} of {shots:,} fail", "none")


def rare_residual() -> None:
    """So few shots leave a Z error here that the single-shot study cannot compare its rounds."""
    for rounds, shots in ((10, 204_800), (300, 40_960)):
        experiment = Experiment(
            "rs16", "residual-x", noise="phenomenological", p=0.007, rounds=rounds
        )
        counts = compile_sampler(experiment).sample(shots, 1)
        row = sinter.TaskStats("", "", {}, shots, counts.errors, custom_counts=counts.custom)
        report(f"rs16, p = 0.007, Z errors left by round {rounds}", str(mean_residual(row)))


def main() -> None:
    rare_residual()
    every_triple_on_rs8()
    shots = 50_000
    errors = qudit_errors("rs16", "x", random_symbols("rs16", 16, shots, np.random.default_rng(1)))
    failed, _ = decode_errors(make_decoder("rs16", "x"), errors, shots)
    report("rs16, Z errors on 16 random qudits", rate(int(failed.sum()), shots), "0.002")
    for kind, p, rounds, shots in (
        ("memory-x", 0.003, 10, 100_000),
        ("memory-z", 0.003, 10, 100_000),
        ("memory-x", 0.001, 100, 20_000),
        ("memory-z", 0.001, 100, 20_000),
        ("ccz", 0.0005, 1, 100_000),
    ):
        experiment = Experiment("rs16", kind, noise="phenomenological", p=p, rounds=rounds)
        sampler = compile_sampler(experiment)
        sampler.sample(256, 0)
        counts, seconds = timed(lambda: sampler.sample(shots, 1))  # noqa: B023
        what = f"rs16 {kind}, phenomenological p = {p}, {rounds} rounds"
        measured = f"{rate(counts.errors, shots)}, {shots / seconds:,.0f} shots/s on one core"
        report(what, measured, "0.01" + ", 1,000 shots/s" * (kind == "ccz"))


if __name__ == "__main__":
    main()
