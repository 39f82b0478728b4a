"""The factory: its fault tolerance, other simulators, the twirl, and a published figure.

Run with `PYTHONPATH=. python experiments/benchmarks/factory.py [SECTION...]`, where the sections
are `faults`, `punctured`, `merlin`, `aer`, `twirl`, `published` and `speed`. The figures are in
docs/factory.md, docs/factory-study.md and docs/punctured.md.
"""

import dataclasses
import itertools
import sys
import time
from collections import defaultdict

import numpy as np
import stim
from reporting import rate, report

from qsim_codes.algebra import gf2
from qsim_codes.circuits import aer_circuit, exported_text
from qsim_codes.sampling import (
    RecordDecoder,
    compile_sampler,
    fidelity_bound,
    qiskit_records,
    readout_test,
)
from qsim_codes.sampling.fidelity import TESTS
from qsim_codes.sampling.rare.faults import FaultLocations
from tests.factories import LEAN4, factory, readouts_in_merlin, single_faults
from tests.other_simulators import Twirl
from tests.sparse_codes import TRICYCLE_27, TRICYCLE_81, TRICYCLE_108

_PRODUCTS = ("rs4", LEAN4, "short8", "rs8", "lean8", "short16", "rs16", "lean16")
_PUNCTURED = ("punctured-rs:q=16,k=2", "punctured-rs:q=16,k=3")
_SPARSE = (TRICYCLE_27, TRICYCLE_81, TRICYCLE_108, *(f"toric3d:size={n}" for n in (3, 4, 5)))


def faults() -> None:
    cases = [(code, {"postselect": "all"}) for code in _SPARSE + _PUNCTURED + _PRODUCTS]
    cases += [(TRICYCLE_27, {"postselect": "all", "max_ancillas": 17})]
    cases += [(code, {"postselect": "all", "extraction": "verified"}) for code in ("rs4", "lean8")]
    cases += [
        (code, {"extraction": extraction})
        for code in ("lean8", "lean16")
        for extraction in ("ancilla", "verified")
    ]
    for code, settings in cases:
        report(f"{code} {settings}", _failing(factory(code, 1e-5, **settings)), "none")


def _failing(experiment) -> str:
    counts = single_faults(experiment)
    return f"{counts.errors} of {counts.shots:,} faults fail"


def punctured() -> None:
    """Every single fault of the products over GF(8), and their rates with nothing discarded."""
    for keys, extraction in itertools.product(
        ("k=1,inner=none", "k=1/2,inner=none", "k=2,inner=none", "k=1", "k=2"),
        ("verified", "steane", "ancilla"),
    ):
        run = factory(f"punctured-product:q=8,{keys}", extraction=extraction)
        report(f"{keys}, {extraction}: all", _failing(dataclasses.replace(run, postselect="all")))
        report("  none", _failing(run))
        report("  p = 1e-4", _ours(run, 10_000))


def _ours(experiment, shots: int, law=None) -> str:
    sampler = compile_sampler(experiment)
    if law:
        sampler.law = law(experiment.load_code())
    counts = sampler.sample(shots, 1)
    kept = counts.shots - counts.discards
    return f"accepted {rate(kept, shots)}; error {rate(counts.errors, kept)}"


def _of_tests(tests) -> str:
    shots, accepted, failed = np.sum([(t.shots, t.accepted, t.failed) for t in tests], axis=0)
    found = fidelity_bound(tests).bound
    error = f"{1 - found.value:.2e} [{1 - found.high:.2e}, {1 - found.low:.2e}]"
    return f"accepted {rate(accepted, shots)}; {failed} fail a test, so an error of {error}"


def merlin() -> None:
    for code, p, rule, shots in (("cube", 1e-3, "all", 100_000), (TRICYCLE_27, 1e-3, 1, 2500)):
        run = factory(code, p, postselect=rule)
        if run.measures_input:  # Merlin cannot call a decoder.
            run = dataclasses.replace(run, gauge_fixing="linear")
        report(f"{code}, postselect {rule}: ours", _ours(run, 500_000))
        report("  Merlin", _of_tests(readouts_in_merlin(run, shots)))


def aer() -> None:
    from qiskit_aer import AerSimulator

    run, tests = factory("cube", 1e-3, postselect="all", max_ancillas=3, idle_ratio=0), []
    for seed, bases in enumerate(TESTS):
        read = dataclasses.replace(run, readout=bases)
        circuit, noise = aer_circuit(read, toffolis=True)
        simulator = AerSimulator(
            method="matrix_product_state",
            noise_model=noise,
            matrix_product_state_truncation_threshold=1e-10,
            max_parallel_threads=1,
        )
        counts = (
            simulator.run(circuit, shots=600, seed_simulator=10_000 * seed).result().get_counts()
        )
        tests.append(readout_test(read, RecordDecoder(read).decode_batch(qiskit_records(counts))))
    report("cube: ours, with a perfect last round", _ours(run, 500_000))
    report("  Aer, with a noisy readout", _of_tests(tests))
    print(fidelity_bound(tests))


def twirl() -> None:
    for code, p, settings, shots in (
        (TRICYCLE_27, 1e-3, {"postselect": "all"}, 4_000_000),
        (TRICYCLE_27, 1e-3, {}, 300_000),
        (LEAN4, 1e-3, {"extraction": "verified"}, 200_000),
        ("lean8", 3e-4, {"extraction": "verified"}, 100_000),
    ):
        run = factory(code, p, **settings)
        report(f"{code}, p = {p:g}, {settings}: exact", _ours(run, shots))
        report("  twirled", _ours(run, shots, Twirl))


def _late_pairs(experiment) -> str:
    """Every pair of faults that no noisy check sees alone, by its chance to fail."""
    places, rng = FaultLocations(compile_sampler(experiment)), np.random.default_rng(1)
    location, pauli = places.single_faults()
    alone = places.run(np.arange(len(location)), location, pauli, len(location), rng)
    late = np.flatnonzero(alone.seen_late & ~alone.discarded)
    chances = (places.probability / places.paulis)[location[late]]
    pairs, shots = np.column_stack(np.triu_indices(len(late), 1)), 8192
    total = 0.0
    for some in np.array_split(pairs, len(pairs) // shots + 1):
        faults, shot = late[some].ravel(), np.repeat(np.arange(len(some)), 2)
        failed = places.run(shot, location[faults], pauli[faults], len(some), rng).failed
        total += (
            chances[some[failed & (np.diff(location[late[some]])[:, 0] > 0)]].prod(axis=1).sum()
        )
    return f"{len(late)} late faults, {chances.sum():.3f} a shot; their pairs give {total:.2e}"


def _unseen_triples(experiment) -> str:
    """From Stim's own error model, with the gate's noise and without the gate."""
    lines = exported_text(experiment, "tsim").splitlines()
    round_ = experiment.round_circuit().round
    logicals = [round_.on_block(h, block.logicals("x")) for h, block in enumerate(round_.blocks)]
    for index, qubits in enumerate(gf2.supports(gf2.stack(logicals))):
        lines.append(f"OBSERVABLE_INCLUDE({index}) {' '.join(f'X{q}' for q in qubits)}")
    circuit = stim.Circuit("\n".join(line for line in lines if not line.startswith("CCZ")))
    faults, by_events = [], defaultdict(list)
    for error in circuit.detector_error_model().flattened():
        if error.type == "error":
            events, flips = (
                sum(1 << t.val for t in error.targets_copy() if t.is_relative_detector_id() == kind)
                for kind in (True, False)
            )
            faults.append((events, flips, error.args_copy()[0]))
            by_events[events].append(faults[-1])
    total = sum(
        a[2] * b[2] * c[2] / 3
        for a, b in itertools.combinations(faults, 2)
        for c in by_events.get(a[0] ^ b[0], ())
        if a[1] ^ b[1] != c[1]
    )
    return f"{total:.2e}"


def published() -> None:
    for settings in ({}, {"max_ancillas": 81}):
        run = factory(TRICYCLE_27, 1e-3, postselect="all", idle_ratio=0, **settings)
        counts = compile_sampler(run).sample(30_000_000, 1)
        kept, custom = counts.shots - counts.discards, counts.custom
        report(f"[[27,3,3]] {settings}: accepted", rate(kept, counts.shots), "0.70")
        report("  error", rate(counts.errors, kept), "within a factor of 10 of 1.9e-6")
        report(
            "  if the perfect round discarded too",
            rate(custom["errors_never_seen"], kept - custom["seen_late"]),
        )
        report("  every triple that no round sees", _unseen_triples(run))
        report("  every pair of late faults", _late_pairs(run))


def speed() -> None:
    for name, run, shots in (
        ("lean8", factory("lean8", extraction="verified", postselect="all"), 100_000),
        ("[[27,3,3]]", factory(TRICYCLE_27, 1e-3, postselect="all", idle_ratio=0), 1_000_000),
    ):
        sampler = compile_sampler(run)
        sampler.sample(8192, 1)
        start = time.process_time()
        sampler.sample(shots, 2)
        report(name, f"{shots / (time.process_time() - start):,.0f} attempts a second", "20,000")


if __name__ == "__main__":
    sections = {
        each.__name__: each for each in (faults, punctured, merlin, aer, twirl, published, speed)
    }
    for name in sys.argv[1:] or sections:
        sections[name]()
