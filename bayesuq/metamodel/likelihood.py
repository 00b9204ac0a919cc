"""The likelihood of a kriging model's hyperparameters, its gradient, and its maximum.

Everything here is in standardised units: each coordinate has unit spread, and the part of the
output that is not noise has variance near 1.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import optimize
from scipy.linalg import blas, lapack

Array: TypeAlias = NDArray[Any]

_TOLERANCE = 0.01  # in units of log-likelihood
_OFFSET = 1e4  # L-BFGS-B stops on relative change; this makes the tolerance absolute.
_MIN_NUGGET = 1e-8


@dataclass(frozen=True, eq=False)
class Kernel:
    """``variance * exp(-sum(theta * (x - x')**2)) + sum(slopes * x * x')``, plus a nugget."""

    theta: Array
    variance: float
    slopes: Array
    nugget: float = 0.0

    def gaussian(self, left: Array, right: Array) -> Array:
        """The Gaussian part between two sets of points."""
        out = gaussian_factor(left, right, self.theta)
        out *= self.variance
        return out

    def __call__(self, left: Array, right: Array) -> Array:
        out = self.gaussian(left, right)
        if self.slopes.any():
            out += (left * self.slopes) @ right.T
        return out

    def diagonal(self, points: Array) -> Array:
        """The prior variance at each point, without the nugget."""
        return self.variance + points**2 @ self.slopes


def gaussian_factor(left: Array, right: Array, theta: Array, out: Array | None = None) -> Array:
    """``exp(-sum(theta * (left_i - right_j)**2))``, by one matrix product."""
    a = np.column_stack([left * (2 * theta), -(left**2 @ theta), np.ones(len(left))])
    b = np.column_stack([right, np.ones(len(right)), -(right**2 @ theta)])
    exponent = np.matmul(a, b.T, out=out)
    # The floor keeps subnormal numbers, which are very slow, out of later products.
    np.clip(exponent, -150.0, 0.0, out=exponent)
    return np.exp(exponent, out=exponent)


def factorise(matrix: Array, extra: Array) -> Array:
    """The Cholesky factor of ``matrix + diag(extra)``, with the least jitter that it needs."""
    size = len(matrix)
    diagonal = matrix.diagonal().copy()
    jitter = max(size, 50) * 2e-14
    while jitter < 1:
        matrix.flat[:: size + 1] = diagonal * (1 + jitter) + extra + 1e-30
        factor, info = lapack.dpotrf(matrix.T, lower=1, clean=1)
        if info == 0:
            return factor
        jitter *= 100
    raise np.linalg.LinAlgError("The covariance of the design points is not positive definite.")


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The objective over ``log`` of (theta, variance[, slopes[, nugget]]).

    With ``regularised`` it is the restricted likelihood of a model with a linear term, times
    weak priors. Without, it is the plain likelihood of Ankenman, Nelson and Staum (2010).
    ``nugget`` is None, "doubtful" (zero unless the data insist) or "expected".
    """

    X: Array
    y: Array
    noise: Array
    regularised: bool
    nugget: str | None = None

    def kernel(self, logs: Array) -> Kernel:
        """The kernel at a vector of log hyperparameters."""
        d, values = self.X.shape[1], np.exp(logs)
        slopes = values[d + 1 : 2 * d + 1] if self.regularised else np.zeros(d)
        return Kernel(
            values[:d], float(values[d]), slopes, float(values[-1]) if self.nugget else 0.0
        )

    def logs(self, kernel: Kernel) -> Array:
        """The inverse of `kernel`."""
        slopes = kernel.slopes if self.regularised else np.zeros(0)
        nugget = [kernel.nugget] if self.nugget else []
        return np.log(np.concatenate([kernel.theta, [kernel.variance], slopes, nugget]) + 1e-300)

    def __call__(self, logs: Array, gradient: bool = True) -> tuple[float, Array]:
        """Minus the log-likelihood (or log-posterior), and its gradient."""
        X, kernel = self.X, self.kernel(logs)
        gaussian = kernel.gaussian(X, X)
        full = gaussian + (X * kernel.slopes) @ X.T if self.regularised else gaussian.copy()
        factor = factorise(full, self.noise + kernel.nugget)
        solved = lapack.dpotrs(factor, np.column_stack([np.ones(len(X)), self.y]), lower=1)[0]
        ones, total = solved[:, 0], solved[:, 0].sum()
        level = solved[:, 1].sum() / total
        alpha = solved[:, 1] - level * ones
        value = np.log(factor.diagonal()).sum() + 0.5 * (self.y - level) @ alpha
        slope = np.zeros(len(logs))
        if self.regularised:
            penalty, slope = self._prior(logs)
            value += 0.5 * np.log(abs(total)) + penalty
        if not gradient:
            return float(value), slope

        # The derivative by any hyperparameter is sum(W * dK) / 2. Only W's lower half is formed.
        W = lapack.dpotri(factor, lower=1, overwrite_c=1)[0]
        W = blas.dsyr(-1.0, alpha, a=W, lower=1, overwrite_a=1)
        if self.regularised:
            W = blas.dsyr(-1 / total, ones, a=W, lower=1, overwrite_a=1)
        d = X.shape[1]
        W.flat[:: len(X) + 1] *= 0.5
        if self.regularised:
            slope[d + 1 : 2 * d + 1] += kernel.slopes * (X * (W @ X)).sum(axis=0)
        if self.nugget:
            slope[-1] += kernel.nugget * W.trace()
        W *= gaussian.T
        sums = W.sum(axis=0) + W.sum(axis=1)
        slope[:d] -= kernel.theta * (sums @ X**2 - 2 * (X * (W @ X)).sum(axis=0))
        slope[d] += sums.sum() / 2
        return float(value), slope

    def _prior(self, logs: Array) -> tuple[float, Array]:
        """Normal priors on the logs.

        Coordinates differ in importance, but one with a steep slope probably curves as well,
        and the whole surface is probably smooth and as large as the signal that is seen. Without
        the last part a faint signal would be estimated as exactly none, with no uncertainty.
        """
        d = self.X.shape[1]
        theta, slopes = slice(0, d), slice(d + 1, 2 * d + 1)
        value, gradient = 0.0, np.zeros(len(logs))
        spread = logs[theta] - logs[theta].mean()
        gap = logs[slopes] - logs[slopes].mean() - spread
        value += 0.5 * (spread @ spread / 2.0**2 + gap @ gap / 1.5**2)
        gradient[theta] += spread / 2.0**2 - gap / 1.5**2
        gradient[slopes] += gap / 1.5**2
        for part, centre, sd in (
            (theta, 0.1, 1.1),
            (slice(d, d + 1), 0.8, 2.25),
            (slopes, 0.7, 1.5),
        ):
            each = np.exp(logs[part])
            total = each.sum()
            distance = np.log(total / centre) / sd
            value += 0.5 * distance**2
            gradient[part] += distance / sd / total * each
        if self.nugget == "expected":
            distance = (logs[-1] - np.log(0.02)) / 1.5
            value += 0.5 * distance**2
            gradient[-1] += distance / 1.5
        elif self.nugget:
            ratio = np.exp(logs[-1]) / 0.003
            value += np.log1p(ratio)
            gradient[-1] += ratio / (1 + ratio)
        return value, gradient

    def maximise(self, start: Kernel | None = None) -> Kernel:
        """The best kernel that L-BFGS-B finds from ``start``, or from the best of a few guesses."""
        d = self.X.shape[1]
        low = self.logs(Kernel(np.full(d, 1e-8), 1e-8, np.full(d, 1e-10), _MIN_NUGGET))
        high = self.logs(Kernel(np.full(d, 1e4), 1e5, np.full(d, 1e3), 10.0))
        guesses = [
            np.clip(self.logs(k), low, high) for k in ([start] if start else self._guesses())
        ]
        values = [self(guess, gradient=False)[0] for guess in guesses]
        shift = _OFFSET - min(values)

        def objective(logs: Array) -> tuple[float, Array]:
            value, gradient = self(logs)
            return value + shift, gradient

        found = optimize.minimize(
            objective,
            guesses[int(np.argmin(values))],
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(low, high),
            options={"ftol": _TOLERANCE / _OFFSET, "gtol": 0.02, "maxiter": 150, "maxcor": 20},
        )
        return self.kernel(found.x)

    def _guesses(self) -> list[Kernel]:
        """Smooth to rough kernels; a ridge regression says which coordinates matter."""
        X, d = self.X, self.X.shape[1]
        weights = 1 / (self.noise + 0.1)
        basis = np.hstack([X, 0.5 * (X**2 - 1)])
        gram = (basis.T * weights) @ basis + np.diag(np.repeat([d, 10.0 * d], d))
        inverse = np.linalg.inv(gram)
        effect = (inverse @ (basis.T @ (weights * self.y))) ** 2
        linear = effect[:d] + 0.3 * inverse.diagonal()[:d]
        share = (linear + effect[d:]) / (linear + effect[d:]).sum()
        if not self.regularised:
            share = np.full(d, 1 / d)
        sizes = (0.1, 0.7, 5.0, 35.0) if d <= 4 else (0.1, 0.7, 3.0)
        if self.nugget == "expected":  # A rough kernel would pass that variation off as its own.
            return [Kernel(0.1 * share, 0.5, linear, nugget) for nugget in (0.003, 0.05, 0.7)]
        return [Kernel(size * share, 1.0, linear, 0.003) for size in sizes]
