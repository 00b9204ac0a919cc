"""A study: inputs, their draws, and the simulation runs made so far."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._arrays import whole
from ..analysis.targets import Target
from ..decisions.simulated import SimulatedDecision
from ..errors import FileError, InputError, choose
from ..inputs.base import Input
from ..result import Result
from ..sequential.schedule import Schedule
from ..simulation import calls, exchange
from ..simulation.aim import Limits, stated
from ..simulation.contract import Simulator, call, check_simulator, is_vectorized
from ..simulation.executors import open_pool
from ..simulation.fingerprint import fingerprint
from ..simulation.ledger import DONE, PENDING, Ledger, Request
from ..simulation.runner import job_of
from ..simulation.seeding import own_seeding
from ..simulation.settings import RunSettings
from ..storage import archive
from .analysing import findings_of, requested_target
from .base import ON_ERROR, BaseStudy, Path
from .deciding import decision_of, with_aim
from .running import carry_out
from .table import table_of


class Study(BaseStudy):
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

    def __repr__(self) -> str:
        done = self._visible.count(DONE) if "_ledger" in vars(self) else 0
        return f"Study({list(self.inputs)}, method={self.method!r}, rng={self.seed}, {done:,} runs)"

    @cached_property
    def _ledger(self) -> Ledger:
        return self._empty_ledger()

    @property
    def _held(self) -> Ledger:
        return self._ledger

    @property
    def _plan(self) -> Ledger:
        return self._ledger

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
            parameters=self._parameters,
            output=output,
            quantile=quantile,
            per=per,
        )
        settings = with_aim(settings, self.inputs, self.outputs, output, goal, limits)
        store = None if checkpoint is None else self._open_checkpoint(checkpoint)
        with open_pool(workers, executor) as pool:
            index = self._begin(settings, fingerprint(simulator), own_seeding(simulator))
            with self._handing_over_runs():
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
        return self

    def _begin(self, settings: RunSettings, simulator: str = "", seeding: str = "") -> int:
        """The index of the request that this call makes or continues."""
        ledger = self._ledger
        ledger.require_output(settings.output, settings.per)
        request = Request(settings, len(ledger), simulator=simulator, seeding=seeding)
        index = calls.begin(ledger, self._calls, request, self._schedule.check)
        self._count_call(index, simulator)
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
        target = requested_target(self._visible, output, quantile, per)
        return Result(self, findings_of(self._so_far(), target))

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
        return table_of(self._so_far(), outputs, level, quantile, per)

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
        return decision_of(self._so_far(), stated(output, goal, limits))

    def _so_far(self) -> archive.Stored:
        """The study without any runs that a checkpoint has for calls still to come."""
        return replace(self._stored(), ledger=self._visible)

    def _stored(self) -> archive.Stored:
        return self._with_runs(self._ledger)

    def _adopt_runs(self, stored: archive.Stored) -> None:
        self._ledger = stored.ledger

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
        study._restore(stored, inputs, path)
        return study
