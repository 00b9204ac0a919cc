"""Coverage, width and interval score of the default against data size, on every system."""

import itertools

import numpy as np
import problems
from common import interval_measures, options, repeat, rows, save_with_baselines, some, wanted

import bayesuq as bq

#: The observations of each input, and the default's data sets at each.
SIZES = {5: 80, 10: 30, 50: 30}
# Each system and its runs.
CHEAP = (
    (bq.systems.biomanufacturing, 2000),
    (bq.systems.mm1k, 2000),
    (bq.systems.inventory, 1000),
    (problems.rare_event, 10_000),
    (problems.kinked, 2000),
    (problems.heavy_tailed, 2000),
    (problems.saturated, 2000),
    (problems.sparse, 2000),
)
COSTLY = (
    (bq.systems.activity_network, 2000),
    (bq.systems.engineer_to_order, 2000),
    (bq.systems.cell_culture, 2000),
    (bq.systems.queueing_network, 1000),
)
#: The published procedure's data sets, on a cheap system and on a costly one.
PUBLISHED_DATA_SETS = 500, 100


def against_response(system):
    """The default, and the plain interval of its draws put through the true response."""

    def method(simulator, inputs, runs, level, rng):
        result = bq.analyze(simulator, inputs, runs=runs, rng=rng)
        found = dict(zip(("low", "high"), result.interval(level), strict=True))
        found["plain low"], found["plain high"] = result.interval(level, calibrated=False)
        if system.response is not None:
            true = system.response(result.draws().iloc[::8])
            found["true width"] = np.subtract(*np.quantile(true, [0.975, 0.025], method="hazen"))
        return found

    return method


def median_row(row, values, divisor=None):
    """``row`` for a median, or a ratio of two, with a bootstrap standard error."""
    rng = np.random.default_rng(0)
    picks = np.vstack([np.arange(len(values)), rng.integers(len(values), size=(400, len(values)))])
    medians = np.median(values.to_numpy(float)[picks], axis=1)
    if divisor is not None:
        medians /= np.median(divisor.to_numpy(float)[picks], axis=1)
    name = "median width" if divisor is None else "width ratio"
    return {**row, "measure": name, "value": medians[0], "se": medians[1:].std()}


def cell_rows(args, make, runs, name, m):
    if name == "default":
        system, count = make(), SIZES[m]
        method = against_response(system)
    else:
        fitted = make is bq.systems.engineer_to_order  # Its regression is fitted beforehand.
        system = make(method="bootstrap") if fitted else make()
        method, count = name, PUBLISHED_DATA_SETS[(make, runs) in COSTLY]
    records = repeat(args, name, system, method, m, runs, count)
    done = records[records["error"].isna()]
    measures = interval_measures(done, system.true_mean) | {"warned": done["warnings"] != ""}
    table = rows({"system": system.name, "runs": runs, "observations": m}, name, measures)
    if len(done):
        table.append(median_row(table[-1], measures["width"]))
    if "true width" in done:
        table.append(median_row(table[-1], measures["width"], done["true width"]))
    return table


if __name__ == "__main__":
    args, table = options(__doc__), []
    for make, runs in CHEAP if args.quick else CHEAP + COSTLY:
        for m, name in itertools.product(some(args, SIZES), ("default", "published")):
            if wanted(args, name):
                table += cell_rows(args, make, runs, name, m)
    save_with_baselines(args, "small_samples", table)
