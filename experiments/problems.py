"""Five problems that are unlike the papers', each with its mean response in closed form."""

import numpy as np
from scipy import special

import bayesuq as bq


def system(name, simulator, families, truth, response):
    """A system whose inputs are plain families, given as ``{input: (family, parameters)}``."""

    def generate(m, rng):
        return {n: families[n](families[n](None).generate(rng, m, *t)) for n, t in truth.items()}

    parameters = {
        f"{n}.{key}": value
        for n, theta in truth.items()
        for key, value in zip(families[n].names, theta, strict=True)
    }

    def on_arrays(p):
        return response({key: np.atleast_1d(np.asarray(p[key], float)) for key in parameters})

    true_mean = float(on_arrays(parameters)[0])
    return bq.systems.System(
        name, bq.vectorized(simulator), generate, true_mean, parameters, on_arrays
    )


def rare_event():
    """A 0/1 output: a load exceeds a strength about once in 200."""
    return system(
        "rare_event",
        lambda x, rng, n: x["load"].sample(n) > x["strength"].sample(n),
        {"load": bq.Normal, "strength": bq.Normal},
        {"load": (6.0, 1.2), "strength": (10.0, 1.0)},
        lambda p: special.ndtr(
            (p["load.mean"] - p["strength.mean"]) / np.hypot(p["load.sd"], p["strength.sd"])
        ),
    )


def kinked():
    """A line's long-run cycle time, which is that of its slower machine, measured with noise."""
    return system(
        "kinked",
        lambda x, rng, n: max(x["first"].mean, x["second"].mean) * rng.gamma(25, 1 / 25, n),
        {"first": bq.Exponential, "second": bq.Normal},
        {"first": (1.0,), "second": (0.9, 0.25)},
        lambda p: np.maximum(1 / p["first.rate"], p["second.mean"]),
    )


def heavy_tailed():
    """A year's total of lognormal claims, whose skewness is about 5."""

    def total(x, rng, n):
        counts = x["claims"].sample(n)
        return np.bincount(np.repeat(np.arange(n), counts), x["size"].sample(counts.sum()), n)

    return system(
        "heavy_tailed",
        total,
        {"claims": bq.Poisson, "size": bq.LogNormal},
        {"claims": (3.0,), "size": (0.0, 1.2)},
        lambda p: (
            p["claims.rate"] * np.exp(np.minimum(p["size.mu"] + p["size.sigma"] ** 2 / 2, 600))
        ),
    )


def saturated(customers=100):
    """The wait of the hundredth customer of an M/M/1 queue at 95% load, from empty."""

    def wait(x, rng, n):
        steps = x["service"].sample((n, customers - 1)) - x["arrival"].sample((n, customers - 1))
        return np.maximum(steps.cumsum(axis=1).max(axis=1), 0)

    def spitzer(p):
        k = np.arange(1, customers)
        arrival, service = p["arrival.rate"][:, None], p["service.rate"][:, None]
        load = arrival / (arrival + service)
        ahead = (
            special.betainc(k, k + 1, load) / service - special.betainc(k + 1, k, load) / arrival
        )
        return ahead.sum(axis=1)

    families = dict.fromkeys(("arrival", "service"), bq.Exponential)
    return system("saturated", wait, families, {"arrival": (0.95,), "service": (1.0,)}, spitzer)


def sparse(count=15):
    """Fifteen normal inputs, of which three matter."""
    names = [f"x{i}" for i in range(count)]

    def output(x, rng, n):
        a, b, c, *rest = (x[name].sample(n) for name in names)
        return a * b + 2 * c**2 + 0.05 * sum(rest)

    def mean(p):
        a, b, c, *rest = (p[f"{name}.mean"] for name in names)
        return a * b + 2 * (c**2 + p["x2.sd"] ** 2) + 0.05 * sum(rest)

    return system(
        "sparse", output, dict.fromkeys(names, bq.Normal), dict.fromkeys(names, (2.0, 0.5)), mean
    )
