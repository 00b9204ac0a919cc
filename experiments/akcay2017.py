"""Tables 1 and 2 and figure 1 of Akcay and Martagan (2017), beside the published figures.

Each repetition draws a truth from the paper's prior, and resale terms from the paper's lists. It
fits the development runs once with the paper's priors and once with the default ones, and charges
every policy the exact expected cost of its quantity under the truth.

Finished repetitions are kept in experiments/cache/akcay2017, so a stopped run resumes. Delete that
folder after changing the package or this script.
"""

import json

import numpy as np
import pandas as pd
from common import options

import bayesuq as bq
from bayesuq.errors import ConvergenceWarning
from bayesuq.systems import EngineerToOrder

SEED = 2017
DRAWS = 1000
PERFECT, PLUG_IN = "perfect information", "plug-in"
PRIORS = {"joint, published priors": "published", "joint, default priors": None}
PAPER_POLICIES = (PERFECT, PLUG_IN, "joint, published priors")
#: The cell with the fewest runs for its features gets this multiple of the repetitions.
HARDEST, EXTRA = (5, 2), 4

# The published (cost, quantity) of PAPER_POLICIES, by (unit, shortage) and by (runs, features).
TABLE_1 = {
    (1, 5): ((59.2, 37.8), (60.4, 36.4), (60.3, 32.5)),
    (1, 10): ((71.6, 52.1), (73.4, 53.7), (73.4, 44.9)),
    (1, 20): ((80.5, 58.7), (84.1, 56.2), (82.9, 57.7)),
    (1, 50): ((120.0, 87.8), (139.2, 70.9), (130.3, 81.4)),
    (2, 5): ((86.1, 26.3), (87.9, 20.7), (87.7, 20.7)),
    (2, 10): ((111.0, 38.1), (113.8, 34.5), (112.7, 33.1)),
    (2, 20): ((142.9, 49.2), (145.1, 47.8), (144.5, 45.2)),
    (2, 50): ((192.2, 67.2), (202.4, 77.7), (196.0, 72.3)),
}
TABLE_2 = {
    (5, 0): ((120.0, 87.8), (139.2, 70.9), (130.3, 81.4)),
    (10, 0): ((120.0, 87.8), (128.3, 76.0), (124.9, 83.1)),
    (15, 0): ((120.0, 87.8), (123.7, 82.2), (123.2, 86.1)),
    (5, 1): ((128.2, 89.8), (159.2, 99.8), (136.2, 100.9)),
    (10, 1): ((128.2, 89.8), (142.5, 79.3), (134.7, 90.9)),
    (15, 1): ((128.2, 89.8), (129.3, 81.2), (131.1, 90.2)),
    (5, 2): ((134.1, 91.8), (260.0, 81.5), (140.5, 89.4)),
    (10, 2): ((134.1, 91.8), (160.0, 84.4), (141.3, 93.8)),
    (15, 2): ((134.1, 91.8), (148.5, 93.8), (140.5, 98.2)),
}


def repetition(runs, features, number):
    """A row for each cost setting and policy. Cells with equal features share their truths."""
    rng = np.random.default_rng([SEED, features, number])
    system = EngineerToOrder.from_prior(features, rng=rng)
    resale = {"discount": rng.choice([0.1, 0.25, 0.5]), "max_surplus": rng.choice([0, 5, 10])}
    frame = system.data(15, rng=rng).head(runs)
    fits = {
        policy: bq.BetaRegression(frame, "yield", list(system.product), prior=prior).fit(
            draws=DRAWS, rng=rng
        )
        for policy, prior in PRIORS.items()
    }
    rows = []
    for unit, shortage in TABLE_1 if (runs, features) == (5, 0) else [(1, 50)]:
        costs = bq.BatchCosts(demand=20, unit=unit, shortage=shortage, price=5, **resale)
        truth = bq.size_batch(system.true_yield, costs)
        joint = {policy: bq.size_batch(fit, costs, system.product) for policy, fit in fits.items()}
        chosen = {PERFECT: truth, PLUG_IN: joint["joint, published priors"].plug_in, **joint}
        rows += [
            {
                "unit": unit,
                "shortage": shortage,
                "policy": policy,
                "quantity": choice.quantity,
                "cost": float(truth.cost_at(choice.quantity)),
                "troubled": troubled(policy, fits),
            }
            for policy, choice in chosen.items()
        ]
    return rows


def troubled(policy, fits):
    """Whether NUTS failed its checks or the likelihood had no maximum. Such fits still count."""
    if policy in fits:
        return any(isinstance(note, ConvergenceWarning) for note in fits[policy].warnings)
    return policy == PLUG_IN and fits["joint, published priors"].log_likelihood is None


def cell(runs, features, repetitions, cache):
    """All repetitions of one cell, from the cache where it has them."""
    path = cache and cache / f"runs{runs}_features{features}.json"
    done = json.loads(path.read_text()) if path and path.exists() else []
    for number in range(len(done), repetitions):
        done.append(repetition(runs, features, number))
        if path:
            path.with_suffix(".part").write_text(json.dumps(done))
            path.with_suffix(".part").replace(path)
    return pd.DataFrame(
        {"repetition": number, **row} for number in range(repetitions) for row in done[number]
    )


def summarise(rows, runs, features, unit, shortage, published):
    """A row a policy. Excess costs are paired; the share removed has a delta-method error."""
    rows = rows[(rows["unit"] == unit) & (rows["shortage"] == shortage)]
    cost, quantity, trouble = (
        rows.pivot(index="repetition", columns="policy", values=name)
        for name in ("cost", "quantity", "troubled")
    )
    excess = cost.sub(cost[PERFECT], axis=0)
    paper = dict(zip(PAPER_POLICIES, published, strict=True))
    for policy in (PERFECT, PLUG_IN, *PRIORS):
        ratio = excess[policy].mean() / excess[PLUG_IN].mean() if policy in PRIORS else np.nan
        yield {
            "runs": runs,
            "features": features,
            "unit": unit,
            "shortage": shortage,
            "policy": policy,
            "repetitions": len(cost),
            "troubled_fits": int(trouble[policy].sum()),
            "published_cost": paper.get(policy, (np.nan,) * 2)[0],
            "cost": cost[policy].mean(),
            "cost_se": cost[policy].sem(),
            "published_quantity": paper.get(policy, (np.nan,) * 2)[1],
            "quantity": quantity[policy].mean(),
            "quantity_se": quantity[policy].sem(),
            "excess": excess[policy].mean(),
            "excess_se": excess[policy].sem(),
            "share_removed": 1 - ratio,
            "share_removed_se": (excess[policy] - ratio * excess[PLUG_IN]).sem()
            / excess[PLUG_IN].mean(),
        }


def figure_1(count):
    """Draws of the product's mean yield and its standard deviation; 0 runs is the prior."""
    system, rng = EngineerToOrder(), np.random.default_rng(SEED)
    frame, product = system.data(10, rng=rng), system.product
    attributes = np.array([1, *system.attributes])

    def moments(source, runs, coefficients, precision):
        mean = 1 / (1 + np.exp(-np.atleast_2d(coefficients) @ attributes))
        sd = np.sqrt(mean * (1 - mean) / (1 + precision))
        return pd.DataFrame({"source": source, "runs": runs, "mean": mean, "sd": sd})

    parts = [moments("prior", 0, rng.standard_normal((count, 3)), rng.lognormal(size=count))]
    for runs in (2, 5, 10):
        regression = bq.BetaRegression(frame.head(runs), "yield", list(product), prior="published")
        draws = regression.fit(draws=count, rng=rng).draws.to_numpy()
        parts.append(moments("posterior", runs, draws[:, :-1], draws[:, -1]))
    parts.append(moments("truth", None, system.coefficients, np.exp(system.log_precision)))
    return pd.concat(parts).astype({"runs": "Int64"})


def main():
    args = options(__doc__)
    cache = None if args.quick else args.cache / "akcay2017"
    for folder in filter(None, (cache, args.out)):
        folder.mkdir(parents=True, exist_ok=True)
    first, second = [], []
    for key in [(5, 0), HARDEST] if args.quick else TABLE_2:
        count = (
            3
            if args.quick
            else min(100 * (EXTRA if key == HARDEST else 1), args.repetitions or np.inf)
        )
        rows = cell(*key, count, cache)
        second += summarise(rows, *key, 1, 50, TABLE_2[key])
        for costs in TABLE_1 if key == (5, 0) else ():
            first += summarise(rows, *key, *costs, TABLE_1[costs])
        print(f"{key[0]} runs, {key[1]} features: {count} repetitions", flush=True)
    tables = {"table1": first, "table2": second, "figure1": figure_1(100 if args.quick else 300)}
    for name, table in tables.items():
        path = args.out / f"akcay2017_{name}.csv"
        pd.DataFrame(table).to_csv(path, index=False, float_format="%.5g")
        print(f"Wrote {path}")


if __name__ == "__main__":
    main()
