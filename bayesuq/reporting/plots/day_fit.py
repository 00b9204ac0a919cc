"""The counts of an `Arrivals` against its fit, over the day."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._arrays import Array
from ...inputs.arrivals.input import FittedDay
from .. import display
from ..drawing import BLUE, GREY
from ..lettering import label_x, label_y, legend_above

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: With more counts than this, the dots get smaller and fainter.
_CROWDED = 300


def day_fit(fit: FittedDay, band: Array, name: str, ax: Axes) -> Axes:
    """Each day's counts as dots, over the ``band`` of their mean and the range of single days."""
    (low, middle, high), (quiet, busy) = band, display.range_of_days(fit)
    # A day keeps its place within each period, so that a trend over days shows as a slope.
    places = fit.x[:-1] + np.diff(fit.x) * np.linspace(0.15, 0.85, fit.count + 2)[1:-1, None]
    fade = min(1.0, (_CROWDED / fit.observed.size) ** 0.4)
    days = "1 day" if fit.count == 1 else f"{fit.count:,} days"
    dots = {"s": 8 * fade, "alpha": fade, "color": "black", "lw": 0, "zorder": 3}
    ax.scatter(places, fit.observed, label=f"counts of {days}", **dots)  # type: ignore[arg-type]
    ax.stairs(middle, fit.x, baseline=None, color=BLUE, lw=1.5, label="fitted mean", zorder=4)
    for top, bottom, alpha, label in (
        (high, low, 0.35, "95% band of the mean"),
        (busy, quiet, 0.13, "95% of simulated days"),
    ):
        ax.stairs(top, fit.x, baseline=bottom, fill=True, color=BLUE, alpha=alpha, label=label)
    for i, (first, last) in enumerate(fit.closed):
        ax.axvspan(first, last, color=GREY, alpha=0.3, lw=0, label=None if i else "closed")
    ax.set_xlim(fit.x[0], fit.x[-1])
    label_x(ax, f"Time of day: {name}")
    label_y(ax, f"Arrivals in a period of {fit.x[1] - fit.x[0]:g}")
    ax.set_ylim(bottom=-0.02 * ax.get_ylim()[1])
    legend_above(ax)
    return ax
