"""The record of a study's runs: which were planned, at which point, and what they gave."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._arrays import Array
from ..design.space import Points
from ..errors import InputError, suggest
from .contract import Outcome
from .settings import RunSettings
from .streams import run_seeds

PENDING, DONE, FAILED, WITHDRAWN = range(4)
STATUS_NAMES = ("pending", "done", "failed", "withdrawn")
#: The most replications that a vectorised simulator is asked for in one call.
MAX_CALL = 5000


@dataclass
class Request:
    """One call of ``run`` or ``ask``, and the run at which each of its stages ends."""

    settings: RunSettings
    first_run: int
    stage_ends: list[int] = field(default_factory=list)
    finished: bool = False
    simulator: str = ""
    notes: list[str] = field(default_factory=list)

    @property
    def planned(self) -> int:
        """The runs planned so far."""
        return self.stage_ends[-1] - self.first_run if self.stage_ends else 0


@dataclass(frozen=True, eq=False)
class Finished:
    """The points that have results, and each finished run's ``place`` among them and outputs."""

    points: Points
    place: Array
    outputs: dict[str, Array]


@dataclass(eq=False)
class Ledger:
    """Design points and runs. ``point``, ``seed``, ``status`` and each output have a run a row."""

    points: Points
    point: Array = field(default_factory=lambda: np.zeros(0, np.int64))
    seed: Array = field(default_factory=lambda: np.zeros(0, np.int64))
    status: Array = field(default_factory=lambda: np.zeros(0, np.int8))
    outputs: dict[str, Array] = field(default_factory=dict)
    failures: dict[int, str] = field(default_factory=dict)
    requests: list[Request] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.point)

    def count(self, status: int) -> int:
        """How many runs have this status."""
        return int(np.count_nonzero(self.status == status))

    def add_stage(self, new: Points, counts: Array, entropy: int) -> None:
        """Plan ``counts[i]`` runs at point ``i``, the new points numbered after the old."""
        point = np.repeat(np.arange(len(counts)), counts)
        start, stop = len(self), len(self) + len(point)
        request = self.requests[-1]
        # One assignment, so that Ctrl-C cannot leave half a stage.
        self.__dict__.update(
            points=Points.join([self.points, new]),
            point=np.append(self.point, point),
            seed=np.append(self.seed, run_seeds(entropy, start, stop)),
            status=np.append(self.status, np.zeros(len(point), np.int8)),
            outputs={n: np.append(v, np.full(len(point), np.nan)) for n, v in self.outputs.items()},
            requests=[
                *self.requests[:-1],
                replace(request, stage_ends=[*request.stage_ends, stop]),
            ],
        )

    def groups(self, start: int = 0) -> Iterator[range]:
        """The runs from ``start`` on, cut as the calls of a vectorised simulator are."""
        ends = {end for request in self.requests for end in request.stage_ends if end > start}
        changes = start + 1 + np.flatnonzero(np.diff(self.point[start:]))
        for end in sorted(ends.union(changes.tolist())):
            for first in range(start, end, MAX_CALL):
                yield range(first, min(first + MAX_CALL, end))
            start = end

    def require_names(self, names: Mapping[str, Any]) -> None:
        """Take the first run's output names, and hold every later run to them."""
        if not self.outputs:
            self.outputs = {name: np.full(len(self), np.nan) for name in names}
        elif names.keys() != self.outputs.keys():
            raise InputError(
                f"A run gave the outputs {list(names)}, but earlier runs gave "
                f"{list(self.outputs)}. Every run must give the same outputs."
            )

    def require_output(self, name: str | None) -> None:
        """Refuse the name of an output that the runs do not have."""
        if name is not None and self.outputs and name not in self.outputs:
            raise InputError(f"The simulator has no output {name!r}. {suggest(name, self.outputs)}")

    def record(self, outcome: Outcome, *, keep_failures: bool) -> None:
        """Enter finished runs. A failure stays pending, to be tried again, unless it is kept."""
        for first, named in outcome.outputs:
            self.require_names(named)
            sample = next(iter(named.values()))
            if isinstance(sample, float):
                for name, value in named.items():
                    self.outputs[name][first] = value
                self.status[first] = DONE
                continue
            rows = slice(first, first + len(sample))
            fresh = np.isfinite(list(named.values())).all(axis=0) & (self.status[rows] == PENDING)
            for name, values in named.items():
                self.outputs[name][rows][fresh] = values[fresh]
            self.status[rows][fresh] = DONE
        if keep_failures:
            for run, failure in outcome.failures.items():
                if self.status[run] == PENDING:
                    self.failures[run] = failure.reason
                    self.status[run] = FAILED

    def first_requests(self, count: int) -> Ledger:
        """The ledger as it was after so many requests."""
        if count >= len(self.requests):
            return self
        end = self.requests[count].first_run
        return Ledger(
            self.points[: int(self.point[:end].max(initial=-1)) + 1],
            self.point[:end],
            self.seed[:end],
            self.status[:end],
            {name: values[:end] for name, values in self.outputs.items()},
            {run: reason for run, reason in self.failures.items() if run < end},
            self.requests[:count],
        )

    def finished(self) -> Finished:
        """The runs that have results."""
        done = self.status == DONE
        used, place = np.unique(self.point[done], return_inverse=True)
        outputs = {name: values[done] for name, values in self.outputs.items()}
        return Finished(self.points[used], place, outputs)
