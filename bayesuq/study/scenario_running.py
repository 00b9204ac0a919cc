"""One call of a comparison's ``run``: each stage for one scenario after another."""

from __future__ import annotations

import time
from collections.abc import Mapping

from ..sequential.contenders import ScenarioSchedule
from ..simulation.contract import Simulator
from ..simulation.ledger import DONE, FAILED, PENDING
from ..simulation.pool import Pool
from ..simulation.progress import Progress
from ..simulation.runner import SimulationError, run_pending
from ..simulation.scenarios import Name
from ..storage.archive import Stored
from ..storage.checkpoint import Checkpoint


def carry_out(
    study: Stored,
    index: int,
    schedule: ScenarioSchedule,
    simulators: Mapping[Name, Simulator],
    *,
    pool: Pool,
    skip_failures: bool,
    checkpoint: Checkpoint | None,
    progress: bool | None,
) -> None:
    """Plan and make the runs of request ``index``, entering them in the scenarios' ledgers."""
    scenarios = study.scenarios
    assert scenarios is not None
    request = scenarios.plan.requests[index]
    first, settings = request.first_run, request.settings
    bar = Progress("Simulating", settings.runs, progress, settings.simulation_share is None)
    criterion, seconds, timed = scenarios.criterion, 0.0, 0

    def after() -> None:
        made = scenarios.count(DONE, FAILED, start=first)
        if checkpoint is not None:
            checkpoint.follow(study, (len(scenarios.plan), made))
        bar.update(made)
        scenarios.require_same_outputs()
        scenarios.plan.require_output(criterion.output, criterion.per)

    def run(name: Name) -> None:
        try:
            run_pending(
                simulators[name],
                scenarios.ledgers[name],
                study.space,
                pool,
                start=first,
                skip_failures=skip_failures,
                after=after,
            )
        except SimulationError as error:
            error.args, error.scenario = (f"Scenario {name!r}: {error}",), name
            raise

    try:
        with bar:
            while not scenarios.plan.requests[index].finished:
                after()
                start, timed = time.monotonic(), timed + scenarios.count(PENDING, start=first)
                for name in simulators:
                    run(name)
                seconds += time.monotonic() - start
                if not schedule.extend(scenarios):
                    scenarios.set_finished(index, True)
                elif schedule.expected is not None:
                    bar.expect(schedule.expected, seconds / max(timed, 1))
    finally:
        try:
            if checkpoint is not None:
                checkpoint.write(study)
        except BaseException:
            # The call did not return, so the same call must continue it, not add as many again.
            if index == len(scenarios.plan.requests) - 1:
                scenarios.set_finished(index, False)
            raise
