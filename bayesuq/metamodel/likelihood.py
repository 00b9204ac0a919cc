"""The likelihood of a kriging model's hyperparameters, its gradient, and its maximum.

Everything here is in standardised units: each coordinate has unit spread, and the part of the
output that is not noise has variance near 1.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import optimize
from scipy.linalg import blas, lapack

from .kernel import ROUGHNESS, Array, Kernel, factorise
from .slopes import Slopes

#: The search stops at this change of the log-likelihood, or at this gradient.
_TOLERANCE, _FLAT = 0.01, 0.02
#: L-BFGS-B stops on relative change; adding this makes the tolerance absolute.
_OFFSET = 1e4
#: The bounds of the search. They only keep the arithmetic finite, apart from the tilt's.
_LOWEST = Kernel(np.array([1e-8]), 1e-8, np.array([1e-10]), 1e-8, rough=1e-8, tilt=0.0, bowl=1e-8)
_HIGHEST = Kernel(np.array([1e4]), 1e5, np.array([1e3]), 10.0, rough=1e3, tilt=1.5, bowl=1e2)

# The priors are lognormal: a median, and the sd of the logarithm.
#: The whole surface is probably smooth, and as large as the signal that is seen. Without this a
#: faint signal would be estimated as exactly none.
_THETA, _VARIANCE, _SLOPES = (0.1, 1.1), (0.8, 2.25), (0.7, 1.5)
#: Coordinates differ in importance, but one with a steep slope probably curves as well.
_BETWEEN_COORDINATES, _SLOPE_GIVEN_THETA = 2.0, 1.5
#: A small part of the signal is probably rough, or hidden from the coordinates where some can be.
_ROUGH, EXPECTED_NUGGET = (0.01, 2.0), (0.02, 1.5)
#: From a few observations, a response curves by about a sixth of its slope in each coordinate.
_BOWL = (0.03, 1.0)
#: A nugget that nothing calls for is free below this size, and costs its logarithm above.
DOUBTFUL_NUGGET = 0.003
#: The first guesses of theta's total: smooth to rough, the last only in a few dimensions.
_GUESSED_SIZES, _FEW_DIMENSIONS = (0.1, 0.7, 5.0, 35.0), 4
_GUESSED_SIZES_IN_MANY, _GUESSED_NUGGETS = (0.1, 0.7, 3.0), (0.003, 0.05, 0.7)
#: The tilt is normal: the signal may grow as the noise's sd does (1), or not at all (0).
_TILT = (0.8, 0.3)


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The objective over ``log`` of (theta, variance[, slopes[, rough, tilt, bowl][, nugget]]).

    With ``regularised`` it is the restricted likelihood of a model with a linear term, times
    weak priors. Without, it is the plain likelihood of Ankenman, Nelson and Staum (2010).
    ``nugget`` is None, "doubtful" (zero unless the data insist) or "expected". With ``growth``,
    the kernel has its rough term, amplitude and bowl; the tilt is its own logarithm. ``slopes`` are
    further observations, which enter as ``contrasts``: see `Slopes.of_values`.
    """

    X: Array
    y: Array
    noise: Array
    regularised: bool
    nugget: str | None = None
    growth: Array | None = None
    slopes: Slopes | None = None
    contrasts: tuple[Array, Array] | None = None

    def at(self, kernel: Kernel) -> Likelihood:
        """With the slopes as contrasts of the design's values, for kernels like this one."""
        if self.slopes is None:
            return self
        return replace(self, contrasts=self.slopes.of_values(kernel, self.X))

    def system(self, matrix: Array, nugget: float) -> tuple[Array, Array]:
        """The Cholesky factor of all observations' covariance, given that of the design's values;
        and as columns, what a level of 1 adds to each, and the observations themselves."""
        sides = np.column_stack([np.ones(len(self.y)), self.y])
        if self.contrasts is None:
            return factorise(matrix, self.noise + nugget), sides
        H, values = self.contrasts
        cross = H @ matrix
        whole = np.block([[matrix, cross.T], [cross, cross @ H.T]])
        factor = factorise(whole, np.append(self.noise + nugget, np.ones(len(H))))
        return factor, np.vstack([sides, np.column_stack([np.zeros(len(H)), values])])

    def kernel(self, logs: Array) -> Kernel:
        """The kernel at a vector of log hyperparameters."""
        d, values = self.X.shape[1], np.exp(logs)
        slopes = values[d + 1 : 2 * d + 1] if self.regularised else np.zeros(d)
        plain = Kernel(
            values[:d], float(values[d]), slopes, float(values[-1]) if self.nugget else 0.0
        )
        if self.growth is None:
            return plain
        tilt = float(logs[2 * d + 2]) if self.growth.any() else 0.0
        shape, ascent = self._bowl_weights
        rough, _, bowl = values[2 * d + 1 : 2 * d + 4].tolist()
        return replace(
            plain, rough=rough, tilt=tilt, bowl=bowl, growth=self.growth, shape=shape, ascent=ascent
        )

    def logs(self, kernel: Kernel) -> Array:
        """The inverse of `kernel`."""
        slopes = kernel.slopes if self.regularised else np.zeros(0)
        flexible = [] if self.growth is None else [kernel.rough, np.exp(kernel.tilt), kernel.bowl]
        nugget = [kernel.nugget] if self.nugget else []
        values = np.concatenate([kernel.theta, [kernel.variance], slopes, flexible, nugget])
        return np.log(values + 1e-300)

    def __call__(self, logs: Array, gradient: bool = True) -> tuple[float, Array]:
        """Minus the log-likelihood (or log-posterior), and its gradient."""
        X, kernel = self.X, self.kernel(logs)
        smooth, rough = kernel.curved(X, X)
        factor, sides = self.system(kernel.total(X, X, smooth, rough), kernel.nugget)
        solved = lapack.dpotrs(factor, sides, lower=1)[0]
        ones, (total, level) = solved[:, 0], solved[: len(X)].sum(axis=0)
        level /= total
        alpha = solved[:, 1] - level * ones
        value = np.log(factor.diagonal()).sum() + 0.5 * (sides[:, 1] - level * sides[:, 0]) @ alpha
        slope = np.zeros(len(logs))
        if self.regularised:
            penalty, slope = self.prior(logs)
            value += 0.5 * np.log(abs(total)) + penalty
        if not gradient:
            return float(value), slope

        # The derivative by any hyperparameter is sum(W * dK) / 2. Only W's lower half is formed.
        W = lapack.dpotri(factor, lower=1, overwrite_c=1)[0]
        W = blas.dsyr(-1.0, alpha, a=W, lower=1, overwrite_a=1)
        if self.regularised:
            W = blas.dsyr(-1 / total, ones, a=W, lower=1, overwrite_a=1)
        d = X.shape[1]
        W.flat[:: len(W) + 1] *= 0.5
        if self.nugget:
            slope[-1] += kernel.nugget * W.diagonal()[: len(X)].sum()
        if self.contrasts is not None:  # W is used only in symmetric sums, so any half will do.
            H, k = self.contrasts[0], len(X)
            W = W[:k, :k] + H.T @ (W[k:, :k] + W[k:, k:] @ H)
        if self.regularised:
            slope[d + 1 : 2 * d + 1] += kernel.slopes * (X * (W @ X)).sum(axis=0)
        if self.growth is not None:
            depth = kernel.depth(X)
            slope[2 * d + 3] += kernel.bowl * (depth * (W @ depth)).sum()
        curved = W * smooth.T
        sums = curved.sum(axis=0) + curved.sum(axis=1)
        slope[d] += sums.sum() / 2
        if rough is not None:
            W *= rough.T
            rough_sums = W.sum(axis=0) + W.sum(axis=1)
            slope[2 * d + 1] += rough_sums.sum() / 2
            slope[2 * d + 2] += (sums + rough_sums) @ kernel.log_growth(X)
            curved, sums = curved + ROUGHNESS * W, sums + ROUGHNESS * rough_sums
        slope[:d] -= kernel.theta * (sums @ X**2 - 2 * (X * (curved @ X)).sum(axis=0))
        return float(value), slope

    def prior(self, logs: Array) -> tuple[float, Array]:
        """Minus the log density of the priors, and its gradient."""
        d = self.X.shape[1]
        theta, slopes = slice(0, d), slice(d + 1, 2 * d + 1)
        gradient = np.zeros(len(logs))
        spread = (logs[theta] - logs[theta].mean()) / _BETWEEN_COORDINATES
        gap = logs[slopes] - logs[theta]
        gap = (gap - gap.mean()) / _SLOPE_GIVEN_THETA
        value = 0.5 * (spread @ spread + gap @ gap)
        gradient[theta] += spread / _BETWEEN_COORDINATES - gap / _SLOPE_GIVEN_THETA
        gradient[slopes] += gap / _SLOPE_GIVEN_THETA
        totals = [(theta, _THETA), (slice(d, d + 1), _VARIANCE), (slopes, _SLOPES)]
        if self.growth is not None:
            priors = _ROUGH, (np.exp(_TILT[0]), _TILT[1]), _BOWL
            totals += [(slice(i, i + 1), prior) for i, prior in enumerate(priors, 2 * d + 1)]
        if self.nugget == "expected":
            totals.append((slice(-1, None), EXPECTED_NUGGET))
        elif self.nugget:
            ratio = np.exp(logs[-1]) / DOUBTFUL_NUGGET
            value += np.log1p(ratio)
            gradient[-1] += ratio / (1 + ratio)
        for part, (centre, sd) in totals:
            each = np.exp(logs[part])
            total = each.sum()
            distance = np.log(total / centre) / sd
            value += 0.5 * distance**2
            gradient[part] += distance / sd / total * each
        return value, gradient

    def maximise(self, start: Kernel | None = None) -> Kernel:
        """The best kernel that L-BFGS-B finds from ``start``, or from the best of a few guesses."""
        d = self.X.shape[1]
        low, high = (
            self.logs(replace(end, theta=end.theta.repeat(d), slopes=end.slopes.repeat(d)))
            for end in (_LOWEST, _HIGHEST)
        )
        guesses = [
            np.clip(self.logs(k), low, high) for k in ([start] if start else self._guesses())
        ]
        model = self.at(self.kernel(guesses[len(guesses) // 2]))
        values = [model(guess, gradient=False)[0] for guess in guesses]
        shift = _OFFSET - min(values)

        def objective(logs: Array) -> tuple[float, Array]:
            value, gradient = model(logs)
            return value + shift, gradient

        found = optimize.minimize(
            objective,
            guesses[int(np.argmin(values))],
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(low, high),
            options={"ftol": _TOLERANCE / _OFFSET, "gtol": _FLAT, "maxiter": 150, "maxcor": 20},
        )
        return self.kernel(found.x)

    @cached_property
    def effects(self) -> tuple[Array, Array, Array]:
        """By a ridge regression: each slope, and its likely linear and quadratic variance."""
        X, d = self.X, self.X.shape[1]
        weights = 1 / (self.noise + 0.1)
        basis = np.hstack([X, 0.5 * (X**2 - 1)])
        gram = (basis.T * weights) @ basis + np.diag(np.repeat([d, 10.0 * d], d))
        cross = basis.T @ (weights * self.y)
        if self.slopes is not None:
            rows = self.slopes.quadratic(X)
            gram, cross = gram + rows.T @ rows, cross + rows.T @ self.slopes.values
        inverse = np.linalg.inv(gram)
        coefficients = inverse @ cross
        effect = coefficients**2
        variances = np.maximum(inverse.diagonal()[:d], 0.0)  # Nearly exact slopes can round below.
        return coefficients[:d], effect[:d] + 0.3 * variances, effect[d:]

    @cached_property
    def _bowl_weights(self) -> tuple[Array, Array]:
        """The kernel's shape and ascent. A coordinate curves in proportion to its effect."""
        slopes, linear, quadratic = self.effects
        total = (linear + quadratic).sum()
        return np.sqrt((linear + quadratic) / total), slopes / np.sqrt(total)

    def _guesses(self) -> list[Kernel]:
        """Smooth to rough kernels, over the coordinates that seem to matter."""
        d, (_, linear, quadratic) = self.X.shape[1], self.effects
        share = (linear + quadratic) / (linear + quadratic).sum()
        if not self.regularised:
            share = np.full(d, 1 / d)
        sizes = _GUESSED_SIZES if d <= _FEW_DIMENSIONS else _GUESSED_SIZES_IN_MANY
        if self.nugget == "expected":  # A rough kernel would pass that variation off as its own.
            kernels = [Kernel(0.1 * share, 0.5, linear, nugget) for nugget in _GUESSED_NUGGETS]
        else:
            kernels = [Kernel(size * share, 1.0, linear, DOUBTFUL_NUGGET) for size in sizes]
        return [
            replace(kernel, rough=_ROUGH[0], tilt=_TILT[0], bowl=_BOWL[0]) for kernel in kernels
        ]
