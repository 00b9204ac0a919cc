"""The user's program behind the stored files: its data, inputs and simulators.

A checkpoint knows its inputs and its simulator, so a change to this file orphans the fixtures.
"""

import numpy as np
import pandas as pd
from scipy import stats

import bayesuq as bq

# Data are written out, since a random generator's stream may change with NumPy.
TIMES = [2.1, 0.7, 3.4, 1.2, 5.6, 2.8, 1.9, 4.1, 0.9, 2.4, 3.0, 1.5]
OTHER = [1.8, 1.1, 2.2, 2.0, 3.9, 1.7, 2.6, 3.1, 0.8, 1.4, 3.3, 2.3]
SHARES = [0.62, 0.71, 0.55, 0.8, 0.67, 0.49, 0.74, 0.58, 0.69, 0.77, 0.6, 0.65]
COUNTS = [3, 0, 7, 2, 12, 4, 1, 9, 2, 5, 0, 6]
FLAGS = [1, 0, 1, 1, 0, 1, 0, 1, 1, 0, 1, 1]
LABELS = ["small", "größer", "small", "small", "größer", "small"] * 2
PAIR = {"a": TIMES, "b": OTHER}
CELLS = [1.0, 1.32, 1.66, 2.2, 1.0, 1.25, 1.68, 2.1, 1.0, 1.36, 1.71, 2.29, 1.0, 1.27, 1.6, 2.15]


class Gumbel(bq.Family):
    """The subclass that the release's docs/development.md shows."""

    names = ("loc", "scale")

    def generate(self, rng, size, loc, scale):
        return rng.gumbel(loc, scale, size)

    def scipy(self, stats, loc, scale):
        return stats.gumbel_r, (loc, scale)

    def likelihood(self, pm, loc, scale):
        return pm.Gumbel, {"mu": loc, "beta": scale}

    def moments(self, loc, scale):
        return loc + np.euler_gamma * scale, scale * np.pi / 6**0.5

    def match(self, mean, sd):
        scale = sd * 6**0.5 / np.pi
        return mean - np.euler_gamma * scale, scale

    def valid(self, loc, scale):
        return scale > 0

    def unconstrain(self, loc, scale):
        return loc, np.log(scale)

    def constrain(self, loc, log_scale):
        return loc, np.exp(log_scale)

    def standard_error(self, loc, scale):  # of the first coordinate, up to a factor
        return scale

    def default_prior(self, pm, constants):
        return pm.Flat("position"), pm.math.exp(pm.Flat("log_scale"))


def families():
    return {
        "bernoulli": bq.Bernoulli(FLAGS),
        "beta": bq.Beta(SHARES),
        "categorical": bq.Categorical(LABELS),
        "exponential": bq.Exponential(TIMES),
        "gamma": bq.Gamma(COUNTS, rounded_to=1),
        "lognormal": bq.LogNormal(TIMES),
        "negative_binomial": bq.NegativeBinomial(COUNTS),
        "normal": bq.Normal(OTHER),
        "poisson": bq.Poisson(COUNTS),
        "triangular": bq.Triangular(SHARES, within=(0, 1)),
        "uniform": bq.Uniform(SHARES, within=(0, 1)),
        "weibull": bq.Weibull(TIMES),
    }


def conjugate():
    gamma = bq.Prior("Gamma", alpha=2, beta=1)
    joint = bq.Prior("NormalInverseGamma", mu=1, kappa=1, alpha=2, beta=1)
    wishart = bq.Prior("NormalInverseWishart", mu=[2, 2], kappa=1, nu=4, psi=np.eye(2))
    dirichlet = bq.Prior("Dirichlet", a=[1, 2, 1])
    return {
        "bernoulli": bq.Bernoulli(FLAGS, prior=bq.Prior("Beta", alpha=2, beta=2)),
        "stated": bq.Categorical(LABELS, categories=["small", "größer", "rare"], prior=dirichlet),
        "exponential": bq.Exponential(TIMES, prior=gamma),
        "lognormal": bq.LogNormal(TIMES, prior=joint),
        "known_mean": bq.Normal(OTHER, mean=2),
        "poisson": bq.Poisson(COUNTS, prior=gamma),
        "pair": bq.MultivariateNormal(PAIR, prior=wishart),
    }


def priors():
    import pymc as pm

    shape = bq.Prior("Gamma", alpha=3, beta=1)
    return {
        "dict": bq.Gamma(TIMES, prior={"shape": shape, "scale": bq.Prior("HalfNormal", sigma=2)}),
        "dist": bq.Exponential(TIMES, prior={"rate": pm.HalfNormal.dist(sigma=2)}),
    }


def given_draws():
    steps = np.arange(100)
    return {"shape": 2 + steps / 128, "scale": 1 + (37 * steps % 100) / 256}


def kinds():
    return {
        "column": bq.Empirical(TIMES),
        "rows": bq.Empirical(pd.DataFrame(PAIR)),
        "constant": bq.Known(3.5),
        "family": bq.Known("gamma", shape=2, scale=3),
        "labels": bq.Known("categorical", small=0.7, large=0.3),
        "copula": bq.Copula({"a": bq.Gamma(TIMES), "b": bq.Normal(OTHER)}, eta=2),
        "pair": bq.MultivariateNormal(PAIR),
        "given": bq.Posterior(given_draws(), family="gamma", observations=12),
    }


def joint():
    return {
        "copula": bq.Copula({"a": bq.Exponential(TIMES), "b": bq.Poisson(COUNTS)}),
        "rows": bq.Empirical(pd.DataFrame(PAIR)),
    }


def own_code():
    regression = bq.BetaRegression({"yield": SHARES, "dose": TIMES}, features=["dose"])
    return {
        "gumbel": Gumbel(TIMES),
        "scipy": bq.Known(stats.expon(scale=2)),
        "yield": regression.fit("bootstrap", draws=100, rng=1).at({"dose": 2.0}),
    }


def step(state, p, t, dt):
    return {"cells": state["cells"] + dt * p["rate"] * state["cells"]}


def models():
    import pymc as pm

    with pm.Model() as model:
        pm.Exponential("data", pm.Gamma("rate", alpha=2, beta=2), observed=TIMES)
    frame = pd.DataFrame({"batch": np.repeat(range(4), 4), "time": [0, 1, 2, 3] * 4})
    return {
        "model": bq.Posterior(model, family="exponential"),
        "culture": bq.Mechanistic(step, frame.assign(cells=CELLS), constants={"rate": 0.3}),
    }


def small():
    return {"gap": bq.Exponential(TIMES), "lead": bq.Empirical(OTHER)}


def mixed():
    return {**small(), "type": bq.Categorical(LABELS), "size": bq.Normal(OTHER)}


def decision():
    return {"demand": bq.Poisson(COUNTS), "stock": bq.Decision(0, 12, integer=True)}


#: For each stored study: its inputs, method and procedure.
STUDIES = {
    "families": (families, "bootstrap", "default"),
    "conjugate": (conjugate, "bayes", "default"),
    "priors": (priors, "bayes", "default"),
    "kinds": (kinds, "bootstrap", "default"),
    "joint": (joint, "bayes", "default"),
    "own_code": (own_code, "bootstrap", "default"),
    "published_bayes": (small, "bayes", "published"),
    "published_bootstrap": (small, "bootstrap", "published"),
    "decision": (decision, "bayes", "default"),
    "open_runs": (small, "bayes", "default"),
    "failed_runs": (small, "bootstrap", "default"),
    "first_stage": (mixed, "bayes", "default"),
    "later_stage": (mixed, "bootstrap", "default"),
    "published_stage": (small, "bootstrap", "published"),
    "models": (models, "bayes", "default"),
}
#: For each unfinished checkpoint: the runs asked for, and those made before the interruption.
UNFINISHED = {
    "first_stage": (200, 15),
    "later_stage": (300, 130),
    "published_stage": (100, 45),
    "models": (100, 15),
}


def study(name):
    inputs, method, procedure = STUDIES[name]
    return bq.Study(inputs(), method=method, procedure=procedure, draws=100, rng=1)


def number(sample):
    sample = np.asarray(sample)
    if sample.dtype.names:
        return float(sample["cells"].sum())
    return float(sample.sum()) if sample.dtype.kind in "biuf" else float(len(str(sample)))


#: The outputs so far, and the counts at which the user presses Ctrl-C. As lists, they stay out of
#: the hash by which a checkpoint knows its simulator.
calls = []
interrupt_at = []


def simulate(x, rng):
    if len(calls) in interrupt_at:
        raise KeyboardInterrupt
    total = sum(number(x[name].sample(4)[0]) for name in x) + rng.normal()
    calls.append(total)
    return {"total": total, "square": total**2}


def unreliable(x, rng):
    if rng.random() < 0.1:
        raise RuntimeError("the machine jammed")
    return simulate(x, rng)


def newsvendor(x, rng):
    stock = x["stock"].sample()
    return stock + 3 * max(x["demand"].sample() - stock, 0)


def gap(x, rng):
    if len(calls) in interrupt_at:
        raise KeyboardInterrupt
    calls.append(x["gap"].sample())
    return calls[-1]


def generate(observations, rng):
    return {"gap": bq.Exponential(rng.exponential(2.0, observations))}


def coverage(path):
    system = bq.systems.System("gaps", gap, generate, 2.0)
    methods = {"plain": "conditional", "options": {"method": "bootstrap", "draws": 100}}
    return bq.systems.coverage_study(
        system, methods, observations=12, runs=60, repetitions=3, checkpoint=path, rng=1
    )
