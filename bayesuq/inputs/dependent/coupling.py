"""Give separately made draws the dependence that estimates from the same rows have."""

from __future__ import annotations

import numpy as np

from ..._arrays import Array


def matching_order(draws: Array, target: Array) -> Array:
    """The order of ``draws`` whose ranks follow those of ``target``, column within column.

    It is a permutation, so the draws keep their own distribution exactly.
    """
    order = np.empty(len(draws), dtype=np.int64)
    order[_nested_sort(target)] = _nested_sort(draws)
    return order


def _nested_sort(values: Array) -> Array:
    count, d = values.shape
    slices = max(1, round(count ** (1 / d)))
    order, cell = np.arange(count), np.zeros(count, dtype=np.int64)
    for depth, column in enumerate(values.T, 1):
        order = order[np.lexsort((column[order], cell))]
        cell = np.arange(count) * slices**depth // count
    return order


def matching_ranks(draws: Array, target: Array) -> Array:
    """Each column of ``draws`` put in the rank order of the same column of ``target``."""
    result = np.empty(draws.shape)
    np.put_along_axis(
        result, np.argsort(target, axis=0, kind="stable"), np.sort(draws, axis=0), axis=0
    )
    return result
