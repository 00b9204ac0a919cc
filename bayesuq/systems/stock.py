"""The three-drug (R, Q) inventory of Xie, Wang and Zhang (2019), section 6.2."""

from __future__ import annotations

import functools

import numpy as np

from .._arrays import Array
from ..inputs.base import Input
from ..inputs.dependent.multivariate import MultivariateNormal
from ..inputs.families.continuous import Normal
from ..inputs.families.poisson import Poisson
from ..inputs.sampling.priors import Prior
from ..simulation.contract import vectorized
from ..simulation.streams import Samplers
from .base import Parameters, System, columns

REORDER, QUANTITY = np.array([100.0, 100.0, 150.0]), np.array([200.0, 200.0, 300.0])
WARM_UP = LENGTH = 100
_DEMANDS = ("demand12.drug1.mean", "demand12.drug2.mean", "demand3.mean")
_LEADS = ("lead1", "lead2", "lead3")
PARAMETERS = {
    **dict(zip(_DEMANDS, (50.0, 100.0, 100.0), strict=True)),
    "demand12.drug1.sd": 20**0.5,
    "demand12.drug2.sd": 40**0.5,
    "demand12.correlation[drug1,drug2]": 10 / 800**0.5,
    "demand3.sd": 10**0.5,
    "lead1.rate": 0.5,
    "lead2.rate": 1.0,
    "lead3.rate": 2.0,
}


def inventory(*, published_priors: bool = False) -> System:
    """The mean total stock of three drugs, less backorders: 5 inputs with 10 parameters.

    A replication is 100 periods after 100 of warm-up. Stock is counted after deliveries and
    before demand, which gives the paper's mean ``Q / 2 + R - demand * lead time`` exactly.

    Examples
    --------
    >>> len(bq.systems.inventory().inputs(10, rng=1))
    5
    """
    generate = functools.partial(_generate, published_priors)
    return System(
        "inventory", _simulate, generate, float(_response(PARAMETERS)[0]), PARAMETERS, _response
    )


def _generate(published: bool, m: int, rng: np.random.Generator) -> dict[str, Input]:
    priors = (
        Prior("NormalInverseWishart", mu=[0, 0], kappa=0.01, nu=1, psi=0.01 * np.eye(2)),
        Prior("NormalInverseGamma", mu=0, kappa=0.01, alpha=0.5, beta=0.5),
        Prior("Gamma", alpha=1, beta=1),
    )
    joint, single, lead = priors if published else (None, None, None)
    pair = rng.multivariate_normal([50, 100], [[20, 10], [10, 40]], m, method="cholesky")
    return {
        "demand12": MultivariateNormal({"drug1": pair[:, 0], "drug2": pair[:, 1]}, prior=joint),
        "demand3": Normal(rng.normal(100, 10**0.5, m), prior=single),
        **{
            name: Poisson(rng.poisson(PARAMETERS[f"{name}.rate"], m), prior=lead) for name in _LEADS
        },
    }


@vectorized
def _simulate(x: Samplers, rng: np.random.Generator, n: int) -> Array:
    shape, end = (n, WARM_UP + LENGTH), WARM_UP + LENGTH
    demands = [*np.moveaxis(x["demand12"].sample(shape), -1, 0), x["demand3"].sample(shape)]
    total = np.zeros(n)
    for demand, lead, reorder, quantity in zip(demands, _LEADS, REORDER, QUANTITY, strict=True):
        # The inventory position starts in its steady state: uniform above the reorder point.
        used = rng.random((n, 1)) + demand.cumsum(axis=1) / quantity
        ordered = np.floor(used)
        position = reorder + quantity * (1 - used + ordered)
        orders = np.diff(ordered, axis=1, prepend=0.0)
        run, period = np.nonzero(orders)
        arrival = period + x[lead].sample(len(period))
        waiting = np.clip(arrival, WARM_UP, end) - np.maximum(period, WARM_UP)
        on_order = quantity * np.bincount(run, orders[run, period] * waiting, n) / LENGTH
        total += position[:, WARM_UP:].mean(axis=1) - on_order
    return total


def _response(parameters: Parameters) -> Array:
    demand = np.array(columns(parameters, *_DEMANDS))
    lead = np.array(columns(parameters, *(f"{name}.rate" for name in _LEADS)))
    return (REORDER + QUANTITY / 2).sum() - (demand * lead).sum(axis=0)
