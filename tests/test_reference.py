import numpy as np
import pytest
from scipy import stats
from support import assert_coverage, assert_ends

import bayesuq as bq

NOISY = bq.vectorized(lambda x, rng, n: x["a"].mean + rng.normal(0, 0.3, n))
DATA = np.random.default_rng(0).normal(size=100)
INPUTS = {"a": bq.Normal(DATA)}


def test_the_conditional_interval_covers_the_estimate_not_the_truth():
    intervals = [bq.reference.conditional(NOISY, INPUTS, runs=5, rng=seed) for seed in range(300)]
    assert_coverage([low < DATA.mean() < high for low, high in intervals])


@pytest.mark.parametrize("method", ["bootstrap", "bayes"])
def test_direct_sampling_adds_the_simulation_noise(method):
    interval = bq.reference.direct(NOISY, INPUTS, runs=4000, draws=2000, method=method, rng=1)
    variance = DATA.var() / 100 + 0.09 / 2
    assert_ends(tuple(interval), stats.norm(DATA.mean(), variance**0.5).cdf, 2000)
    assert interval.input_share == pytest.approx(
        DATA.var() / 100 / variance, abs=4 * np.sqrt(4 / 2000)
    )


def test_shrinkage_removes_most_of_it():
    low, high = bq.reference.shrinkage(NOISY, INPUTS, runs=40_000, draws=2000, rng=1)
    # A 95% range from 2,000 draws has a standard error of 2.2%.
    assert high - low == pytest.approx(3.92 * DATA.std() / 10, rel=0.09)
