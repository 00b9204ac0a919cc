"""Use each dependency once, and check the answer. `run.py lowest` runs it at the lower bounds."""

import datetime
import tempfile
from pathlib import Path

import narwhals
import numpy as np
import openpyxl
import pandas as pd
from distributed import Client
from matplotlib.figure import Figure
from scipy import stats

import bayesuq as bq

DATA = np.random.default_rng(1).exponential(2.0, 40)


def simulate(x, rng):
    return x["service"].sample(50).mean()


def read_tables(folder):
    book = openpyxl.Workbook()
    for row in (["stay"], [datetime.timedelta(hours=26)], [datetime.timedelta(days=70)]):
        book.active.append(row)
    book.save(folder / "stays.xlsx")
    assert bq.read_data(folder / "stays.xlsx")["stay"].tolist() == [26 * 3600, 70 * 86400]
    foreign = narwhals.from_native(pd.DataFrame({"a": DATA, "b": DATA**2}))
    assert bq.Empirical(foreign).table[0] == ["a", "b"]


def run_a_study(folder):
    def study():
        return bq.Study({"service": bq.Exponential(DATA)}, rng=1)

    local = study().run(simulate, 400, workers=2)
    result = local.analyze()
    exact = stats.invgamma(len(DATA), scale=DATA.sum())
    assert np.allclose(result.interval(), exact.interval(0.95), atol=exact.std() / 2)
    local.save(folder / "study.bayesuq")
    assert bq.Study.load(folder / "study.bayesuq").runs().equals(local.runs())
    ax = bq.plots.input_fit(result, "service", ax=Figure().subplots())
    ax.figure.savefig(folder / "fit.png")
    assert ax.lines
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with Client(
        processes=False, n_workers=1, worker_dashboard_address="127.0.0.1:0", **loopback
    ) as client:
        assert study().run(simulate, 400, executor=client).runs().equals(local.runs())


def sample_with_nuts():
    regression = bq.BetaRegression({"yield": np.random.default_rng(1).beta(30, 10, 40)})
    fit = regression.fit(draws=2000, rng=1)
    best = regression.fit("mle").summary().loc["intercept"]
    found = float(fit.to_arviz().posterior["intercept"].mean())
    assert abs(found - best["estimate"]) < best["std_error"] / 2


def run_a_compiled_queue():
    queue = bq.systems.mm1k()
    result = bq.analyze(queue.simulator, queue.inputs(500, rng=1), runs=400, rng=1)
    low, high = result.interval(0.999)
    assert low < queue.true_mean < high


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        read_tables(Path(scratch))
        run_a_study(Path(scratch))
    sample_with_nuts()
    run_a_compiled_queue()
    print("The smoke test passed.")
