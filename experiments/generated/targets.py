"""A generated problem, asked for a quantile or a ratio of means, with the true value of that."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

import bayesuq as bq

from .measure import WORK_FOR_A_BLOCK, at_truth
from .problems import Problem, problem
from .sources import log_uniform

STREAM = 0x7461  # Keeps these choices apart from the problem's own.
LEVELS = (0.1, 0.5, 0.75, 0.9, 0.9, 0.95, 0.99)
FEWEST_BEYOND = 10  # A level is one that the problem's runs can support.
# A true quantile comes from so many times the runs of an analysis, so its error is at most a
# seventh of theirs; and from at least so many, for when the data are what limits the interval.
TRUTH_FACTOR, FEWEST_FOR_TRUTH = 50, 40_000
# A stand-in for the true response takes the statistic of so many replications as one run.
REPLICATIONS = 1000
# The numerator is the output times the denominator to this power: a cost that is shared, a total,
# and a total under congestion. All but the second bias a point's own ratio.
POWERS = (0, 1, 2)


def _replications(
    base: Problem, x: Mapping[str, Any], rng: np.random.Generator, n: int
) -> np.ndarray:
    """`REPLICATIONS` outputs for each of ``n`` runs, from samplers that know nothing of runs."""
    views = {name: source.view(x[name]) for name, source in base.model.sources.items()}
    plain = {name: SimpleNamespace(sample=v.sample, mean=v.mean) for name, v in views.items()}
    return base.simulate(plain, rng, n * REPLICATIONS).reshape(n, REPLICATIONS)


@dataclass(frozen=True)
class QuantileProblem:
    """A quantile of the problem's output."""

    base: Problem
    level: float

    @property
    def target(self) -> dict[str, Any]:
        return {"quantile": self.level}

    @property
    def groups(self) -> dict[str, str]:
        repeated = len(np.unique(self._at_truth)) < 0.99 * len(self._at_truth)
        kind = "repeated values" if repeated else "continuous"
        if self.base.groups["noise"] == "none":
            kind = "deterministic"
        return {"kind": kind, "level": f"{self.level:g}"}

    def inputs(self, rng: np.random.Generator) -> dict[str, Any]:
        return self.base.inputs(rng)

    def simulate(self, x: Mapping[str, Any], rng: np.random.Generator, n: int) -> np.ndarray:
        return self.base.simulate(x, rng, n)

    def response(self, x: Mapping[str, Any], rng: np.random.Generator, n: int) -> np.ndarray:
        return np.quantile(_replications(self.base, x, rng, n), self.level, axis=1)

    @cached_property
    def _at_truth(self) -> np.ndarray:
        model, rng = self.base.model, np.random.default_rng([STREAM, self.base.seed, 1])
        count = max(TRUTH_FACTOR * self.base.runs, FEWEST_FOR_TRUTH)
        blocks = -(-count * model.batch * max(model.node.work(), 1) // WORK_FOR_A_BLOCK)
        x = at_truth(model.sources, rng)
        return np.concatenate([model.simulate(x, rng, -(-count // blocks)) for _ in range(blocks)])

    @property
    def truth(self) -> float:
        return float(np.quantile(self._at_truth, self.level, method="inverted_cdf"))


@dataclass(frozen=True)
class RatioProblem:
    """The problem's output, times a power of a Poisson count, per unit of that count.

    The count is a further input with data of its own, and is zero in up to three runs of five.
    """

    base: Problem
    power: int
    rate: float
    observations: int

    @property
    def target(self) -> dict[str, Any]:
        return {"output": "total", "per": "count"}

    @property
    def groups(self) -> dict[str, str]:
        return {
            "kind": ("shared cost", "total", "congested total")[self.power],
            "denominator": "below 2" if self.rate < 2 else "2 or more",
        }

    def inputs(self, rng: np.random.Generator) -> dict[str, Any]:
        counts = bq.Poisson(rng.poisson(self.rate, self.observations))
        return {**self.base.inputs(rng), "count": counts}

    def simulate(self, x: Mapping[str, Any], rng: np.random.Generator, n: int) -> dict[str, Any]:
        y, count = self.base.simulate(x, rng, n) - self.base.model.offset, x["count"].sample(n)
        return {"total": y * count**self.power, "count": count}

    def _factor(self, rate: float) -> float:
        return (1 / rate, 1.0, rate + 1)[self.power]

    def response(self, x: Mapping[str, Any], rng: np.random.Generator, n: int) -> np.ndarray:
        y = _replications(self.base, x, rng, n).mean(axis=1)
        return (y - self.base.model.offset) * self._factor(x["count"].mean)

    @property
    def truth(self) -> float:
        return (self.base.true_mean - self.base.model.offset) * self._factor(self.rate)


def quantile_problem(seed: int) -> QuantileProblem:
    base, rng = problem(seed), np.random.default_rng([STREAM, seed])
    levels = [p for p in LEVELS if min(p, 1 - p) * base.runs >= FEWEST_BEYOND]
    return QuantileProblem(base, float(rng.choice(levels)))


def ratio_problem(seed: int) -> RatioProblem:
    rng = np.random.default_rng([STREAM, seed, 2])
    power, rate = int(rng.choice(POWERS)), log_uniform(rng, 0.5, 20)
    return RatioProblem(problem(seed), power, rate, int(log_uniform(rng, 30, 1000)))
