"""What the runs themselves say about how far to trust a result."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

import numpy as np

from ..errors import BayesUQWarning, FailedRunsWarning
from .ledger import DONE, FAILED, PENDING, Finished, Ledger


def run_warnings(ledger: Ledger, used: Finished, output: str) -> list[BayesUQWarning]:
    """Warnings about the runs behind the result for ``output``, which rests on those ``used``."""
    notes = [_failed(ledger), _incomplete(ledger, used, output), _pending(ledger)]
    return [note for note in notes if note is not None]


def _usual_reason(ledger: Ledger, runs: Iterable[int]) -> str:
    reasons = Counter(ledger.failures[run] for run in runs if run in ledger.failures)
    if not reasons:
        return ""
    return f"; most often the simulator {reasons.most_common(1)[0][0]:.200}"


def _failed(ledger: Ledger) -> BayesUQWarning | None:
    failed = np.flatnonzero(ledger.status == FAILED).tolist()
    if not failed:
        return None
    return FailedRunsWarning(
        f"{len(failed)} of {len(ledger)} runs ({len(failed) / len(ledger):.1%}) failed and are "
        f"left out{_usual_reason(ledger, failed)}. If failures depend on the output, "
        "any number of them biases the result. See study.runs(), and study.replay()."
    )


def _incomplete(ledger: Ledger, used: Finished, output: str) -> BayesUQWarning | None:
    done = np.flatnonzero(ledger.status == DONE)
    if len(done) == len(used):
        return None
    missing = np.setdiff1d(done, used.run).tolist()
    return FailedRunsWarning(
        f"{output!r} has no value in {len(missing)} of {len(done)} finished runs "
        f"({len(missing) / len(done):.1%}){_usual_reason(ledger, missing)}. The result is "
        "conditional: it describes this output given that it has a value, with each such run "
        "counted equally. Other outputs keep these runs. For a result over all runs, return a "
        "number in every run, such as a total in place of an average over nothing."
    )


def _pending(ledger: Ledger) -> BayesUQWarning | None:
    pending = ledger.count(PENDING)
    if not pending:
        return None
    return FailedRunsWarning(
        f"{pending} of {len(ledger)} planned runs have no output yet and are left out. "
        "Finish them with study.run or study.tell for the full precision."
    )
