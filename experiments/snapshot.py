"""Record the results of a spread of seeded studies, or compare with an earlier record.

    python experiments/snapshot.py before.json    # writes the file if it is absent, else compares

A change that is meant to alter no result must leave every number as it was, to the last bit.
Records are comparable on one machine with the same libraries only.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import problems

import bayesuq as bq


def mixed(m, rng):
    rows = rng.multivariate_normal([5, 3], [[1, 0.5], [0.5, 1]], m)
    return {
        "empirical": bq.Empirical(rng.gamma(3, 1, m)),
        "pair": bq.MultivariateNormal(rows),
        "kind": bq.Categorical(rng.choice(3, m), categories=range(3)),
        "flat": bq.Uniform(rng.uniform(1, 2, m)),
        "given": bq.Posterior({"v": rng.normal(1, 0.1, 500)}, observations=30),
        "known": bq.Known("poisson", rate=2),
    }


@bq.vectorized
def total(x, rng, n):
    plain = sum(x[name].sample(n) for name in ("empirical", "kind", "flat", "known"))
    return plain * x["given"].params["v"] + x["pair"].sample(n).max(axis=1)


#: Each system, its observations and its runs.
CASES = (
    (bq.systems.biomanufacturing(), 10, 2000),
    (bq.systems.mm1k(), 20, 1000),
    (bq.systems.inventory(), 10, 500),
    (bq.systems.activity_network(), 30, 600),
    (bq.systems.System("mixed", total, mixed, np.nan), 25, 1000),
    (problems.rare_event(), 8, 10_000),
    (problems.kinked(), 10, 1000),
    (problems.heavy_tailed(), 5, 1000),
)


def numbers(result):
    """Everything that a result reports."""
    costs = {name: 1.0 + i for i, name in enumerate(result.interactions().index)}
    tables = {
        "runs": result.study.runs().select_dtypes("number").sum(),
        "draws": result.draws().sum(),
        "value": result.value_of_data(),
        "plan": result.plan_data(100, costs),
        "permutations": result.attribution(estimator="permutations", permutations=3),
        "linear": bq.reference.ng_chick(result),
    }
    found = {name: table.to_numpy(float).tolist() for name, table in tables.items()}
    return result.to_dict() | found | {"80%": result.interval(0.8), "summary": str(result)}


def decision(options):
    inputs = {
        "demand": bq.Exponential(np.random.default_rng(0).exponential(10, 20)),
        "stock": bq.Decision(0, 40),
    }

    @bq.vectorized
    def cost(x, rng, n):
        return x["stock"].mean + 4 * np.maximum(x["demand"].sample(n) - x["stock"].mean, 0)

    return bq.Study(inputs, rng=1, **options).run(cost, 2000).decide().to_dict()


def record():
    found = {}
    for method in ("bayes", "bootstrap"):
        for procedure in ("default", "published"):
            options = {"method": method, "procedure": procedure}
            for seed, (system, m, runs) in enumerate(CASES):
                inputs = system.inputs(m, rng=seed)
                result = bq.analyze(system.simulator, inputs, runs=runs, rng=seed, **options)
                found[f"{system.name}, {method}, {procedure}"] = numbers(result)
            found[f"decision, {method}, {procedure}"] = decision(options)
    return {name: json.dumps(value) for name, value in found.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore", bq.BayesUQWarning)
    path, now = Path(sys.argv[1]), record()
    if not path.exists():
        path.write_text(json.dumps(now, indent=1))
        sys.exit()
    before = json.loads(path.read_text())
    changed = [name for name in before if before[name] != now.get(name)]
    print(f"{len(changed)} of {len(before)} studies changed.", *changed, sep="\n")
    sys.exit(bool(changed))
