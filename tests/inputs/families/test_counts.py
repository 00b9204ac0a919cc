"""Totals in place of observations."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import bayesuq as bq
from bayesuq.cli.studyfile import StudyFile
from bayesuq.errors import FitWarning

STATES = pd.Series(["well"] * 60 + ["sick"] * 15 + ["dead"] * 5)
PAIRS = {
    "trials": (bq.Bernoulli(events=12, trials=80), bq.Bernoulli([1] * 12 + [0] * 68)),
    "no event": (bq.Bernoulli(events=0, trials=30), bq.Bernoulli([0] * 30)),
    "batches": (bq.Bernoulli(events=[4, 4], trials=4), bq.Bernoulli([1] * 8)),
    "exposure": (bq.Poisson(events=7, exposure=5), bq.Poisson([2, 0, 1, 3, 1])),
    "dict": (bq.Categorical(counts={"well": 60, "sick": 15, "dead": 5}), bq.Categorical(STATES)),
    "series": (bq.Categorical(counts=STATES.value_counts()), bq.Categorical(STATES)),
}


@pytest.mark.parametrize("name", PAIRS)
def test_totals_equal_the_observations(name):
    counted, raw = PAIRS[name]
    assert (counted.parameters, counted.observations) == (raw.parameters, raw.observations)
    assert_array_equal(counted.draw(200, rng=1).values, raw.draw(200, rng=1).values)
    assert_allclose(counted.estimate(), raw.estimate())
    again = type(counted).from_record(counted.record())
    assert not again.record_differences(counted.record())


@pytest.mark.parametrize("procedure", ["default", "published"])
@pytest.mark.parametrize("rows", [1, 40])
def test_a_bootstrap_of_totals_has_the_standard_error(procedure, rows, rng):
    exposure = rng.uniform(0.5, 1.5, rows) * 40 / rows
    events = rng.poisson(10 * exposure)
    rate = events.sum() / exposure.sum()
    for one, error in (
        (bq.Poisson(events=events, exposure=exposure), np.sqrt(rate / exposure.sum())),
        (bq.Bernoulli(events=3 * 10**8, trials=10**9), np.sqrt(0.21 / 10**9)),
    ):
        values = one.draw(method="bootstrap", procedure=procedure, rng=1).values
        assert abs(values.mean() - one.estimate()[0]) < 0.1 * error
        # Resampled rows give their own spread, which has a relative error of 1 / sqrt(2 rows).
        assert values.std() == pytest.approx(error, rel=0.05 if rows == 1 else 0.33)


def test_any_prior_goes_with_totals():
    prior = bq.Prior("LogNormal", mu=-2, sigma=0.5)
    for one, likelihood in (
        (bq.Poisson(events=2, exposure=3.5, prior=prior), lambda x: stats.poisson.pmf(2, 3.5 * x)),
        (bq.Bernoulli(events=3, trials=9, prior=prior), lambda x: stats.binom.pmf(3, 9, x)),
    ):
        x = np.linspace(1e-4, 1, 2000)
        density = likelihood(x) * stats.lognorm.pdf(x, 0.5, scale=np.exp(-2))
        values = one.draw(rng=1).values
        mean = integrate.trapezoid(x * density) / integrate.trapezoid(density)
        assert abs(values.mean() - mean) < 4 * stats.sem(values[:, 0])


@pytest.mark.parametrize("method", ["bayes", "bootstrap"])
def test_the_unit_of_exposure_changes_nothing_else(method):
    def analysis(unit):
        inputs = {"leaks": bq.Poisson(events=70, exposure=0.5 * unit)}
        simulate = bq.vectorized(lambda x, rng, n: x["leaks"].mean * unit + rng.normal(0, 9, n))
        return bq.analyze(simulate, inputs, runs=200, draws=500, method=method, rng=1)

    years, months = analysis(1), analysis(12)
    assert_allclose(months.interval(), years.interval(), rtol=1e-4)
    assert_allclose(months.value_of_data([12]), years.value_of_data([1]), rtol=1e-3)
    assert "70 events in 0.5 units" in str(years)


def test_rows_with_unlike_rates_are_reported(rng):
    exposure = rng.uniform(1, 9, 12)
    trials = np.round(10 * exposure)
    assert not bq.Poisson(events=rng.poisson(3 * exposure), exposure=exposure).check()
    assert not bq.Bernoulli(events=rng.binomial(trials.astype(int), 0.3), trials=trials).check()
    for one in (
        bq.Poisson(events=rng.poisson(rng.gamma(1, 3, 12) * exposure), exposure=exposure),
        bq.Bernoulli(events=rng.binomial(trials.astype(int), rng.random(12)), trials=trials),
    ):
        assert isinstance(one.check()[0], FitWarning)


@pytest.mark.parametrize(
    ("one", "words"),
    [
        (bq.Bernoulli(events=80, trials=12), "swapped"),
        (bq.Bernoulli(events=0.15, trials=80), "whole numbers"),
        (bq.Bernoulli(events=3), "trials= is missing"),
        (bq.Bernoulli([0, 1], events=1, trials=2), "not both"),
        (bq.Bernoulli(events=0, trials=0), "must be positive"),
        (bq.Poisson(events=[1, 2], exposure=[1, 0]), "more events"),
        (bq.Poisson(events=3, exposure=[1, 2]), "sums of both"),
        (bq.Poisson(events="7", exposure=2), "needs numbers"),
        (bq.Poisson(events=7, exposure=np.nan), "missing"),
        (bq.Poisson(events=pd.Series([1, 2]), exposure=pd.Series([3, 4], [1, 0])), "indexes"),
        (bq.Categorical(counts=[60, 15]), "need their labels"),
        (bq.Categorical(counts={"a": 0.7, "b": 0.3}), "whole numbers"),
        (bq.Categorical(counts={"a": 7, "c": 3}, categories=["a", "b"]), "outside categories"),
        (bq.Categorical(counts={"b": 7, "a": 3}, prior=bq.Prior("Dirichlet", a=[9, 1])), "order"),
        (bq.Copula({"a": PAIRS["exposure"][0], "b": bq.Normal([1, 2, 4, 3, 5])}), "row by row"),
    ],
)
def test_bad_totals(one, words):
    with pytest.raises(bq.InputError, match=words):
        one.validate()


def test_a_study_file_states_counts_or_names_their_columns(tmp_path):
    (tmp_path / "sites.csv").write_text("site,leaks,years\nnorth,3,1.5\nsouth,4,2\n")
    (tmp_path / "study.toml").write_text(
        """[inputs]
        a = { family = "bernoulli", events = 12, trials = 80 }
        b = { family = "poisson", file = "sites.csv", events = "leaks", exposure = "years" }
        c = { family = "categorical", counts = { north = 3, south = 4 } }
        d = { family = "categorical", file = "sites.csv", column = "site", counts = "leaks" }"""
    )
    found = [one.estimate() for one in StudyFile.read(tmp_path / "study.toml").inputs().values()]
    assert_allclose(np.concatenate(found), [0.15, 2, 3 / 7, 4 / 7, 3 / 7, 4 / 7])
