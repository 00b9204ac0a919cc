"""The stages of a study with a decision: later runs go to the values that could be best."""

from __future__ import annotations

import numpy as np

from .._arrays import Array, stream
from ..analysis.propagation import can_fit
from ..analysis.targets import Contributions, Mean
from ..design import allocation
from ..design.points import spread_points
from ..design.space import Space
from ..metamodel.surface import Surface
from ..simulation.ledger import Ledger
from .interim import InterimFit, coarse
from .placing import Stage

#: The values of a decision that are compared, the draws for each, and the fewest that stay open.
_OPTIONS, _OPTION_DRAWS, _FEWEST_OPTIONS = 41, 40, 9
#: The first stage takes one in so many of the runs, if there are at least so many.
_PILOT, _FEWEST_STEERED = 3, 150


def next_decision_stage(space: Space, ledger: Ledger, entropy: int) -> Stage | None:
    """The next stage for the ledger's last request; None when it is met."""
    request, existing, name = ledger.requests[-1], len(ledger.points), space.decision
    settings, finished = request.settings, ledger.finished()
    if (runs := settings.runs - request.planned) == 0 or name is None:
        return None
    rng = stream(entropy, "design", len(ledger))
    count = allocation.point_count(len(ledger) + runs, space.dimension)
    if not len(ledger) and not settings.ask and runs >= _FEWEST_STEERED:
        runs //= _PILOT
    count = min(count, runs // 2, allocation.MAX_POINTS - existing)
    if count == 0:
        return Stage(ledger.points[:0], allocation.even_split(runs, existing))
    points = spread_points(space, count, rng)
    if finished.outputs:
        cost = Contributions.of(Mean(settings.output or next(iter(finished.outputs))), finished)
        if can_fit(cost.runs, space.dimension):
            promising = _promising(
                space, space.columns[name].start, InterimFit(space, cost).surface
            )
            values = {n: points.values[:, columns] for n, columns in space.value_columns.items()}
            values[name] = space.blocks[name].values_at(rng.choice(promising, (count, 1)))
            points = space.points(values)
    return Stage.even(points, runs, existing)


def _promising(space: Space, column: int, surface: Surface) -> Array:
    """Coordinates of the decision whose mean cost could be the lowest."""
    grid = coarse(np.quantile(space.X[:, column], np.linspace(0, 1, _OPTIONS)))
    X = np.tile(coarse(space.X[:_OPTION_DRAWS]), (len(grid), 1))
    X[:, column] = grid.repeat(_OPTION_DRAWS)
    latent, error = (a.reshape(len(grid), -1) for a in surface.predict(X))
    cost = surface.link.to_output(latent).mean(axis=1)
    margin = 2 * (np.sqrt(error) * surface.link.slope(latent)).mean(axis=1)
    bar = max((cost + margin).min(), np.sort(cost)[_FEWEST_OPTIONS - 1])
    return grid[cost - margin <= bar]
