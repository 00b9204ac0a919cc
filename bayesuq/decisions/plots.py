"""The yield's posterior as runs accumulate, and the cost of a batch against its size."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from ..inputs.regression import BetaRegressionFit
from ..inputs.regression.mixture import Mixture
from .decision import BatchDecision
from .wording import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay apart under colour blindness. Shapes differ as well.
_BLUE, _VERMILION = "#0072B2", "#D55E00"
_STYLES = (("#E69F00", "o"), ("#56B4E9", "s"), ("#CC79A7", "^"), (_BLUE, "D"), ("#009E73", "v"))
_POINTS = 500


def plot_yield_posterior(
    fits: BetaRegressionFit | Iterable[BetaRegressionFit],
    product: Any = None,
    *,
    truth: tuple[float, float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draws of a product's mean yield against its standard deviation, a colour for each fit.

    Fits to more and more runs give figure 1 of Akcay and Martagan (2017).

    Parameters
    ----------
    fits : BetaRegressionFit or list of them
    product : dict, optional
        A value for each feature.
    truth : (float, float), optional
        A mean and a standard deviation to mark.
    ax : matplotlib Axes, optional
    """
    given = list(fits) if isinstance(fits, Iterable) else [fits]
    if not given or not all(isinstance(fit, BetaRegressionFit) for fit in given):
        raise InputError("plot_yield_posterior needs BetaRegression(...).fit(), or a list of fits.")
    given.sort(key=lambda fit: fit.observations)
    draws = [Mixture(*fit.at(product).shapes.T) for fit in given]
    ax = _axes(ax)
    mixed = len({fit.method for fit in given}) > 1
    for fit, yields, (colour, marker) in zip(given, draws, itertools.cycle(_STYLES)):
        some = yields.take(slice(None, None, -(-len(yields) // _POINTS)))
        label = f"{fit.observations} runs" + (f", {fit.method}" if mixed else "")
        size, opacity = (12, 0.6) if len(some) > 1 else (60, 1.0)
        ax.scatter(
            some.means, some.sds, size, colour, marker=marker, alpha=opacity, lw=0, label=label
        )
    if truth is not None:
        ax.plot(*truth, "*", color="black", ms=14, mec="white", label="truth")
    ax.set_xlabel(f"Mean of {given[0].response}", parse_math=False, usetex=False)
    ax.set_ylabel(f"Standard deviation of {given[0].response}", parse_math=False, usetex=False)
    ax.legend()
    return ax


def plot_batch_cost(decision: BatchDecision, *, ax: Axes | None = None) -> Axes:
    """Expected cost against quantity, over all draws and as the plug-in policy believes it.

    Both policies' quantities are marked on the first curve, which is what they really cost.

    Parameters
    ----------
    decision : BatchDecision
    ax : matplotlib Axes, optional
    """
    if not isinstance(decision, BatchDecision):
        raise InputError(
            f"plot_batch_cost needs what size_batch returns; got {type(decision).__name__}."
        )
    ax, quantities, naive = _axes(ax), _quantities(decision), decision.plug_in
    uncertain = len(decision._yields) > 1
    label = "over all draws" if uncertain else "expected cost"
    ax.plot(quantities, decision.cost_at(quantities), color=_BLUE, label=label)
    label = f"decision: start {number(decision.quantity)}"
    ax.plot(decision.quantity, decision.expected_cost, "o", color=_BLUE, zorder=3, label=label)
    if uncertain:
        believed = decision.cost_at(quantities, policy="plug-in")
        ax.plot(
            quantities, believed, "--", color=_VERMILION, label="as the plug-in policy believes"
        )
        label = f"plug-in: start {number(naive.quantity)}"
        ax.plot(naive.quantity, naive.expected_cost, "s", color=_VERMILION, label=label)
    if uncertain and (informed := decision.perfect_information):
        ax.axhline(informed.expected_cost, color="0.4", ls=":", label="with perfect information")
    ax.set(xlabel="Quantity started", ylabel="Expected cost")
    ax.legend(frameon=False)
    return ax


def _quantities(decision: BatchDecision) -> np.ndarray:
    """A range around both policies' quantities, narrow enough to show how they differ."""
    problem = decision._problem
    low, high = marks = sorted([decision.quantity, decision.plug_in.quantity])
    if high == 0:
        high = problem.demand / decision._yields.mean if problem.demand else problem.allowed.high
    margin = max((high - low) / 2, high * min(2 * decision._yields.sd / decision._yields.mean, 0.5))
    end = min(high + margin, problem.allowed.high)
    return np.union1d(np.linspace(max(low - margin, 0.75 * low), end, 120), marks)


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]
