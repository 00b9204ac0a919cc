"""Keep a pool busy with tasks, and lose none of their results when one goes wrong."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent import futures
from typing import Any

from .pool import Pool

#: The longest wait, in seconds, before looking for cancelled tasks and calling ``idle``.
_POLL_SECONDS = 0.1
_CLOSED = "The executor or Dask client was closed, or its tasks were cancelled"


class PoolError(Exception):
    """The pool did not carry out a task: a worker died, or the executor was closed."""


class TaskError(Exception):
    """A task raised an error, which is the cause of this one."""


def dispatch(
    pool: Pool,
    function: Callable[..., Any],
    shared: bytes,
    tasks: Iterator[tuple[Any, ...]],
    receive: Callable[[Any], bool],
    idle: Callable[[], None] = lambda: None,
) -> None:
    """Call ``function(shared, *task)`` for each task, and ``receive`` each result as it comes.

    After an error, or once ``receive`` returns False, no more tasks start. Those under way are
    still received, and then the first error is raised.
    """
    flight = _Flight(pool, function, shared, receive)
    try:
        while True:
            while flight.has_room and (task := next(tasks, None)) is not None:
                flight.start(task)
            if not flight.tasks:
                break
            futures.wait(flight.tasks, _POLL_SECONDS, futures.FIRST_COMPLETED)
            if not flight.collect():
                idle()
    finally:
        flight.leave()
    if flight.error is not None:
        raise flight.error


class _Flight:
    """The tasks that have been started and not yet received."""

    def __init__(
        self,
        pool: Pool,
        function: Callable[..., Any],
        shared: bytes,
        receive: Callable[[Any], bool],
    ) -> None:
        self.pool, self.function, self.packed, self.receive = pool, function, shared, receive
        self.shared: Any = None
        self.tasks: list[futures.Future[Any]] = []
        self.stopping = False
        self.error: BaseException | None = None

    @property
    def has_room(self) -> bool:
        return not self.stopping and len(self.tasks) < self.pool.width

    def start(self, task: tuple[Any, ...]) -> None:
        try:
            if self.shared is None:
                self.shared = self.pool.share(self.packed)
            self.tasks.append(self.pool.submit(self.function, self.shared, *task))
        except Exception as error:
            if self.pool.lost_worker(error):
                self._task_failed(error)
            elif self.pool.is_closed() or isinstance(error, RuntimeError):
                self._stop(PoolError(f"{_CLOSED} ({_described(error)})."), error)
            else:
                raise

    def collect(self) -> bool:
        """Receive what has ended, and say whether anything had."""
        closed = self.pool.is_closed()
        # Each is asked, since futures.wait overlooks a task that was cancelled while it waited.
        ended = [task for task in self.tasks if task.done() or closed]
        for task in ended:
            self.tasks.remove(task)
            if task.cancelled() or not task.done():
                if not self.stopping:
                    self._stop(PoolError(f"{_CLOSED}."), None)
            elif (error := task.exception()) is not None:
                self._task_failed(error)
            elif not self.receive(task.result()):
                self.stopping = True
        if self.stopping:
            self.pool.cancel_waiting(self.tasks)
        return bool(ended)

    def leave(self) -> None:
        """After Ctrl-C or an error in this process: take what is ready, and wait for nothing."""
        self.pool.abandon([task for task in self.tasks if not task.done()])
        for task in self.tasks:
            if task.done() and not task.cancelled() and task.exception() is None:
                self.receive(task.result())

    def _task_failed(self, error: BaseException) -> None:
        if self.pool.lost_worker(error):
            self._stop(PoolError(f"A worker process was lost ({_described(error)})."), error)
        elif isinstance(error, futures.CancelledError) or self.pool.is_closed():
            self._stop(PoolError(f"{_CLOSED}."), error)
        elif isinstance(error, Exception):
            self._stop(TaskError(_described(error)), error)
        else:  # Ctrl-C reached a worker.
            self._stop(error, error.__cause__)

    def _stop(self, error: BaseException, cause: BaseException | None) -> None:
        self.stopping = True
        if self.error is None:
            self.error, error.__cause__ = error, cause


def _described(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"
