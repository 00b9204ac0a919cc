"""Whether runs repeat one another's noise.

Independent runs at one design point are equally likely in any order, whatever their distribution.
So repetition is counted in the order in which the runs were planned, and again after shuffling
the runs within each point. Ties from a discrete output or an atom count alike in both.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._arrays import Array

#: The first so many runs are examined: copied streams show from the start, and the cost is bounded.
_MOST_RUNS = 5000
#: Enough shuffles for a standard deviation, at a small part of the cost of an analysis.
_SHUFFLES = 20
#: A count may pass its shuffled mean by so many standard deviations. The margin is wide, since
#: the standard deviation is an estimate and small counts are skewed.
_DEVIATIONS = 6.0
#: So many runs rise and fall in 40,320 ways, which is well above the runs examined.
_STRETCH = 8
_KINDS = (
    "equal the run before",
    "repeat an earlier pair of runs",
    "repeat an earlier three runs but for a shift and a factor",
    f"rise and fall exactly as an earlier stretch of {_STRETCH} runs",
)


@dataclass(frozen=True)
class Repetition:
    """So many of the runs examined repeat others in this way; chance explains up to ``limit``."""

    kind: str
    count: int
    examined: int
    limit: int


def repetition(point: Array, values: Array) -> Repetition | None:
    """The clearest repetition among outputs in the order of their runs; None if chance will do."""
    order = np.argsort(point[:_MOST_RUNS], kind="stable")
    point, values = point[order], values[order]
    if len(point) < _STRETCH:
        return None
    rng = np.random.default_rng(0)
    shuffled = np.array(
        [
            _counts(point, values[np.argsort(point + rng.random(len(point)))])
            for _ in range(_SHUFFLES)
        ]
    )
    usual = shuffled.mean(axis=0)
    # A count that is seldom above zero shows too little spread, so Poisson's is the least.
    spread = np.maximum(shuffled.std(axis=0, ddof=1), np.sqrt(usual + 1))
    counts = _counts(point, values)
    deviations = (counts - usual) / spread
    worst = int(np.argmax(deviations))
    if deviations[worst] <= _DEVIATIONS:
        return None
    limit = usual[worst] + _DEVIATIONS * spread[worst]
    return Repetition(_KINDS[worst], int(counts[worst]), len(point), int(limit))


def _counts(point: Array, values: Array) -> Array:
    """A count for each of `_KINDS`.

    Workers with copies of one stream give equal neighbours if each takes a run at a time, and
    equal pairs if each takes a few. At different points the same noise keeps the ratio of two
    steps if the parameters only shift and scale it, and otherwise often the order of the runs.
    """
    earlier, later = _stretches(point, np.unique(values, return_inverse=True)[1], 2)
    equal = np.count_nonzero(earlier == later)

    step, next_step = np.diff(_stretches(point, values, 3), axis=0)
    moved = (step != 0) & (next_step != 0)
    # Single precision forgives rounding, and a logarithm cannot overflow it.
    ratios = (np.log(np.abs(step[moved])) - np.log(np.abs(next_step[moved]))).astype(np.float32)

    stretches = _stretches(point, values, _STRETCH)
    shapes = np.zeros(stretches.shape[1], np.int64)
    for one, other in itertools.combinations(stretches, 2):
        shapes = 3 * shapes + np.sign(one - other).astype(int)  # A digit for each comparison.
    pairs = earlier * len(values) + later
    return np.array([equal, _repeats(pairs), _repeats(ratios), _repeats(shapes)])


def _stretches(point: Array, values: Array, length: int) -> Array:
    """A column for each stretch of so many successive runs at one point."""
    return sliding_window_view(values, length)[point[: 1 - length] == point[length - 1 :]].T


def _repeats(keys: Array) -> int:
    return int(np.count_nonzero(np.diff(np.sort(keys)) == 0))
