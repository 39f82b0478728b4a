import json

import pytest
import stim

from qsim_codes import InputError
from qsim_codes.circuits import Experiment
from qsim_codes.codes import export_code
from qsim_codes.sampling import load_study, read_results, run_sweep

STUDY = """\
seed = 4
max_shots = 3e2
experiment = "memory-x"
noise = "phenomenological"
p = [0.01, 0.03]

[[sweep]]
code = "rs4"
rounds = [1, 2]

[[sweep]]
code = "qrs4"
p = 0.02

[[figure]]
out = "figures/long.svg"
per = "round"
where = { code = "rs4", rounds = 2 }
title = "Só"
"""


def counts(results):
    return [(row.strong_id, row.shots, row.errors) for row in results]


def test_a_study_equals_its_sweeps_and_records_figures_and_versions(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY, encoding="utf-8")
    results = load_study(tmp_path / "study.toml").run(workers=1)
    grid = [
        ("rs4", 1, 0.01),
        ("rs4", 1, 0.03),
        ("rs4", 2, 0.01),
        ("rs4", 2, 0.03),
        ("qrs4", 1, 0.02),
    ]
    experiments = [
        Experiment(code, "memory-x", noise="phenomenological", p=p, rounds=rounds)
        for code, rounds, p in grid
    ]
    expected = run_sweep(experiments, tmp_path / "plain.csv", max_shots=300, seed=4, workers=1)
    assert counts(results) == counts(expected)
    assert sorted(counts(read_results(tmp_path / "study.csv"))) == sorted(counts(expected))
    figure = (tmp_path / "figures/long.svg").read_text(encoding="utf-8")
    assert ("Só" in figure, "per round" in figure, "qrs4" in figure) == (True, True, False)
    [environment] = json.loads((tmp_path / "study.versions.json").read_text())["environments"]
    assert environment["stim"] == stim.__version__


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_study_saved_on_windows_finds_its_code_beside_it(tmp_path, encoding):
    export_code("qrs4", tmp_path / "my code")
    text = STUDY.split("[[figure]]")[0].replace('"qrs4"', '"my code"')
    (tmp_path / "study.toml").write_text(f"figure = []\n{text}", encoding, newline="\r\n")
    results = load_study(tmp_path / "study.toml", out_dir=tmp_path / "out").run(workers=1)
    assert [row.json_metadata["code"] for row in results] == ["rs4"] * 4 + ["qrs4"]
    assert {path.name for path in (tmp_path / "out").iterdir()} == {
        "study.csv",
        "study.versions.json",
    }


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max_shots", "max-shot", "Did you mean 'max_shots'"),
        ("rounds = [", "round = [", "sweep 1: unknown key 'round'. Did you mean 'rounds'"),
        ("p = 0.02", "seed = 2", "sweep 2: seed belongs at the top"),
        ("p = 0.02", 'p = "0.02"', "p must be a number"),
        ("p = 0.02", "p = []", "empty list"),
        ("p = 0.02", "p = 2", "probability"),
        ("[1, 2]", "true", "whole number"),
        ("[1, 2]", str(list(range(1, 6000))), "at most 10,000 points"),
        ('code = "qrs4"', "", "code is missing"),
        ("rounds = 2 }", "rounds = 3 }", "figure 1: unknown value of rounds 3"),
        ("long.svg", "long.jpg", "figure 1: .*must end in"),
        ('"round"', '"cycle"', "unknown unit"),
        ('per = "round"', 'x = "round"', "figure 1: unknown x axis"),
        ('per = "round"', 'y = "weight"', "figure 1: unknown y axis"),
        ('"rs4"', "“rs4”", "curly"),
        ("seed = 4", "format_version = 2", "Upgrade"),
        ("seed = 4", 'out = "study.toml"', "must name a .csv"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_found_before_anything_runs(tmp_path, old, new, message):
    (tmp_path / "study.toml").write_text(STUDY.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        load_study(tmp_path / "study.toml")


def test_a_figure_takes_other_axes_unless_all_its_points_are_rare(tmp_path):
    path = tmp_path / "study.toml"
    top = 'code = "rs4"\nexperiment = "gauge-fix"\nnoise = "phenomenological"\np = 0.02\n'
    figure = '[[figure]]\nout = "a.svg"\nx = "rounds"\ny = "residual"\n'
    path.write_text(f"{top}max_shots = 200\nrounds = [1, 2]\n{figure}")
    assert "mean weight left" in repr(load_study(path).run(workers=1))
    assert all(word in (tmp_path / "a.svg").read_text() for word in ("Rounds", "Mean residual"))
    path.write_text(f"{top}[[rare]]\n{figure}")
    with pytest.raises(InputError, match="only be drawn as the rate against p"):
        load_study(path)


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("p =\u00a00.1", "no-break"),
        ('out = "C:\\Users\\s.csv"', "backslash"),
        ("```toml", "Delete"),
    ],
)
def test_a_pasted_study_is_told_what_toml_does_not_take(tmp_path, text, hint):
    (tmp_path / "pasted.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=hint):
        load_study(tmp_path / "pasted.toml")
