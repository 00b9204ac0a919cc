"""Where runs happen: in this process, in local workers, or on any executor."""

from __future__ import annotations

import functools
import importlib.machinery
import os
import sys
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

from threadpoolctl import ThreadpoolController

from .._arrays import whole
from ..errors import InputError
from .contract import Job, Outcome, Simulator, execute

#: A task is made about this long: short, so that little is lost, yet worth sending.
TASK_SECONDS = 0.1
#: A task has at most so many times the runs of the last, in case those were unusually quick.
_MOST_GROWTH = 16
#: The outcome of a task of more runs would be slow to send and to enter.
_MOST_RUNS = 100_000
#: Each worker has a task waiting behind its present one, so that it is never idle.
_TASKS_A_WORKER = 2
#: The workers assumed of an executor that does not say: a cluster may still be growing.
_UNKNOWN_WORKERS = 256
#: More local processes than this are a mistake.
_MOST_WORKERS = 1024
#: Workers end after so many idle seconds, so that none outlives a parent that was killed.
_IDLE_SECONDS = 30
_THREAD_LIMITS = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)


class WorkerLost(Exception):
    """A task ended without an outcome: its process died, or could not load the simulator."""


@dataclass(frozen=True)
class Pool:
    """An executor, or None for this process, and how many tasks to keep in flight."""

    executor: Any = None
    width: int = 1
    owned: bool = False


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
        yield Pool(executor, _TASKS_A_WORKER * getattr(executor, "_max_workers", _UNKNOWN_WORKERS))
        return
    if workers is None or whole("workers", workers, 1, _MOST_WORKERS) == 1:
        yield Pool()
        return
    import loky

    pool = loky.ProcessPoolExecutor(int(workers), timeout=_IDLE_SECONDS, env=_THREAD_LIMITS)
    try:
        for _ in range(int(workers)):
            pool.submit(_wake)  # Workers import the package while the design is being made.
        yield Pool(pool, _TASKS_A_WORKER * int(workers), owned=True)
    except BaseException:
        pool.shutdown(wait=True, kill_workers=True)
        raise
    pool.shutdown(wait=True)


def _wake() -> None:
    pass


def run_tasks(
    simulator: Simulator,
    take: Callable[[int], list[Job]],
    record: Callable[[Outcome], None],
    pool: Pool,
    *,
    stop: bool,
) -> None:
    """Run the jobs that ``take(about_so_many_runs)`` hands out, and ``record`` each outcome.

    With ``stop``, no new task starts after a failure; those under way are still recorded.
    """
    if pool.executor is None:
        _run_here(simulator, take, record, stop)
    else:
        _run_elsewhere(pack(simulator), take, record, pool, stop)


def _next_size(size: int, jobs: list[Job], outcome: Outcome) -> int:
    fits = sum(len(job.seeds) for job in jobs) * TASK_SECONDS / max(outcome.seconds, 1e-6)
    return int(max(1, min(fits, _MOST_GROWTH * size, _MOST_RUNS)))


def _work(simulator: Simulator, jobs: list[Job], outcome: Outcome, stop: bool) -> None:
    start = time.perf_counter()
    for job in jobs:
        execute(simulator, job, outcome, stop=stop)
        if stop and outcome.failures:
            break
    outcome.seconds = time.perf_counter() - start


def _run_here(
    simulator: Simulator,
    take: Callable[[int], list[Job]],
    record: Callable[[Outcome], None],
    stop: bool,
) -> None:
    size = 1
    while jobs := take(size):
        outcome = Outcome()
        try:
            _work(simulator, jobs, outcome, stop)
        finally:
            record(outcome)
        if stop and outcome.failures:
            return
        size = _next_size(size, jobs, outcome)


def _run_elsewhere(
    packed: bytes,
    take: Callable[[int], list[Job]],
    record: Callable[[Outcome], None],
    pool: Pool,
    stop: bool,
) -> None:
    size, stopping = 1, False
    lost: BaseException | None = None
    flying: dict[futures.Future[Outcome], list[Job]] = {}
    try:
        while True:
            while not stopping and len(flying) < pool.width and (jobs := take(size)):
                try:
                    flying[pool.executor.submit(_task, packed, pack(jobs), stop, os.getpid())] = (
                        jobs
                    )
                except futures.BrokenExecutor as error:
                    lost, stopping = error, True
            if not flying:
                break
            done = futures.wait(flying, TASK_SECONDS, futures.FIRST_COMPLETED).done
            if not done:  # Results that came just after a checkpoint must not wait for the next.
                record(Outcome())
            for future in done:
                jobs = flying.pop(future)
                if (problem := future.exception()) is not None:
                    lost, stopping = problem, True
                    continue
                record(outcome := future.result())
                stopping |= stop and bool(outcome.failures)
                size = _next_size(size, jobs, outcome)
            if stopping and not pool.owned:
                flying = {future: jobs for future, jobs in flying.items() if not future.cancel()}
    finally:
        for future in flying:
            if future.done() and not future.cancelled() and future.exception() is None:
                record(future.result())
            elif not pool.owned:  # Our own workers are ended instead.
                future.cancel()
    if lost is not None:
        if not isinstance(lost, Exception):
            raise lost
        raise WorkerLost(f"{type(lost).__name__}: {lost}") from lost


def pack(thing: Any, *functions: Any) -> bytes:
    """Pickle for a worker.

    If a worker could not import the module of ``thing``, or of one of the ``functions`` inside
    it, that module travels too.
    """
    import cloudpickle

    inner = [f.func if isinstance(f, functools.partial) else f for f in (thing, *functions)]
    modules = {sys.modules.get(getattr(f, "__module__", None) or "") for f in inner}
    registered = cloudpickle.list_registry_pickle_by_value()
    whole_modules = [
        m for m in modules if m and m.__name__ not in registered and not _importable(m)
    ]
    for module in whole_modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(thing))
    except Exception as error:
        raise InputError(
            f"The simulator or an input cannot be sent to a worker ({error}). Open files, locks "
            "and connections inside the simulator, or run without workers."
        ) from error
    finally:
        for module in whole_modules:
            cloudpickle.unregister_pickle_by_value(module)


def _importable(module: Any) -> bool:
    top = module.__name__.partition(".")[0]
    if top in ("__main__", "builtins", __name__.partition(".")[0]):
        return True
    found = importlib.machinery.PathFinder.find_spec(top)
    if found is None or found.origin is None:
        return False
    # Another package of the same name, such as "tests", may come first on the path.
    home = os.path.dirname(os.path.realpath(found.origin)) + os.sep
    return os.path.realpath(getattr(module, "__file__", None) or found.origin).startswith(home)


@functools.lru_cache(maxsize=2)
def unpack(packed: bytes) -> Any:
    """In a worker: what `pack` was given, loaded once for many tasks."""
    import cloudpickle

    return cloudpickle.loads(packed)


@functools.cache
def _threads() -> ThreadpoolController:
    return ThreadpoolController()


def _task(packed: bytes, packed_jobs: bytes, stop: bool, parent: int) -> Outcome:
    import cloudpickle

    outcome = Outcome()
    with nullcontext() if os.getpid() == parent else _threads().limit(limits=1):
        _work(unpack(packed), cloudpickle.loads(packed_jobs), outcome, stop)
    outcome.failures = {run: replace(f, error=None) for run, f in outcome.failures.items()}
    return outcome
