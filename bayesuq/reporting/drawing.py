"""What every plot shares."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

from ..analysis.findings import Findings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay apart under colour blindness.
BLUE, VERMILION, GREEN = "#0072B2", "#D55E00", "#009E73"
ORANGE, SKY, PURPLE, GREY = "#E69F00", "#56B4E9", "#CC79A7", "#BBBBBB"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)
LINES = ("-", "--", "-.", ":")


class Analysed(Protocol):
    """A `Result`, as plots and reports see it."""

    findings: Findings


def axes(ax: Axes | None) -> Axes:
    """The given Axes, or those of a new figure. matplotlib is imported only now."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def literal(name: object) -> str:
    """A user's name as a label that is not taken for mathematics, nor hidden from a legend."""
    text = str(name).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text
