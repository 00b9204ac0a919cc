"""From simulation runs to a response surface: noise model, scale and kriging together."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from .cautious import CautiousKriging
from .expansion import Expansion
from .kernel import Array
from .kriging import LeaveOneOut, StochasticKriging
from .links import Link, candidates
from .noise import NoiseModel, Replications, bounded, fit_noise
from .slopes import Slopes
from .thinning import thinned
from .threads import small_problem

#: Fewer points cannot tell one scale from another.
_MIN_POINTS_FOR_LINK = 12
#: Under a link the noise depends mostly on the level, which the ridge therefore shrinks less.
_LEVEL_WEIGHT = 10.0
#: The iteration on a link: its most steps, the largest move in one, and the move that ends it.
_LINK_STEPS, _LARGEST_MOVE, _SETTLED = 12, 1.5, 0.05
#: The predicted variance counts as so many leave-one-out errors against those seen nearby.
_TRUST_IN_VARIANCE = 4.0
#: The noise's level is taken to rest on at least so many degrees of freedom.
_FEWEST_DEGREES = 3.0
#: Points outside the fit say how large its errors are: so many near each place, among at most so
#: many. The fit has taken in the worst ones, so the variance that the others show is doubled.
_VALIDATING, _MOST_HELD_OUT, _HELD_OUT_MARGIN = 20, 600, 2.0
#: A surface has signal if it lowers the chi-square of left-out points by so much, and more for the
#: logarithm of the coordinates, since one among many can fit by chance.
_LEAST_GAIN, _GAIN_FOR_CHOICE = 6, 2
#: It has too if the points' chi-square about a constant is far above their number: so many times
#: it, and so much more.
_SCATTER_EACH, _LEAST_SCATTER = 3, 20
#: Small errors nearby lower the variance to no less than this part.
_LEAST_NEARBY = 0.25
#: Distances are formed for about so many rows at a time, which bounds the memory.
_ROWS = 2000
#: Coordinates are in standard errors, so a smaller range is rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Surface:
    """The mean output as ``link.to_output(latent)``, with a kriging model of the latent value.

    If a deterministic model has more points than the fit needs, ``rows`` are those that it took,
    and ``held_out`` has the coordinates and outputs of some others.
    """

    X: Array
    runs: Replications
    kriging: StochasticKriging
    link: Link
    noise: NoiseModel | None
    partial: bool
    rows: Array | None = None
    held_out: tuple[Array, Array] | None = None

    @cached_property
    def mean(self) -> Expansion:
        """The predicted latent value."""
        return self.kriging.expansion

    @property
    def unexplained(self) -> float:
        """The variance of the response between points with equal coordinates."""
        return self.kriging.nugget if self.partial else 0.0

    def predict(self, X: Array) -> tuple[Array, Array]:
        """The latent value at each row, and its variance from the limited runs."""
        latent, variance = self.kriging.predict(X)
        return latent, self.inflation(X) * np.maximum(variance - self.unexplained, 0.0)

    def covariance(self, X: Array) -> Array:
        """The covariance of the latent value's errors between the rows, without the nugget."""
        scale = np.sqrt(self.inflation(X))
        return self.kriging.covariance(X) * np.outer(scale, scale)

    @cached_property
    def leave_one_out(self) -> LeaveOneOut:
        """Leave-one-out predictions on the scale of the output."""
        latent = self.kriging.leave_one_out()
        if self.link.kind == "identity":
            return latent
        assert self.noise is not None
        return LeaveOneOut(
            self.runs.means,
            self.link.to_output(latent.predicted),
            latent.variance * self.link.slope(latent.predicted) ** 2,
            self.noise.at_points / self.runs.counts,
        )

    @cached_property
    def overconfidence(self) -> float:
        """The mean squared leave-one-out error, in units of its predicted variance."""
        return float(np.mean(self.kriging.leave_one_out().z ** 2))

    def inflation(self, X: Array) -> Array:
        """The factor on the kriging variance at each row; 1 for the plain fit.

        It allows for the estimated level of the noise, and for leave-one-out errors that are
        larger than predicted, overall or nearby.
        """
        if self.noise is None:
            return np.ones(len(X))
        if self.held_out is not None:
            return self._validated(X)
        return self._student * self._overall * self._nearby(X)

    @cached_property
    def _held_out_errors(self) -> tuple[Array, Array, Array]:
        assert self.held_out is not None
        X, outputs = self.held_out
        latent, variance = self.kriging.predict(X)
        return X, (self.link.to_latent(outputs, np.zeros(1)) - latent) ** 2, variance

    def _validated(self, X: Array) -> Array:
        """How the true errors at the nearest points outside the fit compare with their variance."""
        points, squares, variance = self._held_out_errors
        stretch = np.sqrt(self.mean.theta + 1e-300)
        factors = []
        for part in np.array_split(X, 1 + len(X) // _ROWS):
            distances = cdist(part * stretch, points * stretch, "sqeuclidean")
            near = np.argpartition(distances, _VALIDATING, axis=1)[:, :_VALIDATING]
            factors.append(squares[near].sum(axis=1) / (variance[near].sum(axis=1) + 1e-300))
        return _HELD_OUT_MARGIN * np.concatenate(factors)

    @property
    def _overall(self) -> float:
        """`overconfidence`, as far as it passes 1 by more than its own standard error."""
        return max(1.0, self.overconfidence - np.sqrt(2 / len(self.X)))

    @cached_property
    def _student(self) -> float:
        """The squared ratio of a t interval to a normal one; heavy tails lower its degrees."""
        assert self.noise is not None
        if not self.runs.noisy:
            return 1.0
        spare = self.runs.counts - 1.0
        degrees = spare.sum()
        if len(spare) >= _MIN_POINTS_FOR_LINK and not self.runs.two_valued:
            ratios = np.nan_to_num(self.runs.variances) / self.noise.at_points
            degrees = min(degrees, 2 * degrees**2 / (spare**2 @ (ratios - 1) ** 2 + 1e-300))
        degrees = max(degrees, _FEWEST_DEGREES)
        return float((special.stdtrit(degrees, 0.975) / special.ndtri(0.975)) ** 2)

    def _nearby(self, X: Array) -> Array:
        """How the errors near each row compare with their variance: beside a pole they are huge.

        A point says the more about the kriging variance, the less of its own is noise.
        """
        left_out, theta = self.kriging.leave_one_out(), self.mean.theta
        if len(self.X) < _MIN_POINTS_FOR_LINK or not theta.any():
            return np.ones(len(X))
        telling = left_out.variance / (left_out.variance + left_out.noise + 1e-300)
        excess = left_out.z**2 / max(1.0, self.overconfidence) - 1
        design, points = self.X * np.sqrt(theta), X * np.sqrt(theta)
        spacing = np.median(np.partition(cdist(design, design, "sqeuclidean"), 2, axis=1)[:, 2])
        factors = []
        for part in np.array_split(points, 1 + len(points) // _ROWS):
            weights = (cdist(part, design, "sqeuclidean") + spacing + 1e-12) ** -2
            weights /= weights.max(axis=1, keepdims=True)
            evidence = weights @ (telling * excess) / (weights @ telling**2 + _TRUST_IN_VARIANCE)
            factors.append(np.maximum(1 + evidence, _LEAST_NEARBY))
        return np.concatenate(factors)

    @cached_property
    def has_signal(self) -> bool:
        """Whether the surface predicts left-out points clearly better than a constant does."""
        left_out = self.leave_one_out
        if not self.runs.noisy:
            return bool(np.ptp(left_out.observed) > 0)
        if isinstance(self.kriging, CautiousKriging) and self.kriging.sloped:
            return True
        weights = 1 / (left_out.noise + 1e-3 * left_out.noise.mean())
        level = weights @ left_out.observed / weights.sum()
        gain = (left_out.observed - level) ** 2 - (left_out.observed - left_out.predicted) ** 2
        scatter = weights @ (left_out.observed - level) ** 2
        predicts = weights @ gain > _LEAST_GAIN + _GAIN_FOR_CHOICE * np.log1p(self.X.shape[1])
        return bool(predicts or scatter > _SCATTER_EACH * len(gain) + _LEAST_SCATTER)

    def run_variance(self, X: Array, latent: Array) -> Array:
        """The variance that one more run at each point would have, on the latent scale."""
        assert self.noise is not None
        if self.link.kind == "probit":
            return self.link.two_valued_variance(latent) / self.link.slope(latent) ** 2
        return self.noise.predict(_features(X, self.link, latent)) / self.link.slope(latent) ** 2


def fit_surface(
    X: Array,
    runs: Replications,
    slopes: Slopes | None = None,
    *,
    regularised: bool = True,
    unexplained: bool = False,
    interim: bool = False,
) -> Surface:
    """Fit the response surface.

    The plain fit weighs each point by its own sample variance. The ``regularised`` one smooths
    the variances, and works on whichever scale predicts left-out points best. ``unexplained``
    says that points with equal coordinates are expected to differ. An ``interim`` fit, which
    only places runs, takes fewer of a deterministic model's points.
    """
    with small_problem(len(X)):
        if not regularised:
            variances = np.where(runs.counts > 1, runs.variances, np.nanmean(runs.variances))
            kriging = StochasticKriging(procedure="published", nugget=unexplained)
            kriging.fit(X, runs.means, variances / runs.counts)
            return Surface(X, runs, kriging, Link(), None, unexplained)
        # A coordinate that differs by rounding alone would otherwise be scaled up like any other.
        X = np.where(np.ptp(X, axis=0) > _ROUNDING, X, X[0])
        if runs.noisy:
            return _fit_best(X, runs, slopes, unexplained)
        rows, surface = thinned(
            X,
            runs.means,
            lambda rows: _fit_best(X[rows], runs.at(rows), None, unexplained),
            lambda fitted: fitted.link.to_output(fitted.mean(X)),
            even=unexplained,
            rough=interim,
        )
        others = np.setdiff1d(np.arange(len(X)), rows)
        others = others[:: 1 + len(others) // _MOST_HELD_OUT]
        if unexplained or len(others) < 3 * _VALIDATING:
            return replace(surface, rows=rows)
        return replace(surface, rows=rows, held_out=(X[others], runs.means[others]))


def _fit_best(X: Array, runs: Replications, slopes: Slopes | None, unexplained: bool) -> Surface:
    nugget = "expected" if unexplained else "doubtful"
    noise = fit_noise(_features(X, Link(), runs.means), runs)
    kriging = CautiousKriging(nugget=nugget, growth=noise.coefficients[1:] / 2)
    kriging.slopes = slopes
    kriging.fit(X, runs.means, noise.at_points / runs.counts)
    best = plain = Surface(X, runs, kriging, Link(), noise, unexplained)
    if len(X) < _MIN_POINTS_FOR_LINK:
        return plain
    smooth = kriging.expansion(X)
    for link in candidates(runs, smooth):
        linked = _fit_linked(plain, smooth, link, nugget, slopes)
        if link.kind == "probit" or _advantage(linked, best) > 0:
            best = linked
    return best


def _features(X: Array, link: Link, latent: Array) -> Array:
    """What the noise may depend on. Under a link that is mostly the level, so it weighs most."""
    clipped = bounded(X)
    if link.kind == "identity":
        return clipped
    return np.column_stack([clipped, _LEVEL_WEIGHT * np.log(link.slope(latent) / link.unit)])


def _fit_linked(
    plain: Surface, smooth: Array, link: Link, nugget: str, slopes: Slopes | None
) -> Surface:
    """Iterate on the linearised link, as a generalised linear model does.

    Transforming the noisy means themselves would bias them, and could not take a mean of zero.
    """
    X, runs = plain.X, plain.runs
    assert plain.noise is not None
    error = np.sqrt(plain.noise.at_points / runs.counts)
    start = runs.means + np.clip(smooth - runs.means, -3 * error, 3 * error)
    latent = link.to_latent(start, np.minimum(error, np.abs(runs.means - link.origin).mean()) / 2)
    kriging, settled = CautiousKriging(nugget=nugget), not runs.noisy
    for step in range(_LINK_STEPS):
        slope = link.slope(latent)
        noise = _linked_noise(X, runs, link, latent)
        working = latent + (runs.means - link.to_output(latent)) / slope
        variance = noise.at_points / runs.counts / slope**2
        kriging.slopes = slopes and slopes.scaled(slope[:, None])
        if step == 0:
            kriging.fit(X, working, variance)
        else:
            kriging.refit(X, working, variance, optimise=settled)
        if settled:
            break
        move = np.clip(kriging.expansion(X) - latent, -_LARGEST_MOVE, _LARGEST_MOVE)
        latent = latent + move
        settled = step == _LINK_STEPS - 2 or np.sqrt(np.mean(move**2)) < _SETTLED
    return Surface(X, runs, kriging, link, noise, plain.partial)


def _linked_noise(X: Array, runs: Replications, link: Link, latent: Array) -> NoiseModel:
    if link.kind == "probit":
        return NoiseModel(link.two_valued_variance(latent), np.zeros(0), np.zeros(0), (0.0, 0.0))
    return fit_noise(_features(X, link, latent), runs)


def _advantage(one: Surface, other: Surface) -> float:
    """How much better ``one`` predicts left-out means: a Student-t log score, at equal noise."""
    noise = np.sqrt(one.leave_one_out.noise) * np.sqrt(other.leave_one_out.noise)

    def score(left_out: LeaveOneOut) -> float:
        variance = left_out.variance + noise + 1e-300
        squared = (left_out.observed - left_out.predicted) ** 2
        return float(np.sum(2.5 * np.log(variance) - 3 * np.log(variance + squared / 5)))

    return score(one.leave_one_out) - score(other.leave_one_out)
