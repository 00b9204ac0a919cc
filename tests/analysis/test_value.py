import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_mean, product, two_inputs

import bayesuq as bq
from bayesuq.analysis import planning
from bayesuq.analysis.value import Forecast


@pytest.mark.parametrize("method", ["bayes", "bootstrap"])
@pytest.mark.parametrize("estimator", ["preposterior", "laplace"])
def test_a_linear_output_loses_the_textbook_fraction(estimator, method, rng):
    a, b = rng.normal(-5, 1, 100), rng.poisson(3, 50)
    inputs = {"a": bq.Normal(a), "b": bq.Poisson(b), "k": bq.Known(1)}
    result = bq.analyze(
        lambda x, _: 1e6 + 3 * x["a"].mean - x["b"].mean, inputs, runs=300, method=method, rng=1
    )
    table, main = (
        result.value_of_data([0, 50, 10**7], estimator=estimator),
        result.attribution()["main"],
    )
    assert (
        list(table.columns) == [0, 50, 10**7]
        and (table[0] == 0).all()
        and (table.loc["k"] == 0).all()
    )
    # Second-order terms are of relative size 3 / m, and a variance from 4,000 draws is 2% off.
    assert table[50].to_numpy() == pytest.approx(main * [50 / 150, 50 / 100, 0], rel=0.06)
    assert table.loc["a", 10**7] == pytest.approx(9 * a.var(ddof=1) / 100, rel=0.1)


def test_the_default_keeps_curvature_that_the_laplace_estimator_cannot_see(rng):
    data = rng.normal(size=200)
    data -= data.mean()
    result = bq.analyze(
        lambda x, _: x["a"].mean ** 2, {"a": bq.Normal(data)}, runs=300, draws=40_000, rng=1
    )
    # Brute force: a true mean from the posterior, 200 more observations, the new variance.
    today = data.var() / 200
    moved = (rng.normal(0, today**0.5, 4000) + rng.normal(0, today**0.5, 4000)) / 2
    gone = 2 * today**2 - (2 * (today / 2) ** 2 + 4 * moved**2 * today / 2)
    assert_mean(gone, result.value_of_data(200).iloc[0, 0], error=0.02 * gone.mean())
    assert result.value_of_data(200, estimator="laplace").iloc[0, 0] < 0.01 * gone.mean()


def test_reference_methods_on_a_linear_output(rng):
    data = rng.normal(size=100)
    result = bq.analyze(lambda x, _: 2 * x["a"].mean, {"a": bq.Normal(data)}, runs=200, rng=1)
    for method, fraction, draws in (
        (bq.reference.ng_chick, 1 / 3, 4000),
        (bq.reference.song_nelson, 1 / 2, 1000),
    ):
        row = method(result, [50]).loc["a"]
        assert row["main"] == pytest.approx(4 * data.var() / 100, rel=4 * np.sqrt(2 / draws))
        assert row[50] == pytest.approx(row["main"] * fraction)


@given(st.integers(0, 1000), st.integers(0, 40), st.booleans())
def test_plans_match_brute_force(seed, budget, whole_costs):
    rng = np.random.default_rng(seed)
    pairs = np.triu(rng.random((3, 3)), 1) * 0.05
    spectrum = rng.exponential(1, (3, 4)) * [1, 0.3, 0.1, 0]
    forecast = Forecast(
        rng.integers(3, 20, 3) * 1.0, np.ones(3), spectrum, pairs + pairs.T, np.zeros(3), 0.5, 10
    )
    costs = rng.integers(2, 9, 4) * 1.0 if whole_costs else rng.uniform(2, 9, 4)
    plans = np.array(list(itertools.product(*(range(int(40 / c) + 1) for c in costs))), float)
    gains, prices = forecast.removed(plans), plans @ costs
    plan = planning.best_plan(forecast, costs, budget)
    assert plan @ costs <= budget + 1e-9 and (plan == np.round(plan)).all()
    assert forecast.removed(plan) >= gains[prices <= budget].max() * (1 - 2e-3)
    needed = 0.9 * gains[prices <= budget].max()
    cheapest = planning.cheapest_plan(forecast, costs, needed)
    assert (
        forecast.removed(cheapest) >= needed
        and cheapest @ costs <= prices[gains >= 1.002 * needed].min() + 0.1
    )


def test_a_plan_beats_an_equal_split_and_gives_the_width_it_promised(rng):
    data = {"a": rng.normal(0, 4, 60), "b": rng.normal(0, 1, 60)}
    costs = {"a": 1, "b": 4}
    result = bq.analyze(
        lambda x, _: x["a"].mean + x["b"].mean,
        {n: bq.Normal(d) for n, d in data.items()},
        runs=200,
        rng=1,
    )
    plan = result.plan_data(budget=400, costs=costs)
    assert plan["cost"].sum() == 400 and list(plan.index) == ["a", "b"]

    def width(extra):
        return 2 * 1.97 * np.sqrt(sum(d.var(ddof=1) / (60 + extra[n]) for n, d in data.items()))

    assert width(plan["extra"]) < 0.95 * width({"a": 200, "b": 50})
    assert plan["expected_width"].iloc[0] == pytest.approx(width(plan["extra"]), rel=0.04)
    back = result.plan_data(width=plan["expected_width"].iloc[0] * 1.00001, costs=costs)
    assert 396 <= back["cost"].sum() <= 400
    assert result.plan_data(width=100, costs=costs)["extra"].sum() == 0


def test_runs_are_bought_when_they_are_the_problem():
    result = bq.analyze(product, two_inputs(), runs=300, rng=1)
    plan = result.plan_data(100, {"a": 1000}, run_cost=0.1)
    assert plan["extra"].to_dict() == {"a": 0, "b": 0, "simulation runs": 1000}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"width": 0.01, "costs": {"a": 1}}, "No plan reaches"),
        ({"costs": {"a": 1}}, "either budget"),
        ({"budget": 5}, "costs must be"),
        ({"budget": -5, "costs": {"a": 1}}, "budget"),
        ({"budget": 5, "costs": {"a": 0}}, "cost of 'a'"),
        ({"budget": 5, "costs": {"A": 1}}, "Did you mean 'a'"),
    ],
)
def test_plan_refusals(options, words):
    with pytest.raises(bq.InputError, match=words):
        bq.analyze(product, two_inputs(), runs=300, rng=1).plan_data(**options)


def test_a_prior_and_a_fast_rate_count_only_in_a_posterior(rng):
    inputs = {
        "a": bq.Poisson(rng.poisson(3, 40), prior=bq.Prior("Gamma", alpha=360, beta=120)),
        "b": bq.Uniform(rng.uniform(0, 9, 40)),
    }
    for method, fractions in (("bayes", [40 / 200, 3 / 4]), ("bootstrap", [1 / 2, 1 / 2])):
        result = bq.analyze(
            lambda x, _: x["a"].mean + x["b"].mean, inputs, runs=200, method=method, rng=1
        )
        gone = result.value_of_data(40)[40] / result.attribution()["main"]
        assert gone.tolist() == pytest.approx(fractions, rel=0.02)
