"""Choices whose values of information are known, from conjugate updates and brute force.

Each case gives a simulator, inputs, scenarios and the true values by row and column of
`Comparison.value_of_information`. The simulators sample their inputs, so they are noisy.
"""

import numpy as np
from scipy import stats

import bayesuq as bq

SAMPLES, BATCH, COLUMNS = 400_000, 50, ("perfect", 10, 100)


def true_values(gains, means):
    """``means[name](extra)`` samples an input's next posterior mean, and with None its truth.

    ``gains`` is linear in each input, so it turns posterior means into expected gains.
    """
    today = {name: np.full(SAMPLES, sample(None).mean()) for name, sample in means.items()}
    values = {}
    for column in COLUMNS:
        after = {n: sample(None if column == "perfect" else column) for n, sample in means.items()}
        known = {name: {name: after[name]} for name in means} if len(means) > 1 else {}
        for row, own in (known | {"(all)": after}).items():
            each = np.array(np.broadcast_arrays(*gains(**today | own)))
            values[row, column] = each.max(axis=0).mean() - each.mean(axis=1).max()
    return values


def case(gains, inputs, means, read=lambda values: values):
    @bq.vectorized
    def simulate(x, rng, n, option):
        averages = {name: read(x[name].sample((BATCH, n))).mean(axis=0) for name in inputs}
        return gains(**averages)[option] + np.zeros(n)

    count = len(gains(**dict.fromkeys(inputs, 1.0)))
    return simulate, inputs, {i: {"option": i} for i in range(count)}, true_values(gains, means)


def standard(count):
    return stats.zscore(stats.norm.ppf((np.arange(count) + 0.5) / count), ddof=1)


def normal_mean(rng, m, sd):
    def sample(extra):
        part = 1 if extra is None else extra / (m + extra)
        return sd * np.sqrt(part / m) * rng.standard_t(m - 1, SAMPLES)

    return sample


def exponential_mean(rng, m):
    def sample(extra):
        truth = m / rng.standard_gamma(m, SAMPLES)
        return truth if extra is None else (m + rng.gamma(extra, truth)) / (m + extra - 1)

    return sample


def dirichlet_mean(rng, weights, scores):
    def sample(extra):
        truth = rng.dirichlet(weights, SAMPLES)
        if extra is None:
            return truth @ scores
        return (weights + rng.multinomial(extra, truth)) @ scores / (weights.sum() + extra)

    return sample


def two_normal_means():
    rng = np.random.default_rng(1)
    inputs = {"a": bq.Normal(2 * standard(20)), "b": bq.Normal(standard(10))}
    means = {"a": normal_mean(rng, 20, 2), "b": normal_mean(rng, 10, 1)}
    return case(lambda a, b: (0.0, a + b - 0.2), inputs, means)


def three_repair_contracts():
    rng, hours = np.random.default_rng(2), stats.expon.ppf((np.arange(15) + 0.5) / 15)
    inputs = {
        "hours": bq.Exponential(hours / hours.mean()),
        "fails": bq.Bernoulli(events=9, trials=30),
    }
    means = {
        "hours": exponential_mean(rng, 15),
        "fails": dirichlet_mean(rng, np.array([9.5, 21.5]), np.array([1, 0])),
    }
    return case(
        lambda hours, fails: (-hours * fails, -0.155 - 0.5 * hours * fails, -0.38), inputs, means
    )


def eight_grades():
    rng, counts = np.random.default_rng(3), np.array([9, 8, 7, 5, 4, 3, 2, 2])
    grade = bq.Categorical(
        np.repeat(np.arange(8), counts), prior=bq.Prior("Dirichlet", a=[1.0] * 8)
    )
    means = {"grade": dirichlet_mean(rng, counts + 1.0, np.arange(8))}
    return case(
        lambda grade: (2.75, grade), {"grade": grade}, means, lambda v: np.asarray(v, float)
    )


def no_family():
    """`Empirical` weights are a Dirichlet's, with the total that gives their mean its variance."""
    rng, data = np.random.default_rng(4), stats.expon.ppf((np.arange(30) + 0.5) / 30)
    one = bq.Empirical(data)
    spread = np.var([one.weights(number) @ data for number in one.draw(4000, rng=1).values[:, 0]])
    weights = np.full(len(data), (data.var() / spread - 1) / len(data))
    return case(lambda a: (1.05, a), {"a": one}, {"a": dirichlet_mean(rng, weights, data)})


CASES = {
    "two normal means": two_normal_means,
    "three repair contracts": three_repair_contracts,
    "eight grades": eight_grades,
    "no family": no_family,
}
