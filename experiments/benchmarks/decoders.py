"""Measure the decoders: python experiments/benchmarks/decoders.py [SECTION...]

Contenders decode the same shots. Run it on an idle machine, with the `baselines` extra.
"""

import functools
import math
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.io
from reporting import (
    decode_errors,
    qudit_errors,
    random_symbols,
    rate,
    report,
    run_sections,
    timed,
)

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Packed
from qsim_codes.circuits import Experiment, stim_circuit
from qsim_codes.codes import Code, load_code
from qsim_codes.decoders import Decoder, make_decoder
from qsim_codes.decoders.prony import decode_dual_tensor
from qsim_codes.sampling import compile_sampler, run_sweep

ERRORS_SEEN = {"x": "Z errors", "z": "X errors"}
LIBRARIES = "tesseract", "bposd"
BATCHES = 20


def qubit_errors(code: Code, p: float, shots: int) -> Packed:
    """Qubits × shots. More shots extend fewer."""
    return gf2.pack((np.random.default_rng(1).random((shots, code.qubits)) < p).T)


def random_failures(decoder: Decoder, name: str, weight: int, shots: int) -> tuple[int, float]:
    """Failures among random qudit errors of one weight, and the seconds a shot."""
    symbols = random_symbols(name, weight, shots, np.random.default_rng(weight))
    errors = qudit_errors(name, decoder.problem.basis, symbols)
    failed, seconds = decode_errors(decoder, errors, shots)
    return int(failed.sum()), seconds / shots


def contest(code: Code, basis: str, p: float, shots: dict[str, int]) -> dict[str, np.ndarray]:
    """Report each decoder on the first of the same shots. Gives its seconds a shot, by batch."""
    errors, times = (
        gf2.transpose(qubit_errors(code, p, max(shots.values())), max(shots.values())),
        {},
    )
    for name, count in shots.items():
        decoder = make_decoder(code, basis, decoder=name, p=p)
        # A library is charged for its own work alone, and not for the pipe to its process.
        server = decoder._perfect_solver._server if name in LIBRARIES else None
        clock = functools.partial(getattr, server, "seconds") if server else time.process_time
        results = [
            decode_errors(decoder, gf2.transpose(batch, code.qubits), len(batch), clock)
            for batch in np.split(errors[:count], BATCHES)
        ]
        times[name] = np.array([seconds / len(failed) for failed, seconds in results])
        failures = sum(failed.sum() for failed, _ in results)
        report(f"  {name}", f"{ratio(times[name], 1e-6)} µs a shot, fails {rate(failures, count)}")
        if server and server.timeouts:
            report("    cut off at the time limit, so the time is a lower bound", server.timeouts)
    return times


def ratio(above: np.ndarray, below: np.ndarray | float) -> str:
    """The ratio of two means over batches, with a 95% bootstrap interval."""
    chosen = np.random.default_rng(0).integers(BATCHES, size=(2, 10_000, BATCHES))
    below = np.broadcast_to(below, BATCHES)
    ratios = above[chosen[0]].mean(axis=1) / below[chosen[1]].mean(axis=1)
    values = above.mean() / below.mean(), *np.quantile(ratios, [0.025, 0.975])
    return "{:,.10g} [{:,.10g}, {:,.10g}]".format(*(float(f"{value:.2g}") for value in values))


def dual_tensor() -> None:
    """The paper's classical decoder, in even and odd characteristic."""
    rng = np.random.default_rng(0)
    for q, target in ((64, "under 5 s"), (61, "")):
        runs = []
        for _ in range(6):
            # Constant rows and columns are codewords.
            rows, columns = rng.integers(q, size=(q, 1)), rng.integers(q, size=q)
            codeword = rows ^ columns if q == 64 else (rows + columns) % q
            word, places = codeword.copy(), rng.choice(q * q, 40, replace=False)
            word.flat[places] = (word.flat[places] + rng.integers(1, q, 40)) % q
            result, seconds = timed(functools.partial(decode_dual_tensor, word, q, (16, 16)))
            runs.append((np.array_equal(result, codeword), seconds))
        right, seconds = zip(*runs, strict=True)
        measured = (
            f"{sum(right)} of 6 right, {max(seconds[1:]):.2f} s (first call {seconds[0]:.2f} s)"
        )
        report(f"q = {q}, k = 16, 40 errors", measured, target)


def _shaped(q: int, shape: str, weight: int, rng: np.random.Generator) -> np.ndarray:
    some, others = rng.permutation(q), rng.permutation(q)
    side = math.isqrt(weight)
    places = {
        "rows": (others[0], some[: rng.integers(1, q + 1)]),
        "columns": (some[: rng.integers(1, q + 1)], others[0]),
        "diagonals": (some[:weight], some[:weight] ^ others[0]),
        "blocks": np.ix_(some[:side], others[: weight // side]),
        "line and 3 more": (
            np.append(np.full(q, others[0]), others[1:4]),
            np.append(some, some[:3]),
        )[:: rng.choice([1, -1])],
        "scattered": divmod(rng.choice(q * q, weight, replace=False), q),
    }[shape]
    grid = np.zeros((q, q), np.uint8)
    grid[places] = rng.integers(1, q, grid[places].shape)
    return grid.ravel()


def structured() -> None:
    """Parts of lines of any length, and other shapes just under half the certified distance."""
    rng, shots, code = np.random.default_rng(0), 100, load_code("rs16")
    for basis, distance in (("x", code.distance.z[0]), ("z", code.distance.x[0])):
        decoders = [make_decoder(code, basis, decoder=name) for name in ("staircase", "prony")]
        weight = (distance - 1) // 2
        for shape in ("scattered", "diagonals", "blocks", "rows", "columns", "line and 3 more"):
            symbols = np.array([_shaped(16, shape, weight, rng) for _ in range(shots)])
            errors = qudit_errors("rs16", basis, symbols)
            ours, papers = (decode_errors(decoder, errors, shots)[0] for decoder in decoders)
            report(
                f"rs16, {ERRORS_SEEN[basis]}, {shape}",
                f"of {shots}, staircase fails {ours.sum()}, prony {papers.sum()}, "
                f"staircase alone {(ours & ~papers).sum()}",
            )


def counting_limit(name: str) -> int:
    """The least weight at which qudit Z errors outnumber the syndromes."""
    code = load_code(name)
    syndromes = 2 ** code.block(0).checks("x", 0).stabilizers.shape[0]
    return next(
        weight
        for weight in range(code.qudits)
        if math.comb(code.qudits, weight) * (code.field_order - 1) ** weight > syndromes
    )


def half_failure_weight(decoder: Decoder, name: str, shots: int) -> int:
    """By bisection: the least weight at which half of the sampled errors fail."""
    low, high = 0, counting_limit(name) + 1
    while high - low > 1:
        weight = (low + high) // 2
        failures, _ = random_failures(decoder, name, weight, shots)
        low, high = (low, weight) if 2 * failures >= shots else (weight, high)
    return high


def radius() -> None:
    """Random qudit Z errors of a fixed weight."""
    for name, weight, shots, target in (("rs16", 18, 2000, "2%"), ("paper64", 120, 500, "1%")):
        failures, _ = random_failures(make_decoder(name, "x"), name, weight, shots)
        report(f"{name} fails at weight {weight}", rate(failures, shots), f"at most {target}")
    for name, shots in (("rs8", 200), ("rs16", 100), ("rs32", 30), ("paper64", 16)):
        ours, papers = (
            half_failure_weight(make_decoder(name, "x", decoder=decoder), name, shots)
            for decoder in ("staircase", "prony")
        )
        report(
            f"{name}: half of {shots} shots fail at weight",
            f"staircase {ours}, prony {papers}, counting limit {counting_limit(name)}",
        )


def baselines() -> None:
    """Code capacity on rs16, with two errors of one type a shot on average."""
    code = load_code("rs16")
    p = 2 / code.qubits
    for basis, slow in (("x", (1000, 60)), ("z", (20_000, 2000))):
        print(f"rs16, {ERRORS_SEEN[basis]}:")
        shots = {"staircase": 20_000, "prony": 2000, "osd": 2000}
        times = contest(code, basis, p, shots | dict(zip(LIBRARIES, slow, strict=True)))
        for name in LIBRARIES:
            report(f"  time of {name} over staircase's", ratio(times[name], times["staircase"]))


def optimum() -> None:
    """How far staircase is from maximum likelihood, under depolarizing noise of strength p."""
    for name, basis, p, shots in (
        ("qrs4", "x", 0.03, 100_000),
        ("qrs4", "z", 0.1, 100_000),
        ("rs4", "x", 0.01, 100_000),
        ("rs4", "z", 0.1, 4000),
    ):
        code = load_code(name)
        errors = qubit_errors(code, 2 * p / 3, shots)
        ours, best = (
            decode_errors(make_decoder(code, basis, decoder=d, p=2 * p / 3), errors, shots)[0].sum()
            for d in ("staircase", "ml")
        )
        report(
            f"{name}, {ERRORS_SEEN[basis]}, p = {p}",
            f"staircase {rate(ours, shots)}, ml {rate(best, shots)}, ratio {ours / best:.2f}",
        )


def gross_code() -> None:
    """The generic decoders on the [[144,12,12]] bivariate bicycle code, with 5% of errors."""
    i, j = np.indices((12, 6))

    def polynomial(*monomials: tuple[int, int]) -> np.ndarray:
        return sum(
            np.eye(72, dtype=int)[((i + u) % 12 * 6 + (j + v) % 6).ravel()] for u, v in monomials
        )

    a, b = polynomial((3, 0), (0, 1), (0, 2)), polynomial((0, 3), (1, 0), (2, 0))
    with tempfile.TemporaryDirectory() as folder:
        scipy.io.mmwrite(f"{folder}/x.mtx", gf2.sparse(np.hstack([a, b])).astype(int))
        scipy.io.mmwrite(f"{folder}/z.mtx", gf2.sparse(np.hstack([b.T, a.T])).astype(int))
        code = load_code(f"css:x={folder}/x.mtx,z={folder}/z.mtx")
        contest(code, "x", 0.05, {"osd": 10_000, "bposd": 10_000})


def sweep() -> None:
    """A whole sweep with one worker, against Stim's sampling of the same circuit's detectors."""
    experiment = Experiment("rs16", "memory-x", noise="phenomenological", p=0.001, rounds=10)
    shots, ratios = 16_384, []
    compile_sampler(experiment).sample(1)  # Loads the kernels.
    sampler = stim_circuit(experiment).compile_detector_sampler()
    for seed in range(3):
        stim_seconds = sum(
            timed(lambda: sampler.sample(4096, bit_packed=True))[1] for _ in range(shots // 4096)
        )
        with tempfile.TemporaryDirectory() as folder:
            options = {"max_shots": shots, "seed": seed, "workers": 1}
            run = functools.partial(run_sweep, [experiment], Path(folder, "a.csv"), **options)
            ratios.append(timed(run)[1] / stim_seconds)
    report(
        f"a sweep of {shots:,} shots over Stim's {stim_seconds:.2f} s",
        f"{statistics.median(ratios):.2f} times ({min(ratios):.2f} to {max(ratios):.2f})",
        "at most 10; the aim is 3",
    )


def growth() -> None:
    """Staircase's time for one syndrome of random qudit Z errors."""
    _, seconds = random_failures(make_decoder("paper64", "x"), "paper64", 30, 500)
    report("paper64, 30 errors", f"{seconds * 1e3:.3f} ms", "under 1 ms")
    for name in ("rs8", "rs16", "rs32", "rs64"):
        decoder, cells = make_decoder(name, "x"), []
        for weight in (2, (load_code(name).distance.z[0] - 1) // 2):
            failures, seconds = random_failures(decoder, name, weight, 500)
            cells.append(f"{weight} errors in {seconds * 1e6:,.1f} µs ({failures} of 500 fail)")
        report(name, ", ".join(cells))


def commands() -> None:
    """The median of five runs, after a first that may compile."""
    for line, target in (("--help", "under 0.5 s"), ("info rs16", "under 3 s")):
        command = [sys.executable, "-m", "qsim_codes", *line.split()]
        run = functools.partial(subprocess.run, command, check=True, capture_output=True)
        seconds = [timed(run)[1] for _ in range(6)]
        report(f"qsim-codes {line}", f"{statistics.median(seconds[1:]):.2f} s", target)


if __name__ == "__main__":
    run_sections(
        __doc__,
        [dual_tensor, structured, radius, baselines, optimum, gross_code, sweep, growth, commands],
    )
