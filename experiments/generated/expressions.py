"""The nodes of a model. Each can be evaluated and printed, and knows its closed forms.

`mean`, `variance` and `cdf` are those of a node over sampled inputs at the true parameters, or
None where there is no closed form.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np
from scipy import special

from .sources import Shape, Source

# A value is cut off at this multiple of its true mean. The truth never comes near it, and the
# square of a product of twenty such values is still finite.
CEILING = 1e6


@dataclass
class Reader:
    """Reads each input of `x` once for an evaluation: samples of a shape, or else its mean."""

    x: Mapping[str, Any]
    shape: Shape
    sampled: bool
    common: bool = False  # Whether scenarios must share samples, which changes no mean.
    factors: Mapping[str, float] = field(default_factory=dict)
    seen: dict = field(default_factory=dict)

    def read(self, name: str, copy: int) -> Any:
        if (name, copy) not in self.seen:
            one = self.x[name]
            self.seen[name, copy] = one.sample(self.shape) if self.sampled else np.asarray(one.mean)
        value = self.seen[name, copy]
        return value * self.factors[name] if name in self.factors else value


class Node:
    children: tuple["Node", ...] = ()

    def evaluate(self, reader: Reader) -> Any:
        raise NotImplementedError

    def leaves(self) -> list["Leaf"]:
        return [leaf for child in self.children for leaf in child.leaves()]

    def work(self) -> int:
        """About how many random numbers one sampled evaluation takes."""
        return sum(child.work() for child in self.children)

    def independent(self) -> bool:
        """Whether no two children read the same sample."""
        reads = [{(leaf.name, leaf.copy) for leaf in child.leaves()} for child in self.children]
        return sum(map(len, reads)) == len(set().union(*reads))

    def mean(self) -> float | None:
        return None

    def variance(self) -> float | None:
        return None

    def cdf(self, value: float) -> float | None:
        return None


class Constant(Node):
    def __init__(self, value: float) -> None:
        self.value = value

    def evaluate(self, reader: Reader) -> float:
        return self.value

    def mean(self) -> float:
        return self.value

    def variance(self) -> float:
        return 0.0

    def __str__(self) -> str:
        return f"{self.value:.3g}"


class Leaf(Node):
    """One column of an input. Leaves with different `copy` take independent samples."""

    def __init__(self, name: str, source: Source, column: int = 0, copy: int = 0) -> None:
        self.name, self.source, self.column, self.copy = name, source, column, copy
        self.ceiling = CEILING * self.mean()

    def evaluate(self, reader: Reader) -> Any:
        value = reader.read(self.name, self.copy)
        if self.source.columns > 1:
            value = value[..., self.column]
        return np.minimum(value, self.ceiling)

    def leaves(self) -> list["Leaf"]:
        return [self]

    def work(self) -> int:
        return self.source.cost

    def mean(self) -> float:
        return float(np.ravel(self.source.mean)[self.column])

    def variance(self) -> float:
        return float(np.ravel(self.source.variance)[self.column])

    def cdf(self, value: float) -> float | None:
        return self.source.cdf(value)

    def __str__(self) -> str:
        return self.name + (f"[{self.column}]" if self.source.columns > 1 else "") + "'" * self.copy


class Scaled(Node):
    """`shift + weight * child`."""

    def __init__(self, child: Node, weight: float, shift: float = 0.0) -> None:
        if isinstance(child, Scaled):
            weight, shift = weight * child.weight, shift + weight * child.shift
            child = child.child
        self.child, self.children, self.weight, self.shift = child, (child,), weight, shift

    def evaluate(self, reader: Reader) -> Any:
        value = self.weight * self.child.evaluate(reader)
        return value + self.shift if self.shift else value

    def mean(self) -> float | None:
        mean = self.child.mean()
        return None if mean is None else self.shift + self.weight * mean

    def variance(self) -> float | None:
        variance = self.child.variance()
        return None if variance is None else self.weight**2 * variance

    def cdf(self, value: float) -> float | None:
        return self.child.cdf((value - self.shift) / self.weight) if self.weight > 0 else None

    def __str__(self) -> str:
        text = f"{self.weight:.3g}*{self.child}"
        return f"({self.shift:.3g} + {text})" if self.shift else text


class Combined(Node):
    """The sum, product, maximum or minimum of its children."""

    OPERATIONS = {"sum": np.add, "product": np.multiply, "max": np.maximum, "min": np.minimum}

    def __init__(self, operation: str, children: list[Node]) -> None:
        self.operation, self.children = operation, tuple(children)

    def evaluate(self, reader: Reader) -> Any:
        values = (child.evaluate(reader) for child in self.children)
        return reduce(self.OPERATIONS[self.operation], values)

    def mean(self) -> float | None:
        means = [child.mean() for child in self.children]
        if None in means:
            return None
        if self.operation == "sum":
            return sum(means)
        return float(np.prod(means)) if self.operation == "product" and self.independent() else None

    def variance(self) -> float | None:
        variances = [child.variance() for child in self.children]
        if None in variances or self.mean() is None or not self.independent():
            return None
        if self.operation == "sum":
            return sum(variances)
        squares = [child.variance() + child.mean() ** 2 for child in self.children]
        return float(np.prod(squares)) - self.mean() ** 2

    def cdf(self, value: float) -> float | None:
        below = [child.cdf(value) for child in self.children]
        if self.operation not in ("max", "min") or None in below or not self.independent():
            return None
        p = np.array(below)
        return float(p.prod() if self.operation == "max" else 1 - (1 - p).prod())

    def __str__(self) -> str:
        return f"{self.operation}({', '.join(map(str, self.children))})"


class Threshold(Node):
    """Whether the child is above a limit, or below it.

    With a `blur`, it is the probability of that under a normal error of this sd.
    """

    def __init__(self, child: Node, limit: float, above: bool, blur: float = 0.0) -> None:
        self.child, self.children = child, (child,)
        self.limit, self.above, self.blur = limit, above, blur

    def evaluate(self, reader: Reader) -> Any:
        excess = (self.child.evaluate(reader) - self.limit) * (1 if self.above else -1)
        return special.ndtr(excess / self.blur) if self.blur else 1.0 * (excess > 0)

    def mean(self) -> float | None:
        below = None if self.blur else self.child.cdf(self.limit)
        return None if below is None else (1 - below if self.above else below)

    def __str__(self) -> str:
        error = f" + {self.blur:.3g}*Z" if self.blur else ""
        return f"P[{self.child}{error} {'>' if self.above else '<'} {self.limit:.3g}]"


class Scenarios(Node):
    """The child, less the child with some inputs multiplied by a factor."""

    def __init__(self, child: Node, names: list[str], factor: float, common: bool) -> None:
        self.child, self.children = child, (child,)
        self.names, self.factor, self.common = names, factor, common

    def evaluate(self, reader: Reader) -> Any:
        seen = reader.seen if self.common or reader.common else {}
        changed = replace(reader, factors=dict.fromkeys(self.names, self.factor), seen=seen)
        return self.child.evaluate(reader) - self.child.evaluate(changed)

    def work(self) -> int:
        return 2 * self.child.work()

    def __str__(self) -> str:
        samples = "" if self.common else "; separate samples"
        change = f"{', '.join(self.names)} times {self.factor:.3g}"
        return f"saving({self.child}; {change}{samples})"


class Queue(Node):
    """The mean wait of the first customers at single servers in tandem, from empty.

    Over the inputs' means, `trace` gives the customers their variety: it has a row of fixed
    multipliers for the gaps, and one for each station.
    """

    def __init__(self, gap: Node, services: list[Node], trace: np.ndarray) -> None:
        self.children, self.trace, self.customers = (gap, *services), trace, trace.shape[1]

    def evaluate(self, reader: Reader) -> Any:
        each = replace(reader, shape=(self.customers, *reader.shape))
        trace = np.ones_like(self.trace) if reader.sampled else self.trace
        trace = trace.reshape(trace.shape + (1,) * len(reader.shape))
        gaps, *services = (
            np.maximum(child.evaluate(each), 0.0) * row
            for child, row in zip(self.children, trace, strict=True)
        )
        arrivals, wait = gaps.cumsum(axis=0), 0.0
        for times in services:  # Lindley's recursion, unrolled into a running maximum.
            slack = arrivals - (times.cumsum(axis=0) - times)
            delay = np.maximum.accumulate(slack, axis=0) - slack
            arrivals, wait = arrivals + delay + times, wait + delay
        return wait.sum(axis=0) / self.customers

    def work(self) -> int:
        return self.customers * (super().work() + len(self.children))

    def __str__(self) -> str:
        gap, *services = map(str, self.children)
        return f"wait({self.customers} customers; gap {gap}; service {' then '.join(services)})"


class Quadratic(Node):
    """The squared distance of the child from a set point."""

    def __init__(self, child: Node, target: float) -> None:
        self.child, self.children, self.target = child, (child,), target

    def evaluate(self, reader: Reader) -> Any:
        return (self.child.evaluate(reader) - self.target) ** 2

    def mean(self) -> float | None:
        variance = self.child.variance()
        return None if variance is None else variance + (self.child.mean() - self.target) ** 2

    def __str__(self) -> str:
        return f"({self.child} - {self.target:.3g})^2"


class Newsvendor(Node):
    """The cost of an order: `fractile` a unit short of the child, and the rest a unit over.

    With a `blur`, it is the expected cost when demand has a normal error of this sd.
    """

    def __init__(self, child: Node, order: float, fractile: float, blur: float = 0.0) -> None:
        self.child, self.children = child, (child,)
        self.order, self.fractile, self.blur = order, fractile, blur

    def evaluate(self, reader: Reader) -> Any:
        excess = self.child.evaluate(reader) - self.order
        if self.blur:
            z = excess / self.blur
            density = np.exp(-0.5 * np.minimum(np.abs(z), 30) ** 2) / np.sqrt(2 * np.pi)
            short = excess * special.ndtr(z) + self.blur * density
        else:
            short = np.maximum(excess, 0.0)
        return short - (1 - self.fractile) * excess

    def __str__(self) -> str:
        error = f" + {self.blur:.3g}*Z" if self.blur else ""
        terms = f"order {self.order:.3g}; fractile {self.fractile:.2f}"
        return f"newsvendor({self.child}{error}; {terms})"
