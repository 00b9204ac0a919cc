"""A progress bar that appears only for long work, and only where a person is watching."""

from __future__ import annotations

import time
from typing import Any

from ..errors import watched

#: Work that ends within so many seconds needs no bar.
_DELAY = 1.0


class Progress:
    """Shown on standard error. ``show`` is True, False, or None for terminals and notebooks."""

    def __init__(self, label: str, total: int, show: bool | None) -> None:
        self._label, self._total = label, total
        self._show = watched() if show is None else show
        self._due = time.monotonic() + (_DELAY if show is None else 0.0)
        self._bar: Any = None

    def update(self, done: int) -> None:
        """Say how much is finished."""
        if not self._show or (
            self._bar is None and (time.monotonic() < self._due or done >= self._total)
        ):
            return
        if self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(
                desc=self._label,
                total=self._total,
                initial=done,
                unit="",
                leave=False,
                disable=False,
            )
        self._bar.update(done - self._bar.n)

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
