"""Feed arbitrary syndromes to every decoder. `test_fuzz.py` runs this with bounds checks on.

For a longer run: NUMBA_BOUNDSCHECK=1 python tests/decoders/fuzz_decoders.py SEED SHOTS
"""

import functools
import itertools
import os
import sys
import time
from collections import Counter

import numpy as np

from qsim_codes.algebra import gf2
from qsim_codes.codes import load_code
from qsim_codes.decoders import make_decoder, resolve_decoder
from qsim_codes.decoders.base import Problem

ALGEBRAIC = ("staircase", "prony")
CASES = {
    "qrs4": (*ALGEBRAIC, "osd", "osd:iterations=0,order=1000", "lookup", "ml"),
    "cube": ("osd", "ml", "dem:legs=3", "relay:legs=3", "bplsd", "dem-bposd"),
    "bicycle:orders=3/3,a=1+x,b=1+y": ("matching:window=2",),
    "rs4": (*ALGEBRAIC, "prony:s=0", "prony:s=40", "osd", "bposd:order=1000", "tesseract"),
    "homological:q=8,a=2/2": ("homological",),
    "rs8": ALGEBRAIC,
    "rs:q=8,a=1/6,b=2/7": ALGEBRAIC,
    "rs:q=8,a=1/1,b=7/7": ALGEBRAIC,
    "rs16": ALGEBRAIC,
    "rs:q=16,a=1,b=15": (*ALGEBRAIC, "osd"),
    "rs:q=32,a=2/1,b=31/30": ALGEBRAIC,
    "rs:q=64,a=30,b=33": ALGEBRAIC,
    "rs:q=128,a=3,b=100": ALGEBRAIC,
    "rs:q=256,a=40,b=255": ALGEBRAIC,
    "rs:q=256,a=1/1,b=255/255": ALGEBRAIC,
}
# Run with NUMBA_DISABLE_JIT=1, where NumPy checks the bounds. That spares a second compile.
INTERPRETED = {"punctured-product:q=8,k=2/1": ("punctured",)}
# The rounds, and whether a readout follows.
SCHEDULES = [(0, True), (1, False), (2, True)]

# The staircase's search cannot raise, and reports its exceptions here.
SWALLOWED = []


def check_bounds_are_checked():
    """Each folder of kernels must raise on a read past the end, deep inside a subroutine."""
    from qsim_codes.algebra import field, linear

    short = np.zeros((1, 0), np.uint64)
    outside = np.full((1, 1), 99, np.int32)
    for overrun in (
        lambda: make_decoder("rs4", "x")._decode(short, 0, True),
        lambda: linear.matmul(field.finite_field(4), outside, outside),
        lambda: make_decoder("rs4", "x", decoder="osd")._perfect_solver.solve(np.ones((1, 99))),
    ):
        try:
            overrun()
        except IndexError:
            continue
        sys.exit("bounds checks are off")
    decoder = make_decoder("rs8", "x")
    decoder._tables.grid["listed_moments"] = 15  # The guesses then read far past their table.
    decoder.decode_batch(np.random.default_rng(0).random((20, decoder.event_count(0, True))) < 0.5)
    if not SWALLOWED:
        sys.exit("bounds checks are off in the search")
    SWALLOWED.clear()


def arbitrary_events(decoder, rounds, readout, shots, rng):
    """Random bits at several densities, all ones, and then what random faults would give."""
    count, checks = decoder.event_count(rounds, readout), decoder.checks
    densities = np.append(np.tile([1 / count, 4 / count, 0.02, 0.5], shots), 1)
    products = gf2.stack([checks.stabilizers, checks.relations])
    rates = np.tile([2 / checks.operators.shape[1], 0.03, 0.3], shots)[:, None]
    plausible = [np.zeros((len(rates), 0), np.uint8)]
    for step in range(rounds + readout):
        errors = rng.random((len(rates), checks.operators.shape[1])) < rates
        outcomes = errors @ checks.operators.T
        if step < rounds:
            outcomes ^= rng.random(outcomes.shape) < rates / 4
        plausible.append(outcomes @ products.T & 1)
    noise = rng.random((len(densities), count)) < densities[:, None]
    return np.vstack([noise, np.hstack(plausible)[:, :count]])


def fuzz(decoder, shots, rng):
    checks = decoder.checks
    stabilizers = checks.stabilizers.shape[0]
    for rounds, readout in SCHEDULES[: 2 if decoder.problem.block.qubits > 100_000 else None]:
        events = arbitrary_events(decoder, rounds, readout, shots, rng)
        result = decoder.decode_packed(gf2.pack(events), rounds, readout=readout)
        if readout:
            # Whatever came before, a decoder that did not give up has met the last syndrome.
            starts = checks.detectors * np.arange(rounds + 1)
            syndromes = sum(events[:, start : start + stabilizers] for start in starts) & 1
            qubits = gf2.unpack(result.qubits, checks.operators.shape[1])
            met = qubits @ checks.operators.T @ checks.stabilizers.T & 1
            assert np.array_equal(met[~result.gave_up], syndromes[~result.gave_up])
        else:
            assert result.gauge_flips.shape == (len(events), gf2.words_for(len(checks.gauge_rows)))


def some_faults(qubits):
    """Errors on each qubit and on each two neighbours, for the decoder to look up."""
    single = gf2.identity(qubits)
    return gf2.stack([single, gf2.sparse(single[1:] + single[:-1])]), np.full(2 * qubits - 1, 1e-3)


def problems(code, decoder):
    """Every redundancy of a tiny code, with hooks and without; the extremes of a larger one."""
    most = 0 if decoder.startswith(("lookup", "matching")) else code.max_redundancy
    settings = list(itertools.product("xz", range(most + 1), (False, True)))
    if decoder.startswith(("bposd", "tesseract")):
        settings = [("z", 1, False)]  # Each one starts two processes.
    elif code.qubits > 100_000:
        settings = [("x", 0, True)]
    elif code.qubits > 100:
        settings = [("x", 0, True), ("x", most, False), ("z", 0, False), ("z", min(most, 2), True)]
    for basis, redundancy, hooks in settings:
        yield Problem(code.block(2), basis, redundancy, hooks, 0.01, 0.01 * (decoder != "ml"))
    if decoder == "staircase" and code.qubits < 3000:
        listed = functools.partial(some_faults, code.block(2).qubits)
        yield Problem(code.block(2), "x", most, True, round_errors=listed)


def main(seed=0, shots=1):
    sys.unraisablehook = lambda caught: SWALLOWED.append(repr(caught.exc_value))
    if not (is_interpreted := os.environ.get("NUMBA_DISABLE_JIT") == "1"):
        check_bounds_are_checked()
    rng, runs = np.random.default_rng(seed), Counter()
    for name, decoders in (INTERPRETED if is_interpreted else CASES).items():
        code = load_code(name)
        for decoder in decoders:
            spec = resolve_decoder(decoder, code)
            for problem in problems(code, decoder):
                print(
                    f"{time.process_time():.1f} s:",
                    name,
                    decoder,
                    problem.basis,
                    problem.redundancy,
                    problem.hooks,
                    flush=True,
                )
                fuzz(spec.build(problem), shots, rng)
                assert not SWALLOWED, SWALLOWED[0]
                runs[spec.name] += 1
    print("survived:", *sorted(runs))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
