import numpy as np
import pytest
from scipy import stats
from support import assert_coverage, assert_mean

import bayesuq as bq
from bayesuq.errors import FailedRunsWarning

SYSTEM = bq.systems.System(
    "mean",
    bq.vectorized(lambda x, rng, n: x["a"].sample(n)),
    lambda m, rng: {"a": bq.Normal(rng.normal(3, 1, m))},
    3.0,
)


def z_interval(simulator, inputs, runs, level, rng):
    return stats.norm.interval(level, inputs["a"].recorded.mean(), 0.5)


def test_the_summary_has_the_known_coverage_width_and_score():
    study = bq.systems.coverage_study(
        SYSTEM, {"z": z_interval}, observations=4, runs=1, repetitions=2000, rng=1
    )
    row = study.summary().loc["z", 4]
    assert abs(row["coverage"] - 0.95) < 4 * row["coverage_se"] < 0.025
    assert row["width"] == pytest.approx(1.96, abs=1e-3)
    assert abs(row["score"] - 0.5 * 80 * stats.norm.pdf(1.96)) < 4 * row["score_se"]


def test_workers_and_resuming_change_nothing(tmp_path):
    def records(repetitions, **options):
        methods = {"bayes": "bayes", "few": {"points": 10}, "z": z_interval}
        study = bq.systems.coverage_study(
            SYSTEM,
            methods,
            observations=[5, 9],
            runs=100,
            repetitions=repetitions,
            rng=1,
            **options,
        )
        return study.records.drop(columns="seconds")

    path = tmp_path / "c.jsonl"
    records(2, checkpoint=path)
    path.write_bytes(path.read_bytes()[:-20])
    assert records(3, checkpoint=path, workers=2).equals(records(3))
    assert len(path.read_text().splitlines()) == 1 + 3 * 2 * 3
    with pytest.raises(bq.FileError, match="another coverage study"):
        bq.systems.coverage_study(SYSTEM, observations=5, runs=200, checkpoint=path)


def test_failed_analyses_are_counted():
    with pytest.warns(FailedRunsWarning, match="at least 3"):
        study = bq.systems.coverage_study(
            SYSTEM, ["bayes"], observations=[2, 5], runs=50, repetitions=2, rng=1
        )
    assert study.summary()["failed"].tolist() == [2, 0]


@pytest.mark.filterwarnings("ignore::bayesuq.errors.HeavyTailWarning")
def test_the_biomanufacturing_interval_holds_95_percent_of_the_true_responses():
    """Each data set gives 1,000 trials this way, where the true mean would give one."""
    system, held, ratios = bq.systems.biomanufacturing(), [], []
    for seed in range(6):
        result = bq.analyze(system.simulator, system.inputs(50, rng=seed), runs=2000, rng=seed)
        true, (low, high) = (
            system.response(result.draws()[:1000]),
            result.interval(calibrated=False),
        )
        held.append(np.mean((low < true) & (true < high)))
        ratios.append(np.diff(result.interval())[0] / (high - low))
    assert_mean(held, 0.95)
    assert_mean(ratios, 1.0)  # Fifty observations leave little to calibrate.


def test_curvature_over_many_inputs_does_not_cost_coverage():
    """The plain 50% interval for ten exponential stages covers about one time in five."""
    stages = bq.systems.System(
        "stages",
        lambda x, _: sum(one.mean for one in x.values()),
        lambda m, rng: {str(i): bq.Exponential(rng.exponential(1, m)) for i in range(10)},
        10.0,
    )
    options = {"bayes": {"points": 60, "draws": 1000}}
    records = bq.systems.coverage_study(
        stages, options, observations=5, runs=120, repetitions=100, level=0.5, rng=1
    ).records
    assert_coverage(records["low"] > 10, 0.25, 0.25)
    assert_coverage(records["high"] < 10, 0.25, 0.25)


def test_simulation_error_is_covered_when_it_dominates():
    records = bq.systems.coverage_study(
        SYSTEM, ["bayes"], observations=5000, runs=60, repetitions=100, level=0.5, rng=1
    ).records
    assert_coverage((records["low"] < 3) & (records["high"] > 3), 0.5, 0.6)
    assert_mean(np.add(records["low"], records["high"]) / 2, 3)


@pytest.mark.filterwarnings("ignore::bayesuq.BayesUQWarning")
def test_a_rare_events_interval_leaves_the_right_share_beyond_each_end(rng):
    """Few runs see an event at the lower end, where a metamodel is easily far too high."""
    simulate = bq.vectorized(lambda x, _, n: x["load"].sample(n) > x["strength"].sample(n))
    below = []
    for seed in range(12):
        inputs = {
            "load": bq.Normal(rng.normal(7, 1, 12)),
            "strength": bq.Normal(rng.normal(9.5, 1, 12)),
        }
        result = bq.analyze(simulate, inputs, runs=10_000, draws=2000, rng=seed)
        d = result.draws()
        exact = stats.norm.cdf(
            d["load.mean"] - d["strength.mean"], 0, np.hypot(d["load.sd"], d["strength.sd"])
        )
        below.append(np.mean(exact[:, None] < result.interval(calibrated=False), axis=0))
    assert_mean(below, [0.025, 0.975])
