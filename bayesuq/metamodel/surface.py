"""From simulation runs to a response surface: noise model, scale and kriging together."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from .kriging import LeaveOneOut, StochasticKriging
from .likelihood import Array
from .links import Link, candidates
from .noise import NoiseModel, Replications, fit_noise
from .threads import small_problem

#: The variance of one run, on a link's scale, from which an output counts as a rare event.
RARE = 8.0
_MIN_POINTS_FOR_LINK = 12
_LEVEL_WEIGHT = 10.0


@dataclass(frozen=True, eq=False)
class Surface:
    """The mean output as ``link.to_output(latent)``, with a kriging model of the latent value."""

    X: Array
    runs: Replications
    kriging: StochasticKriging
    link: Link
    noise: NoiseModel | None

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

    @property
    def inflation(self) -> float:
        """The factor on the predicted variance, for overconfidence and an estimated noise level."""
        spare = max(float((self.runs.counts - 1).sum()), 3.0)
        student = (special.stdtrit(spare, 0.975) / special.ndtri(0.975)) ** 2
        return max(1.0, self.overconfidence) * float(student)

    @cached_property
    def has_signal(self) -> bool:
        """Whether the surface predicts left-out points clearly better than a constant does."""
        left_out = self.leave_one_out
        if not self.runs.noisy:
            return bool(np.ptp(left_out.observed) > 0)
        weights = 1 / (left_out.noise + 1e-3 * left_out.noise.mean())
        level = weights @ left_out.observed / weights.sum()
        gain = (left_out.observed - level) ** 2 - (left_out.observed - left_out.predicted) ** 2
        scatter = weights @ (left_out.observed - level) ** 2
        return bool(
            weights @ gain > 6 + 2 * np.log1p(self.X.shape[1]) or scatter > 3 * len(gain) + 20
        )

    def run_variance(self, X: Array, latent: Array) -> Array:
        """The variance that one more run at each point would have, on the latent scale."""
        assert self.noise is not None
        if self.link.kind == "probit":
            return self.link.two_valued_variance(latent) / self.link.slope(latent) ** 2
        return self.noise.predict(_features(X, self.link, latent)) / self.link.slope(latent) ** 2


def fit_surface(
    X: Array, runs: Replications, *, regularised: bool = True, unexplained: bool = False
) -> Surface:
    """Fit the response surface.

    The plain fit weighs each point by its own sample variance. The ``regularised`` one smooths
    the variances, and works on whichever scale predicts left-out points best. ``unexplained``
    says that points with equal coordinates are expected to differ.
    """
    with small_problem(len(X)):
        if not regularised:
            variances = np.where(runs.counts > 1, runs.variances, np.nanmean(runs.variances))
            kriging = StochasticKriging(procedure="published", nugget=unexplained)
            return Surface(
                X, runs, kriging.fit(X, runs.means, variances / runs.counts), Link(), None
            )
        nugget = "expected" if unexplained else "doubtful"
        noise = fit_noise(_features(X, Link(), runs.means), runs)
        kriging = StochasticKriging(nugget=nugget).fit(X, runs.means, noise.at_points / runs.counts)
        best = plain = Surface(X, runs, kriging, Link(), noise)
        if len(X) < _MIN_POINTS_FOR_LINK:
            return plain
        smooth = kriging.expansion(X)
        for link in candidates(runs, smooth):
            linked = _fit_linked(plain, smooth, link, nugget)
            if link.kind == "probit" or _advantage(linked, best) > 0:
                best = linked
        return best


def _features(X: Array, link: Link, latent: Array) -> Array:
    """What the noise may depend on. Under a link that is mostly the level, so it weighs most."""
    clipped = 8 * np.tanh(X / 8)
    if link.kind == "identity":
        return clipped
    return np.column_stack([clipped, _LEVEL_WEIGHT * np.log(link.slope(latent) / link.unit)])


def _fit_linked(plain: Surface, smooth: Array, link: Link, nugget: str) -> Surface:
    """Iterate on the linearised link, as a generalised linear model does.

    Transforming the noisy means themselves would bias them, and could not take a mean of zero.
    """
    X, runs = plain.X, plain.runs
    assert plain.noise is not None
    error = np.sqrt(plain.noise.at_points / runs.counts)
    start = runs.means + np.clip(smooth - runs.means, -3 * error, 3 * error)
    latent = link.to_latent(start, np.minimum(error, np.abs(runs.means - link.origin).mean()) / 2)
    kriging, settled = StochasticKriging(nugget=nugget), not runs.noisy
    for step in range(12):
        slope = link.slope(latent)
        noise = _linked_noise(X, runs, link, latent)
        working = latent + (runs.means - link.to_output(latent)) / slope
        variance = noise.at_points / runs.counts / slope**2
        if step == 0:
            kriging.fit(X, working, variance)
        else:
            kriging.refit(X, working, variance, optimise=settled)
        if settled:
            break
        move = np.clip(kriging.expansion(X) - latent, -1.5, 1.5)
        latent = latent + move
        settled = step == 10 or np.sqrt(np.mean(move**2)) < 0.05
    return Surface(X, runs, kriging, link, noise)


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
