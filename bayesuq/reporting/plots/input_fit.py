"""An input's data against its fit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .. import display
from ..drawing import BLUE, GREY, Analysed, axes, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def input_fit(
    result: Analysed, name: str, *, column: str | None = None, ax: Axes | None = None
) -> Axes:
    """An input's observations against the fitted distribution function and its 95% band.

    ``column`` picks a marginal of a `Copula` or `MultivariateNormal`; the default is the first.
    """
    findings = result.findings
    fit, (low, middle, high) = display.input_fit(findings.propagation.space, name, column)
    ax, title = axes(ax), name if fit.column is None else f"{name}.{fit.column}"
    if fit.labels is not None:
        places = np.arange(len(fit.labels))
        ax.bar(places, fit.observed, color=GREY, label=f"{fit.count:,} observations")
        errors = np.abs([middle - low, high - middle])
        ax.errorbar(places, middle, errors, fmt="o", color=BLUE, label="fit, with 95% range")
        ax.set_xticks(places, [literal(label) for label in fit.labels])
    else:
        step: Any = "post" if fit.stepped else None
        ax.fill_between(fit.x, low, high, step=step, color=BLUE, alpha=0.2, lw=0, label="95% band")
        ax.plot(
            fit.x,
            middle,
            drawstyle="steps-post" if step else "default",
            color=BLUE,
            label="fit",
        )
        ax.ecdf(fit.observed, color="black", lw=1, label=f"{fit.count:,} observations")
    ax.set(xlabel=literal(title), ylabel="Probability" if fit.labels else "Cumulative probability")
    ax.legend(frameon=False)
    return ax
