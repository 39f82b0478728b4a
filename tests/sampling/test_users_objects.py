"""Steps, noise models and extractions from outside the package, against Stim on their circuits."""

import copy
import dataclasses
import pickle
import threading

import numpy as np
import pytest
import scipy.sparse
import scipy.stats
import stim

from qsim_codes import InputError
from qsim_codes.circuits import (
    ApplyGate,
    Correct,
    Discard,
    Encode,
    Experiment,
    Extraction,
    Layer,
    Measure,
    Noise,
    Prepare,
    ReadOut,
    round_cost,
    stim_circuit,
    write_circuit,
)
from qsim_codes.circuits.extraction.ancillas import Ancillas
from qsim_codes.codes import Gate, MatrixBlock, MatrixCode, ReedSolomonProduct, load_code
from qsim_codes.decoders import Corrections, Decoder, PackedCorrections
from qsim_codes.sampling import (
    CircuitDecoder,
    RecordDecoder,
    compile_sampler,
    error_rate,
    rare_curves,
    read_results,
    run_rare,
    run_sweep,
    sinter_task,
)


class Shared(Extraction):
    """Each outcome is split at random between its ancilla and a partner, which is read first."""

    def layers(self, round_, noise):
        for layer in Ancillas(1).layers(round_, noise):
            ancilla, live = layer.live - 1, layer.live + 1
            if layer.gate == "M":
                yield Layer("RX", [ancilla + 1], live)
                yield Layer("CX", [ancilla + 1, ancilla], live)
            elif layer.gate == "MX":
                yield Layer("R", [ancilla + 1], live)
                yield Layer("CX", [ancilla, ancilla + 1], live)
            is_measured = layer.gate[0] == "M"
            yield Layer(layer.gate, [ancilla + 1, ancilla], live) if is_measured else layer

    def readout(self, round_):
        return scipy.sparse.kron(scipy.sparse.eye(round_.outcomes), [[1, 1]])


@dataclasses.dataclass
class Pauli:
    line: str
    live, cnots = 8, 0

    def text(self, noise):
        return f"{self.line}\n"


def _agree(first, second, shots):
    table = [[first, shots - first], [second, shots - second]]
    return 50 < first < shots - 50 and scipy.stats.chi2_contingency(table).pvalue > 1e-4


@pytest.mark.parametrize("kind", ["memory-x", "memory-z", "gauge-fix"])
def test_an_extraction_with_two_measurements_a_check_is_decoded_alike_everywhere(kind):
    settings = {"gauge_fixing": "linear"} if kind == "gauge-fix" else {}
    settings |= {"noise": "circuit", "p": 0.004, "idle_ratio": 0, "rounds": 2}
    experiment, shots = Experiment("rs4", kind, extraction=Shared(), **settings), 4000
    circuit = stim_circuit(experiment)
    circuit.detector_error_model()  # It raises if a detector is random.
    records = circuit.compile_sampler(seed=1).sample(shots)
    decoded = RecordDecoder(experiment).decode_batch(records)
    converter = circuit.compile_m2d_converter()
    events, flips = converter.convert(measurements=records, separate_observables=True)
    predicted = CircuitDecoder(experiment).decode_batch(events).observables
    assert np.array_equal(predicted ^ flips, decoded.logicals)
    failures = (decoded.logicals.any(axis=1) | decoded.gave_up).sum()
    assert _agree(compile_sampler(experiment).sample(shots, 1).errors, failures, shots)
    cost = round_cost(experiment)
    assert cost["measurements"] == 2 * sum(cost["checks"].values())


def test_its_faults_can_be_listed_and_its_layout_names_both_measurements(tmp_path):
    settings = {"noise": "circuit", "p": 0.001, "idle_ratio": 0, "extraction": Shared()}
    experiment = Experiment("cube", "memory-x", **settings)
    [curve] = rare_curves(run_rare([experiment], tmp_path / "a.csv", seed=1, workers=1))
    [direct] = run_sweep([experiment], tmp_path / "b.csv", seed=1, workers=1, max_shots=100_000)
    listed, sampled = curve.rate(0.001).estimate, error_rate(direct, confidence=0.999)
    assert 0 < listed.low < sampled.high and sampled.low < listed.high
    assert write_circuit(experiment, tmp_path / "a.qasm")["checks"][1]["measurements"] == [2, 3]


@pytest.mark.parametrize(
    ("edit", "reason"),
    [
        (lambda layers: layers[:-1], "measurements a round"),
        (lambda layers: layers[:2] + layers[3:], "does not keep the relations among the X"),
        (
            lambda layers: [x for x in layers if x.gate != "CX"],
            "does not measure the X stabilizers",
        ),
        (lambda layers: [*layers, Layer("H", [0], 8)], "does not keep the X stabilizers"),
        (lambda layers: [*layers, Layer("RX", range(8), 8)], "does not keep the X"),
        (lambda layers: [Layer("CX", [0, 1, 1, 2], 8)], "uses a qubit twice"),
        (lambda layers: [Layer("CX", [0, 8], 8)], "outside 0 to 7"),
        (lambda layers: [*layers, Pauli("X 1 3 5 7")], "does not keep the Z logical"),
        (lambda layers: [*layers, Pauli("Z 0")], "does not keep the X stabilizers"),
        (lambda layers: [Layer("CZ", [0, 1], 8)], "unknown gate"),
    ],
)
def test_a_circuit_that_does_not_measure_the_checks_is_refused(edit, reason):
    class Edited(Extraction):
        def layers(self, round_, noise):
            return edit(list(Ancillas().layers(round_, noise)))

    with pytest.raises(InputError, match=reason):
        compile_sampler(Experiment("cube", "memory-z", extraction=Edited()))


def test_discards_are_the_shots_in_which_stim_sees_an_early_detector_fire(tmp_path):
    def checked(rounds):
        return [Prepare("x"), Measure(rounds), Discard(), Measure(3), ReadOut()]

    shots = 6000
    experiment = Experiment("rs4", checked, noise="phenomenological", p=0.005, rounds=2)
    circuit, decoder = stim_circuit(experiment), RecordDecoder(experiment)
    records = circuit.compile_sampler(seed=1).sample(shots)
    events = circuit.compile_m2d_converter().convert(measurements=records, append_observables=False)
    early = 2 * load_code("rs4").block(0).checks("x", 2).detectors
    decoded = decoder.decode_batch(records)
    assert np.array_equal(decoded.discarded, events[:, :early].any(axis=1))
    [row] = run_sweep([experiment], tmp_path / "a.csv", max_shots=shots, seed=1, workers=1)
    assert _agree(row.discards, decoded.discarded.sum(), shots)
    failed = (decoded.logicals.any(axis=1) | decoded.gave_up) & ~decoded.discarded
    assert row.errors and scipy.stats.binomtest(row.errors, row.errors + failed.sum()).pvalue > 1e-4
    per_round = 1 - (1 - row.errors / (shots - row.discards)) ** (1 / 5)
    assert error_rate(row, per="round").value == pytest.approx(per_round)


@pytest.mark.parametrize(
    "steps",
    [
        [Encode(), Measure(2), ReadOut()],
        [Encode(), ApplyGate(), Measure(), ReadOut()],
        [Encode(), Measure(), Correct(), Measure(), Correct(), ApplyGate(), ReadOut()],
        [Encode(), Measure(), Correct(), ApplyGate(), Measure(), Correct(), Discard(), ReadOut()],
        [Prepare("z"), Measure(), Correct(), Measure(2), Correct(), Measure(), ReadOut(True)],
    ],
)
def test_other_orders_of_steps_never_fail_without_noise_and_have_fixed_detectors(steps):
    experiment = Experiment("rs8", lambda rounds: steps)
    counts = compile_sampler(experiment).sample(100, 1)
    assert (counts.errors, counts.discards) == (0, 0)
    noisy = dataclasses.replace(experiment, noise="phenomenological", p=3e-4)
    assert compile_sampler(noisy).sample(500, 1).errors <= 2
    if ApplyGate() not in steps:
        circuit = stim_circuit(experiment)
        assert not circuit.compile_detector_sampler().sample(20).any()
        assert circuit.num_measurements == RecordDecoder(experiment).num_measurements


@pytest.mark.parametrize(
    ("steps", "reason"),
    [
        ([], "list of steps"),
        ([Prepare, Measure, ReadOut], "list of steps"),
        ([Measure(), ReadOut()], "start with Prepare or Encode"),
        ([Prepare("x"), Measure(), Prepare("x"), ReadOut()], "no other"),
        ([Prepare("x"), Measure()], "end with its only ReadOut"),
        ([Prepare("x"), ReadOut()], "have a Measure"),
        ([Prepare("z"), Measure(), ApplyGate(), ReadOut()], "only after Encode"),
        ([Encode(), Measure(), ApplyGate(), ApplyGate(), ReadOut()], "one ApplyGate at most"),
        ([Prepare("z"), Correct(), Measure(), ReadOut()], "right after a Measure"),
        ([Prepare("x"), Measure(), Correct(), ReadOut()], "Z checks are random"),
        ([Encode(), Measure(), ReadOut(residual=True)], "to report a residual"),
    ],
)
def test_steps_that_cannot_run_are_refused(steps, reason):
    with pytest.raises(InputError, match=reason):
        Experiment("rs4", lambda rounds: steps)


def test_a_copy_of_a_built_in_experiment_gives_its_counts():
    def noise(p):
        return Noise(outcome=p, reset=p, one_qubit=p, two_qubit=p, three_qubit=p, idle=p)

    def steps(rounds):
        return [Encode(), Measure(rounds), Correct(), ApplyGate(), Measure(rounds), ReadOut()]

    class Mine(ReedSolomonProduct):
        pass

    code = Mine(4, a=(1, 1), b=(2, 3), lo=(1, 1), hi=(2, 2))
    mine = Experiment(code, steps, noise=noise, p=3e-4, idle_ratio=0.5, extraction=Ancillas())
    ours = Experiment("rs4", "ccz", noise="circuit", p=3e-4, idle_ratio=0.5, circuit_version=1)
    assert mine.load_code() is code
    assert compile_sampler(mine).sample(2000, 1) == compile_sampler(ours).sample(2000, 1)


def test_an_edited_object_gets_rows_of_its_own_and_an_equal_one_resumes(tmp_path):
    def sweep(scale, checks):
        code = MatrixCode(MatrixBlock([], checks), description="rs4")
        experiment = Experiment(code, "memory-z", noise=lambda p: Noise(outcome=scale * p), p=0.1)
        run_sweep(experiment, tmp_path / "a.csv", max_shots=10, workers=1)

    line, star = [[1, 1, 0], [0, 1, 1]], [[1, 1, 0], [1, 0, 1]]
    for arguments in ((1, line), (2, line), (1, star), (1, line)):
        sweep(*arguments)
    assert [row.shots for row in read_results(tmp_path / "a.csv")] == [10, 10, 10]


def test_what_a_name_cannot_rebuild_is_refused(tmp_path):
    experiment = Experiment("rs4", "memory-x", noise=lambda p: Noise(outcome=p**0.5), p=0.01)
    with pytest.raises(InputError, match="defined in Python"):
        sinter_task(experiment)
    with pytest.raises(InputError, match="defined in Python"):
        CircuitDecoder.from_circuit(stim.Circuit(str(stim_circuit(experiment))))
    for decoder_p in (0.001, experiment.p):
        with pytest.raises(InputError, match="in proportion to p"):
            run_rare([experiment], tmp_path / "a.csv", decoder_p=decoder_p)


def test_a_code_that_is_given_another_gate_is_another_code():
    cube = load_code("cube")
    twin = copy.copy(cube)
    before = Experiment(twin, "ccz")
    twin.gate = Gate([[triple] for triple in cube.gate.triples])
    assert Experiment(twin, "ccz").metadata()["code_digest"] and cube.digest is None
    assert pickle.loads(pickle.dumps(twin)).gate.depth == 8
    with pytest.raises(InputError, match="was edited"):
        before.metadata()
    twin.gate = Gate(twin.gate.layers[1:])
    with pytest.raises(InputError, match="is not a logical CCZ"):
        Experiment(twin, "ccz")


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        (lambda n: Corrections(np.zeros((n, 8), bool), np.zeros(n, bool)), "PackedCorrections"),
        (lambda n: PackedCorrections(np.zeros((n, 8), bool), np.zeros(n, bool)), "its qubits"),
        (lambda n: PackedCorrections(np.zeros((n, 1), "u8"), np.zeros(n, int)), "its gave_up"),
        (lambda n: PackedCorrections(np.zeros((n, 1), "u8"), np.zeros(n, bool)), "gauge_flips"),
    ],
)
def test_a_decoders_answer_of_the_wrong_form_is_refused(answer, reason):
    class Mine(Decoder):
        def _decode(self, events, rounds, readout):
            return answer(len(events))

    with pytest.raises(InputError, match=reason):
        compile_sampler(Experiment("cube", "gauge-fix"), Mine).sample(10)


def test_an_object_that_cannot_reach_the_workers_names_the_cause(tmp_path):
    code = MatrixCode(MatrixBlock([], [[1, 1]]))
    code.lock = threading.Lock()
    with pytest.raises(InputError, match="cannot be pickled"):
        run_sweep([Experiment(code, "memory-z")], tmp_path / "a.csv", workers=2)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"noise": lambda p: p}, "must return a Noise"),
        ({"noise": lambda p: Noise(reset=-1)}, "reset faults"),
        ({"noise": 5}, "unknown noise model"),
        ({"noise": "circuit", "extraction": "products"}, "needs ancillas"),
        ({"extraction": "ancila"}, "Did you mean 'ancilla'"),
        ({"extraction": Shared}, r"write Shared\(\)"),
        ({"extraction": Shared(), "max_ancillas": 3}, "applies to the ancilla, steane"),
    ],
)
def test_bad_objects_name_the_cause(settings, reason):
    with pytest.raises(InputError, match=reason):
        Experiment("rs4", "memory-x", **settings)


@pytest.mark.parametrize("kind", ["residual-x", "residual-z"])
def test_the_residual_levels_off(kind):
    def mean(rounds):
        experiment = Experiment("rs16", kind, noise="circuit", p=1e-5, rounds=rounds, idle_ratio=0)
        counts = compile_sampler(experiment).sample(1024, 1).custom
        return counts["residual_weight"] / counts["residual_shots"]

    assert 0 < mean(60) < 1.5 * mean(10)
