"""clifft simulates the noisy CCZ gate by gate, and so checks the exact sampler end to end."""

import functools
import sys

import numpy as np
import pytest
import scipy.stats

from qsim_codes.algebra import gf2
from qsim_codes.circuits import Experiment, exported_text
from qsim_codes.circuits.export.exporter import Export
from qsim_codes.codes.base import BASES
from qsim_codes.sampling import RecordDecoder, compile_sampler
from qsim_codes.sampling.ccz_law import CCZLaw
from qsim_codes.sampling.frames import simulate

if sys.version_info < (3, 12):
    pytest.skip("clifft needs Python 3.12 or later", allow_module_level=True)
clifft = pytest.importorskip("clifft", reason='needs pip install ".[sdks]"')

SHOTS = 100_000
LEVEL = 1e-4
STRENGTHS = {"code-capacity": 0.1, "phenomenological": 0.01, "circuit": 0.001}


def from_clifft(experiment, shots):
    """The detectors, then each block's logical X error and logical Z error; and the records.

    Each active qubit is entangled with a reference qubit, and a perfect CCZ on those undoes the
    logical gate. So ZZ and XX on each pair are +1 unless there is a logical error.
    """
    text = exported_text(experiment, "stim")
    start = text.index("\nTICK\n", text.index("\nCX "))  # The encoders end here.
    copying, reading = "\n", {"z": "", "x": ""}
    for h, block in enumerate(experiment.blocks()):
        for basis in BASES:
            qubits = [*(block.logicals(basis, 1).indices + h * block.qubits), 100 + h]
            reading[basis] += f"MPP {'*'.join(f'{basis.upper()}{q}' for q in qubits)}\n"
            copying += "".join(f"CX {q} {100 + h}\n" for q in qubits[:-1] if basis == "z")
    text = f"{text[:start]}{copying}{text[start:]}CCZ 100 101 102\n{reading['z']}{reading['x']}"
    result = clifft.sample(clifft.compile(text), shots, seed=1)
    records = result.measurements.astype(bool)
    return np.hstack([result.detectors.astype(bool), records[:, -6:]]), records[:, :-6]


def from_our_sampler(experiment, detectors, shots):
    """The same bits, from the frames that the sampler judges, and whether each shot failed."""
    sampler, rng = compile_sampler(experiment), np.random.default_rng(2)
    round_ = sampler.round
    flips = [simulate(segment, sampler.circuit, shots, rng) for segment in sampler.segments]
    verdicts = sampler.judge(flips, shots, rng)
    before, after = flips[0], flips[-1]
    perfect, logicals = np.zeros_like(after.outcomes[0]), []
    for basis in "zx":
        for h, block in enumerate(round_.blocks):
            errors = after.seen_by(basis, h, round_)
            checks = round_.checks[basis][h].operators
            perfect[round_.positions[basis][h]] = gf2.sparse_product(checks, errors)
            logicals.append(gf2.sparse_product(block.logicals(basis, 1), errors)[0])
    records = np.vstack([*before.outcomes, *after.outcomes, perfect])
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


def p_values(first, second, layout):
    """For all the bits, for pairs, and for the X detectors across the gate with the logicals."""
    checks = layout["checks"]
    across = [
        i
        for i, row in enumerate(layout["detectors"])
        if max(row) // len(checks) == 1 and checks[max(row) % len(checks)]["basis"] == "x"
    ]
    columns = [*across, *range(-6, 0)]
    return (
        same_rows(first, second),
        difference(odd_rates(first), odd_rates(second), len(first)),
        same_rows(first[:, columns], second[:, columns]),
    )


@functools.cache
def case(noise):
    # clifft cannot call a decoder, so X errors reach the gate uncorrected.
    experiment = Experiment(
        "qrs4", "ccz", noise=noise, p=STRENGTHS[noise], redundancy=0, gauge_fixing="linear"
    )
    return experiment, Export(experiment, "qasm3", None).layout(), *from_clifft(experiment, SHOTS)


@pytest.mark.parametrize("noise", STRENGTHS)
def test_detectors_and_logical_errors_have_one_joint_law(noise):
    experiment, layout, theirs, records = case(noise)
    ours, failed = from_our_sampler(experiment, layout["detectors"], SHOTS)
    decoded = RecordDecoder(experiment).decode_batch(records)
    also_failed = (decoded.observables != theirs[:, -6:]).any(axis=1) | decoded.gave_up
    found = [*p_values(ours, theirs, layout), difference(failed.mean(), also_failed.mean(), SHOTS)]
    print(noise, "p-values:", np.round(found, 3), "failed:", failed.mean(), also_failed.mean())
    assert min(found) > LEVEL
    assert 0.05 < failed.mean() < 0.99


@pytest.mark.parametrize(
    ("noise", "has_z"),
    # A random Z beside each X is right for a lone X, so only heavy noise tells it from the truth.
    [("phenomenological", False), ("circuit", False), ("code-capacity", True)],
)
def test_the_comparison_rejects_a_wrong_law(noise, has_z, monkeypatch):
    def wrong_law(self, x_errors, rng):
        x = np.array(x_errors)
        beside = np.roll(x, 1, axis=0) | np.roll(x, 2, axis=0)
        # Each qubit of this code has one CCZ, so the two are numbered alike.
        return beside & rng.integers(2**63, size=x.shape, dtype=np.uint64) * np.uint64(has_z)

    experiment, layout, theirs, _ = case(noise)
    monkeypatch.setattr(CCZLaw, "z_errors", wrong_law)
    found = p_values(from_our_sampler(experiment, layout["detectors"], SHOTS)[0], theirs, layout)
    print(noise, "p-values of a wrong law:", found)
    assert min(found) < LEVEL**2


def test_without_noise_nothing_fires_and_clifft_reads_a_memory_circuit():
    assert not from_clifft(Experiment("qrs4", "ccz"), 100)[0].any()
    program = clifft.compile(exported_text(Experiment("rs4", "gauge-fix", rounds=3), "clifft"))
    result = clifft.sample(program, 20, seed=1)
    assert result.measurements.any() and not result.detectors.any()
