"""Generated problems with 2 to 10 scenarios and known true means: `system(seed)`.

A scenario is a generated model with one or two inputs scaled, plus a fee. The fees set the true
means a few standard errors apart, where choosing is hard, and make some of them tie. Some
scenarios are exact copies, and some are copies that do not share their random numbers.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import generated
import numpy as np
from generated.expressions import Combined, Node, Reader, Scaled
from generated.measure import WORK_FOR_A_BLOCK, at_truth, plug_in_means

import bayesuq as bq

STREAM = 0x7363
KINDS = {"scaled": 0.7, "copy": 0.1, "own noise": 0.2}
#: How far a scenario is behind the best, in standard errors: the range, and its chance.
GAPS = {(0, 0): 0.25, (0, 2): 0.35, (2, 8): 0.4}
#: A true difference has this error, as a part of an estimate's, unless it would take more than so
#: many random numbers a scenario.
TRUTH_ERROR, MOST_WORK, PILOT = 0.05, 10_000_000, 2000


class Changed(Node):
    """The child, with some inputs multiplied by factors."""

    def __init__(self, child, factors):
        self.child, self.children, self.factors = child, (child,), factors

    def evaluate(self, reader):
        return self.child.evaluate(replace(reader, factors=self.factors))


@dataclass(frozen=True)
class Simulator:
    seed: int

    @bq.vectorized
    def __call__(self, x, rng, n, factors, fee, skipped):
        model = generated.problem(self.seed).model
        model = replace(model, node=Changed(model.node, factors))
        for _ in range(skipped):
            model.simulate(x, rng, n)
        return model.simulate(x, rng, n) + fee


def drawn_settings(model, count, rng):
    scenarios = [{"factors": {}, "skipped": 0}]
    for kind in rng.choice(list(KINDS), count - 1, p=list(KINDS.values())):
        if kind == "scaled":
            names = rng.permutation(list(model.sources))[: rng.integers(1, 3)]
            factors = {str(n): 1 + rng.choice([-1, 1]) * rng.uniform(0.05, 0.3) for n in names}
            scenarios.append({"factors": factors, "skipped": 0})
        else:
            like = scenarios[rng.integers(len(scenarios))]
            scenarios.append(like if kind == "copy" else like | {"skipped": like["skipped"] + 1})
    return scenarios


def evaluations(model, nodes, count, rng):
    """Each node at the true parameters, on the same samples: a row a node."""
    x, size = at_truth(model.sources, rng), max(1, WORK_FOR_A_BLOCK // max(model.node.work(), 1))
    parts = []
    for start in range(0, count if model.sampled else 1, size):
        shape = (min(size, count - start) if model.sampled else 1,)
        reader = Reader(x, shape, model.sampled, common=True)
        parts.append([np.broadcast_to(node.evaluate(reader), shape) for node in nodes])
    return np.hstack(parts)


@lru_cache(maxsize=4)
def system(seed):
    """The system of a seed, its budget, and the error of its truths over that of an estimate."""
    problem, rng = generated.problem(seed), np.random.default_rng([STREAM, seed])
    model, count = problem.model, 2 + seed % 9
    each, settings = problem.runs // 2, drawn_settings(problem.model, count, rng)
    nodes = [Changed(model.node, one["factors"]) for one in settings]
    pilot = evaluations(model, nodes, PILOT, rng)
    spreads = (pilot - pilot[0]).std(axis=1)
    gaps = [Combined("sum", [node, Scaled(nodes[0], -1)]) for node in nodes]
    from_data = [
        plug_in_means(g, model.sources, model.sizes, model.sampled, rng).std() for g in gaps
    ]
    errors = np.hypot(from_data, spreads / np.sqrt(each * model.batch))
    varies = errors > 1e-9 * model.data_sd
    ratio = (spreads[varies] / errors[varies]).max(initial=0.0)
    samples = max(int((ratio / TRUTH_ERROR) ** 2), model.truth_count, PILOT)
    samples = min(samples, max(MOST_WORK // max(model.node.work(), 1), model.truth_count))
    means = model.offset + model.unit * evaluations(model, nodes, samples, rng).mean(axis=1)

    unit = abs(model.unit) * (np.median(errors[varies]) if varies.any() else model.data_sd)
    ranges = np.array(list(GAPS))[rng.choice(len(GAPS), count, p=list(GAPS.values()))]
    behind = rng.uniform(*ranges.T) * (np.arange(count) != rng.integers(count))
    behind = behind[[[one is other for other in settings].index(True) for one in settings]]
    goal = str(rng.choice(["min", "max"]))
    truths = means[0] + unit * behind * (1 if goal == "min" else -1)
    order = rng.permutation(count)
    made = bq.systems.System(
        f"scenarios {seed}",
        Simulator(seed),
        lambda _, g: problem.inputs(g),
        {f"s{i}": float(truths[i]) for i in order},
        scenarios={f"s{i}": settings[i] | {"fee": float(truths[i] - means[i])} for i in order},
        goal=goal,
    )
    return made, count * each, ratio / np.sqrt(samples)
