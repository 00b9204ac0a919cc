"""Runs gathered into tasks of a useful length, made here or on a pool."""

from __future__ import annotations

import functools
import os
import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace

from threadpoolctl import ThreadpoolController

from .contract import Job, Outcome, Simulator, execute
from .dispatch import dispatch
from .packing import pack, unpack
from .pool import Pool

#: A task is made about this long: short, so that little is lost, yet worth sending.
TASK_SECONDS = 0.1
#: A task has at most so many times the runs of the last, in case those were unusually quick.
_MOST_GROWTH = 16
#: The outcome of a task of more runs would be slow to send and to enter.
_MOST_RUNS = 100_000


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


def _next_size(size: int, outcome: Outcome) -> int:
    fits = outcome.runs * TASK_SECONDS / max(outcome.seconds, 1e-6)
    return int(max(1, min(fits, _MOST_GROWTH * size, _MOST_RUNS)))


def _work(simulator: Simulator, jobs: list[Job], outcome: Outcome, stop: bool) -> None:
    start = time.perf_counter()
    for job in jobs:
        execute(simulator, job, outcome, stop=stop)
        if stop and outcome.failures:
            break
    outcome.runs = sum(len(job.seeds) for job in jobs)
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
        size = _next_size(size, outcome)


def _run_elsewhere(
    packed: bytes,
    take: Callable[[int], list[Job]],
    record: Callable[[Outcome], None],
    pool: Pool,
    stop: bool,
) -> None:
    size = 1

    def next_task() -> tuple[bytes, bool, int] | None:
        jobs = take(size)
        return (pack(jobs), stop, os.getpid()) if jobs else None

    def receive(outcome: Outcome) -> bool:
        nonlocal size
        record(outcome)
        size = _next_size(size, outcome)
        return not (stop and outcome.failures)

    # Results that came just after a checkpoint must not wait for the next result.
    dispatch(pool, _task, packed, iter(next_task, None), receive, idle=lambda: record(Outcome()))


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
