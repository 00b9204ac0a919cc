"""A coverage study of a system with scenarios."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import bayesuq as bq
from bayesuq._arrays import stream

SYSTEM = bq.systems.System(
    "tariffs",
    lambda x, rng, rate, fee: fee + rate * x["use"].mean,
    lambda m, rng: {"use": bq.Normal(rng.normal(1, 1, m))},
    {"flat": 1.0, "metered": 1.0, "dear": 3.1},
    scenarios={
        "flat": {"rate": 0, "fee": 1},
        "metered": {"rate": 1, "fee": 0},
        "dear": {"rate": 0, "fee": 3.1},
    },
)
METHODS = {"quick": {"points": 10, "replications": 2, "runs": None}}


def test_each_record_is_the_t_test_of_its_data_and_a_checkpoint_continues(tmp_path):
    options = {"observations": 8, "runs": 60, "level": 0.5, "checkpoint": tmp_path / "c", "rng": 1}
    bq.systems.coverage_study(SYSTEM, METHODS, repetitions=2, **options)
    study = bq.systems.coverage_study(SYSTEM, METHODS, repetitions=4, **options)
    data = [stream(1, "data", 8, r).normal(1, 1, 8) for r in range(4)]
    kept = np.array([stats.ttest_1samp(one, 1).pvalue > 0.5 for one in data])
    rows = study.records[study.records["scenario"] == "metered"]
    assert rows["best_in_set"].tolist() == kept.tolist()
    summary = study.summary().iloc[0]
    assert summary["coverage"] == pytest.approx((1 + kept.mean()) / 2)
    assert (summary["repetitions"], summary["regret"]) == (4, 0)
    with pytest.raises(bq.FileError, match="another coverage study"):
        plain = replace(SYSTEM, scenarios=None, true_mean=1.0)
        bq.systems.coverage_study(plain, METHODS, repetitions=1, **options)


def test_what_cannot_be_compared_is_refused():
    with pytest.raises(bq.InputError, match="cannot compare scenarios"):
        bq.systems.coverage_study(SYSTEM, ["direct"], observations=8, runs=60)
    with pytest.raises(bq.InputError, match="true mean of each"):
        bq.systems.coverage_study(replace(SYSTEM, true_mean=1.0), observations=8, runs=60)
