"""How the output moves with one input."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .. import display
from ..drawing import BLUE, GREY, Analysed, axes, findings_in
from ..lettering import BESIDE_LABEL, label_x, label_y, legend_above
from ..naming import Quantity, named, quantity_of
from ..phrases import error_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The parameters that have the unit of their input's values.
_IN_THE_UNIT = ("mean", "sd", "value")


def main_effect(
    result: Analysed, name: str, *, parameter: str | None = None, ax: Axes | None = None
) -> Axes:
    """How the mean output moves with one parameter of an input, averaged over all else.

    The default is the parameter, or the input's mean, that explains most. Dots are draws; they
    scatter about the curve by the effect of the input's other parameters. The band is the curve's
    95% range, from the limited runs: if it holds 0 throughout, they show no effect.

    Examples
    --------
    >>> inputs = {"time": bq.Exponential([2.1, 0.4, 3.3, 1.2, 5.0, 0.9, 2.6, 1.7, 0.3, 2.5])}
    >>> result = bq.analyze(lambda x, rng: x["time"].mean, inputs, runs=20, draws=400, rng=1)
    >>> bq.plots.main_effect(result, "time").get_xlabel()
    'mean of time'
    """
    findings = findings_in(result)
    effect, ax = display.main_effect(findings.propagation, name, parameter), axes(ax)
    ax.axhline(0, color="black", lw=0.8)
    # On its own scale, a negligible effect would look large.
    reach = findings.propagation.variance.total**0.5
    ax.update_datalim([(effect.x[0], -reach), (effect.x[0], reach)])
    ax.plot(effect.x, effect.y, ".", color=GREY, ms=3, zorder=0.5, label="draws")
    label = f"95% band ({error_name(findings.context)})"
    ax.fill_between(effect.curve_x, *effect.band, color=BLUE, alpha=0.25, lw=0, label=label)
    ax.plot(effect.curve_x, effect.curve_y, color=BLUE, lw=1.5, label="average")
    shown = named(findings.context.labels, name)
    unit = shown.unit if effect.parameter in _IN_THE_UNIT else ""
    label_x(ax, Quantity(f"{effect.parameter} of {shown.words}", unit), BESIDE_LABEL)
    label_y(ax, f"Change in {quantity_of(findings)}")
    legend_above(ax, BESIDE_LABEL)
    return ax
