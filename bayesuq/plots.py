"""Plots of results. Each takes ``ax=`` and returns the Axes."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from ._drawing import BLUE, COLOURS, GREY, LINES, VERMILION, axes, literal
from .analysis import display
from .decisions.plots import batch_cost, yield_posterior
from .result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = [
    "batch_cost",
    "distribution",
    "input_fit",
    "leave_one_out",
    "main_effect",
    "shares",
    "value_of_data",
    "yield_posterior",
]
_MAX_BARS, _MAX_LINES = 20, 6


def distribution(result: Result, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """The distribution of the true mean output, with both intervals under it."""
    ax, outer = axes(ax), result.interval(level)
    edges, density = display.histogram(result._propagation.sample(), *outer)
    ax.stairs(density, edges, fill=True, color=GREY)
    top = density.max()
    inner = result.interval(level, simulation_error=False)
    style: dict[str, Any] = {"marker": "|", "markersize": 9, "markeredgewidth": 2, "linewidth": 2}
    ax.plot(outer, [-0.06 * top] * 2, color=BLUE, label=f"{100 * level:g}% interval", **style)
    ax.plot(inner, [-0.14 * top] * 2, "--", color=VERMILION, label="from the data alone", **style)
    ax.plot(result.estimate, -0.06 * top, "o", color="black", label="estimate")
    ax.set(
        xlabel=f"True mean of {literal(result.output)}", yticks=[], ylim=(-0.22 * top, 1.3 * top)
    )
    ax.legend(frameon=False, loc="upper right")
    return ax


def input_fit(
    result: Result, name: str, *, column: str | None = None, ax: Axes | None = None
) -> Axes:
    """An input's observations against the fitted distribution function and its 95% band.

    ``column`` picks a marginal of a `Copula` or `MultivariateNormal`; the default is the first.
    """
    fit, ax = display.input_fit(result._propagation.space, name, column), axes(ax)
    if fit.labels is not None:
        places = np.arange(len(fit.labels))
        ax.bar(places, fit.observed, color=GREY, label=f"{fit.count:,} observations")
        errors = np.abs([fit.middle - fit.low, fit.high - fit.middle])
        ax.errorbar(places, fit.middle, errors, fmt="o", color=BLUE, label="fit, with 95% range")
        ax.set_xticks(places, [literal(label) for label in fit.labels])
    else:
        step: Any = "post" if fit.stepped else None
        ax.fill_between(
            fit.x, fit.low, fit.high, step=step, color=BLUE, alpha=0.2, lw=0, label="95% band"
        )
        ax.plot(
            fit.x,
            fit.middle,
            drawstyle="steps-post" if step else "default",
            color=BLUE,
            label="fit",
        )
        ax.ecdf(fit.observed, color="black", lw=1, label=f"{fit.count:,} observations")
    ax.set(
        xlabel=literal(fit.title), ylabel="Probability" if fit.labels else "Cumulative probability"
    )
    ax.legend(frameon=False)
    return ax


def leave_one_out(result: Result, *, ax: Axes | None = None) -> Axes:
    """Each design point's mean output against its prediction from the others, with 2 sd bars."""
    ax, left_out = axes(ax), result.leave_one_out()
    x, y = left_out.predicted, left_out.observed
    bars, outside = 2 * np.sqrt(left_out.variance + left_out.noise), np.abs(left_out.z) > 2
    ax.vlines(x, x - bars, x + bars, color=GREY, lw=1, zorder=1)
    ax.axline((float(x.mean()),) * 2, slope=1, color="black", lw=0.8)  # type: ignore[arg-type]
    ax.plot(x[~outside], y[~outside], "o", color=BLUE, ms=3.5, label="within 2 sd")
    ax.plot(
        x[outside],
        y[outside],
        "x",
        color=VERMILION,
        label=f"outside: {outside.mean():.0%} (5% expected)",
    )
    ax.set(
        xlabel="Predicted from the other points",
        ylabel=f"Simulated mean of {literal(result.output)}",
    )
    ax.legend(frameon=False, loc="upper left")
    return ax


def shares(result: Result, *, ax: Axes | None = None) -> Axes:
    """Each input's share of the input variance, with its 95% range; the twenty largest."""
    ax, table = axes(ax), result.attribution().loc[list(result._propagation.space.uncertain)]
    ax.set_xlabel("Share of the input variance")
    if table["share"].isna().all():
        ax.text(0.5, 0.5, "Shares are undefined", ha="center", transform=ax.transAxes)
        return ax
    table = table.sort_values("share").tail(_MAX_BARS)
    errors = [table["share"] - table["share_low"], table["share_high"] - table["share"]]
    ax.barh(range(len(table)), table["share"], xerr=errors, color=BLUE, capsize=3)
    ax.set_yticks(range(len(table)), [literal(name) for name in table.index])
    ax.xaxis.set_major_formatter("{x:.0%}")
    return ax


def main_effect(
    result: Result, name: str, *, parameter: str | None = None, ax: Axes | None = None
) -> Axes:
    """How the mean output moves with one parameter of an input, averaged over all else.

    The default is the parameter, or the input's mean, that explains most. Dots are draws; they
    scatter about the curve by the effect of the input's other parameters.
    """
    effect, ax = display.main_effect(result._propagation, name, parameter), axes(ax)
    ax.axhline(0, color="black", lw=0.8)
    reach = result.variance.total**0.5  # On its own scale, a negligible effect would look large.
    ax.update_datalim([(effect.x[0], -reach), (effect.x[0], reach)])
    ax.plot(effect.x, effect.y, ".", color=GREY, ms=3)
    ax.plot(effect.curve_x, effect.curve_y, color=BLUE, lw=2)
    ax.set(xlabel=literal(effect.title), ylabel=f"Change in mean of {literal(result.output)}")
    return ax


def value_of_data(
    result: Result, *, most: int | None = None, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """The expected width of the interval against extra observations of each input; the best six.

    ``most`` is the largest count; the default is four times the observations at hand.
    """
    ax, (low, high) = axes(ax), result.interval(level)
    counts, widths = display.widths(result._propagation, result._forecast, high - low, most)
    styles = zip(COLOURS, itertools.cycle(LINES))
    for (name, width), (colour, line) in zip(
        list(widths.items())[:_MAX_LINES], styles, strict=False
    ):
        ax.plot(counts, width, line, color=colour, label=literal(name))
    ax.set(
        xlabel="Further observations of one input",
        ylabel=f"Expected width of {100 * level:g}% interval",
    )
    ax.set_ylim(bottom=0)
    if widths:
        ax.legend(frameon=False, loc="lower left")
    return ax
