"""Xie, Wang and Zhang (2019), tables 2 to 4 and 6 to 8, by the paper's Tierney-Kadane moments.

The paper's priors are conjugate, so the package takes their posterior moments in closed form. Here
each input's PyMC model goes through the approximation as well, on the same data and the same runs.
"""

import copy
import dataclasses

import numpy as np
from common import options, repeat, rows, save, some
from xie2019 import ERRORS, SIZES, SYSTEMS, error_measures, purchases

import bayesuq as bq
from bayesuq.inputs.sampling import laplace

METHODS = ("Tierney-Kadane", "closed form")
#: The fewest observations in the paper, at which the approximation is at its worst.
OBSERVATIONS = 50
#: Each data set differentiates a model of each input anew, which takes seconds.
DATA_SETS = {"mm1k": 40, "inventory": 6}


def approximated(one):
    """The same input with Tierney-Kadane variances, still linearised at the paper's mode."""
    if (closed := one.laplace()) is None:  # The bivariate demand takes its draws' covariance.
        return one
    variance = laplace.from_model(one.model(), one.parameters).variance
    twin = copy.copy(one)
    twin.laplace = lambda: dataclasses.replace(closed, variance=variance)
    return twin


def errors(system, truth, points):
    """A method for `repeat`: the errors of both kinds of moments, and the gap between them."""

    def method(simulator, inputs, runs, level, rng):
        counts, before, gone = purchases(system, truth, inputs, rng)
        seed, found, mains = int(rng.integers(2**62)), {}, []
        twins = {name: approximated(one) for name, one in inputs.items()}
        for label, given in zip(METHODS, (twins, inputs), strict=True):
            result = bq.analyze(
                simulator, given, runs=runs, points=points, procedure="published", rng=seed
            )
            table = result.attribution(estimator="laplace").join(
                result.value_of_data(counts, estimator="laplace")
            )
            own = error_measures(table, result.variance.input, before, gone)
            found |= {f"{label}: {key}": value for key, value in own.items()}
            mains.append(table["main"])
        return found | {"gap": np.abs(mains[0] / mains[1] - 1).max()}

    return method


def error_table(args, system, truth, points):
    method, cell = errors(system, truth, points), {"system": system.name}
    records = repeat(
        args, "errors", system, method, OBSERVATIONS, 100 * points, DATA_SETS[system.name]
    )
    paper = {}
    for measure, figures in ERRORS[system.name].items():
        if measure.startswith("value"):
            paper |= {f"{measure} {c}": figures[j][0] for j, c in enumerate(SIZES[OBSERVATIONS])}
        else:
            paper[measure] = figures[0][0]
    table = rows(cell, METHODS[0], {"largest gap in a main effect": records["gap"]})
    for label in METHODS:
        for measure, figure in paper.items():
            name = f"error of {measure}"
            table += rows(cell, label, {name: records[f"{label}: {measure}"]}, {name: figure})
    return table


if __name__ == "__main__":
    args = options(__doc__)
    table = [row for one in some(args, SYSTEMS) for row in error_table(args, *one)]
    save(args, "xie2019_tierney_kadane", table)
