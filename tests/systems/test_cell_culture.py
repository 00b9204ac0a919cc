"""The erythroblast system against a plain loop over the paper's equations."""

import math
import random

import numpy as np
import pytest

import bayesuq as bq
from bayesuq.simulation.streams import Samplers
from bayesuq.systems.erythroblast import TRUTH, cell_culture, measure


def plain_batch(rng, expansion):
    density, inhibitor, rate = rng.gauss(3, 0.03), 0.0, rng.gauss(0.037, 0.008)
    for step in range(10):
        if step == 6:
            density, inhibitor = density / expansion, inhibitor / expansion
        inhibited = 1 / (1 + math.exp(3.4 * (2.6 - inhibitor)))
        new = density + 4 * rate * density * (1 - inhibited) + rng.gauss(0, 0.01)
        inhibitor += 4 * ((new - density) / 4 - 0.005 * inhibitor) + rng.gauss(0, 0.01)
        density = new
    return expansion * density


def plain_batches(count, expansion):
    rng = random.Random(1)
    return np.array([plain_batch(rng, expansion) for _ in range(count)])


def assert_mean(values, expected):
    assert values.mean() == pytest.approx(expected, abs=4 * values.std() / np.sqrt(len(values)))


def test_true_mean_matches_a_plain_loop():
    assert_mean(plain_batches(100_000, 4), cell_culture().true_mean)


def test_simulator_gives_the_true_mean_at_the_true_parameters():
    system = cell_culture()
    culture = system.inputs(3, rng=1)["culture"]
    truth = np.array([system.parameters[f"culture.{name}"] for name in culture.parameters])
    x = Samplers({"culture": culture.distribution(truth)})
    assert_mean(system.simulator(x, x.start_run(1), 400_000), system.true_mean)


def test_data_match_a_plain_loop():
    data = measure(10_000, np.random.default_rng(1))
    last = data["density"][data["time"] == 40].to_numpy()
    assert_mean(last - plain_batches(10_000, 1), 0)


@pytest.mark.parametrize(
    ("method", "batches"), [("bayes", 3), ("bayes", 20), ("bootstrap", 6), ("bootstrap", 200)]
)
def test_batches_give_back_their_parameters(method, batches):
    culture = cell_culture().inputs(batches, rng=1)["culture"]
    assert culture.check() == []
    logs = np.log(culture.draw(method=method, rng=1).to_frame())
    for name, value in TRUTH.items():
        assert logs[name].mean() == pytest.approx(np.log(value), abs=4 * logs[name].std()), name
    # The prior's 1 has given way to the data's standard error.
    assert logs["growth"].std() < 4 * 0.008 / 0.037 / np.sqrt(batches)


def test_whole_analysis_has_the_width_that_the_growth_rate_implies():
    system = cell_culture()
    result = bq.analyze(
        system.simulator, system.inputs(20, rng=1), runs=4000, method="bootstrap", rng=1
    )
    error = plain_batches(10_000, 4).std() / np.sqrt(20)
    assert result.estimate == pytest.approx(system.true_mean, abs=4 * error)
    assert np.sqrt(result.variance.input) == pytest.approx(error, rel=4 / np.sqrt(2 * 19))
