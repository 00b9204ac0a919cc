"""From what the user asked for to stages of runs, under either procedure."""

from __future__ import annotations

import itertools
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Array, fraction, stream, whole
from ..design import allocation
from ..design.ellipsoid import Ellipsoid, covering_ellipsoid, ellipsoid_points
from ..design.points import spread_points
from ..design.space import Space
from ..errors import InputError
from ..simulation.ledger import DONE, PENDING, Ledger
from .steering import Stage, next_stage


def run_settings(
    runs: Any, points: Any, replications: Any, share: Any, output: str | None, procedure: str
) -> dict[str, Any]:
    """A call's budget and design, checked and in one standard form."""
    if points is not None:
        points = whole("points", points, 1, allocation.MAX_POINTS)
    if replications is not None:
        replications = whole("replications", replications, 2, allocation.MAX_RUNS)
    if runs is None and (points is None or replications is None):
        raise InputError("Give the number of simulation runs, such as runs=2000.")
    runs = whole("runs", points * replications if runs is None else runs, 1, allocation.MAX_RUNS)
    if replications is not None:
        if points is not None and points * replications != runs:
            raise InputError(
                f"points={points} times replications={replications} is not runs={runs}. "
                "Give two of the three."
            )
        points = whole("runs / replications", runs // replications, 1, allocation.MAX_POINTS)
    if points is not None and runs < 2 * points:
        raise InputError(
            f"runs={runs} is too few for points={points}: each point needs two runs, to measure "
            "the noise. Raise runs or lower points."
        )
    if share is not None:
        share = fraction("simulation_share", share)
        if points is not None or procedure == "published":
            raise InputError(
                "simulation_share needs the default sequential design. Leave out points, "
                'replications and procedure="published".'
            )
    return {"runs": runs, "points": points, "simulation_share": share, "output": output}


class Schedule:
    """Plans the stages of a study's requests."""

    def __init__(self, space: Space, method: str, procedure: str, entropy: int) -> None:
        self.space, self.method, self.procedure, self.entropy = space, method, procedure, entropy

    def check(self, ledger: Ledger, settings: dict[str, Any]) -> None:
        """Refuse a new request that is too small to analyse, or passes a limit."""
        d, points, runs = self.space.dimension, settings["points"], settings["runs"]
        if not ledger.count(DONE) + ledger.count(PENDING):
            allocation.require_runs(runs, d)
            if points is not None and d and points < d + 2:
                raise InputError(
                    f"{points} design points are too few for {d} parameters: at least {d + 2} are "
                    "needed. Raise points, or lower replications."
                )
        whole("The runs of a study", len(ledger) + runs, 1, allocation.MAX_RUNS)
        whole("The points of a study", len(ledger.points) + (points or 0), 0, allocation.MAX_POINTS)

    def extend(self, ledger: Ledger) -> bool:
        """Add the next stage of the last request to the ledger; False if it needs no more."""
        request = ledger.requests[-1]
        fixed = request.settings["points"] is not None or self.procedure == "published"
        if fixed and self.space.dimension:
            stage = None if request.stage_ends else self._one_stage(ledger)
        else:
            stage = next_stage(self.space, ledger, self.entropy)
        if stage is not None:
            ledger.add_stage(stage.points, stage.counts, self.entropy)
        return stage is not None

    def _one_stage(self, ledger: Ledger) -> Stage:
        request, existing = ledger.requests[-1], len(ledger.points)
        runs, d = request.settings["runs"], self.space.dimension
        usual = min(max(10 * d, 20), 80 if d <= 40 else 2 * d, max(runs // 10, d + 2), runs // 2)
        count = request.settings["points"] or min(usual, allocation.MAX_POINTS - existing)
        if count == 0:
            return Stage(ledger.points[:0], allocation.even_split(runs, existing))
        rng = stream(self.entropy, "design", len(ledger))
        if self.procedure == "default":
            return Stage.even(spread_points(self.space, count, rng), runs, existing)
        points, notes = ellipsoid_points(self.space, self._region, count, rng)
        request.notes = [str(note) for note in notes]
        return Stage.even(points, runs, existing)

    @cached_property
    def _region(self) -> Ellipsoid:
        """The ellipsoid, from draws that are independent of those that make the interval."""
        blocks, calls = self.space.blocks, itertools.count()
        inputs = {name: block.input for name, block in blocks.items()}

        def fresh(count: int) -> Array:
            purpose = f"region {next(calls)}"
            new = Space.draw(
                inputs, count, self.method, self.procedure, self.entropy, purpose
            ).blocks
            return np.hstack([(new[n].coordinates - b.centre) / b.scale for n, b in blocks.items()])

        return covering_ellipsoid(fresh)
