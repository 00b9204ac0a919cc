"""One further observation, cut into classes so that any number of them is a row of counts."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from ..._arrays import Array

#: The edges lie at these normal scores of the predictive distribution. Classes so narrow lose
#: under 1% of a normal observation's information.
_EDGES = np.linspace(-3.3, 3.3, 31)
#: The predictive distribution is taken from so many draws, at so many quantiles of each.
_DRAWS, _QUANTILES = 40, 60


def class_chances(evaluate: Callable[[str, Any, Any], Array], values: Array) -> Array:
    """The chance of each class (columns) at each row of parameters, given `Family.evaluate`."""
    some = values[:: max(1, len(values) // _DRAWS)]
    levels = (np.arange(_QUANTILES * len(some)).reshape(_QUANTILES, -1).T + 0.5) / (
        _QUANTILES * len(some)
    )
    with np.errstate(all="ignore"):
        predicted = evaluate("ppf", levels, some.T[:, :, None])
        edges = np.unique(np.quantile(predicted, special.ndtr(_EDGES), method="lower"))
        return np.diff(evaluate("cdf", edges, values.T[:, :, None]), prepend=0.0, append=1.0)
