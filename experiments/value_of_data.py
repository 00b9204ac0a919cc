"""The predicted value of data against what really goes, and a plan against an equal split.

For each data set of 50 observations the extra data are drawn repeatedly, and the exact variance
is taken before and after. They come either from the true system, or from parameters drawn from
the posterior, which is all that a forecast can know. What goes is measured in the input's own
main effect, as Xie, Wang and Zhang (2019) do, and in the whole input variance.
"""

import exact
import numpy as np
from common import options, repeat, rows, save

import bayesuq as bq

COUNTS, PURCHASES, BUDGET = (10, 50), 12, 300
COSTS = {
    "mm1k": {"arrival": 1, "service": 10},
    "inventory": {"demand12": 2, "demand3": 1, "lead1": 5, "lead2": 5, "lead3": 5},
}
ESTIMATORS = ("preposterior", "laplace")
REAL = [
    f"{source}, {part}" for source in ("true system", "posterior") for part in ("main", "total")
]


def compare(system, truth):
    def method(simulator, inputs, runs, level, rng):
        result = bq.analyze(simulator, inputs, runs=runs, rng=rng)
        data, costs = {name: one.recorded for name, one in inputs.items()}, COSTS[system.name]
        before, found = truth(data), {}
        fresh = [system.generate(BUDGET, rng) for _ in range(PURCHASES)]

        def gone(purchases, part):
            after = [
                truth({n: np.concatenate([x, p.get(n, x[:0])]) for n, x in data.items()})
                for p in purchases
            ]
            return {
                key: before[name] - np.mean([a[name] for a in after]) for key, name in part.items()
            }

        for name, one in inputs.items():
            drawn = one.draw(100, rng=rng).values[:PURCHASES]
            sources = {
                "true system": [f[name].recorded for f in fresh],
                "posterior": [one.distribution(row).generate(rng, max(COUNTS)) for row in drawn],
            }
            for source, samples in sources.items():
                for n in COUNTS:
                    parts = {
                        f"{source}, main: {name} {n}": name,
                        f"{source}, total: {name} {n}": "total",
                    }
                    found |= gone([{name: sample[:n]} for sample in samples], parts)
        for estimator in ESTIMATORS:
            table = result.value_of_data(COUNTS, estimator=estimator).stack()
            found |= {f"{estimator}: {name} {n}": value for (name, n), value in table.items()}
        splits = {
            "plan": result.plan_data(BUDGET, costs)["extra"],
            "equal split": {name: BUDGET // len(costs) // cost for name, cost in costs.items()},
        }
        for label, extra in splits.items():
            found |= gone(
                [{n: f[n].recorded[: extra[n]] for n in data} for f in fresh], {label: "total"}
            )
        return found

    return method


def ratio(predicted, real):
    """Values whose mean is the ratio of the two means, and whose spread gives its error."""
    overall = predicted.mean() / real.mean()
    return overall + (predicted - overall * real) / real.mean()


if __name__ == "__main__":
    args, values, plans = options(__doc__), [], []
    for make, truth, count in (
        (bq.systems.mm1k, exact.queue, 150),
        (bq.systems.inventory, exact.inventory, 30),
    ):
        system = make()
        records = repeat(args, "value", system, compare(system, truth), 50, 2000, count)
        for name in COSTS[system.name]:
            for n in COUNTS:
                cell = {"system": system.name, "input": name, "extra": n}
                real = {label: records[f"{label}: {name} {n}"] for label in REAL}
                values += rows(cell, "real", real)
                for estimator in ESTIMATORS:
                    predicted = records[f"{estimator}: {name} {n}"]
                    ratios = {f"ratio to {label}": ratio(predicted, v) for label, v in real.items()}
                    error = (predicted - real["posterior, total"]).abs()
                    values += rows(
                        cell, estimator, {"predicted": predicted, **ratios, "absolute error": error}
                    )
        records["difference"] = records["plan"] - records["equal split"]
        for label in ("plan", "equal split", "difference"):
            plans += rows({"system": system.name}, label, {"variance removed": records[label]})
    save(args, "value_of_data", values)
    save(args, "plans", plans)
