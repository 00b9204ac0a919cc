"""The hyperparameters of the adaptive kernel, and their priors.

Units are standardised, as in `likelihood`. The constants were chosen on test functions other than
those that ``experiments/benchmark_kriging.py`` holds out.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .curves import WAVES
from .kernel import Array
from .likelihood import DOUBTFUL_NUGGET, EXPECTED_NUGGET

# These priors are lognormal: a median, and the sd of the logarithm.
#: The totals of theta and of the slopes' variances: the surface is probably smooth.
_THETA, _SLOPES = (0.2, 1.2), (0.5, 2.0)
#: The variances of the smooth and of the rough term.
_VARIANCE, _ROUGH = (1.0, 2.5), (0.05, 2.5)
#: The first wave's variance over the slope's, and the fall of its logarithm with each further wave.
_CURVES, _DECAY = (0.1, 3.0), (0.7, 0.7)
#: The logarithms of the three sizes above are in fact Student's t, with these degrees of freedom.
#: Exact outputs must be free to switch a term off, or to make it a polynomial of huge variance.
_FREEDOM = 3.0
#: Coordinates differ in importance, but one with a steep slope probably curves as well.
_BETWEEN_COORDINATES, _SLOPE_GIVEN_THETA = 2.5, 2.0
#: The log amplitude's slopes are those of the noise's log sd times a normal tilt, as a queue's mean
#: varies most where its runs do. A free part adds this sd to the log amplitude over the design.
_TILT, _GROWTH = (0.6, 0.5), 0.14
#: A noise variance counts as at least this part of the mean, since a sample variance can be zero.
_QUIETEST = 0.001
#: The prior of a doubtful nugget is flat towards zero. This curvature keeps its error finite.
_LEAST_CURVATURE = 0.1
#: How many decays each row of `Hyperparameters.weights` lies below the first wave.
_DECAYS = np.arange(-1.0, WAVES)


class Hyperparameters(NamedTuple):
    """``weights`` holds the variances of the slopes in its first row, and then of each wave."""

    theta: Array
    weights: Array
    growth: Array
    variance: float
    rough: float
    decay: float
    nugget: float

    def by_decay(self, by_row: Array) -> Array:
        """The derivative by the log decay, from those by the logarithm of each wave's variance."""
        return -self.decay * _DECAYS[1:] @ by_row


class Prior:
    """The prior of a vector ``logs``.

    It holds the logarithms of theta and of the slopes' variances, and the growth, each for every
    coordinate. Then come the logarithms of the variance, the rough variance, the curves' size,
    their decay, and the nugget if there is one.
    """

    def __init__(self, X: Array, noise: Array, nugget: str | None) -> None:
        d = X.shape[1]
        self._d, self._nugget = d, nugget
        singles = [_VARIANCE, _ROUGH, _CURVES, _DECAY, *([EXPECTED_NUGGET] if nugget else [])]
        medians, sds = np.transpose(singles)
        with_noise = _noise_growth(X, noise)
        self._centre = np.concatenate([np.zeros(2 * d), _TILT[0] * with_noise, np.log(medians)])
        # The normal priors' precision. The first three of the singles have heavier tails.
        precision = np.diag(np.concatenate([np.zeros(3 * d + 3), sds[3:] ** -2]))
        theta, slopes, growth = (slice(i * d, (i + 1) * d) for i in range(3))
        centring = np.eye(d) - 1 / d
        tie = centring / _SLOPE_GIVEN_THETA**2
        precision[theta, theta] = tie + centring / _BETWEEN_COORDINATES**2
        precision[slopes, slopes] = tie
        precision[theta, slopes] = precision[slopes, theta] = -tie
        along = _TILT[1] ** 2 * np.outer(with_noise, with_noise)
        precision[growth, growth] = np.linalg.inv(_GROWTH**2 / d * np.eye(d) + along)
        if nugget and nugget != "expected":
            precision[-1, -1] = 0.0
        self._precision, self._sds = precision, sds[:3]

    def guess(self, size: float, share: Array) -> Array:
        """The medians, with theta's total at ``size`` and each coordinate's ``share`` of it."""
        spread = np.log(np.concatenate([size * share, _SLOPES[0] * share]))
        return np.concatenate([spread, self._centre[2 * self._d :]])

    def named(self, logs: Array) -> Hyperparameters:
        """The values that ``logs`` stands for."""
        d, values = self._d, np.exp(logs)
        variance, rough, size, decay = values[3 * d : 3 * d + 4].tolist()
        spectrum = size * np.exp(-decay * _DECAYS)
        spectrum[0] = 1.0
        weights = spectrum[:, None] * values[d : 2 * d]
        nugget = float(values[-1]) if self._nugget else 0.0
        growth = logs[2 * d : 3 * d]
        return Hyperparameters(values[:d], weights, growth, variance, rough, decay, nugget)

    def __call__(self, logs: Array) -> tuple[float, Array, Array]:
        """Minus the log density, its gradient, and a positive definite stand-in for its Hessian."""
        d, offset = self._d, logs - self._centre
        gradient, curvature = self._precision @ offset, self._precision.copy()
        value = gradient @ offset / 2
        sizes = np.arange(3 * d, 3 * d + 3)
        spread = _FREEDOM * self._sds**2 + offset[sizes] ** 2
        value += (_FREEDOM + 1) / 2 * np.log(spread).sum()
        gradient[sizes] = (_FREEDOM + 1) * offset[sizes] / spread
        curvature[sizes, sizes] = (_FREEDOM + 1) / spread
        for part, (median, sd) in (slice(0, d), _THETA), (slice(d, 2 * d), _SLOPES):
            each = np.exp(logs[part])
            total = each.sum()
            distance, slope = np.log(total / median) / sd, each / (total * sd)
            value += distance**2 / 2
            gradient[part] += distance * slope
            curvature[part, part] += slope[:, None] * slope
        if self._nugget and self._nugget != "expected":
            ratio = np.exp(logs[-1]) / DOUBTFUL_NUGGET
            value += np.log1p(ratio)
            gradient[-1] += ratio / (1 + ratio)
            curvature[-1, -1] += ratio / (1 + ratio) ** 2 + _LEAST_CURVATURE
        return float(value), gradient, curvature


def _noise_growth(X: Array, noise: Array) -> Array:
    """The slope of the noise's log sd by each coordinate, by a light ridge regression."""
    if not noise.any():
        return np.zeros(X.shape[1])
    log_sd = np.log(noise / noise.mean() + _QUIETEST) / 2
    return np.linalg.solve(X.T @ X + np.eye(X.shape[1]), log_sd @ X)
