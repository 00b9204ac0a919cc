"""A result as one HTML file, which needs no network and runs no script."""

from __future__ import annotations

import base64
import html
import io
import os
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd

from . import plots
from .analysis.display import can_show_fit
from .errors import BayesUQWarning
from .io.archive import versions
from .io.atomic import replacing
from .io.stored_inputs import digest
from .result import Result
from .simulation.calls import describe

_MAX_PLOTS = 8
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 62em;
       margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere }
h2 { border-bottom: 1px solid #ccc; margin-top: 1.8em }
table { border-collapse: collapse; margin: 1em 0 }
th, td { padding: 0.2em 1.2em 0.2em 0; text-align: left; border: 0; border-bottom: 1px solid #eee }
img { width: 30em; max-width: 100% }
"""


def write_report(result: Result, path: str | os.PathLike[str], level: float) -> None:
    """Write the report of `Result.report`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BayesUQWarning)  # They are in the report.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        sections = _sections(result, level)
        body = result._summary(level).html()
    body += "".join(f"<h2>{title}</h2>{content}" for title, content in sections.items() if content)
    title = html.escape(f"bayesuq: {result.output}")
    page = (
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1>{body}</body></html>"
    )
    with replacing(path) as file:
        file.write(page.encode("utf-8", "replace"))


def _sections(result: Result, level: float) -> dict[str, str]:
    table, blocks = result.attribution(), result._propagation.space.uncertain
    ranked = list(table.loc[list(blocks)].sort_values("shapley", ascending=False).index)
    defined = bool(table["share"].notna().any())
    fits = [name for name in ranked if can_show_fit(blocks[name].input)][:_MAX_PLOTS]
    sections = {
        "The interval": _image(
            "Distribution of the mean output", plots.distribution, result, level=level
        )
    }
    if defined:
        effects = (_image(f"Main effect of {n}", plots.main_effect, result, n) for n in ranked[:3])
        sections["Which input is to blame"] = (
            _table(table) + _image("Shares", plots.shares, result) + "".join(effects)
        )
        sections["What to measure next"] = (
            "<p>The variance that would go with so many more observations of one input.</p>"
            + _table(result.value_of_data().rename_axis(columns=None))
            + _image("Width against further data", plots.value_of_data, result, level=level)
        )
    checks = [_image(f"Fit of {name}", plots.input_fit, result, name) for name in fits]
    sections["Checks"] = _image("Leave-one-out", plots.leave_one_out, result) + "".join(checks)
    sections["To reproduce"] = _provenance(result)
    return sections


def _provenance(result: Result) -> str:
    study = result.study
    settings = describe(
        {
            "method": study.method,
            "procedure": study.procedure,
            "draws": study._draws,
            "rng": study.seed,
        }
    )
    calls = [
        (
            f"Call {number}",
            f"{describe(request.settings)}; simulator: {request.simulator or 'external'}",
        )
        for number, request in enumerate(study._visible.requests, 1)
        if request.first_run < result._planned
    ]
    libraries = ", ".join(f"{name} {version}" for name, version in versions().items())
    inputs = study.diagnostics()
    inputs.insert(0, "model", [repr(one) for one in study.inputs.values()])
    inputs.insert(1, "data checksum", [digest(one)[:12] for one in study.inputs.values()])
    return _facts([("Study", settings), *calls, ("Analysed with", libraries)]) + _table(inputs)


def _facts(rows: Iterable[tuple[str, str]]) -> str:
    cells = (
        f"<tr><th>{html.escape(key)}</th><td>{html.escape(value)}</td></tr>" for key, value in rows
    )
    return f"<table>{''.join(cells)}</table>"


def _table(table: pd.DataFrame) -> str:
    with pd.option_context("display.max_colwidth", None):
        return str(
            table.reset_index().to_html(
                index=False, float_format="{:.4g}".format, na_rep="", border=0
            )
        )


def _image(description: str, plot: Callable[..., Any], *arguments: Any, **options: Any) -> str:
    from matplotlib.figure import Figure

    figure, buffer = Figure(figsize=(5.4, 3.6), layout="constrained"), io.BytesIO()
    plot(*arguments, **options, ax=figure.subplots())
    figure.savefig(buffer, format="png", dpi=140)
    encoded = base64.b64encode(buffer.getvalue()).decode()
    return f'<img alt="{html.escape(description)}" src="data:image/png;base64,{encoded}">'
