"""What a study sees of a generated problem."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

import bayesuq as bq

from . import truth
from .model import Model, draw_model
from .plan import planned_groups

STREAM = 0x6765  # Keeps a problem's random numbers apart from data sets drawn with its seed.


@dataclass(frozen=True)
class Problem:
    """A simulator with its true mean, and the data that a user would have. It pickles as a seed.

    Attributes
    ----------
    runs : int
        The budget of an analysis.
    observations : int
        The size of the smallest input's data.
    samples_inputs : bool
        True if the simulator only calls `sample`; False if it only reads `mean`.
    description : str
        The model as a formula, on one line.
    groups : dict
        A label of `GROUPS` for each way of reporting.
    data_sd : float
        Roughly, the standard deviation of the plug-in mean output between data sets.
    noise_ratio : float
        The standard error of the mean of all runs, over `data_sd`. The noise label follows it.
    """

    seed: int
    runs: int
    observations: int
    samples_inputs: bool
    description: str
    groups: dict[str, str] = field(compare=False)
    data_sd: float
    noise_ratio: float
    model: Model = field(compare=False, repr=False)

    def __reduce__(self) -> tuple:
        return problem, (self.seed,)

    def simulate(self, x: Mapping[str, Any], rng: np.random.Generator, n: int) -> np.ndarray:
        return self.model.simulate(x, rng, n)

    @cached_property
    def simulator(self) -> Callable:
        return bq.vectorized(self.simulate)

    def inputs(self, rng: np.random.Generator) -> dict[str, Any]:
        """The inputs for one fresh data set."""
        sizes = self.model.sizes
        return {name: one.observe(rng, sizes[name]) for name, one in self.model.sources.items()}

    @cached_property
    def _truth(self) -> tuple[float, float]:
        return truth.true_mean(self.model, self.seed)

    @property
    def true_mean(self) -> float:
        return self._truth[0]

    @property
    def true_mean_error(self) -> float:
        """The standard error of `true_mean`; 0 if it is exact."""
        return self._truth[1]


@lru_cache(maxsize=256)
def problem(seed: int) -> Problem:
    """The problem of a seed, which is a whole number from 0."""
    groups = planned_groups(seed)
    model = draw_model(groups, np.random.default_rng([STREAM, seed]))
    return Problem(
        seed=int(seed),
        runs=model.runs,
        observations=min(model.sizes.values()),
        samples_inputs=model.sampled,
        description=str(model),
        groups=groups,
        data_sd=abs(model.unit) * model.data_sd,
        noise_ratio=model.noise_ratio,
        model=model,
    )
