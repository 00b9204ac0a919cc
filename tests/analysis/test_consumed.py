"""What the runs drew removes noise and measures slopes, and biases neither."""

import numpy as np
import pytest

import bayesuq as bq
from bayesuq.analysis.consumed import controls_of
from bayesuq.metamodel.controls import Controls, controlled
from bayesuq.metamodel.noise import Replications


def exponentials(count, observations=50):
    """Inputs whose data have a mean of exactly 1."""
    data = np.random.default_rng(0).exponential(1, observations)
    return {f"t{i}": bq.Exponential(data / data.mean()) for i in range(count)}


def means_of(result):
    return 1 / result.draws().filter(like=".rate").to_numpy()


def errors(result, response):
    """The metamodel's root mean squared error, and its stated one, in sds of the response."""
    propagation = result.findings.propagation
    actual = np.sqrt(np.mean((propagation.mean - response) ** 2))
    return np.array([actual, result.variance.simulation**0.5]) / response.std()


def total(x, rng):
    return sum((i + 1) * one.sample() for i, one in enumerate(x.values()))


def test_eight_inputs_from_a_hundred_runs():
    inputs, weights = exponentials(8), np.arange(1, 9)
    result = bq.analyze(total, inputs, runs=100, rng=1)
    # Without the sums the level alone would err by sqrt(50 / 100) = 0.7.
    assert (errors(result, means_of(result) @ weights) < 0.25).all()
    shares = weights**2 / (weights**2).sum()
    assert np.abs(result.attribution()["share"] - shares).sum() / 2 < 0.08


def test_a_vectorised_simulator_gains_only_by_sample_each():
    def simulator(method):
        return bq.vectorized(lambda x, g, n: sum(method(one, n) for one in x.values()))

    each, plain = (
        bq.analyze(simulator(method), exponentials(2), runs=400, rng=1).variance.simulation
        for method in (lambda one, n: one.sample_each(), lambda one, n: one.sample(n))
    )
    assert plain > 2 / 400 > 20 * each


def until_ten(x, rng):
    """The arrivals in ten units of time: their number is a stopping time."""
    clock, count = x["t0"].sample(), 0
    while clock < 10:
        clock, count = clock + x["t0"].sample(), count + 1
    return count


def reads_the_mean(x, rng):
    return x["t0"].sample() + 2 * x["t0"].mean


def reads_now_and_then(x, rng):
    return x["t0"].sample() + (4 * x["t0"].mean if rng.random() < 0.5 else 0.0)


@bq.vectorized
def wrong_rows(x, rng, n):
    return np.roll(x["t0"].sample_each(20).mean(axis=1), 1)


@pytest.mark.parametrize(
    ("simulator", "response"),
    [
        (until_ten, lambda mean: 10 / mean),
        (reads_the_mean, lambda mean: 3 * mean),
        (reads_now_and_then, lambda mean: 3 * mean),
        (wrong_rows, lambda mean: mean),
    ],
)
def test_the_response_is_found_whatever_the_simulator_does(simulator, response):
    result = bq.analyze(simulator, exponentials(1, 20), runs=2000, rng=1)
    actual, stated = errors(result, response(means_of(result)[:, 0]))
    assert actual < 3 * stated < 1


def test_runs_lost_by_their_outcome_keep_no_sums():
    def short_only(x, rng):
        value = x["t0"].sample()
        return value if value < 1 else np.nan

    with pytest.warns(bq.errors.FailedRunsWarning):
        result = bq.analyze(short_only, exponentials(1), runs=1500, on_error="skip", rng=1)
    mean = means_of(result)[:, 0]
    response = mean - 1 / np.expm1(1 / mean)
    assert abs(np.mean(result.findings.propagation.mean - response)) < 4 * 0.3 / 900**0.5


@pytest.mark.parametrize(("sums", "power"), [(8, 1), (8, 3), (60, 1)])
def test_the_adjusted_mean_is_unbiased_under_skew_and_with_more_sums_than_runs(rng, sums, power):
    runs, studies = 40, 120
    X, place = rng.normal(size=(20, 1)), np.repeat(np.arange(20), 2)
    changes = []
    for _ in range(studies):
        values = rng.exponential(size=(runs, sums))
        y, nothing = values[:, :2].max(axis=1) ** power, np.zeros(0, int)
        controls = Controls(np.arange(runs), values[:, :0], nothing, nothing > 0, values - 1)
        raw = Replications.of(place, y)
        changes.append(np.mean(controlled(X, place, y, raw, controls)[0].means - raw.means))
    assert np.count_nonzero(changes) > studies / 2
    assert abs(np.mean(changes)) < 3.5 * np.std(changes) / studies**0.5


def test_a_nearly_linear_output_keeps_an_honest_error():
    """What a regression misses of ``v ** 1.5`` lies in values that forty runs seldom see."""
    inputs, hits = {"a": bq.Known("exponential", rate=1)}, []
    for seed in range(60):
        result = bq.analyze(
            lambda x, g: x["a"].sample() ** 1.5, inputs, runs=40, draws=100, rng=seed
        )
        low, high = result.interval()
        hits.append(low < 0.75 * np.pi**0.5 < high)
        assert high - low < 2 * 1.96 * 2.06 / 40**0.5  # The plain interval's, on average.
    assert np.mean(hits) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 60)


def test_runs_from_outside_mix_with_runs_that_have_sums():
    study = bq.Study(exponentials(2), rng=1)
    asked = study.ask(100)
    noise = np.random.default_rng(1).exponential(size=(100, 2))
    outside = (noise / asked[["t0.rate", "t1.rate"]].to_numpy()) @ [1, 2]
    study.tell(asked.assign(output=outside))
    assert controls_of(study._space, study._ledger.finished()) is None
    result = study.run(total, 300).analyze()
    actual, stated = errors(result, means_of(result) @ [1, 2])
    # A level and two slopes from 400 plain runs err by sqrt(3 * 50 / 400). With noise in only 100
    # of the runs it is half of that, and the error must lie nearer to the half.
    assert actual < 3 * stated
    assert stated < np.sqrt(3 * 50 / 400 / 2)


def test_the_published_procedure_uses_no_sums():
    result = bq.analyze(total, exponentials(1), runs=400, procedure="published", rng=1)
    runs = result.study.runs()
    means = runs.groupby("point")["output"].mean()
    assert result.leave_one_out().observed == pytest.approx(means.to_numpy())
