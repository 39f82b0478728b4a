"""Accepted ancillas, against Stim on the whole written circuit with its tests post-selected."""

import itertools

import numpy as np
import pytest
import scipy.stats
import sinter
import stim

from qsim_codes import InputError, InputWarning
from qsim_codes.algebra import gf2
from qsim_codes.circuits import Experiment, Noise, round_cost, stim_circuit, write_circuit
from qsim_codes.circuits.faults.acceptance import VerifiedState
from qsim_codes.circuits.steps import Encode, Measure, ReadOut
from qsim_codes.sampling import (
    CircuitDecoder,
    RecordDecoder,
    compile_sampler,
    decode_file,
    run_rare,
    sinter_decoders,
)
from qsim_codes.sampling.accepted import _waiting_errors
from qsim_codes.sampling.frames import simulate
from qsim_codes.sampling.sectors import any_row
from tests.other_simulators import difference, odd_rates, same_rows

LEVEL = 1e-4


def _verified(code="lean8", kind="memory-x", **settings):
    return Experiment(
        code, kind, extraction="verified", **{"noise": "circuit", "p": 1e-4} | settings
    )


def _from_stim(experiment, shots):
    """The accepted shots' own detectors and observables, and the share that was accepted."""
    circuit = stim_circuit(experiment)
    is_test = np.array([len(c) > 3 for _, c in sorted(circuit.get_detector_coordinates().items())])
    sampler, kept = circuit.compile_detector_sampler(seed=1), []
    for _ in range(shots // 10_000):
        events, flips = sampler.sample(10_000, separate_observables=True)
        kept.append(np.hstack([events[:, ~is_test], flips])[~events[:, is_test].any(axis=1)])
    return np.vstack(kept), sum(map(len, kept)) / shots


def _from_our_sampler(experiment, shots):
    sampler, basis = compile_sampler(experiment), experiment.basis
    flips = simulate(sampler.segments[0], sampler.circuit, shots, np.random.default_rng(2))
    checks, block = sampler.round.checks[basis][0], sampler.round.blocks[0]
    (outcomes,), errors = flips.outcomes, flips.seen_by(basis, 0, sampler.round)
    own = outcomes[sampler.round.positions[basis][0]]
    first, relations = (gf2.sparse_product(m, own) for m in (checks.stabilizers, checks.relations))
    last, logicals = (
        gf2.sparse_product(m, errors) for m in (block.stabilizers(basis), block.logicals(basis))
    )
    return gf2.unpack(np.vstack([first, relations, first ^ last, logicals]), shots).T.astype(bool)


@pytest.mark.parametrize(
    ("kind", "noise", "p"),
    [
        ("memory-x", "circuit", 1e-4),
        ("memory-z", "circuit", 1e-4),
        ("memory-x", "si1000:bias=5", 4e-5),
    ],
)
def test_lean8_has_the_law_of_its_post_selected_circuit(kind, noise, p):
    experiment = _verified(kind=kind, noise=noise, p=p)
    theirs, accepted = _from_stim(experiment, 60_000)
    ours = _from_our_sampler(experiment, len(theirs))
    assert same_rows(ours, theirs) > LEVEL
    assert difference(odd_rates(ours), odd_rates(theirs), len(ours)) > LEVEL
    assert accepted == pytest.approx(round_cost(experiment)["acceptance"] ** 32, rel=0.06)


def _two_rounds_on_three_blocks(rounds):
    return [Encode(), Measure(2), ReadOut()]


@pytest.mark.parametrize(("noise", "p"), [("circuit", 1e-5), ("si1000", 4e-6)])
def test_the_law_holds_over_several_rounds_and_on_three_blocks(noise, p):
    experiment = _verified(kind=_two_rounds_on_three_blocks, noise=noise, p=p)
    sampler, written = compile_sampler(experiment), experiment.round_circuit()
    round_, shots = sampler.round, 32_768

    def syndromes(outcomes, x, z):
        rows = []
        for basis, errors in (("x", z), ("z", x)):
            for h, checks in enumerate(round_.checks[basis]):
                own = [each[round_.positions[basis][h]] for each in outcomes]
                own.append(gf2.sparse_product(checks.operators, errors[round_.qubits[h]]))
                seen = [gf2.sparse_product(checks.stabilizers, each) for each in own]
                rows += [a ^ b for a, b in itertools.pairwise(seen)]
                rows += [gf2.sparse_product(checks.relations, each) for each in own[:-1]]
        return gf2.unpack(np.vstack(rows), shots).T.astype(bool)

    simulator = stim.FlipSimulator(batch_size=shots, seed=1)
    simulator.do(stim.Circuit("".join(written.text(experiment.faults()))) * 2)
    arrays = simulator.to_numpy(
        bit_packed=True, output_xs=True, output_zs=True, output_measure_flips=True
    )
    x, z, records = map(gf2.widen, arrays[:3])
    tests = np.vstack([gf2.sparse_product(written.tests, each) for each in np.split(records, 2)])
    theirs = syndromes(written.outcomes(records), x, z)[~any_row(tests, shots)]
    flips = simulate(sampler.segments[0], sampler.circuit, shots, np.random.default_rng(2))
    ours = syndromes(flips.outcomes, flips.x, flips.z)[: len(theirs)]
    assert difference(odd_rates(ours), odd_rates(theirs), len(ours)) > LEVEL
    assert ours.any(axis=1).mean() == pytest.approx(theirs.any(axis=1).mean(), rel=0.06)
    accepted = round_cost(experiment)["acceptance"] ** (2 * 3 * 32)
    assert len(theirs) / shots == pytest.approx(accepted, rel=0.06)


@pytest.mark.parametrize("code", ["lean8", "rs8"])
def test_a_written_ancilla_has_the_faults_that_the_sampler_draws(code):
    """The three blocks' encoders differ in depth, so their slow resets come at different times."""
    experiment = _verified(code, "ccz", noise="si1000")
    circuit, noise = experiment.round_circuit(), experiment.faults()

    def faults(steps):
        operations = stim.Circuit("".join(step.text(noise) for step in steps))
        return sum(sum(op.gate_args_copy()) * len(op.targets_copy()) for op in operations)

    steps = iter(circuit.layers)
    for wave in circuit.verified:
        written = [step for time, step in zip(wave.timeline.span, steps, strict=False) if time < 0]
        drawn = [line.state.preparation(noise, is_verified=True) for line in wave.lines]
        assert faults(written) == pytest.approx(sum(faults(t.steps(0, range(0))) for t in drawn))


def test_the_comparison_notices_perfect_ancillas(monkeypatch):
    theirs, _ = _from_stim(experiment := _verified(), 30_000)
    monkeypatch.setattr(
        "qsim_codes.sampling.frames.accepted_errors", lambda *_, **__: [np.uint64(0)] * 2
    )
    assert same_rows(_from_our_sampler(experiment, len(theirs)), theirs) < LEVEL**2


def _line(code="lean8", wave=0):
    return _verified(code).round_circuit().verified[wave].lines[0].state


def _syndromes(state, x, z):
    return np.hstack([x.T @ state.z.T % 2, z.T @ state.x.T % 2]).astype(bool)


def test_one_ancilla_has_its_true_law_where_faults_hide_one_another():
    state, noise = _line(), _verified(p=8e-3).faults()
    timeline = state.preparation(noise, is_verified=True)
    simulator = stim.FlipSimulator(batch_size=1_000_000, seed=1)
    simulator.do(stim.Circuit("".join(step.text(noise) for step in timeline.steps(0, range(0)))))
    x, z, outcomes, *_ = simulator.to_numpy(
        output_xs=True, output_zs=True, output_measure_flips=True
    )
    passed = ~(state.tests[:, timeline.measured()] @ outcomes.view(np.uint8) % 2).any(axis=0)
    theirs = _syndromes(state, x[: state.size, passed], z[: state.size, passed])
    *errors, attempts = VerifiedState(state, noise).draw(len(theirs), np.random.default_rng(1))
    ours = _syndromes(state, *(gf2.unpack(rows, len(theirs)) for rows in errors))
    assert 1 / attempts.mean() == pytest.approx(passed.mean(), rel=0.03)
    assert same_rows(ours, theirs) > LEVEL
    assert difference(odd_rates(ours), odd_rates(theirs), len(ours)) > LEVEL
    weights = [np.bincount(bits.sum(axis=1) // 3, minlength=9)[:6] for bits in (ours, theirs)]
    assert scipy.stats.chi2_contingency(weights).pvalue > LEVEL


@pytest.mark.parametrize("wave", range(4))
@pytest.mark.parametrize("code", ["lean8", "rs8", "lean16"])
def test_a_single_fault_that_passes_leaves_one_qubit_wrong_at_most(code, wave):
    state, noise = _line(code, wave), _verified().faults()
    timeline = state.preparation(noise, is_verified=True)
    circuit = stim.Circuit("".join(step.text(noise) for step in timeline.steps(0, range(0))))
    tests, count = gf2.supports(state.tests[:, timeline.measured()]), circuit.num_measurements
    lines = ["DETECTOR " + " ".join(f"rec[{i - count}]" for i in row) for row in tests]
    stabilizers = [(p, row) for p, rows in (("Z", state.z), ("X", state.x)) for row in rows]
    for index, (pauli, row) in enumerate(stabilizers):
        lines.append(
            f"OBSERVABLE_INCLUDE({index}) " + " ".join(f"{pauli}{q}" for q in np.flatnonzero(row))
        )
    model = (circuit + stim.Circuit("\n".join(lines))).detector_error_model()
    each = np.eye(state.size, dtype=int)
    allowed = {
        tuple(np.flatnonzero(row))
        for x, z in ((0, 1), (1, 0), (1, 1))
        for row in _syndromes(state, x * each, z * each)
    }
    faults = [error.targets_copy() for error in model.flattened() if error.type == "error"]
    passing = [
        tuple(t.val for t in targets) for targets in faults if targets[0].is_logical_observable_id()
    ]
    assert len(passing) > state.size and set(passing) <= allowed


def test_the_data_waits_while_a_limited_supply_is_prepared_again():
    experiment = _verified(p=1e-3, max_ancillas=192)
    wave, shots = experiment.round_circuit().verified[0], 20_000
    attempts = np.repeat([[2], [4]], shots, axis=1)
    early, late = (
        gf2.unpack(e[0], shots) for e in _waiting_errors(wave, attempts, np.random.default_rng(1))
    )
    an_attempt = -wave.timeline.span.start * 2 / 3 * 1e-3
    quick, slow = (line.qubits for line in wave.lines)
    found = [
        early[quick].mean(),
        late[quick].mean(),
        early[slow].mean(),
        late[slow].mean(),
        (early ^ late).mean(),
    ]
    assert found == pytest.approx(np.array([1, 2, 3, 0, 3]) * an_attempt, rel=0.06)


def test_records_events_and_sinter_discard_the_same_shots(tmp_path):
    experiment = _verified(kind="memory-z", rounds=2, p=4e-5)
    circuit = stim_circuit(experiment)
    records = circuit.compile_sampler(seed=1).sample(500)
    events, flips = circuit.compile_m2d_converter().convert(
        measurements=records, separate_observables=True
    )
    decoded = RecordDecoder(experiment).decode_batch(records)
    predicted = CircuitDecoder.from_circuit(circuit).decode_batch(events)
    mask = np.unpackbits(sinter.post_selection_mask_from_4th_coord(circuit), bitorder="little")
    rejected = events[:, mask[: circuit.num_detectors] > 0].any(axis=1)
    assert np.array_equal(decoded.discarded, rejected) and np.array_equal(
        predicted.discarded, rejected
    )
    assert 100 < rejected.sum() < 450 and flips[~rejected].any()
    assert (
        not decoded.logicals[~rejected].any() and (predicted.observables == flips)[~rejected].all()
    )
    stats = (
        sinter_decoders()["qsim-codes"]
        .compiled_sampler_for_task(sinter.Task(circuit=circuit))
        .sample(500)
    )
    assert stats.errors < 5 and stats.discards == pytest.approx(rejected.sum(), abs=120)

    layout = write_circuit(experiment, tmp_path / "c.stim")
    assert len(layout["ancilla_tests"]) * 2 == mask.sum()
    stim.write_shot_data_file(
        data=events, path=tmp_path / "in", format="01", num_detectors=events.shape[1]
    )
    with pytest.warns(InputWarning, match="failed its tests"):
        decode_file(tmp_path / "c.stim", tmp_path / "in", tmp_path / "out")
    decode_file(
        tmp_path / "c.stim", tmp_path / "in", tmp_path / "out", discarded_out=tmp_path / "d"
    )
    assert (tmp_path / "d").read_text().split() == [str(int(bit)) for bit in rejected]


@pytest.mark.parametrize("kind", ["memory-x", "memory-z"])
def test_lean16_beats_bare_qubits_at_hardware_rates_over_a_long_run(kind):
    counts = compile_sampler(_verified("lean16", kind, p=7e-4, rounds=60)).sample(64, 1)
    assert counts.errors <= 3  # 28 bare qubits would fail 44 times.


def test_what_cannot_be_sampled_is_refused(tmp_path):
    with pytest.raises(InputError, match="not independent"):
        run_rare([_verified(max_ancillas=400)], tmp_path / "r.csv", workers=1)
    with pytest.raises(InputError, match="hardly any would be accepted"):
        compile_sampler(
            Experiment("lean8", "memory-x", noise=Noise(two_qubit=0.2), extraction="verified")
        ).sample(1)
