"""What the runs themselves say about how far to trust a result."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

import numpy as np

from ..errors import BayesUQWarning, FailedRunsWarning, MetamodelWarning, RepeatedNoiseWarning
from .independence import repetition
from .ledger import DONE, FAILED, PENDING, WITHDRAWN, Finished, Ledger

#: Fewer repeated runs than this could all be equal by chance, if the output is discrete.
_FEWEST_REPEATS = 10


def run_warnings(ledger: Ledger, used: Finished, output: str) -> list[BayesUQWarning]:
    """Warnings about the runs behind the result for ``output``, which rests on those ``used``."""
    notes = [
        _failed(ledger),
        _incomplete(ledger, used, output),
        _pending(ledger),
        _not_deterministic(ledger, used),
        _fixed_seed(ledger) or _repeated_noise(used, output),
    ]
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
    planned = len(ledger) - ledger.count(WITHDRAWN)
    return FailedRunsWarning(
        f"{len(failed)} of {planned} runs ({len(failed) / planned:.1%}) failed and are "
        f"left out{_usual_reason(ledger, failed)}. If failures depend on the output, "
        "any number of them biases the result. See study.runs(), and study.replay()."
    )


def _incomplete(ledger: Ledger, used: Finished, output: str) -> BayesUQWarning | None:
    done = np.flatnonzero(ledger.status == DONE)
    if len(done) == len(used):
        return None
    missing = np.setdiff1d(done, used.run).tolist()
    subject = repr(output)
    if output in ledger.outputs and not np.isnan(ledger.outputs[output][missing]).all():
        subject += ", or what it is divided or weighted by,"
    return FailedRunsWarning(
        f"{subject} has no value in {len(missing)} of {len(done)} finished runs "
        f"({len(missing) / len(done):.1%}){_usual_reason(ledger, missing)}. The result is "
        "conditional: it describes this output given that it has a value, with each such run "
        "counted equally. Other outputs keep these runs. For a result over all runs, return a "
        "number in every run, such as a total in place of an average over nothing."
    )


def _pending(ledger: Ledger) -> BayesUQWarning | None:
    pending = ledger.count(PENDING)
    if not pending:
        return None
    planned = len(ledger) - ledger.count(WITHDRAWN)
    return FailedRunsWarning(
        f"{pending} of {planned} planned runs have no output yet and are left out. "
        "Finish them with study.run or study.tell for the full precision."
    )


def _not_deterministic(ledger: Ledger, used: Finished) -> BayesUQWarning | None:
    if not (used.deterministic and ledger.consumed.sampled):
        return None
    return MetamodelWarning(
        f"The simulator was declared deterministic, but draws values from "
        f"{', '.join(map(repr, ledger.consumed.sampled))}. With one run a point its noise cannot "
        "be told from the inputs' effects. Leave out deterministic=True, in a new study."
    )


def _fixed_seed(ledger: Ledger) -> BayesUQWarning | None:
    seeding = next((request.seeding for request in ledger.requests if request.seeding), None)
    if seeding is None:
        return None
    runs = ledger.finished()
    if len(runs) - len(runs.points) < _FEWEST_REPEATS:
        return None
    first = np.unique(runs.place, return_index=True)[1]
    varies = False  # An output that is the same everywhere has a warning of its own.
    for values in runs.outputs.values():
        if not np.array_equal(values, values[first][runs.place], equal_nan=True):
            return None
        varies |= len(np.unique(values[first])) > 1
    if not varies:
        return None
    return RepeatedNoiseWarning(
        f"All {len(runs):,} runs equal the others at their design point, though the simulator "
        f"{seeding}. With a fixed seed the result describes one replication, not the mean, and "
        "the interval leaves that error out. Seed the model with x.seed, or draw from rng. If it "
        "is meant to be deterministic, make its fixed numbers outside it, or filter this warning."
    )


def _repeated_noise(runs: Finished, output: str) -> BayesUQWarning | None:
    found = repetition(runs.place, runs.outputs[output]) if output in runs.outputs else None
    if found is None:
        return None
    return RepeatedNoiseWarning(
        f"In {output!r}, {found.count:,} of {found.examined:,} runs {found.kind}; independent runs "
        f"would give at most {found.limit:,}. They hold less information than their number says, "
        "so the interval is too narrow. Usually each worker has a copy of one generator, or the "
        "model sets a fixed seed or keeps state. Draw from rng, or seed each run with x.seed."
    )
