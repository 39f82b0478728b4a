"""A code from files is known by its digest, wherever the files are and whatever it is called."""

import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import sinter

from qsim_codes import Experiment, InputError, load_study, run_rare, run_sweep
from qsim_codes.circuits import write_circuit
from qsim_codes.circuits.export.tags import read_tagged
from qsim_codes.cli.main import main
from qsim_codes.codes import export_code, load_code
from qsim_codes.codes.sources import FILE_KEYS, paths_in
from qsim_codes.sampling import decode_file, rare_curves, read_results
from qsim_codes.sampling.results.curves import group_curves, select

HAMMING = np.arange(1, 8) >> np.arange(3)[:, None] & 1
STEANE = "css:x=h.txt,z=h.txt"
PRODUCT = f"product:factors=[{STEANE}]/[checks:q=2,x=1.1.1.1,z=1.1.1.1]"
ODD_FOLDERS = ["runs,p=0.1", "a,z=b,q=3", "v[2", "v]2[", 'say ="so"', "name=x,name=y"]


@pytest.fixture
def move(tmp_path, monkeypatch):
    """Start in a folder with the Steane code. A call moves that folder, and follows it."""
    (tmp_path / "old").mkdir()
    monkeypatch.chdir(tmp_path / "old")
    np.savetxt("h.txt", HAMMING, "%d")

    def move(name="new"):
        monkeypatch.chdir(Path.cwd().rename(tmp_path / name))

    return move


def memory(code, p=0.05):
    return Experiment(code, "memory-z", noise="code-capacity", p=p)


def sweep(code, shots, out="s.csv", p=(0.05,), workers=1):
    return run_sweep(
        [memory(code, each) for each in p], out, max_shots=shots, seed=1, workers=workers
    )


@pytest.mark.parametrize("code", [STEANE, PRODUCT, "exported"])
def test_a_sweep_resumes_after_a_move(move, code):
    export_code(STEANE, "exported")
    [before] = sweep(code, 100)
    # This is how every release has hashed a row, with the paths in it.
    text = json.dumps([before.decoder, before.json_metadata], sort_keys=True, separators=(",", ":"))
    assert before.strong_id == hashlib.sha256(text.encode()).hexdigest()
    assert "old" in before.json_metadata["code"]
    move()
    saved = Path("s.csv").read_bytes()
    assert sweep(code, 100)[0].shots == 100 and Path("s.csv").read_bytes() == saved
    sweep(code, 150, p=(0.05, 0.1))
    rows = sinter.read_stats_from_csv_files("s.csv")
    assert [row.shots for row in rows] == [150, 150] and rows[0].strong_id == before.strong_id
    assert len({row.json_metadata["code"] for row in rows}) == 1


def test_workers_take_a_moved_code(move):
    sweep(STEANE, 100)
    move("runs,p=[1")
    sweep(f"{STEANE},name=Steane", 200, workers=2)
    assert [row.shots for row in read_results("s.csv")] == [200]


def test_another_code_does_not_resume(move):
    sweep(STEANE, 100)
    move()
    sweep(f"{STEANE},subsystem=true", 100)
    np.savetxt("h.txt", HAMMING[::-1], "%d")
    sweep(STEANE, 100)
    assert len(group_curves(read_results("s.csv"))) == 3


def test_a_rare_run_resumes_after_a_move_and_takes_a_name(move):
    def rare(code, p=1e-4):
        return run_rare([memory(code, p)], "r.csv", seed=1, workers=1)

    rare(STEANE)
    saved = Path("r.csv").read_bytes()
    move()
    rare(STEANE)
    assert Path("r.csv").read_bytes() == saved
    rare(f"{STEANE},name=Steane", 1e-5)
    [curve] = rare_curves(results := read_results("r.csv"))
    assert list(curve.p_values) == [1e-5, 1e-4] and "\nSteane  " in repr(results)


def test_results_from_two_folders_form_one_curve(move):
    sweep(STEANE, 100, "a.csv")
    move()
    sweep(f"{STEANE},name=Steane", 50, "b.csv")
    [curve] = group_curves(results := read_results("a.csv", "b.csv"))
    assert curve.points[0.05].shots == 150 and "\nSteane  " in repr(results)


@pytest.mark.parametrize("name", ["007", "[[7,1,3]] $x$", "Steane, d=3", "a/b [c"])
def test_a_name_labels_old_and_new_rows_and_changes_no_count(move, name):
    named = f'{STEANE},name="{name}"'
    [plain] = sweep(STEANE, 300)
    [fresh] = sweep(named, 300, "fresh.csv")
    assert (fresh.strong_id, fresh.errors) == (plain.strong_id, plain.errors)
    sweep(named, 300)
    sweep(STEANE, 400)
    sweep("cube", 10)
    assert [row.shots for row in sinter.read_stats_from_csv_files("s.csv")] == [400, 10]
    results = read_results("s.csv")
    assert group_curves(results)[0].label == name
    assert len(select(results, {"code": [name]})) == 1
    assert read_results("s.csv", "fresh.csv")[0].shots == 400
    assert not list(Path().glob("*.orig*"))


def test_two_codes_of_one_name_are_told_apart(move):
    np.savetxt("g.txt", HAMMING[::-1], "%d")
    for code in (STEANE, STEANE.replace("h.txt", "g.txt")):
        sweep(f"{code},name=mine", 10)
    first, second = (curve.label for curve in group_curves(read_results("s.csv")))
    assert first != second and first.startswith("mine, code_digest=")


def test_a_circuit_finds_every_file_of_its_code_again(move):
    Path("codes").mkdir()
    # Each block is a pair of qubits with one Z check, so that one CCZ is a logical gate.
    files = {"x": "0 0", "z": "1 1", "lx": "1 1", "lz": "1 0", "schedule": "[[], [0, 1]]"}
    for key in FILE_KEYS:
        Path("codes", key).write_text(files.get(key.rstrip("12"), "0 0 0"))
    code = load_code("css:" + ",".join(f"{key}=codes/{key}" for key in FILE_KEYS))
    write_circuit(Experiment(code, "memory-z"), "circuits/m.stim")
    move()
    with pytest.MonkeyPatch.context() as patch:
        here = Path.cwd()
        patch.chdir(here.anchor)
        found = read_tagged(here / "circuits/m.stim").experiment.load_code()
    assert found.digest == code.digest
    assert paths_in(found.description) == [str(here / "codes" / key) for key in FILE_KEYS]


def test_decode_takes_the_code_when_the_files_are_elsewhere(move):
    write_circuit(Experiment(STEANE, "memory-z", redundancy=0), "m.stim")
    Path("events").write_text("100000\n110000\n111000\n")
    decode_file("m.stim", "events", "expected")
    move()
    decode_file("m.stim", "events", "moved")
    shutil.move("h.txt", "renamed.txt")
    np.savetxt("h.txt", HAMMING[::-1], "%d")
    with pytest.raises(InputError, match="--code"):
        decode_file("m.stim", "events", "out")
    with pytest.raises(InputError, match="not the code"):
        decode_file("m.stim", "events", "out", code=STEANE)
    command = "decode --circuit m.stim --in events --out out --code css:x=renamed.txt,z=renamed.txt"
    with pytest.raises(SystemExit, match="0"):
        main(command.split())
    assert Path("out").read_text() == Path("moved").read_text() == Path("expected").read_text()


@pytest.mark.parametrize("folder", ODD_FOLDERS)
def test_any_folder_name_works(move, folder):
    digest = load_code(STEANE).digest
    move(folder)
    export_code(STEANE, "exported")
    typed = f"css:x=../{folder}/h.txt,z=../{folder}/h.txt"
    assert load_code(typed).digest == digest
    for name in (STEANE, PRODUCT, "exported", PRODUCT.replace(STEANE, "exported")):
        code = load_code(name)
        assert load_code(code.description).digest == code.digest
        assert Experiment.from_tag(memory(code).tag()).code == code.description
    grid = 'experiment = "memory-z"\nnoise = "code-capacity"\np = 0.01\nmax_shots = 10\nfigure = []'
    Path("study.toml").write_text(f'code = "{STEANE}"\n{grid}')
    assert load_study("study.toml").run(workers=1)[0].shots == 10


def test_a_tilde_is_the_home_folder(move, monkeypatch, tmp_path):
    home = tmp_path / "home"
    shutil.copytree(".", home)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(home))
    export_code("css:x=~/h.txt,z=~/h.txt", "~/exported")
    assert load_code("~/exported").description == str(home / "exported")
    grid = 'code = "~/exported"\nexperiment = "memory-z"\nnoise = "code-capacity"\np = 0.01\n'
    (home / "s.toml").write_text(f'{grid}out = "~/res/s.csv"\n[[figure]]\nout = "~/f.png"')
    outputs = load_study("~/s.toml", out_dir="elsewhere").outputs
    assert outputs == [home / "res/s.csv", home / "res/s.versions.json", home / "f.png"]
    assert not Path("~").exists()
