"""Runs that give some of their outputs, and outputs that are too large."""

import numpy as np
import pandas as pd
import pytest
from support import assert_mean, product, two_inputs

import bayesuq as bq
from bayesuq.errors import FailedRunsWarning

INPUTS = {"calls": bq.Poisson([1, 0, 2, 0, 1, 1, 0, 3, 0, 1, 0, 1, 2, 0, 1, 0, 1, 1, 0, 1])}


def clinic(x, rng):
    n = x["calls"].sample()
    return {"arrivals": n, "wait": rng.exponential(10, n).mean() if n else np.nan}


@bq.vectorized
def clinics(x, rng, n):
    arrivals = x["calls"].sample(n)
    return {"arrivals": arrivals, "wait": np.where(arrivals, rng.exponential(10, n), np.inf)}


def study():
    return bq.Study(INPUTS, draws=500, rng=1)


@pytest.mark.parametrize("simulate", [clinic, clinics])
def test_a_missing_output_leaves_the_others_whole(simulate):
    made = study().run(simulate, 600, on_error="skip")
    runs = made.runs()
    assert_mean(runs["arrivals"] - runs["calls.rate"], 0)
    assert (runs["wait"].isna() == (runs["arrivals"] == 0)).all()
    assert (runs["failure"].notna() == runs["wait"].isna()).all()
    whole = made.analyze("arrivals")
    assert (whole.runs, whole.failed_runs) == (600, 0)

    missing = int(runs["wait"].isna().sum())
    with pytest.warns(FailedRunsWarning, match=f"'wait' has no value in {missing} of 600.*given"):
        wait = made.analyze("wait")
    assert (wait.runs, wait.failed_runs) == (600 - missing, missing)
    assert wait.estimate == pytest.approx(10, abs=4 * 10 / np.sqrt(wait.runs))


def test_an_output_that_is_never_given_does_not_stop_the_others():
    made = study().run(lambda x, rng: {"none": np.nan} | clinic(x, rng), 300, on_error="skip")
    assert made.analyze("arrivals").runs == 300
    with pytest.raises(bq.InputError, match="'none' has no value in 300"):
        made.analyze("none")


def test_a_target_never_sees_a_run_without_its_output():
    class Exceeds:
        output, label = "wait", "probability that the wait exceeds 0"

        def contributions(self, runs):
            return 1.0 * (runs.outputs["wait"] > 0)

    with pytest.warns(bq.BayesUQWarning):
        assert study().run(clinic, 100, on_error="skip").analyze(Exceeds()).estimate == 1


def test_steering_avoids_where_its_output_is_missing():
    def simulate(x, rng):
        return {"y": np.nan if x["a"].mean > 3 else product(x, rng), "other": 1.0}

    made = bq.Study(two_inputs(), rng=1).run(simulate, 1500, on_error="skip", output="y")
    missing = made.runs()["y"].isna()
    assert missing[500:].mean() < missing[:500].mean() > 0.1


def test_incomplete_runs_are_saved_and_saved_again(tmp_path):
    path = tmp_path / "study"
    made = study().run(clinic, 100, on_error="skip", checkpoint=path)
    made.run(clinic, 20, on_error="skip").save(path)
    assert bq.Study.load(path).runs().equals(made.runs())


def test_tell_keeps_each_output_and_takes_the_missing_ones_later():
    told = study()
    todo = told.ask(points=10, replications=10)
    done = todo.join(todo["run"].map(lambda run: told.replay(clinic, run)).apply(pd.Series))
    with pytest.raises(bq.InputError, match="missing"):
        told.tell(done)
    told.tell(done, on_error="skip").tell(done, on_error="skip")
    made = study().run(clinic, 100, points=10, on_error="skip").runs()
    assert told.runs().drop(columns="failure").equals(made.drop(columns="failure"))
    assert set(told.runs()["failure"].dropna()) == {"gave no 'wait'"}
    with pytest.raises(bq.InputError, match="contradict the 'arrivals'"):
        told.tell(done.assign(arrivals=np.nan), on_error="skip")
    told.tell(done.fillna(0.0))
    assert told.runs()["failure"].isna().all() and told.runs()["wait"].notna().all()


@pytest.mark.parametrize("vectorised", [False, True])
def test_a_huge_output_is_refused_at_once(vectorised):
    calls = []

    def huge(x, rng, n=None):
        calls.append(1)
        return -1e80 if n is None else np.full(n, -1e80)

    with pytest.raises(bq.SimulationError, match=r"-1e\+80.*1e\+75.*logarithm") as caught:
        study().run(bq.vectorized(huge) if vectorised else huge, 600)
    assert len(calls) == 1 and isinstance(caught.value, bq.InputError)


def test_a_huge_output_is_not_told():
    told = study()
    with pytest.raises(bq.InputError, match=r"beyond 1e\+75"):
        told.tell(told.ask(20).assign(y=1e80))
