"""The package as a notebook sees it: the top-level names, tables, and inline figures."""

import importlib.metadata
import inspect
import pickle
import re
import subprocess
import sys
from pathlib import Path

import pytest
import sinter
from IPython.core.formatters import DisplayFormatter

import qsim_codes
from qsim_codes import Experiment, Results, read_results, run_rare, run_sweep

STORED = Path(__file__).parent / "stored/v1"


def in_a_fresh_process(script):
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_facades_and_reading_results_load_nothing_heavy():
    in_a_fresh_process(f"""
import sys, qsim_codes, qsim_codes.sampling, qsim_codes.drawing
assert {{"load_code", "distill", "__version__"}} <= set(dir(qsim_codes))
assert "numpy" not in sys.modules
repr(qsim_codes.read_results({str(STORED / "study/counts.csv")!r}))
assert not {{"numba", "matplotlib"}} & set(sys.modules)
qsim_codes.run_sweep
assert "matplotlib" not in sys.modules
""")


def test_every_top_level_name_loads():
    assert all(getattr(qsim_codes, name) for name in dir(qsim_codes))
    assert inspect.ismodule(qsim_codes.distill)
    assert qsim_codes.plot_results is qsim_codes.sampling.plot_results
    assert qsim_codes.__version__ == importlib.metadata.version("qsim-codes")
    assert not hasattr(qsim_codes, "no_such_name")


def test_runs_return_lists_that_show_as_tables(tmp_path):
    experiments = [Experiment("rs4", "memory-x", noise="code-capacity", p=0.01)]
    for run in (run_sweep, run_rare):
        results = run(experiments, tmp_path / "a.csv", max_shots=100, seed=1, workers=1)
        shown, _ = DisplayFormatter().format(results)
        assert shown["text/plain"] == str(results) == str(results.table())
        assert all("rate per shot" in shown[kind] for kind in ("text/plain", "text/html"))
        assert results == list(results) == pickle.loads(pickle.dumps(results))
    assert read_results(tmp_path / "a.csv")._repr_html_().count("<table>") == 2


def test_html_holds_the_cells_of_the_text_and_escapes_them():
    metadata = {"code": "<script>a&b", "noise": "<b>", "rounds": 2}
    rows = [
        sinter.TaskStats(str(p), "d", metadata | {"p": p}, 10**5, errors)
        for p, errors in ((0.001, 1), (0.1, 50_000))
    ]
    table = Results(rows).table(per="round")
    page = DisplayFormatter().format(table)[0]["text/html"]
    tags = set(re.findall(r"<(\w+)", page))
    assert tags == {"div", "table", "caption", "tr", "th", "td", "p"}
    assert page.count("&lt;script&gt;a&amp;b") == str(table).count("<script>a&b") == 3
    assert all(cell in str(table) for cell in re.findall(r'right">(.*?)<', page))


@pytest.mark.parametrize("rows", [[], [sinter.TaskStats("id", "d", "no metadata of ours")]])
def test_rows_that_form_no_table_show_as_a_list(rows):
    assert DisplayFormatter().format(Results(rows))[0] == {"text/plain": repr(rows)}


def test_every_figure_shows_once_without_pyplot():
    in_a_fresh_process(f"""
import sys, qsim_codes as q
from IPython.core.formatters import DisplayFormatter
figures = [
    q.plot_results(q.read_results({str(STORED / "study/counts.csv")!r})),
    q.plot_plan(q.plan_distillation(1e-3, 1e-9, protocols=["8-to-2"])),
    q.draw_exponents("rs4"),
    q.draw_timeline("H 0"),
]
for figure in figures:
    shown, _ = DisplayFormatter().format(figure)
    assert set(shown) == {{"text/plain", "image/png"}}, set(shown)
    assert figure._repr_png_().startswith(b"\\x89PNG")
# Only pyplot keeps figures to show again when a cell ends.
assert "matplotlib.pyplot" not in sys.modules
""")
