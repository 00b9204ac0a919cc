"""The prior of a relative spread, and its posterior by quadrature."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._arrays import Array

#: Cells of the grid. Each is 2% wide at most: the standard error from a thousand days.
_CELLS = 512
#: A proposal is the posterior from guessed counts to this power, and so twice as wide.
_FLATTENING = 0.25
LogLikelihood = Callable[[Array], Array]


@dataclass(frozen=True)
class Spread:
    """An exponential prior with this ``mean``, cut to between ``low`` and ``high``."""

    mean: float
    low: float
    high: float

    @cached_property
    def _edges(self) -> Array:
        return np.linspace(np.log(self.low), np.log(self.high), _CELLS + 1)

    @cached_property
    def middles(self) -> Array:
        """The spread at the middle of each cell."""
        return np.exp((self._edges[1:] + self._edges[:-1]) / 2)

    def _log_prior(self, spread: Array) -> Array:
        """The density of the spread's logarithm, up to a constant."""
        return np.log(spread) - spread / self.mean

    def on_grid(self, likelihood: LogLikelihood) -> Array:
        """The log posterior of each cell, up to a constant."""
        return self._log_prior(self.middles) + likelihood(self.middles)

    def draw(self, grid: Array, count: int, rng: np.random.Generator) -> Array:
        """Draws from the cells' log probabilities."""
        below = np.append(0.0, np.exp(grid - grid.max()).cumsum())
        return np.exp(np.interp(rng.random(count) * below[-1], below, self._edges))

    def step(
        self, now: Array, likelihood: LogLikelihood, guide: Array, rng: np.random.Generator
    ) -> Array:
        """One Metropolis step of each chain, with a proposal from the grid of similar data."""
        proposal = _FLATTENING * guide

        def weight(spread: Array) -> Array:
            cell = np.clip(self._edges.searchsorted(np.log(spread)) - 1, 0, _CELLS - 1)
            return self._log_prior(spread) + likelihood(spread) - proposal[cell]

        new = self.draw(proposal, len(now), rng)
        return np.where(weight(new) - weight(now) > -rng.standard_exponential(len(now)), new, now)
