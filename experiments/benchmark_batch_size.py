"""Time `size_batch` against simulated annealing, and a repeated small Bayesian fit.

Both solvers minimise the same closed-form cost over 1,000 draws, in the same run. Annealing has
SciPy's default settings, stands for the GenSA of Akcay and Martagan (2017), and searches all
quantities that could beat making nothing. The time of `size_batch` includes the plug-in policy.
"""

import time

import numpy as np
import pandas as pd
from common import options
from scipy.optimize import dual_annealing

import bayesuq as bq
from bayesuq.systems import EngineerToOrder

SYSTEM = EngineerToOrder()
CASES = {
    "convex": SYSTEM.costs,
    "convex, no resale": bq.BatchCosts(demand=20, unit=1, shortage=50),
    "not convex": bq.BatchCosts(
        demand=20, unit=1, shortage=2, price=5, discount=0.1, max_surplus=10
    ),
}


def timed(function, *arguments, **options):
    """The function's result and its wall time."""
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


def small_fit(seed, draws=4000):
    """A Bayesian fit to five new runs with two features."""
    regression = bq.BetaRegression(SYSTEM.data(5, rng=seed), "yield", list(SYSTEM.product))
    return regression.fit(draws=draws, rng=seed)


def race(fit, costs, seed):
    """Both solvers on one fit."""
    attempts = [timed(bq.size_batch, fit, costs, SYSTEM.product) for _ in range(9)]
    decision, seconds = attempts[0][0], np.median([seconds for _, seconds in attempts])
    earned = costs.resale * costs.max_surplus if costs.resale else 0
    bounds = [(0, (costs.shortage * costs.demand + earned) / costs.unit)]
    rival, slow = timed(dual_annealing, lambda q: decision.cost_at(q[0]), bounds, rng=seed)
    return {
        "seconds": seconds,
        "annealing_seconds": slow,
        "speedup": slow / seconds,
        "cost_above_annealing": decision.expected_cost - rival.fun,
    }


def main():
    args = options(__doc__)
    races, refits = (1, 2) if args.quick else (5, 20)
    rows = [
        {"case": "first fit, with imports", "repetitions": 1, "seconds": timed(small_fit, 0)[1]}
    ]
    again = np.median([timed(small_fit, seed)[1] for seed in range(1, refits + 1)])
    rows.append({"case": "repeated fit", "repetitions": refits, "seconds": again})
    fits = [small_fit(seed, draws=1000) for seed in range(races)]
    for case, costs in CASES.items():
        results = pd.DataFrame(race(fit, costs, seed) for seed, fit in enumerate(fits))
        worst = {
            "least_speedup": results["speedup"].min(),
            "cost_above_annealing": results["cost_above_annealing"].max(),
        }
        rows.append({"case": case, "repetitions": races, **results.median(), **worst})
    table = pd.DataFrame(rows)
    args.out.mkdir(parents=True, exist_ok=True)
    table.to_csv(args.out / "benchmark_batch_size.csv", index=False, float_format="%.3g")
    print(table.to_string(index=False, float_format="{:.3g}".format))


if __name__ == "__main__":
    main()
