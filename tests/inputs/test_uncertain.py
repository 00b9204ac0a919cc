import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import assert_ends

import bayesuq as bq
from bayesuq.cli.studyfile import StudyFile
from bayesuq.errors import AmbiguityWarning, AttributionWarning
from bayesuq.simulation.streams import Samplers

DISTRIBUTIONS = {
    "bounded": stats.beta(2, 9),
    "heavy": stats.cauchy(3, 2),
    "discrete": stats.poisson(3),
    "listed": stats.rv_discrete(values=([1.5, 4], [0.3, 0.7])),
    "histogram": stats.rv_histogram(([1, 3], [0, 1, 2])),
    "new": stats.exp(stats.Normal(mu=1, sigma=0.5)),
    "mixture": stats.Mixture([stats.Normal(), stats.Normal(mu=5, sigma=1)], weights=[0.8, 0.2]),
}


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_draws_follow_the_distribution_and_are_saved_without_code(name, tmp_path):
    stated = DISTRIBUTIONS[name]
    values = bq.Uncertain(stated).draw(method="bootstrap", rng=1).values[:, 0]
    for x in np.quantile(values, [0.02, 0.25, 0.9]):
        assert np.mean(values <= x) == pytest.approx(stated.cdf(x), abs=1 / len(values))
    study = bq.Study({"a": bq.Uncertain(stated)}, rng=1)
    study.save(tmp_path / "study")
    asked = study.ask(40)
    assert bq.Study.load(tmp_path / "study").ask(40).equals(asked)
    assert np.isin(asked["a.value"], values).all()
    bq.Study.load(tmp_path / "study", inputs={"a": bq.Uncertain(stated)})
    with pytest.raises(ValueError, match="distribution"):
        bq.Study.load(tmp_path / "study", inputs={"a": bq.Uncertain(stats.norm(0, 1))})


@given(
    st.floats(0.01, 0.4),
    st.floats(0.1, 0.9),
    st.floats(0.01, 0.55),
    st.sampled_from([None, (0, 1), (0, np.inf), (-np.inf, 1), (-np.inf, np.inf)]),
)
def test_an_estimate_and_its_ends_are_matched(low, lean, width, within):
    ends = (10 * low, 10 * (low + width))
    limits = within and (10 * within[0], 10 * within[1])
    one = bq.Uncertain(10 * (low + lean * width), interval=ends, level=0.8, within=limits)
    values = one.record()["quantiles"]
    shares = [np.mean(values < x) for x in (ends[0], 10 * (low + lean * width), ends[1])]
    assert shares == pytest.approx([0.1, 0.5, 0.9], abs=1 / len(values))
    assert limits is None or limits[0] <= values.min() < values.max() <= limits[1]


def test_the_usual_intervals_give_the_usual_distributions():
    for truth in (stats.norm(-0.6, 0.3), stats.lognorm(0.4, scale=0.7)):
        one = bq.Uncertain(truth.median(), interval=truth.interval(0.95))
        np.testing.assert_allclose(one.draw(rng=1).values, bq.Uncertain(truth).draw(rng=1).values)


def test_calibration_keeps_the_uncertainty_beside_data(rng):
    data = rng.normal(5, 1, 200)
    inputs = {"effect": bq.Uncertain(stats.gumbel_r(0, 2)), "base": bq.Normal(data)}
    result = bq.analyze(lambda x, _: x["effect"].value + x["base"].mean, inputs, runs=150, rng=1)
    assert_ends(result.interval(), stats.gumbel_r(data.mean(), 2).cdf, 1000)
    with pytest.warns(AttributionWarning, match="bq.Uncertain"):
        assert result.value_of_data().loc["effect"].isna().all()
    plan = result.plan_data(1000, {"base": 1})
    assert plan["expected_width"].iloc[0] > 0.99 * np.ptp(result.interval())


def test_a_number_with_two_values_has_them_as_its_ends():
    inputs = {"a": bq.Uncertain(stats.bernoulli(0.3))}
    result = bq.analyze(lambda x, rng: rng.normal(x["a"].value, 0.3), inputs, runs=600, rng=1)
    assert result.interval() == pytest.approx((0, 1), abs=6 * result.variance.simulation**0.5)


def test_as_many_observations_again_halve_the_variance():
    inputs = {"a": bq.Uncertain(stats.norm(0, 2), observations=30)}
    result = bq.analyze(lambda x, _: x["a"].value, inputs, runs=100, rng=1)
    assert result.value_of_data(30).loc["a", 30] == pytest.approx(2, rel=0.01)


def test_value_is_the_one_number_of_a_replication():
    x = Samplers(
        {
            "count": bq.Uncertain(stats.poisson(3)).distribution(np.array([4.0])),
            "constant": bq.Known(2.5).distribution(np.empty(0)),
            "choice": bq.Decision(0, 9).distribution(np.array([7.0])),
            "varying": bq.Known("exponential", rate=1).distribution(np.empty(0)),
        }
    )
    assert len(range(x["count"].value)) == x["count"].sample() == x["count"].mean == 4
    assert (x["constant"].value, x["choice"].value) == (2.5, 7)
    with pytest.raises(AttributeError, match="sample"):
        x["varying"].value  # noqa: B018


def test_a_probability_that_leaves_its_range_is_questioned():
    for estimate, interval in ((0.05, (0.01, 0.09)), (0.9, (0.82, 0.98))):
        with pytest.warns(AmbiguityWarning, match="within"):
            bq.Uncertain(estimate, interval=interval).draw()
        bq.Uncertain(estimate, interval=interval, within=(-np.inf, np.inf)).draw()


@pytest.mark.parametrize(
    ("one", "message"),
    [
        (bq.Uncertain(0.7), "how uncertain"),
        (bq.Uncertain(stats.norm), "parameters of norm"),
        (bq.Uncertain(stats.norm(0, -1)), "NaN"),
        (bq.Uncertain(stats.norm([0, 1])), "one number"),
        (bq.Uncertain(stats.multivariate_normal([0, 1])), "bq.Posterior"),
        (bq.Uncertain(stats.bernoulli(0)), "bq.Known"),
        (bq.Uncertain(stats.norm(0, 1), within=(0, 1)), "truncnorm"),
        (bq.Uncertain(3, interval=(0, 1)), "strictly between"),
        (bq.Uncertain(0.5, interval=(1, 0)), "lower first"),
        (bq.Uncertain(0.5, interval=(0, 0.9), within=(0, 1)), "strictly inside"),
        (bq.Uncertain(0.5, interval=(0, 1), level=95), "level"),
        (stats.norm(-0.6, 0.3), "bq.Uncertain"),
        (bq.Posterior(stats.norm(-0.6, 0.3)), "bq.Uncertain"),
        (bq.Normal([-0.6]), "bq.Uncertain"),
        (bq.Known(0.7, interval=(0.5, 0.9)), "bq.Uncertain"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_names_the_remedy(one, message):
    with pytest.raises(bq.InputError, match=message):
        bq.Study({"a": one})


def test_a_study_file_states_both_forms(tmp_path):
    path = tmp_path / "study.toml"
    text = """[inputs]
    a = { family = "uncertain", distribution = "norm", params = { loc = -0.6, scale = 0.3 } }
    b = { family = "uncertain", value = 2, interval = [1, 5], within = [0, inf], observations = 9 }
    """
    path.write_text(text)
    a, b = StudyFile.read(path).inputs().values()
    assert not a.record_differences(bq.Uncertain(stats.norm(-0.6, 0.3)).record())
    same = bq.Uncertain(2, interval=(1, 5), within=(0, np.inf), observations=9)
    assert not b.record_differences(same.record())
    path.write_text(text.replace("loc", "mean"))
    with pytest.raises(bq.FileError, match="'loc', 'scale'"):
        StudyFile.read(path).inputs()
