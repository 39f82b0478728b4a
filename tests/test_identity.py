import functools
import importlib
import os
import pickle
import subprocess
import sys
import threading

import cloudpickle
import numpy as np
import pytest

from qsim_codes import InputError
from qsim_codes.identity import fingerprint, label, pickled

SOURCE = """
import dataclasses, functools, math
import numpy as np

SCALE = 2
TABLE = np.arange(3000)

@functools.cache
def helper(x):
    return [x * SCALE + TABLE[1500] for _ in range(1)][0]

class Base:
    def inherited(self):
        return 11

@dataclasses.dataclass
class Thing(Base):
    size: int = 3
    names = {"a", "b", "c"}

    @property
    def area(self):
        return math.sqrt(self.size)

    @functools.cached_property
    def table(self):
        return [self.size]

    @staticmethod
    def fixed(x, *, power=7):
        return x**power

    def __call__(self, p):
        return helper(p) if p else self(1)

def made(offset):
    return lambda p: p + offset

class Scaled:
    def __init__(self, function, factor):
        functools.update_wrapper(self, function)
        self.factor = factor

def rates(p, data=1, readout=1):
    return data * p, readout * p

rates.floor = 21
thing = Thing()
thing.wrapped = Scaled(functools.partial(rates, data=5), 23)
thing.extra = functools.partial(made(13), 17)
"""
EDITS = [
    ("SCALE = 2", "SCALE = 3"),
    ("np.arange(3000)", "np.arange(3000) * (np.arange(3000) != 1500)"),
    ("x * SCALE", "x / SCALE"),
    ("return 11", "return 12"),
    ("Thing()", "Thing(4)"),
    ('"c"}', '"d"}'),
    ("math.sqrt", "math.exp"),
    ("power=7", "power=8"),
    ("made(13)", "made(14)"),
    ("17)", "18)"),
    ("= 21", "= 22"),
    ("23)", "24)"),
    (
        "data=1, readout=1):\n    return data * p, readout",
        "readout=1, data=1):\n    return readout * p, data",
    ),
]


def _thing(source):
    names = {"__name__": "a_notebook"}
    exec(compile(source, "cell", "exec", dont_inherit=True), names)
    return names["thing"]


@pytest.fixture(autouse=True)
def notebook(monkeypatch):
    """Dataclasses look their module up."""
    monkeypatch.setitem(sys.modules, "a_notebook", module := type(sys)("a_notebook"))
    module.__file__ = "a_notebook.py"


def test_every_edit_changes_the_fingerprint():
    sources = [SOURCE, *(SOURCE.replace(old, new) for old, new in EDITS)]
    assert len({fingerprint(_thing(source)) for source in sources}) == len(EDITS) + 1


def test_comments_use_and_pickling_do_not():
    thing = _thing(SOURCE)
    before = fingerprint(thing)
    thing(5), thing.table, thing.__reduce_ex__(4)
    assert fingerprint(thing) == before == fingerprint(_thing("# A note.\n\n" + SOURCE))


def test_it_is_the_same_in_every_process(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(f"{SOURCE}\nimport qsim_codes.identity as i\nprint(i.fingerprint(thing))")
    printed = {
        subprocess.check_output([sys.executable, script], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "123"
    }
    assert len(printed) == 1


def test_a_users_modules_travel_with_their_objects(tmp_path, monkeypatch):
    (tmp_path / "my_rates.py").write_text("def double(p):\n    return 2 * p\n")
    (tmp_path / "my_model.py").write_text("import my_rates\nmodel = lambda p: my_rates.double(p)\n")
    monkeypatch.syspath_prepend(tmp_path)
    registered = cloudpickle.list_registry_pickle_by_value()
    data = pickled(__import__("my_model").model)
    assert cloudpickle.list_registry_pickle_by_value() == registered
    for name in ("my_rates", "my_model"):
        del sys.modules[name]
        (tmp_path / f"{name}.py").unlink()
    assert pickle.loads(data)(4) == 8
    assert len(pickled(np.linalg.solve)) < 200


def test_a_module_that_is_imported_inside_a_function_counts(tmp_path, monkeypatch):
    def model(p):
        from my_factor import FACTOR

        return FACTOR * p

    monkeypatch.syspath_prepend(tmp_path)
    found = []
    for factor in (1, 10, 1):
        (tmp_path / "my_factor.py").write_text(f"FACTOR = {factor}")
        importlib.invalidate_caches()
        found.append(fingerprint(model))
        del sys.modules["my_factor"]
    assert found[0] == found[2] != found[1]


def test_caches_travel_to_a_process_that_lacks_their_module():
    recursive = (
        "@functools.cache\ndef fall(n):\n    return n and fall(n - 1) + 1\nthing.fall = fall"
    )
    script = (
        "import pickle, sys; t = pickle.load(sys.stdin.buffer); print(t(1), t.table, t.fall(3))"
    )
    data = pickled(_thing(SOURCE + recursive))
    assert subprocess.check_output([sys.executable, "-c", script], input=data) == b"1502 [3] 3\n"


def test_what_cannot_be_saved_is_refused():
    lock = threading.Lock()
    for save in (fingerprint, pickled):
        with pytest.raises(InputError, match="lock"):
            save(lambda: lock)


def test_a_label_is_plain_text():
    class Named:
        name = '=HYPERLINK("x")]\n$'

    assert label(Named()) == "HYPERLINKx"
    assert [label(lambda: 0), label(functools.partial(max, 1))] == ["lambda", "max"]
