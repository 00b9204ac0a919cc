"""The errors of Xie, Wang and Zhang (2019), tables 3 and 4, that remain with no simulation.

The queue's exact mean wait stands in for the metamodel. A main effect is then off only because it
is linearised at the posterior mode. A forecast of the value of data is off because the extra data
are random: the best one, which knows the true rates, is the median of what can happen.
"""

import exact
import numpy as np
from common import SEED, options, rows, save, some
from xie2019 import ERRORS, SIZES

import bayesuq as bq

PURCHASES = 40
SYSTEM, PAPER = bq.systems.mm1k(), ERRORS["mm1k"]


def linearised(data, name):
    """The squared slope of an input's main effect at its mode, times its posterior variance."""
    (other,) = data.keys() - {name}
    shape, rate = len(data[name]) + 1, data[name].sum() + 1
    mode, others = (shape - 1) / rate, exact.rates(data[other], True)
    low, high = (
        exact.WEIGHTS
        @ exact.WAIT({f"{name}.rate": np.full_like(others, at), f"{other}.rate": others})
        for at in (0.999 * mode, 1.001 * mode)
    )
    return ((high - low) / (0.002 * mode)) ** 2 * shape / rate**2


def errors(m, name, rng):
    data = {key: one.recorded for key, one in SYSTEM.generate(m, rng).items()}
    purchases = (exact.with_more(SYSTEM, data, {name: SIZES[m][0]}, rng) for _ in range(PURCHASES))
    after = np.array([exact.queue(more, True)[name] for more in purchases])
    main = abs(linearised(data, name) / exact.queue(data, True)[name] - 1)
    return main, np.abs(after - np.median(after)).mean()


if __name__ == "__main__":
    args, rng, table = options(__doc__), np.random.default_rng(SEED), []
    for i, m in some(args, enumerate(SIZES)):
        for name in ("arrival", "service"):
            main, value = np.transpose(
                [errors(m, name, rng) for _ in range(2 if args.quick else 500)]
            )
            measures = {"error of main": main, "error of value": value}
            paper = (PAPER[f"main {name}"][i][0], PAPER[f"value {name}"][2 * i][0])
            cell = {"observations": m, "extra": SIZES[m][0], "input": name}
            table += rows(cell, "exact response", measures, zip(measures, paper, strict=True))
    save(args, "xie2019_floor", table)
