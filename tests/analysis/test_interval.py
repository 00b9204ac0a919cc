"""The mean and the probabilities of a result."""

import numpy as np
import pytest
from scipy import stats

import bayesuq as bq

DATA = np.array([9.1, 10.4, 11.9, 8.3, 10.6, 9.7])


@pytest.fixture(scope="module")
def benefit():
    inputs = {"p": bq.Bernoulli([1] + [0] * 39)}
    return bq.analyze(lambda x, rng: 1e5 * x["p"].mean - 3300, inputs, runs=200, rng=1)


def test_the_mean_is_the_posterior_expectation(benefit):
    posterior = stats.beta(1.5, 39.5)
    error = 1e5 * posterior.std() / np.sqrt(4000)
    assert benefit.mean == pytest.approx(1e5 * posterior.mean() - 3300, abs=3 * error)
    assert benefit.to_dict()["mean"] == benefit.mean


def test_the_summary_shows_the_mean_only_where_it_could_change_a_choice(benefit):
    assert benefit.estimate < 0 < benefit.mean
    for words in ("(median)", "Mean over the draws", "differ in sign"):
        assert words in benefit.summary()
    symmetric = bq.analyze(lambda x, rng: x["a"].mean, {"a": bq.Normal(DATA)}, runs=100, rng=1)
    assert "Mean over the draws" not in symmetric.summary()


def test_a_probability_is_students_for_one_normal_mean():
    result = bq.analyze(lambda x, rng: x["a"].mean, {"a": bq.Normal(DATA)}, runs=100, rng=1)
    exact = stats.t(5, DATA.mean(), stats.sem(DATA))
    for value in (8.5, 9.5, 10.2, 11.0):
        error = np.sqrt(exact.sf(value) * exact.cdf(value) / 4000)
        assert result.probability(above=value) == pytest.approx(exact.sf(value), abs=3 * error)


@pytest.mark.filterwarnings("ignore::bayesuq.BayesUQWarning")
@pytest.mark.parametrize("procedure", ["default", "published"])
@pytest.mark.parametrize("calibrated", [True, False])
def test_probabilities_agree_with_intervals(procedure, calibrated):
    inputs = {"a": bq.Exponential(DATA), "b": bq.Exponential(DATA)}

    def longer(x, rng):
        return max(x["a"].sample(), x["b"].sample())

    result = bq.analyze(longer, inputs, runs=300, procedure=procedure, rng=2)
    for level in (0.5, 0.95):
        low, high = result.interval(level, calibrated=calibrated)
        tails = [
            result.probability(below=low, calibrated=calibrated),
            result.probability(above=high, calibrated=calibrated),
        ]
        step = 1.01e-3 if procedure == "published" else 1e-6  # One of its 1,000 draws.
        assert tails == pytest.approx([(1 - level) / 2] * 2, abs=step)
        inside = result.probability(above=low, below=high, calibrated=calibrated)
        assert inside == pytest.approx(level, abs=2 * step)


def test_a_constant_is_neither_above_nor_below_itself():
    with pytest.warns(bq.errors.MetamodelWarning, match="constant"):
        result = bq.analyze(lambda x, rng: 2.0, {"a": bq.Normal(DATA)}, runs=50, rng=1)
    assert result.mean == 2
    assert [result.probability(above=v) for v in (1, 2, 3)] == [1, 0, 0]
    assert [result.probability(below=v) for v in (1, 2, 3)] == [0, 0, 1]


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({}, "Give above= or below="),
        ({"above": "0"}, "above must be a number"),
        ({"below": np.nan}, "below must be a number"),
        ({"above": 2, "below": 1}, "No value is both"),
    ],
)
def test_bad_limits_are_refused(benefit, limits, message):
    with pytest.raises(bq.InputError, match=message):
        benefit.probability(**limits)
