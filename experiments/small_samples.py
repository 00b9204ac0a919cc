"""Coverage, width and interval score of the defaults against data size, on every system.

``--methods``, ``--sizes`` and ``--systems`` choose cells; the table keeps its other rows.
"""

import numpy as np
import pandas as pd
import problems
from common import interval_measures, options, repeat, rows, save

import bayesuq as bq

SIZES = {"default": (3, 5, 10, 50), "default bootstrap": (5, 10), "published": (5, 10, 50)}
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
COSTLY_DATA_SETS = {"default": 500, "default bootstrap": 200, "published": 100}
METHODS = {"default bootstrap": "bootstrap", "published": "published"}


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


def with_other_cells(new, folder):
    """The new rows, with those of the stored table's other cells, in the order of the systems."""
    if not (path := folder / "small_samples.csv").exists():
        return new
    old, keys = pd.read_csv(path), ["system", "method", "observations"]
    kept = ~pd.MultiIndex.from_frame(old[keys]).isin(pd.MultiIndex.from_frame(new[keys]))
    both = pd.concat([old[kept], new])
    order = {name: i for i, name in enumerate(pd.concat([old, new])["system"].unique())}
    both = both.sort_values(["method", "observations"], kind="stable")
    return both.sort_values("system", key=lambda names: names.map(order), kind="stable")


if __name__ == "__main__":
    names = [make.__name__ for make, _ in CHEAP + COSTLY]
    args, table = options(__doc__, methods=list(SIZES), sizes=(3, 5, 10, 50), systems=names), []
    for make, runs in CHEAP if args.quick else CHEAP + COSTLY:
        for name in args.methods if make.__name__ in args.systems else ():
            sizes = [m for m in SIZES[name] if m in args.sizes]
            fitted = make is bq.systems.engineer_to_order  # Its regression is fitted beforehand.
            system = make(method="bootstrap") if fitted and name != "default" else make()
            count = 500 if (make, runs) in CHEAP else COSTLY_DATA_SETS[name]
            for m in [5] if args.quick else sizes:
                method = METHODS.get(name) or against_response(system)
                records = repeat(args, name, system, method, m, runs, count)
                done = records[records["error"].isna()]
                measures = interval_measures(done, system.true_mean) | {
                    "warned": done["warnings"] != ""
                }
                cell = {"system": system.name, "runs": runs, "observations": m}
                table += rows(cell, name, measures)
                if len(done):
                    table.append(median_row(table[-1], measures["width"]))
                if "true width" in done:
                    table.append(median_row(table[-1], measures["width"], done["true width"]))
    save(args, "small_samples", with_other_cells(pd.DataFrame(table), args.out))
