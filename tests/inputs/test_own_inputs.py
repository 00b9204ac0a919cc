"""Inputs with no family of ours: the data themselves, and the user's own posterior."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import assert_ends, assert_mean

import bayesuq as bq
from bayesuq.errors import AttributionWarning, SmallSampleWarning
from bayesuq.inputs.sampling import nuts


@pytest.mark.parametrize(("method", "divisor"), [("bayes", 41), ("bootstrap", 40)])
def test_empirical_weights_have_the_bootstraps_variance(method, divisor, rng):
    data = rng.exponential(1, 40)
    one = bq.Empirical(data)
    numbers = one.draw(method=method, procedure="published", rng=1).values[:, 0]
    assert_mean([(one.weights(n) @ data - data.mean()) ** 2 for n in numbers], data.var() / divisor)


def test_a_resample_number_always_means_the_same_weights():
    """Saved studies rely on this."""
    weights = bq.Empirical([1, 2, 4, 8]).weights(41)
    gamma = np.random.RandomState(np.random.PCG64(41)).standard_gamma(1.0, 4)
    assert weights == pytest.approx(gamma / gamma.sum())


@pytest.mark.filterwarnings("ignore::bayesuq.errors.MetamodelWarning")
@pytest.mark.parametrize("method", ["bayes", "bootstrap"])
def test_what_the_coordinates_miss_stays_in_the_interval(method, rng):
    """Whether a value is odd has nothing to do with its moments."""
    one = bq.Empirical(rng.permutation(100))
    simulate = bq.vectorized(lambda x, _, n: (x["e"].sample((n, 50)) % 2).mean(axis=1))
    result = bq.analyze(simulate, {"e": one}, runs=3000, method=method, rng=1)
    exact = np.var([one.weights(n) @ (one.recorded % 2) for n in result.draws()["e.resample"]])
    # A variance estimated from k points has a relative standard error of sqrt(2 / k).
    tolerance = 4 * np.sqrt(2 / result.to_dict()["points"])
    assert result.variance.input == pytest.approx(exact, rel=tolerance)
    low, high = result.interval(simulation_error=False)
    assert high - low == pytest.approx(3.92 * np.sqrt(exact), rel=tolerance / 2)
    assert result.attribution()["shapley"].sum() == pytest.approx(result.variance.input)


def test_empirical_rows_stay_whole(rng):
    rows = bq.Empirical(pd.DataFrame({"a": [1, 2, 3], "b": [10, 20, 30]}))
    sample = rows.distribution(rows.estimate()).generate(rng, 50)
    assert (sample[:, 1] == 10 * sample[:, 0]).all()
    with pytest.warns(SmallSampleWarning):
        rows.draw(rng=1)


def test_draws_in_every_container_give_their_own_quantiles(rng):
    rates = rng.gamma(20, 0.1, (4, 1000))
    sources = (
        bq.Posterior(nuts.to_arviz({"rate": rates, "other": rates + 1}), family=bq.Exponential),
        bq.Posterior(pd.DataFrame({"rate": rates.ravel()}), family="exponential"),
        bq.Posterior(rates.ravel(), family=bq.Exponential),
    )
    for source in sources:
        result = bq.analyze(lambda x, _: x["p"].mean, {"p": source}, runs=200, rng=1)
        assert result.interval() == pytest.approx(np.quantile(1 / rates, [0.025, 0.975]), rel=1e-3)
        assert np.isin(result.study.runs()["p.rate"], rates).all()
    with pytest.warns(AttributionWarning, match="observations=n"):
        assert result.value_of_data(10).isna().all(axis=None)


def test_a_pymc_model_with_a_vector_and_a_sampler(rng):
    pm, data = nuts.pymc(), rng.normal([1, 3], 1, (25, 2))
    with pm.Model() as model:
        pm.Normal("y", pm.Flat("mu", shape=2), 1, observed=data)
    one = bq.Posterior(model, sample=lambda p, rng, size: rng.normal(p["mu"].sum(), 0.1, size))
    assert one.parameters == ("mu[0]", "mu[1]") and one.observations == 25
    result = bq.analyze(lambda x, _: x["own"].sample(), {"own": one}, runs=1000, rng=1)
    assert_ends(result.interval(), stats.norm(data.mean(axis=0).sum(), np.sqrt(2 / 25)).cdf, 1500)
    assert result.value_of_data(25).iloc[0, 0] == pytest.approx(result.variance.input / 2, rel=0.01)


@pytest.mark.parametrize(
    ("one", "words"),
    [
        (bq.Posterior(np.ones(10)), "at least 100 draws"),
        (bq.Posterior({"rate": -np.ones(200)}, family="exponential"), "invalid"),
        (bq.Posterior({"rates": np.ones(200)}, family="exponential"), "Did you mean 'rates'"),
        (bq.Posterior(np.ones((200, 2)), variables=["a"]), "2 columns"),
    ],
)
def test_posterior_refusals(one, words):
    with pytest.raises(bq.InputError, match=words):
        bq.Study({"p": one})
