"""What the benchmarks share: random errors, rates with their intervals, and lines of a report."""

import argparse
import os
import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np
import scipy.stats

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Packed
from qsim_codes.codes import load_code
from qsim_codes.codes.base import Basis, other_basis
from qsim_codes.decoders import Decoder
from qsim_codes.sampling.sectors import Verdict, any_row

Result = TypeVar("Result")


def timed(
    work: Callable[[], Result], clock: Callable[[], float] = time.perf_counter
) -> tuple[Result, float]:
    start = clock()
    return work(), clock() - start


def run_sections(description: str, functions: list[Callable[[], None]]) -> None:
    """Run those that the command line names, or else all."""
    sections = {function.__name__.replace("_", "-"): function for function in functions}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(sections))
    chosen = parser.parse_args().sections or list(sections)
    for name in set(chosen) - set(sections):
        parser.error(f"unknown section {name!r}: choose from {', '.join(sections)}")
    print(f"load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
    for name in chosen:
        print(f"\n{name}: {sections[name].__doc__}", flush=True)
        sections[name]()


def rate(failures: int, shots: int) -> str:
    """A failure rate with its 95% Clopper-Pearson interval; an upper limit if none was seen."""
    interval = scipy.stats.binomtest(failures, shots).proportion_ci()
    if not failures:
        return f"< {interval.high:.2g} (0 of {shots:,})"
    bounds = f"[{interval.low:.2g}, {interval.high:.2g}]"
    return f"{failures / shots:.2g} {bounds} ({failures:,} of {shots:,})"


def report(what: str, measured: str, target: str = "") -> None:
    print(f"{what}: {measured}" + (f"   (target: {target})" if target else ""), flush=True)


def qudit_errors(name: str, basis: Basis, symbols: np.ndarray) -> Packed:
    """Qubits × shots, from shots × qudits of symbols: the errors that `basis` checks detect."""
    block = load_code(name).block(0)
    inner = block.reduction.inner
    bits = (inner.patterns(other_basis(basis))[:, None] >> np.arange(inner.size) & 1).astype(
        np.uint8
    )
    return gf2.transpose(gf2.pack(bits[symbols].reshape(len(symbols), -1)), block.qubits)


def random_symbols(name: str, weight: int, shots: int, rng: np.random.Generator) -> np.ndarray:
    code = load_code(name)
    symbols = np.zeros((shots, code.qudits), np.uint8)
    symbols[:, :weight] = rng.integers(1, code.field_order, (shots, weight))
    return rng.permuted(symbols, axis=1)


def decode_errors(
    decoder: Decoder, errors: Packed, shots: int, clock: Callable[[], float] = time.process_time
) -> tuple[Verdict, float]:
    """Which shots fail under perfect checks, and the seconds spent in the decoder."""
    block, checks = decoder.problem.block, decoder.checks
    outcomes = gf2.sparse_product(checks.operators, errors)
    syndromes = gf2.transpose(gf2.sparse_product(checks.stabilizers, outcomes), shots)
    # A single error loads the kernels, and makes a generic decoder set itself up.
    single = gf2.pack_sparse(block.stabilizers(decoder.problem.basis)[:, :1], transposed=True)
    decoder.decode_packed(single, 0, readout=True)
    result, seconds = timed(lambda: decoder.decode_packed(syndromes, 0, readout=True), clock)
    left = errors ^ gf2.transpose(result.qubits, block.qubits)
    flipped = gf2.sparse_product(block.logicals(decoder.problem.basis), left)
    return any_row(flipped, shots) | result.gave_up, seconds
