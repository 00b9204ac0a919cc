"""An input's data against its fit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ...inputs.arrivals.input import FittedDay
from ...inputs.base import Fitted
from .. import display
from ..drawing import BLUE, GREY, VERMILION, Analysed, axes, literal
from .day_fit import day_fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: No more labels fit along an axis, and no more characters of one.
_MOST_LABELS, _LONGEST_LABEL = 26, 30
#: More marks of censored values would hide the curve that they lie on.
_MOST_MARKS = 60


def input_fit(
    result: Analysed, name: str, *, column: str | None = None, ax: Axes | None = None
) -> Axes:
    """An input's observations against the fitted distribution function and its 95% band.

    Categories and counts are shown as bars, and censored data by Kaplan and Meier's or Turnbull's
    estimate. ``column`` picks a marginal of a `Copula` or `MultivariateNormal`; the default is
    the first. An `Arrivals` shows its counts over the day, with the fitted mean and the range of
    single days.
    """
    space = result.findings.propagation.space
    fit, band = display.input_fit(space, name, column)
    if isinstance(fit, FittedDay):
        return day_fit(fit, band, name, axes(ax))
    ax, title = axes(ax), literal(name if fit.column is None else f"{name}.{fit.column}")
    size = space.blocks[name].input.data_size()
    caption = f"{size} observations" if size.replace(",", "").isdigit() else size
    if fit.labels is None:
        _curves(ax, fit, band, caption)
        ax.set(xlabel=title, ylabel="Cumulative probability")
    else:
        _bars(ax, fit, fit.labels, band, caption)
        ax.set(xlabel=fit.measure, ylabel=title)
    # Above the plot, where it covers no data, and narrow enough for a small one.
    compact: dict[str, Any] = {"fontsize": "small", "columnspacing": 1, "handlelength": 1.2}
    columns = 2 if fit.labels is None else 1
    ax.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, **compact)
    return ax


def _bars(ax: Axes, fit: Fitted, labels: list[Any], band: Any, caption: str) -> None:
    low, middle, high = band
    places = np.arange(len(labels))
    ax.barh(places, fit.observed, color=GREY, label=caption)
    errors = np.abs([middle - low, high - middle])
    ax.errorbar(middle, places, xerr=errors, fmt="o", color=BLUE, label="fit, with 95% range")
    shown = places[:: -(-len(places) // _MOST_LABELS)]
    ax.set_yticks(shown, [literal(_shortened(str(labels[i]))) for i in shown])
    margin = max(0.6, 2 - len(labels) / 2)  # A lone bar would fill the plot.
    ax.set_ylim(len(labels) - 1 + margin, -margin)


def _shortened(label: str) -> str:
    half = _LONGEST_LABEL // 2
    return label if len(label) <= _LONGEST_LABEL else f"{label[:half]}…{label[1 - half :]}"


def _curves(ax: Axes, fit: Fitted, band: Any, caption: str) -> None:
    low, middle, high = band
    step: Any = "post" if fit.stepped else None
    ax.fill_between(fit.x, low, high, step=step, color=BLUE, alpha=0.2, lw=0, label="95% band")
    ax.plot(fit.x, middle, drawstyle="steps-post" if step else "default", color=BLUE, label="fit")
    if fit.corners is None:
        ax.ecdf(fit.observed, color="black", lw=1, label=caption)
        return
    ax.plot(*fit.corners, color="black", lw=1, label=caption)
    for side, marker, label in (("above", ">", "lower bound"), ("below", "<", "upper bound")):
        if len(ends := fit.bounds[side]):
            ends = ends[:: -(-len(ends) // _MOST_MARKS)]
            heights = np.interp(ends, *fit.corners)
            ax.plot(ends, heights, marker, color=VERMILION, ms=4, label=label)
