"""A result in plain words, for a terminal and for a notebook."""

from __future__ import annotations

import html
import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.findings import Findings
from ..analysis.propagation import HEAVY_TAIL
from ..analysis.purchases import expected_width
from ..procedures import DEFAULT
from ..simulation.outputs import brief
from .assumptions import assumptions
from .numbers import supported

_WIDTH = 88
_MAX_ROWS = 12
#: The shares of simulation variance below which runs hardly help, and above which data hardly do.
_RUNS_HARDLY_HELP, _DATA_HARDLY_HELP = 0.15, 0.7
#: An input is said to lead if it does so with this probability.
_SURELY_LEADS = 0.95
#: The plain interval is shown too if calibration moves an end by this part of the width.
_NOTABLE_CALIBRATION = 0.1
#: The mean is shown too if it lies this part of the 95% width from the median; or the second part,
#: a few times its Monte Carlo error, if their signs differ.
_NOTABLE_SKEW, _NOTABLE_SIGN = 0.1, 0.015


@dataclass(frozen=True)
class Summary:
    """The parts of a summary, as text."""

    title: str
    facts: list[tuple[str, str]]
    table: list[tuple[str, ...]]
    advice: list[str]
    warnings: list[str]

    def text(self) -> str:
        """For a terminal."""
        sections = [self.title, _aligned(self.facts), _aligned(self.table)]
        sections.append("\n".join(textwrap.fill(line, _WIDTH) for line in self.advice))
        sections += [textwrap.fill(line, _WIDTH, subsequent_indent="  ") for line in self.warnings]
        return "\n\n".join(filter(None, sections))

    def html(self) -> str:
        """For a notebook or a report. Nothing in it is taken as markup."""
        facts = "".join(_cells([label], "th", [fact]) for label, fact in self.facts)
        parts = [f"<p><strong>{html.escape(self.title)}</strong></p>"]
        if facts:
            parts.append(f"<table>{facts}</table>")
        if self.table:
            rows = "".join(_cells([], "th", row) for row in self.table[1:])
            parts.append(f"<table>{_cells(self.table[0], 'th', [])}{rows}</table>")
        parts += [f"<p>{html.escape(line)}</p>" for line in self.advice]
        style = "border-left: 4px solid #d55e00; padding-left: 0.6em"
        parts += [f'<p style="{style}">{html.escape(line)}</p>' for line in self.warnings]
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _aligned(rows: Any) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(c.ljust(w) for c, w in zip(row, widths, strict=True)) for row in rows)
    return "\n".join(f"  {line}".rstrip() for line in lines)


def _cells(heads: Any, tag: str, values: Any) -> str:
    cells = [(tag, text) for text in heads] + [("td", text) for text in values]
    inner = "".join(f'<{t} style="text-align: left">{html.escape(c)}</{t}>' for t, c in cells)
    return f"<tr>{inner}</tr>"


def summarise(findings: Findings, level: float) -> Summary:
    """The summary of a result."""
    propagation, provenance = findings.propagation, findings.provenance
    estimate, variance = findings.intervals.estimate, propagation.variance
    low, high = findings.intervals.interval(level)
    inner = findings.intervals.interval(level, simulation_error=False)
    error = min(estimate - low, high - estimate) / 2 or (high - low) / 4
    middle = "median" if propagation.procedure.mixture_interval else "mean over the draws"
    mean_facts, mean_advice = _mean_beside_median(findings, error)
    facts = [
        ("Estimate", f"{supported(estimate, error)} ({middle})"),
        *mean_facts,
        (f"{100 * level:g}% interval", f"{supported(low, error)} to {supported(high, error)}"),
        ("From the data alone", " to ".join(supported(end, error) for end in inner)),
    ]
    plain = findings.intervals.interval(level, calibrated=False)
    if np.abs(np.subtract(plain, (low, high))).max() > _NOTABLE_CALIBRATION * (high - low):
        facts.append(("Before calibration", " to ".join(supported(end, error) for end in plain)))
    if variance.total > 0:
        share = variance.input / variance.total
        facts.append(
            ("Variance", f"{share:.0%} from limited data, {1 - share:.0%} from limited runs")
        )
    failed = f", {provenance.failed_runs:,} failed" if provenance.failed_runs else ""
    count = len(findings.design)
    points = f"{count:,} design points" if count > 1 else "1 design point"
    facts.append(("Runs", f"{findings.runs:,} at {points}{failed}"))
    if others := [name for name in provenance.outputs if name != findings.target.output]:
        facts.append(("Other outputs", textwrap.shorten(", ".join(brief(others)), 60)))
    path = {"bayes": "Bayesian", "bootstrap": "bootstrap"}[provenance.method]
    if propagation.procedure != DEFAULT:
        path += f", {propagation.procedure.name} procedure"
    return Summary(
        f"True {findings.target.label} ({path})",
        facts,
        _input_rows(findings),
        mean_advice + _advice(findings, high - low, error) + assumptions(findings, _MAX_ROWS),
        [f"{type(note).__name__}: {note}" for note in findings.warnings],
    )


def _mean_beside_median(
    findings: Findings, error: float
) -> tuple[list[tuple[str, str]], list[str]]:
    """A fact and a sentence about the mean, where going by it could change a choice."""
    intervals = findings.intervals
    mean, median = intervals.mean, intervals.estimate
    low, high = intervals.interval(0.95)
    opposed = mean * median < 0
    if abs(mean - median) <= (_NOTABLE_SIGN if opposed else _NOTABLE_SKEW) * (high - low):
        return [], []
    shown = supported(mean, error)
    if findings.propagation.tail_ratio > HEAVY_TAIL:
        shown += " (unsteady: a few extreme draws weigh on it)"
    facts = [("Mean over the draws", shown)]
    if not opposed:
        return facts, []
    return facts, [
        "The median and the mean differ in sign. The true value is above 0 with probability "
        f"{intervals.probability(0.0, np.inf):.0%}; a choice by expected value goes by the mean."
    ]


def _input_rows(findings: Findings) -> list[tuple[str, ...]]:
    table, blocks = findings.attribution(), findings.propagation.space.uncertain
    if not blocks:
        return []
    rows: list[tuple[str, ...]] = [
        ("Input", "Model", "Observations", "Mean", "Share of input variance")
    ]
    ranked = table.loc[list(blocks)].sort_values("share", ascending=False, kind="stable")
    for name, row in ranked.head(_MAX_ROWS).iterrows():
        one = blocks[name].input
        count = one.data_size()
        if one.data_sorted():
            count += " (sorted)"
        share = f"{row['share']:.0%} ({row['share_low']:.0%} to {row['share_high']:.0%})"
        mean = "" if one.data_mean() is None else f"{one.data_mean():.3g}"
        rows.append(
            (str(name), one.kind, count, mean, "undefined" if np.isnan(row["share"]) else share)
        )
    if len(ranked) > _MAX_ROWS:
        rows.append((f"{len(ranked) - _MAX_ROWS} more", "", "", "", ""))
    return rows


def _advice(findings: Findings, width: float, error: float) -> list[str]:
    variance = findings.propagation.variance
    if variance.total == 0:
        return ["The output never varied. More data would not help; more runs only if it can vary."]
    if width == 0:
        return ["The data and the runs allow this one value only. More of either would not help."]
    from_runs = variance.simulation / variance.total
    if from_runs < _RUNS_HARDLY_HELP:
        lines = ["More data would narrow the interval; more runs would hardly help."]
    elif from_runs > _DATA_HARDLY_HELP:
        lines = ["More runs would narrow the interval; more data would hardly help."]
    else:
        lines = ["Both more data and more runs would narrow the interval."]
    table = findings.attribution().dropna().sort_values("share", ascending=False)
    if len(table) and len(findings.propagation.space.uncertain) > 1:
        first, second = table.index[:2]
        if table["p_largest"].iloc[0] >= _SURELY_LEADS:
            lines.append(f"The leading input is {first!r}.")
        else:
            lines.append(
                f"The leading input may be {first!r}, but the runs cannot rank it above {second!r}."
            )
    if len(table):
        lines += _unvalued(findings, table["share"])
        lines += _best_purchase(findings, width, error, from_runs)
    return lines


def _unvalued(findings: Findings, shares: pd.Series) -> list[str]:
    """The inputs that the best purchase cannot consider, if there are any."""
    blocks = findings.propagation.space.uncertain
    names = [
        name for name in shares.index if name in blocks and not blocks[name].input.observations
    ]
    if not names:
        return []
    return [
        f"More data on {', '.join(map(repr, names))}, with {shares[names].sum():.0%} of the input "
        "variance, cannot be valued: give the number of observations behind the draws, as "
        "observations=."
    ]


def _best_purchase(findings: Findings, width: float, error: float, from_runs: float) -> list[str]:
    """The input whose next observation removes most, and what doubling its data would do."""
    forecast, blocks = findings.forecast, findings.propagation.space.uncertain
    known = ~np.isnan(forecast.observations)
    if from_runs > _DATA_HARDLY_HELP or not known.any():
        extra = np.append(np.zeros(len(blocks)), findings.runs)
        what = f"{findings.runs:,} more runs, which"
    else:
        best = int(np.argmax(forecast.alone(np.ones(len(blocks) + 1))[:-1] * known))
        name = list(blocks)[best]
        extra = np.zeros(len(blocks) + 1)
        extra[best] = blocks[name].input.observations
        what = f"data on {name!r}, where one observation helps most. Another {extra[best]:,.10g}"
    among = "" if known.all() else " among the rest"
    after = expected_width(forecast, width, forecast.removed(extra))
    return [
        f"Best next purchase{among}: {what} would take the width from {supported(width, error)} "
        f"to about {supported(after, error)}."
    ]
