"""Xie et al. (2023), tables 6 to 8: the queueing network."""

import numpy as np
import pandas as pd
from common import (
    DEFAULT_DATA_SETS,
    analysis,
    ends,
    interval_measures,
    options,
    repeat,
    rows,
    save_with_baselines,
    some,
)

import bayesuq as bq

REPLICATIONS = (10, 50, 100)
UNSTABLE = {50: 0.444, 500: 0.023, 5000: 0.0}
MEASURES = ("coverage CI0", "coverage", "width CI0", "width", "input sd ratio")
# By (observations, points): each of MEASURES at each of REPLICATIONS.
PAPER = {
    (50, 20): ((.919, .923, .915), (.939, .949, .937), (326.4, 332.4, 339.5), (344.1, 348.8, 357.1), (.963, .965, .964)),
    (50, 40): ((.938, .944, .934), (.949, .956, .959), (319.1, 328.6, 326.5), (332.3, 342.3, 341.2), (.973, .973, .971)),
    (50, 80): ((.946, .963, .954), (.959, .967, .961), (312.1, 314.8, 322.7), (322, 325.7, 334), (None,) * 3),
    (50, 130): ((.942, .951, .954), (.945, .960, .961), (322, 321.86, 320), (330.2, 331, 329.4), (None,) * 3),
    (500, 20): ((.905, .946, .951), (.957, .977, .978), (24.8, 28.1, 29.4), (28.9, 30.8, 32.2), (.88, .932, .933)),
    (500, 40): ((.949, .967, .964), (.966, .983, .978), (27.1, 28.5, 28.7), (29.6, 30.3, 30.5), (.932, .957, .958)),
    (500, 80): ((.965, .975, .958), (.980, .983, .973), (26.3, 28, 28.7), (28, 29, 29.7), (.952, .977, .978)),
    (500, 130): ((.954, .965, .959), (.975, .971, .969), (26.4, 27.9, 27.6), (27.9, 28.6, 28.2), (.957, .984, .987)),
    (5000, 20): ((.707, .892, .931), (.913, .963, .956), (3.29, 3.97, 4.14), (5.85, 4.8, 4.56), (.588, .85, .924)),
    (5000, 40): ((.815, .943, .948), (.965, .961, .963), (3.93, 4.23, 4.3), (6.08, 4.64, 4.52), (.664, .924, .959)),
    (5000, 80): ((.889, .936, .949), (.981, .950, .960), (4.54, 4.29, 4.29), (6.1, 4.56, 4.42), (None,) * 3),
    (5000, 130): ((.895, .937, .948), (.980, .956, .955), (4.52, 4.35, 4.32), (5.98, 4.64, 4.45), (None,) * 3),
}  # fmt: skip


def instability(simulator, inputs, runs, level, rng):
    draws = {
        name: one.draw(500, method="bootstrap", procedure="published", rng=rng).to_frame()
        for name, one in inputs.items()
    }
    table = {f"{name}.{key}": column for name in draws for key, column in draws[name].items()}
    return {"unstable": bq.systems.network_instability(table)}


def published(simulator, inputs, runs, level, rng):
    """One design, analysed with the first 10, 50 and 100 replications of each point."""
    study = bq.Study(inputs, method="bootstrap", procedure="published", rng=rng)
    todo = study.ask(runs, replications=max(REPLICATIONS))
    outputs = np.concatenate(
        [study.replay(simulator, run) for run in todo["run"][:: max(REPLICATIONS)]]
    )
    found = {}
    for n in REPLICATIONS:
        result = study.tell(todo.assign(y=outputs).groupby("point").head(n)).analyze()
        found |= {f"{n} {key}": value for key, value in ends(result).items()}
    return found


def measures(records, truth):
    found = interval_measures(records, truth)
    found["input sd ratio"] = found.pop("input share") ** 0.5
    return found


def interval_table(args, system, sizes):
    table = []
    for m in some(args, sizes):
        for k in () if args.defaults_only else some(args, (20, 40, 80, 130)):
            records = repeat(args, "published", system, published, m, k * max(REPLICATIONS), 100)
            for i, n in enumerate(REPLICATIONS):
                own = records.filter(regex=f"^{n} ").rename(columns=lambda c: c.partition(" ")[2])
                paper = {name: v[i] for name, v in zip(MEASURES, PAPER[m, k], strict=True)}
                cell = {"observations": m, "runs": k * n}
                table += rows(
                    cell, f"published, {k} points", measures(own, system.true_mean), paper
                )
        records = repeat(args, "default", system, analysis(), m, 1000, DEFAULT_DATA_SETS)
        table += rows(
            {"observations": m, "runs": 1000}, "default", measures(records, system.true_mean)
        )
    return pd.DataFrame(table)


if __name__ == "__main__":
    args, system = options(__doc__), bq.systems.queueing_network()
    table = []
    for m, figure in () if args.defaults_only else some(args, UNSTABLE.items()):
        records = repeat(args, "instability", system, instability, m, 1, 500 if m < 5000 else 100)
        table += rows({"observations": m}, "published", records[["unstable"]], {"unstable": figure})
    save_with_baselines(args, "xie2023_table6", table)
    save_with_baselines(args, "xie2023_table7", interval_table(args, system, [50]))
    save_with_baselines(args, "xie2023_table8", interval_table(args, system, [500, 5000]))
