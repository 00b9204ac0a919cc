"""Kriging that allows for kinks and uneven amplitude, and doubts its own hyperparameters."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from .kernel import ROUGHNESS, Array, Kernel
from .kriging import StochasticKriging
from .likelihood import Likelihood
from .slopes import Slopes, signal_with

#: The error of a log hyperparameter counts as at most this: a linear term says nothing further out.
_LARGEST_ERROR = 1.0
#: Noise whose log sd varies by less than this over the design sets no amplitude.
_EVEN_NOISE = 0.1
#: The step of the differences that give the priors' curvature.
_STEP = 1e-4


class CautiousKriging(StochasticKriging):
    """The metamodel of the default procedure.

    ``growth`` is the slope of the noise's log sd by each coordinate. Where runs vary more, the
    mean usually does too; a kernel that ignored this would learn from the quiet points that the
    response is flat everywhere. The predicted variance includes that of the prediction under the
    hyperparameters' posterior, to first order (Kackar and Harville 1984). ``slopes`` are further
    observations for the next fit; they are dropped if the design contradicts them.
    """

    _adapts = False

    def __init__(self, *, nugget: str, growth: Array | float = 0.0) -> None:
        super().__init__(nugget=nugget)
        self._growth = growth
        self.slopes: Slopes | None = None
        self._slopes: Slopes | None = None

    def _units(self, y: Array, noise: Array, dimensions: int) -> tuple[float, float]:
        level, signal = super()._units(y, noise, dimensions)
        # A few quiet points must not vouch for the rest: the signal is taken to be at least half
        # of what could hide in the noise of a typical one.
        undetectable = np.median(noise) * min(max(np.sqrt(2 / len(y)), dimensions / len(y)), 1.0)
        signal, self._slopes = max(signal, float(np.sqrt(undetectable / 2))), None
        if self.slopes is None or not signal:
            return level, signal
        slopes = self.slopes.merged(self._row).scaled(signal / self._x_scale)
        factor = signal_with(self._X, (y - level) / signal, noise / signal**2, slopes)
        if factor is None:
            return level, signal
        self._slopes = slopes.scaled(factor)
        return level, signal * factor

    @property
    def sloped(self) -> bool:
        """Whether the slopes were used, and show that the response is not flat."""
        return self._slopes is not None and self._slopes.significant

    def _likelihood(self) -> Likelihood:
        growth = self._growth * np.where(np.isfinite(self._x_scale), self._x_scale, 0.0)
        if (self._X @ growth).std() < _EVEN_NOISE:
            growth = np.zeros(len(growth))
        return replace(super()._likelihood(), growth=growth, slopes=self._slopes)

    def _solve(self) -> None:
        super()._solve()
        vars(self).pop("_doubt", None)

    @cached_property
    def _doubt(self) -> tuple[Array, Array]:
        """The whitened `_sensitivity` at the design, and a root of the hyperparameters' covariance.

        The information in the runs is the average of the observed and the expected one, which
        needs no more than these sensitivities.
        """
        kernel, X = self._kernel, self._X
        at_design = _sensitivity(kernel, X, X, self._alpha, *kernel.curved(X, X))
        whitened = self._root @ at_design
        whitened[:, -1] = kernel.nugget * self._own_root @ self._own_alpha
        along = self._ones @ whitened / np.linalg.norm(self._ones)
        information = (whitened.T @ whitened - np.outer(along, along)) / 2
        model = self._likelihood()
        logs = model.logs(kernel)
        steps = [model.prior(logs + step)[1] for step in _STEP * np.eye(len(logs))]
        prior = (np.array(steps) - model.prior(logs)[1]) / _STEP
        values, vectors = np.linalg.eigh(information + (prior + prior.T) / 2)
        return whitened, vectors / np.sqrt(np.maximum(values, _LARGEST_ERROR**-2))

    def _conditioned(self, points: Array) -> tuple[Array, Array, Array]:
        kernel = self._kernel
        if not kernel.variance:
            return super()._conditioned(points)
        curved = kernel.curved(points, self._X)
        cross = kernel.total(points, self._X, *curved)
        explained, level = self._whiten(cross)
        at_design, root = self._doubt
        # The derivative of the prediction by each hyperparameter.
        slopes = _sensitivity(kernel, points, self._X, self._alpha, *curved)
        slopes -= explained.T @ at_design
        slopes -= np.outer(level, self._ones @ at_design) / np.linalg.norm(self._ones)
        return cross, explained, np.vstack([level, (slopes @ root).T])


def _sensitivity(
    kernel: Kernel, points: Array, X: Array, alpha: Array, smooth: Array, rough: Array | None
) -> Array:
    """The derivative of ``kernel(points, X) @ alpha`` by each entry of `Likelihood.logs`."""
    assert rough is not None
    steep = (smooth + ROUGHNESS * rough) * alpha
    theta = points**2 * steep.sum(axis=1, keepdims=True) - 2 * points * (steep @ X) + steep @ X**2
    weights = np.column_stack([alpha, alpha * kernel.log_growth(X)])
    of_smooth, of_rough = smooth @ weights, rough @ weights
    both = of_smooth + of_rough
    return np.column_stack(
        [
            -kernel.theta * theta,
            of_smooth[:, 0],
            points * kernel.slopes * (alpha @ X),
            of_rough[:, 0],
            both[:, 0] * kernel.log_growth(points) + both[:, 1],
            kernel.bowl * kernel.depth(points) @ (alpha @ kernel.depth(X)),
            np.zeros(len(points)),
        ]
    )
