import numpy as np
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
