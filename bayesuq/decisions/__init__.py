"""How much to make when the yield is random and its distribution is uncertain."""

from .batch import size_batch
from .costs import BatchCosts
from .decision import BatchDecision
from .value import value_of_runs

__all__ = ["BatchCosts", "BatchDecision", "size_batch", "value_of_runs"]
