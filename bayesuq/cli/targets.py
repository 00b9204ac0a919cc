"""Which quantity a command analyses, and the table of all outputs that follows its summary."""

from __future__ import annotations

import argparse
import json
from typing import Any

from ..errors import InputError
from ..reporting.overview import Overview
from ..reporting.report import write_report
from ..result import Result
from .studyfile import StudyFile


def add_arguments(command: argparse.ArgumentParser) -> None:
    """The flags that ask for something other than a mean."""
    command.add_argument(
        "--quantile", type=float, metavar="P", help="that quantile of the output, such as 0.9"
    )
    command.add_argument("--per", metavar="NAME", help="the output's mean over this one's")


def target_options(file: StudyFile, args: argparse.Namespace) -> dict[str, Any]:
    """``quantile`` and ``per``: the study file's, unless a flag asks for another quantity."""
    if (args.output, args.quantile, args.per) == (None, None, None):
        return file.given("quantile", "per")
    return {"quantile": args.quantile, "per": args.per}


def refuse_for_a_decision(args: argparse.Namespace) -> None:
    """A decision names its ratios in its output and limits, and has no quantiles."""
    if (args.quantile, args.per) != (None, None):
        raise InputError(
            "A decision takes no --quantile or --per. For a ratio of two means, write "
            '--output "answered per calls".'
        )


def show_result(
    result: Result, args: argparse.Namespace, level: float, plan: dict[str, Any], plan_text: str
) -> None:
    """Print a result, its plan and the table of all outputs, and write any report."""
    overview = Overview.of(result.study, level)
    if args.json:
        values = result.to_dict(level) | plan | (overview.to_dict() if overview else {})
        print(json.dumps(values, indent=2, allow_nan=False))
    else:
        print(result.summary(level) + plan_text)
        if overview:
            print(f"\n{overview.summary(result.findings.context).text()}")
    if args.report is not None:
        write_report(result, args.report, level, overview, plan_text)
