import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import assert_mean, product, two_inputs

import bayesuq as bq
from bayesuq.design import allocation, ellipsoid
from bayesuq.design.points import latin_hypercube, spread_points
from bayesuq.design.space import Space
from bayesuq.procedures import DEFAULT


def test_latin_hypercube_fills_every_slice(rng):
    assert (
        np.arange(30) == np.sort((latin_hypercube(30, 4, rng) * 30).astype(int), axis=0).T
    ).all()


def test_the_ellipsoids_test_has_its_stated_errors():
    size, critical = ellipsoid.size_of_test()
    assert stats.binom.cdf(critical, size, 0.99) <= 0.005
    assert stats.binom.cdf(critical, size, 0.97) >= 0.95


def test_the_ellipsoid_covers_fresh_draws(rng):
    draw = lambda n: rng.standard_t(5, (n, 3)) @ [[1, 0, 0], [2, 1, 0], [0, 0, 9]]  # noqa: E731
    inside = ellipsoid.covering_ellipsoid(draw).distance(draw(100_000)) <= 1
    assert inside.mean() == pytest.approx(0.99, abs=4 * np.sqrt(0.01 * 0.99 / 1000))


@pytest.mark.parametrize("d", [1, 2, 5])
def test_points_are_uniform_in_the_ellipsoid(d, rng):
    points = ellipsoid.Ellipsoid(np.zeros(d), np.eye(d)).place(rng.random((20_000, d)))
    assert np.linalg.norm(points, axis=1).max() <= 1
    assert_mean(points, 0)
    assert_mean(points**2, 1 / (d + 2))


@given(
    st.lists(st.floats(0.1, 10), min_size=3, max_size=3, unique=True),
    st.sampled_from(["bayes", "bootstrap"]),
)
def test_three_observations_give_no_absurd_point(data, method):
    data = np.array(data) * [1, 1.001, 1.002]
    inputs = {k.__name__: k(data) for k in (bq.Normal, bq.LogNormal, bq.Exponential, bq.Uniform)}
    space = Space.draw(inputs, 1000, method, DEFAULT, 1)
    for values in spread_points(space, 40, np.random.default_rng(1), reach=1.0).values:
        for name, one in space.distributions(values).items():
            assert inputs[name].valid(*one.params.values())
            assert abs(one.mean) < 1e4 * data.max() and 0 < one.sd < 1e6 * data.max()


@given(st.integers(1, 300), st.integers(0, 50_000))
def test_any_allowed_budget_can_be_fitted(d, more):
    runs = allocation.fewest_runs(d) + more
    counts = allocation.even_split(runs, allocation.point_count(runs, d))
    assert counts.sum() == runs and counts.min() >= 2 and len(counts) >= d + 2


def test_batches_follow_the_brute_force_choice(rng):
    root, noise = rng.normal(size=(12, 12)), rng.uniform(5, 50, 8)
    covariance, expected = root @ root.T, np.zeros(8, int)
    counts = allocation.choose_batches(
        [allocation.Uncertainty(covariance, noise)], np.full(10, 3), 8, 0
    )

    def after(j):
        return covariance - np.outer(covariance[4 + j], covariance[4 + j]) / (
            covariance[4 + j, 4 + j] + noise[j] / 3
        )

    for _ in range(10):
        best = min(range(8), key=lambda j: after(j).diagonal()[:4].sum())
        covariance = after(best)
        expected[best] += 3
    assert counts.tolist() == expected.tolist()


@pytest.mark.filterwarnings("ignore::bayesuq.errors.RepairWarning")
@pytest.mark.parametrize("procedure", ["default", "published"])
@pytest.mark.parametrize(
    "options",
    [
        {"runs": 200, "points": 20},
        {"runs": 200, "replications": 10},
        {"points": 20, "replications": 10},
    ],
)
def test_points_and_replications_can_be_fixed(options, procedure):
    runs = bq.Study(two_inputs(), procedure=procedure, rng=1).run(product, **options).runs()
    assert runs.groupby("point").size().tolist() == [10] * 20


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"runs": 5}, "too few"),
        ({"runs": 0}, "whole number"),
        ({"runs": 10.5}, "whole number"),
        ({"points": 10}, "runs=2000"),
        ({"runs": 100, "points": 3}, "at least 5"),
        ({"runs": 100, "points": 80}, "two runs"),
        ({"runs": 100, "points": 10, "replications": 3}, "two of the three"),
        ({"runs": 10**9}, "10,000,000"),
        ({"runs": 10**5, "points": 10**4}, "2,000"),
        ({"runs": 100, "draws": 10**8}, "1,000,000"),
        ({"runs": 100, "method": "bayesian"}, "Did you mean 'bayes'"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(bq.InputError, match=words):
        bq.analyze(product, two_inputs(), **options)


def test_too_many_parameters_are_refused():
    with pytest.raises(bq.InputError, match="1,000 parameters"):
        bq.Study({f"x{i}": bq.Normal([1, 2, 4]) for i in range(501)})
