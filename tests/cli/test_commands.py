import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import sinter
import stim
import typer

from qsim_codes.cli.main import app
from qsim_codes.cli.options import CODE_HELP, DECODER_HELP
from qsim_codes.codes import PRESETS
from qsim_codes.decoders.registry import DECODERS

MEMORY = "--experiment memory-x --noise phenomenological"
SWEEP = f"sweep rs4 {MEMORY} --workers 1 --out stats.csv"


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "qsim_codes", "sweep", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--max-shots" in done.stdout
    assert re.search(r"\| +typer$", done.stderr, re.MULTILINE)
    assert not re.search(r"\| +(numpy|numba|stim|matplotlib)$", done.stderr, re.MULTILINE)


def test_help_names_every_preset():
    assert set(PRESETS) <= set(re.findall(r"\w+", CODE_HELP))


@pytest.mark.parametrize("command", ["sweep", "rare", "decode"])
def test_help_names_every_decoder(run, command):
    assert set(DECODERS) <= set(re.findall(r"[\w-]+", DECODER_HELP))
    assert "".join(DECODER_HELP.split()) in "".join(run(f"{command} --help").out.split())


def test_help_shows_no_python_type(run):
    for name in typer.main.get_command(app).commands:
        assert not re.search(r"<\S+>", run(f"{name} --help").out), name


def test_the_docs_name_every_command_and_option():
    docs = Path(__file__).parents[2] / "docs"
    manual = "".join(page.read_text(encoding="utf-8") for page in docs.glob("*.md"))
    for name, command in typer.main.get_command(app).commands.items():
        assert f"qsim-codes {name}" in manual
        for option in (o for parameter in command.params for o in parameter.opts if o[0] == "-"):
            assert option in manual, (name, option)


def test_info(run):
    facts = json.loads(run("info rs16 --json").out)
    assert (facts["qubits"], facts["logical_ccz"], facts["distance"]["z"]) == (2304, 2, [28, 32])
    assert re.search(r"Qubits +2,304", run("info rs16").out)


def test_info_counts_the_cnots_that_the_circuit_holds(run):
    cost = json.loads(run("info rs4 --json --redundancy 1").out)["round"]
    run("circuit rs4 --experiment memory-z --noise circuit --p 0.01 --redundancy 1 --out a.stim")
    gates = [gate for gate in stim.Circuit.from_file("a.stim").flattened() if gate.name == "CX"]
    assert cost["cnots"] == sum(len(gate.targets_copy()) for gate in gates) // 2
    assert "CNOTs a round" in run("info rs4 --cost").out


def test_verify_passes_an_export_and_fails_it_with_a_gate_dropped(run):
    run("export cube --out [red]code")
    assert "FAILS" not in run("verify [red]code").out
    summary = json.loads(Path("[red]code/code.json").read_text())
    summary["ccz_sites"].pop()
    Path("[red]code/code.json").write_text(json.dumps(summary))
    assert "FAILS" in run("verify [red]code", status=1).out
    assert "[red]code" in run("info [red]code", status=2).err


def test_circuit_then_stim_then_decode(run):
    run(f"circuit rs8 {MEMORY} --p 0.001 --rounds 2 --out memory.stim")
    sampler = stim.Circuit.from_file("memory.stim").compile_detector_sampler(seed=1)
    sampler.sample_write(200, filepath="events.01", obs_out_filepath="flips.01")
    run("decode --circuit memory.stim --in events.01 --out predicted.01")
    flips, predicted = (Path(name).read_text().split() for name in ("flips.01", "predicted.01"))
    assert sum("1" in line for line in flips) > 50
    assert sum(a != b for a, b in zip(flips, predicted, strict=True)) < 10


def test_sweep_then_plot(run):
    printed = run(f"{SWEEP} --p 1e-7,0.02 0.03 --p 0.04 --max-shots 5e2 --seed 1 --plot a.svg")
    assert printed.err == ""
    results = sinter.read_stats_from_csv_files("stats.csv")
    assert sorted(row.json_metadata["p"] for row in results) == [1e-7, 0.02, 0.03, 0.04]
    assert re.search(r"rs4 +1e-07 +500 +0 .*< 7.35e-03\n", printed.out)
    for row in results[1:]:
        assert f"{row.errors / 500:.2e} [" in printed.out
    assert run("plot stats.csv --out b.svg").out == printed.out
    assert Path("a.svg").read_bytes() == Path("b.svg").read_bytes()
    assert run("plot stats.csv --out b.svg --where p=2e-2").out.count("rs4") == 1


def test_gauge_fixing_shows_the_mean_weight_left(run):
    printed = run(f"{SWEEP} --experiment gauge-fix --p 0.02 --max-shots 500 --seed 1")
    [row] = sinter.read_stats_from_csv_files("stats.csv")
    assert "mean weight left" in printed.out
    assert f" {row.custom_counts['residual_weight'] / (500 - row.errors):.3g} [" in printed.out


def test_plot_takes_other_axes(run):
    for rounds in (1, 2):
        run(f"{SWEEP} --experiment gauge-fix --p 0.02 --max-shots 200 --rounds {rounds}")
    title, header, *rows = run(
        "plot stats.csv --out a.svg --x rounds --y residual"
    ).out.splitlines()
    assert "p = 0.02" in title
    assert (header.split()[0], [row.split()[1] for row in rows]) == ("rounds", ["1", "2"])
    assert "Mean residual weight" in Path("a.svg").read_text()


def test_run_makes_a_figure_by_default_and_takes_a_decoder_from_a_file(run):
    Path("my_own_decoders.py").write_text(
        "import sinter\ndef decoders():\n    return {'lazy': sinter.BUILT_IN_DECODERS['vacuous']}\n"
    )
    Path("study.toml").write_text(
        'code = "rs4"\nexperiment = "memory-z"\nnoise = "code-capacity"\np = 0.01\nmax_shots = 50\n'
        'decoder = "lazy"\ncustom_decoders = "my_own_decoders:decoders"\n'
    )
    assert "lazy" in run("run study.toml --workers 1").out
    assert Path("study.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("info rs61", "Did you mean"),
        ("info [/bold]", "[/bold]"),
        ("info rs:q=6,a=1,b=2", "power of two"),
        ("info", "Missing argument"),
        ("export rs4 --out x --max-entries 10", "limit is 10"),
        ("circuit rs4 --experiment memory --out x", "unknown experiment"),
        (f"circuit rs4 {MEMORY} --out x", "add --p"),
        (f"circuit rs4 {MEMORY} --p 0.1,0.2 --out x", "one value"),
        ("circuit rs4 --experiment memory-x --p 0.1 --out x", "needs a noise model"),
        ("circuit rs4 --experiment memory-x --format qasm --out x", "unknown circuit format"),
        ("decode --circuit a --in b --out c", "cannot read"),
        ("decode --circuit a --in b --out b", "overwrite"),
        (f"{SWEEP} --p 1.5", "probability"),
        (f"{SWEEP} --p nan", "probability"),
        (f"{SWEEP} --p 0,001", "decimals with a point"),
        (f"{SWEEP} --p 1%", "numbers such as"),
        (f"{SWEEP} --p 0.1 rs5", "unknown code"),
        (f"{SWEEP} --p 0.1 --max-shots 1.5", "whole number"),
        (f"{SWEEP} --p 0.1 --max-shots inf", "whole number"),
        (f"{SWEEP} --p 0.1 --plot a.gif", "must end in"),
        (f"{SWEEP} --p 0.1 --per day", "unknown unit"),
        (f"{SWEEP} --p 0.1 --out .", "cannot write"),
        (f"{SWEEP} --p 0.1 --custom-decoders no_such_module:f", "cannot load"),
        ("plot none.csv --out a.png", "cannot read none.csv"),
        ("run none.toml", "cannot read none.toml"),
    ],
)
def test_bad_input_gets_a_short_message_and_leaves_no_file(run, tmp_path, line, message):
    printed = run(line, status=2)
    assert message in printed.err
    assert printed.out == ""
    assert len(printed.err) < 400
    assert not list(tmp_path.iterdir())
