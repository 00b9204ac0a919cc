"""The numbers behind the plots."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._arrays import Array, normal_scores, whole
from ..design.space import Space
from ..errors import InputError, choose
from ..inputs.discrete import Categorical
from ..inputs.empirical import Empirical
from ..inputs.family import Family
from . import attribution
from .propagation import Propagation
from .purchases import expected_width
from .value import Forecast

_DRAWS = 400


def histogram(values: Array, low: float, high: float) -> tuple[Array, Array]:
    """Edges and densities around an interval, whatever the tails do."""
    margin = 0.4 * (high - low) or 0.01 * abs(low) or 1.0
    ends = (max(low - margin, values.min()), min(high + margin, values.max()))
    edges = np.linspace(*(ends if ends[0] < ends[1] else (low - margin, high + margin)), 50)
    return edges, np.histogram(values, edges)[0] / len(values) / (edges[1] - edges[0])


@dataclass(frozen=True, eq=False)
class Fit:
    """A distribution function at ``x``, or the probabilities of ``labels``, over the draws."""

    title: str
    count: int
    observed: Array
    x: Array
    low: Array
    middle: Array
    high: Array
    stepped: bool = False
    labels: list[object] | None = None


def can_show_fit(one: object) -> bool:
    """Whether an input has single observations to set against a distribution."""
    return isinstance(one, Family | Empirical) or hasattr(one, "marginals")


def input_fit(space: Space, name: str, column: str | None) -> Fit:
    """An input's data, and the range of its fitted distribution."""
    choose("input", name, space.blocks)
    block = space.blocks[name]
    one, values = block.input, block.draws.values[:: max(1, len(block.X) // _DRAWS)]
    if not can_show_fit(one):
        raise InputError(f"Input {name!r} has no single observations to plot against a fit.")
    if marginals := getattr(one, "marginals", None):
        choose("column", column := column or next(iter(marginals)), marginals)
        values = values[:, one.parts()[column]]
        one, name = marginals[column], f"{name}.{column}"
    if isinstance(one, Categorical):
        shares = one.counts() / one.observations
        return Fit(name, one.observations, shares, shares, *_band(values), True, one.categories)  # type: ignore[arg-type]
    if isinstance(one, Empirical):
        names, table = one.table
        choose("column", column := column or names[0], names)
        data = table[:, names.index(column)]
        x, order = (
            np.unique(np.quantile(data, np.linspace(0, 1, 400), method="lower")),
            np.argsort(data),
        )
        last = data[order].searchsorted(x, side="right") - 1
        curves = np.array([one.weights(number)[order].cumsum()[last] for number in values[:, 0]])
        return Fit(
            name if len(names) == 1 else f"{name}.{column}",
            len(data),
            data,
            x,
            *_band(curves),
            True,
        )  # type: ignore[arg-type]
    assert isinstance(one, Family)
    data, margin = one.recorded, 0.15 * np.ptp(one.recorded) or 1.0
    x = np.linspace(
        max(data.min() - margin, one.support[0]), min(data.max() + margin, one.support[1]), 200
    )
    x = np.unique(np.floor(x)) if one.discrete else x
    curves = one.evaluate("cdf", x, values.T[:, :, None])
    return Fit(name, len(data), data, x, *_band(curves), one.discrete)  # type: ignore[arg-type]


def _band(curves: Array) -> tuple[Array, Array, Array]:
    low, middle, high = np.quantile(curves, [0.025, 0.5, 0.975], axis=0)
    return low, middle, high


@dataclass(frozen=True, eq=False)
class Effect:
    """Draws of a main effect against one parameter, and their binned mean."""

    title: str
    x: Array
    y: Array
    curve_x: Array
    curve_y: Array


def main_effect(propagation: Propagation, name: str, parameter: str | None) -> Effect:
    """An input's main effect over the central 99% of one parameter."""
    table = attribution.main_effect(propagation, name).to_numpy()
    one, y = propagation.space.blocks[name].input, table[:, -1]
    options = one.derived(table[:, :-1]) | dict(zip(one.parameters, table.T, strict=False))
    if parameter is None:
        scores = normal_scores(np.column_stack(list(options.values())))
        parameter = list(options)[
            int(np.argmax(np.round(np.abs((y - y.mean()) @ scores) / (np.ptp(y) or 1), 3)))
        ]
    choose("parameter", parameter, options)
    x, cut = options[parameter], len(y) // 200
    order = np.argsort(x)[cut : len(y) - cut]
    edges = np.unique((np.sin(np.linspace(0, np.pi / 2, 21)) ** 2 * len(order)).astype(int))
    curve = [np.add.reduceat(v[order], edges[:-1]) / np.diff(edges) for v in (x, y)]
    dots = order[:: max(1, len(order) // 1000)]
    return Effect(f"{parameter} of {name}", x[dots], y[dots], curve[0], curve[1])


def widths(
    propagation: Propagation, forecast: Forecast, today: float, most: int | None
) -> tuple[Array, dict[str, Array]]:
    """Counts of extra observations, and each input's expected widths, the best first."""
    known = np.flatnonzero(~np.isnan(forecast.observations))
    usual = 4 * np.median(forecast.observations[known]) if known.size else 1
    counts = np.unique(
        np.round(np.linspace(0, 1, 80) ** 2 * (usual if most is None else whole("most", most, 1)))
    )
    after = expected_width(forecast, today, forecast.alone(counts[:, None]))
    names = list(propagation.space.uncertain)
    return counts, {names[g]: after[:, g] for g in known[np.argsort(after[-1, known])]}
