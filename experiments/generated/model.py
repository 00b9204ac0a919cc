"""A whole simulator, and how one is drawn to fit a seed's groups."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .compose import Composer, Unusable
from .expressions import Node, Reader
from .measure import at_truth, outputs, plug_in_means
from .noise import Noise, draw_noise, noise_label, target_ratio
from .plan import draw_inputs, whole_number
from .sources import Source, log_uniform

SAMPLED = 0.8  # The share of noisy problems that are first tried over samples.
SAMPLED_ATTEMPTS, ATTEMPTS = 4, 100  # After the first, models are over means: any noise fits.
PILOT = 4000
RAREST = 0.005  # A sampled model must leave its commonest value at least this often.
FEWEST_MOVED = 3  # So many data sets must move the plug-in mean from its median.
# Random numbers in all runs of an analysis (0.05 s), and in a true mean (0.5 s).
MOST_RUN_WORK, MOST_TRUTH_WORK = 1_500_000, 20_000_000
# The true mean's standard error over the sd of an estimate: 1% of a 95% interval's usual width,
# and so 2% of one that is half as wide.
TRUTH_ERROR = 0.04


@dataclass
class ByRun:
    """A study's sampler, told that the last axis of a shape is the replication."""

    sampler: Any

    def sample(self, shape: tuple[int, ...]) -> np.ndarray:
        return np.moveaxis(self.sampler.sample_each(shape[:-1]), 0, len(shape) - 1)


@dataclass(frozen=True)
class Model:
    """`offset + unit * noise(the mean of a batch of evaluations of node)`."""

    sources: dict[str, Source]
    sizes: dict[str, int]
    node: Node
    sampled: bool
    runs: int
    batch: int
    noise: Noise
    unit: float
    offset: float
    data_sd: float  # Of the node's plug-in mean.
    noise_ratio: float
    truth_count: int  # The evaluations that brute force needs.

    def simulate(self, x: Mapping[str, Any], rng: np.random.Generator, n: int) -> np.ndarray:
        x = {name: source.view(x[name]) for name, source in self.sources.items()}
        if self.sampled:
            x = {
                name: ByRun(one) if hasattr(one, "sample_each") else one for name, one in x.items()
            }
            y = self.node.evaluate(Reader(x, (self.batch, n), True)).sum(axis=0) / self.batch
        else:
            y = np.full(n, self.node.evaluate(Reader(x, (1,), False)))
        return self.offset + self.unit * self.noise.apply(y, rng)

    def __str__(self) -> str:
        core = f"mean of {self.batch} of {self.node}" if self.batch > 1 else str(self.node)
        names: dict[str, list[str]] = {}
        for name, source in self.sources.items():
            names.setdefault(source.label, []).append(name)
        inputs = "; ".join(f"{', '.join(group)} ~ {label}" for label, group in names.items())
        over = "samples" if self.sampled else "the means"
        offset = f"{self.offset:.3g} + " if self.offset else ""
        return f"{offset}{self.unit:.3g}*({core}{self.noise}), over {over} of {inputs}"


def draw_model(groups: dict[str, str], rng: np.random.Generator) -> Model:
    """The first usable model in these groups."""
    sampled = groups["noise"] != "none" and rng.random() < SAMPLED
    for attempt in range(ATTEMPTS):
        try:
            return _attempt(groups, sampled and attempt < SAMPLED_ATTEMPTS, rng)
        except Unusable:
            continue
    raise RuntimeError(f"No usable model in {ATTEMPTS} attempts for {groups}.")


def _attempt(groups: dict[str, str], sampled: bool, rng: np.random.Generator) -> Model:
    sources, sizes = draw_inputs(groups, rng)
    runs = whole_number(groups["runs"], rng)
    node = Composer(sources, sampled, groups["balance"] == "equal", rng).model(groups["shape"])
    for source in sources.values():
        source.settle(rng)
    x = at_truth(sources, rng)
    pilot = outputs(node, x, PILOT if sampled else 1, sampled)
    if sampled and np.mean(~np.isclose(pilot, np.median(pilot))) < RAREST:
        raise Unusable
    means = plug_in_means(node, sources, sizes, sampled, rng)
    if np.sum(~np.isclose(means, np.median(means), rtol=1e-9, atol=1e-12)) < FEWEST_MOVED:
        raise Unusable
    data_sd = float(means.std(ddof=1))

    # A model keeps its own noise if that is as planned. Else batches lower it, or more is added.
    probability = groups["shape"] == "threshold"
    variance, batch, noise = float(pilot.var()), 1, Noise()
    if noise_label(np.sqrt(variance / runs) / data_sd) != groups["noise"]:
        wanted = runs * (target_ratio(groups["noise"], rng) * data_sd) ** 2
        if wanted > variance:
            noise = draw_noise(wanted - variance, pilot, runs, probability, rng)
            variance = wanted
        else:
            batch = int(np.ceil(variance / wanted))
            variance /= batch
    ratio = float(np.sqrt(variance / runs) / data_sd)
    if noise_label(ratio) != groups["noise"]:
        raise Unusable

    truth_count = 0
    if sampled:
        if runs * batch * node.work() > MOST_RUN_WORK:
            raise Unusable
        error = TRUTH_ERROR * data_sd * np.hypot(1, ratio)
        spread = outputs(node, x, PILOT, sampled, common=True).std()
        truth_count = max(5 * PILOT, int((spread / error) ** 2))
        if node.mean() is None and truth_count * node.work() > MOST_TRUTH_WORK:
            raise Unusable

    if probability:  # Under thinning, an event also needs an independent one of known chance.
        unit, offset = 1 / (1 + noise.variance) if noise.form == "thinning" else 1.0, 0.0
    else:
        unit = log_uniform(rng, 1e-3, 1e5) * float(rng.choice([1, -1], p=[0.85, 0.15]))
        offset = abs(unit) * log_uniform(rng, 0.5, 200) * float(rng.choice([0, 0, 0, 1, 1, -1]))
    return Model(
        sources, sizes, node, sampled, runs, batch, noise, unit, offset, data_sd, ratio, truth_count
    )
