"""Comparisons whose tolerance is a number of standard errors, and small shared studies."""

import numpy as np
from scipy import stats

import bayesuq as bq

SIGMAS = 4.0


def assert_mean(values, expected, *, size=None, error=0.0):
    """The mean of ``values`` is ``expected``; ``size`` is their effective number."""
    values = np.asarray(values, float)
    se = np.hypot(values.std(axis=0) / np.sqrt(size or len(values)), error)
    assert np.all(np.abs(values.mean(axis=0) - expected) <= SIGMAS * se), (
        values.mean(axis=0),
        expected,
    )


def assert_same_quantiles(values, reference, size):
    """Each column's 10%, 50% and 90% points of ``reference`` cut ``values`` there too."""
    for p in (0.1, 0.5, 0.9):
        assert_mean(values <= np.quantile(reference, p, axis=0), p, size=size)


def assert_ends(interval, cdf, draws=4000):
    """The ends are the 2.5% and 97.5% points of ``cdf``, to the error of so many draws."""
    assert np.abs(cdf(np.array(interval)) - [0.025, 0.975]).max() < SIGMAS * np.sqrt(0.025 / draws)


def assert_coverage(hits, low=0.95, high=0.95):
    """The hits are consistent with a coverage between these two."""
    bounds = stats.binomtest(int(np.sum(hits)), len(hits)).proportion_ci(0.999)
    assert bounds.high >= low and bounds.low <= high, np.mean(hits)


def two_inputs(unit=1.0):
    rng = np.random.default_rng(0)
    return {
        "a": bq.Exponential(unit * rng.exponential(2, 20)),
        "b": bq.Normal(rng.normal(5, 1, 15)),
    }


def product(x, rng):
    return x["a"].sample() * x["b"].sample() + rng.normal(0, 0.1)


def same_study(one, other):
    """Both studies made the same runs, and so give the same interval."""
    assert one.runs().equals(other.runs())
    assert one.analyze().interval() == other.analyze().interval()
