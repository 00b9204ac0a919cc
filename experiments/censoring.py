"""Coverage with 70% of 20 values censored, for a mean, a quantile and a failure probability.

Most data sets put an input's draws through the exact response. Fewer get a whole analysis, with a
noisy simulator and the calibrated interval. ``--parts`` chooses between the two.
"""

import itertools
import json

import numpy as np
import pandas as pd
from common import SEED, options, save, some
from scipy import stats

import bayesuq as bq

SIZE, CENSORED, QUANTILE, DRAWS, RUNS = 20, 0.7, 0.1, 1000, 400
# Each family's true parameters, and its SciPy twin.
FAMILIES = {
    "Weibull": ((1.5, 10), lambda shape, scale: (stats.weibull_min, (shape, 0, scale))),
    "Gamma": ((2, 5), lambda shape, scale: (stats.gamma, (shape, 0, scale))),
    "LogNormal": ((2, 0.7), lambda mu, sigma: (stats.lognorm, (sigma, 0, np.exp(mu)))),
    "Normal": ((10, 2), lambda mean, sd: (stats.norm, (mean, sd))),
    "Exponential": ((0.1,), lambda rate: (stats.expon, (0, 1 / rate))),
}
SCHEMES = ("test ends", "units withdrawn", "detection limit")
RESPONSES = ("mean", "quantile", "failure probability")
METHODS = ("bayes", "bootstrap")
DATA_SETS = {"exact": 40, "whole": 9}  # For each family and scheme.


def response(family, name, theta):
    """The mean, the 10% point, or the chance of a value below the true median."""
    truth, twin = FAMILIES[family]
    kind, arguments = twin(*theta)
    with np.errstate(all="ignore"):
        if name == "mean":
            return kind.mean(*arguments)
        if name == "quantile":
            return kind.ppf(QUANTILE, *arguments)
        return kind.cdf(kind.median(*twin(*truth)[1]), *arguments)


def observe(family, scheme, rng):
    truth, twin = FAMILIES[family]
    kind, arguments = twin(*truth)
    values, make = kind.rvs(*arguments, size=SIZE, random_state=rng), getattr(bq, family)
    if scheme == "detection limit":
        limit = kind.ppf(CENSORED, *arguments)
        return make(np.maximum(values, limit), below=values < limit)
    # A withdrawal whose hazard is in proportion to that of failure censors a fixed share.
    withdrawn = rng.random(SIZE) ** ((1 - CENSORED) / CENSORED)
    ends = kind.isf(CENSORED if scheme == "test ends" else withdrawn, *arguments)
    return make(np.minimum(values, ends), censored=values > ends)


def exact(family, one, method, number):
    theta = one.draw(DRAWS, method=method, rng=number).values.T
    return {
        name: np.quantile(response(family, name, theta), [0.025, 0.975], method="inverted_cdf")
        for name in RESPONSES
    }


def whole(family, one, method, number):
    """The data sets take the responses in turn. The noise is a tenth of the true response."""
    name = RESPONSES[number % len(RESPONSES)]
    noise = 0.1 * response(family, name, FAMILIES[family][0])

    @bq.vectorized
    def simulate(x, rng, n):
        return response(family, name, x["life"].params.values()) + rng.normal(0, noise, n)

    result = bq.analyze(simulate, {"life": one}, runs=RUNS, draws=DRAWS, method=method, rng=number)
    return {name: result.interval()}


def data_set(part, method, family, scheme, number):
    """A row for each interval from one data set; one without a response if it is refused."""
    seed = [SEED, list(FAMILIES).index(family), SCHEMES.index(scheme), number]
    one = observe(family, scheme, np.random.default_rng(seed))
    cell, rows = {"part": part, "family": family, "scheme": scheme, "method": method}, []
    try:
        intervals = (exact if part == "exact" else whole)(family, one, method, number)
    except (bq.InputError, bq.SimulationError) as error:
        return [cell | {"refused": 1, "reason": str(error)[:200]}]
    for name, (low, high) in intervals.items():
        truth = response(family, name, FAMILIES[family][0])
        found = {"coverage": int(low <= truth <= high), "too high": int(low > truth)}
        rows.append(cell | {"response": name, "refused": 0} | found)
    return rows


def records(args, *cell):
    """The rows of a cell, from the cache where it has them."""
    count = 2 if args.quick else args.repetitions or DATA_SETS[cell[0]]
    path = args.cache / f"{'-'.join(cell)}.jsonl".replace(" ", "_")
    lines = path.read_text().split("\n")[:-1] if path.exists() and not args.quick else []
    for number in range(len(lines), count):
        lines.append(json.dumps(data_set(*cell, number)))
        if not args.quick:
            args.cache.mkdir(parents=True, exist_ok=True)
            path.write_text("\n".join([*lines, ""]))
    return [row for line in lines[:count] for row in json.loads(line)]


def summary(found):
    """Coverage for each family, each scheme and all, with its standard error."""
    groups = [found.assign(group=found[key]) for key in ("family", "scheme")]
    pooled = pd.concat([*groups, found.assign(group="all")])
    table = pooled.groupby(["part", "method", "group", "response"], sort=False).agg(
        coverage=("coverage", "mean"),
        se=("coverage", "sem"),
        too_high=("too high", "mean"),
        repetitions=("coverage", "count"),
    )
    return table.reset_index()


if __name__ == "__main__":
    args = options(__doc__, parts=list(DATA_SETS))
    cells = itertools.product(args.parts, METHODS, some(args, FAMILIES), SCHEMES)
    found = pd.DataFrame([row for cell in cells for row in records(args, *cell)])
    print(found.groupby(["part", "method"])["refused"].sum().to_string())
    save(args, "censoring", summary(found))
