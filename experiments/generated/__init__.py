"""Seeded test problems with known true means: `problem(seed)`.

`plan` assigns a seed its groups, `kinds` draws true input distributions, `compose` joins them
with the nodes of `expressions`, `measure` sizes the uncertainty from the data, `noise` sets the
noise against it, and `problems` puts these together.
"""

from .plan import GROUPS
from .problems import Problem, problem

__all__ = ["GROUPS", "Problem", "problem"]
