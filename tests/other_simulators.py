"""The `ccz` experiment in simulators that run it gate by gate, beside the exact sampler.

A shot is a row of bits: the detectors, then the logical X errors, then the logical Z errors.
"""

import re

import numpy as np
import scipy.stats

from qsim_codes.algebra import gf2
from qsim_codes.circuits import exported_text
from qsim_codes.circuits.export.exporter import Export
from qsim_codes.codes.base import BASES
from qsim_codes.sampling import compile_sampler
from qsim_codes.sampling.frames import simulate


def logical_bits(experiment):
    return 2 * sum(block.active_qubits for block in experiment.blocks())


def with_references(experiment):
    """The circuit, with each active qubit entangled with a reference qubit.

    The logical gate on the references undoes that on the code. So ZZ and XX on each pair are +1,
    unless there is a logical error.
    """
    text, circuit = exported_text(experiment, "clifft"), experiment.round_circuit()
    round_ = circuit.round
    counts = [block.active_qubits for block in round_.blocks]
    first = len(round_.data) + circuit.ancillas + np.cumsum([0, *counts[:2]])
    start = text.index("\nTICK\n", text.index("\nCX "))  # The encoders end here.
    copying, reading = "\n", {"z": "", "x": ""}
    for h, block in enumerate(round_.blocks):
        for basis in BASES:
            logicals = gf2.supports(round_.on_block(h, block.logicals(basis, counts[h])))
            for reference, qubits in enumerate(logicals, first[h]):
                product = "*".join(f"{basis.upper()}{q}" for q in [*qubits, reference])
                reading[basis] += f"MPP {product}\n"
                copying += "".join(f"CX {q} {reference}\n" for q in qubits if basis == "z")
    undoing = "".join("CCZ {} {} {}\n".format(*t) for t in round_.code.logical_gate.terms + first)
    return f"{text[:start]}{copying}{text[start:]}{undoing}{reading['z']}{reading['x']}"


def for_merlin(text):
    """It has no Hadamard, and ours act on fresh qubits only."""
    return re.sub(r"^H ", "RX ", text, flags=re.MULTILINE)


def bits_and_records(result, experiment):
    records, count = np.asarray(result.measurements, bool), logical_bits(experiment)
    return np.hstack([np.asarray(result.detectors, bool), records[:, -count:]]), records[:, :-count]


class Twirl:
    """The best Clifford stand-in for `CCZLaw`: random Zs beside each X that enters a CCZ."""

    def __init__(self, code):
        self._code = code

    def z_errors(self, x_errors, rng):
        x, triples, errors = np.array(x_errors), self._code.gate.triples, []
        beside = np.roll(x, 1, axis=0) | np.roll(x, 2, axis=0)
        beside &= rng.integers(2**64, size=x.shape, dtype=np.uint64)
        for h in range(3):
            qubits = gf2.identity(self._code.block(h).qubits)[triples[:, h]]
            errors.append(gf2.packed_product(beside[h], gf2.pack_sparse(qubits)))
        return errors


def from_our_sampler(experiment, shots, *, law=None, edit=None):
    """The bits, from the frames that the sampler judges, and whether each shot failed."""
    sampler, rng = compile_sampler(experiment), np.random.default_rng(2)
    round_ = sampler.round
    if law:
        sampler.law = law(experiment.load_code())
    flips = [simulate(segment, sampler.circuit, shots, rng) for segment in sampler.segments]
    if edit:
        edit(sampler.segments, flips)
    verdicts = sampler.judge(flips, shots, rng)
    before, after = flips[0], flips[-1]
    perfect, logicals = np.zeros_like(after.outcomes[0]), []
    for basis in "zx":
        for h, block in enumerate(round_.blocks):
            errors = after.seen_by(basis, h, round_)
            checks = round_.checks[basis][h].operators
            perfect[round_.positions[basis][h]] = gf2.sparse_product(checks, errors)
            logicals += list(gf2.sparse_product(block.logicals(basis, block.active_qubits), errors))
    # Each check has one measurement, though perhaps in another place.
    order = np.argsort(experiment.round_circuit().measurements_of(np.arange(len(perfect))).indices)
    records = np.vstack([rows[order] for rows in (*before.outcomes, *after.outcomes, perfect)])
    detectors = Export(experiment, "qasm3", None).layout()["detectors"]
    rows = [*(np.bitwise_xor.reduce(records[row], axis=0) for row in detectors), *logicals]
    return gf2.unpack(np.array(rows), shots).T.astype(bool), verdicts.failed


def difference(first, second, shots):
    """The two-sided p-value of the largest gap between two lists of rates, by Bonferroni."""
    pooled = (first + second) / 2
    gaps = np.abs(first - second) / np.sqrt(np.maximum(2 * pooled * (1 - pooled) / shots, 1e-12))
    return min(1, 2 * gaps.size * scipy.stats.norm.sf(gaps.max()))


def same_rows(first, second):
    """The p-value of a chi-squared test on whole rows. Rare rows share one cell."""
    packed = np.packbits(np.vstack([first, second]), axis=1).copy("C")
    rows = packed.view(f"V{packed.shape[1]}").ravel()
    _, cell, totals = np.unique(rows, return_inverse=True, return_counts=True)
    cell = np.where(totals[cell] >= 20, cell + 1, 0)
    table = np.array([np.bincount(half, minlength=cell.max() + 1) for half in np.split(cell, 2)])
    return scipy.stats.chi2_contingency(table[:, table.any(axis=0)]).pvalue


def odd_rates(bits):
    """How often each bit, and each pair of bits, has odd parity."""
    signs = 1 - 2 * np.pad(bits, [(0, 0), (0, 1)]).astype(np.float32)
    return (1 - signs.T @ signs / len(bits)) / 2


def p_values(first, second, experiment):
    """For all the bits, for pairs, and for the X detectors across the gate with the logicals."""
    layout = Export(experiment, "qasm3", None).layout()
    checks = layout["checks"]
    basis = {c.get("measurements", [i])[0]: c["basis"] for i, c in enumerate(checks)}
    across = [
        i
        for i, row in enumerate(layout["detectors"])
        if max(row) // len(checks) == 1 and basis[max(row) % len(checks)] == "x"
    ]
    columns = [*across, *range(-logical_bits(experiment), 0)]
    return (
        same_rows(first, second),
        difference(odd_rates(first), odd_rates(second), len(first)),
        same_rows(first[:, columns], second[:, columns]),
    )
