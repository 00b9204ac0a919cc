"""How well few runs find each input's share, and whether the stated ranges hold the true ones."""

import functools
import json
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import fewer_runs
import generated
import numpy as np
import pandas as pd
import plain_systems
from common import options, save
from generated.noise import Noise
from generated.plan import planned_groups
from scipy.stats import qmc

import bayesuq as bq

FIRST_SEED, PROBLEMS = 20_000, 70
PROJECT_RUNS, PROJECT_DATA_SETS = (60, 120, 250), 40
#: Shares are shown in whole percents, so a range holds a share that it misses by less than half.
ROUNDING = 0.005


def scored(result, true_shares):
    table = result.attribution()
    if table["share"].isna().any():
        return {"shares given": False}
    held = true_shares.between(table["share_low"] - ROUNDING, table["share_high"] + ROUNDING)
    return {
        "shares given": True,
        "misplaced": (table["share"] - true_shares).abs().sum() / 2,
        "ranges hold": held.mean(),
        "ranges hold, shares from 5%": held[true_shares >= 0.05].mean(),
    }


def project(data_set, runs):
    """The response at the draws is a quasi-Monte Carlo mean. It is so nearly linear there that
    a plane gives its shares."""
    inputs = plain_systems.project_inputs(50, np.random.default_rng([FIRST_SEED, data_set]))
    result = bq.analyze(plain_systems.project, inputs, runs=runs, rng=data_set)
    means = 1 / result.draws().filter(like=".rate").to_numpy()
    tasks = -np.log(qmc.Sobol(13, seed=1).random(512))
    response = plain_systems.longest_path(tasks.T[:, None] * means.T[..., None]).mean(axis=1)
    slopes = np.linalg.lstsq(means - means.mean(axis=0), response - response.mean())[0]
    effects = pd.Series(slopes**2 * means.var(axis=0), index=list(inputs))
    low, high = result.interval()
    return {
        "width over the true response's": (high - low)
        / np.ptp(np.quantile(response, [0.025, 0.975])),
        "covers": low < plain_systems.longest_path(tasks.T).mean() < high,
        **scored(result, effects / effects.sum()),
    }


def generated_problem(seed, runs):
    """The true shares are those of the same draws, with hardly any noise in the runs."""
    problem = generated.problem(seed)
    inputs = problem.inputs(np.random.default_rng(seed))
    quiet = replace(problem.model, noise=Noise())
    if problem.samples_inputs:
        quiet = fewer_runs.quiet_model(problem.model)
    true_shares = bq.analyze(
        bq.vectorized(quiet.simulate), inputs, runs=600, rng=seed
    ).attribution()
    if true_shares["share"].isna().any():
        return {}
    return scored(
        bq.analyze(problem.simulator, inputs, runs=problem.runs, rng=seed), true_shares["share"]
    )


def record(number, measure, runs, cache):
    warnings.simplefilter("ignore", bq.BayesUQWarning)
    path = cache and cache / f"{measure.__name__}-{runs}-{number}.json"
    if path and path.exists():
        return json.loads(path.read_text())
    found = {name: float(value) for name, value in measure(number, runs).items()}
    if path:
        path.write_text(json.dumps(found))
    return found


if __name__ == "__main__":
    args = options(__doc__, first_seed=(FIRST_SEED,), parts=("project", "generated"))
    cache, first = None if args.quick else args.cache, args.first_seed[0]
    if cache:
        cache.mkdir(parents=True, exist_ok=True)
    seeds = [s for s in range(first, first + 2 * PROBLEMS) if planned_groups(s)["inputs"] != "1"]
    cells = [("project", project, runs, range(PROJECT_DATA_SETS)) for runs in PROJECT_RUNS]
    cells, rows = [*cells, ("generated", generated_problem, None, seeds[:PROBLEMS])], []
    with ProcessPoolExecutor(args.workers) as pool:
        for name, measure, runs, numbers in cells[-2:] if args.quick else cells:
            if name in args.parts:
                each = functools.partial(record, measure=measure, runs=runs, cache=cache)
                found = pd.DataFrame(
                    pool.map(each, numbers[: 1 if args.quick else args.repetitions])
                )
                table = found.agg(["median", "mean", "sem", "count"]).T.rename_axis("measure")
                rows.append(table.reset_index().assign(problem=name, runs=runs))
    table = pd.concat(rows).rename(columns={"sem": "se"})
    save(args, "shares", table.set_index(["problem", "runs"]).reset_index())
