"""Stand-ins for a simulator's `x`, and what is measured with them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .expressions import Node, Reader
from .sources import Shape, Source

DATA_SETS = 40  # They give the uncertainty from the data to about a fifth.
# Evaluations for each data set: the most for a cheap model, and fewer as the work grows.
MOST_EVALUATIONS, FEWEST_EVALUATIONS, WORK_FOR_A_DATA_SET = 3000, 400, 60_000
WORK_FOR_A_BLOCK = 500_000  # Brute force takes this many random numbers at a time.


@dataclass
class AtTruth:
    """An input at its true parameters."""

    source: Source
    rng: np.random.Generator

    @property
    def mean(self) -> Any:
        return self.source.mean

    def sample(self, shape: Shape) -> np.ndarray:
        return self.source.sample(self.rng, shape)


@dataclass
class AtFits(AtTruth):
    """An input at its fits to many data sets, which lie along the last axis of a shape."""

    table: np.ndarray

    @property
    def mean(self) -> np.ndarray:
        return self.table.mean(axis=0)

    def sample(self, shape: Shape) -> np.ndarray:
        return self.source.pick(self.table, self.rng, shape[:-1])


def at_truth(sources: dict[str, Source], rng: np.random.Generator) -> dict[str, AtTruth]:
    return {name: AtTruth(source, rng) for name, source in sources.items()}


def outputs(
    node: Node, x: dict[str, AtTruth], count: int, sampled: bool, common: bool = False
) -> np.ndarray:
    """Independent evaluations of a node."""
    blocks = -(-count * max(node.work(), 1) // WORK_FOR_A_BLOCK)
    shape = (-(-count // blocks),)
    values = (node.evaluate(Reader(x, shape, sampled, common)) for _ in range(blocks))
    return np.concatenate([np.broadcast_to(one, shape) for one in values])[:count]


def plug_in_means(
    node: Node,
    sources: dict[str, Source],
    sizes: dict[str, int],
    sampled: bool,
    rng: np.random.Generator,
) -> np.ndarray:
    """The node's mean at rough fits to fresh data sets: their sd is the uncertainty from data.

    All data sets share their random numbers. A correlation within an input is taken as known.
    """
    x = {
        name: AtFits(source, rng, source.fits(rng, sizes[name], DATA_SETS))
        for name, source in sources.items()
    }
    count = np.clip(WORK_FOR_A_DATA_SET // node.work(), FEWEST_EVALUATIONS, MOST_EVALUATIONS)
    shape = (int(count) if sampled else 1, DATA_SETS)
    values = node.evaluate(Reader(x, shape, sampled, common=True))
    return np.broadcast_to(values, shape).mean(axis=0)
