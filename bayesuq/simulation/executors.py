"""Where work happens: in this process, in local workers, or on any executor."""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .._arrays import whole
from ..errors import InputError
from .cluster import DaskPool, dask_client
from .pool import OwnPool, Pool

#: Each worker has a task waiting behind its present one, so that it is never idle.
_TASKS_A_WORKER = 2
#: The workers assumed of an executor that does not say: a cluster may still be growing.
_UNKNOWN_WORKERS = 256
#: More local processes than this are a mistake.
_MOST_WORKERS = 1024
#: Workers end after so many idle seconds: where a worker cannot see that its parent was killed,
#: as on Windows, this ends it.
_IDLE_SECONDS = 30
#: A worker looks so often, in seconds, whether its parent is alive.
_WATCH_SECONDS = 0.5
_THREAD_LIMITS = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)


@contextmanager
def open_pool(workers: int | None, executor: Any) -> Iterator[Pool]:
    """The pool for these settings. Workers that it starts end with it."""
    if executor is not None:
        if workers not in (None, 1):
            raise InputError("Give workers= or executor=, not both.")
        executor = executor.get_executor() if hasattr(executor, "get_executor") else executor
        if not hasattr(executor, "submit"):
            raise InputError(
                f"executor must be a concurrent.futures one or a Dask client; got {executor!r}."
            )
        width = _TASKS_A_WORKER * getattr(executor, "_max_workers", _UNKNOWN_WORKERS)
        client = dask_client(executor)
        yield Pool(executor, width) if client is None else DaskPool(executor, width, client)
        return
    if workers is None or whole("workers", workers, 1, _MOST_WORKERS) == 1:
        yield Pool()
        return
    import loky

    pool = loky.ProcessPoolExecutor(
        int(workers),
        timeout=_IDLE_SECONDS,
        env=_THREAD_LIMITS,
        initializer=_end_with,
        initargs=(os.getpid(),),
    )
    try:
        for _ in range(int(workers)):
            pool.submit(_wake)  # Workers import the package while the design is being made.
        yield OwnPool(pool, _TASKS_A_WORKER * int(workers))
    except BaseException:
        pool.shutdown(wait=True, kill_workers=True)
        raise
    pool.shutdown(wait=True)


def _end_with(parent: int) -> None:
    """In a worker: end as soon as the parent has, even in the middle of a long run."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _wake() -> None:
    pass
