"""The table of all outputs: in Python, as a band, in the report and on the command line."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bayesuq as bq
from bayesuq.analysis.context import Context
from bayesuq.cli import main
from bayesuq.reporting import overview

DATA = [4, 7, 5, 3, 6, 5]


def shop(x, rng):
    sold = pd.Series(x["demand"].sample(2).cumsum(), ["Mon", "Tue"])
    return {"sold": sold, "first": sold["Mon"], "closed": [0, 0, 0], "broken": np.nan}


@pytest.fixture(scope="module")
def study():
    return bq.Study({"demand": bq.Poisson(DATA)}, rng=1).run(shop, 300, points=20, on_error="skip")


@pytest.fixture(scope="module")
def made(study):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return study.table(level=0.9), [str(one.message) for one in caught]


def test_rows_are_the_single_results(study, made):
    table, result = made[0], study.analyze("sold[Tue]")
    assert list(table.index) == study.outputs
    row = table.loc["sold[Tue]"]
    assert (row["estimate"], row["mean"], row["runs"]) == (result.estimate, result.mean, 300)
    assert (row["low"], row["high"]) == result.interval(0.9)
    variance = result.variance
    assert row["simulation_share"] == pytest.approx(variance.simulation / variance.total, rel=0.02)
    assert row["low"] < 2 * np.mean(DATA) < row["high"]
    assert study.analyze().output == "first"


def test_a_constant_and_a_failing_output_spoil_nothing_and_warn_once(made):
    table, messages = made
    assert len(messages) == len(table.attrs["warnings"]) == 2
    assert "'closed[0]', 'closed[1]', 'closed[2]'" in messages[0]
    assert "'broken'" in messages[1]
    assert table.loc["closed[1]", ["estimate", "low", "high"]].tolist() == [0, 0, 0]
    assert np.isnan(table.loc["broken", "estimate"])
    assert (table["warnings"] != "").tolist() == [False] * 3 + [True] * 4


def test_bad_requests_are_refused(study):
    with pytest.raises(bq.InputError, match="Did you mean 'sold'"):
        study.table("sald")
    with pytest.raises(bq.InputError, match="has no value"):
        study.table("broken")
    with pytest.raises(bq.InputError, match="No run has finished"):
        bq.Study({"demand": bq.Poisson(DATA)}).table()


def test_a_band_draws_the_table(made):
    table = made[0]
    ax = bq.plots.band(table, "sold", ax=Figure().subplots())
    assert [label.get_text() for label in ax.get_xticklabels()] == ["Mon", "Tue"]
    assert ax.lines[0].get_ydata().tolist() == table["estimate"][:2].tolist()
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == table["high"].iloc[1]
    assert ax.collections[0].get_label() == "90% interval"
    with pytest.raises(bq.InputError, match="no array output 'first'"):
        bq.plots.band(table, "first")


def test_an_overview_names_what_it_has_no_room_for(study, monkeypatch):
    monkeypatch.setattr(overview, "MAX_ROWS", 2)
    text = overview.Overview.of(study, 0.95).summary(Context()).text()
    assert "left out: sold (2 elements), closed (3 elements)" in text


def test_the_command_line_and_the_report_show_targets_and_the_table(tmp_path, capsys):
    (tmp_path / "model.py").write_text(
        "def day(x, rng):\n"
        "    n = x['demand'].sample(2)\n"
        "    return {'paid': 3 * n.sum(), 'sold': n.sum(), 'hour': n}\n"
    )
    file, report = tmp_path / "study.toml", tmp_path / "report.html"
    file.write_text(
        'simulator = "model.py:day"\nruns = 400\nseed = 1\nper = "sold"\ncheckpoint = "c.bayesuq"\n'
        '[inputs]\ndemand = { family = "known", distribution = "poisson", params = { rate = 5 } }\n'
    )
    assert main(["run", str(file), "--json", "--report", str(report)]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["target"] == "ratio of mean paid to mean sold"
    assert printed["interval"] == pytest.approx([3, 3])
    assert list(printed["outputs"]) == ["paid", "sold", "hour[0]", "hour[1]"]
    for words in ("ratio of mean paid", "hour[1]", "Band of hour"):
        assert words in report.read_text()
    assert main(["analyze", str(file), "--quantile", "0.9"]) == 0
    text = capsys.readouterr().out
    assert "True 0.9 quantile of paid (" in text
    assert "True mean of every output" in text


def test_a_result_of_a_comparison_has_no_overview():
    def sales(x, rng, days):
        return {"sold": x["demand"].sample(days).sum(), "days": days}

    scenarios = {"one": {"days": 1}, "two": {"days": 2}}
    comparison = bq.compare(
        sales, {"demand": bq.Poisson(DATA)}, scenarios, runs=400, goal="max", rng=1
    )
    assert overview.Overview.of(comparison.result("two").study, 0.95) is None
