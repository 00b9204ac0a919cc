import numpy as np

from bayesuq.metamodel.noise import Replications, fit_noise


def test_weights_follow_uneven_noise_without_favouring_low_runs(rng):
    """The variance is high at both ends, which no log-linear model follows, and runs are skewed."""
    x, place = np.linspace(-2, 2, 60), np.repeat(np.arange(60), 12)
    sd, errors, misfits = np.exp(x**2 / 2), [], []
    for _ in range(100):
        runs = Replications.of(place, sd[place] * (rng.gamma(0.25, 2, len(place)) - 0.5))
        variances = fit_noise(x[:, None], runs).at_points
        best = np.sum(12 / sd**2) ** -0.5
        errors.append(np.average(runs.means, weights=1 / variances) / best)
        misfits.append(np.std(np.log(variances / sd**2)))
    # In standard errors of the ideally weighted mean. A point's own variance gives about -3.
    assert abs(np.mean(errors)) < 1
    assert np.mean(misfits) < 0.6 * np.std(x**2)
