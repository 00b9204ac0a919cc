"""Limits on a parameter: those of its family, and those that the user gives."""

import numpy as np
import pytest
from scipy import special, stats
from support import assert_mean, assert_same_quantiles

import bayesuq as bq
from bayesuq.inputs.sampling import samplers
from bayesuq.inputs.sampling.density import Density

YIELDS = np.array([0.93, 0.99, 0.95, 0.91, 0.97])
WIDE = bq.Prior("Normal", mu=0, sigma=10)
CASES = {
    bq.Normal: YIELDS,
    bq.LogNormal: YIELDS,
    bq.Exponential: YIELDS,
    bq.Gamma: YIELDS,
    bq.Weibull: YIELDS,
    bq.Beta: YIELDS,
    bq.Uniform: YIELDS,
    bq.Triangular: YIELDS,
    bq.Poisson: [0, 0, 0],
    bq.NegativeBinomial: [0, 3, 1, 9],
    bq.Bernoulli: [1, 1, 1],
}


def held_by(model):
    return {one.name: one.get_value() for one in model.data_vars}


@pytest.mark.parametrize("kind", CASES)
def test_the_density_is_scipys_inside_the_valid_range_and_zero_outside(kind, rng):
    family = kind(CASES[kind], prior=dict.fromkeys(kind.names, WIDE))
    model, theta = family.model(), rng.normal(0.5, 1.5, (300, len(kind.names)))
    values, weights = family.condensed(family.data)
    data = held_by(model) | {"observed": values, "weights": weights}
    height = Density(model, kind.names)(theta, data)
    valid = family.valid(*theta.T)
    assert 10 < valid.sum() < 290 and (height[~valid] == -np.inf).all()
    function = "logpmf" if kind.discrete else "logpdf"
    exact = family.evaluate(function, family.data, theta[valid].T[:, :, None]).sum(axis=1)
    exact += stats.norm.logpdf(theta[valid], 0, 10).sum(axis=1)
    # PyMC takes the log of the prior's sd in single precision.
    assert height[valid] == pytest.approx(exact, rel=1e-9, abs=1e-6)


def test_a_prior_that_reaches_below_zero_is_cut_off_there():
    data = [2.9, 3.6, 2.2, 4.4, 3.1, 2.5, 5.0, 3.3, 2.8, 3.9]
    family = bq.Gamma(data, prior={"shape": WIDE, "scale": bq.Prior("HalfNormal", sigma=10)})
    shape, mean = np.meshgrid(np.linspace(0.05, 60, 600), np.geomspace(1, 100, 600))
    density = sum(stats.gamma.logpdf(x, shape, scale=mean / shape) for x in data)
    density += np.log(mean / shape) - (shape**2 + (mean / shape) ** 2) / 200
    drawn = np.vstack([family.draw(rng=seed).values for seed in range(8)])
    assert drawn.min() > 0
    assert_mean(drawn[:, 0], (special.softmax(density) * shape).sum())


def test_a_regressions_precision_is_positive_under_any_prior():
    prior = {"precision": bq.Prior("Normal", mu=0, sigma=2)}
    yields = [0.1, 0.9, 0.4, 0.99]
    logit, precision = np.meshgrid(np.linspace(-6, 6, 300), np.linspace(0.005, 10, 1000))
    shapes = special.expit(logit) * precision, special.expit(-logit) * precision
    density = sum(stats.beta.logpdf(y, *shapes) for y in yields) - precision**2 / 8
    weights = special.softmax(density - (logit / 2.5) ** 2 / 2)
    fit = bq.BetaRegression({"yield": yields}, prior=prior).fit(rng=1)
    assert_mean(fit.draws.precision, (weights * precision).sum())


@pytest.mark.parametrize(
    ("kind", "options", "how"),
    [
        (bq.Uniform, {}, {}),
        (bq.Triangular, {}, {}),
        (bq.Uniform, {"prior": {"low": WIDE, "high": WIDE}}, {}),
        (bq.Uniform, {}, {"method": "bootstrap"}),
        (bq.Triangular, {}, {"method": "bootstrap"}),
    ],
)
@pytest.mark.filterwarnings("ignore::bayesuq.errors.RepairWarning")
def test_within_truncates_the_draws(kind, options, how):
    free = kind(YIELDS, **options).draw(40_000, rng=1, **how).values
    kept = free[(free[:, 0] > 0.85) & (free[:, -1] < 1)]
    draws = kind(YIELDS, within=(0.85, 1), **options).draw(1000, rng=2, **how).values
    assert draws.min() > 0.85 and draws.max() < 1
    assert_same_quantiles(draws, kept, 1 / (1 / len(draws) + 1 / len(kept)))


@pytest.mark.parametrize("within", [(0.85, 1), (0, np.inf), (0.91, 1)])
def test_the_model_includes_the_limits(within, rng):
    family = bq.Uniform(YIELDS, within=within)
    model = family.model()
    chains = samplers.uncompiled(None, lambda: model, held_by(model), family.names, 4000, rng)
    low, high = (chains.flat(name, 4000) for name in family.names)
    exact = family.draw(100_000, rng=1).values
    # An observation on the limit leaves its end a millionth of the range, to have a density.
    assert low.min() >= within[0] - 1e-6 * np.ptp(YIELDS) and high.max() <= within[1]
    assert_same_quantiles(np.column_stack([high, high - low]), exact @ [[0, -1], [1, 1]], 4000)


@pytest.mark.parametrize("kind", [bq.Uniform, bq.Triangular])
@pytest.mark.parametrize("stated", [False, True])
def test_an_observation_on_the_limit_puts_the_end_there(kind, stated):
    prior = dict.fromkeys(kind.names, WIDE) if stated else None
    draws = kind([0.93, 1, 0.95, 0.91], within=(0, 1), prior=prior).draw(rng=1)
    assert draws.diagnostics["sampler"] in ("exact", "importance")
    assert draws.values[:, -1] == pytest.approx(1) and draws.values.max() <= 1
    assert (draws.values[:, 0] < 0.91).all()


def test_a_bootstrap_that_nearly_always_passes_the_limit_keeps_its_tail(rng):
    data = rng.beta(3, 1, 400)
    draws = bq.Uniform(data, within=(0, 1)).draw(method="bootstrap", rng=1).values
    free = bq.Uniform(data).draw(method="bootstrap", rng=2).values[:, 1]
    assert free.min() > 1 > draws.max() and len(np.unique(draws[:, 1])) == len(draws)
    assert 1 - np.median(draws[:, 1]) < free.std()


@pytest.mark.parametrize("procedure", ["default", "published"])
def test_a_copulas_bootstrap_truncates_its_marginals(procedure, rng):
    a, b = rng.uniform(0.9, 1, (2, 20))
    pair = bq.Copula({"a": bq.Uniform(a, within=(0, 1)), "b": bq.Normal(b)})
    assert pair.draw(method="bootstrap", procedure=procedure, rng=1).values[:, 1].max() < 1
