"""The stages of a comparison: one plan of runs, made mostly by the scenarios still in doubt."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import Array, whole
from ..analysis.scenarios.contest import Contest, TooFewRuns
from ..analysis.targets import target_of
from ..design import allocation
from ..design.points import points_near
from ..design.space import Points
from ..errors import InputError
from ..metamodel.threads import small_problem
from ..procedures import Procedure
from ..simulation.ledger import DONE, FAILED, PENDING, WITHDRAWN, Ledger
from ..simulation.outputs import first_output
from ..simulation.scenarios import Name, Scenarios
from ..simulation.settings import RunSettings
from .deterministic import is_deterministic
from .doubts import Doubts, doubts_in
from .schedule import Schedule
from .steering import stages_made

#: A scenario that is out of doubt still makes this part of a stage's runs, so that a poor first
#: fit can be put right.
_KEPT_UP = 0.2
#: From so many runs a scenario, the rest of the budget is worth two stages instead of one.
_WORTH_A_LOOK = 80
#: Each of `Doubts.checks` gets so many runs, and together they take at most this part of the calls.
_RUNS_PER_CHECK, _MOST_CHECKING = 2, 0.2
#: Without a budget, each scenario adds this part of a single study's cap.
_CAP_EACH = 0.5


def scenario_settings(
    procedure: Procedure, count: int, runs: int | None, **options: Any
) -> RunSettings:
    """The user's arguments for so many scenarios. Only ``runs`` counts over all of them."""
    if runs is not None:
        runs = whole("runs", runs, 1, allocation.MAX_RUNS)
    if options["points"] is None and options["replications"] is None:
        settings = RunSettings.checked(procedure, runs, **options)
        return replace(settings, runs=runs or int(_CAP_EACH * count * settings.runs))
    try:
        each = RunSettings.checked(procedure, runs and runs // count, **options)
    except InputError as error:
        raise InputError(f"The runs are split among {count} scenarios. In each: {error}") from None
    return replace(each, runs=runs or count * each.runs)


class ScenarioSchedule:
    """Plans the stages of a comparison. A request's ``runs`` are calls over all scenarios.

    On the way to a wanted share, ``expected`` is the number that the last request will come to.
    """

    def __init__(self, schedule: Schedule) -> None:
        self.schedule, self.space = schedule, schedule.space
        self.expected: int | None = None

    def check(self, scenarios: Scenarios, settings: RunSettings) -> None:
        """Refuse a new request that is too small to analyse, or passes a limit."""
        count, dimension = len(scenarios.ledgers), self.space.dimension
        needed = count * allocation.fewest_runs(dimension)
        if settings.runs < needed and not scenarios.count(DONE, PENDING):
            raise InputError(
                f"runs={settings.runs} is too few: it counts the calls of all {count} scenarios, "
                f"and with {dimension} parameters they need at least {needed}. Ten times that is "
                "usual. Raise runs, or fix minor inputs with bq.Known, which leaves out their "
                "uncertainty."
            )
        if settings.runs >= count:
            self.schedule.check(scenarios.plan, replace(settings, runs=settings.runs // count))

    def extend(self, scenarios: Scenarios) -> bool:
        """Add the next stage of the last request; False if it needs no more."""
        request, start = scenarios.plan.requests[-1], len(scenarios.plan)
        if not (left := _calls_left(scenarios)):
            return False
        stages = stages_made(request, self.space.dimension)
        wanted = request.settings.simulation_share
        doubts = self._doubts(scenarios, stages)
        settled = wanted is not None and bool(doubts.steering) and doubts.share <= wanted
        # One steered stage is always made: it tests the first fit where the intervals end.
        if settled and (request.first_run or stages > 1):
            return False
        doubts = _affordable(doubts, left)
        weight = len(doubts.contenders) * (1 - _KEPT_UP) + _KEPT_UP * len(scenarios.ledgers)
        runs = allowed = int(round((left - _checking_calls(doubts)) / weight, 6))
        if settled or (wanted is not None and start and not self.space.dimension):
            allowed = min(runs, start)
        elif (
            wanted is None and stages == 1 and len(scenarios.ledgers) > 2 and runs >= _WORTH_A_LOOK
        ):
            allowed = runs // 2
        placed = self._add_stage(scenarios, doubts, allowed) if allowed else 0
        if placed == runs:
            self._spend_the_rest(scenarios, doubts.contenders, start)
        self.expected = None
        if placed and self.schedule.expected is not None:
            later = 0 if settled else self.schedule.expected - request.planned - placed
            self.expected = request.settings.runs - max(
                _calls_left(scenarios) - int(later * weight), 0
            )
        return len(scenarios.plan) > start

    def _add_stage(self, scenarios: Scenarios, doubts: Doubts, runs: int) -> int:
        """Let the schedule of a single study place up to so many runs, and say how many it did."""
        start, existing = len(scenarios.plan), len(scenarios.plan.points)
        single = _as_one_study(scenarios, doubts.contenders, runs)
        deterministic = is_deterministic(*scenarios.ledgers.values())
        if not self.schedule.extend(single, doubts.steering, deterministic):
            return 0
        new = single.points[existing:]
        counts = np.bincount(single.point[start:], minlength=len(single.points))
        kept_up = _some_calls(single, start)
        made = {name: kept_up | (name in doubts.contenders) for name in scenarios.ledgers}
        for X, names in doubts.checks:
            if len(X) and len(counts) + len(X) <= allocation.MAX_POINTS:
                new = Points.join([new, points_near(self.space, X)])
                counts = np.append(counts, np.full(len(X), _RUNS_PER_CHECK))
                extra = np.ones(len(X) * _RUNS_PER_CHECK, bool)
                made = {name: np.append(own, extra & (name in names)) for name, own in made.items()}
        scenarios.add_stage(new, counts, self.schedule.entropy, made)
        for ledger in scenarios.ledgers.values():
            ledger.requests[-1].notes = single.requests[-1].notes
        return len(kept_up)

    def _spend_the_rest(self, scenarios: Scenarios, contenders: list[Name], start: int) -> None:
        """The calls that whole numbers left over repeat some of the runs from ``start`` on."""
        plan = scenarios.plan
        points = plan.point[start if start < len(plan) else 0 :]
        each, odd = divmod(_calls_left(scenarios), len(contenders))
        for runs, makers in ((each, contenders), (1, contenders[:odd])):
            if runs and makers:
                chosen = points[np.arange(runs) * len(points) // runs]
                counts = np.bincount(chosen, minlength=len(plan.points))
                made = {name: np.full(runs, name in makers) for name in scenarios.ledgers}
                scenarios.add_stage(plan.points[:0], counts, self.schedule.entropy, made)

    def _doubts(self, scenarios: Scenarios, stages: int) -> Doubts:
        """All scenarios stay in doubt during the first stage, and in a design that has but one."""
        schedule, plan, criterion = self.schedule, scenarios.plan, scenarios.criterion
        request, everyone = plan.requests[-1], Doubts(list(scenarios.ledgers))
        fixed = request.settings.points is not None or not schedule.procedure.sequential_design
        if fixed or not (request.first_run or stages) or not plan.outputs:
            return everyone
        output = criterion.output or first_output(plan.outputs)
        target = target_of(output, criterion.quantile, criterion.per)
        setting = schedule.method, schedule.procedure, schedule.entropy
        try:
            with small_problem(len(plan.points)):
                return doubts_in(
                    Contest(self.space, scenarios, target, *setting),
                    first_look=stages == (0 if request.first_run else 1),
                    to_a_share=request.settings.simulation_share is not None,
                    deterministic=is_deterministic(*scenarios.ledgers.values()),
                )
        except TooFewRuns:
            return everyone


def _calls_left(scenarios: Scenarios) -> int:
    request = scenarios.plan.requests[-1]
    return request.settings.runs - scenarios.count(PENDING, DONE, FAILED, start=request.first_run)


def _checking_calls(doubts: Doubts) -> int:
    return _RUNS_PER_CHECK * sum(len(X) * len(names) for X, names in doubts.checks)


def _affordable(doubts: Doubts, left: int) -> Doubts:
    """The same, with only the first checks if all would take too much of the budget."""
    while _checking_calls(doubts) > _MOST_CHECKING * left:
        doubts = replace(doubts, checks=doubts.checks[:-1])
    return doubts


def _as_one_study(scenarios: Scenarios, contenders: list[Name], runs: int) -> Ledger:
    """A copy of the leader's ledger, whose last request has so many runs to go.

    It keeps only the runs that all contenders made, so that a skipped run is not taken to fail.
    """
    ledger = scenarios.ledgers[contenders[0]]
    skipped = np.any([scenarios.ledgers[name].status == WITHDRAWN for name in contenders], axis=0)
    request = ledger.requests[-1]
    settings = replace(request.settings, runs=request.planned + runs)
    return replace(
        ledger,
        status=np.where(skipped, WITHDRAWN, ledger.status).astype(ledger.status.dtype),
        requests=[*ledger.requests[:-1], replace(request, settings=settings)],
    )


def _some_calls(ledger: Ledger, start: int) -> Array:
    """`_KEPT_UP` of the runs from ``start`` on, at most, spread over the stage.

    A vectorised simulator repeats its random numbers only in a call of the same size, so the runs
    at a point are taken or left together.
    """
    chosen, taken = np.zeros(len(ledger) - start, bool), 0
    for group in ledger.groups(start):
        if taken + len(group) <= _KEPT_UP * (group.stop - start):
            chosen[group.start - start : group.stop - start] = True
            taken += len(group)
    return chosen
