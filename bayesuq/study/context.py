"""From the record of a study to what its summaries say of the runs."""

from __future__ import annotations

from ..analysis.context import Context, Stop
from ..sequential.deterministic import is_deterministic
from ..sequential.steering import ENOUGH_POINTS
from ..simulation.ledger import WITHDRAWN, Ledger
from ..storage.archive import Stored


def context_of(study: Stored) -> Context:
    """The context of any analysis of this study."""
    ledgers = list(study.scenarios.ledgers.values()) if study.scenarios else [study.ledger]
    deterministic = is_deterministic(*ledgers)
    return Context(study.labels, deterministic, _stop(study, ledgers, deterministic))


def _stop(study: Stored, ledgers: list[Ledger], deterministic: bool) -> Stop | None:
    """None if the last call had a plain budget, or was interrupted."""
    last = ledgers[0].requests[-1] if ledgers[0].requests else None
    if last is None or not last.finished or last.settings.simulation_share is None:
        return None
    made = sum(int((ledger.status[last.first_run :] != WITHDRAWN).sum()) for ledger in ledgers)
    cap = None
    if made >= last.settings.runs:
        cap = f"{last.settings.runs:,} runs"
    elif deterministic and len(ledgers[0].points) >= ENOUGH_POINTS and not study.space.decisions:
        cap = f"about {ENOUGH_POINTS:,} design points"
    for_choice = study.scenarios is not None or bool(study.space.decisions)
    return Stop(last.settings.simulation_share, cap, for_choice)
