"""Empirical inputs against the shrinkage bootstrap, on the queue of Song, Lam and Barton."""

from common import interval_measures, is_default, options, repeat, rows, save_with_baselines, wanted

import bayesuq as bq

METHODS = {"default": "bayes", "default bootstrap": "bootstrap", "shrinkage": "shrinkage"}
PAPER = {"shrinkage": {"coverage": 0.967, "width": 0.704}}

if __name__ == "__main__":
    args, system, table = options(__doc__), bq.systems.mg1k(), []
    for name, method in METHODS.items():
        if not wanted(args, name):
            continue
        records = repeat(args, name, system, method, 100, 5000, 50 if is_default(name) else 200)
        measures = interval_measures(records, system.true_mean)
        table += rows({"observations": 100, "runs": 5000}, name, measures, PAPER.get(name, ()))
    save_with_baselines(args, "empirical", table)
