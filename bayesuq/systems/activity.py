"""The activity network of Xie, Nelson and Barton (2014), section 5."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._arrays import Array, chunks
from ..inputs.base import Input
from ..inputs.dependent import correlation
from ..inputs.dependent.copula import Copula
from ..inputs.families.continuous import Exponential
from ..simulation.contract import vectorized
from ..simulation.streams import Samplers
from .base import Parameters, System, columns

MEANS = {"x1": 10.0, "x2": 5.0, "x3": 12.0, "x4": 11.0, "x5": 5.0}
#: The lower triangle of the Spearman matrix, row by row.
SPEARMAN = (0.5, 0.5, 0.5, 0.3, 0.0, 0.0, 0.0, 0.3, 0.3, 0.1)
#: Quasi-Monte Carlo points: many for the one true mean, few for a response at thousands of draws.
_TRUTH_POINTS, _RESPONSE_POINTS = 2**18, 256
#: Draws times points that are held at once, which bounds the memory.
_CHUNK = 200_000
_RATES = [f"tasks.{task}.rate" for task in MEANS]
_PAIRS = [f"tasks.{pair}" for pair in correlation.pair_names("spearman", list(MEANS))]
PARAMETERS = dict(
    zip([*_RATES, *_PAIRS], [*(1 / m for m in MEANS.values()), *SPEARMAN], strict=True)
)


def activity_network() -> System:
    """The time to finish a project of five dependent exponential tasks: 15 parameters.

    Examples
    --------
    >>> system = bq.systems.activity_network()
    >>> round(system.true_mean, 2), len(system.inputs(10, rng=1))
    (27.55, 1)
    """
    true_mean = float(_response(PARAMETERS, _TRUTH_POINTS)[0])
    return System("activity_network", _simulate, _generate, true_mean, PARAMETERS, _response)


def _durations(parameters: Parameters, z: Array, rows: slice) -> Array:
    rates, pairs = (
        np.column_stack(columns(parameters, *names))[rows] for names in (_RATES, _PAIRS)
    )
    factors = np.linalg.cholesky(correlation.to_matrices(correlation.spearman_to_normal(pairs)))
    return -special.log_ndtr(-z @ factors.transpose(0, 2, 1)) / rates[:, None, :]


def _generate(m: int, rng: np.random.Generator) -> dict[str, Input]:
    data = _durations(PARAMETERS, rng.standard_normal((m, 5)), slice(None))[0]
    return {"tasks": Copula({task: Exponential(c) for task, c in zip(MEANS, data.T, strict=True)})}


def _longest_path(tasks: Array) -> Array:
    x1, x2, x3, x4, x5 = np.moveaxis(tasks, -1, 0)
    return np.maximum(np.maximum(x1 + x2 + x5, x1 + x4), x3 + x5)


@vectorized
def _simulate(x: Samplers, rng: np.random.Generator, n: int) -> Array:
    return _longest_path(x["tasks"].sample(n))


def _response(parameters: Parameters, points: int = _RESPONSE_POINTS) -> Array:
    """Quasi-Monte Carlo."""
    from scipy.stats import qmc

    z = special.ndtri(qmc.Sobol(5, scramble=False).random(points) + 0.5 / points)
    parts = chunks(len(columns(parameters, _RATES[0])[0]), points, _CHUNK)
    return np.concatenate([_longest_path(_durations(parameters, z, r)).mean(axis=1) for r in parts])
