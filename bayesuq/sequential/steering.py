"""The next stage of runs, chosen from the finished ones.

A stage depends on the seed and on earlier outputs alone, so workers and interruptions cannot
change it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._arrays import Array, significant, stream
from ..analysis.propagation import can_fit
from ..analysis.targets import Contributions, Mean, estimates
from ..design import allocation
from ..design.points import plausible_draws, spread_points
from ..design.space import Points, Space
from ..metamodel.surface import RARE, Surface, fit_surface
from ..metamodel.threads import small_problem
from ..simulation.ledger import DONE, FAILED, Finished, Ledger
from ..simulation.settings import RunSettings

#: Below this share of simulation error, going outside the draws has nothing to gain.
NOISY = 0.05
MAX_STEERING_OUTPUTS = 4
_SPARSE_POINTS, _MANY_POINTS = 270, 500
#: Simulation variance falls as 1 / runs, which says how many more reach a wanted share. A stage
#: takes this part of them, since steering beats that rate, within these parts of the runs so far.
_CAUTION, _LEAST_GROWTH, _MOST_GROWTH = 0.7, 0.3, 1.5
#: Fewer runs than this are not worth a fit of their own.
_SMALLEST_STAGE = 20
_PROBES = 800
_TARGETS = 150


@dataclass(frozen=True, eq=False)
class Stage:
    """New design points, and the runs to make at each old and new point."""

    points: Points
    counts: Array

    @classmethod
    def even(cls, points: Points, runs: int, existing: int) -> Stage:
        """Equal replications at new points only."""
        return cls(
            points, np.append(np.zeros(existing, int), allocation.even_split(runs, len(points)))
        )


def next_stage(space: Space, ledger: Ledger, entropy: int) -> Stage | None:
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
    steering = _steering_targets(settings, ledger.finished(), d)
    if not steering:
        runs, count = (left, wanted) if request.stage_ends else _pilot(settings, left, d)
        count = min(count, runs // 2, allocation.MAX_POINTS - existing)
        if count == 0:
            return Stage(ledger.points[:0], allocation.even_split(runs, existing))
        return Stage.even(spread_points(space, count, rng), runs, existing)

    with small_problem(existing):
        fits = [_InterimFit(space, one) for one in steering]
        share, target = max(fit.share for fit in fits), settings.simulation_share
        varied = any(fit.surface.runs.lowest < fit.surface.runs.highest for fit in fits)
        if target is not None and varied and share <= 0.9 * target:
            return None
        final_share = share * len(ledger) / (len(ledger) + left)
        sparse = any(fit.sparse for fit in fits)
        unsure = len(request.stage_ends) <= 1 and (sparse or final_share > 2 * NOISY)
        runs = _stage_runs(settings, left, len(ledger), share, unsure)
        if sparse:  # Replications cannot help: the gaps between points are the error.
            room, new = max(3 * wanted, _SPARSE_POINTS), max(2 * existing, wanted - existing)
        elif target is not None:
            room, new = 3 * wanted, wanted // 2
        else:
            more = max(wanted - existing, 0 if request.stage_ends else wanted // 2)
            room, new = 3 * wanted, -(-more * runs // left)
        room = min(room, max(_MANY_POINTS, wanted + d), allocation.MAX_POINTS)
        new = max(0, min(new, runs // 2, room - existing))
        stretch = final_share > NOISY and not sparse
        # Where events are rare a run looks useless, so that end of the interval would be left to
        # an extrapolation, with too small a variance. It gets a third of the runs regardless.
        rare_draws = [row for fit in fits for rows in fit.rare_draws for row in rows]
        if not 0 < len(rare_draws) <= min(runs // 6, room - existing):
            return _steered(space, ledger, fits, runs, new, stretch, rng)
        rest = _steered(
            space, ledger, fits, runs - runs // 3, max(new - len(rare_draws), 0), stretch, rng
        )
        ends = Stage.even(plausible_draws(space, np.array(rare_draws)), runs // 3, 0)
        return Stage(Points.join([rest.points, ends.points]), np.append(rest.counts, ends.counts))


def _pilot(settings: RunSettings, runs: int, dimension: int) -> tuple[int, int]:
    """Runs and points of a first stage: a third of the budget, if that is enough to learn from."""
    points = allocation.point_count(runs, dimension)
    first_points = max((points + 1) // 2, dimension + 5)
    first_runs = max(runs // 3, 2 * first_points)
    if settings.simulation_share is not None:
        first_runs = min(first_runs, 8 * first_points)
    if settings.ask or first_points >= points - 2 or first_runs > 0.7 * runs:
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
    names = [name for name in runs.outputs if settings.output in (None, name)]
    targets = [Contributions.of(Mean(name), runs) for name in names]
    enough = [one for one in targets if can_fit(one.runs, dimension)]
    varying = [one for one in enough if np.ptp(one.values) > 0]
    return (varying or enough)[:MAX_STEERING_OUTPUTS]


def _coarse(X: Array) -> Array:
    """Rounded, so that a change of units, which moves the last digits, changes no choice."""
    return np.round(X * 2.0**16) / 2.0**16


class _InterimFit:
    """One output's present metamodel, and the draws at which its error matters."""

    def __init__(self, space: Space, contributions: Contributions) -> None:
        finished, y = contributions.runs, contributions.values
        self.used_runs = finished.run
        offset = y - np.median(y)
        sizes = np.abs(offset[offset != 0])
        y = significant(_coarse(offset / np.median(sizes)), 20) if sizes.size else offset
        runs = estimates(finished.place, np.clip(y, -1e50, 1e50))
        self.surface: Surface = fit_surface(
            _coarse(finished.points.X), runs, unexplained=space.partial
        )
        self.unexplained = self.surface.kriging.nugget if space.partial else 0.0
        step = max(1, len(space.X) // _PROBES)
        probes = _coarse(space.X[::step])
        if space.decision is not None:
            column = space.columns[space.decision].start
            probes[:, column] = np.resize(self._promising(probes, column), len(probes))
        latent, error = self.surface.kriging.predict(probes)
        error = self.surface.inflation * np.maximum(error - self.unexplained, 0.0)
        squared = self.surface.link.slope(latent) ** 2
        squared = np.minimum(squared, np.quantile(squared, 0.995))
        output_values = self.surface.link.to_output(latent)
        signal = np.clip(output_values, *np.quantile(output_values, [0.005, 0.995])).var()
        simulation = float(np.mean(error * squared))
        self.share = simulation / ((simulation + signal + self.unexplained * squared.mean()) or 1.0)
        left_out = self.surface.kriging.leave_one_out()
        gaps = np.median(left_out.variance / (left_out.variance + left_out.noise + 1e-300))
        self.sparse = bool(gaps > 0.8 and self.share > 0.002)
        # A third of the targets stand for the whole distribution, a third for each end.
        order, third = np.argsort(latent, kind="stable"), _TARGETS // 3
        levels = np.concatenate(
            [np.linspace(a, b, third) for a, b in ((0.005, 0.07), (0.07, 0.93), (0.93, 0.995))]
        )
        rows = order[(levels * len(order)).astype(int)]
        self.targets = probes[rows]
        noise = self.surface.run_variance(self.targets, latent[rows]).reshape(3, third)
        low, middle, high = np.median(noise, axis=1)
        ends = [(low, rows[:third]), (high, rows[: -third - 1 : -1])]
        linked = self.surface.link.kind != "identity" and space.decision is None
        self.rare_draws = [
            draws[: 2 * third // 3 : 4] * step
            for level, draws in ends
            if linked and level > max(RARE, 2 * middle)
        ]

    def _promising(self, probes: Array, column: int) -> Array:
        """Values of the decision whose mean cost could be the lowest."""
        grid = np.quantile(probes[:, column], np.linspace(0, 1, 41))
        X = np.tile(probes[:40], (len(grid), 1))
        X[:, column] = grid.repeat(40)
        latent, error = (a.reshape(len(grid), -1) for a in self.surface.kriging.predict(X))
        link = self.surface.link
        cost = link.to_output(latent).mean(axis=1)
        margin = 2 * (np.sqrt(error) * link.slope(latent)).mean(axis=1)
        bar = max((cost + margin).min(), np.sort(cost)[8])
        return np.random.default_rng(0).permutation(grid[cost - margin <= bar])

    def uncertainty(self, candidates: Array) -> allocation.Uncertainty:
        kriging = self.surface.kriging
        covariance = kriging.covariance(np.vstack([self.targets, candidates]))
        own = np.arange(len(self.targets), len(covariance))
        covariance[own, own] += kriging.nugget
        noise = self.surface.run_variance(candidates, kriging.expansion(candidates))
        return allocation.Uncertainty(covariance, noise)


def _steered(
    space: Space,
    ledger: Ledger,
    fits: list[_InterimFit],
    runs: int,
    new_limit: int,
    stretch: bool,
    rng: np.random.Generator,
) -> Stage:
    """Give out ``runs`` among the old points and fresh candidates."""
    existing = len(ledger.points)
    count = int(np.clip(3 * new_limit, 120, max(1200, 1.5 * new_limit)))
    reach = np.resize([0.0, 0.5, 1.0, 1.0], count) if stretch else 0.0
    fresh = spread_points(space, count, rng, reach)
    if space.decision is not None:
        fresh = _near_decision(space, space.decision, fresh, fits[0].targets, rng)
    batches = max(1, min(max(new_limit, 20), runs // 2))
    candidates = _coarse(np.vstack([ledger.points.X, fresh.X]))
    uncertainties = [fit.uncertainty(candidates) for fit in fits]
    counts = allocation.choose_batches(
        uncertainties,
        allocation.even_split(runs, batches),
        existing,
        new_limit,
        _success(ledger, fits, candidates),
    )
    chosen = np.flatnonzero(counts[existing:])
    return Stage(fresh[chosen], np.append(counts[:existing], counts[existing:][chosen]))


def _success(ledger: Ledger, fits: list[_InterimFit], candidates: Array) -> Array | float:
    """The chance of a value from a run at each candidate, by the three nearest points tried."""
    size = len(ledger.points)
    made = np.bincount(ledger.point, np.isin(ledger.status, (DONE, FAILED)), size)
    used = np.mean([np.bincount(ledger.point[f.used_runs], minlength=size) for f in fits], axis=0)
    if (used == made).all():
        return 1.0
    tried = np.flatnonzero(made)
    rate, X = used[tried] / made[tried], candidates[tried]
    nearest = np.argsort((X**2).sum(axis=1) - 2 * candidates @ X.T, axis=1)[:, :3]
    chance = rate[nearest].min(axis=1)
    chance[tried] = rate
    return chance + 1e-6


def _near_decision(
    space: Space, name: str, points: Points, targets: Array, rng: np.random.Generator
) -> Points:
    """The points, two in three of them moved to promising values of the decision."""
    column = space.columns[name].start
    X = points.X[:, column].copy()
    moved = np.arange(len(X)) % 3 > 0
    X[moved] = rng.choice(targets[:, column], moved.sum()) + rng.uniform(-0.05, 0.05, moved.sum())
    values = {n: points.values[:, columns] for n, columns in space.value_columns.items()}
    return space.points(values | {name: space.blocks[name].values_at(X[:, None])})
