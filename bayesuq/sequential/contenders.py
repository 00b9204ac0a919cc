"""The stages of a comparison: one plan of runs, made mostly by the scenarios still in doubt."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from .._arrays import Array, whole
from ..analysis.propagation import Propagation
from ..analysis.scenarios.contest import Contest, TooFewRuns
from ..analysis.targets import Contributions, target_of
from ..design import allocation
from ..errors import InputError
from ..metamodel.threads import small_problem
from ..procedures import Procedure
from ..simulation.ledger import DONE, FAILED, PENDING, WITHDRAWN, Ledger
from ..simulation.outputs import first_output
from ..simulation.scenarios import Name, Scenarios
from ..simulation.settings import RunSettings
from .deterministic import is_deterministic
from .interim import coarse
from .schedule import Schedule
from .steering import stages_made

#: A scenario is in doubt while it has the first chance of beating the leader, or the second if
#: simulation error has this share of their difference, so that runs could still rule it out.
_IN_DOUBT, _IN_DOUBT_IF_NOISY, _NOISY = 0.01, 0.001, 0.3
#: The others still make this part of a stage's runs, so that a poor first fit can be put right.
_KEPT_UP = 0.2
#: The closest differences steer, with the leader's own output. Each costs a fit at every stage.
_STEERING_DIFFERENCES = 3
#: From so many runs a scenario, the rest of the budget is worth two stages instead of one.
_WORTH_A_LOOK = 80
#: The outer ranks are pulled in to these when the share of simulation error is judged.
_OUTER = (0.005, 0.995)


@dataclass(frozen=True, eq=False)
class _Doubts:
    """The scenarios that make every run, the leader first, and what steers them.

    ``share`` is the largest part that simulation error has in a difference that is in doubt.
    """

    contenders: list[Name]
    steering: list[Contributions]
    share: float


def scenario_settings(procedure: Procedure, count: int, runs: Any, **options: Any) -> RunSettings:
    """The user's arguments for so many scenarios. Only ``runs`` counts over all of them."""
    if runs is not None:
        runs = whole("runs", runs, 1, allocation.MAX_RUNS)
    if options["points"] is None and options["replications"] is None:
        return RunSettings.checked(procedure, runs, **options)
    try:
        each = RunSettings.checked(procedure, runs and runs // count, **options)
    except InputError as error:
        raise InputError(f"The runs are split among {count} scenarios. In each: {error}") from None
    return replace(each, runs=runs or count * each.runs)


class ScenarioSchedule:
    """Plans the stages of a comparison. A request's ``runs`` are calls over all scenarios."""

    def __init__(self, schedule: Schedule) -> None:
        self.schedule = schedule

    def check(self, scenarios: Scenarios, settings: RunSettings) -> None:
        """Refuse a new request that is too small to analyse, or passes a limit."""
        count, dimension = len(scenarios.ledgers), self.schedule.space.dimension
        needed = count * allocation.fewest_runs(dimension)
        if settings.runs < needed and not scenarios.count(DONE, PENDING):
            raise InputError(
                f"runs={settings.runs} is too few: it counts the calls of all {count} scenarios, "
                f"and with {dimension} parameters they need at least {needed}. Ten times that is "
                "usual. Raise runs, or fix minor inputs with bq.Known."
            )
        if settings.runs >= count:
            self.schedule.check(scenarios.plan, replace(settings, runs=settings.runs // count))

    def extend(self, scenarios: Scenarios) -> bool:
        """Add the next stage of the last request; False if it needs no more."""
        request = scenarios.plan.requests[-1]
        if not (left := _calls_left(scenarios)):
            return False
        doubts, wanted = self._doubts(scenarios), request.settings.simulation_share
        stages = stages_made(request, self.schedule.space.dimension)
        # One steered stage is always made: it tests the first fit where the intervals end.
        if wanted is not None and doubts.steering and stages != 1 and doubts.share <= wanted:
            return False
        others = len(scenarios.ledgers) - len(doubts.contenders)
        runs = allowed = int(left / (len(doubts.contenders) + _KEPT_UP * others))
        if stages == 1 and len(scenarios.ledgers) > 2 and runs >= _WORTH_A_LOOK:
            allowed = runs // 2
        start = len(scenarios.plan)
        if allowed and not self._add_stage(scenarios, doubts, allowed):
            return False
        if len(scenarios.plan) - start == runs:
            self._spend_the_rest(scenarios, doubts.contenders, start)
        return True

    def _add_stage(self, scenarios: Scenarios, doubts: _Doubts, runs: int) -> bool:
        """Let the schedule of a single study place up to so many runs."""
        start, existing = len(scenarios.plan), len(scenarios.plan.points)
        view = _as_one_study(scenarios, doubts.contenders, runs)
        exact = is_deterministic(*scenarios.ledgers.values())
        if not self.schedule.extend(view, doubts.steering, exact):
            return False
        counts = np.bincount(view.point[start:], minlength=len(view.points))
        kept_up = _some_calls(view, start)
        made = {name: kept_up for name in scenarios.ledgers if name not in doubts.contenders}
        scenarios.add_stage(view.points[existing:], counts, self.schedule.entropy, made)
        for ledger in scenarios.ledgers.values():
            ledger.requests[-1].notes = view.requests[-1].notes
        return True

    def _spend_the_rest(self, scenarios: Scenarios, contenders: list[Name], start: int) -> None:
        """The calls that whole numbers left over repeat some of the runs from ``start`` on."""
        plan = scenarios.plan
        points = plan.point[start if start < len(plan) else 0 :]
        each, odd = divmod(_calls_left(scenarios), len(contenders))
        for runs, makers in ((each, contenders), (1, contenders[:odd])):
            if runs and makers:
                chosen = points[np.arange(runs) * len(points) // runs]
                counts = np.bincount(chosen, minlength=len(plan.points))
                made = {n: np.zeros(runs, bool) for n in scenarios.ledgers if n not in makers}
                scenarios.add_stage(plan.points[:0], counts, self.schedule.entropy, made)

    def _doubts(self, scenarios: Scenarios) -> _Doubts:
        schedule, everyone = self.schedule, _Doubts(list(scenarios.ledgers), [], 1.0)
        fixed = scenarios.plan.requests[-1].settings.points is not None
        request = scenarios.plan.requests[-1]
        opening = not (request.first_run or stages_made(request, schedule.space.dimension))
        if (
            fixed
            or opening
            or not schedule.procedure.sequential_design
            or not scenarios.plan.outputs
        ):
            return everyone
        criterion, setting = (
            scenarios.criterion,
            (schedule.method, schedule.procedure, schedule.entropy),
        )
        output = criterion.output or first_output(scenarios.plan.outputs)
        target = target_of(output, criterion.quantile, criterion.per)
        try:
            with small_problem(len(scenarios.plan.points)):
                return _doubts(Contest(schedule.space, scenarios, target, *setting))
        except TooFewRuns:
            return everyone


def _doubts(contest: Contest) -> _Doubts:
    leader, rivals = contest.leader, contest.rivals
    scores = {name: _score(one.propagation, contest.sign) for name, one in rivals.items()}
    closest = sorted(rivals, key=scores.__getitem__)
    shares = {name: _simulation_share(one.propagation) for name, one in rivals.items()}
    doubtful = [
        name
        for name in closest
        if special.ndtr(-scores[name])
        >= (_IN_DOUBT_IF_NOISY if shares[name] > _NOISY else _IN_DOUBT)
    ]
    # With none in doubt, runs still sharpen the difference that the choice rests on.
    running = doubtful or closest[:1]
    steering = [contest.contributions(name, leader) for name in running]
    steering = [one for one in steering if np.ptp(one.values) > 0][:_STEERING_DIFFERENCES]
    return _Doubts(
        [
            name
            for first in (leader, *running)
            for name in contest.names
            if contest.twin[name] == first
        ],
        [*steering, contest.contributions(leader)],
        max((shares[name] for name in doubtful), default=0.0),
    )


def _score(difference: Propagation, sign: int) -> float:
    """How surely a rival is worse than the leader, as a normal score."""
    sd = np.sqrt(difference.unexplained + difference.error) * difference.surface.link.slope(
        difference.latent
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        scores = np.nan_to_num(sign * difference.mean / sd)
    # Logarithms keep the order among rivals that are all far behind.
    chance = special.logsumexp(special.log_ndtr(-np.clip(scores, -1e6, 1e6))) - np.log(len(sd))
    return float(coarse(-special.ndtri_exp(min(chance, 0.0))))


def _simulation_share(difference: Propagation) -> float:
    squared = np.median(difference.surface.link.slope(difference.latent)) ** 2
    simulation = float(np.mean(difference.error) * squared)
    inputs = np.clip(difference.mean, *np.quantile(difference.mean, _OUTER)).var()
    total = simulation + inputs + difference.unexplained * squared
    return float(coarse(np.divide(simulation, total or 1.0)))


def _calls_left(scenarios: Scenarios) -> int:
    request = scenarios.plan.requests[-1]
    return request.settings.runs - scenarios.count(PENDING, DONE, FAILED, start=request.first_run)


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
