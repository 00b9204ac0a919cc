"""The manual's opening picture: the usual interval beside bayesuq's, on the same queue and data."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from common import HERE, SEED, options, repeat, save

import bayesuq as bq

#: The true mean minutes between arrivals and of a service. Both are exponential.
GAP, SERVICE = 5.0, 3.0
CUSTOMERS, OBSERVATIONS, RUNS, DATA_SETS = 30, 50, 1000, 20
#: Replications for the true mean. Its standard error is then under 0.005 minutes.
TRUTH_RUNS = 500_000
TITLES = {"conditional": "The usual interval, from replications alone", "bayes": "bayesuq"}
HOLDS, MISSES = "#0072B2", "#D55E00"


def mean_wait(gaps, services):
    """The mean wait at one server that starts idle; a row of each array is a replication."""
    wait, total = np.zeros(len(gaps)), np.zeros(len(gaps))
    for gap, service in zip(gaps.T, services.T, strict=True):
        total += wait
        wait = np.maximum(0, wait + service - gap)
    return total / CUSTOMERS


@bq.vectorized
def simulate(x, rng, n):
    return mean_wait(x["gap"].sample_each(CUSTOMERS), x["service"].sample_each(CUSTOMERS))


def observe(count, rng):
    means = {"gap": GAP, "service": SERVICE}
    return {name: bq.Exponential(rng.exponential(mean, count)) for name, mean in means.items()}


def intervals(args):
    """Both intervals for each fresh data set, and the truth."""
    rng, size = np.random.default_rng(SEED), (1000 if args.quick else TRUTH_RUNS, CUSTOMERS)
    truth = mean_wait(rng.exponential(GAP, size), rng.exponential(SERVICE, size)).mean()
    system = bq.systems.System("queue", simulate, observe, truth)
    records = [repeat(args, name, system, name, OBSERVATIONS, RUNS, DATA_SETS) for name in TITLES]
    return pd.concat(records)[["method", "low", "high"]].assign(truth=truth)


def draw(table):
    figure, axes = plt.subplots(1, 2, figsize=(8, 3.7), sharex=True, sharey=True)
    figure.set_layout_engine("constrained")
    truth = table["truth"].iloc[0]
    for ax, (method, title) in zip(axes, TITLES.items(), strict=True):
        own = table[table["method"] == method]
        rows, holds = np.arange(1, len(own) + 1), (own["low"] <= truth) & (truth <= own["high"])
        ax.hlines(rows, own["low"], own["high"], np.where(holds, HOLDS, MISSES), lw=3.5)
        ax.axvline(truth, color="black", lw=1)
        ax.annotate("true mean", (truth, -0.2), (4, 0), textcoords="offset points", va="center")
        ax.set_title(f"{title}\nholds the truth in {holds.sum()} of {len(own)}", size=11)
        ax.set(xlabel="Mean wait in minutes, 95% interval", ylim=(len(own) + 1, -1), yticks=[])
        ax.spines[["top", "right", "left"]].set_visible(False)
    axes[0].set_xlim(left=0)
    axes[0].set_ylabel(f"A line for each data set\nof {OBSERVATIONS} arrivals and services")
    return figure


if __name__ == "__main__":
    args = options(__doc__)
    table = intervals(args)
    save(args, "two_intervals_figure", table)
    folder = HERE.parent / "figures" if args.out == HERE / "results" else args.out / "figures"
    folder.mkdir(exist_ok=True)
    plt.switch_backend("agg")
    figure = draw(table)
    figure.savefig(folder / "two_intervals.pdf", metadata={"CreationDate": None})
    figure.savefig(folder / "two_intervals.png", dpi=200)
