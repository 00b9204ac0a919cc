"""An executor, with the few things that differ between kinds of executor."""

from __future__ import annotations

from collections.abc import Callable, Collection
from concurrent.futures import BrokenExecutor, Future
from typing import Any


class Pool:
    """An executor, or None for this process, and how many tasks to keep in flight."""

    def __init__(self, executor: Any = None, width: int = 1) -> None:
        self.executor, self.width = executor, width

    def share(self, packed: bytes) -> Any:
        """What to give each task in place of an argument that all of them need."""
        return packed

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Start a task."""
        return self.executor.submit(function, *arguments)

    def cancel_waiting(self, tasks: Collection[Future[Any]]) -> None:
        """Cancel those that have not started."""
        for task in tasks:
            task.cancel()

    def abandon(self, tasks: Collection[Future[Any]]) -> None:
        """Cancel all that can be cancelled."""
        for task in tasks:
            task.cancel()

    def is_closed(self) -> bool:
        """Whether it is known that no task will ever finish."""
        return False

    def lost_worker(self, error: BaseException) -> bool:
        """Whether a task's error means that its process died."""
        return isinstance(error, BrokenExecutor)


class OwnPool(Pool):
    """Workers that a call started. Few tasks wait, and the workers are ended with the call."""

    def cancel_waiting(self, tasks: Collection[Future[Any]]) -> None:
        pass

    def abandon(self, tasks: Collection[Future[Any]]) -> None:
        pass
