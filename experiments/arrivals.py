"""Coverage of `bq.Arrivals` against known truths, and how often its checks warn."""

import itertools

import numpy as np
import pandas as pd
from common import options, save

import bayesuq as bq

#: Periods, shape, arrivals a day, and the day factor's coefficient of variation.
WORLDS = (
    (8, "two peaks", 300, 0.2),
    (24, "two peaks", 300, 0.0),
    (96, "spike", 600, 0.1),
    (24, "rough", 300, 0.3),
    (96, "two peaks", 30, 0.2),
    (12, "rough", 2000, 0.1),
)
OUTPUTS = ("daily total", "peak rate", "wait")
RUNS, DAYS_FOR_TRUTH, DATA_SETS = 1500, 100_000, 4
#: The model was developed on seeds below 100.
FIRST_SEED = 500


def expected_counts(periods, shape, total):
    time = (np.arange(periods) + 0.5) / periods
    bumps = np.exp(-(((time - 0.35) / 0.12) ** 2)) + 0.8 * np.exp(-(((time - 0.75) / 0.1) ** 2))
    weights = {
        "two peaks": 0.3 + bumps,
        "spike": (1 + 0.3 * np.sin(6 * time)) * np.where(abs(time - 0.4) < 0.5 / periods, 3, 1),
        "rough": np.exp(0.3 * np.random.default_rng(5).standard_normal(periods)),
    }[shape]
    return total * weights / weights.sum()


def days_of(expected, cv, days, rng):
    return rng.poisson(
        expected * (rng.gamma(cv**-2, cv**2, (days, 1)) if cv else np.ones((days, 1)))
    )


def waits(counts, capacity, rng):
    """Each day's periods of waiting for each arrival, when a period serves a Poisson number."""
    net = (counts - rng.poisson(capacity, counts.shape)).cumsum(axis=1)
    queue = net - np.minimum(np.minimum.accumulate(net, axis=1), 0)
    return queue.sum(axis=1) / np.maximum(counts.sum(axis=1), 1)


def coverage(worlds, repetitions):
    """A row for each data set and output. The peak is the highest rate, wherever it lies."""
    for number, (periods, shape, total, cv) in enumerate(worlds):
        expected, rng = expected_counts(periods, shape, total), np.random.default_rng(number)
        capacity = 1.2 * np.quantile(expected, 0.85)
        wait = waits(days_of(expected, cv, DAYS_FOR_TRUTH, rng), capacity, rng).mean()

        @bq.vectorized
        def simulate(x, rng, n, capacity=capacity):
            one = x["arrivals"]
            exact = (np.full(n, one.mean), np.full(n, one.params["rates"].max()))
            return dict(zip(OUTPUTS, (*exact, waits(one.counts(n), capacity, rng)), strict=True))

        seeds = range(FIRST_SEED, FIRST_SEED + repetitions)
        for seed, days, method in itertools.product(seeds, (5, 20), ("bayes", "bootstrap")):
            rng = np.random.default_rng([number, seed, days, len(method)])
            arrivals = bq.Arrivals(days_of(expected, cv, days, rng), step=1)
            study = bq.Study({"arrivals": arrivals}, method=method, rng=rng)
            study.run(simulate, RUNS, output="wait")
            for output, truth in zip(OUTPUTS, (total, expected.max(), wait), strict=True):
                result = study.analyze(output)
                (low, high), plain = result.interval(), result.interval(calibrated=False)
                yield {
                    "world": number,
                    "days": days,
                    "method": method,
                    "output": output,
                    "covered": low <= truth <= high,
                    "too high": truth < low,
                    "plain covered": plain[0] <= truth <= plain[1],
                    "width": (high - low) / truth,
                    "warned": bool(result.warnings),
                }


def alarms(repetitions):
    """The share of data sets that get a warning: right ones, then those with each fault."""
    rng, rows = np.random.default_rng(0), {}
    for days in (5, 14, 28):
        day = np.arange(days)[:, None]
        faults = {
            "none": lambda periods: 1.0,
            "3% growth a day": lambda periods, day=day: 1.03**day,
            "weekends at 60%": lambda periods, day=day: np.where(day % 7 > 4, 0.6, 1.0),
            "periods vary by 30%": lambda periods, days=days: rng.gamma(
                11, 1 / 11, (days, periods)
            ),
        }
        for fault, factor in faults.items():
            found = [
                bq.Arrivals(
                    days_of(expected_counts(*world[:3]) * factor(world[0]), world[3], days, rng),
                    step=1,
                ).check()
                for world in WORLDS * (repetitions if fault == "none" else repetitions // 10)
            ]
            rows[fault, days] = np.mean([bool(notes) for notes in found])
    return pd.Series(rows).rename_axis(["fault", "days"]).reset_index(name="warned")


if __name__ == "__main__":
    args = options(__doc__)
    if not args.quick:
        save(args, "arrivals_warnings", alarms(100))
    worlds, count = (WORLDS[:1], 1) if args.quick else (WORLDS, args.repetitions or DATA_SETS)
    groups = pd.DataFrame(coverage(worlds, count)).groupby(["output", "method", "days"])
    table = groups.mean().drop(columns="world").assign(intervals=groups.size())
    save(args, "arrivals", table.reset_index())
