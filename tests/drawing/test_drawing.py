import re

import numpy as np
import pytest

from qsim_codes.algebra import gf2
from qsim_codes.circuits import Experiment
from qsim_codes.circuits.export.exporter import Export
from qsim_codes.cli.main import main
from qsim_codes.codes import load_code
from qsim_codes.drawing.exponents import exponent_axes, exponent_regions
from qsim_codes.drawing.timeline import place


@pytest.mark.parametrize("name", ["qrs4", "rs4", "rs8", "rs16", "short8", "short16"])
@pytest.mark.parametrize("basis", ["x", "z"])
def test_the_regions_have_the_sizes_of_the_codes_groups(name, basis):
    code = load_code(name)
    block = code.block(0)
    cells = np.bincount(exponent_regions(exponent_axes(code), basis).ravel(), minlength=5)
    _, gauge, stabilizer, spectator, active = cells * code.field.degree
    inner = (block.qubits - code.qudits * code.field.degree) * (basis == "z")
    assert stabilizer + inner == gf2.rank(block.stabilizers(basis))
    assert gauge + stabilizer + inner == gf2.rank(block.gauge(basis))
    assert spectator + active == block.logical_qubits and active == code.field.degree


def test_the_active_z_monomials_are_dual_to_the_active_x_monomials():
    code = load_code("rs32")
    x, z = (np.argwhere(exponent_regions(exponent_axes(code), basis) == 4) for basis in "xz")
    assert sorted(x.tolist()) == sorted((31 - z).tolist()) == [[9, 9], [9, 10], [10, 9], [10, 10]]


def test_gates_never_overlap_and_keep_their_order():
    lowered = Export(Experiment("rs4", "gauge-fix", redundancy=0), "qpy", None).lowered
    gates, last, measured = place(lowered), np.full(lowered.qubits, -1), {}
    assert len(gates) == sum(len(operation.qubits) for operation in lowered.operations)
    for gate in gates:
        span = slice(min(gate.qubits), max(gate.qubits) + 1)
        assert gate.column > last[span].max()
        last[span] = gate.column
        if gate.name == "M":
            measured[gate.outcome] = gate.column
        elif gate.outcome is not None:
            assert gate.column > measured[gate.outcome]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("rs8 --out a.svg", ">stabilizer<|<!-- stabilizer"),
        ("cube --gadget encoder --out a.svg", r"block0\[7\]"),
        ("short8 --out a.svg", ">stabilizer<|<!-- stabilizer"),
        ("homological:q=4,a=1/1 --out a.png", "no grid of exponents"),
        ("cube --out a.png", "no grid of exponents"),
        ("rs8 --out a.jpg", "must end in"),
        ("rs8 --rounds 2 --out a.png", "add --experiment"),
        ("rs64 --experiment ccz --out a.png", "at most 160 qubits"),
        ("cube --experiment memory-z --rounds 100000 --out a.png", "600 columns"),
    ],
)
def test_the_command_draws_or_names_the_cause(line, expected, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit) as stop:
        main(["draw", *line.split()])
    if line.endswith(".svg"):
        assert stop.value.code == 0 and re.search(expected, (tmp_path / "a.svg").read_text())
    else:
        assert stop.value.code == 2 and expected in capsys.readouterr().err
        assert not list(tmp_path.iterdir())
