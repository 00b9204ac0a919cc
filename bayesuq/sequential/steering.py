"""The size of the next stage of runs, chosen from the finished ones.

A stage depends on the seed and on earlier outputs alone, so workers and interruptions cannot
change it.
"""

from __future__ import annotations

import numpy as np

from .._arrays import stream
from ..analysis.propagation import can_fit
from ..analysis.targets import Contributions, Mean, target_of
from ..design import allocation
from ..design.points import spread_points
from ..design.space import Space
from ..metamodel.threads import small_problem
from ..simulation.ledger import Finished, Ledger
from ..simulation.outputs import first_output, representatives
from ..simulation.settings import RunSettings
from .interim import InterimFit
from .placing import Stage, place_runs

#: Below this share of simulation error, going outside the draws has nothing to gain.
NOISY = 0.05
#: Each steering output costs a fit at every stage.
MAX_STEERING_OUTPUTS = 4
#: Steering may add points up to this multiple of the usual number. Where the gaps between points
#: are the error it may reach the first of these counts, and it passes the second only if it must.
_MOST_GROWTH_OF_POINTS, _SPARSE_POINTS, _MANY_POINTS = 3, 270, 500
#: The stages that look at the surface again, while its noise, or its gaps, leave it unsure.
_LOOKS_WHEN_NOISY, _LOOKS_WHEN_SPARSE = 1, 2
#: The first stage takes one in so many of the runs, or all rather than more than this part.
_PILOT, _LARGEST_PILOT = 3, 0.7
#: Towards a wanted share, the first stage has at most so many runs a point, and the study stops a
#: little below the share, since the last fit will differ from the steering one.
_PILOT_REPLICATIONS, _MARGIN = 8, 0.9
#: Simulation variance falls as 1 / runs, which says how many more reach a wanted share. A stage
#: takes this part of them, since steering beats that rate, within these parts of the runs so far.
_CAUTION, _LEAST_GROWTH, _MOST_GROWTH = 0.7, 0.3, 1.5
#: Fewer runs than this are not worth a fit of their own.
_SMALLEST_STAGE = 20


def next_stage(
    space: Space, ledger: Ledger, entropy: int, steering: list[Contributions] | None = None
) -> Stage | None:
    """The default design's next stage for the ledger's last request; None when it is met."""
    request, d = ledger.requests[-1], space.dimension
    settings = request.settings
    left = settings.runs - request.planned
    if left == 0:
        return None
    rng = stream(entropy, "design", len(ledger))
    existing = len(ledger.points)
    if d == 0 and existing:
        return Stage(ledger.points[:0], np.array([left]))
    wanted = allocation.point_count(len(ledger) + left, d)
    if steering is None:
        steering = _steering_targets(settings, ledger.finished(), d)
    if not steering:
        runs, count = (left, wanted) if request.stage_ends else _pilot(settings, left, d)
        count = min(count, runs // 2, allocation.MAX_POINTS - existing)
        if count == 0:
            return Stage(ledger.points[:0], allocation.even_split(runs, existing))
        return Stage.even(spread_points(space, count, rng), runs, existing)

    with small_problem(existing):
        fits = [InterimFit(space, one) for one in steering]
        share, target = max(fit.share for fit in fits), settings.simulation_share
        varied = any(fit.surface.runs.lowest < fit.surface.runs.highest for fit in fits)
        if target is not None and varied and share <= _MARGIN * target:
            return None
        final_share = share * len(ledger) / (len(ledger) + left)
        sparse = any(fit.sparse for fit in fits)
        looks = 0
        if sparse:
            looks = _LOOKS_WHEN_SPARSE
        elif final_share > 2 * NOISY:
            looks = _LOOKS_WHEN_NOISY
        runs = _stage_runs(settings, left, len(ledger), share, len(request.stage_ends) <= looks)
        room = _MOST_GROWTH_OF_POINTS * wanted
        if sparse:  # Replications cannot help: the gaps between points are the error.
            room, new = max(room, _SPARSE_POINTS), max(existing, wanted - existing)
        elif target is not None:
            new = wanted // 2
        else:
            more = max(wanted - existing, 0 if request.stage_ends else wanted // 2)
            new = -(-more * runs // left)
        room = min(room, max(_MANY_POINTS, wanted + d), allocation.MAX_POINTS)
        new = max(0, min(new, runs // 2, room - existing))
        stretch = final_share > NOISY and not sparse
        return place_runs(space, ledger, fits, runs, new, stretch, rng)


def _pilot(settings: RunSettings, runs: int, dimension: int) -> tuple[int, int]:
    """Runs and points of a first stage: a third of the budget, if that is enough to learn from."""
    points = allocation.point_count(runs, dimension)
    first_points = max((points + 1) // 2, dimension + 5)
    first_runs = max(runs // _PILOT, 2 * first_points)
    if settings.simulation_share is not None:
        first_runs = min(first_runs, _PILOT_REPLICATIONS * first_points)
    if settings.ask or first_points >= points - 2 or first_runs > _LARGEST_PILOT * runs:
        return runs, points
    return first_runs, first_points


def _stage_runs(settings: RunSettings, left: int, done: int, share: float, unsure: bool) -> int:
    if settings.ask:
        return left
    if (target := settings.simulation_share) is not None:
        needed = _CAUTION * (share / target - 1) if share else _MOST_GROWTH
        runs = int(done * np.clip(needed, _LEAST_GROWTH, _MOST_GROWTH))
    else:  # While the surface is unsure, a second look at it repays its cost.
        runs = left // 2 if unsure else left
    return left if min(runs, left - runs) < _SMALLEST_STAGE else runs


def _steering_targets(settings: RunSettings, runs: Finished, dimension: int) -> list[Contributions]:
    """The outputs that steer, among those with enough values for a metamodel."""
    if runs.outputs and (settings.quantile, settings.per) != (None, None):
        name = settings.output or first_output(runs.outputs)
        targets = [target_of(name, settings.quantile, settings.per)]
    else:
        targets = [Mean(name) for name in runs.outputs if settings.output in (None, name)]
    each = (Contributions.of(target, runs) for target in targets)
    enough = {one.target.output: one for one in each if can_fit(one.runs, dimension)}
    varying = [name for name, one in enough.items() if np.ptp(one.values) > 0]
    return [enough[name] for name in representatives(varying or enough, MAX_STEERING_OUTPUTS)]
