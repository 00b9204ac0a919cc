"""Xie, Nelson and Barton (2014), table 1 and figure 2: the activity network."""

import pandas as pd
from common import (
    DEFAULT_DATA_SETS,
    analysis,
    direct,
    interval_measures,
    is_default,
    options,
    repeat,
    rows,
    save_with_baselines,
    some,
    wanted,
)

import bayesuq as bq

METHODS = {
    "conditional": "conditional",
    "direct": direct,
    "published": analysis(method="bootstrap", procedure="published", points=80),
    "default": "bayes",
    "default bootstrap": "bootstrap",
}
# By (observations, runs): coverage and width of the first three METHODS.
PAPER = {
    (100, 1000): ((0.430, 2.2), (1.0, 67.3), (0.976, 12.4)),
    (100, 10_000): ((0.141, 0.7), (1.0, 22.8), (0.961, 8.0)),
    (100, 100_000): ((0.044, 0.2), (0.994, 9.7), (0.948, 7.4)),
    (500, 1000): ((0.769, 2.2), (1.0, 66.4), (0.963, 10.3)),
    (500, 10_000): ((0.321, 0.7), (1.0, 21.9), (0.987, 4.5)),
    (500, 100_000): ((0.120, 0.2), (1.0, 7.5), (0.972, 3.5)),
    (1000, 1000): ((0.834, 2.2), (1.0, 66.5), (0.971, 10.2)),
    (1000, 10_000): ((0.422, 0.7), (1.0, 21.7), (0.940, 3.6)),
    (1000, 100_000): ((0.167, 0.2), (1.0, 7.2), (0.966, 2.6)),
}

if __name__ == "__main__":
    args, system = options(__doc__), bq.systems.activity_network()
    table, figure = [], []
    for (m, runs), figures in some(args, PAPER.items()):
        paper = dict(zip(METHODS, figures, strict=False))
        for name, method in METHODS.items():
            if not wanted(args, name) or (name == "default bootstrap" and runs != 1000):
                continue
            count = DEFAULT_DATA_SETS if is_default(name) else 100
            records = repeat(args, name, system, method, m, runs, count)
            printed = zip(("coverage", "width"), paper.get(name, ()), strict=False)
            measures = interval_measures(records, system.true_mean)
            table += rows({"observations": m, "runs": runs}, name, measures, printed)
            if (m, runs) == (500, 10_000) or args.quick:
                figure.append(records[["method", "low", "high"]])
    save_with_baselines(args, "xie2014_table1", table)
    save_with_baselines(args, "xie2014_figure2", pd.concat(figure).assign(truth=system.true_mean))
