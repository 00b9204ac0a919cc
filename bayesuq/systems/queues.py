"""Three queueing systems."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from scipy import special

from .._arrays import Array
from ..inputs.base import Input
from ..inputs.empirical import Empirical
from ..inputs.families.continuous import Exponential
from ..inputs.families.discrete import Bernoulli
from ..inputs.families.shaped import Gamma
from ..inputs.sampling.priors import Prior
from ..simulation.contract import vectorized
from ..simulation.streams import Samplers
from .base import Parameters, System, columns

CAPACITY, CUSTOMERS = 20, 100
MM1K = {"arrival.rate": 4.0, "service.rate": 5.0}
STATIONS = ("station1", "station2", "station3", "station4")
ROUTES = {"route1": 0.5, "route2": 0.5, "route3": 0.75}
MEANS = {"arrival": 0.25, **dict.fromkeys(STATIONS, 0.2)}
WARM_UP, END = 200.0, 220.0
#: The M/G/1/10 queue: its room, the customers counted, the arrival rate and its true mean.
MG1K_CAPACITY, MG1K_CUSTOMERS, MG1K_RATE, MG1K_MEAN = 10, 20, 1.167, 1.17043


def mm1k(*, published_priors: bool = False) -> System:
    """The mean wait in an M/M/1/20 queue (Xie, Wang and Zhang 2019, section 6.1).

    A replication is 100 admitted customers after 100 of warm-up. It starts in the steady state,
    so that its mean is the closed form at any rates.

    Examples
    --------
    >>> system = bq.systems.mm1k()
    >>> round(system.true_mean, 3), len(system.inputs(10, rng=1))
    (0.753, 2)
    """
    prior = Prior("Gamma", alpha=1, beta=1) if published_priors else None
    generate = functools.partial(_mm1k_data, prior)
    return System("mm1k", _mm1k, generate, float(_mm1k_wait(MM1K)[0]), MM1K, _mm1k_wait)


def _mm1k_data(prior: Prior | None, m: int, rng: np.random.Generator) -> dict[str, Input]:
    rates = {name: MM1K[f"{name}.rate"] for name in ("arrival", "service")}
    return {n: Exponential(rng.exponential(1 / rate, m), prior=prior) for n, rate in rates.items()}


def _found_on_arrival(load: Array) -> Array:
    """The distribution of the number that an admitted customer finds."""
    return special.softmax(np.log(load)[:, None] * np.arange(CAPACITY), axis=1)


def _mm1k_wait(parameters: Parameters) -> Array:
    arrival, service = columns(parameters, *MM1K)
    return _found_on_arrival(arrival / service) @ np.arange(CAPACITY) / service


@vectorized
def _mm1k(x: Samplers, rng: np.random.Generator, n: int) -> Array:
    from . import events

    load = x["service"].mean / x["arrival"].mean
    present = np.cumsum(_found_on_arrival(np.array([load])))[:-1].searchsorted(rng.random(n))
    settings = [(CAPACITY, count, CUSTOMERS, CUSTOMERS, False) for count in present.tolist()]
    sizes = 2 * CUSTOMERS * max(load, 1), 2 * CUSTOMERS + CAPACITY
    return events.replicate(events.finite_queue, [x["arrival"], x["service"]], sizes, settings)


def mg1k() -> System:
    """The M/G/1/10 queue of Song, Lam and Barton, with both inputs `Empirical`.

    The output is the mean time in system of the first 20 admitted customers, from empty.

    Examples
    --------
    >>> inputs = bq.systems.mg1k().inputs(50, rng=1)
    >>> [type(one).__name__ for one in inputs.values()]
    ['Empirical', 'Empirical']
    """
    return System("mg1k", _mg1k, _mg1k_data, MG1K_MEAN, {"arrival.rate": MG1K_RATE})


def _mg1k_data(m: int, rng: np.random.Generator) -> dict[str, Input]:
    service = np.where(rng.random(m) < 0.3, rng.beta(2, 6, m), rng.beta(6, 2, m))
    return {"arrival": Empirical(rng.exponential(1 / MG1K_RATE, m)), "service": Empirical(service)}


@vectorized
def _mg1k(x: Samplers, rng: np.random.Generator, n: int) -> Array:
    from . import events

    samplers = [x["arrival"], x["service"]]
    sizes, settings = (MG1K_CUSTOMERS,) * 2, (MG1K_CAPACITY, 0, 0, MG1K_CUSTOMERS, True)
    return events.replicate(events.finite_queue, samplers, sizes, [settings] * n)


def queueing_network() -> System:
    """The mean number in a network of four stations (Xie et al. 2023, appendix E): 13 parameters.

    The routing is a reconstruction. Arrivals enter station 1, and go on to 2 or else 3; from 2
    to 4 or else 3; from 3 to 4 or else 3 again; and leave after 4. A replication averages 20
    time units after 200 of warm-up, so it is finite even when the network is unstable.

    Examples
    --------
    >>> system = bq.systems.queueing_network()
    >>> round(system.true_mean, 2), len(system.inputs(10, rng=1))
    (12.67, 8)
    """
    parameters = {f"{name}.p": p for name, p in ROUTES.items()}
    for name, mean in MEANS.items():
        parameters |= {f"{name}.shape": 1.0, f"{name}.scale": mean}
    load = _loads(parameters)
    return System(
        "queueing_network", _network, _network_data, float((load / (1 - load)).sum()), parameters
    )


def _network_data(m: int, rng: np.random.Generator) -> dict[str, Input]:
    return {
        **{name: Gamma(rng.exponential(mean, m)) for name, mean in MEANS.items()},
        **{name: Bernoulli(rng.random(m) < p) for name, p in ROUTES.items()},
    }


def _visits(p1: Any, p2: Any, p3: Any) -> list[Any]:
    return [1.0, p1, (1 - p1 * p2) / np.maximum(p3, 1e-12), 1.0]


def _loads(parameters: Parameters) -> Array:
    gap, *services = (np.multiply(*columns(parameters, f"{n}.shape", f"{n}.scale")) for n in MEANS)
    visits = _visits(*columns(parameters, *(f"{name}.p" for name in ROUTES)))
    return np.array([v * service / gap for v, service in zip(visits, services, strict=True)])


def network_instability(parameters: Parameters) -> float:
    """The fraction of rows of parameters, such as `Result.draws`, that overload the network.

    Examples
    --------
    >>> true = bq.systems.queueing_network().parameters
    >>> rows = {name: np.array([value, value]) for name, value in true.items()}
    >>> rows["station1.scale"][1] *= 2  # In the second row, this station cannot keep up.
    >>> bq.systems.network_instability(rows)
    0.5
    """
    return float((_loads(parameters) >= 1).any(axis=0).mean())


@vectorized
def _network(x: Samplers, rng: np.random.Generator, n: int) -> Array:
    from . import events

    arrivals = END / x["arrival"].mean
    visits = _visits(*(x[name].mean for name in ROUTES))
    services = [
        min(v * arrivals, END / x[s].mean) + 1 for v, s in zip(visits, STATIONS, strict=True)
    ]
    samplers = [x[name] for name in (*MEANS, *ROUTES)]
    sizes = [arrivals + 1, *services, *services[:3]]
    return events.replicate(events.network, samplers, sizes, [(WARM_UP, END)] * n)
