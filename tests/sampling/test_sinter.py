import itertools
import sys

import numpy as np
import pytest
import scipy.stats
import sinter
import stim

from qsim_codes import InputError, InputWarning
from qsim_codes.circuits import Experiment, stim_circuit
from qsim_codes.codes import load_code
from qsim_codes.sampling import (
    SinterDecoder,
    compile_sampler,
    error_rate,
    read_results,
    run_sweep,
    sinter_decoders,
    sinter_task,
)
from qsim_codes.sampling.plugins import load_plugins
from tests.sparse_codes import TRICYCLE_27, surface

MEMORY = Experiment("rs4", "memory-x", noise="phenomenological", p=0.02)
CCZ = Experiment("rs4", "ccz", noise="phenomenological", p=0.005)
CUBE = Experiment("cube", "memory-z", noise="code-capacity", p=0.06)


def agrees_with_our_sampler(stats, experiment):
    """sinter takes no seed, so the level is set for one false alarm in a billion runs."""
    ours = compile_sampler(experiment).sample(20_000, 1)
    table = [[stats.errors, stats.shots - stats.errors], [ours.errors, ours.shots - ours.errors]]
    return scipy.stats.fisher_exact(table).pvalue > 1e-9


def test_sinter_collect_runs_our_sampler_and_our_decoders():
    circuit = stim_circuit(MEMORY)
    tasks = [
        sinter_task(CCZ),
        sinter.Task(circuit=circuit, decoder="qsim-codes", json_metadata={"real": 1}),
        sinter.Task(circuit=circuit, decoder="by-model"),
    ]
    results = sinter.collect(
        num_workers=1,
        tasks=tasks,
        custom_decoders=sinter_decoders() | {"by-model": SinterDecoder(MEMORY)},
        max_shots=4000,
    )
    assert len(results) == 3
    for stats in results:
        if stats.decoder == "by-model":  # It cannot give up, so a lucky guess is no error.
            ours = compile_sampler(MEMORY).sample(4000, 1)
            assert 0.3 * ours.errors < stats.errors < 1.4 * ours.errors
        else:
            assert agrees_with_our_sampler(stats, MEMORY if "real" in stats.json_metadata else CCZ)


def test_a_real_circuit_is_sampled_with_its_own_noise():
    quiet = stim.Circuit(str(stim_circuit(MEMORY)).replace("(0.02)", "(0)"))
    sampler = sinter_decoders()["qsim-codes"].compiled_sampler_for_task(sinter.Task(circuit=quiet))
    stats = sampler.sample(500)
    assert (stats.shots, stats.errors) == (500, 0)


def test_a_decoder_refuses_the_model_of_another_experiment():
    with pytest.raises(InputError, match="detectors"):
        SinterDecoder(MEMORY).compile_decoder_for_dem(dem=stim_circuit(CUBE).detector_error_model())


def test_sinter_combine_and_plot_read_our_file_and_a_sweep_resumes_from_theirs(tmp_path, capsys):
    from sinter._command._main import main

    ours, combined = tmp_path / "ours.csv", tmp_path / "combined.csv"
    for shots in (100, 200):
        run_sweep([MEMORY], ours, max_shots=shots, seed=1, workers=1)
    main(command_line_args=["combine", str(ours)])
    combined.write_text(capsys.readouterr().out)
    assert len(combined.read_text().splitlines()) == 2
    for path in (ours, combined):
        run_sweep([MEMORY], path, max_shots=900, seed=1, workers=1)
    [first], [second] = read_results(ours), read_results(combined)
    assert (first.errors, first.custom_counts) == (second.errors, second.custom_counts)
    picture = tmp_path / "plot.svg"
    options = ["--x_func", "m.p", "--group_func", "m.code", "--out", str(picture)]
    main(command_line_args=["plot", "--in", str(ours), *options])
    assert "rs4" in picture.read_text()


class NoFlips(sinter.Decoder, sinter.CompiledDecoder):
    def __init__(self, discard=False):
        self.discard = discard

    def compile_decoder_for_dem(self, *, dem):
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        fired = bit_packed_detection_event_data.any(axis=1)
        return np.stack([0 * fired, fired & self.discard], axis=1).astype(np.uint8)


class OnlyFiles(sinter.Decoder):
    def decode_via_files(self, *, num_shots, obs_predictions_b8_out_path, **_):
        obs_predictions_b8_out_path.write_bytes(bytes(num_shots))


def test_a_users_decoder_gives_the_rate_found_by_enumeration(tmp_path):
    block = load_code("cube").block(0)
    errors = np.array(list(itertools.product([0, 1], repeat=8)))
    flip = 2 * CUBE.p / 3
    chance = np.where(errors, flip, 1 - flip).prod(axis=1)
    logical = (errors @ block.logicals("z").toarray().T % 2).any(axis=1)
    quiet = ~(errors @ block.stabilizers("z").toarray().T % 2).any(axis=1)
    plain, postselected = chance[logical].sum(), chance[logical & quiet].sum() / chance[quiet].sum()
    custom = {"none": NoFlips(), "files": OnlyFiles(), "picky": NoFlips(discard=True)}
    results = run_sweep(
        [CUBE],
        tmp_path / "stats.csv",
        decoders=["sinter:vacuous", *custom],
        custom_decoders=custom,
        max_shots=100_000,
        seed=1,
        workers=1,
    )
    for stats, exact in zip(results, [plain, plain, plain, postselected], strict=True):
        rate = error_rate(stats, confidence=0.999)
        assert rate.low < exact < rate.high


def test_a_users_decoder_resumes_only_while_its_settings_stay(tmp_path):
    for discard in (False, False, True):
        custom = {"mine": NoFlips(discard)}
        options = {"decoders": ["mine"], "custom_decoders": custom, "max_shots": 10, "workers": 1}
        run_sweep([CUBE], tmp_path / "stats.csv", **options)
    assert [stats.shots for stats in read_results(tmp_path / "stats.csv")] == [10, 10]


@pytest.mark.parametrize(
    ("experiment", "name", "decoder", "message"),
    [
        (CCZ, "mine", NoFlips(), "it gave shape"),
        (CUBE, "=1+1", NoFlips(), "begin with a letter"),
        (CUBE, "mine", "text", "not a sinter.Decoder"),
        (MEMORY, "mine", SinterDecoder(CUBE), "the decoder mine failed"),
    ],
)
def test_a_decoder_that_cannot_work_is_named(tmp_path, experiment, name, decoder, message):
    options = {"decoders": [name], "custom_decoders": {name: decoder}, "workers": 1}
    with pytest.raises(InputError, match=message):
        run_sweep([experiment], tmp_path / "stats.csv", **options)
    assert not list(tmp_path.iterdir())


DECODER_SOURCE = """
import numpy as np, sinter

def guess(shots):
    return np.{}((shots, 1), np.uint8)

class Compiled(sinter.CompiledDecoder):
    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        return guess(len(bit_packed_detection_event_data))

class Mine(sinter.Decoder):
    def compile_decoder_for_dem(self, *, dem):
        return Compiled()

def decoders():
    return {{"mine": Mine()}}
"""


@pytest.mark.parametrize("in_a_file", [True, False])
def test_an_edit_to_any_code_that_a_decoder_runs_gives_new_rows(tmp_path, monkeypatch, in_a_file):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for guess in ("zeros", "ones", "zeros"):
        if in_a_file:
            (tmp_path / "edited_decoder.py").write_text(DECODER_SOURCE.format(guess))
            monkeypatch.delitem(sys.modules, "edited_decoder", raising=False)
            custom = load_plugins(["edited_decoder:decoders"], tmp_path)
        else:  # As in a notebook, where a class has no source file.
            exec(DECODER_SOURCE.format(guess), cell := {"__name__": "__main__"})
            custom = cell["decoders"]()
        options = {"decoders": ["mine"], "custom_decoders": custom, "max_shots": 200, "workers": 1}
        run_sweep([CUBE], tmp_path / "stats.csv", seed=1, **options)
    good, bad = read_results(tmp_path / "stats.csv")
    assert good.shots == bad.shots == 200 and good.errors < 100 < bad.errors


def test_a_sinter_decoder_does_as_well_in_ccz_as_our_own(tmp_path):
    from ldpc.sinter_decoders import SinterBpOsdDecoder

    experiment = Experiment(TRICYCLE_27, "ccz", noise="phenomenological", p=0.002)
    theirs, ours = run_sweep(
        [experiment],
        tmp_path / "stats.csv",
        decoders=["theirs", None],
        custom_decoders={
            "theirs": SinterBpOsdDecoder(max_iter=20, osd_method="osd_cs", osd_order=5)
        },
        max_shots=1500,
        seed=1,
        workers=1,
    )
    assert 20 < ours.errors < 400 and theirs.errors < 1.6 * ours.errors


@pytest.mark.parametrize(
    ("code", "redundancy", "advice"),
    [(surface(3), 2, "Use --redundancy 0"), (TRICYCLE_27, 0, "--decoder dem")],
)
def test_matching_on_a_model_that_is_no_graph_says_what_to_use(tmp_path, code, redundancy, advice):
    experiment = Experiment(code, "memory-z", noise="circuit", p=0.01, redundancy=redundancy)
    with pytest.warns(InputWarning, match=f"not graphlike.*{advice}"):
        try:
            run_sweep(
                [experiment],
                tmp_path / "a.csv",
                decoders=["sinter:pymatching"],
                max_shots=500,
                workers=1,
            )
        except InputError as error:
            assert advice in str(error)


def test_noise_too_strong_for_an_error_model_is_refused(tmp_path):
    experiment = Experiment(surface(3), "memory-z", noise="phenomenological", p=1)
    with pytest.raises(InputError, match=r"no error model.*3/4"):
        run_sweep([experiment], tmp_path / "a.csv", decoders=["sinter:pymatching"], workers=1)


@pytest.mark.filterwarnings("error::qsim_codes.errors.InputWarning")
def test_sinters_matching_equals_ours_on_a_surface_code_at_default_settings(tmp_path):
    experiment = Experiment(surface(3), "memory-z", noise="circuit", p=0.003, rounds=3)
    options = {"decoders": ["sinter:pymatching", None], "max_shots": 40_000, "workers": 1}
    theirs, ours = run_sweep([experiment], tmp_path / "a.csv", seed=1, **options)
    assert theirs.errors == pytest.approx(ours.errors, rel=0.25) and ours.errors > 200
