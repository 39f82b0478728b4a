"""Drawing the faults, with or without the gates, gives the law of Stim's frame simulator."""

import numpy as np
import pytest
import stim

from qsim_codes.algebra import gf2
from qsim_codes.circuits import Experiment, Noise, stim_circuit
from qsim_codes.sampling import compile_sampler, samplers
from qsim_codes.sampling.fault_draws import FaultDraws
from qsim_codes.sampling.fault_sums import FaultSums
from qsim_codes.sampling.frames import fault_draws, simulate

SHOTS = 2**14
# Qubit 2 is never reset, so each round's outcomes depend on the X part that the last left on it.
SMALL = stim.Circuit("""
    R 0 1 2
    X_ERROR(0.3) 0
    REPEAT 3 {
        H 2
        CX 2 1
        H 2
        DEPOLARIZE2(0.4) 0 2
        H 2
        DEPOLARIZE1(0.2) 1
        M(0.1) 1
    }
""")


def _assert_same_rates(ours, theirs, shots=SHOTS):
    """Of each row, within five standard deviations."""
    first, second = (np.bitwise_count(rows).sum(axis=1) / shots for rows in (ours, theirs))
    mean = (first + second) / 2
    assert mean.any() and (abs(first - second) <= 5 * np.sqrt(2 * mean * (1 - mean) / shots)).all()


@pytest.mark.parametrize("read", [None, (np.zeros(6, bool), np.ones(3, bool))])
@pytest.mark.parametrize("random_gauge", [False, True])
def test_strong_noise_gives_stims_joint_law(random_gauge, read):
    draws = FaultDraws(SMALL, 3, random_gauge=random_gauge, read=read)
    simulator = stim.FlipSimulator(
        batch_size=SHOTS, seed=1, disable_stabilizer_randomization=not random_gauge
    )
    simulator.do(SMALL)
    x, z, outcomes, *_ = simulator.to_numpy(
        output_xs=True, output_zs=True, output_measure_flips=True
    )
    rows = 3 if read else 9
    ours = np.vstack(draws.run(SHOTS, np.random.default_rng(1)))[:rows]
    theirs = gf2.pack(np.vstack([outcomes, x, z]))[:rows]
    # The rates of all the parities fix the law.
    subsets = gf2.sparse(np.arange(1, 2**rows)[:, None] >> np.arange(rows) & 1)
    _assert_same_rates(gf2.sparse_product(subsets, ours), gf2.sparse_product(subsets, theirs))


def _biased(p):
    return Noise(one_qubit=p, two_qubit=p, three_qubit=p, idle=p / 10, outcome=2 * p, bias=5)


@pytest.mark.parametrize(
    ("code", "kind", "noise", "p"),
    [
        ("rs8", "memory-x", "circuit", 3e-5),
        ("lean8", "memory-z", "si1000", 1e-4),
        ("rs4", "gauge-fix", _biased, 1e-3),
        ("rs4", "ccz", "circuit", 5e-4),
        ("rs4", "factory", "circuit", 5e-4),
    ],
)
def test_each_segment_flips_what_it_does_in_stim(code, kind, noise, p):
    experiment = Experiment(code, kind, noise=noise, p=p, rounds=2)
    sampler, rng = compile_sampler(experiment), np.random.default_rng(2)
    round_, bases = sampler.round, experiment.steps.bases

    def watched(flips):
        """Outcomes and errors, and their products, which the random gauge leaves alone."""
        rows = []
        for basis in bases:
            for h, sector in enumerate(sampler.sectors[basis]):
                errors = flips.seen_by(basis, h, round_)
                rows += [
                    errors,
                    sector.syndrome(errors),
                    gf2.sparse_product(sector.logicals, errors),
                ]
                for outcomes in flips.outcomes:
                    if len(outcomes) != round_.outcomes:  # those of a preparation
                        rows.append(outcomes)
                        continue
                    rows += [
                        outcomes[round_.positions[basis][h]],
                        sector.measured_syndrome(outcomes),
                    ]
        rows = np.vstack(rows)
        return np.vstack([rows, rows[1:] ^ rows[:-1]])

    both = [
        [watched(simulate(segment, sampler.circuit, SHOTS, rng, way)) for way in (draws, None)]
        for segment in sampler.segments
        if (draws := fault_draws(segment, sampler.circuit, bases))
    ]
    _assert_same_rates(*map(np.vstack, zip(*both, strict=True)))


def _all_kinds(p):
    rates = ("two_qubit", "idle", "outcome", "reset", "data_once", "data_each_round")
    return Noise(**{name: p * (i + 1) for i, name in enumerate(rates)}, bias=3)


@pytest.mark.parametrize(
    ("code", "basis", "noise", "p", "rounds"),
    [
        ("rs8", "x", "circuit", 3e-5, 3),
        ("lean8", "z", "si1000", 1e-4, 1),
        ("rs4", "z", _all_kinds, 2e-4, 2),
        ("rs4", "x", _all_kinds, 2e-4, 2),
    ],
)
def test_known_effects_fire_the_detectors_of_the_exported_circuit(code, basis, noise, p, rounds):
    experiment = Experiment(code, f"memory-{basis}", noise=noise, p=p, rounds=rounds)
    sampler = compile_sampler(experiment)
    flips, (sector,) = (
        FaultSums(experiment).run(SHOTS, np.random.default_rng(4)),
        sampler.sectors[basis],
    )
    errors = flips.seen_by(basis, 0, sampler.round)
    events = sector._events(list(flips.outcomes), sector.syndrome(errors), np.zeros(SHOTS, bool))
    circuit = stim_circuit(experiment)
    ours = np.vstack(
        [gf2.transpose(events, circuit.num_detectors), gf2.sparse_product(sector.logicals, errors)]
    )
    shots = circuit.compile_detector_sampler(seed=4).sample(SHOTS, append_observables=True)
    # Each row, and its parity with a neighbour and with itself a round later.
    gaps = 1, sector._checks.detectors
    _assert_same_rates(
        *(
            np.vstack([rows, *(rows[gap:] ^ rows[:-gap] for gap in gaps)])
            for rows in (ours, gf2.pack(shots.T))
        )
    )


def test_a_memory_with_no_faults_has_no_effects():
    experiment = Experiment("rs4", "memory-x", noise="circuit", p=0, rounds=2)
    flips = FaultSums(experiment).run(100, np.random.default_rng(0))
    assert flips.outcomes.shape[0] == 2 and not (flips.outcomes.any() or flips.z.any())


@pytest.mark.parametrize("kind", ["memory-x", "ccz", "factory"])
def test_both_samplers_give_one_failure_rate(kind, monkeypatch):
    experiment = Experiment("rs4", kind, noise="circuit", p=2e-4, rounds=2)
    drawn = compile_sampler(experiment).sample(SHOTS, 1)
    monkeypatch.setattr(samplers, "_MAX_DRAWN_ENTRIES", 0)
    reference = compile_sampler(experiment).sample(SHOTS, 1)
    assert drawn != reference and reference.errors > 500
    assert abs(drawn.errors - reference.errors) < 4 * np.sqrt(drawn.errors + reference.errors)


@pytest.mark.parametrize(
    ("decoder", "settings"),
    [
        ("prony", {"noise": "circuit"}),
        (None, {"noise": "circuit", "circuit_version": 1}),
        (None, {"noise": "circuit", "extraction": "steane"}),
        (None, {"noise": "phenomenological"}),
    ],
)
def test_a_released_point_keeps_stims_shots(decoder, settings):
    sampler = compile_sampler(Experiment("rs4", "residual-x", p=2e-3, **settings), decoder)
    rng = np.random.default_rng(3)
    flips = [simulate(segment, sampler.circuit, 300, rng) for segment in sampler.segments]
    assert sampler.sample(300, 3) == sampler.judge(flips, 300, rng).counts()
