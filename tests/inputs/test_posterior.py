"""A posterior of the user's own: what its variables mean, and which draws it takes."""

import numpy as np
import pytest
from scipy import stats
from support import assert_mean

import bayesuq as bq
from bayesuq.errors import AmbiguityWarning, ConvergenceWarning
from bayesuq.inputs.sampling import nuts


def constant(family, values, **options):
    draws = {name: np.full(400, value) for name, value in values.items()}
    return bq.Posterior(draws, family=family, **{"variables": list(values), **options})


def assert_is(one, truth):
    found = one.distribution(one.draw(100, rng=1).values[0])
    assert (found.mean, found.sd) == pytest.approx((truth.mean(), truth.std()))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("family", "values", "truth"),
    [
        (bq.LogNormal, {"mu": 2, "sigma": 0.3}, stats.lognorm(0.3, scale=np.exp(2))),
        (bq.Normal, {"mu": 2, "sigma": 3}, stats.norm(2, 3)),
        (bq.Normal, {"Mean": 2, "variance": 9}, stats.norm(2, 3)),
        (bq.Normal, {"loc": 2, "precision": 4}, stats.norm(2, 0.5)),
        (bq.Exponential, {"lam": 4}, stats.expon(scale=0.25)),
        (bq.Exponential, {"scale": 4}, stats.expon(scale=4)),
        (bq.Gamma, {"shape": 4, "rate": 2}, stats.gamma(4, scale=0.5)),
        (bq.Gamma, {"mu": 2, "sigma": 1}, stats.gamma(4, scale=0.5)),
        (bq.Gamma, {"alpha": 4, "mu": 2}, stats.gamma(4, scale=0.5)),
        (bq.Weibull, {"alpha": 2, "beta": 3}, stats.weibull_min(2, scale=3)),
        (bq.Beta, {"mu": 0.25, "nu": 8}, stats.beta(2, 6)),
        (bq.Beta, {"mu": 0.25, "sigma": stats.beta(2, 6).std()}, stats.beta(2, 6)),
        (bq.NegativeBinomial, {"mu": 9, "alpha": 3}, stats.nbinom(3, 0.25)),
        (bq.NegativeBinomial, {"n": 3, "p": 0.25}, stats.nbinom(3, 0.25)),
        (bq.Triangular, {"lower": 1, "c": 2, "upper": 5}, stats.triang(0.25, 1, 4)),
    ],
)
def test_variables_reach_a_family_by_name(family, values, truth, order):
    assert_is(constant(family, dict(list(values.items())[::order])), truth)


@pytest.mark.parametrize("names", [("a", "b"), ("theta[0]", "theta[1]"), ("my_shape", "my_scale")])
def test_other_names_are_taken_in_order(names):
    assert_is(constant(bq.Gamma, dict(zip(names, (4, 2), strict=True))), stats.gamma(4, scale=2))


def test_a_gammas_beta_is_a_rate_until_the_user_says_otherwise():
    values = {"alpha": 4, "beta": 2}
    with pytest.warns(AmbiguityWarning, match="variables={'shape': 'alpha', 'rate': 'beta'}"):
        assert_is(constant(bq.Gamma, values), stats.gamma(4, scale=0.5))
    for role, scale in (("rate", 0.5), ("scale", 2)):
        one = constant(bq.Gamma, values, variables={role: "beta", "shape": "alpha"})
        assert_is(one, stats.gamma(4, scale=scale))
        assert_is(bq.Posterior.from_record(one.record()), stats.gamma(4, scale=scale))


@pytest.mark.parametrize(
    ("family", "names"),
    [
        (bq.Normal, ["time_sd", "time_mean"]),
        (bq.Normal, ["mu", "tau"]),
        (bq.LogNormal, ["mean", "sd"]),
        (bq.Gamma, ["a", "sigma"]),
        (bq.Gamma, ["alpha", "sigma"]),
        (bq.Exponential, ["mean_gap"]),
    ],
)
def test_names_that_leave_a_doubt_are_warned_of(family, names):
    with pytest.warns(AmbiguityWarning, match="confirm"):
        constant(family, dict.fromkeys(names, 2.0)).draw(100, rng=1)


def test_a_record_without_roles_keeps_the_order_that_its_runs_had():
    record = constant(bq.Gamma, {"alpha": 4, "beta": 2}).record()
    del record["roles"]
    assert_is(bq.Posterior.from_record(record), stats.gamma(4, scale=2))


@pytest.mark.parametrize(
    ("family", "variables", "words"),
    [(bq.Gamma, {"shape": "a", "speed": "b"}, "'rate'"), (None, {"shape": "a"}, "needs family=")],
)
def test_a_dict_of_variables_is_checked(family, variables, words):
    with pytest.raises(bq.InputError, match=words):
        constant(family, {"a": 1, "b": 2}, variables=variables).validate()


@pytest.fixture
def stuck(rng):
    """Two chains in one mode and two in another, and a vector that is twice and thrice that."""
    m = rng.normal(size=(4, 250)) + np.array([0, 0, 5, 5])[:, None]
    return nuts.to_arviz({"m": m, "v": m[:, :, None] * [2, 3]})


def test_every_view_of_a_trace_keeps_its_chains(stuck):
    az, m = nuts.arviz(), np.asarray(stuck["posterior"]["m"])
    views = (stuck.posterior, az.extract(stuck), stuck.posterior["m"])
    for view in views:
        with pytest.warns(ConvergenceWarning, match="R-hat"):
            draws = bq.Posterior(view, variables=["m"]).draw(1000, rng=1)
        assert draws.diagnostics["rhat"] == pytest.approx(float(az.rhat(m)))
        assert np.array_equal(np.sort(draws.values[:, 0]), np.sort(m.ravel()))


@pytest.mark.filterwarnings("ignore::bayesuq.errors.ConvergenceWarning")
def test_parts_of_a_trace_keep_their_rows_whole(stuck):
    az = nuts.arviz()
    for part in (az.extract(stuck, num_samples=501), stuck.posterior.sel(chain=0)):
        frame = bq.Posterior(part).draw(200, rng=1).to_frame()
        assert np.allclose(frame["v[1]"], 3 * frame["m"])
    frame = bq.Posterior(az.extract(stuck, var_names="v")).draw(200, rng=1).to_frame()
    assert np.allclose(2 * frame["v[1]"], 3 * frame["v[0]"])
    with pytest.raises(bq.InputError, match="chain and draw"):
        bq.Posterior(az.extract(stuck).mean("sample")).validate()


def test_a_result_invents_no_chains(stuck):
    one = bq.Posterior(stuck, variables=["m"])
    with pytest.warns(ConvergenceWarning, match="R-hat"):
        result = bq.analyze(lambda x, _: x["a"].params["m"], {"a": one}, runs=100, rng=1)
    assert result.to_arviz()["posterior"]["a.m"].shape == (1, 4000)


def test_a_nan_output_points_to_the_input_without_a_mean():
    one = bq.Posterior({"p": np.linspace(0, 1, 400)})
    with pytest.raises(bq.SimulationError, match=r"x\['a'\].mean.*family="):
        bq.analyze(lambda x, _: x["a"].mean, {"a": one}, runs=100, rng=1)


def test_set_data_reaches_the_draws():
    pm = nuts.pymc()
    with pm.Model() as model:
        pm.Deterministic("level", pm.Normal("a", 0, 1) + pm.Data("treated", 0.0))
    first = bq.Posterior(model, variables=["level"])
    assert_mean(first.draw(rng=1).values[:300, 0], 0)
    pm.set_data({"treated": 1.0}, model=model)
    assert_mean(bq.Posterior(model, variables=["level"]).draw(rng=1).values[:300, 0], 1)
    with pytest.warns(AmbiguityWarning, match="changed after"):
        assert_mean(first.draw(rng=1).values[:300, 0], 1)
