"""A model without noise gets a new point for every run; one with rare noise does not."""

import numpy as np
import pytest
from scipy import stats

import bayesuq as bq
from bayesuq.errors import HeavyTailWarning, InputError, MetamodelWarning

DATA = np.random.default_rng(0).normal(10, 2, 12)
INPUTS = {"a": bq.Normal(DATA), "b": bq.Uncertain(stats.norm(1, 0.2))}


def cost(x, rng):
    return x["a"].mean * np.exp(x["b"].value)


def distinct(study):
    return len(study.runs().filter(like=".").drop_duplicates())


def test_a_recognised_model_repeats_only_its_checks():
    result = bq.analyze(cost, INPUTS, runs=500, rng=1)
    assert distinct(result.study) >= 500 - 8 - 2 * 3 and result.runs == 500
    draws = result.draws()
    exact = np.quantile(draws["a.mean"] * np.exp(draws["b.value"]), [0.025, 0.975])
    assert result.interval(calibrated=False) == pytest.approx(exact, rel=2e-3)


def test_a_declared_model_repeats_nothing(tmp_path):
    result = bq.analyze(cost, INPUTS, runs=90, deterministic=True, rng=1)
    assert distinct(result.study) == 90
    result.study.save(tmp_path / "study")
    assert bq.Study.load(tmp_path / "study").analyze().interval() == result.interval()


def test_an_outside_tool_can_be_declared():
    study = bq.Study(INPUTS, rng=1)
    asked = study.ask(40, deterministic=True)
    study.tell(asked.assign(cost=asked["a.mean"] + asked["b.value"]))
    assert distinct(study) == 40
    assert study.analyze().estimate == pytest.approx(DATA.mean() + 1, abs=0.1)


@pytest.mark.parametrize(("declared", "fewest"), [(True, 200), (False, 100)])
def test_a_decision_gets_new_points_too(declared, fewest):
    inputs = {"a": bq.Normal(DATA), "q": bq.Decision(5, 15)}
    study = bq.Study(inputs, draws=500, rng=1)
    study.run(lambda x, g: (x["q"].value - x["a"].mean) ** 2, 200, deterministic=declared)
    assert distinct(study) >= fewest
    assert study.decide().quantity == pytest.approx(DATA.mean(), abs=0.1)


def test_a_wrong_declaration_warns():
    with pytest.warns(bq.BayesUQWarning) as caught:
        bq.analyze(lambda x, rng: x["a"].sample(), INPUTS, runs=60, deterministic=True, rng=1)
    assert any(w.category is MetamodelWarning and "declared" in str(w.message) for w in caught)


@pytest.mark.parametrize("options", [{"points": 10}, {"procedure": "published"}])
def test_a_fixed_design_cannot_be_declared(options):
    with pytest.raises(InputError, match="deterministic needs"):
        bq.analyze(cost, INPUTS, runs=60, deterministic=True, **options)


@pytest.mark.filterwarnings("ignore::bayesuq.errors.BayesUQWarning")
def test_noise_that_the_first_runs_miss_is_found_later():
    calls = []

    def rare_loss(x, rng):
        calls.append(None)
        return x["a"].mean * (len(calls) <= 16 or rng.random() > 0.05)

    result = bq.analyze(rare_loss, INPUTS, runs=900, rng=1)
    assert result.findings.propagation.surface.runs.noisy
    mean = result.draws()["a.mean"].mean()
    assert result.mean == pytest.approx(0.95 * mean, abs=4 * 10 * (0.05 / 900) ** 0.5)


def test_a_ratio_beside_its_pole():
    inputs = {"gain": bq.Uncertain(stats.norm(0.1, 0.045)), "cost": bq.Uncertain(stats.norm(9, 1))}
    with pytest.warns(HeavyTailWarning):
        result = bq.analyze(lambda x, g: x["cost"].value / x["gain"].value, inputs, runs=600, rng=1)
    ratios = result.draws().eval("`cost.value` / `gain.value`")
    below = [np.mean(ratios < end) for end in result.interval()]
    assert below == pytest.approx([0.025, 0.975], abs=2 * np.sqrt(0.025 / len(ratios)))
