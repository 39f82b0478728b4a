"""Memories of sparse codes, from bare matrices at default settings, and their decoders.

Run with `python experiments/benchmarks/sparse.py [PART...]`, where a part is `surface`, `bicycle`
or `decoders`. All three take about an hour. The figures are in docs/sparse.md.
"""

import itertools
import sys
import time

import numpy as np
import stim
from reporting import rate, report

from qsim_codes.circuits import Experiment, circuit_distance, round_cost
from qsim_codes.codes import Code, MatrixBlock, MatrixCode, load_code
from qsim_codes.sampling import compile_sampler

GROSS = "bicycle:orders=12/6,a=x3+y+y2,b=y3+x+x2"
TRICYCLE = "tricycle:orders=3/3/4,a=y2z+x2yz3,b=x2+x2yz2,c=z2+yz+x+x2yz3"


def _sampled(experiment: Experiment, shots: int, decoder: str | None = None) -> str:
    sampler = compile_sampler(experiment, decoder)
    sampler.sample(4, 0)  # Builds the error model.
    start, errors = time.process_time(), sampler.sample(shots, 1).errors
    return f"{rate(errors, shots)}, {1e3 * (time.process_time() - start) / shots:.2g} ms a shot"


def _circuit(experiment: Experiment) -> str:
    return f"{round_cost(experiment)['depth']} layers, distance {circuit_distance(experiment)}"


def _rotated_surface(d: int) -> Code:
    checks: tuple[list[np.ndarray], list[np.ndarray]] = [], []
    for i, j in itertools.product(range(-1, d), repeat=2):
        if (j if (i + j) % 2 else i) not in (-1, d - 1):
            square = np.zeros((d + 2, d + 2), np.uint8)
            square[i + 1 : i + 3, j + 1 : j + 3] = 1
            checks[(i + j) % 2].append(square[1:-1, 1:-1].ravel())
    return MatrixCode(MatrixBlock(*checks))


def surface() -> None:
    import pymatching

    settings = {"noise": "circuit", "p": 1e-3, "rounds": 5, "idle_ratio": 0}
    memory = Experiment(_rotated_surface(5), "memory-z", **settings)
    report("surface, d = 5", _circuit(memory), "distance 5")
    report("surface, d = 5", _sampled(memory, 4_000_000), "2e-4")
    old = Experiment(_rotated_surface(5), "memory-z", circuit_version=1, **settings)
    report("the same, circuit version 1", f"{_circuit(old)}, {_sampled(old, 20_000)}")
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=5,
        rounds=5,
        after_clifford_depolarization=1e-3,
        after_reset_flip_probability=1e-3,
        before_measure_flip_probability=1e-3,
    )
    events, flips = circuit.compile_detector_sampler(seed=1).sample(
        4_000_000, separate_observables=True
    )
    matching = pymatching.Matching(circuit.detector_error_model(decompose_errors=True))
    report(
        "Stim's own circuit", rate(int((matching.decode_batch(events) != flips).sum()), len(flips))
    )


def _with_published_schedule() -> Code:
    """Bravyi et al., arXiv:2308.07915: each check waits once, and meets its six terms in turn."""
    block, (i, j) = load_code(GROSS).block(), np.divmod(np.arange(72), 6)
    a, b = [(3, 0), (0, 1), (0, 2)], [(0, 3), (1, 0), (2, 0)]

    def layers(terms: list[tuple[int, int]], sign: int, order: list[int]) -> np.ndarray:
        met = [
            72 * (t // 3) + (i + sign * u) % 12 * 6 + (j + sign * v) % 6
            for t, (u, v) in enumerate(terms)
        ]
        return np.column_stack([*met, np.full(72, -1)])[:, order]

    own = MatrixBlock(block.gauge("x"), block.gauge("z"))
    own.schedule = np.vstack(
        [layers(a + b, 1, [6, 1, 4, 3, 5, 0, 2]), layers(b + a, -1, [3, 5, 0, 1, 2, 4, 6])]
    )
    return MatrixCode(own)


def _shuffled() -> Code:
    """With its qubits and checks in a random order, the search finds no symmetry to use."""
    block, rng = load_code(GROSS).block(), np.random.default_rng(1)
    order = rng.permutation(144)
    return MatrixCode(
        MatrixBlock(*(rng.permutation(block.gauge(b).toarray()[:, order]) for b in "xz"))
    )


def bicycle() -> None:
    block = load_code(GROSS).block()
    for name, code, shots, target in (
        (
            "bare matrices, as bicycle:",
            MatrixCode(MatrixBlock(*map(block.gauge, "xz"))),
            20_000,
            "3.2e-3, aim 4e-4",
        ),
        ("the published schedule", _with_published_schedule(), 10_000, "3.2e-3, aim 4e-4"),
        ("shuffled matrices", _shuffled(), 3000, "2e-2"),
    ):
        memory = Experiment(code, "memory-z", noise="circuit", p=3e-3, rounds=12)
        report(f"[[144,12,12]], {name}", f"{_circuit(memory)}, {_sampled(memory, shots)}", target)


def decoders() -> None:
    for name, experiment, shots in (
        (
            "[[144,12,12]], p = 5e-3",
            Experiment(GROSS, "memory-z", noise="circuit", p=5e-3, rounds=12),
            400,
        ),
        (
            "[[108,6,6]], p = 1.5e-3",
            Experiment(TRICYCLE, "memory-x", noise="circuit", p=1.5e-3, rounds=6),
            1000,
        ),
    ):
        for decoder in ("relay", "bplsd", "dem-bposd"):
            report(f"{name}, {decoder}", _sampled(experiment, shots, decoder))


if __name__ == "__main__":
    for part in sys.argv[1:] or ["surface", "bicycle", "decoders"]:
        {"surface": surface, "bicycle": bicycle, "decoders": decoders}[part]()
