"""How the output moves with one input."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .. import display
from ..drawing import BLUE, GREY, Analysed, axes, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def main_effect(
    result: Analysed, name: str, *, parameter: str | None = None, ax: Axes | None = None
) -> Axes:
    """How the mean output moves with one parameter of an input, averaged over all else.

    The default is the parameter, or the input's mean, that explains most. Dots are draws; they
    scatter about the curve by the effect of the input's other parameters.
    """
    findings = result.findings
    effect, ax = display.main_effect(findings.propagation, name, parameter), axes(ax)
    ax.axhline(0, color="black", lw=0.8)
    # On its own scale, a negligible effect would look large.
    reach = findings.propagation.variance.total**0.5
    ax.update_datalim([(effect.x[0], -reach), (effect.x[0], reach)])
    ax.plot(effect.x, effect.y, ".", color=GREY, ms=3)
    ax.plot(effect.curve_x, effect.curve_y, color=BLUE, lw=2)
    ax.set(xlabel=literal(effect.title), ylabel=f"Change in {literal(findings.target.label)}")
    return ax
