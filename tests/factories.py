"""Factories for tests and benchmarks: small codes, every single fault, and runs in Merlin."""

import dataclasses
import re

import numpy as np

from qsim_codes.circuits import Experiment, exported_text
from qsim_codes.codes import Gate, MatrixBlock, MatrixCode
from qsim_codes.sampling import RecordDecoder, compile_sampler, readout_test
from qsim_codes.sampling.fidelity import TESTS
from qsim_codes.sampling.rare.faults import FaultLocations
from tests.other_simulators import for_merlin

LEAN4 = "rs:q=4,a=1/1,b=2/3,lo=1/1,hi=2/2,inner=none"
_BATCH = 8192


def factory(code, p=1e-4, **settings):
    return Experiment(code, "factory", **{"noise": "circuit", "p": p, **settings})


def whole_cube():
    """[[8,3,2]] with all six faces measured and no spectator, so that its input is measured."""
    faces = np.arange(8) >> np.arange(3)[:, None] & 1
    block = MatrixBlock(np.ones((1, 8), int), np.vstack([faces, 1 - faces]))
    return MatrixCode(block, Gate.transversal(range(8)))


def _effects(program, rng):
    """For each entry of `touched`, a hash of all that it flips, from one walk backwards."""
    hashes = rng.integers(2**63, size=program.rows).tolist()
    steps, done, found = program.steps.tolist(), len(program.steps), []
    times = np.repeat(program.times, program.widths)
    for time, row in zip(times[::-1].tolist(), program.touched[::-1].tolist(), strict=True):
        for target, source in steps[time:done][::-1]:
            if source >= 0:
                hashes[source] ^= hashes[target]
            else:
                hashes[target] = 0
        done = time
        found.append(hashes[row])
    return np.array(found[::-1], np.int64)


def _one_of_each_effect(places, location, pauli, rng):
    """Faults that flip the same outcomes and data qubits of a segment are the same fault."""
    effects = np.concatenate([_effects(program, rng) for program in places._programs])
    widths = np.concatenate([program.widths for program in places._programs]).astype(np.int64)
    first, keys = (np.cumsum(widths) - widths)[location], np.zeros(len(location), np.int64)
    for bit in range(widths.max()):
        is_set = pauli >> bit & 1 == 1
        keys[is_set] ^= effects[first[is_set] + bit]
    return np.sort(np.unique(keys, return_index=True)[1])


def single_faults(experiment, share=1.0):
    """The counts of a shot for each single fault with an effect of its own, or for a share."""
    places, rng = FaultLocations(compile_sampler(experiment)), np.random.default_rng(1)
    location, pauli = places.single_faults()
    chosen = _one_of_each_effect(places, location, pauli, rng)
    chosen = chosen[rng.random(len(chosen)) < share]
    counts = [
        places.run(np.arange(len(some)), location[some], pauli[some], len(some), rng).counts()
        for some in np.array_split(chosen, len(chosen) // _BATCH + 1)
    ]
    return sum(counts[1:], counts[0])


def records_in_merlin(experiment, shots, seed=1):
    """Its readout is made perfect, so that it only judges. Merlin needs the Z blocks read first."""
    import merlin_sim

    body, tick, ending = exported_text(experiment, "clifft").rpartition("TICK\n")
    reads = sorted(re.findall(r"^(MX?)\S* (.*)", ending, re.MULTILINE), key=lambda read: read[0])
    text = for_merlin(body + tick) + "".join(f"{gate} {qubits}\n" for gate, qubits in reads)
    records = np.array(merlin_sim.CircuitSampler(text, seed=seed).sample(shots).measurements, bool)
    order = np.argsort(np.array(" ".join(qubits for _, qubits in reads).split(), int))
    records[:, -len(order) :] = records[:, -len(order) :][:, order]
    return records


def readouts_in_merlin(experiment, shots):
    """The counts of the three tests of the state."""
    runs = [dataclasses.replace(experiment, readout=bases) for bases in TESTS]
    return [
        readout_test(run, RecordDecoder(run).decode_batch(records_in_merlin(run, shots, seed)))
        for seed, run in enumerate(runs)
    ]
