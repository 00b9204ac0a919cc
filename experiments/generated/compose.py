"""Draw a model of a given outermost shape over given inputs."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .expressions import (
    Combined,
    Constant,
    Leaf,
    Newsvendor,
    Node,
    Quadratic,
    Queue,
    Scaled,
    Scenarios,
    Threshold,
)
from .measure import at_truth, outputs
from .sources import Source, log_uniform

PILOT = 2000  # Evaluations that size a part of a model.
DECISION_PILOT = 20_000  # Those that place a decision, which costs within 0.1% of its optimum.
NESTED = 0.5  # The chance that three or more terms are first joined in smaller groups.
# Factors are damped so that a product's coefficient of variation stays near this. A product of
# twenty exponentials is no one's model, and no number of runs would find its mean.
PRODUCT_CV = 1.0
# A part that varies more than this, such as a minimum that is nearly always 0, would be scaled
# into spikes too rare for a pilot or for brute force to measure.
MOST_CV = 4.0


class Unusable(Exception):
    """The drawn model is constant, or cannot be given its planned noise at a fair cost."""


@dataclass
class Composer:
    sources: dict[str, Source]
    sampled: bool  # Whether the model is over samples, or over long-run means.
    equal: bool  # Whether the terms of each composition have the same mean.
    rng: np.random.Generator

    def model(self, shape: str) -> Node:
        leaves: list[Node] = [
            Leaf(name, source, column)
            for name, source in self.sources.items()
            for column in range(source.columns)
        ]
        if shape in Combined.OPERATIONS:
            return self.combined(leaves if len(leaves) > 1 else self.company(leaves, shape), shape)
        return getattr(self, shape)(leaves)

    def pilot(self, node: Node, count: int = PILOT) -> np.ndarray:
        x = at_truth(self.sources, self.rng)
        return outputs(node, x, count if self.sampled else 1, self.sampled)

    def level(self, node: Node, count: int = PILOT) -> float:
        if self.sampled and (exact := node.mean()) is not None:
            return exact
        values = self.pilot(node, count)
        if values.std() >= MOST_CV * values.mean():
            raise Unusable
        return float(values.mean())

    def at_level(self, node: Node, level: float) -> Node:
        return Scaled(node, level / self.level(node))

    def company(self, leaves: list[Node], operation: str) -> list[Node]:
        """Terms for a lone input: further samples of it, or a fixed quantity."""
        (leaf,) = leaves
        if operation == "product" or (self.sampled and self.rng.random() < 0.7):
            return [Leaf(leaf.name, leaf.source, copy=i) for i in range(self.rng.integers(2, 5))]
        return [leaf, Constant(1.0)]

    def split(self, terms: list[Node], parts: int) -> list[list[Node]]:
        return [[terms[i] for i in part] for part in np.array_split(range(len(terms)), parts)]

    def combined(self, terms: list[Node], operation: str | None = None, nest: bool = True) -> Node:
        if len(terms) == 1:
            return self.at_level(terms[0], 1.0)
        operation = operation or str(self.rng.choice(["sum", *Combined.OPERATIONS]))
        if nest and len(terms) > 2 and self.rng.random() < NESTED:
            inner = str(self.rng.choice([o for o in Combined.OPERATIONS if o != operation]))
            parts = self.split(terms, self.rng.integers(2, max(2, len(terms) // 2) + 1))
            terms = [self.combined(part, inner, nest=False) for part in parts]
        if operation == "product":
            return Combined(operation, [self.factor(term, len(terms)) for term in terms])
        # Rivals for an extreme lie closer together than the terms of a sum.
        ratio = 1.0 if self.equal else 5.0 if operation == "sum" else log_uniform(self.rng, 1.1, 2)
        levels = ratio ** self.rng.uniform(-1, 1, len(terms))
        return Combined(operation, list(map(self.at_level, terms, levels)))

    def factor(self, term: Node, count: int) -> Node:
        """A factor of mean 1."""
        term = self.at_level(term, 1.0)
        variance = term.variance()
        if variance is None:
            variance = outputs(term, at_truth(self.sources, self.rng), PILOT, True).var()
        if count * variance <= PRODUCT_CV**2:
            return term
        weight = PRODUCT_CV / np.sqrt(count * variance)
        return Scaled(term, weight, 1 - weight)

    def quantity(self, leaves: list[Node], queue_share: float = 0.2) -> Node:
        """Something to compare, limit or price."""
        return self.queue(leaves) if self.rng.random() < queue_share else self.combined(leaves)

    def queue(self, leaves: list[Node]) -> Node:
        gap: Node = Constant(1.0)  # Appointments, if the only input is the service.
        if len(leaves) > 1:
            gap, leaves = self.at_level(leaves[0], 1.0), leaves[1:]
        stations = self.rng.integers(1, min(3, len(leaves)) + 1)
        loads = self.rng.uniform(0.6, 1.05, 1 if self.equal else stations) * np.ones(stations)
        services = [
            self.at_level(self.combined(part, nest=False), load)
            for part, load in zip(self.split(leaves, stations), loads, strict=True)
        ]
        customers = self.rng.integers(8, max(12, 60 // len(leaves)) + 1)
        trace = self.rng.gamma(2, size=(stations + 1, customers))
        return Queue(gap, services, trace / trace.mean(axis=1, keepdims=True))

    def blur(self, level: float) -> float:
        """The known spread of a quantity about a long-run mean."""
        return level * log_uniform(self.rng, 0.1, 0.6)

    def threshold(self, leaves: list[Node]) -> Node:
        child, above = self.quantity(leaves), self.rng.random() < 0.6
        chance = log_uniform(self.rng, 0.01, 0.5)
        below = 1 - chance if self.rng.random() < (0.8 if above else 0.2) else chance
        if not self.sampled:
            level = self.level(child)
            blur = self.blur(level)
            return Threshold(child, level + blur * special.ndtri(below), above, blur)
        # The limit lies between two distinct values, so that rounding decides no outcome.
        values, counts = np.unique(self.pilot(child).round(9), return_counts=True)
        if len(values) == 1:
            raise Unusable
        i = np.abs(counts.cumsum()[:-1] / PILOT - below).argmin()
        return Threshold(child, values[i] + 0.37 * (values[i + 1] - values[i]), above)

    def difference(self, leaves: list[Node]) -> Node:
        names = list(self.sources)
        if len(leaves) == 1 or self.rng.random() < 0.5:
            child = self.quantity(leaves, queue_share=0.5)
            factor = 1 - log_uniform(self.rng, 0.02, 0.2)
            common = not self.sampled or self.rng.random() < 0.25
            return Scenarios(child, names[len(names) // 2 :], factor, common)
        operation = str(self.rng.choice(list(Combined.OPERATIONS)))
        first, second = (self.combined(part, operation) for part in self.split(leaves, 2))
        other = 1.0 if self.equal else 1 - log_uniform(self.rng, 0.03, 0.6)
        return Combined("sum", [self.at_level(first, 1.0), self.at_level(second, -other)])

    def cost(self, leaves: list[Node]) -> Node:
        child = self.quantity(leaves, queue_share=0.1)
        if self.rng.random() < 0.4:
            return Quadratic(child, self.level(child, DECISION_PILOT))
        fractile = self.rng.uniform(0.5, 0.95)
        if self.sampled:
            order = np.quantile(self.pilot(child, DECISION_PILOT), fractile, method="inverted_cdf")
            return Newsvendor(child, float(order), fractile)
        level = self.level(child)
        blur = self.blur(level)
        return Newsvendor(child, level + blur * special.ndtri(fractile), fractile, blur)
