"""Joint estimation-optimization when the cost comes from a simulation."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from .._arrays import Array
from ..analysis.propagation import Propagation
from ..errors import BayesUQWarning, ExtrapolationWarning

#: Values on the curve; the draws behind a cost; those behind its error, which costs their square.
_GRID, _DRAWS, _ERROR_DRAWS = 41, 4000, 200


@dataclass(frozen=True, eq=False)
class SimulatedDecision:
    """The value of a `Decision` with the lowest simulated cost, averaged over all draws.

    Attributes
    ----------
    name : str
    quantity, expected_cost : float
    standard_error : float
        Of ``expected_cost``, from the limited runs.
    plug_in_quantity, plug_in_cost : float
        The choice if the point estimates were the truth, and its cost over all draws.
    curve : DataFrame
        ``expected_cost`` against ``quantity``.
    warnings : tuple of BayesUQWarning
    """

    name: str
    quantity: float
    expected_cost: float
    standard_error: float
    plug_in_quantity: float
    plug_in_cost: float
    curve: pd.DataFrame = field(repr=False)
    warnings: tuple[BayesUQWarning, ...] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The decision as JSON values."""
        notes = [{"category": type(w).__name__, "message": str(w)} for w in self.warnings]
        return {key: value for key, value in vars(self).items() if key != "curve"} | {
            "warnings": notes
        }

    def __str__(self) -> str:
        return "\n".join(
            [
                f"Best {self.name}: {self.quantity:.4g}, at an expected cost of "
                f"{self.expected_cost:.5g} (simulation error {self.standard_error:.2g}).",
                f"Ignoring parameter uncertainty would choose {self.plug_in_quantity:.4g}, and "
                f"cost {self.plug_in_cost - self.expected_cost:.3g} more.",
                *(f"{type(note).__name__}: {note}" for note in self.warnings),
            ]
        )


def decide(propagation: Propagation, name: str, notes: list[BayesUQWarning]) -> SimulatedDecision:
    """Minimise the metamodel's cost averaged over the draws (Akcay and Martagan 2017, eq. 9)."""
    space = propagation.space
    block, column = space.blocks[name], space.columns[name].start
    variable = block.input.choice()
    assert variable is not None
    draws = space.X[:: max(1, len(space.X) // _DRAWS)]

    def at(quantity: float, X: Array) -> Array:
        X = X.copy()
        X[:, column] = block.locate(np.array([[quantity]]))[0, 0]
        return X

    def cost(quantity: float, X: Array) -> float:
        return float(propagation.predict_mean(at(quantity, X)).mean())

    grid = np.unique(block.input.from_coordinates(np.linspace(variable.low, variable.high, _GRID)))

    def best(X: Array) -> tuple[float, Array]:
        costs = np.array([cost(q, X) for q in grid])
        i = int(np.argmin(costs))
        bounds = grid[max(i - 1, 0)], grid[min(i + 1, len(grid) - 1)]
        options = {"xatol": 1e-4 * (bounds[1] - bounds[0])}
        found = optimize.minimize_scalar(cost, bounds=bounds, args=(X,), options=options).x
        nearby = [np.floor(found), np.ceil(found)] if variable.integer else [found]
        return float(min([grid[i], *nearby], key=lambda q: cost(q, X))), costs

    quantity, costs = best(draws)
    plug_in = best(space.estimate.X)[0]
    if quantity in (variable.low, variable.high):
        message = (
            f"The best {name} is {quantity:g}, an end of its range ({variable.low:g} to "
            f"{variable.high:g}). If values beyond it are possible, widen the range."
        )
        notes = [*notes, ExtrapolationWarning(message)]
    return SimulatedDecision(
        name,
        quantity,
        cost(quantity, draws),
        _standard_error(propagation, at(quantity, draws[:: max(1, len(draws) // _ERROR_DRAWS)])),
        plug_in,
        cost(plug_in, draws),
        pd.DataFrame({"quantity": grid, "expected_cost": costs}),
        tuple(notes),
    )


def _standard_error(propagation: Propagation, X: Array) -> float:
    surface = propagation.surface
    weights = surface.link.slope(surface.mean(X)) / len(X)
    variance = float(weights @ surface.covariance(X) @ weights)
    return float(np.sqrt(max(variance, 0.0)))
