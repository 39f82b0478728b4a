import inspect

import pytest

from qsim_codes.cli.main import main
from qsim_codes.cli.rare import rare
from qsim_codes.sampling import run_rare


def printed_by(line, capsys, status=0):
    with pytest.raises(SystemExit) as stop:
        main(line.split())
    printed = capsys.readouterr()
    assert stop.value.code == status, printed.err
    return printed.out + printed.err


def test_rare_and_plot_print_the_same_rates(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    command = "rare rs4 --experiment ccz --noise phenomenological --workers 1 --out rare.csv"
    table = printed_by(f"{command} --p 1e-9 0.01 --max-shots 5000 --max-descents 0", capsys)
    _, _, tiny, large, note = table.splitlines()
    assert "<" in tiny  # The shots are too few to list every single fault.
    assert "[" in large
    assert "wider than --precision" in note
    assert printed_by("plot rare.csv --out rare.svg", capsys).splitlines()[2:] == [tiny, large]
    assert "upper limit only" in (tmp_path / "rare.svg").read_text()
    weights = printed_by(f"{command} --p 0.01 --max-shots 1 --max-descents 0 --weights", capsys)
    assert "proven" in weights
    assert "use `sweep`" in printed_by(f"{command} --p 0", capsys, status=2)


def test_the_command_has_the_defaults_of_the_function():
    ours, theirs = inspect.signature(rare).parameters, inspect.signature(run_rare).parameters
    for name in ("precision", "max_shots", "max_descents", "chains", "moves", "decoder_p"):
        assert float(ours[name].default) == theirs[name].default
