"""The runs that bring the interval within 1.15 of its width through the true response.

The baseline is an earlier release: first run this script with that release installed and
``--methods release``, whose widths stay in the cache. Each version is held to its own floor, the
width that it gives when every run is an average of so many that noise no longer matters.
"""

import functools
import json
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import generated
import numpy as np
import pandas as pd
import plain_systems
from common import options, save
from generated.noise import Noise

import bayesuq as bq

FIRST_SEED, PROBLEMS, DATA_SETS, OBSERVATIONS = 10_000, 20, 3, 50
WITHIN = 1.15
#: The budgets that are tried, from the middle outwards until the limit is crossed.
LADDER, START = 15 * 2 ** np.arange(1, 12), 3
#: The floor takes so many runs, each a mean of as many as this much work allows.
FLOOR_RUNS, FLOOR_WORK = 600, 12_000
#: The generator's modules with kinds of input that the baseline lacks.
NEWER = ("generated.incomplete", "generated.irregular", "generated.stated")
KINDS = ("generated", "generated, noise from the inputs alone", "system")


def generated_seeds(first, count):
    """The first problems whose simulators sample inputs that both versions have."""
    seeds, seed = [], first
    while len(seeds) < count:
        problem = generated.problem(seed)
        modules = {type(source).__module__ for source in problem.model.sources.values()}
        if problem.samples_inputs and modules.isdisjoint(NEWER):
            seeds.append(seed)
        seed += 1
    return seeds


def averaged(simulator, count, vectorized):
    """A simulator whose runs are means of so many."""
    if vectorized:
        return bq.vectorized(lambda x, g, n: simulator(x, g, n * count).reshape(n, -1).mean(axis=1))
    return lambda x, g: np.mean([simulator(x, g) for _ in range(count)])


def quiet_model(model):
    """A generated model that samples its inputs, with the same mean and hardly any noise."""
    batch = int(np.clip(FLOOR_WORK // model.node.work(), 100, 1500))
    return replace(model, batch=batch, noise=Noise())


def case(kind, name):
    """The simulator, one with the same mean and hardly any noise, and a maker of data."""
    if kind == "system":
        system, (plain, same) = getattr(bq.systems, name)(), plain_systems.SYSTEMS[name]
        quiet = averaged(system.simulator if same else plain, 40, same)
        return plain, quiet, functools.partial(system.generate, OBSERVATIONS)
    problem = generated.problem(name)
    alone = replace(problem.model, batch=1, noise=Noise())
    quiet = quiet_model(problem.model)
    model = problem.model if kind == "generated" else alone
    return bq.vectorized(model.simulate), bq.vectorized(quiet.simulate), problem.inputs


def runs_needed(kind, name, method, data_sets, cache):
    """Where the median ratio of the two widths, either way round, crosses the limit."""
    warnings.simplefilter("ignore", bq.BayesUQWarning)
    path = cache and cache / f"{method}-{name}.json"
    widths = json.loads(path.read_text()) if path and path.exists() else {}
    parts = functools.cache(lambda: case(kind, name))

    def width(data_set, runs):
        key = f"{data_set} {KINDS.index(kind)} {runs}" if runs else f"{data_set} floor"
        if key not in widths:
            if (method == "release") == hasattr(bq, "compare"):
                raise LookupError(f"Run this with the version for {method!r} installed.")
            simulator, quiet, inputs = parts()
            inputs = inputs(np.random.default_rng([data_set, *str(name).encode()]))
            try:
                result = bq.analyze(
                    simulator if runs else quiet, inputs, runs=runs or FLOOR_RUNS, rng=data_set
                )
                widths[key] = float(np.diff(result.interval())[0])
            except bq.InputError:  # Too few runs for so many parameters.
                widths[key] = np.inf
            if path:
                path.write_text(json.dumps(widths))
        return widths[key]

    @functools.cache
    def excess(rung):
        with np.errstate(divide="ignore"):
            logs = [np.log(width(i, int(LADDER[rung])) / width(i, 0)) for i in range(data_sets)]
        return np.log(np.expm1(2 * np.clip(np.median(np.abs(logs)), 1e-3, 3)) / (WITHIN**2 - 1))

    rung = START
    while excess(rung) <= 0 and rung > 0:
        rung -= 1
    while excess(rung) > 0 and rung < len(LADDER) - 1:
        rung += 1
    if rung == 0 or excess(rung) > 0:
        return float(LADDER[rung])
    return float(LADDER[rung - 1] * 2 ** (excess(rung - 1) / (excess(rung - 1) - excess(rung))))


def both_kinds(name, method, data_sets, cache):
    kinds = KINDS[2:] if isinstance(name, str) else KINDS[:2]
    return [
        {"problems": k, "problem": name, "method": method}
        | {"runs": runs_needed(k, name, method, data_sets, cache)}
        for k in kinds
    ]


if __name__ == "__main__":
    args = options(__doc__, methods=("default",), first_seed=(FIRST_SEED,))
    if args.quick:
        names, methods, data_sets, cache = ["mg1k"], ["default"], 1, None
    else:
        names = [*plain_systems.SYSTEMS, *generated_seeds(args.first_seed[0], PROBLEMS)]
        methods, data_sets, cache = args.methods, args.repetitions or DATA_SETS, args.cache
        cache.mkdir(parents=True, exist_ok=True)
        if "release" not in methods and any(cache.glob("release-*")):
            methods = ["release", *methods]
    rows = []
    with ProcessPoolExecutor(args.workers) as pool:
        for method in methods:
            each = functools.partial(both_kinds, method=method, data_sets=data_sets, cache=cache)
            rows += [row for found in pool.map(each, names) for row in found]
    table = pd.DataFrame(rows).astype({"problem": str})
    table = table.pivot(index=["problems", "problem"], columns="method", values="runs")
    if len(methods) > 1:
        table["fall"] = table["release"] / table["default"]
        print(table["fall"].groupby("problems").describe().round(2))
    save(args, "fewer_runs", table.reset_index())
