"""A Dask cluster as a pool.

Dask's executor differs from the standard ones. It takes equal calls for one task, and repeats the
earlier answer or error. It cancels tasks that are running. And its scheduler keeps a copy of the
arguments of each task that waits.
"""

from __future__ import annotations

import sys
import time
import uuid
import weakref
from collections.abc import Callable, Collection
from concurrent.futures import Future
from typing import Any

from .pool import Pool

#: A smaller argument travels with each task: a full queue then holds at most 32 MB of copies, and
#: the scheduler is free to place tasks anywhere.
_SHARED_BYTES = 1 << 16
#: The workers are asked what they are running at most so often, in seconds.
_ASK_SECONDS = 1.0


def dask_client(executor: Any) -> Any:
    """The client behind an executor from ``client.get_executor()``; None for any other."""
    module = sys.modules.get("distributed.cfexecutor")
    if module is None or not isinstance(executor, module.ClientExecutor):
        return None
    return getattr(executor, "_client", None)  # Dask has no public name for it.


class DaskPool(Pool):
    """Tasks go through the executor, so that its options, such as ``resources``, apply."""

    def __init__(self, executor: Any, width: int, client: Any) -> None:
        super().__init__(executor, width)
        self._client = client
        self._keys: weakref.WeakKeyDictionary[Future[Any], str] = weakref.WeakKeyDictionary()
        self._next_question = 0.0

    def share(self, packed: bytes) -> Any:
        if len(packed) < _SHARED_BYTES:
            return packed
        # Scattered data need a worker to be up, and die with it. A task's result is made again.
        return self._client.submit(bytes, packed, key=f"bayesuq_shared-{uuid.uuid4().hex}")

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        key = f"bayesuq-{uuid.uuid4().hex}"
        task = self.executor.submit(function, *arguments, key=key)
        self._keys[task] = key
        return task

    def cancel_waiting(self, tasks: Collection[Future[Any]]) -> None:
        if time.monotonic() < self._next_question:
            return
        started = self._started()
        self.abandon([task for task in tasks if self._keys[task] not in started])
        self._next_question = time.monotonic() + _ASK_SECONDS

    def _started(self) -> set[str]:
        """The keys that are running, or finished and not yet fetched, as far as can be learnt."""
        try:
            running = {key for keys in self._client.call_stack().values() for key in keys}
            return running | {key for key, workers in self._client.who_has().items() if workers}
        except Exception:  # The cluster is failing, and its error is being reported already.
            return set()

    def abandon(self, tasks: Collection[Future[Any]]) -> None:
        if not self.is_closed():
            super().abandon(tasks)

    def is_closed(self) -> bool:
        return self._client.status in ("closing", "closed")

    def lost_worker(self, error: BaseException) -> bool:
        from distributed import KilledWorker

        return isinstance(error, KilledWorker)
