"""The engineer-to-order system."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import integrate, special, stats

import bayesuq as bq
from bayesuq.systems.yields import EngineerToOrder, engineer_to_order

SYSTEM = EngineerToOrder()
TRUTH = SYSTEM.true_yield.distribution(np.empty(0))


def test_the_true_yield_has_the_published_moments():
    assert TRUTH.mean == pytest.approx(0.561, abs=1e-3)
    assert TRUTH.sd == pytest.approx(0.162, abs=1e-3)


def test_the_true_mean_matches_quadrature_and_the_simulator():
    mean, precision = special.expit(0.275 - 0.035 * 0.87 - 0.025 * 0.062), np.exp(2.125)

    def weighted(y):
        cost = 60 + 50 * max(20 - 60 * y, 0) - 3.75 * min(max(60 * y - 20, 0), 5)
        return cost * stats.beta.pdf(y, mean * precision, (1 - mean) * precision)

    exact, _ = integrate.quad(weighted, 0, 1, points=[20 / 60, 25 / 60])
    assert SYSTEM.true_mean(60) == pytest.approx(exact, rel=1e-8)
    rng = np.random.default_rng(0)
    x = {"yield": SimpleNamespace(sample=lambda n: TRUTH.generate(rng, n))}
    costs = SYSTEM.simulator(60)(x, rng, 100_000)
    assert costs.mean() == pytest.approx(exact, abs=4 * stats.sem(costs))


def test_many_runs_recover_the_truth():
    table = bq.BetaRegression(SYSTEM.data(5000, rng=1), "yield", ["x1", "x2"]).fit("mle").summary()
    error = table.estimate - [*SYSTEM.coefficients, np.exp(SYSTEM.log_precision)]
    assert (error.abs() < 4 * table.std_error).all()


def test_truths_follow_the_prior_and_give_usable_yields():
    systems = [EngineerToOrder.from_prior(1, rng=seed) for seed in range(300)]
    for values in np.transpose([(*one.coefficients, one.log_precision) for one in systems]):
        assert stats.kstest(values, stats.norm.cdf).pvalue > 0.001
    attributes = [one.attributes[0] for one in systems]
    assert stats.kstest(attributes, stats.uniform(-1, 2).cdf).pvalue > 0.001
    yields = EngineerToOrder((0.0,), -6.0, ()).data(200, rng=1)["yield"]
    assert yields.between(0, 1, inclusive="neither").all()


@pytest.mark.filterwarnings("ignore::bayesuq.errors.BayesUQWarning")
def test_a_saved_study_of_the_system_reproduces_its_closed_form(tmp_path):
    system = engineer_to_order(method="bootstrap")
    assert system.response(system.parameters)[0] == pytest.approx(SYSTEM.true_mean(60))
    study = bq.Study(system.inputs(30, rng=1), method="bootstrap", rng=1)
    study.run(system.simulator, runs=100_000)
    study.save(tmp_path / "study")
    result = bq.Study.load(tmp_path / "study").analyze()
    exact = np.quantile(system.response(result.draws()), [0.025, 0.975])
    error = 4 * np.sqrt(result.variance.simulation)
    np.testing.assert_allclose(result.interval(0.95, simulation_error=False), exact, atol=error)
    with pytest.raises(bq.InputError, match='fitted with method="bootstrap"'):
        bq.analyze(system.simulator, system.inputs(30, rng=1), runs=1000, rng=1)
