"""Stochastic kriging (Ankenman, Nelson and Staum 2010)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from .adaptive import AdaptiveFit
from .curves import ExpansionWithCurves, KernelWithCurves, waves
from .expansion import Expansion
from .kernel import Array, Kernel
from .likelihood import Likelihood
from .threads import small_problem

#: A fit costs the cube of the points.
MAX_POINTS = 5000
_REGULARISED = {"default": True, "published": False}
#: Cells of a kernel matrix that are formed at a time, so that they stay in the cache.
_ROWS = 1 << 16
#: The signal's variance and the weights of the points depend on each other: so many rounds of both.
_SIGNAL_STEPS = 12


@dataclass(frozen=True, eq=False)
class LeaveOneOut:
    """Each design point predicted from all the others.

    Attributes
    ----------
    observed, predicted : ndarray
    variance : ndarray
        Of the prediction.
    noise : ndarray
        The variance of the observation.

    Examples
    --------
    >>> X = np.linspace(0, 3, 12)[:, None]
    >>> check = bq.StochasticKriging().fit(X, np.sin(X[:, 0])).leave_one_out()
    >>> np.allclose(check.predicted, check.observed, atol=0.05)
    True
    """

    observed: Array
    predicted: Array
    variance: Array
    noise: Array

    @property
    def z(self) -> Array:
        """Errors in standard deviations: about standard normal if the model is right."""
        sd = np.sqrt(self.variance + self.noise)
        return (self.observed - self.predicted) / np.where(sd > 0, sd, np.inf)


class StochasticKriging:
    """A Gaussian-process metamodel of noisy outputs, with a noise variance for each point.

    The kernel is ``variance * exp(-sum(theta * (x - x')**2))`` around an estimated constant,
    whose uncertainty is part of the predicted variance (Xie et al. 2023, eqs. 6 and 7).

    Parameters
    ----------
    procedure : {"default", "published"}
        The default adds a rough term, a line and a curve in each coordinate, and an amplitude
        that may grow across the design. It maximises the restricted likelihood under weak priors,
        and counts the hyperparameters' error in the predicted variance. "published" is plain
        maximum likelihood.
    nugget : bool
        Also estimate variation that neither the coordinates nor ``noise`` explain.
    theta, variance : array and float, optional
        Hold the kernel at these values, in the units of the data, with no further terms.

    Examples
    --------
    >>> x = np.linspace(0, 3, 12)
    >>> mean, variance = bq.StochasticKriging().fit(x, np.sin(x), noise=1e-6).predict([1.5])
    >>> mean.round(2)
    array([1.])

    References
    ----------
    Ankenman, Nelson and Staum (2010). Stochastic kriging for simulation metamodeling.
    """

    #: Whether the default procedure takes the kernel of `adaptive`. If not, `_likelihood` sets it.
    _adapts = True

    def __init__(
        self,
        *,
        procedure: str = "default",
        nugget: bool | str = False,
        theta: Any = None,
        variance: float | None = None,
    ) -> None:
        if not isinstance(procedure, str) or procedure not in _REGULARISED:
            raise ValueError(f'procedure must be "default" or "published"; got {procedure!r}.')
        if (theta is None) != (variance is None):
            raise ValueError("Give theta and variance together, or neither.")
        self._regularised = _REGULARISED[procedure]
        self._nugget = "doubtful" if nugget is True else nugget or None
        self._fixed = None if variance is None else (np.asarray(theta, float), float(variance))
        self._fitted = False

    def fit(self, X: Any, y: Any, noise: Any = 0.0) -> StochasticKriging:
        """Fit to the mean outputs at the design points.

        Parameters
        ----------
        X : array, shape (k, d)
        y : array, shape (k,)
        noise : float or array, shape (k,)
            The variance of each ``y``: a sample variance divided by its number of replications.
        """
        self._columns = list(X.columns) if hasattr(X, "columns") else None
        return self._fit(X, y, noise, last=None, optimise=True)

    def refit(self, X: Array, y: Array, noise: Array, *, optimise: bool) -> StochasticKriging:
        """Fit to slightly different outputs at the same points, starting from the last kernel.

        The kernel of `adaptive` is searched afresh.
        """
        last = self._kernel.scaled(self._y_scale**2) if self._kernel.variance > 0 else None
        return self._fit(X, y, noise, last, optimise)

    def _units(self, y: Array, noise: Array, dimensions: int) -> tuple[float, float]:
        """The origin and unit of the outputs, in which the priors are stated."""
        return _level_and_signal(y, noise, dimensions)

    def _likelihood(self) -> Likelihood:
        return Likelihood(self._X, self._y, self._noise, self._regularised, self._nugget)

    def _fit(
        self, X: Any, y: Any, noise: Any, last: Kernel | None, optimise: bool
    ) -> StochasticKriging:
        X, y, noise = _checked(X, y, noise)
        self._given = y, noise
        X, y, noise, self._row = _merged(X, y, noise)
        self._x_centre = X.mean(axis=0)
        varies = np.ptp(X, axis=0) > 0
        self._x_scale = np.where(varies, X.std(axis=0), np.inf)
        self._X = (X - self._x_centre) / self._x_scale
        self._y_centre, self._y_scale = self._units(y, noise, int(varies.sum()))
        unit = self._y_scale or 1.0
        self._y, self._noise = (y - self._y_centre) / unit, noise / unit / unit
        self._adaptive: AdaptiveFit | None = None
        with small_problem(len(X)):
            if self._fixed is not None:
                self._y_scale = unit
                self._kernel = self._fixed_kernel(*self._fixed, varies)
            elif self._y_scale == 0 or not varies.any():
                self._kernel = Kernel(np.zeros(len(varies)), 0.0, np.zeros(len(varies)))
            elif self._regularised and self._adapts:
                self._adaptive = AdaptiveFit(self._X, self._y, self._noise, self._nugget)
                self._kernel = self._adaptive.kernel
            elif last is None:
                self._kernel = self._likelihood().maximise()
            else:
                last = last.scaled(unit**-2)
                self._kernel = self._likelihood().maximise(last) if optimise else last
            self._solve()
        self._fitted = True
        return self

    def _fixed_kernel(self, theta: Array, variance: float, varies: Array) -> Kernel:
        d = len(varies)
        if theta.shape not in ((), (d,)) or not (np.all(theta >= 0) and 0 < variance < np.inf):
            raise ValueError(f"theta needs 1 or {d} values of 0 or more, and variance be positive.")
        self._x_scale = np.where(varies, self._x_scale, 1.0)
        return Kernel(theta * self._x_scale**2, variance / self._y_scale**2, np.zeros(d))

    def _solve(self) -> None:
        kernel, k = self._kernel, len(self._X)
        model = self._likelihood().at(kernel)
        if self._adaptive is None:
            factor, sides = model.system(kernel(self._X, self._X), kernel.nugget)
        else:
            factor, sides = self._adaptive.factor, np.column_stack([np.ones(k), self._y])
        root = lapack.dtrtri(factor, lower=1)[0]
        self._ones, whitened = (root @ sides).T
        self._level = (self._ones @ whitened) / (self._ones @ self._ones)
        alpha = lapack.dpotrs(factor, sides[:, 1] - self._level * sides[:, 0], lower=1)[0]
        # The design's own parts of both, and then those of its values in all the observations.
        self._own_root, self._own_alpha = self._root, self._alpha = root[:, :k], alpha[:k]
        if model.contrasts is not None:
            self._root = self._own_root + root[:, k:] @ model.contrasts[0]
            self._alpha = self._own_alpha + alpha[k:] @ model.contrasts[0]

    def predict(self, X: Any) -> tuple[Array, Array]:
        """The mean and the variance of the response at each row of ``X``."""
        points = self._scaled(X)
        mean, variance = np.empty(len(points)), np.empty(len(points))
        step = max(256, _ROWS // len(self._X))
        with small_problem(len(self._X)):
            for start in range(0, len(points), step):
                rows = slice(start, start + step)
                cross, explained, unknown = self._conditioned(points[rows])
                mean[rows] = cross @ self._alpha
                variance[rows] = self._kernel.diagonal(points[rows])
                variance[rows] -= np.einsum("ij,ij->j", explained, explained)
                variance[rows] += np.einsum("ij,ij->j", unknown, unknown)
        variance = np.maximum(variance, 0.0) + self._kernel.nugget
        return self._y_centre + self._y_scale * (self._level + mean), self._y_scale**2 * variance

    def _conditioned(self, points: Array) -> tuple[Array, Array, Array]:
        """The kernel between points and design, and roots of the covariance that the design
        explains and of that which estimated quantities add: a column a point."""
        if self._adaptive is None:
            cross = self._kernel(points, self._X)
            return cross, *self._whiten(cross)
        cross, doubt = self._adaptive.between(points)
        explained, level = self._whiten(cross)
        return cross, explained, np.vstack([level, doubt])

    def _whiten(self, cross: Array) -> tuple[Array, Array]:
        triangular = len(self._root) == len(self._X)
        whitened = (
            blas.dtrmm(1.0, self._root, cross.T, lower=1) if triangular else self._root @ cross.T
        )
        return whitened, (1 - self._ones @ whitened)[None] / np.linalg.norm(self._ones)

    def covariance(self, X: Any) -> Array:
        """The covariance of the response between the rows of ``X``, without the nugget."""
        points = self._scaled(X)
        _, explained, unknown = self._conditioned(points)
        matrix = self._kernel(points, points) - explained.T @ explained + unknown.T @ unknown
        np.fill_diagonal(matrix, np.maximum(matrix.diagonal(), 0.0))
        return self._y_scale**2 * matrix

    def leave_one_out(self) -> LeaveOneOut:
        """Predict each point from the others, at the fitted hyperparameters (Dubrule 1983).

        Repeated points are left out together.
        """
        self._require_fit()
        y, noise = self._given
        if len(self._X) == 1:
            return LeaveOneOut(y, np.full(len(y), self._y_centre), np.zeros(len(y)), noise)
        ones = self._ones @ self._own_root
        precision = (self._own_root**2).sum(axis=0) - ones**2 / (self._ones @ self._ones)
        precision = np.maximum(precision, 1e-300)
        predicted = self._y_centre + self._y_scale * (self._y - self._own_alpha / precision)
        variance = self._y_scale**2 * np.maximum(1 / precision - self._noise, 0.0)
        return LeaveOneOut(y, predicted[self._row], variance[self._row], noise)

    @property
    def nugget(self) -> float:
        """The estimated variance that the coordinates do not explain."""
        self._require_fit()
        return float(self._kernel.nugget * self._y_scale**2)

    @property
    def expansion(self) -> Expansion:
        """The predicted mean as a formula, in the units of the data."""
        self._require_fit()
        kernel, scale = self._kernel, self._x_scale
        weights = self._y_scale * self._alpha * np.exp(kernel.tilt * kernel.log_growth(self._X))
        bowl, bend = self._y_scale * kernel.bowl * (self._alpha @ kernel.depth(self._X))
        slopes = self._y_scale * kernel.slopes * (self._alpha @ self._X) / scale
        formula = Expansion(
            self._y_centre + self._y_scale * self._level,
            self._x_centre,
            slopes,
            self._X * np.where(np.isfinite(scale), scale, 0.0),
            kernel.theta / scale**2,
            kernel.variance * weights,
            kernel.rough * weights if kernel.rough else None,
            kernel.tilt * kernel.growth if kernel.tilt and kernel.growth is not None else None,
            scale,
            None if kernel.shape is None else bowl * kernel.shape,
            bend,
            kernel.ascent,
        )
        if not isinstance(kernel, KernelWithCurves):
            return formula
        curves = self._y_scale * kernel.curves * (waves(self._X) @ self._alpha)
        return ExpansionWithCurves(**vars(formula), curves=curves)

    def _require_fit(self) -> None:
        if not self._fitted:
            raise RuntimeError("Call fit(X, y, noise) first.")

    def _scaled(self, X: Any) -> Array:
        self._require_fit()
        if self._columns is not None and hasattr(X, "columns"):
            if missing := [name for name in self._columns if name not in X.columns]:
                raise ValueError(f"X lacks the columns {missing}, which fit was given.")
            X = X[self._columns]
        points, d = np.asarray(X, dtype=float), len(self._x_centre)
        if points.ndim < 2:
            points = points.reshape(-1, 1) if d == 1 else points.reshape(1, -1)
        if points.ndim != 2 or points.shape[1] != d or not np.isfinite(points).all():
            raise ValueError(f"X must be finite with {d} columns, as in fit; got {points.shape}.")
        return (points - self._x_centre) / self._x_scale


def _checked(X: Any, y: Any, noise: Any) -> tuple[Array, Array, Array]:
    X, y, noise = (np.array(a, dtype=float) for a in (X, y, noise))
    X = X[:, None] if X.ndim == 1 else X
    y, noise = (a[:, 0] if a.ndim == 2 and a.shape[1] == 1 else a for a in (y, noise))
    if X.ndim != 2 or y.shape != (len(X),) or noise.shape not in ((), y.shape):
        raise ValueError(
            "X needs shape (k, d), y shape (k,) and noise one value or k; "
            f"got {X.shape}, {y.shape} and {noise.shape}."
        )
    if not 1 <= len(X) <= MAX_POINTS:
        raise ValueError(f"Kriging takes 1 to {MAX_POINTS:,} points; got {len(X):,}.")
    for name, values in (("X", X), ("y", y), ("noise", noise)):
        if not np.isfinite(values).all():
            rows = np.argwhere(~np.isfinite(np.atleast_1d(values)))[:5, 0].tolist()
            raise ValueError(f"{name} has NaN or infinite values in rows {rows}. Remove them.")
    if (noise < 0).any():
        raise ValueError(f"noise is a variance and cannot be negative; got {noise.min():g}.")
    return X, y, np.broadcast_to(noise, y.shape)


def _merged(X: Array, y: Array, noise: Array) -> tuple[Array, Array, Array, Array]:
    """Repeated points as one, and the merged row of each given row."""
    seen: dict[bytes, int] = {}
    row = np.array([seen.setdefault(point.tobytes(), len(seen)) for point in X + 0.0])
    if len(seen) == len(X):
        return X, y, noise, row
    first = np.unique(row, return_index=True)[1]
    mean, variance = y[first], noise[first]
    for i in np.flatnonzero(np.bincount(row) > 1):
        values, noises = y[row == i] - mean[i], noise[row == i]
        if (exact := values[noises == 0]).size:
            # Outputs said to be exact may disagree: their scatter is then the noise.
            mean[i] += exact.mean()
            variance[i] = exact.var() / max(exact.size - 1, 1)
        else:
            variance[i] = 1 / (1 / noises).sum()
            mean[i] += variance[i] * (values / noises).sum()
    return X[first], mean, variance, row


def _level_and_signal(y: Array, noise: Array, dimensions: int) -> tuple[float, float]:
    """The weighted mean of ``y``, and its spread beyond the noise (at least what could hide)."""
    middle = float(np.median(y))
    unit = max(float(np.ptp(y)), float(np.sqrt(noise.max())))
    if unit == 0:
        return middle, 0.0
    y, noise = (y - middle) / unit, noise / unit / unit
    signal = float(y.var() + noise.min()) or float(noise.mean())
    # If the exact points all agree, they take all the weight and the signal would sink to zero.
    floor = 1e-12 * float(noise[noise > 0].min()) if noise.any() else 0.0
    level, typical = 0.0, float(np.median(noise))
    for _ in range(_SIGNAL_STEPS):
        weights = signal / (noise + signal)
        level = float(weights @ y / weights.sum())
        excess = float(weights**2 @ ((y - level) ** 2 - noise) / (weights @ weights))
        undetectable = signal * max(np.sqrt(2 / (weights @ weights)), dimensions / weights.sum())
        undetectable = min(undetectable, typical + max(excess, 0.0)) or undetectable
        signal = float(max(excess, 0.5 * undetectable, floor))
    return middle + unit * level, unit * signal**0.5
