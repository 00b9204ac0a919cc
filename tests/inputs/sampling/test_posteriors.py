"""Exact draws against NUTS on the same PyMC model, and NUTS against numerical integration."""

import numpy as np
import pytest
from scipy import special, stats
from support import assert_mean, assert_same_quantiles

import bayesuq as bq
from bayesuq.errors import ConvergenceWarning
from bayesuq.inputs.sampling import nuts

X = np.array([2.1, 0.7, 3.4, 1.2, 1.9, 5.0, 2.6, 1.5])
COUNTS = np.array([0, 3, 1, 9, 4, 2, 6, 1])
PAIRS = np.column_stack([X, X[::-1] + 0.5 * X])
NIG = bq.Prior("NormalInverseGamma", mu=0, kappa=2, alpha=2, beta=3)
NIW = bq.Prior("NormalInverseWishart", mu=[0, 1], kappa=2, nu=4, psi=[[2, 1], [1, 3]])
EXACT = {
    "normal": bq.Normal(X),
    "normal_nig": bq.Normal(X, prior=NIG),
    "residual": bq.Normal(X, mean=1),
    "lognormal": bq.LogNormal(X),
    "exponential": bq.Exponential(X),
    "exponential_gamma": bq.Exponential(X, prior=bq.Prior("Gamma", alpha=5, beta=2)),
    "uniform": bq.Uniform(X),
    "poisson": bq.Poisson(COUNTS),
    "poisson_gamma": bq.Poisson(COUNTS, prior={"rate": bq.Prior("Gamma", alpha=1, beta=4)}),
    "bernoulli": bq.Bernoulli(COUNTS > 2),
    "categorical": bq.Categorical(COUNTS % 3),
    "mvn_niw": bq.MultivariateNormal(PAIRS, prior=NIW),
}


@pytest.mark.parametrize("name", EXACT)
def test_exact_draws_match_nuts_on_their_model(name, rng):
    one = EXACT[name]
    names = {"categorical": ["p"], "mvn_niw": ["mean", "covariance"]}.get(name, one.parameters)
    chains = nuts.sample(None, one.model, {}, names, 8000, rng, target_accept=0.9)
    sampled = [chains.flat(variable, 8000) for variable in names]
    if name == "mvn_niw":
        sd = np.sqrt(sampled[1][:, [0, 1], [0, 1]])
        sampled[1:] = sd, sampled[1][:, 0, 1] / sd.prod(axis=1)
    exact = one.draw(100_000, rng=1)
    assert exact.diagnostics == {"sampler": "exact"} and chains.warnings == ()
    assert_same_quantiles(np.column_stack(sampled), exact.values, chains.diagnostics["ess"])


def grid(*ranges, size=220):
    return [a.reshape(-1, 1) for a in np.meshgrid(*(np.linspace(*r, size) for r in ranges))]


def gamma_grid():
    shape, mean = np.exp(grid((-2, 3.5), (-1, 3.5)))
    density = stats.gamma.logpdf(X, shape, scale=mean / shape).sum(1) - 0.05 / shape[:, 0]
    return bq.Gamma(X), (shape, mean / shape), density


def weibull_grid():
    shape, scale = np.exp(grid((-1.5, 2), (-1, 3)))
    density = stats.weibull_min.logpdf(X, shape, scale=scale).sum(1) - 0.05 / shape[:, 0]
    return bq.Weibull(X), (shape, scale), density


def beta_grid():
    logit, log_precision = grid((-3, 2), (-1.5, 4))
    a, b = (special.expit(sign * logit) * np.exp(log_precision) for sign in (1, -1))
    density = stats.beta.logpdf(X / 6, a, b).sum(1) - 0.05 * (1 / a + 1 / b)[:, 0]
    return bq.Beta(X / 6), (a, b), density


def triangular_grid():
    below, above, peak = grid((-6, 3.5), (-6, 3.5), (0.005, 0.995), size=70)
    low, high = X.min() - np.exp(below), X.max() + np.exp(above)
    prior = (below + above - np.log(high - low))[:, 0]
    density = stats.triang.logpdf(X, peak, low, high - low).sum(1) + prior
    return bq.Triangular(X), (low, low + peak * (high - low), high), density


def negative_binomial_grid():
    log_mean, cv = grid((-1.5, 5), (0.005, 4))
    mean, size = np.exp(log_mean), cv**-2
    density = stats.nbinom.logpmf(COUNTS, size, size / (size + mean)).sum(1) - cv[:, 0]
    return bq.NegativeBinomial(COUNTS), (mean, size), density


def own_prior_grid():
    (rate,) = grid((1e-3, 3), size=3000)
    density = stats.expon.logpdf(X, scale=1 / rate).sum(1) + stats.halfnorm.logpdf(
        rate[:, 0], 0, 0.2
    )
    return bq.Exponential(X, prior=nuts.pymc().HalfNormal.dist(0.2)), (rate,), density


@pytest.mark.parametrize(
    "case",
    [gamma_grid, weibull_grid, beta_grid, triangular_grid, negative_binomial_grid, own_prior_grid],
)
def test_nuts_matches_numerical_integration(case):
    family, theta, log_density = case()
    draws = family.draw(rng=1)
    assert draws.diagnostics["sampler"].startswith("nutpie")
    # arctan keeps the moments finite, whatever the tails.
    expected = special.softmax(log_density) @ np.arctan(np.hstack(theta))
    assert_mean(np.arctan(draws.values), expected, size=draws.diagnostics["ess"])
    if case is gamma_grid:
        in_seconds = bq.Gamma(X * 3600).draw(rng=1).values
        assert in_seconds == pytest.approx(draws.values * [1, 3600], rel=1e-9)
        twins = bq.Study({"a": family, "b": family}, rng=1)._space.X
        assert abs(np.corrcoef(twins[:, 0], twins[:, 2])[0, 1]) < 4 / np.sqrt(1000)


def test_gammas_model_has_the_posterior_that_is_sampled():
    model = bq.Gamma(X).model()
    outputs = model.replace_rvs_by_values([model["shape"], model["scale"]])
    evaluate = model.compile_fn(
        [model.logp(), *outputs], inputs=model.value_vars, mode="FAST_COMPILE"
    )
    gaps = []
    for point in ((0.0, 0.0), (0.5, -1.0), (-0.7, 2.0)):
        logp, shape, scale = evaluate(dict(zip(("log_shape_ratio", "errors"), point, strict=True)))
        jacobian = -0.5 * np.log(shape)
        gaps.append(
            logp - stats.gamma.logpdf(X, shape, scale=scale).sum() + 0.05 / shape - jacobian
        )
    assert np.ptp(gaps) < 1e-6


def test_tierney_kadane_from_pytensor_matches_numerical_integration(rng):
    data = rng.gamma(3, 2, 60)
    moments = bq.Gamma(data).laplace()
    shape, mean = np.exp(grid((0, 2.3), (1.2, 2.3)))
    theta, direction = np.hstack([shape, mean / shape]), np.array([1.0, -2.0])
    for weight in (1, 2):
        likelihood = stats.gamma.logpdf(data, shape, scale=mean / shape).sum(1)
        p = special.softmax(weight * likelihood - 0.05 / shape[:, 0])
        exact = p @ (theta @ direction - p @ theta @ direction) ** 2
        # The relative error of the method is of order 1 / m**2, with a sizeable constant.
        assert moments.variance(direction, weight) == pytest.approx(exact, rel=1 / 60)


@pytest.mark.parametrize("name", ["normal", "normal_nig", "residual", "poisson", "categorical"])
def test_closed_form_covariances_match_the_draws(name):
    draws = EXACT[name].draw(100_000, rng=1).values
    direction = np.arange(1.0, draws.shape[1] + 1)
    along = (draws - draws.mean(axis=0)) @ direction
    assert_mean(along**2, EXACT[name].laplace().variance(direction, 1.0))


def test_bad_chains_are_reported(rng):
    apart = rng.normal(size=(4, 500)) + np.arange(4)[:, None]
    (note,) = nuts.diagnose({"x": apart}, 100, "test").warnings
    assert isinstance(note, ConvergenceWarning)
    assert all(word in str(note) for word in ("R-hat", "effective sample size", "100 of 2000"))
