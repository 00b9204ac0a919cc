import numpy as np
import pytest
from scipy import stats

import bayesuq as bq


def test_runs_go_to_the_likeliest_parameters_of_each_end(rng):
    """For a sum of twelve like means they lie on the diagonal, far inside the draws' shell."""
    data = rng.normal(size=(12, 200))
    inputs = {str(i): bq.Normal(row) for i, row in enumerate(data)}
    simulate = lambda x, g: sum(one.mean for one in x.values()) + g.normal(0, 0.05)  # noqa: E731
    means = bq.Study(inputs, rng=1).run(simulate, 1500).runs().filter(like=".mean").to_numpy()
    scores = (means - data.mean(axis=1)) / stats.sem(data, axis=1)
    along = scores.sum(axis=1) / 12**0.5
    off = np.sqrt((scores**2).sum(axis=1) - along**2)
    for side in (-1, 1):
        assert np.count_nonzero((side * along > 1.8) & (off < 0.7)) >= 20


@pytest.mark.filterwarnings("ignore::bayesuq.errors.HeavyTailWarning")
def test_a_pole_widens_the_interval_instead_of_misplacing_it(rng):
    """Beside a pole the sign of a draw is unsure, so up to half of each tail may be kept in."""
    inputs = {
        "effect": bq.Posterior({"v": rng.normal(0.093, 0.047, 4000)}),
        "cost": bq.Posterior({"v": rng.normal(1830, 30, 4000)}),
    }
    simulate = lambda x, _: x["cost"].params["v"] / x["effect"].params["v"]  # noqa: E731
    result = bq.analyze(simulate, inputs, runs=2000, rng=1)
    ratio = result.draws().eval("`cost.v` / `effect.v`")
    low, high = result.interval()
    for beyond in (np.mean(ratio < low), np.mean(ratio > high)):
        assert 0.0125 <= beyond <= 0.025 + np.sqrt(0.025 / 4000)
