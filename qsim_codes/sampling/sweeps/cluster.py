"""The executor for a Dask cluster. Importing this needs the `cluster` extra."""

import asyncio
import concurrent.futures
import contextlib
import logging
import queue
import re
import time
import uuid
from collections.abc import Iterator
from typing import Any

import cloudpickle
import distributed

from qsim_codes.errors import InputError
from qsim_codes.sampling.sweeps.executors import Executor, Work

_CONNECT_SECONDS = 6
_CENSUS_SECONDS = 1.0
_ADDRESS = re.compile(r"((tcp|tls)://)?([\w.-]+|\[[0-9a-fA-F:]+\]):(?P<port>[0-9]{1,5})")
_LOST = (OSError, concurrent.futures.CancelledError)  # what a broken connection raises
_log = logging.getLogger(__name__)


async def _greet(address: str) -> None:
    """A client waits for ever on a port that accepts and stays silent, so try the port first."""
    options = distributed.Security().get_connection_args("client")
    connecting = distributed.comm.connect(address, _CONNECT_SECONDS, **options)
    connection = await asyncio.wait_for(connecting, _CONNECT_SECONDS)
    await connection.close()


class _Opaque:
    """Hides a dataclass from Dask, which would take it apart to look for futures inside."""

    def __init__(self, work: Work) -> None:
        self.work = work

    def __call__(self) -> Any:
        return self.work()


class ClusterExecutor(Executor):
    """Jobs go to a running scheduler, which also reruns those of a worker that dies."""

    def __init__(self, address: str) -> None:
        match = _ADDRESS.fullmatch(address.strip())
        if not match or not 0 < int(match["port"]) < 2**16:
            raise InputError(f"a scheduler's address looks like tcp://HOST:PORT, not {address!r}")
        self._address = match[0]
        try:
            # In a thread, as a notebook runs its own loop.
            with concurrent.futures.ThreadPoolExecutor(1) as thread:
                thread.submit(asyncio.run, _greet(self._address)).result()
            self._client = distributed.Client(
                self._address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except Exception as error:  # Whatever else listens there can answer with anything.
            raise InputError(
                f"cannot reach a Dask scheduler at {self._address}. Check that `dask scheduler` "
                f"runs there, and that this is its port and not the dashboard's "
                f"({str(error)[:200] or 'no answer'})."
            ) from error
        self._running: dict[distributed.Future, Work] = {}
        self._finished: queue.SimpleQueue[distributed.Future] = queue.SimpleQueue()
        self.workers = -1
        self._counted = 0.0
        self._count_workers()

    @contextlib.contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except distributed.KilledWorker as error:
            raise ChildProcessError(
                "several workers died on one job. Check their memory, and that they have the same "
                "version of qsim-codes."
            ) from error
        except InputError:
            raise
        except Exception as error:
            if isinstance(error, _LOST) or self._client.status != "running":
                raise ConnectionError(f"lost the Dask scheduler at {self._address}") from error
            if isinstance(error, ImportError) or "deserialization" in str(error):
                raise InputError(
                    f"the cluster cannot load the job ({str(error)[:200]}). Install the same "
                    "packages, and version of qsim-codes, for the scheduler and every worker."
                ) from error
            raise

    def _count_workers(self) -> None:
        """Workers come and go, as a batch queue starts and ends them."""
        with self._talking():
            workers = len(self._client.nthreads())
        if not workers and self.workers:
            _log.warning("waiting for workers to join %s", self._address)
        self.workers, self._counted = workers, time.monotonic()

    def submit(self, work: Work) -> None:
        cloudpickle.dumps(work)  # Dask would bury the reason why a job cannot be sent.
        with self._talking():
            future = self._client.submit(_Opaque(work), key=f"qsim-codes-{uuid.uuid4().hex}")
            self._running[future] = work
            future.add_done_callback(self._finished.put)

    def _raise_own_errors(self, done: list[distributed.Future]) -> None:
        """Raised by `gather`, a job's own OSError would look like that of a broken connection."""
        for future in done:
            if future.status == "error":
                with self._talking():
                    error, traceback = future.exception(), future.traceback()
                if isinstance(error, _LOST):
                    raise error.with_traceback(traceback)

    def collect(self, timeout: float) -> list[tuple[Any, Any]]:
        if time.monotonic() - self._counted > _CENSUS_SECONDS:
            self._count_workers()
        try:
            done = [self._finished.get(timeout=timeout)]
        except queue.Empty:
            return []
        done += [self._finished.get() for _ in range(self._finished.qsize())]
        self._raise_own_errors(done)
        with self._talking():
            results = self._client.gather(done)
        return [(self._running.pop(f), result) for f, result in zip(done, results, strict=True)]

    def close(self) -> None:
        self._running.clear()
        # A client that is trying to reconnect logs a traceback when it is closed.
        logger = logging.getLogger("distributed.client")
        previous, logger.disabled = logger.disabled, True
        with contextlib.suppress(OSError):
            self._client.close(timeout=2)
        logger.disabled = previous
