import gc
import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from qsim_codes import jit, numba_internals
from qsim_codes.jit import count_ones, lean_kernel, trailing_zeros

ROOT = Path(__file__).parents[1]

CALLEE = """
from qsim_codes.jit import subroutine

@subroutine
def value(x):
    return x + {}
"""
MIDDLE = """
from inner import callee
from qsim_codes.jit import subroutine

@subroutine
def doubled(x):
    return 2 * callee.value(x)
"""
CALLER = """
from middle.step import doubled
from qsim_codes.jit import count_ones, lean_kernel

@lean_kernel
def answer():
    return doubled(1)
"""


def _answer(folder, constant, before=""):
    """The outermost kernel's result in a new process, and whether it came from the cache."""
    files = {"inner/callee": CALLEE.format(constant), "middle/step": MIDDLE, "outer/top": CALLER}
    for name, source in files.items():
        path = folder / f"{name}.py"
        path.parent.mkdir(exist_ok=True)
        if not path.exists() or path.read_text() != source:
            path.write_text(source)
    script = (
        f"{before}\nfrom outer.top import answer; print(answer(), len(answer.stats.cache_hits))"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    command = [sys.executable, "-B", "-c", script]
    output = subprocess.check_output(command, cwd=folder, env=environment, text=True)
    return tuple(map(int, output.split()))


def test_an_edit_to_a_kernel_in_another_folder_is_noticed(tmp_path):
    assert [_answer(tmp_path, constant) for constant in (1, 1, 2)] == [(4, 0), (4, 1), (6, 0)]


def test_kernels_work_without_the_private_parts_of_numba(tmp_path):
    hide = "import numba, numba.core.cpu as cpu; del cpu.CPUTargetOptions, numba.types.unliteral"
    restore = "import numba; saved = numba.types.unliteral"
    before = f"{restore}\n{hide}\nimport outer.top; numba.types.unliteral = saved"
    assert _answer(tmp_path, 1, before) == (4, 0)


@lean_kernel
def _bit_counts(word):
    return trailing_zeros(word), count_ones(word)


def test_bit_counts():
    for i in range(64):
        assert _bit_counts(np.uint64(2**64 - 2**i)) == (i, 64 - i)


SMALL_CASES = """
from qsim_codes import Experiment, code_info, compile_sampler
from qsim_codes.circuits.scheduling.cache import find_schedule
from tests.sparse_codes import surface

found = [code_info("rs:q=9,a=2,b=3,lo=2,hi=3"), find_schedule(surface(3).block(0)).tolist()]
for code, kind, noise, p, decoder in [
    ("rs8", "residual-z", "phenomenological", 0.02, "staircase"),
    ("rs8", "residual-x", "phenomenological", 0.01, "prony"),
    ("rs4", "residual-x", "phenomenological", 0.02, "osd"),
    ("qrs4", "ccz", "circuit", 0.002, "lookup"),
]:
    experiment = Experiment(code, kind, noise=noise, p=p, rounds=2)
    found.append(compile_sampler(experiment, decoder=decoder).sample(16, 1))
"""


def test_kernels_give_the_same_results_as_plain_python(tmp_path):
    # NumPy's narrow integers overflow where Numba's are widened, so its warnings must fail the run.
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", SMALL_CASES + "print(found)"]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "XDG_CACHE_HOME": str(tmp_path)}
    plain = subprocess.check_output(command, cwd=ROOT, env=environment, text=True)
    exec(SMALL_CASES, compiled := {})
    assert plain.strip() == str(compiled["found"])
    assert not list(tmp_path.rglob("*.nbi"))


PARTS = """
import os, sys
import numpy as np
from numba.core import event
from qsim_codes.jit import branchy, lean_kernel, part

KIND = np.dtype((np.record, [("value", np.int64)]))

class Log(event.Listener):
    def on_start(self, begun):
        with open("log", "a") as file:
            print(begun.data["dispatcher"].py_func.__name__, file=file)
    def on_end(self, _): ...

event.register("numba:compile", Log())

@part(KIND)
@branchy
def double(record):
    record.value *= 2

@lean_kernel
def twice(step, records):
    step(records[0])
    step(records[0])

def main():
    print(flush=True)
    input()
    double.begin()
    double.pass_to(twice, records := np.array([(3,)], KIND))
    print(records[0].value, double.compiled.cache_hits)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such locks")
def test_processes_that_start_together_compile_each_kernel_once(tmp_path):
    (tmp_path / "parts.py").write_text(PARTS)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, "-c", "import parts; parts.main()"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    both = [subprocess.Popen(command, cwd=tmp_path, env=environment, **pipes) for _ in range(2)]
    for process in both:
        process.stdout.readline()
    for process in both:
        process.stdin.write("\n")
    values, hits = np.array([process.communicate()[0].split() for process in both], int).T
    assert values.tolist() == [12, 12] and hits.sum() >= 1
    assert (tmp_path / "log").read_text().split().count("twice") == 1


def test_a_part_is_compiled_aside_unless_this_setting_has_it(tmp_path, monkeypatch):
    def nothing(_): ...

    begun = []
    monkeypatch.setattr(jit, "_folder", lambda _: tmp_path)
    monkeypatch.setattr(jit, "run_aside", lambda *arguments: begun.append(arguments))
    jit.Part(nothing, [np.int64]).begin()
    assert len(begun) == 1 and jit.Part(nothing, [np.int64]).compiled
    jit.Part(nothing, [np.int64]).begin()
    assert len(begun) == 1
    monkeypatch.setattr(sys, "version", "another Python")
    jit.Part(nothing, [np.int64]).begin()
    assert len(begun) == 2


def test_other_users_of_numba_keep_its_usual_ways():
    with numba_internals.compiling_quickly(None):
        assert not gc.isenabled()
    assert gc.isenabled()
    foreign = numba.njit(lambda x: x + 1)
    assert foreign(1) == 2
    assert type(foreign.overloads[(numba.int64,)].library).__module__.startswith("numba")
