"""The output of a simulated decision, over one or two of its variables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...analysis.choices.findings import DecisionFindings, Section
from ...errors import InputError, choose
from ..decision import Wording
from ..drawing import BLUE, COLOURS, GREY, LINES, ORANGE, VERMILION, axes
from ..lettering import BESIDE_LABEL, label_x, label_y, legend_above, upright
from ..numbers import supported

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ...decisions.simulated import SimulatedDecision

#: Beside a cliff, the axis stops at this multiple of the median distance from the best output.
_CLIFF = 4.0
#: The contours lie at these quantiles of the outputs within the limits, closest near the best.
_CONTOURS = (0, 0.02, 0.06, 0.12, 0.2, 0.32, 0.46, 0.62, 0.8, 1)
#: The part of the width that is left between a label and a colour bar with another.
_BESIDE_BAR = 0.8


def decision(
    choice: SimulatedDecision,
    variables: str | Sequence[str] | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """The expected output over one or two decision variables, with the choice and its rivals.

    Choices that miss a limit are greyed. If the objective is known exactly, as the
    number of staff is, one variable's plot shows the probability of each limit instead.

    Parameters
    ----------
    choice : SimulatedDecision
        What `Study.decide` returns.
    variables : str or two of them, optional
        By default the first two. Any others stay at their best values.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> study = bq.Study({"a": bq.Decision(0, 4), "b": bq.Decision(0, 4)}, rng=1)
    >>> study = study.run(lambda x, rng: (x["a"].mean - 1) ** 2 + (x["b"].mean - 3) ** 2, 60)
    >>> bq.plots.decision(study.decide(), ax=Figure().subplots()).get_ylabel()
    'b'
    """
    if not isinstance(findings := getattr(choice, "findings", None), DecisionFindings):
        raise InputError(f"decision needs what study.decide returns; got {type(choice).__name__}.")
    names = findings.options.names
    shown = [variables] if isinstance(variables, str) else list(variables or names[:2])
    for name in shown:
        choose("decision variable", name, names)
    if len(shown) > 2 or len(set(shown)) < len(shown):
        raise InputError(f"Name one decision variable, or two different ones; got {shown}.")
    columns, ax = [names.index(name) for name in shown], axes(ax)
    section = findings.section(columns)
    if len(columns) == 2:
        _map(ax, findings, section, columns)
    elif findings.problem.objective.exact and findings.aim.limits:
        _probabilities(ax, findings, section, columns[0])
    else:
        _curve(ax, findings, section, columns[0])
    part = _BESIDE_BAR if len(columns) == 2 else BESIDE_LABEL
    label_x(ax, Wording(findings).output(shown[0]), part)
    if len(columns) == 2:
        label_y(ax, Wording(findings).output(shown[1]))
    for axis, column in zip((ax.xaxis, ax.yaxis), columns, strict=False):
        if findings.options.integer[column]:
            axis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    legend_above(ax, part)
    return ax


def _chosen(findings: DecisionFindings, columns: list[int]) -> str:
    """The choice. The axes name the variables shown; the others are named here."""
    wording, names = Wording(findings), findings.options.names
    values = [wording.value(j, value) for j, value in enumerate(findings.best)]
    text = (
        f"{'choice' if findings.feasible else 'nearest'}: {', '.join(values[j] for j in columns)}"
    )
    held = [
        f"{wording.output(n).words} = {values[j]}" for j, n in enumerate(names) if j not in columns
    ]
    return f"{text}, at {', '.join(held)}" if held else text


def _expected(findings: DecisionFindings) -> str:
    return f"Expected {Wording(findings).output(findings.aim.output)}"


def _curve(ax: Axes, findings: DecisionFindings, section: Section, column: int) -> None:
    x, y, best = section.axes[0], section.expected, findings.expected_best
    style = "o-" if findings.options.integer[column] else "-"
    if not section.feasible[~np.isnan(y)].all():
        ax.plot(x, y, style, color=GREY, ms=4, label="misses a limit")
    ax.plot(x, np.where(section.feasible, y, np.nan), style, color=BLUE, ms=4)
    if len(findings.rivals) and len(findings.options.names) == 1:
        rivals = findings.contest.values[findings.rivals]
        ax.plot(rivals[:, 0], findings.expected(rivals), "o", color=ORANGE, label="still in doubt")
    ax.errorbar(
        findings.best[column],
        best,
        2 * findings.standard_error,
        fmt="D",
        color=VERMILION,
        label=f"{_chosen(findings, [column])} (bar: two errors)",
    )
    reach = _CLIFF * max(np.nanmedian(np.abs(y - best)), findings.standard_error)
    if np.nanmax(np.abs(y - best)) > reach > 0:
        low, high = max(np.nanmin(y), best - reach), min(np.nanmax(y), best + reach)
        margin = 0.05 * (high - low) + 2 * findings.standard_error
        ax.set_ylim(low - margin, high + margin)
    label_y(ax, _expected(findings))


def _probabilities(ax: Axes, findings: DecisionFindings, section: Section, column: int) -> None:
    marker = "o" if findings.options.integer[column] else ""
    for j, limit in enumerate(findings.aim.limits):
        colour = [c for c in COLOURS if c != VERMILION][j % (len(COLOURS) - 1)]
        label = f"{Wording(findings).limit(limit)} (dotted: required)"
        chances = section.probabilities[:, j]
        ax.plot(section.axes[0], chances, marker + LINES[j % 3], color=colour, ms=4, label=label)
        ax.axhline(limit.probability, color=colour, ls=":", lw=1)
    ax.axvline(findings.best[column], color=VERMILION, label=_chosen(findings, [column]))
    ax.set_ylim(-0.03, 1.03)
    label_y(ax, "Probability that the limit holds")


def _map(ax: Axes, findings: DecisionFindings, section: Section, columns: list[int]) -> None:
    from matplotlib.colors import BoundaryNorm, ListedColormap
    from matplotlib.ticker import FuncFormatter

    sign, shape = findings.aim.sign, [len(axis) for axis in section.axes]
    z = section.expected.reshape(shape).T
    eligible = section.expected[section.feasible] if section.feasible.sum() > 1 else z
    levels = np.unique(sign * np.nanquantile(sign * eligible, _CONTOURS))
    norm = BoundaryNorm(levels, 256) if len(levels) > 2 else None
    colours = "viridis_r" if sign > 0 else "viridis"
    cells = ax.pcolormesh(*section.axes, z, shading="nearest", norm=norm, cmap=colours)
    label = upright(ax, _expected(findings))
    step = float(np.min(np.diff(levels), initial=np.ptp(levels)))
    ticks = FuncFormatter(lambda value, _: supported(value, 10 * step))
    ax.figure.colorbar(cells, ax=ax, label=label, format=ticks)
    missed = ~section.feasible.reshape(shape).T & ~np.isnan(z)
    if missed.any():
        veil = np.where(missed, 0.0, np.nan)
        ax.pcolormesh(*section.axes, veil, shading="nearest", cmap=ListedColormap([GREY]))
        ax.plot([], [], "s", color=GREY, ms=9, label="misses a limit")
    if len(findings.rivals):
        rivals = findings.contest.values[findings.rivals][:, columns].T
        ax.plot(*rivals, "o", color="white", mec="black", ms=4, label="still in doubt")
    best = findings.best[columns]
    ax.plot(
        *best, "D", color=VERMILION, mec="black", clip_on=False, label=_chosen(findings, columns)
    )
