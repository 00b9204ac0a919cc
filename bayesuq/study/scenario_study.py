"""A study of several scenarios: inputs, their draws, and each scenario's runs so far."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from .._arrays import Seed, entropy_of, whole
from ..analysis.scenarios.contest import Contest
from ..analysis.scenarios.findings import ComparisonFindings
from ..comparison import Comparison
from ..design.space import Points, Space, check_inputs
from ..errors import BayesUQWarning, FileError, InputError, about, choose, emit
from ..inputs.base import MAX_DRAWS, METHODS, MIN_DRAWS, Input
from ..procedures import procedure_named
from ..sequential.contenders import ScenarioSchedule, scenario_settings
from ..sequential.schedule import Schedule
from ..simulation import calls, scenario_tables
from ..simulation.contract import Simulator, call, is_vectorized
from ..simulation.executors import open_pool
from ..simulation.fingerprint import fingerprint
from ..simulation.labels import Labels
from ..simulation.ledger import DONE, PENDING, Ledger, Request
from ..simulation.runner import SimulationError, job_of
from ..simulation.scenarios import (
    Criterion,
    Name,
    Scenarios,
    Settings,
    bound_simulators,
    check_scenarios,
    require_name,
)
from ..simulation.seeding import own_seeding
from ..simulation.settings import RunSettings
from ..storage import archive
from ..storage.checkpoint import Checkpoint, scenario_difference
from ..storage.stored_settings import is_unsaved
from .analysing import requested_target
from .context import context_of
from .scenario_running import carry_out
from .study import ON_ERROR, Path
from .table import table_of


class ScenarioStudy:
    """A `Study` of several scenarios, which share their draws, design and random numbers.

    `compare` makes one for you. Use it directly to add runs, to save and load, or to `ask` and
    `tell`. Every count of runs is the total over all scenarios.

    Parameters
    ----------
    inputs, scenarios, goal, output, quantile, per
        As for `compare`. The last four steer the runs, and are the defaults of `analyze`.
    method, procedure, draws, rng, labels, units
        As for `Study`.

    Attributes
    ----------
    inputs, scenarios, method, procedure, seed, labels, units

    Examples
    --------
    >>> inputs = {"job": bq.Exponential([2.1, 0.4, 3.3, 1.2, 5.0, 0.9])}
    >>> study = bq.ScenarioStudy(inputs, {"old": {"speed": 1}, "new": {"speed": 2}}, rng=1)
    >>> todo = study.ask(100)
    >>> todo["hours"] = todo["job.mean"] / todo["scenario.speed"]
    >>> study.tell(todo).analyze().best
    'new'
    """

    def __init__(
        self,
        inputs: Mapping[str, Input],
        scenarios: Mapping[Any, Mapping[str, Any]],
        *,
        goal: str = "min",
        output: str | None = None,
        quantile: float | None = None,
        per: str | None = None,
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
        if chosen := [name for name, one in self.inputs.items() if one.choice()]:
            raise InputError(
                f"Input {chosen[0]!r} is a Decision. Make the values to compare into scenarios, "
                "or use bq.Study(inputs).run(simulator, runs).decide() without scenarios."
            )
        self.scenarios: Settings = check_scenarios(scenarios)
        self._criterion = Criterion.checked(goal, output, quantile, per)
        self.method, self.procedure, self.seed = method, procedure, entropy_of(rng)
        given = Labels.checked(labels, units)
        self.labels, self.units = given.names, given.units
        self._seeded = rng is not None
        # After a checkpoint is taken up, the ledgers can be ahead of the calls made so far.
        self._calls = 0

    def __repr__(self) -> str:
        done = self._visible.count(DONE) if "_all" in vars(self) else 0
        return (
            f"ScenarioStudy({list(self.inputs)}, {list(self.scenarios)}, method={self.method!r}, "
            f"rng={self.seed}, {done:,} runs)"
        )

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

    def _empty_ledger(self) -> Ledger:
        return Ledger(Points(np.zeros((0, len(self._space.labels))), self._space.X[:0]))

    @cached_property
    def _all(self) -> Scenarios:
        ledgers = {name: self._empty_ledger() for name in self.scenarios}
        return Scenarios(self.scenarios, self._criterion, ledgers)

    @cached_property
    def _schedule(self) -> ScenarioSchedule:
        return ScenarioSchedule(Schedule(self._space, self.method, self._procedure, self.seed))

    @property
    def _visible(self) -> Scenarios:
        return self._all.first_requests(self._calls)

    @property
    def outputs(self) -> list[str]:
        """The names of the outputs of the runs so far."""
        return list(self._all.plan.outputs) if "_all" in vars(self) else []

    def diagnostics(self) -> pd.DataFrame:
        """As `Study.diagnostics`."""
        return self._space.diagnostics()

    def runs(self) -> pd.DataFrame:
        """As `Study.runs`, with the ``scenario`` of each run and its settings."""
        return scenario_tables.history(self._space, self._visible)

    def run(
        self,
        simulator: Simulator,
        runs: int | None = None,
        *,
        points: int | None = None,
        replications: int | None = None,
        simulation_share: float | None = None,
        deterministic: bool = False,
        workers: int | None = None,
        executor: Any = None,
        checkpoint: Path | None = None,
        on_error: str = "stop",
        progress: bool | None = None,
    ) -> ScenarioStudy:
        """Add runs, as `Study.run` does. Later stages go to the scenarios still in doubt.

        Parameters
        ----------
        simulator : callable
            ``simulator(x, rng, **settings)``.
        runs : int, optional
            Calls over all scenarios. Without it, runs go on until simulation error no longer
            matters for the choice, up to 5,000 for each scenario.
        points, replications : int, optional
            Fix the design: every scenario makes so many replications at each point.
        simulation_share : float, optional
            Stop early, once simulation error is at most this share of the variance of every
            difference that is in doubt.
        deterministic, workers, executor, checkpoint, on_error, progress
            As for `Study.run`.
        """
        if unsaved := [name for name, own in self.scenarios.items() if is_unsaved(own)]:
            raise InputError(
                f"The settings of {unsaved} hold objects that a file cannot. To add runs, give "
                "them again: ScenarioStudy.load(path, scenarios=...)."
            )
        simulators = bound_simulators(simulator, self.scenarios)
        choose("on_error", on_error, ON_ERROR)
        design = {"points": points, "replications": replications, "deterministic": deterministic}
        settings = self._settings(runs, **design, simulation_share=simulation_share)
        store = None if checkpoint is None else self._open_checkpoint(checkpoint)
        with open_pool(workers, executor) as pool:
            index = self._begin(settings, fingerprint(simulator), own_seeding(simulator))
            try:
                carry_out(
                    self._stored(),
                    index,
                    self._schedule,
                    simulators,
                    pool=pool,
                    skip_failures=on_error == "skip",
                    checkpoint=store,
                    progress=progress,
                )
            except SimulationError as error:
                error.study = self
                raise
            except OSError as error:
                vars(error)["study"] = self
                error.add_note("The finished runs are in error.study: save it to another path.")
                raise
        return self

    def _settings(self, runs: int | None, **options: Any) -> RunSettings:
        options["parameters"] = sum(len(one.parameters) for one in self.inputs.values())
        return scenario_settings(self._procedure, len(self.scenarios), runs, **options)

    def _begin(self, settings: RunSettings, simulator: str = "", seeding: str = "") -> int:
        """The index of the request that this call makes or continues."""
        plan, first = self._all.plan, self._calls == 0
        plan.require_output(self._criterion.output, self._criterion.per)
        request = Request(settings, len(plan), simulator=simulator, seeding=seeding)
        index = self._all.begin(self._calls, request, self._schedule.check)
        self._calls = index + 1
        known = {str(note) for note in self._input_notes}
        changed = [n for n in calls.simulator_warnings(plan, simulator) if str(n) not in known]
        self._input_notes += changed
        emit(self._input_notes if first else changed)
        return index

    def ask(
        self,
        runs: int | None = None,
        *,
        points: int | None = None,
        replications: int | None = None,
        deterministic: bool = False,
    ) -> pd.DataFrame:
        """As `Study.ask`. A row also has its ``scenario``, and ``scenario.key`` for each setting.

        Rows with the same ``run`` have the same seed. Use it, so that their noise cancels.
        """
        if runs is None and points is None and replications is None:
            ledgers = self._visible.ledgers.items()
            rows = {name: np.flatnonzero(ledger.status == PENDING) for name, ledger in ledgers}
            return scenario_tables.table(self._space, self._all, rows)
        design = {"points": points, "replications": replications, "deterministic": deterministic}
        index = self._begin(self._settings(runs, **design, ask=True))
        if not self._all.plan.requests[index].stage_ends:
            self._schedule.extend(self._all)
        self._all.set_finished(index, True)
        return scenario_tables.table(self._space, self._all, self._all.runs_of(index))

    def tell(self, done: pd.DataFrame, *, on_error: str = "stop") -> ScenarioStudy:
        """As `Study.tell`. The table needs the columns ``scenario`` and ``run``."""
        choose("on_error", on_error, ON_ERROR)
        scenario_tables.enter(self._space, self._all, done, skip=on_error == "skip")
        return self

    def replay(self, simulator: Simulator, scenario: Name, run: int) -> Any:
        """As `Study.replay`, for one scenario's run."""
        name, plan = require_name(scenario, self.scenarios), self._all.plan
        if not len(plan):
            raise InputError("The study has no runs to replay.")
        bound = bound_simulators(simulator, self.scenarios)[name]
        run = whole("run", run, 0, len(plan) - 1)
        return call(bound, job_of(plan, self._space, run, is_vectorized(bound)))

    def analyze(
        self,
        output: str | None = None,
        *,
        goal: str | None = None,
        quantile: float | None = None,
        per: str | None = None,
    ) -> Comparison:
        """Compare the scenarios, by default on what the study was made for.

        Parameters
        ----------
        output : str, optional
            Another output, from the same runs. Its mean is compared, unless ``quantile`` or
            ``per`` is given. A scenario that was dropped early has fewer runs for it too.
        goal : {"min", "max"}, optional
        quantile, per
            As for `Study.analyze`.
        """
        own = self._criterion
        if (output, quantile, per) == (None, None, None):
            quantile, per = own.quantile, own.per
        output, goal = own.output if output is None else output, own.goal if goal is None else goal
        criterion = Criterion.checked(goal, output, quantile, per)
        scenarios = replace(self._visible, criterion=criterion)
        target = requested_target(scenarios.plan, output, quantile, per)
        contest = Contest(self._space, scenarios, target, self.method, self._procedure, self.seed)
        context = context_of(replace(self._stored(), scenarios=scenarios))
        return Comparison(self, ComparisonFindings(contest, scenarios, self._input_notes, context))

    def table(
        self,
        outputs: str | Sequence[str] | None = None,
        *,
        scenario: Name | None = None,
        level: float = 0.95,
        quantile: float | None = None,
        per: str | None = None,
    ) -> pd.DataFrame:
        """As `Study.table`: every output of one scenario, which must be named."""
        if scenario is None:
            first = next(iter(self.scenarios))
            raise InputError(f"Name the scenario whose outputs you want: scenario={first!r}.")
        ledger = self._visible.ledgers[require_name(scenario, self.scenarios)]
        return table_of(replace(self._stored(), ledger=ledger), outputs, level, quantile, per)

    @property
    def _identity(self) -> tuple[str, str, int, int | None]:
        return self.method, self.procedure, self._draws, self.seed

    def _stored(self) -> archive.Stored:
        head = self.method, self._procedure, self.seed, self._space
        labels = Labels.checked(self.labels, self.units)
        return archive.Stored(*head, self._empty_ledger(), self._input_notes, self._all, labels)

    def _adopt(self, stored: archive.Stored) -> None:
        assert stored.scenarios is not None
        self.seed, self._seeded = stored.seed, True
        vars(self).pop("_schedule", None)
        self._space = archive.with_inputs(stored.space, self.inputs)
        self._all = Scenarios(self.scenarios, self._criterion, stored.scenarios.ledgers)
        self._input_notes = stored.warnings

    def _open_checkpoint(self, path: Path) -> Checkpoint:
        store, own = Checkpoint(path, self.scenarios), self._all if self._calls else None
        identity = self._identity if self._seeded or self._calls else (*self._identity[:3], None)
        if (stored := store.read(self.inputs, identity, own)) is not None:
            self._adopt(stored)
            last = self._calls - 1
            if own and self._all.plan.requests[last].finished > own.plan.requests[last].finished:
                self._calls = last  # The call that was to finish this request already has.
        return store

    def save(self, path: Path, *, overwrite: bool = False) -> None:
        """As `Study.save`, with every scenario's settings and runs."""
        if not overwrite:
            store = Checkpoint(path, self.scenarios)
            store.require_replaceable(self.inputs, self._identity, self._all)
        archive.write(path, self._stored())

    @classmethod
    def load(
        cls,
        path: Path,
        *,
        inputs: Mapping[str, Input] | None = None,
        scenarios: Mapping[Any, Mapping[str, Any]] | None = None,
    ) -> ScenarioStudy:
        """Open a saved comparison or its checkpoint. No code in the file is ever run.

        Parameters
        ----------
        path, inputs
            As for `Study.load`.
        scenarios : dict, optional
            Needed only to add runs, if a setting is a function or another object of your own.
        """
        stored = archive.read(path)
        if stored.scenarios is None:
            raise FileError(f"{os.fspath(path)} has no scenarios: use bq.Study.load.")
        settings = stored.scenarios.settings if scenarios is None else check_scenarios(scenarios)
        if reason := scenario_difference(settings, stored.scenarios):
            raise FileError(f"{os.fspath(path)} does not have these scenarios: {reason}.")
        study = cls.__new__(cls)
        study.method, study.procedure = stored.method, stored.procedure.name
        study.inputs = MappingProxyType(archive.reattached(stored, inputs or {}, path))
        study.scenarios, study._criterion = settings, stored.scenarios.criterion
        study._procedure, study._draws = stored.procedure, len(stored.space.X)
        study._calls = len(stored.scenarios.plan.requests)
        study.labels, study.units = stored.labels.names, stored.labels.units
        study._adopt(stored)
        return study


def catch_up_scenarios(study: ScenarioStudy, checkpoint: Path) -> None:
    """Take every run in a study's checkpoint, as if the calls that made them were past."""
    study._open_checkpoint(checkpoint)
    study._calls = len(study._all.plan.requests)
