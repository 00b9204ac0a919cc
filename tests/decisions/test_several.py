"""Several decision variables, goals and limits, against closed forms."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import bayesuq as bq
from bayesuq.errors import ExtrapolationWarning, LimitWarning

REPAIRS = np.random.default_rng(0).exponential(2, 15)
#: The posterior of the mean repair time, which is also its exact confidence distribution.
MEAN = stats.invgamma(len(REPAIRS), scale=REPAIRS.sum())


@bq.vectorized
def crews(x, rng, n):
    load = x["repair"].mean / x["crews"].mean
    return {"load": load * rng.normal(1, 0.05, n), "hours": np.full(n, 8.0 * x["crews"].mean)}


def crew_study(high=12, integer=True, unit=1):
    inputs = {
        "repair": bq.Exponential(REPAIRS * unit),
        "crews": bq.Decision(1, high, integer=integer),
    }
    return bq.Study(inputs, rng=1)


@pytest.fixture(scope="module")
def staffed():
    return crew_study().run(crews, 400, output="crews", limits={"load <= 0.5": 0.9})


@pytest.fixture(scope="module")
def ordered():
    """The peak of the profit is at s > S, so the best allowed choice lies along S = s + 1."""

    def profit(x, rng):
        s, S = x["s"].sample(), x["S"].sample()
        assert s < S
        return -((s - 7) ** 2) - 2 * (S - 5) ** 2 + x["repair"].mean + rng.normal(0, 0.3)

    policy = {"S": bq.Decision(0, 9, integer=True, above="s"), "s": bq.Decision(0, 9, integer=True)}
    study = bq.Study({"repair": bq.Exponential(REPAIRS), **policy}, rng=1)
    return study.run(profit, 400, goal="max").decide()


def test_the_least_staff_that_meets_a_limit(staffed):
    choice = staffed.decide()
    least = int(np.ceil(MEAN.ppf(0.9) / 0.5))
    assert choice.best == {"crews": least} and choice.feasible and choice.standard_error < 1e-9
    assert choice.limits["probability"].iloc[0] == pytest.approx(MEAN.cdf(least / 2), abs=0.015)
    assert choice.plug_in == {"crews": int(np.ceil(REPAIRS.mean() / 0.5))}
    assert f"Choose crews = {least}" in str(choice) and "More data could change" in str(choice)
    chances = bq.plots.decision(choice, ax=Figure().subplots()).lines[0].get_ydata()
    assert chances == pytest.approx(MEAN.cdf(np.arange(1, 13) / 2), abs=0.03)


def test_finished_runs_answer_another_aim(staffed):
    """A budget that is exact can be met to the last unit."""
    within = staffed.decide("load", limits="hours <= 56")
    assert within.best == {"crews": 7} and within.limits["probability"].iloc[0] == 1
    assert within.expected_cost == pytest.approx(MEAN.mean() / 7, abs=4 * within.standard_error)
    assert staffed.decide("load", limits="hours < 56").best == {"crews": 6}
    per_hour = staffed.decide("load per hours", limits="crews <= 5")
    assert per_hour.expected_cost == pytest.approx(MEAN.mean() / 200, rel=0.03)


def test_a_continuous_limit_binds_at_its_probability():
    choice = (
        crew_study(integer=False).run(crews, 400, output="hours", limits="load <= 0.5").decide()
    )
    assert MEAN.cdf(choice.quantity / 2) == pytest.approx(0.95, abs=4 * (0.0475 / 4000) ** 0.5)
    assert choice.expected_cost == pytest.approx(8 * choice.quantity)
    assert choice.table()["crews"].max() < 1.1 * choice.quantity


def test_a_limit_is_calibrated_as_the_interval_is():
    """Draws overstate the largest of like means, so the plain quantile would ask for too much."""
    data = np.random.default_rng(1).normal(10, 1, (4, 12))
    inputs = {
        name: bq.Normal(row - row.mean() + 10) for name, row in zip("abcd", data, strict=True)
    }

    def largest(x, rng):
        return np.log(sum(np.exp(4 * x[name].mean) for name in "abcd")) / 4

    result = bq.analyze(largest, inputs, runs=300, rng=1)
    study = bq.Study({**inputs, "room": bq.Decision(9, 12)}, rng=1)
    study.run(lambda x, rng: largest(x, rng) - x["room"].mean, 300, limits="output <= 0")
    calibrated, plain = (result.interval(0.9, calibrated=c)[1] for c in (True, False))
    assert abs(study.decide().quantity - calibrated) < (plain - calibrated) / 2


def test_when_no_choice_meets_the_limits():
    study = crew_study(high=4).run(crews, 200, output="crews", limits="load <= 0.5")
    with pytest.warns((LimitWarning, ExtrapolationWarning)):
        choice = study.decide()
    assert not choice.feasible and choice.best == {"crews": 4}
    assert {type(note) for note in choice.warnings} == {LimitWarning, ExtrapolationWarning}
    assert choice.limits["probability"].iloc[0] == pytest.approx(MEAN.cdf(2), abs=0.04)
    assert str(choice).startswith("No choice meets the limits. The nearest is crews = 4.")


def test_two_ordered_variables_to_maximise(ordered):
    assert ordered.best == {"S": 6, "s": 5} and ordered.settled
    assert ordered.expected_cost == pytest.approx(MEAN.mean() - 6, abs=4 * ordered.standard_error)
    assert json.loads(json.dumps(ordered.to_dict()))["best"] == ordered.best
    assert ordered.curve.groupby("variable").size().to_dict() == {"S": 4, "s": 6}
    with pytest.raises(AttributeError, match="several"):
        _ = ordered.quantity


def test_the_plots_show_the_response(ordered):
    cells = bq.plots.decision(ordered, ax=Figure().subplots()).collections[0].get_array()
    assert cells.count() == 45 and cells.max() == pytest.approx(ordered.expected_cost, abs=0.05)
    s, profit = bq.plots.decision(ordered, "s", ax=Figure().subplots()).lines[0].get_data()
    assert profit[3:6] == pytest.approx(MEAN.mean() - 2 - (s[3:6] - 7) ** 2, abs=0.5)
    with pytest.raises(bq.InputError, match="Unknown decision variable"):
        bq.plots.decision(ordered, "t")


def test_the_map_greys_what_misses_a_limit():
    inputs = {name: bq.Decision(0, 5, integer=True) for name in "ab"}

    def plan(x, rng):
        a, b = x["a"].mean, x["b"].mean
        return {"cost": (a - 4) ** 2 + (b - 4) ** 2, "total": a + b}

    choice = bq.Study(inputs, rng=1).run(plan, 80, limits="total <= 4").decide()
    assert choice.best == {"a": 2, "b": 2}
    veil = bq.plots.decision(choice, ax=Figure().subplots()).collections[1].get_array()
    assert veil.count() == sum(a + b > 4 for a in range(6) for b in range(6))


def test_a_tie_is_called_doubtful():
    study = bq.Study({"n": bq.Decision(0, 7, integer=True)}, rng=1)
    choice = study.run(lambda x, rng: rng.normal((x["n"].mean - 3.5) ** 2), 400).decide()
    assert not choice.settled and set(choice.table()["n"]) == {3, 4}
    assert "More runs would settle it" in str(choice)
    assert study.runs()["n.value"].isin([3, 4]).mean() > 0.4


@pytest.mark.filterwarnings("ignore::bayesuq.errors.FailedRunsWarning")
def test_a_choice_that_cannot_be_simulated_is_not_made():
    def cost(x, rng):
        return np.nan if x["n"].mean > 5 else rng.normal(-x["n"].mean, 0.1)

    study = bq.Study({"n": bq.Decision(0, 9, integer=True)}, rng=1)
    assert study.run(cost, 200, on_error="skip").decide().best == {"n": 5}


@pytest.mark.parametrize("procedure", ["default", "published"])
def test_no_design_has_a_forbidden_combination(procedure, rng):
    for _ in range(5):
        ends = np.sort(rng.choice(20, (3, 2), replace=False)) + [0, 20]
        inputs = {
            name: bq.Decision(*ends[j].tolist(), integer=rng.random() < 0.5, above=under)
            for j, (name, under) in enumerate({"c": "b", "a": None, "b": "a"}.items())
        }
        runs = bq.Study(inputs, procedure=procedure, rng=rng).ask(points=30, replications=2)
        assert (np.diff(runs[["a.value", "b.value", "c.value"]]) > 0).all()
        values = runs[["c.value", "a.value", "b.value"]].to_numpy()
        assert ((ends[:, 0] <= values) & (values <= ends[:, 1])).all()


def test_a_wanted_share_stops_the_runs_early():
    study = crew_study().run(
        crews, 50_000, simulation_share=0.05, output="crews", limits="load <= 0.5"
    )
    assert len(study.runs()) < 5000
    assert study.decide().best == {"crews": int(np.ceil(MEAN.ppf(0.95) / 0.5))}


def test_units_do_not_steer(staffed):
    scaled = crew_study(unit=60).run(crews, 400, output="crews", limits={"load <= 30": 0.9})
    pd.testing.assert_series_equal(scaled.runs()["crews.value"], staffed.runs()["crews.value"])


def test_the_aim_is_saved_and_a_misspelt_one_can_be_put_right(staffed, tmp_path):
    call = {"output": "crews", "checkpoint": tmp_path / "crews.bayesuq"}
    with pytest.raises(bq.InputError, match="Did you mean 'load'"):
        crew_study().run(crews, 400, limits={"lode <= 0.5": 0.9}, **call)
    crew_study().run(crews, 400, limits={"load <= 0.5": 0.9}, **call)
    loaded = bq.Study.load(call["checkpoint"])
    pd.testing.assert_frame_equal(loaded.runs(), staffed.runs())
    assert loaded.decide().limits["required"].to_dict() == {"load <= 0.5": 0.9}
    with pytest.raises(bq.FileError, match="checkpoint was made by"):
        crew_study().run(crews, 400, limits="load <= 0.4", **call)


@pytest.mark.parametrize(
    ("aim", "message"),
    [
        ({"goal": "minimise"}, "Unknown goal"),
        ({"limits": {"load": 0.5}}, "A limit is an output's name"),
        ({"limits": "load == 0.5"}, "A limit is an output's name"),
        ({"limits": "load <= hours"}, "A limit is an output's name"),
        ({"limits": {"load <= 0.5": 95}}, "between 0 and 1"),
        ({"limits": {"load <= 0.5": 0.05}}, "is that it holds"),
        ({"limits": "load per hour <= 1"}, "Did you mean 'hours'"),
    ],
)
def test_a_bad_aim_is_refused(staffed, aim, message):
    for call in (staffed.decide, lambda **aim: staffed.run(crews, 50, **aim)):
        with pytest.raises(bq.InputError, match=message):
            call(**aim)
    assert len(staffed.runs()) == 400


@pytest.mark.parametrize(
    ("s", "S", "message"),
    [
        (bq.Decision(0, 5), bq.Decision(0, 5, above="t"), "not a Decision"),
        (bq.Decision(0, 5, above="S"), bq.Decision(0, 5, above="s"), "No values have"),
        (bq.Decision(5, 9), bq.Decision(0, 5, above="s"), "Widen a range"),
    ],
)
def test_an_impossible_order_is_refused(s, S, message):
    with pytest.raises(bq.InputError, match=message):
        bq.Study({"s": s, "S": S})


def test_a_study_file(tmp_path, capsys):
    from bayesuq.cli import main

    (tmp_path / "model.py").write_text(
        "def f(x, rng):\n"
        "    a, b = x['a'].mean, x['b'].mean\n"
        "    return {'used': 2 * a + 3 * b, 'gain': 5 * a + 4 * b}\n"
    )
    (tmp_path / "study.toml").write_text(
        'simulator = "model.py:f"\nruns = 60\nseed = 1\ngoal = "max"\nlimits = ["used <= 23"]\n'
        '[inputs]\na = { family = "decision", low = 0, high = 9, integer = true }\n'
        'b = { family = "decision", low = 0, high = 9, integer = true, above = "a" }\n'
    )
    main(["run", str(tmp_path / "study.toml"), "--json"])
    assert json.loads(capsys.readouterr().out)["best"] == {"a": 4, "b": 5}
