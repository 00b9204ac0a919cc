"""A study file with ``[scenarios]``: its study, and the comparison that a command prints."""

from __future__ import annotations

import argparse
import json
from typing import Any

from ..analysis.scenarios.buying import check_prices
from ..comparison import Comparison
from ..errors import FileError, InputError
from ..reporting.comparison_report import write_comparison_report
from ..study import ScenarioStudy
from .studyfile import StudyFile

#: The keys that say what makes a scenario the best. The study takes them, not its runs.
CRITERION_KEYS = ("goal", "output", "quantile", "per")
_NOT_FOR_SCENARIOS = {
    **dict.fromkeys(
        ("budget", "width", "run_cost"),
        "The plan for a choice needs only each input's cost, and unit_value",
    ),
    "limits": "Look at the other outputs with --output",
}


def new_study(file: StudyFile) -> ScenarioStudy:
    """The study of a file that has scenarios."""
    for key, advice in _NOT_FOR_SCENARIOS.items():
        if file.given(key):
            raise FileError(f"{file.path}: {key} does not go with [scenarios]. {advice}.")
    options = file.given("method", "procedure", "draws", "labels", "units", *CRITERION_KEYS)
    study = ScenarioStudy(
        file.inputs(), file.settings["scenarios"], **options, rng=file.settings.get("seed")
    )
    if file.given("unit_value"):
        if not file.costs:
            raise FileError(
                f"{file.path}: a plan needs cost = ... under each input to be measured."
            )
        check_prices(list(study.inputs), file.costs, file.settings["unit_value"])
    return study


def show(study: ScenarioStudy, file: StudyFile, args: argparse.Namespace) -> None:
    """Print the comparison and its plan, and write any report."""
    comparison = study.analyze(args.output, goal=args.goal, quantile=args.quantile, per=args.per)
    level = file.settings.get("level", 0.95)
    # unit_value is the worth of the file's own output, and says nothing of another.
    own = (args.output, args.goal, args.quantile, args.per) == (None,) * 4
    plan, text = _plan(comparison, file) if own and file.given("unit_value") else ({}, "")
    if args.json:
        print(json.dumps(comparison.to_dict(level) | plan, indent=2, allow_nan=False))
    else:
        print(comparison.summary(level) + text)
    if args.report is not None:
        write_comparison_report(comparison, args.report, level, text)


def _plan(comparison: Comparison, file: StudyFile) -> tuple[dict[str, Any], str]:
    try:
        plan = comparison.plan_data(file.costs, **file.given("unit_value"))
    except InputError as error:
        return {"plan": None, "plan_error": str(error)}, f"\n\n{error}"
    return {"plan": plan.to_dict()}, f"\n\n{plan}"
