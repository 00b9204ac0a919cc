"""Xie, Wang and Zhang (2019), tables 1 to 8: main effects and the value of data.

Posterior moments are in closed form here. xie2019_tierney_kadane.py has the paper's approximation.
"""

import functools

import exact
import numpy as np
from common import DEFAULT_DATA_SETS, options, repeat, rows, save_with_baselines, some

import bayesuq as bq

SIZES = {50: (10, 50), 100: (10, 50), 500: (50, 100)}
METHODS = ("published", "Ng and Chick", "Song and Nelson")
# Each system, its true input variance, and the design points for the tables of errors.
SYSTEMS = (
    (bq.systems.mm1k(published_priors=True), exact.queue, 80),
    (bq.systems.inventory(published_priors=True), exact.inventory, 100),
)
# The ratio of input to metamodel variance at each of SIZES, by (replications, points).
RATIOS = {
    "mm1k": {(10, 20): (19.764, 8.285, 3.017), (10, 80): (42.150, 17.603, 8.536), (100, 20): (33.427, 12.969, 5.382), (100, 80): (76.590, 25.587, 9.305)},
    "inventory": {(10, 50): (16.653, 8.280, 2.954), (10, 100): (29.702, 13.498, 6.623), (100, 50): (19.625, 8.591, 3.162), (100, 100): (36.735, 14.293, 7.440)},
}  # fmt: skip
# The errors of the METHODS: one triple for each of SIZES, or for each size and count.
ERRORS = {
    "mm1k": {
        "sum": ((.287, .360, .443), (.206, .248, .291), (.094, .109, .122)),
        "main arrival": ((.195, .288, .304), (.147, .190, .203), (.127, .141, .158)),
        "main service": ((.221, .318, .373), (.160, .192, .209), (None,) * 3),
        "value arrival": ((.016, .025, .033), (.079, .104, .137), (.0059, .0066, .0074), (.041, .05, .066), (.0038, .0048, .0057), (.011, .014, .021)),
        "value service": ((.023, .034, .041), (.087, .116, .150), (.0064, .0071, .0077), (.055, .064, .078), (.0051, .0058, .0062), (None,) * 3),
    },
    "inventory": {
        "sum": ((.315, .394, .470), (.247, .296, .331), (.120, .148, .166)),
        "main average": ((.208, .257, .314), (.173, .202, .238), (.149, .164, .173)),
        "value demand12": ((.429, .548, .637), (1.872, 2.470, 3.105), (.157, .193, .248), (.790, .922, 1.145), (.104, .119, .136), (.413, .458, .504)),
        "value demand3": ((.315, .384, .471), (1.396, 1.728, 2.159), (.106, .143, .188), (.495, .550, .631), (.091, .104, .122), (.389, .417, .484)),
        "value lead1": ((.259, .320, .383), (1.162, 1.557, 1.898), (.082, .103, .117), (.376, .429, .510), (.068, .094, .105), (.252, .323, .419)),
        "value lead2": ((.330, .385, .446), (1.493, 1.837, 2.294), (.109, .132, .158), (.460, .538, .606), (.089, .105, .123), (.327, .388, .451)),
        "value lead3": ((.481, .553, .630), (2.175, 2.763, 3.406), (.175, .198, .216), (.602, .683, .775), (.124, .145, .168), (.500, .595, .643)),
    },
}  # fmt: skip


def ratio(**settings):
    def method(simulator, inputs, runs, level, rng):
        variance = bq.analyze(simulator, inputs, runs=runs, rng=rng, **settings).variance
        return {"ratio": variance.input / variance.simulation}

    return method


def purchases(system, truth, inputs, rng):
    """The counts of extra data, the true main effects, and what one purchase of each removes."""
    data = {name: one.recorded for name, one in inputs.items()}
    counts, before = SIZES[len(next(iter(data.values())))], truth(data, True)
    gone = {
        (name, n): before[name] - truth(exact.with_more(system, data, {name: n}, rng), True)[name]
        for name in data
        for n in counts
    }
    return counts, before, gone


def error_measures(table, total, before, gone):
    """The paper's errors, for one method's main effects and values of data."""
    main = {f"main {n}": abs(table.loc[n, "main"] / before[n] - 1) for n in table.index}
    own = {"sum": abs(table["main"].sum() / total - 1), **main}
    own["main average"] = np.mean(list(main.values()))
    return own | {f"value {n} {c}": abs(table.loc[n, c] - v) for (n, c), v in gone.items()}


def published_tables(analyze, counts):
    """The input variance, and each of METHODS' main effects and values of data."""
    result = analyze(procedure="published")
    laplace = result.attribution(estimator="laplace").join(
        result.value_of_data(counts, estimator="laplace")
    )
    linear = bq.reference.ng_chick(result, counts), bq.reference.song_nelson(result, counts)
    return result.variance.input, dict(zip(METHODS, (laplace, *linear), strict=True))


def default_tables(analyze, counts):
    result = analyze()
    table = result.attribution().join(result.value_of_data(counts))
    return result.variance.input, {"default": table}


def errors(system, truth, points, tables_of):
    """A method for `repeat`: the errors on one data set and one purchase of more."""

    def method(simulator, inputs, runs, level, rng):
        counts, before, gone = purchases(system, truth, inputs, rng)
        analyze = functools.partial(
            bq.analyze, simulator, inputs, runs=runs, points=points, rng=rng
        )
        total, tables = tables_of(analyze, counts)
        return {
            f"{label}: {key}": value
            for label, table in tables.items()
            for key, value in error_measures(table, total, before, gone).items()
        }

    return method


def ratio_table(args, system):
    table = []
    for i, m in some(args, enumerate(SIZES)):
        for (n, k), figures in (
            () if args.defaults_only else some(args, RATIOS[system.name].items())
        ):
            cell = {"observations": m, "runs": n * k}
            records = repeat(
                args, "ratio", system, ratio(procedure="published", points=k), m, n * k, 100
            )
            table += rows(cell, f"published, {k} points", records[["ratio"]], {"ratio": figures[i]})
        records = repeat(args, "default ratio", system, ratio(), m, 1000, DEFAULT_DATA_SETS)
        table += rows({"observations": m, "runs": 1000}, "default", records[["ratio"]])
    return table


def error_tables(args, system, truth, points):
    tables = {"sum": [], "main": [], "value": []}
    for i, (m, counts) in some(args, enumerate(SIZES.items())):
        method, runs = functools.partial(errors, system, truth, points), 100 * points
        records = dict(
            repeat(args, "default", system, method(default_tables), m, runs, DEFAULT_DATA_SETS)
        )
        if not args.defaults_only:
            records |= dict(repeat(args, "errors", system, method(published_tables), m, runs, 100))
        for measure, figures in ERRORS[system.name].items():
            kind = measure.split()[0]
            cells = [(f"{measure} {c}", {"extra": c}, 2 * i + j) for j, c in enumerate(counts)]
            for column, cell, at in cells if kind == "value" else [(measure, {}, i)]:
                name = f"error of {measure}"
                for label, figure in zip((*METHODS, "default"), (*figures[at], None), strict=True):
                    values = {name: records.get(f"{label}: {column}", ())}
                    tables[kind] += rows({"observations": m, **cell}, label, values, {name: figure})
    return tables.values()


if __name__ == "__main__":
    args = options(__doc__)
    for first, (system, truth, points) in zip((1, 5), SYSTEMS, strict=True):
        tables = [ratio_table(args, system), *error_tables(args, system, truth, points)]
        for number, table in enumerate(tables, first):
            save_with_baselines(args, f"xie2019_table{number}", table)
