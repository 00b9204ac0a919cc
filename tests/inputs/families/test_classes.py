"""Classes of one further observation keep its information."""

import numpy as np
import pytest

import bayesuq as bq


@pytest.mark.parametrize(
    ("one", "information"),
    [
        (bq.Exponential([1.0] * 15 + [3.0] * 15), lambda rate: rate**-2),
        (bq.Bernoulli(events=99_995, trials=100_000), lambda p: 1 / (p * (1 - p))),
        (bq.Bernoulli(events=5, trials=100_000), lambda p: 1 / (p * (1 - p))),
        (bq.Poisson(events=70, exposure=3.5), lambda rate: 1 / rate),
    ],
)
def test_fisher_information_is_kept(one, information):
    values = one.draw(400, rng=1).values.copy()
    middle, step = np.median(values), 1e-3 * values.std()
    values[:2, 0] = middle, middle + step
    at, beside = one.class_chances(values)[:2]
    kept = np.sum(((beside - at) / step)[at > 1e-12] ** 2 / at[at > 1e-12])
    assert at.sum() == pytest.approx(1) and kept == pytest.approx(information(middle), rel=0.02)
