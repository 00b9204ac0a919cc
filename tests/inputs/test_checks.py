import numpy as np
import pytest
from scipy import signal, stats

import bayesuq as bq
from bayesuq.errors import DependenceWarning, FitWarning


def kinds(one):
    return [type(note) for note in one.check()]


def test_quiet_on_well_behaved_data(rng):
    makers = (
        lambda m: bq.Normal(rng.normal(3, 1, m)),
        lambda m: bq.Gamma(np.round(rng.gamma(4, 15, m))),
        lambda m: bq.Exponential(np.round(rng.exponential(8, m))),
        lambda m: bq.Uniform(rng.uniform(0, 1, m)),
        lambda m: bq.Poisson(rng.poisson(1.5, m)),
        lambda m: bq.Bernoulli(rng.random(m) < 0.1),
    )
    alarms = sum(bool(make(m).check()) for make in makers for m in (12, 50, 300) for _ in range(25))
    assert alarms <= stats.binom.ppf(0.999, 450, 0.003)


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: bq.Exponential(rng.gamma(5, 1, 100)),
        lambda rng: bq.Normal(rng.lognormal(0, 1, 100)),
        lambda rng: bq.Poisson(rng.negative_binomial(2, 0.05, 100)),
        lambda rng: bq.Gamma(rng.normal(rng.choice([5, 15], 5000), 1)),
    ],
)
def test_a_wrong_family_is_reported(make, rng):
    assert kinds(make(rng)) == [FitWarning]


def test_trend_and_serial_dependence(rng):
    (trend,) = bq.Empirical(rng.normal(size=100) + np.linspace(0, 3, 100)).check()
    (serial,) = bq.Empirical(signal.lfilter([1], [1, 0.7], rng.normal(size=100))).check()
    assert isinstance(trend, DependenceWarning) and "trend" in str(trend)
    assert isinstance(serial, DependenceWarning) and "serial" in str(serial)


def test_sorted_data_are_no_trend_but_clock_times_get_a_hint(rng):
    gaps = rng.exponential(1, 200)
    assert kinds(bq.Exponential(np.sort(gaps))) == kinds(bq.Exponential(np.sort(gaps)[::-1])) == []
    assert "clock times" in str(bq.Exponential(np.cumsum(gaps)).check()[0])


def test_ranking_matches_scipys_maximum_likelihood(rng):
    data = rng.lognormal(0, 0.8, 400)
    table = bq.rank_families(data)
    assert table.index[0] == "LogNormal" and table.loc["Normal", "p_value"] <= 0.001
    for name, peer in (("Gamma", stats.gamma), ("Weibull", stats.weibull_min)):
        aic = 4 - 2 * peer.logpdf(data, *peer.fit(data, floc=0)).sum()
        assert table.loc[name, "aic"] == pytest.approx(aic, abs=0.01)


def test_ranking_compares_counts_with_measurements(rng):
    data = rng.poisson(2, 500)
    table = bq.rank_families(data)
    assert table.loc["Poisson", "aic"] == pytest.approx(
        2 - 2 * stats.poisson.logpmf(data, data.mean()).sum(), abs=0.01
    )
    assert table.loc["Exponential", "delta_aic"] > 10


@pytest.mark.parametrize(
    ("kind", "make", "size"),
    [
        (bq.Uniform, lambda rng, m: rng.exponential(10, m).round(2), 30),
        (bq.Uniform, lambda rng, m: rng.beta(40, rng.choice([120, 25], m)), 100),
        (bq.Triangular, lambda rng, m: rng.beta(0.5, 0.5, m), 100),
        (bq.Uniform, lambda rng, m: np.append(rng.random(m), 1.5), 5000),
    ],
)
def test_a_misfit_of_a_family_with_ends_is_mostly_reported(kind, make, size, rng):
    found = sum(FitWarning in kinds(kind(make(rng, size))) for _ in range(12))
    assert found >= stats.binom.ppf(0.001, 12, 0.85)


def test_quiet_on_families_with_ends_however_they_are_rounded(rng):
    alarms = 0
    for _ in range(100):
        kind, size = rng.choice([bq.Uniform, bq.Triangular]), rng.choice([12, 50, 400])
        data = rng.random(size) if kind is bq.Uniform else rng.triangular(0, rng.random(), 1, size)
        width = rng.choice([5, 30, 1e6])
        alarms += FitWarning in kinds(kind(np.round(rng.random() + width * data)))
    assert alarms <= stats.binom.ppf(0.999, 100, 0.003)
