"""From the options `workers` and `scheduler` to an executor."""

from collections.abc import Callable

import loky

from qsim_codes.errors import InputError, require_integer
from qsim_codes.sampling.sweeps.executors import Executor, InlineExecutor, PoolExecutor

MAX_WORKERS = 1024


def choose_executor(workers: int | None, scheduler: str | None) -> Callable[[], Executor]:
    """Check the options now, and give the function that starts the executor."""
    if scheduler is None:
        count = loky.cpu_count() if workers is None else workers
        count = require_integer("workers", count, 1, MAX_WORKERS)
        return InlineExecutor if count == 1 else lambda: PoolExecutor(count)
    if workers is not None:
        raise InputError("give workers or a scheduler, not both: a cluster has its own workers")
    try:
        from qsim_codes.sampling.sweeps.cluster import ClusterExecutor
    except ModuleNotFoundError as error:
        raise InputError("a scheduler needs Dask: pip install 'qsim-codes[cluster]'") from error
    return lambda: ClusterExecutor(scheduler)
