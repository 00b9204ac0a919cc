"""The true input variance of the queue and the inventory, with no simulation and no metamodel.

Each function takes ``{input: observations}``, and gives every main effect and the ``"total"``.
"""

import numpy as np
from scipy import special

import bayesuq as bq

NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(24)
WEIGHTS /= WEIGHTS.sum()
LEADS = ("lead1", "lead2", "lead3")
WAIT = bq.systems.mm1k().response


def rates(gaps, published_priors):
    """The posterior of an exponential rate, at the quadrature's nodes."""
    shares = special.ndtr(NODES).clip(1e-12, 1 - 1e-12)
    return special.gammaincinv(len(gaps) + published_priors, shares) / (
        gaps.sum() + published_priors
    )


def queue(data, published_priors=False):
    """By Gauss-Hermite quadrature over the two gamma posteriors."""
    arrival, service = (rates(data[name], published_priors) for name in ("arrival", "service"))
    grid = {
        "arrival.rate": arrival.repeat(len(NODES)),
        "service.rate": np.tile(service, len(NODES)),
    }
    wait = WAIT(grid).reshape(len(NODES), -1)
    wait -= WEIGHTS @ wait @ WEIGHTS
    return {
        "arrival": WEIGHTS @ (wait @ WEIGHTS) ** 2,
        "service": WEIGHTS @ (WEIGHTS @ wait) ** 2,
        "total": WEIGHTS @ wait**2 @ WEIGHTS,
    }


def _means(x, kappa, spare, psi):
    """Mean and covariance of normal means under a normal-inverse-Wishart prior centred at 0."""
    x = x.reshape(len(x), -1)
    m, mean = len(x), x.mean(axis=0)
    scatter = (x - mean).T @ (x - mean) + psi * np.eye(len(mean))
    scatter += kappa * m / (kappa + m) * np.outer(mean, mean)
    return mean * m / (kappa + m), scatter / ((m + spare) * (kappa + m))


def inventory(data, published_priors=False):
    """In closed form: the stock is a constant less a sum of products of demand and lead time."""
    priors = ((0.01, -2, 0.01), (0.01, -1, 1.0)) if published_priors else ((0, -3, 0),) * 2
    pair, single = (
        _means(data[n], *p) for n, p in zip(("demand12", "demand3"), priors, strict=True)
    )
    shape = np.array([data[name].sum() + (1 if published_priors else 0.5) for name in LEADS])
    rate = np.array([len(data[name]) + published_priors for name in LEADS])
    lead, lead_variance = shape / rate, shape / rate**2
    main = {"demand12": lead[:2] @ pair[1] @ lead[:2], "demand3": lead[2] ** 2 * single[1][0, 0]}
    main |= dict(zip(LEADS, np.append(pair[0], single[0]) ** 2 * lead_variance, strict=True))
    interactions = np.append(np.diag(pair[1]), single[1]) @ lead_variance
    return {**main, "total": sum(main.values()) + interactions}


def with_more(system, data, extra, rng):
    """The data, and ``extra[name]`` further observations of each input from the true system."""
    fresh = system.generate(max(3, *extra.values()), rng)
    return {n: np.concatenate([x, fresh[n].recorded[: extra.get(n, 0)]]) for n, x in data.items()}
