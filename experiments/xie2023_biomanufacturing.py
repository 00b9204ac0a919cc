"""Xie et al. (2023), tables 2 to 4: the biomanufacturing line."""

from dataclasses import replace

from common import (
    DEFAULT_DATA_SETS,
    analysis,
    direct,
    interval_measures,
    options,
    repeat,
    rows,
    save_with_baselines,
    some,
    wanted,
)

import bayesuq as bq

POINTS = (20, 40, 80)
MEASURES = ("coverage CI0", "coverage", "width CI0", "width", "input share")
# By (runs, observations): MEASURES at each of POINTS, then the direct bootstrap's
# coverage, width and input share.
PAPER = {
    (2000, 10): ((.848, .886, 89.60, 103.21, .8026), (.882, .904, 99.19, 109.60, .8899), (.894, .920, 98.54, 102.81, .8951), (.996, 224.21, .6110)),
    (2000, 20): ((.858, .926, 64.09, 75.46, .7655), (.896, .930, 66.98, 74.69, .8415), (.896, .926, 70.96, 79.01, .8362), (1.0, 205.85, .6369)),
    (2000, 40): ((.842, .938, 43.62, 55.23, .6846), (.910, .954, 47.58, 56.79, .7473), (.864, .924, 48.09, 57.74, .7396), (1.0, 196.75, .6503)),
    (4000, 10): ((.868, .912, 91.96, 102.84, .8352), (.894, .906, 103.24, 108.23, .9278), (.912, .928, 99.45, 103.46, .9338), (.994, 178.19, .7220)),
    (4000, 20): ((.888, .924, 65.58, 75.87, .7908), (.912, .930, 69.49, 74.64, .8886), (.916, .934, 73.37, 78.50, .8913), (1.0, 156.94, .7556)),
    (4000, 40): ((.870, .948, 45.69, 54.52, .7493), (.936, .950, 49.66, 55.87, .8237), (.916, .948, 51.19, 57.18, .8299), (1.0, 145.75, .7771)),
}  # fmt: skip
# Shares at 10, 20 and 40 observations of the first three inputs.
SHARES = {
    "protein_residual": (0.4451, 0.4032, 0.3773),
    "growth_rate": (0.3518, 0.3189, 0.2844),
    "seed_biomass": (0.1504, 0.1434, 0.1188),
    "chromatography_protein": (0.0387, 0.1044, 0.1806),
    "impurity_residual": (0.0083, 0.0190, 0.0228),
    "centrifuge": (0.0018, 0.0033, 0.0070),
    "chromatography_impurity": (0.0029, 0.0035, 0.0045),
    "filtration": (0.0004, 0.0023, 0.0064),
    "input sd": (25.43, 18.10, 13.51),
}


def interval_table(args, system, paper, runs, repetitions):
    """The published procedure at each number of points, the direct bootstrap, and the default."""
    table = []
    for m in some(args, [m for n, m in paper if n == runs]):
        *kriged, sampled = paper[runs, m]
        methods = {
            f"published, {k} points": (
                analysis(method="bootstrap", procedure="published", points=k),
                zip(MEASURES, figures, strict=True),
            )
            for k, figures in some(args, zip(POINTS, kriged, strict=True))
        }
        methods["direct"] = direct, zip(("coverage", "width", "input share"), sampled, strict=True)
        methods["default"] = analysis(), ()
        for name, (method, figures) in methods.items():
            if not wanted(args, name):
                continue
            count = {"direct": 100, "default": DEFAULT_DATA_SETS}.get(name, repetitions)
            records = repeat(args, name, system, method, m, runs, count)
            measures = interval_measures(records, system.true_mean)
            table += rows({"observations": m}, name, measures, figures)
    return table


def shares(estimator, **settings):
    def method(simulator, inputs, runs, level, rng):
        result = bq.analyze(simulator, inputs, runs=runs, rng=rng, **settings)
        share = result.attribution(estimator=estimator)["share"]
        return {**share, "input sd": result.variance.input**0.5}

    return method


def share_table(args, system):
    def generate(m, rng):
        larger = system.generate(m, rng)
        return system.generate(10, rng) | {name: larger[name] for name in list(SHARES)[:3]}

    mixed = replace(system, name="biomanufacturing shares", generate=generate)
    published = {"method": "bootstrap", "procedure": "published", "points": 80, "draws": 2000}
    methods = {"published": shares("enumeration", **published), "default": shares("exact")}
    table = []
    for i, m in some(args, enumerate((10, 20, 40))):
        for name, method in methods.items():
            if not wanted(args, name):
                continue
            count = DEFAULT_DATA_SETS if name == "default" else 100
            records = repeat(args, name, mixed, method, m, 2000, count)
            paper = {key: v[i] for key, v in SHARES.items() if name == "published"}
            table += rows({"observations": m}, name, records[list(SHARES)], paper)
    return table


if __name__ == "__main__":
    args, system = options(__doc__), bq.systems.biomanufacturing()
    save_with_baselines(args, "xie2023_table2", interval_table(args, system, PAPER, 2000, 200))
    save_with_baselines(args, "xie2023_table3", interval_table(args, system, PAPER, 4000, 200))
    save_with_baselines(args, "xie2023_table4", share_table(args, system))
