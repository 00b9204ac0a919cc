"""How well the metamodel predicts."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..drawing import BLUE, GREY, VERMILION, Analysed, axes, findings_in
from ..lettering import label_x, label_y, legend_above
from ..naming import quantity_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def leave_one_out(result: Analysed, *, ax: Axes | None = None) -> Axes:
    """Each design point's mean output against its prediction from the others, with 2 sd bars.

    Examples
    --------
    >>> inputs = {"time": bq.Exponential([2.1, 0.4, 3.3, 1.2, 5.0, 0.9, 2.6, 1.7, 0.3, 2.5])}
    >>> result = bq.analyze(lambda x, rng: x["time"].mean, inputs, runs=20, draws=400, rng=1)
    >>> bq.plots.leave_one_out(result).get_xlabel()
    'Predicted mean of output'
    """
    findings = findings_in(result)
    ax, left_out = axes(ax), findings.propagation.surface.leave_one_out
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
    label_x(ax, f"Predicted {quantity_of(findings)}")
    label_y(ax, "Simulated at the point left out")
    legend_above(ax)
    return ax
