"""A result as one HTML file, which needs no network and runs no script."""

from __future__ import annotations

import base64
import contextlib
import html
import io
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import pandas as pd

from .._atomic import replacing
from ..analysis import purchases
from ..analysis.findings import Findings
from ..errors import BayesUQWarning
from ..simulation.outputs import arrays
from ..storage.archive import versions
from ..storage.stored_inputs import digest
from .display import can_show_fit
from .drawing import Analysed
from .overview import Overview
from .plots.band import band
from .plots.distribution import distribution
from .plots.input_fit import input_fit
from .plots.leave_one_out import leave_one_out
from .plots.main_effect import main_effect
from .plots.shares import shares
from .plots.value_of_data import value_of_data
from .summary import summarise

_MAX_PLOTS = 8
#: The further observations that the table of the value of data shows.
_EXTRA = (10, 50, 100)
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 62em;
       margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere }
h2 { border-bottom: 1px solid #ccc; margin-top: 1.8em }
table { border-collapse: collapse; margin: 1em 0 }
th, td { padding: 0.2em 1.2em 0.2em 0; text-align: left; border: 0; border-bottom: 1px solid #eee }
img { width: 30em; max-width: 100% }
"""


def write_report(
    result: Analysed, path: str | os.PathLike[str], level: float, overview: Overview | None = None
) -> None:
    """Write the report of `Result.report`."""
    with quietly():
        sections = _sections(result, level, overview)
        head = summarise(result.findings, level).html()
    write_page(path, result.findings.target.output, head, sections)


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Issue none of the warnings that a report shows anyway."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BayesUQWarning)
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def write_page(
    path: str | os.PathLike[str], subject: str, head: str, sections: dict[str, str]
) -> None:
    """Write a report. ``head`` and the sections, with their titles, are markup."""
    body = head + "".join(
        f"<h2>{title}</h2>{content}" for title, content in sections.items() if content
    )
    title = html.escape(f"bayesuq: {subject}")
    page = (
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1>{body}</body></html>"
    )
    with replacing(path) as file:
        file.write(page.encode("utf-8", "replace"))


def _sections(result: Analysed, level: float, overview: Overview | None) -> dict[str, str]:
    findings, space = result.findings, result.findings.propagation.space
    table = findings.attribution()
    ranked = list(table.loc[list(space.uncertain)].sort_values("shapley", ascending=False).index)
    defined = bool(table["share"].notna().any())
    fits = [name for name in ranked if can_show_fit(space, name)][:_MAX_PLOTS]
    sections = {
        "The interval": html_image(
            "Distribution of the true value", distribution, result, level=level
        )
    }
    if defined:
        values, _ = purchases.value_of_data(
            findings.propagation, findings.forecast, _EXTRA, "preposterior"
        )
        effects = (html_image(f"Main effect of {n}", main_effect, result, n) for n in ranked[:3])
        sections["Which input is to blame"] = (
            html_table(table) + html_image("Shares", shares, result) + "".join(effects)
        )
        sections["What to measure next"] = (
            "<p>The variance that would go with so many more observations of one input.</p>"
            + html_table(values.rename_axis(columns=None))
            + html_image("Width against further data", value_of_data, result, level=level)
        )
    if overview is not None:
        names = list(arrays(overview.table.index))[:_MAX_PLOTS]
        bands = (html_image(f"Band of {name}", band, overview.table, name) for name in names)
        sections["All outputs"] = overview.summary(findings.context).html() + "".join(bands)
    checks = [html_image(f"Fit of {name}", input_fit, result, name) for name in fits]
    sections["Checks"] = html_image("Leave-one-out", leave_one_out, result) + "".join(checks)
    sections["To reproduce"] = html_provenance(findings)
    return sections


def html_provenance(findings: Findings) -> str:
    """The settings, calls, libraries and inputs behind an analysis."""
    propagation, space = findings.propagation, findings.propagation.space
    settings = (
        f"method={findings.provenance.method!r}, procedure={propagation.procedure.name!r}, "
        f"draws={len(space.X)}, rng={propagation.entropy}"
    )
    calls = [
        (f"Call {number}", f"{request.settings}; simulator: {request.simulator or 'external'}")
        for number, request in enumerate(findings.provenance.requests, 1)
    ]
    libraries = ", ".join(f"{name} {version}" for name, version in versions().items())
    inputs, blocks = space.diagnostics(), space.blocks.values()
    inputs.insert(0, "model", [repr(block.input) for block in blocks])
    inputs.insert(1, "data checksum", [digest(block.input)[:12] for block in blocks])
    return html_facts([("Study", settings), *calls, ("Analysed with", libraries)]) + html_table(
        inputs
    )


def html_facts(rows: Iterable[tuple[str, str]]) -> str:
    """A table of labels and texts."""
    cells = (
        f"<tr><th>{html.escape(key)}</th><td>{html.escape(value)}</td></tr>" for key, value in rows
    )
    return f"<table>{''.join(cells)}</table>"


def html_table(table: pd.DataFrame) -> str:
    """A table with its index."""
    with pd.option_context("display.max_colwidth", None):
        return str(
            table.reset_index().to_html(
                index=False, float_format="{:.4g}".format, na_rep="", border=0
            )
        )


def html_image(description: str, plot: Callable[..., Any], *arguments: Any, **options: Any) -> str:
    """A plot as an embedded picture."""
    from matplotlib.figure import Figure

    figure, buffer = Figure(figsize=(5.4, 3.6), layout="constrained"), io.BytesIO()
    plot(*arguments, **options, ax=figure.subplots())
    figure.savefig(buffer, format="png", dpi=140)
    encoded = base64.b64encode(buffer.getvalue()).decode()
    return f'<img alt="{html.escape(description)}" src="data:image/png;base64,{encoded}">'
