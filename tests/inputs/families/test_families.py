import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import assert_coverage, assert_mean

import bayesuq as bq
from bayesuq.errors import RepairWarning, SmallSampleWarning
from bayesuq.inputs.sampling import nuts

CASES = {
    bq.Normal: ((5.0, 2.0), stats.norm(5, 2)),
    bq.LogNormal: ((1.0, 0.5), stats.lognorm(0.5, scale=np.e)),
    bq.Exponential: ((2.0,), stats.expon(scale=0.5)),
    bq.Gamma: ((2.0, 3.0), stats.gamma(2, scale=3)),
    bq.Weibull: ((1.5, 2.0), stats.weibull_min(1.5, scale=2)),
    bq.Beta: ((4.0, 2.0), stats.beta(4, 2)),
    bq.Uniform: ((1.0, 3.0), stats.uniform(1, 2)),
    bq.Triangular: ((1.0, 2.0, 5.0), stats.triang(0.25, 1, 4)),
    bq.Bernoulli: ((0.3,), stats.bernoulli(0.3)),
    bq.Poisson: ((2.0,), stats.poisson(2)),
    bq.NegativeBinomial: ((6.0, 2.0), stats.nbinom(2, 0.25)),
}


@pytest.mark.parametrize("kind", CASES)
def test_family_is_scipys_distribution(kind, rng):
    theta, peer = CASES[kind]
    family, x = kind(None), peer.ppf([0.2, 0.5, 0.9])
    one = family.distribution(np.array(theta))
    assert (one.mean, one.sd) == pytest.approx((peer.mean(), peer.std()))
    assert family.evaluate("cdf", x, theta) == pytest.approx(peer.cdf(x))
    assert family.from_score(stats.norm.ppf([0.2, 0.5, 0.9]), *theta) == pytest.approx(x)
    assert_mean(one.generate(rng, 20_000)[:, None] <= x, peer.cdf(x))
    row = np.array([theta])
    assert family.from_moments(family.to_moments(row)) == pytest.approx(row, rel=1e-4)


@pytest.mark.parametrize("kind", CASES)
@given(moves=st.lists(st.floats(-3, 3), min_size=3, max_size=3))
def test_any_coordinates_give_valid_parameters(kind, moves):
    family, theta = kind(None), np.array([CASES[kind][0]])
    centre = family.to_coordinates(theta)
    assert family.from_coordinates(centre) == pytest.approx(theta)
    assert family.valid(*family.from_coordinates(centre + moves[: theta.shape[1]]).T).all()


@pytest.mark.parametrize("kind", CASES)
def test_published_bootstrap_has_the_variance_of_a_resampled_mean(kind, rng):
    data = CASES[kind][1].rvs(60, random_state=rng)
    draws = kind(data).draw(method="bootstrap", procedure="published", rng=1)
    means = kind(None).moments(*draws.values.T)[0]
    assert_mean(means, data.mean())
    assert_mean((means - data.mean()) ** 2, data.var() / 60)


@pytest.mark.filterwarnings("ignore::bayesuq.errors.RepairWarning")
@pytest.mark.parametrize("kind", CASES)
def test_default_bootstrap_covers_from_ten_observations(kind, rng):
    peer, hits = CASES[kind][1], []
    for _ in range(300):
        draws = kind(peer.rvs(10, random_state=rng)).draw(1000, method="bootstrap", rng=rng)
        low, high = np.quantile(kind(None).moments(*draws.values.T)[0], [0.025, 0.975])
        hits.append(low <= peer.mean() <= high)
    assert_coverage(hits, 0.92, 0.975)


def test_constant_resamples_are_drawn_again_and_counted():
    with pytest.warns(RepairWarning, match="constant"):
        draws = bq.Gamma([1, 1, 1, 1, 2]).draw(method="bootstrap", procedure="published", rng=1)
    constant, redrawn = 0.8**5 + 0.2**5, draws.diagnostics["redrawn"]
    assert_mean(np.arange(4000 + redrawn) < redrawn, constant)
    assert np.isfinite(draws.values).all()


def test_bootstrap_of_few_observations_warns():
    with pytest.warns(SmallSampleWarning, match="4 observations"):
        bq.Exponential([1, 2, 3, 5]).draw(method="bootstrap", rng=1)


@pytest.mark.parametrize("method", ["bayes", "bootstrap"])
def test_no_event_seen_leaves_room_for_one(method):
    for family in (bq.Poisson([0] * 20), bq.Bernoulli([False] * 20)):
        # Twenty zeros have a chance of over a third if the rate is 0.05.
        assert np.quantile(family.draw(method=method, rng=1).values, 0.975) > 0.05


@pytest.mark.parametrize(
    ("one", "words"),
    [
        (bq.Gamma([2.0, 3.0]), ["at least 3", "[2.0, 3.0]"]),
        (bq.Exponential([]), ["at least 2"]),
        (bq.Normal([1, np.nan, 2, 4]), ["NaN", "position 1", "dropna"]),
        (bq.Normal(pd.Series([1, None, 2, 4], dtype="Int64")), ["NaN", "position 1"]),
        (bq.Normal(np.ma.array([1.0, 9, 2, 4], mask=[0, 1, 0, 0])), ["NaN", "position 1"]),
        (bq.Normal([1, 2, "n/a", 4]), ["'n/a' at position 2"]),
        (bq.Normal([1, 2, np.inf]), ["infinite"]),
        (bq.Normal([3, 3, 3]), ["constant", "bq.Known(3)"]),
        (bq.Normal([[1, 2], [3, 4]]), ["shape (2, 2)"]),
        (bq.Normal("data.csv"), ["read_data"]),
        (bq.Normal(pd.to_timedelta([1, 2, 4], unit="s")), ["total_seconds"]),
        (bq.Exponential([1, -2, 3]), ["negative", "-2.0 at position 1"]),
        (bq.Gamma([1, 0, 3]), ["zeros", "rounded_to"]),
        (bq.Gamma([1, 0, 3], rounded_to=-1), ["rounded_to"]),
        (bq.Beta([20, 30, 50]), ["between 0 and 1"]),
        (bq.Poisson([1, 2.5]), ["whole numbers", "2.5"]),
        (bq.Bernoulli([0, 2]), ["between 0 and 1"]),
        (bq.Categorical(["a", "c"], categories=["a", "b"]), ["'c' at position 1"]),
        (bq.Uniform([0.2, 0.5, 1.5], within=(0, 1)), ["1.5"]),
        (bq.Gamma([1, 2, 3], prior={"shape": 2}), ["each of ['shape', 'scale']"]),
        (bq.Exponential([1, 2], prior=bq.Prior("Gamma", alpha=-1, beta=1)), ["positive"]),
        (bq.Known("gamma", shape=2), ["['shape', 'scale']"]),
        (bq.Known("gama", shape=2), ["Did you mean 'Gamma'"]),
        ([1, 2, 3], ["list", "bq.Auto(data)"]),
    ],
)
def test_bad_input_names_the_input_the_values_and_the_remedy(one, words):
    with pytest.raises(bq.InputError) as error:
        bq.Study({"service": one})
    for word in ["'service'", *words]:
        assert word in str(error.value)


def test_exponential_takes_zeros():
    assert_mean(bq.Exponential([0, 0, 3, 5]).draw(rng=1).values, 4 / 8)


def test_later_changes_to_the_data_do_not_reach_the_input():
    data = np.array([1.0, 2.0, 4.0])
    family = bq.Normal(data)
    data[0] = 100
    assert family.recorded[0] == 1


def test_ends_stay_within_their_limits():
    draws = bq.Uniform([0.91, 0.99, 0.97], within=(0, 1)).draw(rng=1).values
    assert draws.min() >= 0 and draws.max() < 1 and (draws[:, 0] < draws[:, 1]).all()


def test_categorical_samples_its_labels(rng):
    family = bq.Categorical(["b", "a", "b", "b"], categories=["a", "b", "c"])
    assert_mean(family.draw(rng=1).values, np.array([1.5, 3.5, 0.5]) / 5.5)
    labels = family.distribution(np.array([0.2, 0.8, 0.0])).generate(rng, 5000)
    assert_mean(labels == "a", 0.2)
    assert "c" not in labels


@pytest.mark.parametrize(
    ("known", "mean"),
    [
        (bq.Known(3), 3),
        (bq.Known("negative binomial", mean=4, size=2), 4),
        (bq.Known(stats.gamma(2, scale=3)), 6),
    ],
)
def test_known_distributions(known, mean, rng):
    for one in (known, bq.Known.from_record(known.record())):
        distribution = one.distribution(np.empty(0))
        assert distribution.mean == pytest.approx(mean)
        assert_mean(distribution.generate(rng, 5000), mean)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: bq.Triangular(8, 12, 15), 'bq.Known("Triangular", low=8, mode=12, high=15)'),
        (lambda: bq.Gamma(shape=2, scale=3), 'bq.Known("Gamma", shape=2, scale=3)'),
        (lambda: bq.Normal(mean=5, sd=2), 'bq.Known("Normal", mean=5, sd=2)'),
        (lambda: bq.Gamma(1, 2, 3, 4), "one list"),
        (lambda: bq.Weibull([3, 7, 18], entry=[0, 0, 1]), "pm.Truncated"),
        (lambda: bq.Poisson([3, 7, 18], censored=[0, 0, 1]), "continuous family"),
        (lambda: bq.Gamma([3, 7, 18], round_to=1), "Did you mean 'rounded_to'"),
        (lambda: bq.MultivariateNormal(np.eye(10, 18)).draw(), "10 rows of 18 columns"),
        (lambda: bq.Categorical(range(30)).draw(1_000_000), "25,000,000 numbers"),
    ],
)
def test_a_mistaken_call_is_told_the_right_one(call, words):
    with pytest.raises(bq.InputError) as error:
        call()
    assert words in str(error.value) and len(str(error.value)) < 400


@pytest.mark.parametrize(
    ("prior", "words"),
    [
        (lambda: bq.Prior("Poisson", mu=3), "discrete"),
        (lambda: nuts.pymc().Poisson.dist(3), "discrete"),
        (lambda: bq.Prior("Normal", mu=[1, 2], sigma=1), "single number"),
        (lambda: bq.Prior("LogNormal", mu=0, sigma=-1), "sigma > 0"),
    ],
)
def test_an_unusable_prior_is_named_before_anything_is_sampled(prior, words):
    with pytest.raises(bq.InputError, match=f"'rate'.*{words}"):
        bq.Exponential([1, 2, 4], prior=prior()).model()
