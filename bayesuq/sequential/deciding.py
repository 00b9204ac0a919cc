"""The stages of a study with decision variables.

The first covers all options. Later runs go where they best tell the leader from its rivals, and
the options that meet a limit from those that miss it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._arrays import Array, stream
from ..analysis.choices import doubt, search
from ..analysis.choices.problem import Problem
from ..analysis.choices.responses import Linear, Response, target_named
from ..analysis.propagation import can_fit
from ..analysis.targets import Contributions
from ..design import allocation
from ..design.options import Options
from ..design.points import points_near, spread_points
from ..design.space import Points, Space
from ..metamodel.surface import Surface
from ..metamodel.threads import small_problem
from ..simulation.aim import Aim, Limit
from ..simulation.ledger import DONE, FAILED, Ledger
from .deterministic import is_deterministic
from .interim import InterimFit, coarse, unit_free
from .placing import Stage, success_chances
from .steering import more_needed

#: The first stage takes one in so many of the runs. Towards a wanted share of simulation error it
#: has at most so many runs a point, and each later stage doubles the runs.
_PILOT, _PILOT_REPLICATIONS = 4, 8
#: The stages after the first: for one decision variable, and for several.
_STAGES_FOR_ONE, _STAGES_FOR_SEVERAL = 2, 3
#: Fewer runs than this are not worth a fit of their own.
_SMALLEST_STAGE = 20
#: These parts of the usual number of points are placed by the first stage and by all later ones.
#: A study has at most the third, since a fit costs their cube.
_FIRST_POINTS, _LATER_POINTS, _MOST_POINTS = 0.6, 1.0, 3.5
#: This part of a stage goes evenly to the leader and its rivals, whatever the metamodel expects to
#: learn there: it cannot foresee its own misfit.
_DIRECT = 0.3
#: Fresh candidates for each new point, and the fewest. One in so many lies anywhere, and as many
#: within this part of the ranges from an option in doubt.
_CANDIDATES_EACH, _FEWEST_CANDIDATES, _ELSEWHERE, _NEARBY = 4, 120, 4, 0.15
#: Runs are given out in at least so many batches.
_FEWEST_BATCHES = 20
#: The weight of the leader's own variance, beside a total of 1 for differences that are in doubt.
_OWN_WEIGHT = 0.25
#: A limit steers the runs if its doubt, which is 1 for one option at even odds, reaches this.
_IN_PLAY = 0.02
#: The draws at which the metamodels are looked at.
_PROBES = 1000


def aim_of(space: Space, ledger: Ledger, *later: dict[str, object]) -> Aim:
    """The aim that the study's calls have stated, and then any ``later`` statements."""
    statements = [request.settings.aim for request in ledger.requests]
    return Aim.of([*statements, *later], list(ledger.outputs), space.decisions)


def options_of(space: Space, ledger: Ledger) -> Options:
    """The options, less those at which the simulator has only failed."""
    options, size = Options(space), len(ledger.points)
    made = np.bincount(ledger.point, np.isin(ledger.status, (DONE, FAILED)), size)
    done = np.bincount(ledger.point, ledger.status == DONE, size)
    options.exclude_failures(ledger.points[made > 0], done[made > 0] > 0)
    return options


def next_decision_stage(space: Space, ledger: Ledger, entropy: int) -> Stage | None:
    """The next stage for the ledger's last request; None when it is met."""
    request, existing = ledger.requests[-1], len(ledger.points)
    settings, options = request.settings, options_of(space, ledger)
    if (left := settings.runs - request.planned) == 0:
        return None
    rng = stream(entropy, "design", len(ledger))
    # A decision variable spans its whole range, not a few standard errors, so it counts twice.
    usual = allocation.point_count(len(ledger) + left, space.dimension + len(options.names))
    with small_problem(existing):
        problem, fits = _interim_problem(options, ledger)
        if problem is None:
            return _covering_stage(options, ledger, left, usual, rng)
        scorer, scores = search.survey(problem)
        contest = doubt.Contest(scorer, doubt.shortlist(scorer, scores, scores.values[scores.best]))
        stages = _STAGES_FOR_ONE if len(options.names) == 1 else _STAGES_FOR_SEVERAL
        if (runs := _stage_runs(contest, ledger, stages)) == 0:
            return None
        most = allocation.MAX_POINTS if is_deterministic(ledger) else int(_MOST_POINTS * usual)
        room = min(most, allocation.MAX_POINTS) - existing
        new = int(_LATER_POINTS * usual * (1 if settings.ask else 1 / stages))
        stage = _steered_stage(contest, ledger, fits, runs, max(min(new, runs // 2, room), 0), rng)
        if (wanted := settings.simulation_share) is None:
            return stage
        needed = int(len(ledger) * more_needed(_simulation_share(contest), wanted))
        return replace(stage, expected=request.planned + min(left, max(runs, needed)))


def _stage_runs(contest: doubt.Contest, ledger: Ledger, stages: int) -> int:
    """The runs of the next of so many steered stages; none once a wanted share is reached."""
    request = ledger.requests[-1]
    left, wanted = request.settings.runs - request.planned, request.settings.simulation_share
    steered = len(request.stage_ends)
    if request.first_run == 0:
        steered -= 1  # A study's first stage only covers the options.
    if wanted is None:
        runs = left // max(stages - steered, 1)
    elif (steered or request.first_run) and _simulation_share(contest) <= wanted:
        return 0  # But never before some runs have gone to the leader.
    else:
        runs = len(ledger)
    return left if request.settings.ask or min(runs, left - runs) < _SMALLEST_STAGE else runs


def _covering_stage(
    options: Options, ledger: Ledger, left: int, usual: int, rng: np.random.Generator
) -> Stage:
    """Equal runs over all options and draws: a part of the budget if steering can follow."""
    request, existing, space = ledger.requests[-1], len(ledger.points), options.space
    count = max(int(_FIRST_POINTS * usual), space.dimension + 5)
    runs = max(left // _PILOT, 3 * count)
    if request.settings.simulation_share is not None:
        runs = min(runs, _PILOT_REPLICATIONS * count)
    if request.settings.ask or request.stage_ends or left - runs < _SMALLEST_STAGE:
        runs, count = left, usual
    count = min(count, runs // 2, allocation.MAX_POINTS - existing)
    if count == 0:
        return Stage(ledger.points[:0], allocation.even_split(runs, existing))
    points = options.put(options.spread(count, rng), spread_points(space, count, rng))
    return Stage.even(points, runs, existing)


def _interim_problem(options: Options, ledger: Ledger) -> tuple[Problem | None, list[InterimFit]]:
    """The problem with each output free of its units; None if there is nothing to steer by."""
    space, finished = options.space, ledger.finished()
    if not len(finished):
        return None, []
    output = ledger.requests[-1].settings.output
    aim = aim_of(space, ledger, {} if output is None else {"output": output})
    surfaces: dict[str, Surface | Linear] = {}
    fits = []
    for name in aim.names:
        if linear := Linear.find(options, finished, name):
            surfaces[name] = linear
            continue
        contributions = Contributions.of(target_named(name, finished), finished)
        if not can_fit(contributions.runs, space.dimension):
            return None, []
        fits.append(InterimFit(space, contributions))
        surfaces[name] = fits[-1].surface
        limits = [
            _unit_free(one, contributions) if one.output == name else one for one in aim.limits
        ]
        aim = replace(aim, limits=tuple(limits))
    if not fits:
        return None, []
    return Problem.of(options, aim, surfaces, coarse(space.X[:_PROBES])), fits


def _unit_free(limit: Limit, contributions: Contributions) -> Limit:
    """A limit on the scale of the `InterimFit` of these contributions."""
    return replace(limit, bound=float(unit_free(np.array(limit.bound), contributions.values)))


def _limit_weights(contest: doubt.Contest) -> Array:
    """How much it matters whether each option meets each limit: 1 at even odds, for a rival."""
    met = contest.p_met
    rival = (contest.gains >= 0).mean(axis=0) if met[0].all() else np.ones(len(met))
    return 4 * met * (1 - met) * rival[:, None]


def _simulation_share(contest: doubt.Contest) -> float:
    """The largest part that the runs have in the variance of an output at the leader."""
    problem, scorer, leader = contest.problem, contest.scorer, contest.values[:1]
    lost = contest.cost_covariance(problem.X[:0])[0, 0] + np.mean(contest.regrets**2)
    pairs = [(lost, problem.objective.output(leader, scorer.draws).var())]
    if problem.objective.exact:
        pairs = []
    in_play = _limit_weights(contest).sum(axis=0) >= _IN_PLAY
    for (_, excess, sd), matters in zip(scorer.limits(leader), in_play, strict=True):
        if matters:
            pairs.append((sd[0] ** 2, excess.var()))
    return max((error / ((error + inputs) or 1.0) for error, inputs in pairs), default=0.0)


def _steered_stage(
    contest: doubt.Contest,
    ledger: Ledger,
    fits: list[InterimFit],
    runs: int,
    new: int,
    rng: np.random.Generator,
) -> Stage:
    """Give out ``runs``, at the old points and at up to ``new`` others."""
    options, existing = contest.problem.options, len(ledger.points)
    direct = int(_DIRECT * new)
    direct_runs = int(_DIRECT * runs) if direct else 0
    count = max(_CANDIDATES_EACH * new, _FEWEST_CANDIDATES)
    fresh, values = _parameters(contest, count, rng), _likely_options(contest, count, rng)
    values[::_ELSEWHERE] = options.spread(len(values[::_ELSEWHERE]), rng)
    values[1::_ELSEWHERE] = options.around(values[1::_ELSEWHERE], _NEARBY, rng)
    fresh = options.put(values, fresh)
    candidates = coarse(np.vstack([ledger.points.X, fresh.X]))
    batches = max(1, min(max(new, _FEWEST_BATCHES), (runs - direct_runs) // 2))
    counts = allocation.choose_batches(
        _uncertainties(contest, candidates),
        allocation.even_split(runs - direct_runs, batches),
        existing,
        new - direct,
        success_chances(ledger, fits, candidates),
    )
    chosen = np.flatnonzero(counts[existing:])
    stage = Stage(fresh[chosen], np.append(counts[:existing], counts[existing:][chosen]))
    if not direct:
        return stage
    points = options.put(_likely_options(contest, direct, rng), _parameters(contest, direct, rng))
    counts = np.append(stage.counts, allocation.even_split(direct_runs, direct))
    return Stage(Points.join([stage.points, points]), counts)


def _likely_options(contest: doubt.Contest, count: int, rng: np.random.Generator) -> Array:
    """Options of the shortlist, each as often as it is in doubt, and the leader as its rivals."""
    weights = np.sqrt(contest.p_better + _limit_weights(contest).sum(axis=1) / 2)
    weights[0] = max(weights.max(), weights.sum() / 3) or 1.0
    levels = (np.arange(count) + 0.5) / count
    return rng.permutation(
        contest.values[np.searchsorted(weights.cumsum() / weights.sum(), levels)]
    )


def _parameters(contest: doubt.Contest, count: int, rng: np.random.Generator) -> Points:
    """Points that cover the draws. If limits are in play, half are draws that decide those."""
    space = contest.problem.options.space
    in_play = np.flatnonzero(_limit_weights(contest).sum(axis=0) >= _IN_PLAY)
    if not len(in_play) or count < 2:
        return spread_points(space, count, rng)
    critical = rng.choice(np.vstack([contest.scorer.critical[j] for j in in_play]), count // 2)
    points = [spread_points(space, count - count // 2, rng), points_near(space, critical)]
    return Points.join(points)[rng.permutation(count)]


def _uncertainties(contest: doubt.Contest, candidates: Array) -> list[allocation.Uncertainty]:
    """What runs at the candidates could tell about the costs, and about each limit in play."""
    problem, identity, found = contest.problem, np.eye(len(contest.values)), []
    if not problem.objective.exact:
        doubts = contest.p_better / max(contest.p_better.sum(), _OWN_WEIGHT)
        contrasts = np.sqrt(doubts)[:, None] * (identity - identity[0])
        contrasts[0, 0] = _OWN_WEIGHT**0.5
        covariance = contest.cost_covariance(candidates)
        found.append(_uncertainty(problem.objective, covariance, contrasts, candidates))
    for j, weights in enumerate(_limit_weights(contest).T):
        response = problem.requirements[j].response
        if not response.exact and (weights.sum() >= _IN_PLAY or problem.objective.exact):
            contrasts = identity * np.sqrt(weights + _IN_PLAY * identity[0])
            covariance = contest.margin_covariance(j, candidates)
            found.append(_uncertainty(response, covariance, contrasts, candidates))
    return found


def _uncertainty(
    response: Response, covariance: Array, contrasts: Array, candidates: Array
) -> allocation.Uncertainty:
    surface, size = response.surface, len(contrasts)
    assert isinstance(surface, Surface)
    covariance[:size] = contrasts @ covariance[:size]
    covariance[:, :size] = covariance[:, :size] @ contrasts.T
    own = np.arange(size, len(covariance))
    covariance[own, own] += surface.kriging.nugget
    # The allocation takes targets and candidates to be of like size.
    unit = np.sqrt(covariance.diagonal()[own].mean() / (covariance.diagonal()[:size].sum() or 1.0))
    covariance[:size] *= unit
    covariance[:, :size] *= unit
    noise = surface.run_variance(candidates, surface.mean(candidates))
    return allocation.Uncertainty(covariance, noise)
