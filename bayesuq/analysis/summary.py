"""A result in plain words, for a terminal and for a notebook."""

from __future__ import annotations

import html
import math
import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..inputs.checks import is_sorted
from .purchases import expected_width

_WIDTH = 88
_MAX_ROWS = 12


def supported(value: float, error: float) -> str:
    """A number with only the digits that an error of this size supports."""
    if not error > 0 or not math.isfinite(error):
        return f"{value:.10g}"
    place = math.floor(math.log10(error)) - 1
    if -7 < place < 7:
        return f"{round(value, -place) + 0.0:,.{max(0, -place)}f}"
    digits = math.floor(math.log10(max(abs(value), error))) - place
    return f"{value:.{min(digits, 16)}e}"


def records(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """A table as JSON values, by row and column."""
    return {
        str(row): {str(column): None if pd.isna(v) else v for column, v in values.items()}
        for row, values in table.to_dict("index").items()
    }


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
        sections = [self.title, _aligned(self.facts)]
        if self.table:
            sections.append(_aligned(self.table))
        sections.append("\n".join(textwrap.fill(line, _WIDTH) for line in self.advice))
        sections += [textwrap.fill(line, _WIDTH, subsequent_indent="  ") for line in self.warnings]
        return "\n\n".join(sections)

    def html(self) -> str:
        """For a notebook or a report. Nothing in it is taken as markup."""
        facts = "".join(_cells([label], "th", [fact]) for label, fact in self.facts)
        parts = [f"<p><strong>{html.escape(self.title)}</strong></p>", f"<table>{facts}</table>"]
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


def summarise(result: Any, level: float) -> Summary:
    """The summary of a `Result`."""
    low, high = result.interval(level)
    inner = result.interval(level, simulation_error=False)
    error = min(result.estimate - low, high - result.estimate) / 2 or (high - low) / 4
    variance, study = result.variance, result.study
    facts = [
        ("Estimate", supported(result.estimate, error)),
        (f"{100 * level:g}% interval", f"{supported(low, error)} to {supported(high, error)}"),
        ("From the data alone", " to ".join(supported(end, error) for end in inner)),
    ]
    if variance.total > 0:
        share = variance.input / variance.total
        facts.append(
            ("Variance", f"{share:.0%} from limited data, {1 - share:.0%} from limited runs")
        )
    failed = f", {result.failed_runs:,} failed" if result.failed_runs else ""
    points = f"{len(result._design):,} design point" + "s" * (len(result._design) > 1)
    facts.append(("Runs", f"{result.runs:,} at {points}{failed}"))
    if others := [name for name in study.outputs if name != result.output]:
        facts.append(("Other outputs", textwrap.shorten(", ".join(others), 60)))
    path = {"bayes": "Bayesian", "bootstrap": "bootstrap"}[study.method]
    published = ", published procedure" if study.procedure == "published" else ""
    return Summary(
        f"True mean of {result.output} ({path}{published})",
        facts,
        _input_rows(result),
        _advice(result, high - low, error),
        [f"{type(note).__name__}: {note}" for note in result.warnings],
    )


def _input_rows(result: Any) -> list[tuple[str, ...]]:
    table, blocks = result._attribution(), result._propagation.space.uncertain
    if not blocks:
        return []
    rows: list[tuple[str, ...]] = [
        ("Input", "Model", "Observations", "Mean", "Share of input variance")
    ]
    ranked = table.loc[list(blocks)].sort_values("share", ascending=False, kind="stable")
    for name, row in ranked.head(_MAX_ROWS).iterrows():
        one = blocks[name].input
        count = f"{one.observations:,}" if one.observations else "unknown"
        data = getattr(one, "recorded", np.zeros(0))
        if data.ndim == 1 and len(data) >= 8 and is_sorted(data):
            count += " (sorted)"
        share = f"{row['share']:.0%} ({row['share_low']:.0%} to {row['share_high']:.0%})"
        kind = getattr(one, "kind", type(one).__name__)
        numeric = data.ndim == 1 and data.size and kind != "Categorical"
        mean = f"{data.mean():.3g}" if numeric else ""
        rows.append(
            (str(name), kind, count, mean, "undefined" if np.isnan(row["share"]) else share)
        )
    if len(ranked) > _MAX_ROWS:
        rows.append((f"{len(ranked) - _MAX_ROWS} more", "", "", "", ""))
    return rows


def _advice(result: Any, width: float, error: float) -> list[str]:
    variance = result.variance
    if variance.total == 0:
        return ["The output never varied. More data would not help; more runs only if it can vary."]
    from_runs = variance.simulation / variance.total
    if from_runs < 0.15:
        lines = ["More data would narrow the interval; more runs would hardly help."]
    elif from_runs > 0.7:
        lines = ["More runs would narrow the interval; more data would hardly help."]
    else:
        lines = ["Both more data and more runs would narrow the interval."]
    table = result._attribution().dropna().sort_values("share", ascending=False)
    if len(table) and len(result._propagation.space.uncertain) > 1:
        first, second = table.index[:2]
        if table["p_largest"].iloc[0] >= 0.95:
            lines.append(f"The leading input is {first!r}.")
        else:
            lines.append(
                f"The leading input may be {first!r}, but the runs cannot rank it above {second!r}."
            )
    if len(table):
        lines += _best_purchase(result, width, error, from_runs)
    return lines


def _best_purchase(result: Any, width: float, error: float, from_runs: float) -> list[str]:
    """The input whose next observation removes most, and what doubling its data would do."""
    forecast, blocks = result._forecast, result._propagation.space.uncertain
    known = ~np.isnan(forecast.observations)
    if from_runs > 0.7 or not known.any():
        extra = np.append(np.zeros(len(blocks)), result.runs)
        what = f"{result.runs:,} more runs"
    else:
        best = int(np.argmax(forecast.alone(np.ones(len(blocks) + 1))[:-1] * known))
        name = list(blocks)[best]
        extra = np.zeros(len(blocks) + 1)
        extra[best] = blocks[name].input.observations
        what = f"data on {name!r}, where one observation helps most. Another {extra[best]:,.0f}"
    after = expected_width(forecast, width, forecast.removed(extra))
    what += ", which" if what.endswith("runs") else ""
    return [
        f"Best next purchase: {what} would take the width from {supported(width, error)} "
        f"to about {supported(after, error)}."
    ]
