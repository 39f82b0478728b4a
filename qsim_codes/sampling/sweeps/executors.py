"""Where jobs run: in this process, or in a pool of processes."""

import abc
import concurrent.futures
import contextlib
import logging
import os
import signal
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from multiprocessing import resource_tracker
from typing import Any

import cloudpickle
import loky

Work = Callable[[], Any]

_MAX_DEATHS = 4
_WORKER_ENVIRONMENT = {
    **dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1"),
    # loky would take the samplers that a worker keeps for a leak, and replace the worker.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",
}
_log = logging.getLogger(__name__)


class Executor(abc.ABC):
    """Runs picklable, hashable callables. One whose worker dies is run again."""

    workers: int

    @property
    def slots(self) -> int:
        """How many jobs to keep submitted: one running and one waiting for each worker."""
        return 2 * max(self.workers, 1)

    @abc.abstractmethod
    def submit(self, work: Work) -> None: ...

    @abc.abstractmethod
    def collect(self, timeout: float) -> list[tuple[Any, Any]]:
        """Finished jobs with their results, after at most `timeout` seconds of waiting."""

    @abc.abstractmethod
    def close(self) -> None:
        """Abandon the jobs that are left."""


class InlineExecutor(Executor):
    workers = 1
    slots = 1

    def __init__(self) -> None:
        self._waiting: list[Work] = []

    def submit(self, work: Work) -> None:
        self._waiting.append(work)

    def collect(self, timeout: float) -> list[tuple[Any, Any]]:
        waiting, self._waiting = self._waiting, []
        return [(work, work()) for work in waiting]

    def close(self) -> None:
        self._waiting.clear()


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it, even if it is killed outright."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """A worker started in here inherits the mask, so an early Ctrl-C prints no traceback."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # Started later, it would clear the mask.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


class PoolExecutor(Executor):
    """Local processes. loky starts them without running the user's script again."""

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._pool: loky.ProcessPoolExecutor | None = None
        self._running: dict[concurrent.futures.Future[Any], Work] = {}
        self._deaths: Counter[Work] = Counter()

    def submit(self, work: Work) -> None:
        cloudpickle.dumps(work)  # The pool would bury the reason why a job cannot be sent.
        if self._pool is None:
            self._pool = loky.ProcessPoolExecutor(
                self.workers, initializer=_serve, initargs=(os.getpid(),), env=_WORKER_ENVIRONMENT
            )
        try:
            with _interrupts_held():
                future = self._pool.submit(work)
        except loky.BrokenProcessPool as error:
            future = concurrent.futures.Future()
            future.set_exception(error)
        self._running[future] = work

    def collect(self, timeout: float) -> list[tuple[Any, Any]]:
        done, _ = concurrent.futures.wait(self._running, timeout, "FIRST_COMPLETED")
        if any(isinstance(future.exception(), loky.BrokenProcessPool) for future in done):
            self._start_again()
            return []
        return [(self._running.pop(future), future.result()) for future in done]

    def _start_again(self) -> None:
        lost = list(self._running.values())
        self.close()
        self._deaths.update(lost)
        if max(self._deaths.values()) >= _MAX_DEATHS:
            raise ChildProcessError(
                f"workers died {_MAX_DEATHS} times on one job, perhaps for lack of memory. "
                "Try fewer workers."
            )
        _log.warning("a worker died; its shots are sampled again")
        for work in lost:
            self.submit(work)

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
        self._pool, self._running = None, {}
