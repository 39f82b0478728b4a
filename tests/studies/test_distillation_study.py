import csv
from pathlib import Path

import pytest
import sinter

from qsim_codes import InputError, load_study, plan_distillation
from qsim_codes.cli.main import main
from qsim_codes.distill import clifford_tolerance, sample_encoded

STUDY = """\
p = 1e-3
target = [1e-9, 1e-2]
clifford_fraction = [0, 0.5]

[single]
p = 1e-3
sampled = ["8-to-2"]
faults_a_shot = 0.2
shots = 2e2
seed = 1

[[family]]
name = '=_$\\broken{$'
protocols = ["8-to-2"]

[[family]]
name = "nine"
default = "9-to"

[[family]]
name = "both"
protocols = "8-to-2"
families = ["nine"]
"""


def written(folder, text=STUDY):
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return folder / "study.toml"


def rows_of(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def test_the_command_writes_the_planners_chains_each_protocol_and_a_figure(tmp_path):
    with pytest.raises(SystemExit) as stop:
        main(["run", str(written(tmp_path)), "--out-dir", str(tmp_path / "out")])
    assert stop.value.code == 0
    rows = rows_of(tmp_path / "out/study.csv")
    assert rows[0]["family"] == r"'=_$\broken{$"
    mixed = [row for row in rows if (row["family"], row["target"]) == ("both", "1e-09")]
    *reached, unreached = (row["chain"] for row in mixed)
    plan = plan_distillation(1e-3, 1e-9, protocols=["8-to-2", "9-to-1"])
    assert reached == list(map(str, plan.chains))
    assert unreached.startswith("no chain is proven")
    alone = rows_of(tmp_path / "out/study_protocols.csv")
    assert [(row["protocol"], bool(row["sampled_clifford_error"])) for row in alone] == [
        ("8-to-2", True),
        ("9-to-1", False),
    ]
    assert (tmp_path / "out/study.png").read_bytes().startswith(b"\x89PNG")


def test_a_study_that_reaches_no_target_still_reports_and_reruns(tmp_path):
    text = 'p = 0.4\ntarget = 1e-30\n[[family]]\nname = "a"\nprotocols = "8-to-2"\n'
    for _ in range(2):
        study, states = load_study(written(tmp_path, text)), []
        assert study.run(progress=states.append) == []
    assert [state.fraction for state in states] == [1]
    assert {*study.outputs, tmp_path / "study.toml"} == set(tmp_path.iterdir())


def test_a_study_of_encoded_outputs_gives_each_protocols_tolerance(tmp_path):
    text = "p = 1e-6\ntarget = 1e-9\n[encoded]\nshots = 50\npostselect = 'all'\nseed = 1\n"
    text += "[[family]]\nname = 'a'\nprotocols = ['qrs4', '15-to-1']\n"
    load_study(written(tmp_path, text)).run()
    rows = rows_of(tmp_path / "study.csv")
    assert [row["output"] for row in rows] == ["decoded", "encoded, postselect all", "decoded"]
    assert float(rows[2]["clifford_error_low"]) == pytest.approx(
        clifford_tolerance("15-to-1", 1e-6, 1e-9)[0], 1e-5
    )
    with pytest.raises(InputError, match=r"encoded: .*postselect"):
        load_study(written(tmp_path, text.replace("'all'", "'some'")))
    load_study(written(tmp_path, text))  # It may replace its own files.


def test_a_study_runs_each_extraction_in_the_version_that_it_names(tmp_path):
    text = "p = 0\ntarget = 1e-9\n[encoded]\nshots = 20\ncircuit_version = 1\n"
    text += "extraction = ['ancilla', 'verified']\n[[family]]\nname = 'a'\nprotocols = 'rs4'\n"
    load_study(written(tmp_path, text)).run()
    _, *rows = rows_of(tmp_path / "study.csv")
    for row, extraction in zip(rows, ("ancilla", "verified"), strict=True):
        direct = sample_encoded("rs4", 0, 1, extraction=extraction, circuit_version=1)
        assert row["output"] == f"encoded, postselect none, {extraction}"
        assert int(row["operations"]) == direct.operations
    assert int(rows[0]["operations"]) != sample_encoded("rs4", 0, 1).operations
    for old, new in (("'verified'", "'tested'"), ("version = 1", "version = 9")):
        with pytest.raises(InputError, match=r"encoded: .*(extraction|version)"):
            load_study(written(tmp_path, text.replace(old, new)))


def test_a_protocol_is_rated_at_each_number_of_faults_that_it_can_correct(tmp_path):
    text = "p = 1e-3\ntarget = 1e-5\n[single]\np = 1e-3\ncorrect = [0, 1]\n"
    text += "[[family]]\nname = 'a'\nprotocols = ['8-to-2', '9-to-1']\n"
    load_study(written(tmp_path, text)).run()
    rows = rows_of(tmp_path / "study_protocols.csv")
    assert [row["correct"] for row in rows] == ["0", "0", "1"]
    assert float(rows[2]["acceptance_at_least"]) > float(rows[1]["acceptance_at_least"])


def test_a_sweeps_counts_are_never_replaced(tmp_path):
    (tmp_path / "study.csv").write_text(sinter.CSV_HEADER)
    with pytest.raises(InputError, match="holds other results"):
        load_study(written(tmp_path))


@pytest.mark.parametrize("options", [{"scheduler": "anywhere"}, {"workers": 0}])
def test_options_that_cannot_be_met_are_refused(tmp_path, options):
    with pytest.raises(InputError, match=next(iter(options))):
        load_study(written(tmp_path)).run(**options)


def test_the_projects_own_study_is_sound():
    study = load_study(Path(__file__).parents[2] / "experiments/distillation.toml")
    assert len(study.outputs) == 3
    assert all(path.exists() for path in study.outputs)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("target =", "targets =", "Did you mean 'target'"),
        ("target = [1e-9, 1e-2]", "", "target is missing"),
        ("1e-9,", "0,", "target must be at least"),
        ("1e-9,", '"1e-9",', "target must be a number"),
        ("[0, 0.5]", "-1", "clifford_fraction must be a probability"),
        ("[0, 0.5]", str([n / 100 for n in range(30)]), "at most 24 pairs"),
        ('name = "nine"', "", "family 2: name is missing"),
        ('name = "both"', 'name = "nine"', "family 3: .*also named"),
        ('name = "nine"', 'name = "nine"\ntarget = 1e-9', "belongs at the top"),
        ('name = "nine"', 'name = "nine"\nsource = "s"', "unknown magic state"),
        ('name = "nine"', 'name = "nine"\nsource = "t"', "turns T states into CCZ"),
        ('default = "9-to"', "", "family 2: it has no protocol"),
        ('"9-to"', '"7-to"', "starts with '7-to'"),
        ('protocols = "8-to-2"', 'protocols = "8-to-3"', "family 3: unknown protocol"),
        ('["nine"]', '["both"]', "no family above"),
        ('sampled = ["8-to-2"]', 'sampled = ["rs4"]', "single: sampled: no family has"),
        ("shots = 2e2", "", "single: shots is missing"),
        ("shots = 2e2", "shots = 0", "shots must be between"),
        ("= 0.2", "= 0", "faults_a_shot must be above 0"),
        ("seed = 1", "seed = -1", "seed must be at least 0"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_found_before_anything_runs(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load_study(written(tmp_path, STUDY.replace(old, new)))
