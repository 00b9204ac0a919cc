"""The decisions that users get: how much to make, and the best values of decision variables."""

from ..analysis.batches.costs import BatchCosts
from .batch import size_batch
from .decision import BatchDecision
from .value import value_of_runs

__all__ = ["BatchCosts", "BatchDecision", "size_batch", "value_of_runs"]
