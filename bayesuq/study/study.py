"""A study: inputs, their draws, and the simulation runs made so far."""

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
from ..analysis.findings import Findings
from ..analysis.targets import Target
from ..decisions.simulated import SimulatedDecision
from ..design.space import Points, Space, check_inputs
from ..errors import (
    BayesUQWarning,
    FileError,
    InputError,
    about,
    choose,
    emit,
)
from ..inputs.base import MAX_DRAWS, METHODS, MIN_DRAWS, Input
from ..procedures import procedure_named
from ..result import Result
from ..sequential.schedule import Schedule
from ..simulation import calls, exchange
from ..simulation.aim import Limits, stated
from ..simulation.contract import Simulator, call, check_simulator, is_vectorized
from ..simulation.executors import open_pool
from ..simulation.fingerprint import fingerprint
from ..simulation.labels import Labels
from ..simulation.ledger import DONE, PENDING, Ledger, Request
from ..simulation.runner import SimulationError, job_of
from ..simulation.seeding import own_seeding
from ..simulation.settings import RunSettings
from ..storage import archive
from ..storage.checkpoint import Checkpoint
from .analysing import findings_of, requested_target
from .deciding import decision_of, with_aim
from .running import carry_out
from .table import table_of

Path = str | os.PathLike[str]
ON_ERROR = ("stop", "skip")


class Study:
    """Inputs, draws of their parameters, and the simulation runs made so far.

    Parameters
    ----------
    inputs : dict
        Each input by name.
    method : {"bayes", "bootstrap"}
        How the parameters are drawn.
    procedure : {"default", "published"}
        "published" follows the papers from the draws to the interval: plain resamples, the
        ellipsoid design, equal replications, raw sample variances and maximum-likelihood kriging.
        It does not choose the estimators of `Result.attribution` and `Result.value_of_data`: ask
        for the papers' with their ``estimator=``.
    draws : int, optional
        4,000 by default; 1,000 in the published procedure.
    rng : int, Generator or None
        Results depend on it alone, never on workers or interruptions.
    labels, units : dict, optional
        A display name and a unit for any input or output, such as ``labels={"wait": "Time in the
        queue"}, units={"wait": "minutes"}``. Summaries, plots and reports show them; arguments
        and DataFrames keep the names in the code. They are saved with the study, and may differ
        from those in its checkpoint.

    Attributes
    ----------
    inputs, method, procedure
    labels, units : dict
        Change them at any time; later analyses follow.
    seed : int
        Give it as ``rng`` to repeat the study.

    Examples
    --------
    >>> study = bq.Study({"repair": bq.Exponential([2.1, 0.4, 3.3, 1.2, 5.0, 0.9])}, rng=1)
    >>> study.run(lambda x, rng: x["repair"].sample(), runs=100)
    Study(['repair'], method='bayes', rng=1, 100 runs)
    """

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
        if draws is None:
            draws = self._procedure.draws
        self._draws = whole("draws", draws, MIN_DRAWS, MAX_DRAWS)
        self.inputs: Mapping[str, Input] = MappingProxyType(check_inputs(inputs, self._draws))
        self.method, self.procedure, self.seed = method, procedure, entropy_of(rng)
        given = Labels.checked(labels, units)
        self.labels, self.units = given.names, given.units
        self._seeded = rng is not None
        # After a checkpoint is taken up, the ledger can be ahead of the calls made so far.
        self._calls = 0

    def __repr__(self) -> str:
        done = self._visible.count(DONE) if "_ledger" in vars(self) else 0
        return f"Study({list(self.inputs)}, method={self.method!r}, rng={self.seed}, {done:,} runs)"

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

    @cached_property
    def _ledger(self) -> Ledger:
        return Ledger(Points(np.zeros((0, len(self._space.labels))), self._space.X[:0]))

    @cached_property
    def _schedule(self) -> Schedule:
        return Schedule(self._space, self.method, self._procedure, self.seed)

    @property
    def _visible(self) -> Ledger:
        return self._ledger.first_requests(self._calls)

    @property
    def outputs(self) -> list[str]:
        """The names of the outputs of the runs so far."""
        return list(self._ledger.outputs) if "_ledger" in vars(self) else []

    def diagnostics(self) -> pd.DataFrame:
        """A row an input: its sampler and, unless draws are exact, the checks of convergence."""
        return self._space.diagnostics()

    def runs(self) -> pd.DataFrame:
        """A row a run: its point, seed and parameters, ``status``, outputs, and any ``failure``."""
        return exchange.history(self._space, self._visible)

    def run(
        self,
        simulator: Simulator,
        runs: int | None = None,
        *,
        points: int | None = None,
        replications: int | None = None,
        simulation_share: float | None = None,
        deterministic: bool = False,
        output: str | None = None,
        quantile: float | None = None,
        per: str | None = None,
        goal: str | None = None,
        limits: Limits | None = None,
        workers: int | None = None,
        executor: Any = None,
        checkpoint: Path | None = None,
        on_error: str = "stop",
        progress: bool | None = None,
    ) -> Study:
        """Add simulation runs. After an interruption or an error, the same call continues.

        Parameters
        ----------
        simulator : callable
            ``simulator(x, rng)`` makes one replication; see also `vectorized` and `Command`.
        runs : int, optional
            The budget. It is spent in stages, later runs where they help the interval most.
            Without it, runs go on until simulation error is 10% of the variance, up to 10,000.
        points, replications : int, optional
            Fix the design instead: one stage, with equal replications at each point.
        simulation_share : float, optional
            Stop early, once simulation error is at most this share of the variance.
        deterministic : bool
            Say that the simulator has no noise, so that every run gets a new point. Otherwise
            the first 16 runs find that out.
        output : str, optional
            The output that steers the stages. The default is the first four, equally; an array
            counts once, and takes any places left with elements spread along it.
        quantile, per
            Steer for this target of `analyze`, in place of a mean.
        goal, limits : optional
            As for `decide`. They steer the stages, and the study remembers them, with ``output``.
        workers : int, optional
            Local processes.
        executor : concurrent.futures.Executor or dask.distributed.Client, optional
        checkpoint : path, optional
            Keep the study in this file as runs finish, and continue from it if it exists.
        on_error : {"stop", "skip"}
            Raise `SimulationError` at a failed run, or go on and warn. A run that returns NaN
            for one output then still counts for the others.
        progress : bool, optional
            By default a bar appears for long work in a terminal or notebook.
        """
        check_simulator(simulator)
        choose("on_error", on_error, ON_ERROR)
        settings = RunSettings.checked(
            self._procedure,
            runs,
            points=points,
            replications=replications,
            simulation_share=simulation_share,
            deterministic=deterministic,
            parameters=sum(len(one.parameters) for one in self.inputs.values()),
            output=output,
            quantile=quantile,
            per=per,
        )
        settings = with_aim(settings, self.inputs, self.outputs, output, goal, limits)
        store = None if checkpoint is None else self._open_checkpoint(checkpoint)
        with open_pool(workers, executor) as pool:
            index = self._begin(settings, fingerprint(simulator), own_seeding(simulator))
            try:
                carry_out(
                    self._stored(),
                    index,
                    self._schedule,
                    simulator,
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

    def _begin(self, settings: RunSettings, simulator: str = "", seeding: str = "") -> int:
        """The index of the request that this call makes or continues."""
        ledger = self._ledger
        ledger.require_output(settings.output, settings.per)
        request = Request(settings, len(ledger), simulator=simulator, seeding=seeding)
        first = self._calls == 0
        index = calls.begin(ledger, self._calls, request, self._schedule.check)
        self._calls = index + 1
        known = {str(note) for note in self._input_notes}
        changed = [n for n in calls.simulator_warnings(ledger, simulator) if str(n) not in known]
        self._input_notes += changed
        emit(self._input_notes if first else changed)
        return index

    def ask(
        self,
        runs: int | None = None,
        *,
        points: int | None = None,
        replications: int | None = None,
        output: str | None = None,
        goal: str | None = None,
        limits: Limits | None = None,
        deterministic: bool = False,
    ) -> pd.DataFrame:
        """Plan runs for a simulator outside Python; with no arguments, list those still open.

        The arguments are those of `run`.

        Returns
        -------
        DataFrame
            A row a run: ``run``, ``point``, ``seed``, and a column ``input.parameter`` for each
            parameter. Later calls use what `tell` has brought back to place their runs.
        """
        if runs is None and points is None and replications is None:
            rows = np.flatnonzero(self._visible.status == PENDING)
            return exchange.table(self._space, self._ledger, rows)
        settings = RunSettings.checked(
            self._procedure,
            runs,
            points=points,
            replications=replications,
            ask=True,
            deterministic=deterministic,
        )
        index = self._begin(with_aim(settings, self.inputs, self.outputs, output, goal, limits))
        ledger = self._ledger
        if not ledger.requests[index].stage_ends:
            self._schedule.extend(ledger)
        request = ledger.requests[index]
        request.finished = True
        return exchange.table(
            self._space, ledger, np.arange(request.first_run, request.stage_ends[-1])
        )

    def tell(self, done: pd.DataFrame, *, on_error: str = "stop") -> Study:
        """Take back outputs for rows of `ask`, in any order and in parts.

        Parameters
        ----------
        done : DataFrame
            The column ``run``, and a column for each output. Other columns of `ask` may stay,
            and are checked. If any row is refused, none is taken.
        on_error : {"stop", "skip"}
            Refuse rows with a missing output, or take the values that they have. A row with
            none is a failed run.
        """
        choose("on_error", on_error, ON_ERROR)
        exchange.enter(self._space, self._ledger, done, skip=on_error == "skip")
        return self

    def replay(self, simulator: Simulator, run: int) -> Any:
        """Make one run again in this process, with nothing caught or recorded, for a debugger.

        A vectorised simulator repeats the whole call that made the run.
        """
        if not len(self._ledger):
            raise InputError("The study has no runs to replay.")
        run = whole("run", run, 0, len(self._ledger) - 1)
        return call(simulator, job_of(self._ledger, self._space, run, is_vectorized(simulator)))

    def analyze(
        self,
        output: str | Target | None = None,
        *,
        quantile: float | None = None,
        per: str | None = None,
    ) -> Result:
        """Fit the metamodel and give the result for one output: its mean, a quantile or a ratio.

        Parameters
        ----------
        output : str, optional
            Its name, or that of an array's element, such as "queue[3]". By default the first
            output that is not an array.
        quantile : float, optional
            Such as 0.9: the value that one replication's output stays at or below so often.
        per : str, optional
            Another output. The result is the ratio of the two means, such as the total wait per
            customer served. With ``quantile``, it is the weight of each replication instead.

        Examples
        --------
        >>> def day(x, rng):
        ...     served = rng.poisson(4)
        ...     return {"worked": x["job"].sample(served).sum(), "served": served}
        >>> study = bq.Study({"job": bq.Known("exponential", rate=0.5)}, rng=1).run(day, 2000)
        >>> round(study.analyze("worked", per="served").estimate)
        2
        >>> study.analyze("served", quantile=0.7).interval()
        (5.0, 5.0)
        """
        self._require_no_decision()
        return Result(self, self._findings(requested_target(self._visible, output, quantile, per)))

    def table(
        self,
        outputs: str | Sequence[str] | None = None,
        *,
        level: float = 0.95,
        quantile: float | None = None,
        per: str | None = None,
    ) -> pd.DataFrame:
        """Every output's estimate and interval, as `analyze` gives them one by one.

        Like warnings are issued once, and kept in ``attrs["warnings"]``. An output that cannot be
        analysed has an empty row. Each interval holds by itself, not all of them at once.

        Parameters
        ----------
        outputs : str or list of str, optional
            Only these. The name of an array stands for all its elements.
        level : float
        quantile, per
            As for `analyze`, in every row.

        Returns
        -------
        DataFrame
            A row an output: ``estimate``, ``low``, ``high``, the ``mean`` over the draws, the
            ``simulation_share`` of the variance, the ``runs`` with a value, and the categories
            of its ``warnings``.

        Examples
        --------
        >>> def week(x, rng):
        ...     sold = x["demand"].sample(2)
        ...     return {"total": sold.sum(), "sold": sold}
        >>> study = bq.Study({"demand": bq.Poisson([4, 7, 5, 3, 6, 5])}, rng=1).run(week, 600)
        >>> study.table()["estimate"].round().to_dict()
        {'total': 10.0, 'sold[0]': 5.0, 'sold[1]': 5.0}
        """
        self._require_no_decision()
        stored = replace(self._stored(), ledger=self._visible)
        return table_of(stored, outputs, level, quantile, per)

    def _require_no_decision(self) -> None:
        if self._space.decisions:
            raise InputError(
                f"Input {self._space.decisions[0]!r} is a Decision, so use study.decide(). For an "
                "interval at one value of it, make a study with bq.Known(value) in its place."
            )

    def decide(
        self, output: str | None = None, *, goal: str | None = None, limits: Limits | None = None
    ) -> SimulatedDecision:
        """The values of the `Decision` inputs with the best mean output over all draws.

        What is left out is as last given to `run` or `ask` with a goal or limits.

        Parameters
        ----------
        output : str, optional
            An output, or a decision variable. The default is the first output without a limit.
        goal : {"min", "max"}, optional
            "min" by default.
        limits : str, list or dict, optional
            On the true means of outputs: ``"wait <= 5"`` must hold with probability 0.95, and
            ``{"wait <= 5": 0.9}`` with 0.9. ``[]`` lifts all limits.
        """
        study = replace(self._stored(), ledger=self._visible)
        return decision_of(study, stated(output, goal, limits))

    def _findings(self, output: str | Target | None) -> Findings:
        return findings_of(replace(self._stored(), ledger=self._visible), output)

    @property
    def _identity(self) -> tuple[str, str, int, int | None]:
        return self.method, self.procedure, self._draws, self.seed

    def _stored(self) -> archive.Stored:
        head = self.method, self._procedure, self.seed, self._space
        labels = Labels.checked(self.labels, self.units)
        return archive.Stored(*head, self._ledger, self._input_notes, labels=labels)

    def _adopt(self, stored: archive.Stored) -> None:
        self.seed, self._seeded = stored.seed, True
        vars(self).pop("_schedule", None)
        self._space = archive.with_inputs(stored.space, self.inputs)
        self._ledger, self._input_notes = stored.ledger, stored.warnings

    def _open_checkpoint(self, path: Path) -> Checkpoint:
        store = Checkpoint(path)
        own = self._ledger if self._calls else None
        identity = self._identity if self._seeded or self._calls else (*self._identity[:3], None)
        stored = store.read(self.inputs, identity, own)
        if stored is not None:
            self._adopt(stored)
            last = self._calls - 1
            if (
                own is not None
                and stored.ledger.requests[last].finished
                and not own.requests[last].finished
            ):
                self._calls = last  # The call that was to finish this request already has.
        return store

    def save(self, path: Path, *, overwrite: bool = False) -> None:
        """Write data, draws, design and every run to one file, atomically and with no pickle.

        It replaces an earlier save of this study. Any other file, or one with runs that this
        study lacks, is replaced only with ``overwrite=True``.
        """
        if not overwrite:
            Checkpoint(path).require_replaceable(self.inputs, self._identity, self._ledger)
        archive.write(path, self._stored())

    @classmethod
    def load(cls, path: Path, *, inputs: Mapping[str, Input] | None = None) -> Study:
        """Open a saved study or a checkpoint. No code in the file is ever run.

        Parameters
        ----------
        path : path
        inputs : dict, optional
            Inputs that hold the user's own code, by name. They are needed only to add runs.
        """
        stored = archive.read(path)
        if stored.scenarios is not None:
            raise FileError(f"{os.fspath(path)} compares scenarios: use bq.ScenarioStudy.load.")
        study = cls.__new__(cls)
        study.method, study.procedure = stored.method, stored.procedure.name
        study._procedure = stored.procedure
        study.inputs = MappingProxyType(archive.reattached(stored, inputs or {}, path))
        study._draws, study._calls = len(stored.space.X), len(stored.ledger.requests)
        study.labels, study.units = stored.labels.names, stored.labels.units
        study._adopt(stored)
        return study


def catch_up(study: Study, checkpoint: Path) -> None:
    """Take every run in a study's checkpoint, as if the calls that made them were past."""
    study._open_checkpoint(checkpoint)
    study._calls = len(study._ledger.requests)
