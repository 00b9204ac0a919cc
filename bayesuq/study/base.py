"""What a study of one model and a study of scenarios share: draws, calls and files."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from .._arrays import Seed, entropy_of, whole
from ..design.space import Points, Space, check_inputs
from ..errors import BayesUQWarning, about, choose, emit
from ..inputs.base import MAX_DRAWS, METHODS, MIN_DRAWS, Input
from ..procedures import procedure_named
from ..simulation import calls
from ..simulation.labels import Labels
from ..simulation.ledger import Ledger
from ..simulation.runner import SimulationError
from ..simulation.scenarios import Scenarios
from ..storage import archive
from ..storage.checkpoint import Checkpoint

Path = str | os.PathLike[str]
ON_ERROR = ("stop", "skip")


class BaseStudy(ABC):
    """Inputs and their draws. A subclass holds the runs."""

    def __init__(
        self,
        inputs: Mapping[str, Input],
        *,
        method: str = "bayes",
        procedure: str = "default",
        draws: int | None = None,
        rng: Seed = None,
        labels: Mapping[str, str] | None = None,
        units: Mapping[str, str] | None = None,
    ) -> None:
        choose("method", method, METHODS)
        self._procedure = procedure_named(procedure)
        draws = self._procedure.draws if draws is None else draws
        self._draws = whole("draws", draws, MIN_DRAWS, MAX_DRAWS)
        self.inputs: Mapping[str, Input] = MappingProxyType(check_inputs(inputs, self._draws))
        self.method, self.procedure, self.seed = method, procedure, entropy_of(rng)
        given = Labels.checked(labels, units)
        self.labels, self.units = given.names, given.units
        self._seeded = rng is not None
        # After a checkpoint is taken up, the runs can be ahead of the calls made so far.
        self._calls = 0

    @property
    @abstractmethod
    def _held(self) -> Ledger | Scenarios:
        """All runs, in the form in which a checkpoint compares them with its own."""

    @property
    @abstractmethod
    def _plan(self) -> Ledger:
        """A ledger with the study's requests."""

    @abstractmethod
    def _stored(self) -> archive.Stored:
        """The study as a file holds it."""

    @abstractmethod
    def _adopt_runs(self, stored: archive.Stored) -> None:
        """Take a file's runs in place of these."""

    def _checkpoint(self, path: Path) -> Checkpoint:
        return Checkpoint(path)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "inputs": dict(self.inputs)}

    @cached_property
    def _space(self) -> Space:
        return Space.draw(self.inputs, self._draws, self.method, self._procedure, self.seed)

    @cached_property
    def _input_notes(self) -> list[BayesUQWarning]:
        notes = []
        for name, block in self._space.blocks.items():
            found = [*block.input.ambiguities(), *block.input.check(), *block.draws.warnings]
            notes += about(f"Input {name!r}", found)
        return notes

    @property
    def _parameters(self) -> int:
        return sum(len(one.parameters) for one in self.inputs.values())

    def _empty_ledger(self) -> Ledger:
        return Ledger(Points(np.zeros((0, len(self._space.labels))), self._space.X[:0]))

    def diagnostics(self) -> pd.DataFrame:
        """A row an input: its sampler and, unless draws are exact, the checks of convergence."""
        return self._space.diagnostics()

    def _count_call(self, index: int, simulator: str) -> None:
        """Note that a call has made or continued this request, and issue what is new."""
        first, self._calls = self._calls == 0, index + 1
        known = {str(note) for note in self._input_notes}
        notes = calls.simulator_warnings(self._plan, simulator)
        changed = [note for note in notes if str(note) not in known]
        self._input_notes += changed
        emit(self._input_notes if first else changed)

    @contextmanager
    def _handing_over_runs(self) -> Iterator[None]:
        """Put the study on an error, so that a one-line call loses no finished run."""
        try:
            yield
        except SimulationError as error:
            error.study = self
            raise
        except OSError as error:
            vars(error)["study"] = self
            error.add_note("The finished runs are in error.study: save it to another path.")
            raise

    @property
    def _identity(self) -> tuple[str, str, int, int | None]:
        return self.method, self.procedure, self._draws, self.seed

    def _with_runs(self, ledger: Ledger, scenarios: Scenarios | None = None) -> archive.Stored:
        head = self.method, self._procedure, self.seed, self._space
        labels = Labels.checked(self.labels, self.units)
        return archive.Stored(*head, ledger, self._input_notes, scenarios, labels)

    def _adopt(self, stored: archive.Stored) -> None:
        self.seed, self._seeded = stored.seed, True
        vars(self).pop("_schedule", None)
        self._space = archive.with_inputs(stored.space, self.inputs)
        self._input_notes = stored.warnings
        self._adopt_runs(stored)

    def _restore(
        self, stored: archive.Stored, inputs: Mapping[str, Input] | None, path: Path
    ) -> None:
        """Fill a new, empty object from a file."""
        self.method, self.procedure = stored.method, stored.procedure.name
        self._procedure, self._draws = stored.procedure, len(stored.space.X)
        self.inputs = MappingProxyType(archive.reattached(stored, inputs or {}, path))
        self.labels, self.units = stored.labels.names, stored.labels.units
        self._adopt(stored)
        self._calls = len(self._plan.requests)

    def _open_checkpoint(self, path: Path) -> Checkpoint:
        store, last = self._checkpoint(path), self._calls - 1
        own = self._held if self._calls else None
        unfinished = own is not None and not self._plan.requests[last].finished
        identity = self._identity if self._seeded or self._calls else (*self._identity[:3], None)
        if (stored := store.read(self.inputs, identity, own)) is not None:
            self._adopt(stored)
            if unfinished and self._plan.requests[last].finished:
                self._calls = last  # The call that was to finish this request already has.
        return store

    def save(self, path: Path, *, overwrite: bool = False) -> None:
        """Write data, draws, design and every run to one file, atomically and with no pickle.

        It replaces an earlier save of this study. Any other file, or one with runs that this
        study lacks, is replaced only with ``overwrite=True``.
        """
        if not overwrite:
            self._checkpoint(path).require_replaceable(self.inputs, self._identity, self._held)
        archive.write(path, self._stored())


def catch_up(study: BaseStudy, checkpoint: Path) -> None:
    """Take every run in a study's checkpoint, as if the calls that made them were past."""
    study._open_checkpoint(checkpoint)
    study._calls = len(study._plan.requests)
