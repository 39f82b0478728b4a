"""Where compiled kernels, schedules and other libraries' caches go, also if home is read-only."""

import atexit
import contextlib
import functools
import os
import shutil
import stat
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO


def _usual(variable: str, default: str) -> Path:
    return Path(os.environ.get(variable) or os.path.expanduser(f"~/{default}"))


def is_writable(folder: Path) -> bool:
    """Make the folder, and try it: permissions tell nothing of a full disk or a quota."""
    if str(folder).startswith("~"):  # This user has no home.
        return False
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
            file.write(b"\0")
    except OSError:
        return False
    return True


@functools.cache
def _spare_folder() -> Path | None:
    """One among the temporary files. Numba runs what it finds there, so it must be ours alone."""
    with contextlib.suppress(OSError):
        if sys.platform == "win32":  # Each user has a temporary folder of their own.
            return Path(tempfile.gettempdir(), "qsim-codes")
        folder = Path(tempfile.gettempdir(), f"qsim-codes-{os.getuid()}")
        with contextlib.suppress(FileExistsError):
            folder.mkdir(mode=0o700)
        status = folder.lstat()
        is_private = status.st_uid == os.getuid() and not status.st_mode & 0o077
        if not (stat.S_ISDIR(status.st_mode) and is_private):
            folder = Path(tempfile.mkdtemp(prefix="qsim-codes-"))
            atexit.register(shutil.rmtree, folder, ignore_errors=True)
        return folder
    return None


def cache_folder(name: str) -> Path | None:
    """A writable folder for the cache `name`, if there is one. It is always safe to delete."""
    usual = _usual("XDG_CACHE_HOME", ".cache") / "qsim-codes" / name
    if is_writable(usual):
        return usual
    spare = _spare_folder()
    return spare / name if spare and is_writable(spare / name) else None


@contextlib.contextmanager
def locked(path: Path | None, *, wait: bool = True) -> Iterator[BinaryIO | None]:
    """Hold a lock file, which a process that dies lets go of. Gives None if it cannot be had.

    A lock only spares repeated work, so the caller can go on without it.
    """
    with contextlib.ExitStack() as stack:
        held = None
        if path and sys.platform != "win32":
            import fcntl

            with contextlib.suppress(OSError):
                file = stack.enter_context(path.open("ab"))
                fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
                held = file
        yield held


def _stop(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()


def run_aside(script: str, lock: Path) -> None:
    """Have a second core fill a cache, unless a process that holds `lock` is already at it.

    Nothing depends on the outcome: whoever finds the cache still empty does the work itself.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if (cores or 1) < 2 or not sys.executable or getattr(sys, "frozen", False):
        return
    with locked(lock, wait=False) as held, contextlib.suppress(OSError):
        if held:
            quiet = subprocess.DEVNULL
            process = subprocess.Popen(
                [sys.executable, "-c", f"import sys; sys.path[:] = sys.argv[1:]\n{script}"]
                + [str(folder) for folder in sys.path],
                stdin=quiet,
                stdout=quiet,
                stderr=quiet,
                pass_fds=[held.fileno()],  # The lock lasts for as long as that process does.
            )
            atexit.register(_stop, process)


def _could_write(folder: Path) -> bool:
    existing = next((path for path in (folder, *folder.parents) if os.path.exists(path)), folder)
    return os.path.isdir(existing) and os.access(existing, os.W_OK)


def prepare_matplotlib() -> None:
    """With a read-only home, matplotlib would warn and list the fonts anew at every start."""
    if "matplotlib" in sys.modules or os.environ.get("MPLCONFIGDIR"):
        return
    own = _usual("XDG_CONFIG_HOME", ".config"), _usual("XDG_CACHE_HOME", ".cache")
    if all(_could_write(base / "matplotlib") for base in own):
        return
    if folder := cache_folder("matplotlib"):
        os.environ["MPLCONFIGDIR"] = str(folder)
