"""No output replaces an input, results or a read-only file, and each is checked before the work."""

import os
import sys
from pathlib import Path

import pytest
import sinter

from qsim_codes import (
    Experiment,
    InputError,
    draw_timeline,
    export_code,
    load_code,
    load_study,
    plot_results,
    read_results,
    run_rare,
    run_sweep,
    write_circuit,
)
from qsim_codes.sampling import decode_file

HAMMING = "1 0 1 0 1 0 1\n0 1 1 0 0 1 1\n0 0 0 1 1 1 1\n"
STEANE = "css:x=hx.txt,z=hz.txt"
ROW = sinter.TaskStats("id", "prony", {"code": "rs8", "p": 0.001}, 1000, 10)
RESULTS = f"{sinter.CSV_HEADER}\n{ROW.to_csv_line()}\n"
GRID = "--experiment memory-z --noise code-capacity --p 0.01 --max-shots 10 --workers 1"
STUDY = 'code = "qrs4"\nexperiment = "memory-x"\nnoise = "code-capacity"\np = 0.01\nmax_shots = 9\n'
DECODE = "decode --circuit c.stim --in events"
WRITERS = [
    "circuit cube --experiment memory-z --out {}",
    "distill 15-to-1 --circuit {}",
    f"{DECODE} --out {{}}",
    f"{DECODE} --out new --gave-up-out {{}}",
    "draw rs4 --out {}",
    "draw cube --gadget transversal-ccz --out {}",
    "plot stats.csv --out {}",
    "plan 8-to-2 --p 1e-3 --target 1e-6 --plot {}",
    f"sweep qrs4 {GRID} --out new.csv --plot {{}}",
    f"rare qrs4 {GRID} --out new.csv --plot {{}}",
]


def snapshot():
    paths = [path for path in Path().rglob("*") if "__pycache__" not in path.parts]
    return {path: path.is_file() and path.read_bytes() for path in paths}


@pytest.fixture(autouse=True)
def files(run):
    for name, text in {"hx.txt": HAMMING, "hz.txt": HAMMING, "stats.csv": RESULTS}.items():
        Path(name).write_text(text)
    write_circuit(Experiment("cube", "memory-x", redundancy=0), "c.stim")
    Path("events").write_text("00\n")


@pytest.fixture
def refused(run):
    """Check that a command is refused for this reason, and that it leaves every file as it was."""

    def check(line, reason):
        before = snapshot()
        printed = run(line, 2)
        assert reason in printed.err and not printed.out
        assert snapshot() == before

    return check


@pytest.mark.parametrize("line", WRITERS)
def test_every_writer_spares_results_and_what_is_read_only(refused, line):
    Path("link.png").symlink_to("stats.csv")
    Path("copy.png").write_text(RESULTS)
    Path("locked.png").touch(0o444)
    Path("locked").mkdir(0o555)
    Path("folder.png").mkdir()
    refused(line.format("link.png"), "overwrite")
    refused(line.format("copy.png"), "the results of a sweep")
    refused(line.format("locked.png"), "it is read-only")
    refused(line.format("locked/deep/a.png"), "locked is read-only")
    refused(line.format("folder.png"), "it is a folder")
    refused(line.format("hx.txt/a.png"), "cannot write")


@pytest.mark.parametrize("line", WRITERS)
def test_every_writer_expands_the_home_folder(run, monkeypatch, tmp_path, line):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    run(line.format("~/a.svg"))
    assert Path("home/a.svg").stat().st_size and not Path("~").exists()


def test_the_home_folder_expands_in_every_other_path(run, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    run("export cube --out ~/code")
    run(f"sweep ~/code {GRID} --out ~/a.csv")
    run("plot ~/a.csv --out a.svg")
    run("decode --circuit ~/c.stim --in ~/events --out flips")
    Path("one.toml").write_text(f'{STUDY}out = "~/res/b.csv"\n[[figure]]\nout = "~/res/b.svg"')
    Path("two.toml").write_text(f"{STUDY}figure = []")
    run("run ~/one.toml --workers 1")
    run("run two.toml --out-dir ~/res --workers 1")
    assert {"b.csv", "b.svg", "two.csv"} <= set(os.listdir("res")) and not Path("~").exists()


@pytest.mark.parametrize(
    "content",
    [
        RESULTS.encode("utf-16"),
        f"Résultats\r\n{RESULTS.upper().replace(',', ';')}".encode("cp1252"),
        b"family,clifford_fraction,p,target,chain\n",
        b"protocol,inputs,outputs,distance_at_least\n",
    ],
)
def test_results_are_known_however_they_were_saved(refused, content):
    Path("kept").write_bytes(content)
    refused("circuit cube --gadget encoder --out kept", "holds other results")


@pytest.mark.parametrize(
    "line",
    [
        f"circuit {STEANE} --experiment memory-z --out {{}}",
        f"circuit product:factors=[{STEANE}]/[{STEANE}] --gadget encoder --out {{}}",
        f"draw {STEANE} --gadget encoder --out {{}}",
        f"sweep {STEANE} {GRID} --out {{}}",
        f"rare {STEANE} {GRID} --out new.csv --plot {{}}",
        "decode --circuit steane.stim --in events --out {}",
    ],
)
def test_a_codes_files_are_inputs_by_any_name(run, refused, line):
    run(f"circuit {STEANE} --experiment memory-z --out steane.stim")
    Path("soft.png").symlink_to("hz.txt")
    os.link("hx.txt", "hard.png")
    refused(line.format("soft.png"), "the input")
    refused(line.format("hard.png"), "the input")


def test_other_inputs(refused):
    for name in ("c.stim", "c.stim.json", "./events"):
        refused(f"{DECODE} --out {name}", "the input")
    refused("decode --circuit c.stim.json --in events --out c.stim", "the input")
    refused(f"{DECODE} --out a --gave-up-out a/b", "overwrite a")
    rows = [" ".join(str(j >> bit & 1) for j in range(1, 16)) for bit in range(4)]
    Path("rm.txt").write_text("\n".join(rows))
    refused("distill matrix:checks=rm.txt --circuit rm.txt", "the input")
    Path("spared_part.py").write_text("NAMES = {}\n")
    Path("spared.py").write_text("import spared_part\ndef names(): return spared_part.NAMES\n")
    for name in ("spared.py", "spared_part.py"):
        refused(f"circuit cube --gadget encoder --plugin spared:names --out {name}", "the input")
    del sys.modules["spared"], sys.modules["spared_part"]


def test_a_layout_follows_the_rule_too(run, refused):
    run("circuit cube --gadget encoder --out c.stim")
    Path("c.stim.json").chmod(0o444)
    refused("circuit cube --experiment memory-z --out c.stim", "c.stim.json: it is read-only")
    Path("a.json").write_text('{"mine": 1}')
    refused("distill 15-to-1 --circuit a", "holds something else")


def test_only_an_export_replaces_an_export(run, refused):
    run("export cube --out code")
    run("export qrs4 --out code")
    assert load_code("code").description == "qrs4"
    refused("export code --out code", "the input")
    refused("export css:x=code/block0/gauge_x.mtx,z=code/block0/gauge_z.mtx --out code", "input")
    for name in ("code.json", "block2/logical_z.mtx"):
        refused(f"circuit code --gadget encoder --out code/{name}", "the input")
        refused(f"circuit cube --gadget encoder --out code/{name}", "an exported code")
    Path("code/block1/gauge_x.mtx").chmod(0o444)
    refused("export cube --out code", "read-only")


@pytest.mark.parametrize("name", ["code.json", "block0/gauge_x.mtx"])
def test_an_export_spares_files_that_it_did_not_write(refused, name):
    Path("mine/block0").mkdir(parents=True)
    Path("mine", name).write_text('{"format_version": 1, "hx": [[1, 1]]}')
    refused("export cube --out mine", "holds something else")


def test_sweeps_and_studies_check_every_file_before_they_sample(refused):
    refused(f"sweep qrs4 {GRID} --out a.png --plot a.png", "overwrite")
    Path("stats.csv").chmod(0o444)
    for command in ("sweep", "rare"):
        refused(f"{command} qrs4 {GRID} --out stats.csv", "read-only")
    Path("s.toml").write_text(STUDY)
    Path("s.png").touch(0o444)
    assert load_study("s.toml").outputs[-1] == Path("s.png")
    refused("run s.toml", "s.png: it is read-only")
    Path("s.png").unlink()
    Path("s.png").symlink_to("s.toml")
    refused("run s.toml", "the input")
    Path("s.png").unlink()
    Path("s.versions.json").write_text("my notes")
    refused("run s.toml", "holds something else")


def test_the_python_functions_follow_the_rule():
    experiment = Experiment(STEANE, "memory-z", noise="code-capacity", p=0.01)
    Path("link.png").symlink_to("hx.txt")
    Path("locked.png").touch(0o444)
    export_code("cube", "code")
    before = snapshot()
    for work, reason in [
        (lambda: write_circuit(experiment, "hx.txt"), "the input"),
        (lambda: write_circuit("H 0", "stats.csv"), "results"),
        (lambda: write_circuit(Experiment("code", "ccz"), "code/code.json"), "exported code"),
        (lambda: draw_timeline(experiment, "link.png"), "the input"),
        (lambda: run_sweep(experiment, "hz.txt"), "the input"),
        (lambda: run_rare(experiment, "hz.txt"), "the input"),
        (lambda: decode_file("c.stim", "events", "events"), "the input"),
        (lambda: export_code("code", "code"), "the input"),
        (lambda: plot_results(read_results("stats.csv"), "locked.png"), "read-only"),
    ]:
        with pytest.raises(InputError, match=reason):
            work()
    assert snapshot() == before


def test_earlier_outputs_and_devices_can_be_written(run):
    for _ in range(2):
        run("circuit cube --experiment memory-x --redundancy 0 --out c.stim")
        run(f"{DECODE} --out flips")
        run(f"{DECODE} --out {os.devnull} --gave-up-out {os.devnull}")
    assert Path("flips").read_text() == "000\n"
