import json
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats
from support import assert_ends, assert_mean

import bayesuq as bq
from bayesuq.simulation.streams import Samplers


def counts(periods, days=12):
    rng = np.random.default_rng(0)
    expected = 200 / periods * (1 + 0.5 * np.sin(np.linspace(0, 6, periods)))
    return rng.poisson(expected * rng.gamma(25, 1 / 25, (days, 1))).astype(float)


def test_a_day_is_a_poisson_process_with_a_gamma_factor():
    one = bq.Arrivals([[0, 5, 20]] * 2, step=10, start=100)
    distribution = one.distribution(np.array([25, 0.3, 0, 0.5, 2]))
    x = Samplers({"a": distribution})["a"]
    days = [x.sample(), *x.sample(3000)]
    assert all((np.diff(day) >= 0).all() for day in days)
    assert (
        stats.kstest(np.concatenate(days), lambda t: np.interp(t, [110, 120, 130], [0, 0.2, 1]))[1]
        > 1e-3
    )
    totals = stats.nbinom(1 / 0.09, 1 / (1 + 0.09 * 25))
    assert (x.mean, x.sd) == pytest.approx((totals.mean(), totals.std()))
    for drawn in (np.array([len(day) for day in days]), x.counts(3000).sum(axis=1)):
        assert_mean(drawn[:, None] <= [12, 25, 40], totals.cdf([12, 25, 40]))
    assert_mean(np.transpose(distribution.terms(x.sample(3000))), 0)
    assert_mean(x.day_rates(3000) ** 2, 1.09 * x.params["rates"] ** 2)
    assert x.counts().shape == x.day_rates().shape == (3,)


@pytest.fixture(scope="module")
def study():
    table = counts(96)
    table[0, :5] = np.nan
    dated = pd.DataFrame(table, index=pd.date_range("2024-01-01", periods=len(table)))
    study = bq.Study({"a": bq.Arrivals(dated, step=15)}, rng=1)
    return study.run(lambda x, _: {"total": x["a"].mean, "one": x["a"].params["rates"][40]}, 300)


def test_many_periods_need_few_points_and_lose_no_uncertainty(study):
    drawn = bq.Arrivals(study.inputs["a"].given, step=15).draw(rng=2).to_frame()
    assert_ends(
        study.analyze("total").interval(), stats.ecdf(drawn["daily_mean"]).cdf.evaluate, 1000
    )
    # One period's own part is unseen by the metamodel, and measured from about a hundred points.
    width = np.ptp(np.quantile(drawn["rate[40]"], [0.025, 0.975]))
    assert np.ptp(study.analyze("one").interval()) == pytest.approx(width, rel=0.25)


def test_a_plan_buys_days(study):
    result = study.analyze("total")
    plan = result.plan_data(120, {"a": 10})
    assert plan.loc["a", "extra"] == 12
    assert plan.loc["a", "variance_removed"] == pytest.approx(result.variance.input / 2, rel=0.05)
    assert result.attribution(within="a").loc["daily mean", "share"] > 0.99
    assert "12 days" in str(result)


def test_it_is_saved_whole(study, tmp_path):
    study.save(tmp_path / "study")
    again = bq.Study.load(tmp_path / "study")
    assert again.analyze("one").interval() == study.analyze("one").interval()
    assert again.inputs["a"].record_differences(study.inputs["a"].record()) == []
    bq.Study.load(tmp_path / "study", inputs=study.inputs)


def test_the_plot_shows_every_count(study):
    ax = bq.plots.input_fit(study.analyze("total"), "a", ax=Figure().subplots())
    assert ax.collections[0].get_offsets()[:, 1].sum() == np.nansum(study.inputs["a"].given)
    quiet_and_busy = ax.patches[2].get_data()
    inside = (counts(96) >= quiet_and_busy.baseline) & (counts(96) <= quiet_and_busy.values)
    assert 0.95 < inside.mean() < 1


def test_the_unit_of_time_changes_only_the_rates():
    hours, minutes = (
        bq.Study({"a": bq.Arrivals(counts(24), step=s)}, rng=1).ask(60) for s in (1, 60)
    )
    np.testing.assert_allclose(hours["a.daily_mean"], minutes["a.daily_mean"])
    np.testing.assert_allclose(hours["a.rate[7]"], 60 * minutes["a.rate[7]"])


def test_an_outside_simulator_gets_the_rates():
    one = bq.Arrivals(counts(3), step=60)
    study = bq.Study({"a": one}, rng=1)
    todo = study.ask(60)
    study.tell(todo.assign(total=60 * todo.filter(like="a.rate[").sum(axis=1)))
    assert study.analyze().estimate == pytest.approx(counts(3).sum(axis=1).mean(), rel=0.02)
    x = Samplers({"a": one.distribution(np.array([360, 0.2, 1, 2, 3]))})
    code = "import json, sys; print(sum(json.loads(sys.argv[1])) + float(sys.argv[2]))"
    program = bq.Command([sys.executable, "-S", "-c", code, "{a.rates}", "{a.day_cv}"])
    assert program(x, x.start_run(1)) == 6.2
    assert json.loads(json.dumps(x["a"].describe()))["edges"] == [0, 60, 120, 180]
