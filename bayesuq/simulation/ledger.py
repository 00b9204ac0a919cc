"""The record of a study's runs: which were planned, at which point, and what they gave."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._arrays import Array
from ..design.space import Points
from ..errors import InputError
from .consumption import Consumed
from .contract import Outcome, usable
from .outputs import changed_outputs, unknown_output
from .settings import RunSettings
from .streams import run_seeds

PENDING, DONE, FAILED, WITHDRAWN = range(4)
STATUS_NAMES = ("pending", "done", "failed", "withdrawn")
#: The most replications that a vectorised simulator is asked for in one call.
MAX_CALL = 5000


@dataclass
class Request:
    """One call of ``run`` or ``ask``, and the run at which each of its stages ends.

    ``simulator`` is a fingerprint, and ``seeding`` says how that simulator seeds itself, if at all.
    """

    settings: RunSettings
    first_run: int
    stage_ends: list[int] = field(default_factory=list)
    finished: bool = False
    simulator: str = ""
    notes: list[str] = field(default_factory=list)
    seeding: str = ""

    @property
    def planned(self) -> int:
        """The runs planned so far."""
        return self.stage_ends[-1] - self.first_run if self.stage_ends else 0


@dataclass(frozen=True, eq=False)
class Finished:
    """Finished runs, and the points at which they were made.

    Attributes
    ----------
    points : Points
    place : ndarray
        The row of ``points`` of each run. Every point has a run.
    outputs : dict
        Each output by name, with a value a run: NaN where that run gave none.
    run : ndarray
        The number of each run in the ledger.
    consumed : Consumed or None
        What each run drew. None if runs were lost by their outcome, since the sums of the
        others then no longer have mean zero.
    deterministic : bool
        Whether the user has said that a run's outputs depend on its point alone.
    """

    points: Points
    place: Array
    outputs: dict[str, Array]
    run: Array
    consumed: Consumed | None = None
    deterministic: bool = False

    def __len__(self) -> int:
        return len(self.place)

    def only(self, keep: Array) -> Finished:
        """The runs where ``keep`` is true, and the points that still have one."""
        used, place = np.unique(self.place[keep], return_inverse=True)
        outputs = {name: values[keep] for name, values in self.outputs.items()}
        consumed = self.consumed and self.consumed.of(np.arange(len(self))[keep])
        return Finished(
            self.points[used], place, outputs, self.run[keep], consumed, self.deterministic
        )

    def selected(self, keep: Array) -> Finished:
        """As `only`, where what is kept depends on how the runs came out."""
        return self if keep.all() else replace(self, consumed=None).only(keep)


@dataclass(eq=False)
class Ledger:
    """Design points and runs. ``point``, ``seed``, ``status`` and each output have a run a row.

    A run is done once it has a value for any output. ``failures`` says why a run lacks some or all.
    """

    points: Points
    point: Array = field(default_factory=lambda: np.zeros(0, np.int64))
    seed: Array = field(default_factory=lambda: np.zeros(0, np.int64))
    status: Array = field(default_factory=lambda: np.zeros(0, np.int8))
    outputs: dict[str, Array] = field(default_factory=dict)
    failures: dict[int, str] = field(default_factory=dict)
    requests: list[Request] = field(default_factory=list)
    consumed: Consumed = field(default_factory=Consumed)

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
            raise InputError(changed_outputs(names, self.outputs))

    def require_output(self, *names: str | None) -> None:
        """Refuse the name of an output that the runs do not have."""
        for name in names:
            if name is not None and self.outputs and name not in self.outputs:
                raise InputError(unknown_output(name, self.outputs))

    def record(self, outcome: Outcome, *, keep_failures: bool) -> None:
        """Enter finished runs. A failure stays pending, to be tried again, unless it is kept."""
        for first, count, tables in outcome.consumed:
            self.consumed.enter(first, tables, count, len(self))
        for first, named in outcome.outputs:
            self.require_names(named)
            sample = next(iter(named.values()))
            if isinstance(sample, float) and first not in outcome.failures:
                for name, value in named.items():  # The usual case, kept free of array work.
                    self.outputs[name][first] = value
                self.status[first] = DONE
                continue
            columns = {name: np.atleast_1d(values) for name, values in named.items()}
            runs = first + np.arange(np.size(sample))
            take = self.status[runs] == PENDING
            if not keep_failures:
                take &= usable(np.array(list(columns.values()))).all(axis=0)
            self.enter(runs[take], {name: values[take] for name, values in columns.items()})
        if keep_failures:
            for run, failure in outcome.failures.items():
                self.note_failure(run, failure.reason)

    def enter(self, runs: Array, outputs: Mapping[str, Array]) -> None:
        """Take each usable value that these runs still lack."""
        gained = np.zeros(len(runs), bool)
        for name, values in outputs.items():
            fresh = usable(values) & np.isnan(self.outputs[name][runs])
            self.outputs[name][runs[fresh]] = values[fresh]
            gained |= usable(values)
        self.status[runs[gained]] = DONE

    def note_failure(self, run: int, reason: str) -> None:
        """Say why a run lacks outputs. It has failed if it has none."""
        if self.status[run] == PENDING:
            self.failures[run] = reason
            self.status[run] = FAILED
        elif self.status[run] == DONE and any(np.isnan(v[run]) for v in self.outputs.values()):
            self.failures[run] = reason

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
            self.consumed,
        )

    def finished(self) -> Finished:
        """The runs that have results."""
        consumed = None if self.count(FAILED) else self.consumed
        declared = any(request.settings.deterministic for request in self.requests)
        planned = Finished(
            self.points, self.point, self.outputs, np.arange(len(self)), consumed, declared
        )
        return planned.only(self.status == DONE)
