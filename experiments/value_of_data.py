"""The predicted value of data against what really goes, and a plan against an equal split.

For each data set of 50 observations, the extra data are drawn 20 times from the true system,
and the exact input variance is taken before and after.
"""

import exact
import numpy as np
from common import options, repeat, rows, save

import bayesuq as bq

COUNTS, PURCHASES, BUDGET = (10, 50), 20, 300
COSTS = {
    "mm1k": {"arrival": 1, "service": 10},
    "inventory": {"demand12": 2, "demand3": 1, "lead1": 5, "lead2": 5, "lead3": 5},
}
ESTIMATORS = ("preposterior", "laplace")


def compare(system, truth):
    def method(simulator, inputs, runs, level, rng):
        result = bq.analyze(simulator, inputs, runs=runs, rng=rng)
        data, costs = {name: one.recorded for name, one in inputs.items()}, COSTS[system.name]
        before = truth(data)["total"]

        def gone(extra):
            after = [
                truth(exact.with_more(system, data, extra, rng))["total"] for _ in range(PURCHASES)
            ]
            return before - np.mean(after)

        found = {f"real: {name} {n}": gone({name: n}) for name in data for n in COUNTS}
        for estimator in ESTIMATORS:
            table = result.value_of_data(COUNTS, estimator=estimator).stack()
            found |= {f"{estimator}: {name} {n}": value for (name, n), value in table.items()}
        found["plan"] = gone(result.plan_data(BUDGET, costs)["extra"].to_dict())
        found["equal"] = gone({name: BUDGET // len(costs) // cost for name, cost in costs.items()})
        return found

    return method


if __name__ == "__main__":
    args, values, plans = options(__doc__), [], []
    for system, truth in (
        (bq.systems.mm1k(), exact.queue),
        (bq.systems.inventory(), exact.inventory),
    ):
        records = repeat(
            args,
            "value",
            system,
            compare(system, truth),
            50,
            2000,
            500 if truth is exact.queue else 100,
        )
        for name in COSTS[system.name]:
            for n in COUNTS:
                cell, real = (
                    {"system": system.name, "input": name, "extra": n},
                    records[f"real: {name} {n}"],
                )
                values += rows(cell, "real", {"variance removed": real})
                for estimator in ESTIMATORS:
                    predicted = records[f"{estimator}: {name} {n}"]
                    ratio = predicted.mean() / real.mean()
                    # Linearised, so that its mean is the ratio of means and its spread their error.
                    measures = {
                        "variance removed": predicted,
                        "ratio to real": ratio + (predicted - ratio * real) / real.mean(),
                        "absolute error": (predicted - real).abs(),
                    }
                    values += rows(cell, estimator, measures)
        outcomes = {"plan": records["plan"], "equal split": records["equal"]}
        for label, gone in (outcomes | {"difference": records["plan"] - records["equal"]}).items():
            plans += rows({"system": system.name}, label, {"variance removed": gone})
    save(args, "value_of_data", values)
    save(args, "plans", plans)
