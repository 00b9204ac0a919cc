"""From the runs of a study to the findings for one target."""

from __future__ import annotations

from ..analysis import trust
from ..analysis.findings import Findings, Provenance
from ..analysis.propagation import can_fit, propagate
from ..analysis.targets import Contributions, Mean, Target
from ..errors import BayesUQWarning, InputError, RepairWarning, emit
from ..simulation.checks import run_warnings
from ..simulation.ledger import DONE, FAILED, Ledger
from ..simulation.outputs import SINGLE
from ..storage.archive import Stored


def findings_of(study: Stored, output: str | Target | None) -> Findings:
    """Analyse one output or target, by default the first output, and issue its warnings."""
    ledger = study.ledger
    contributions = Contributions.of(_target(ledger, output), ledger.finished())
    target, runs = contributions.target, contributions.runs
    _require_enough(ledger, contributions, study.space.dimension)
    propagation = propagate(study.space, contributions, study.procedure, study.seed)
    notes: list[BayesUQWarning] = [RepairWarning(n) for r in ledger.requests for n in r.notes]
    notes += run_warnings(ledger, runs, target.output) + trust.metamodel_warnings(propagation)
    left_out = ledger.count(FAILED) + ledger.count(DONE) - len(runs)
    provenance = Provenance(study.method, tuple(ledger.requests), tuple(ledger.outputs), left_out)
    findings = Findings(target, propagation, runs.points, provenance, list(study.warnings))
    if study.space.decision is None:
        notes += trust.interval_warnings(findings.intervals)
    findings.notes += notes
    emit(notes)
    return findings


def _target(ledger: Ledger, output: str | Target | None) -> Target:
    if isinstance(output, Target):
        return output
    ledger.require_output(output)
    return Mean(output or next(iter(ledger.outputs), SINGLE))


def _require_enough(ledger: Ledger, contributions: Contributions, dimension: int) -> None:
    if can_fit(contributions.runs, dimension):
        return
    done, failed = ledger.count(DONE), ledger.count(FAILED)
    losses = f" ({failed} failed: see study.runs())" if failed else ""
    if missing := done - len(contributions.runs):
        losses += f", and {contributions.target.output!r} has no value in {missing} of them"
    raise InputError(
        f"Too few runs to analyse: {done} have finished{losses}. It takes "
        f"{dimension + 2} design points, and three repeated runs among them. Add some "
        "with study.run, or with study.ask and study.tell."
    )
