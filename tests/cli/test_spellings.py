"""Names in any letter case, counts such as 1e3, and commas that may be decimal marks."""

import inspect
import json
import warnings
from pathlib import Path
from typing import get_args

import pytest
import sinter
import stim

from qsim_codes import (
    Experiment,
    Gadget,
    InputError,
    InputWarning,
    circuits,
    distill,
    load_code,
    load_study,
    read_results,
    sampling,
)
from qsim_codes.circuits.steps import Measure, Prepare
from qsim_codes.cli.main import COMMANDS
from qsim_codes.cli.options import parse_probabilities
from qsim_codes.decoders import resolve_decoder
from qsim_codes.sampling.plugins import look_up

SWEEP = "sweep qrs4 --experiment memory-x --noise code-capacity --workers 1 --max-shots 10"
MEMORY = Experiment("qrs4", "memory-x", noise="code-capacity", p=0.01)


@pytest.mark.parametrize(
    ("text", "values", "other"),
    [("1,5e-3", [1, 0.005], "1.5e-3"), ("0,1", [0, 1], "0.1"), ("0.2;0,5", [0.2, 0, 5], "0.5")],
)
def test_a_comma_that_may_be_a_decimal_mark_names_both_readings(text, values, other):
    with pytest.warns(InputWarning, match=f"two values, . and .*one value {other},"):
        assert parse_probabilities([text]) == values


@pytest.mark.parametrize("text", ["1e-3,2e-3", "0,0.1", "0.1,1", "0, 1", "0;1", "1e-03,1", "0,.5"])
def test_a_plain_list_gets_no_warning(text):
    with warnings.catch_warnings(action="error"):
        assert len(parse_probabilities([text])) == 2


def test_every_list_of_p_warns_and_still_runs_both(run):
    assert "one value 0.1" in run(f"{SWEEP} --out a.csv --p 0,1").err
    assert [row.json_metadata["p"] for row in read_results("a.csv")] == [0, 1]
    assert "one value 0.1e-3" in run(f"{SWEEP} --out a.csv --p 0.2 0,1e-3").err
    printed = run("distill 15-to-1 --p 0,5e-3 --json")
    assert "one value 0.5e-3" in printed.err
    assert [result["p"] for result in json.loads(printed.out)] == [0, 0.005]
    assert "one value 1.5e-3" in run("circuit rs4 --gadget encoder --p 1,5e-3 --out a", 2).err


def test_capitals_and_exponents_resume_the_same_rows(run):
    line = (
        "rs4 --experiment gauge-fix --noise circuit --gauge-fixing linear --extraction ancilla "
        "--decoder prony --per round"
    )
    shouted = " ".join(word if word[0] == "-" else word.upper() for word in line.split())
    rest = "--p 0.001 --out a.csv"
    first = run(f"sweep {line} {rest} --max-shots 20 --rounds 2 --seed 1000 --workers 1")
    rows = Path("a.csv").read_text()
    again = run(f"sweep {shouted} {rest} --max-shots 2e1 --rounds 2e0 --seed 1e3 --workers 1.0")
    assert (again.out, Path("a.csv").read_text()) == (first.out, rows)
    axes = "--x P --y Residual --per ROUND --where Code=RS4"
    assert run(f"plot a.csv --out a.svg {axes}").out == first.out


@pytest.mark.parametrize(
    ("line", "names"),
    [
        ("circuit rs4 --out a --gadget {} --format {}", ["Gauge-Measurement", "QASM2"]),
        ("distill {} --circuit a --format {}", ["15-TO-1", "Clifft"]),
    ],
)
def test_capitals_write_the_same_circuit(run, line, names):
    written = []
    for spelling in (names, map(str.lower, names)):
        run(line.format(*spelling))
        written.append([Path(name).read_text() for name in ("a", "a.json")])
    assert written[0] == written[1]


def test_every_integer_option_reads_exponents(run):
    seen = 0
    for command in COMMANDS:
        for name, parameter in inspect.signature(command).parameters.items():
            if get_args(parameter.annotation)[0] in (int, int | None):
                start = f"{command.__name__} --{name.replace('_', '-')}"
                # Options are converted before the missing arguments are noticed.
                assert "Invalid value" not in run(f"{start} 1e3", 2).err
                assert "whole number such as" in run(f"{start} 1e-3", 2).err
                seen += 1
    assert seen > 30


def test_a_point_that_may_mark_thousands_gets_a_warning(run):
    assert "read as 2. For thousands" in run(f"{SWEEP} --p 0.1 --out a.csv --max-shots 2.000").err


def test_names_and_counts_in_python(tmp_path):
    given = Experiment("RS4", "CCZ", noise="SI1000", gauge_fixing="None", rounds=1e1)
    plain = Experiment("rs4", "ccz", noise="si1000", gauge_fixing="none", rounds=10)
    assert given.tag() == plain.tag()
    assert Gadget(plain, "Encoder").name == "encoder"
    assert repr([Prepare("X"), Measure(1e1)]) == repr([Prepare("x"), Measure(10)])
    assert circuits.exported_text("H 0", "QASM3") == circuits.exported_text("H 0", "qasm3")
    assert circuits.exported_text(stim.Circuit("H 0"), "Stim") == "H 0"
    block = load_code("rs4").block()
    assert (block.operators("Logical", "Z") != block.logicals("z")).nnz == 0
    assert (block.logicals("Z") != block.logicals("z")).nnz == 0
    assert load_code("RS:Q=1.6e1,a=5/5,b=6/1.2E1,lo=5/5,hi=6/6").description == "rs16"
    assert resolve_decoder("OSD:iterations=1e3", "rs4").settings["iterations"] == 1000
    assert distill.sample_protocol("15-TO-1", 0.1, 1e2, seed=1e3).shots == 100
    plan = distill.plan_distillation(
        1e-3, 1e-4, source="T", state="CCZ", max_levels=2.0, protocols="8T-to-CCZ"
    )
    assert (plan.source, plan.chains[0].state) == ("t", "ccz")
    limits = {"max_shots": 1e2, "workers": 1.0, "seed": 1e3}
    [row] = sampling.run_sweep(MEMORY, tmp_path / "a.csv", decoders="Sinter:Vacuous", **limits)
    assert (row.shots, row.decoder) == (100, "sinter:vacuous")
    assert sampling.run_rare(MEMORY, tmp_path / "b.csv", chains=1e1, moves=1e1, **limits)


@pytest.mark.parametrize("rounds", [1.5, float("inf"), float("nan"), True, "2"])
def test_what_is_no_count_is_refused(rounds):
    with pytest.raises(InputError, match="whole number"):
        Experiment("rs4", "ccz", rounds=rounds)


def test_plugins_are_found_in_any_case_but_hide_no_built_in_name():
    def family(Size: int, bias=1.0):
        return repr((Size, bias))

    plugins = {"Mine": 1, "Circuit": 2, "family": family}
    found = [look_up(name, plugins) for name in ("MINE", "Circuit", "circuit")]
    assert found == [1, 2, "circuit"]
    assert look_up("Family:size=1e1,bias=1e2", plugins) == "(10, 100.0)"


def test_names_and_counts_in_a_study(tmp_path):
    (path := tmp_path / "study.toml").write_text(
        'Code = "QRS4"\nexperiment = "Memory-X"\nNOISE = "Code-Capacity"\np = 0.01\nrounds = 1e0\n'
        'max_shots = 1e2\n[[Figure]]\nOut = "a.svg"\nx = "P"\nper = "Round"\n'
        'where = {Code = "QRS4"}'
    )
    [row] = load_study(path).run(workers=1)
    assert row.shots == 100 and MEMORY.metadata().items() <= row.json_metadata.items()
    path.write_text('code = "rs4"\nCode = "rs8"')
    with pytest.raises(InputError, match="code is given twice"):
        load_study(path)


@pytest.mark.parametrize(
    "function",
    [
        lambda given: sampling.run_sweep(given, "a.csv"),
        lambda given: sampling.run_sweep([given], "a.csv"),
        lambda given: sampling.run_rare(given, "a.csv"),
        sampling.compile_sampler,
        sampling.sinter_task,
        sampling.CircuitDecoder,
        sampling.RecordDecoder,
        sampling.SinterDecoder,
        circuits.stim_circuit,
        circuits.circuit_text,
        circuits.round_cost,
    ],
)
def test_a_circuit_in_place_of_an_experiment_is_told_what_to_do(function, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    circuit = circuits.stim_circuit(MEMORY)
    for given in (circuit, stim.Circuit(), sinter.Task(circuit=circuit)):
        with pytest.raises(InputError, match=r"Experiment.from_tag\(circuit\[0\].tag\)"):
            function(given)
    assert Experiment.from_tag(circuit[0].tag).metadata() == MEMORY.metadata()
    with pytest.raises(InputError, match=r"such as Experiment\(.*not 'rs8'"):
        function("rs8")
    assert not list(tmp_path.iterdir())
