"""The filter's log-likelihood and its gradient as one compiled loop, and as a PyTensor Op.

Importing this module imports PyTensor and numba, so only the Bayesian path does.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch import numba_funcify

from ..._arrays import Array
from .kalman import Filter
from .symbols import statements
from .trajectories import Trajectories

# Column 0 of the table says which row of `carries` a step starts from; row 0 is a fresh batch.
_LOOP = """
def likelihood(theta, table):
    carries = np.empty((len(table) + 1, {size}))
    pulls = np.zeros((len(table) + 1, {size}))
    result = np.zeros(len(theta) + 1)
    {initial}
    for i in range(len(table)):
        last = int(table[i, 0])
        {forward}
    for i in range(len(table) - 1, -1, -1):
        last = int(table[i, 0])
        {backward}
    return result
"""
_PLACES = {
    "theta": "theta[{}]",
    "row": "table[i, 1 + {}]",
    "carry": "carries[last, {}]",
    "pull": "pulls[i + 1, {}]",
    "noise": "0.0",
}


def table_of(data: Trajectories, anchors: Array) -> Array:
    """A row a measured step. Batches take turns, so that the processor can overlap their work."""
    step, batch = np.nonzero(data.real.T)
    place = np.zeros(data.times.shape)
    place[batch, step + 1] = 1 + np.arange(len(step))
    columns = [column[batch, step] for column in (place, *data.steps())]
    return np.column_stack([*columns, anchors[batch]])


def source_of(kalman: Filter) -> str:
    """Code for the log-likelihood, followed by its gradient. It holds numbers, never names."""
    graph, size = kalman.graph, len(kalman.carry)
    pairs = zip(kalman.errors, kalman.variances, strict=True)
    density = -0.5 * sum(np.log(2 * np.pi * v) + e * e * (1 / v) for e, v in pairs)
    outputs = [graph.number(density), *kalman.next]
    slopes = graph.pull_back(
        outputs, [1, *graph.variables("pull", size)], kalman.carry + kalman.theta
    )
    forward = statements(outputs, _PLACES) + [f"result[0] += v{outputs[0].index}"]
    forward += [f"carries[i + 1, {k}] = v{v.index}" for k, v in enumerate(kalman.next)]
    backward = statements(slopes, _PLACES)
    backward += [f"pulls[last, {k}] = v{v.index}" for k, v in enumerate(slopes[:size])]
    backward += [f"result[{k + 1}] += v{v.index}" for k, v in enumerate(slopes[size:])]
    return _LOOP.format(
        size=size,
        initial="\n    ".join(f"carries[0, {k}] = {v!r}" for k, v in enumerate(kalman.initial)),
        forward="\n        ".join(forward),
        backward="\n        ".join(backward),
    )


@functools.lru_cache(maxsize=32)
def _compiled(source: str) -> Callable[[Array, Array], Array]:
    names: dict[str, Any] = {"np": np, "__name__": __name__}
    exec(source, names)
    return numba.njit(names["likelihood"], error_model="numpy")


class TrajectoryLikelihood(Op):
    """From parameters and the table of steps to the log-likelihood and its gradient."""

    __props__ = ("source",)

    def __init__(self, source: str) -> None:
        self.source = source

    def __str__(self) -> str:
        return type(self).__name__

    def make_node(self, theta: Any, table: Any) -> Any:
        return Apply(self, [pt.as_tensor(theta), pt.as_tensor(table)], [pt.dvector()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        outputs[0][0] = _compiled(self.source)(*inputs)

    def pullback(self, inputs: Any, outputs: Any, weights: Any) -> list[Any]:
        # Only the first entry of the result is ever used in a density.
        return [weights[0][0] * outputs[0][1:], grad_not_implemented(self, 1, inputs[1])]

    L_op = pullback


@numba_funcify.register(TrajectoryLikelihood)
def _for_numba(op: TrajectoryLikelihood, **options: Any) -> Any:
    return _compiled(op.source)


def log_likelihood(source: str, theta: Any, table: Any) -> Any:
    """The log-likelihood as a PyTensor scalar with a first derivative."""
    return TrajectoryLikelihood(source)(theta, table)[0]
