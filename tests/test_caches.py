"""The package runs where it may write neither to its home nor to its install."""

import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from qsim_codes import caches

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")

SCRIPT = """
import os, sys
import qsim_codes as qc
import sinter
from qsim_codes.algebra import field, gf2
from qsim_codes.circuits.scheduling import cache
from qsim_codes.codes import MatrixBlock

cache.search_layers = lambda cnots, *_: range(cnots.matrix.nnz)  # The search is slow to compile.
assert field.finite_field(9).exp[:8].tolist() == [1, 3, 4, 7, 2, 6, 8, 5]
assert len(cache.find_schedule(MatrixBlock(x=[], z=[[1, 1, 0], [0, 1, 1]]))) == 2
qc.plot_results([sinter.TaskStats("id", "prony", {"p": 0.1}, 10, 1)], "plot.svg")
for module in (qc, sys.modules["galois"]):
    assert not os.access(os.path.dirname(module.__file__), os.W_OK), module
assert not os.access(os.environ["HOME"], os.W_OK)
"""


def bound_by_permissions():
    """The start of a command. Root may write anywhere, until it gives up that capability."""
    if os.geteuid():
        return []
    command = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
    if not shutil.which("setpriv") or subprocess.run([*command, "true"]).returncode:
        pytest.skip("root cannot be bound by permissions here")
    return command


def test_a_read_only_home_and_install_run_without_a_word(tmp_path):
    prefix, locked, scratch = bound_by_permissions(), tmp_path / "locked", tmp_path / "tmp"
    for name in ("qsim_codes", "galois"):
        source = Path(importlib.util.find_spec(name).origin).parent
        shutil.copytree(source, locked / name, ignore=shutil.ignore_patterns("*.nb[ic]"))
    scratch.mkdir()
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("XDG", "NUMBA", "MPL"))}
    environment |= {"HOME": str(locked), "PYTHONPATH": str(locked), "TMPDIR": str(scratch)}
    subprocess.check_call(["chmod", "-R", "a-w", locked])
    try:
        command = [*prefix, sys.executable, "-c", SCRIPT]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)
    finally:
        subprocess.check_call(["chmod", "-R", "u+w", locked])
    assert (done.returncode, done.stderr.decode()) == (0, "")
    kept = scratch / f"qsim-codes-{os.getuid()}"
    for pattern in ("*/algebra_*/*.nbi", "galois/*/*.nbi", "schedules/*.npy", "matplotlib/*.json"):
        assert list(kept.glob(pattern)), pattern


@pytest.fixture
def homeless(tmp_path, monkeypatch):
    """Nobody can make a folder inside a file."""
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(caches, "_spare_folder", caches._spare_folder.__wrapped__)
    return tmp_path / f"qsim-codes-{os.getuid()}"


@pytest.mark.parametrize("kind", ["open to others", "link"])
def test_a_temporary_folder_that_others_could_fill_is_not_used(homeless, tmp_path, kind):
    assert caches.cache_folder("a") == homeless / "a"
    if kind == "link":
        homeless.symlink_to(homeless.rename(tmp_path / "elsewhere"))
    else:
        homeless.chmod(0o777)
    other = caches.cache_folder("a").parent
    assert other.parent == tmp_path and other != homeless and not other.stat().st_mode & 0o077


def test_with_no_folder_at_all_kernels_run_uncached(homeless, tmp_path, monkeypatch):
    from qsim_codes import jit

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "file"))
    monkeypatch.setattr(jit, "_folder", caches.cache_folder)
    doubled = jit.kernel(lambda x: 2 * x)
    assert (doubled(21), doubled.stats.cache_path) == (42, None)


def test_work_aside_is_begun_once_and_holds_its_lock_to_the_end(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    lock, log = tmp_path / "lock", tmp_path / "log"
    script = f"import time; time.sleep(0.3); open({str(log)!r}, 'a').write('x')"
    for _ in range(3):
        caches.run_aside(script, lock)
    with caches.locked(lock):
        assert log.read_text() == "x"
    with caches.locked(tmp_path / "no folder" / "lock") as held:
        assert held is None
