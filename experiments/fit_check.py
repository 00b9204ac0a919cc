"""How often the check of fit warns: when the family is right, and when it is grossly wrong."""

import argparse
import time

import numpy as np
import pandas as pd

import bayesuq as bq
from bayesuq.inputs.families.goodness import fit_warnings

SOURCES = {
    "normal": lambda rng, m: rng.normal(10, 2, m),
    "lognormal": lambda rng, m: rng.lognormal(0, 1, m),
    "exponential": lambda rng, m: rng.exponential(10, m),
    "gamma": lambda rng, m: rng.gamma(5, 1, m),
    "weibull": lambda rng, m: rng.weibull(3, m),
    "beta": lambda rng, m: rng.beta(4, 2, m),
    "uniform": lambda rng, m: rng.random(m),
    "triangular": lambda rng, m: rng.triangular(0, rng.random(), 1, m),
    "poisson": lambda rng, m: rng.poisson(4, m),
    "overdispersed": lambda rng, m: rng.negative_binomial(2, 0.2, m),
    "two humps": lambda rng, m: rng.beta(40, rng.choice([120, 25], m)),
    "two humps of counts": lambda rng, m: rng.poisson(rng.choice([5, 30], m)),
}
#: For each family, a source that it describes, and then those that it does not.
CASES = {
    bq.Normal: ("normal", "exponential", "two humps"),
    bq.LogNormal: ("lognormal", "uniform", "two humps"),
    bq.Exponential: ("exponential", "gamma", "two humps"),
    bq.Gamma: ("gamma", "uniform", "two humps"),
    bq.Weibull: ("weibull", "lognormal", "two humps"),
    bq.Beta: ("beta", "two humps"),
    bq.Uniform: ("uniform", "exponential", "two humps"),
    bq.Triangular: ("triangular", "exponential", "two humps"),
    bq.Poisson: ("poisson", "overdispersed", "two humps of counts"),
    bq.NegativeBinomial: ("overdispersed", "two humps of counts"),
}


def alarms(kind, source, size, data_sets, rng):
    """The share of data sets that get a warning, and the processor's milliseconds for one."""
    start = time.process_time()
    found = [bool(fit_warnings(kind(SOURCES[source](rng, size)))) for _ in range(data_sets)]
    return np.mean(found), 1000 * (time.process_time() - start) / data_sets


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--right", type=int, default=500, help="data sets from the family")
    parser.add_argument("--wrong", type=int, default=50, help="data sets from each other source")
    given, rng, rows = parser.parse_args(), np.random.default_rng(0), {}
    for kind, sources in CASES.items():
        for source in sources:
            count = given.right if source == sources[0] else given.wrong
            cells = [alarms(kind, source, size, count, rng) for size in (30, 100)]
            rows[kind.__name__, source] = np.transpose(cells).ravel()
    columns = ["warned, 30", "warned, 100", "ms, 30", "ms, 100"]
    print(pd.DataFrame.from_dict(rows, orient="index", columns=columns).round(3).to_string())
