"""One call of ``run``: its stages, carried out while the checkpoint and the progress bar follow."""

from __future__ import annotations

import time

import numpy as np

from ..sequential.deciding import aim_of
from ..sequential.schedule import Schedule
from ..simulation.contract import Simulator
from ..simulation.ledger import PENDING
from ..simulation.pool import Pool
from ..simulation.progress import Progress
from ..simulation.runner import run_pending
from ..storage.archive import Stored
from ..storage.checkpoint import Checkpoint


def carry_out(
    study: Stored,
    index: int,
    schedule: Schedule,
    simulator: Simulator,
    *,
    pool: Pool,
    skip_failures: bool,
    checkpoint: Checkpoint | None,
    progress: bool | None,
) -> None:
    """Plan and make the runs of request ``index``, entering them in the study's ledger."""
    ledger = study.ledger
    first, settings = ledger.requests[index].first_run, ledger.requests[index].settings
    bar = Progress("Simulating", settings.runs, progress, settings.simulation_share is None)
    seconds, made = 0.0, 0

    def after() -> None:
        ended = int(np.count_nonzero(ledger.status[first:] != PENDING))
        if checkpoint is not None:
            checkpoint.follow(study, (len(ledger), ended))
        bar.update(ended)
        ledger.require_output(settings.output, settings.per)
        if settings.aim is not None and ledger.outputs:
            aim_of(study.space, ledger)  # It refuses a misspelt output.

    try:
        with bar:
            while not ledger.requests[index].finished:
                after()
                start, made = time.monotonic(), made + ledger.count(PENDING)
                run_pending(
                    simulator,
                    ledger,
                    study.space,
                    pool,
                    start=first,
                    skip_failures=skip_failures,
                    after=after,
                )
                seconds += time.monotonic() - start
                if not schedule.extend(ledger):
                    ledger.requests[index].finished = True
                elif schedule.expected is not None:
                    bar.expect(schedule.expected, seconds / max(made, 1))
    finally:
        if checkpoint is not None:
            _write_last(checkpoint, study, index)


def _write_last(checkpoint: Checkpoint, study: Stored, index: int) -> None:
    try:
        checkpoint.write(study)
    except BaseException:
        # The call did not return, so the same call must continue it, not add as many again.
        if index == len(study.ledger.requests) - 1:
            study.ledger.requests[index].finished = False
        raise
