"""Fault tolerance, what the decoder gains from the circuit, and scale, under circuit-level noise.

Run with `python experiments/benchmarks/circuits.py [SECTION...]`, where the sections are `scale`,
`faults`, `knowledge` and `waiting`. The figures are in docs/circuit-level.md.
"""

import dataclasses
import itertools
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
from reporting import rate, report, timed

from qsim_codes.algebra import gf2
from qsim_codes.circuits import Experiment, round_cost
from qsim_codes.circuits.faults.acceptance import VerifiedState
from qsim_codes.sampling import compile_sampler, read_results
from qsim_codes.sampling.hints import z_hints
from qsim_codes.sampling.rare.faults import FaultLocations

MEMORIES = ("memory-x", "memory-z")
_BATCH = 8192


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
    cases = [(name, "ccz", 1) for name in ("rs8", "lean8", "lean16")]
    cases += [(name, kind, 2) for name in ("rs16", "lean16") for kind in MEMORIES]
    for (name, kind, rounds), extraction in itertools.product(cases, ("ancilla", "verified")):
        experiment = Experiment(
            name, kind, noise="circuit", p=1e-5, rounds=rounds, extraction=extraction
        )
        places = FaultLocations(compile_sampler(experiment), visible_only=True)
        location, pauli = places.single_faults()
        failed = _failures(places, location[:, None], pauli[:, None])
        report(
            f"{name} {kind}, {extraction}, every single fault",
            f"{failed} of {len(location):,} fail",
            "none",
        )


def knowledge() -> None:
    """The same shots, with and without each thing that the decoder is told."""
    for name, p, shots in (("lean8", 1.5e-4, 8192), ("lean16", 1.6e-4, 2048)):
        memory = Experiment(name, "memory-x", noise="circuit", p=p, rounds=10)
        report(
            f"{name}, p = {p:g}, listed hooks",
            rate(compile_sampler(memory).sample(shots, 1).errors, shots),
        )
        with mock.patch("qsim_codes.decoders.base._MAX_CHECK_ENTRIES", 0):
            report("  without", rate(compile_sampler(memory).sample(shots, 1).errors, shots))

    def of_y_alone(experiment: Experiment, found: list) -> list:
        return z_hints(dataclasses.replace(experiment, kind="memory-z"), found)

    sampler = compile_sampler(
        Experiment("lean16", "ccz", noise="circuit", p=8e-4, extraction="verified")
    )
    for name, hints in (
        ("all", z_hints),
        ("Y alone", of_y_alone),
        ("none", lambda _, found: [0 * f for f in found]),
    ):
        with mock.patch("qsim_codes.sampling.controller.z_hints", hints):
            report(
                f"lean16 ccz, verified, p = 8e-4, hints: {name}",
                rate(sampler.sample(8192, 1).errors, 8192),
            )


def waiting() -> None:
    """What a store of accepted ancillas would cost, if each spent some layers in it."""
    draw = VerifiedState.draw
    for layers, p in ((0, 1e-3), (1, 1e-3), (1, 5e-4), (5, 5e-4)):

        def stored(state, shots, rng, chance=layers * p):
            x, z, attempts = draw(state, shots, rng)
            paulis = rng.integers(1, 4, (len(x), shots)) * (rng.random((len(x), shots)) < chance)
            return x ^ gf2.pack(paulis & 1 > 0), z ^ gf2.pack(paulis > 1), attempts

        memory = Experiment(
            "lean16", "memory-x", noise="circuit", p=p, rounds=30, extraction="verified"
        )
        with mock.patch.object(VerifiedState, "draw", stored):
            errors = compile_sampler(memory).sample(512, 1).errors
        bare = f"28 bare qubits {1 - (1 - p) ** (28 * 30):.2f}"
        report(f"lean16 memory-x, p = {p:g}, {layers} layers", f"{rate(errors, 512)}; {bare}")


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
    for limit in (None, 448, 112, 16):
        cost = round_cost(Experiment("rs16", "memory-x", noise="circuit", max_ancillas=limit))
        report(f"rs16 with {cost['ancillas']} ancillas", f"{cost['depth']} layers a round")


if __name__ == "__main__":
    sections = {"scale": scale, "faults": faults, "knowledge": knowledge, "waiting": waiting}
    for section in sys.argv[1:] or sections:
        sections[section]()
