"""A study of several scenarios: inputs, their draws, and each scenario's runs so far."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._arrays import Seed, whole
from ..analysis.scenarios.contest import Contest
from ..analysis.scenarios.findings import ComparisonFindings
from ..comparison import Comparison
from ..errors import FileError, InputError, choose
from ..inputs.base import Input
from ..sequential.contenders import ScenarioSchedule, scenario_settings
from ..sequential.schedule import Schedule
from ..simulation import scenario_tables
from ..simulation.contract import Simulator, call, is_vectorized
from ..simulation.executors import open_pool
from ..simulation.fingerprint import fingerprint
from ..simulation.ledger import DONE, PENDING, Ledger, Request
from ..simulation.runner import job_of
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
from .base import ON_ERROR, BaseStudy, Path
from .context import context_of
from .scenario_running import carry_out
from .table import table_of


class ScenarioStudy(BaseStudy):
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
        super().__init__(
            inputs,
            method=method,
            procedure=procedure,
            draws=draws,
            rng=rng,
            labels=labels,
            units=units,
        )
        if chosen := [name for name, one in self.inputs.items() if one.choice()]:
            raise InputError(
                f"Input {chosen[0]!r} is a Decision. Make the values to compare into scenarios, "
                "or use bq.Study(inputs).run(simulator, runs).decide() without scenarios."
            )
        self.scenarios: Settings = check_scenarios(scenarios)
        self._criterion = Criterion.checked(goal, output, quantile, per)

    def __repr__(self) -> str:
        done = self._visible.count(DONE) if "_all" in vars(self) else 0
        return (
            f"ScenarioStudy({list(self.inputs)}, {list(self.scenarios)}, method={self.method!r}, "
            f"rng={self.seed}, {done:,} runs)"
        )

    @cached_property
    def _all(self) -> Scenarios:
        ledgers = {name: self._empty_ledger() for name in self.scenarios}
        return Scenarios(self.scenarios, self._criterion, ledgers)

    @property
    def _held(self) -> Scenarios:
        return self._all

    @property
    def _plan(self) -> Ledger:
        return self._all.plan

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
            with self._handing_over_runs():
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
        return self

    def _settings(self, runs: int | None, **options: Any) -> RunSettings:
        options["parameters"] = self._parameters
        return scenario_settings(self._procedure, len(self.scenarios), runs, **options)

    def _begin(self, settings: RunSettings, simulator: str = "", seeding: str = "") -> int:
        """The index of the request that this call makes or continues."""
        plan = self._plan
        plan.require_output(self._criterion.output, self._criterion.per)
        request = Request(settings, len(plan), simulator=simulator, seeding=seeding)
        index = self._all.begin(self._calls, request, self._schedule.check)
        self._count_call(index, simulator)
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

    def _checkpoint(self, path: Path) -> Checkpoint:
        return Checkpoint(path, self.scenarios)

    def _stored(self) -> archive.Stored:
        return self._with_runs(self._empty_ledger(), self._all)

    def _adopt_runs(self, stored: archive.Stored) -> None:
        assert stored.scenarios is not None
        self._all = Scenarios(self.scenarios, self._criterion, stored.scenarios.ledgers)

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
        study.scenarios, study._criterion = settings, stored.scenarios.criterion
        study._restore(stored, inputs, path)
        return study
