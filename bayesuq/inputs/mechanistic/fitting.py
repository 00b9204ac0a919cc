"""The posterior mode, by damped Fisher scoring from several starts at once. Needs no PyMC."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._arrays import Array, stream
from ...errors import BayesUQWarning, ConvergenceWarning, InputError
from .kalman import Filtered
from .problem import Problem
from .space import RESIDUAL_SHARE

#: Searches for the mode. They run as one array, so a few cost little more than one.
STARTS = 6
#: Limits on a search's steps and on the rounds of moving the anchors, to end a fit that cycles.
MAX_STEPS, MAX_ROUNDS = 150, 20
#: Anchors move all the way in the first rounds, and halfway after them, which stops oscillation.
_UNDAMPED_ROUNDS = 3
#: The gain in log posterior that a further step promises: to stop at, and to warn above.
TOLERANCE, UNCONVERGED = 1e-3, 0.5
#: Anchors have settled when they move by less than so many of their standard errors.
SETTLED = 0.3
#: The step of forward differences. Coordinates are unit-free, so one size serves all.
_NUDGE = 1e-6
#: One search starts from a fit in which the constants' priors have only this weight.
_WEAK_PRIOR = 1e-4
#: Damping falls after a good step and rises faster after a bad one. At the limit, no step helps.
_DAMPING_FALL, _DAMPING_RISE, _MAX_DAMPING = 3, 5, 1e12
#: A relative addition to a diagonal, and a floor under a variance: just above rounding error.
_JITTER = 1e-12
#: A batch counts as revealing at least this share of its effect, so its own value stays finite.
_LEAST_LEARNT = 1e-6
#: A residual below this share of a state's range is rounding error, not measurement.
_LEAST_NOISE = 1e-7


@dataclass(frozen=True, eq=False)
class Local:
    """The log posterior near some rows of coordinates.

    Attributes
    ----------
    log_posterior : ndarray, shape (rows,)
    scores : ndarray, shape (rows, batches, parameters)
    information : ndarray, shape (rows, batches, parameters, parameters)
        Gradient and expected information of each batch's log-likelihood.
    gradient, curvature : ndarray
        Their sums over the batches, with the prior's.
    theta : ndarray, shape (rows, 1 + parameters, parameters)
    filtered : Filtered
        The parameters and the filter at each row, and then with each coordinate nudged.
    """

    log_posterior: Array
    scores: Array
    information: Array
    gradient: Array
    curvature: Array
    theta: Array
    filtered: Filtered


@dataclass(frozen=True, eq=False)
class Fit:
    """The mode, and what each batch says near it.

    Attributes
    ----------
    mode : ndarray, shape (parameters,)
        In coordinates.
    anchors : ndarray, shape (batches, random effects)
    scores, information, curvature : ndarray
        As in `Local`, at the mode.
    own, own_variances : ndarray, shape (batches, pairs)
        Each batch's own value of each random effect and start, unshrunk, and its error variance.
    own_slopes : ndarray, shape (parameters, batches, pairs)
        How ``own`` changes with the coordinates.
    residuals : ndarray, shape (batches, steps, observed states)
        Standardised errors of the one-step predictions.
    warnings : tuple of BayesUQWarning
    """

    mode: Array
    anchors: Array
    scores: Array
    information: Array
    curvature: Array
    own: Array
    own_variances: Array
    own_slopes: Array
    residuals: Array
    warnings: tuple[BayesUQWarning, ...]


def fit(problem: Problem) -> Fit:
    """Climb to the mode, then move the anchors to each batch's estimates until they settle."""
    with np.errstate(all="ignore"):
        mode = _maximise(problem, _starting_points(problem), None)
        local = _examine(problem, mode, None)
        anchors, moved = _effects(problem, local)[0], 0.0
        rounds = MAX_ROUNDS if anchors.size else 0
        for done in range(1, rounds + 1):
            mode = _maximise(problem, mode, anchors)
            local = _examine(problem, mode, anchors)
            target, errors = _effects(problem, local)
            moved = float(np.max(np.abs(target - anchors) / errors))
            if not moved > SETTLED or done == rounds:
                break
            anchors = target if done <= _UNDAMPED_ROUNDS else (anchors + target) / 2
        own, variances = _own_values(problem, local)
    _require_noise(problem, local)
    return Fit(
        mode[0],
        anchors,
        local.scores[0],
        local.information[0],
        local.curvature[0],
        own[0],
        variances[0],
        (own[1:] - own[0]) / _NUDGE,
        local.filtered.errors[0, 0] / np.sqrt(local.filtered.variances[0, 0]),
        _warnings(float(_expected_gain(local.gradient, local.curvature)[0]), moved),
    )


def _starting_points(problem: Problem) -> Array:
    """The guesses, some draws near them, and where the data alone lead from the guesses.

    The residuals start so large that no point is hopeless.
    """
    model, terms = problem.dynamics, problem.terms
    points = np.tile(terms.mode(), (STARTS, 1))
    count = len(model.constants)
    scatter = stream(0, "starts").standard_normal((STARTS - 1, count))
    points[1:, :count] += scatter * np.minimum(terms.width()[:count], 1.0)
    for name in set(model.residuals) - set(model.unobserved):
        points[:, model.parameters.index(f"{name}_sd")] -= np.log(RESIDUAL_SHARE)
    # Near a guess that is far off, the prior makes a false mode in which residuals explain all.
    weight = np.where(np.arange(points.shape[1]) < count, _WEAK_PRIOR, 1.0)
    weak = {k: getattr(terms, k) * weight for k in ("slope", "precision", "decay", "logistic")}
    points[-1] = _maximise(replace(problem, terms=terms._replace(**weak)), points[:1], None)[0]
    return points


def _examine(problem: Problem, u: Array, anchors: Array | None) -> Local:
    """Derivatives by forward differences of the prediction errors and their variances."""
    model, terms, size = problem.dynamics, problem.terms, u.shape[1]
    theta = terms.values(u[:, None] + _NUDGE * np.eye(size + 1, size, -1))
    filtered = problem.filter.run(problem.data, theta, anchors)
    means, sds = model.positions()[:, len(model.random) :]
    first = problem.starts() - theta[:, :, None, means]
    spread = np.broadcast_to(theta[:, :, None, sds] ** 2, first.shape)
    errors = np.concatenate([filtered.errors.reshape(*first.shape[:3], -1), first], axis=3)
    logs = np.log(np.concatenate([filtered.variances.reshape(*first.shape[:3], -1), spread], 3))
    weight = np.exp(-logs[:, :1] / 2)
    z = errors[:, :1] * weight
    shifts = ((errors[:, 1:] - errors[:, :1]) * weight / _NUDGE).swapaxes(1, 2)
    stretches = ((logs[:, 1:] - logs[:, :1]) / _NUDGE).swapaxes(1, 2)
    column = z[:, 0, :, :, None]
    scores = (stretches @ (column**2 - 1) / 2 - shifts @ column)[..., 0]
    information = shifts @ shifts.swapaxes(2, 3) + stretches @ stretches.swapaxes(2, 3) / 2
    slope, bend = terms.derivatives(u)
    log_posterior = terms.log_density(u).sum(axis=1) - (z**2 + logs[:, :1]).sum(axis=(1, 2, 3)) / 2
    gradient = scores.sum(axis=1) + slope
    curvature = information.sum(axis=1) + bend[:, :, None] * np.eye(size)
    broken = ~np.isfinite(log_posterior + gradient.sum(axis=1) + curvature.sum(axis=(1, 2)))
    log_posterior[broken], gradient[broken], curvature[broken] = -np.inf, 0.0, np.eye(size)
    return Local(log_posterior, scores, information, gradient, curvature, theta, filtered)


def solve(matrices: Array, vectors: Array) -> Array:
    """Solve positive definite systems, one a row, that rounding may have left singular."""
    steadied = matrices * (1 + _JITTER * np.eye(vectors.shape[-1]))
    return np.linalg.solve(steadied, vectors[..., None])[..., 0]


def _expected_gain(gradient: Array, curvature: Array) -> Array:
    return (gradient * solve(curvature, gradient)).sum(axis=1) / 2


def _maximise(problem: Problem, points: Array, anchors: Array | None) -> Array:
    """The highest point that Levenberg-Marquardt steps reach from any row, shape (1, size)."""
    points, here = points.copy(), _examine(problem, points, anchors)
    log_posterior, gradient, curvature = here.log_posterior, here.gradient, here.curvature
    damping = np.ones(len(points))
    for _ in range(MAX_STEPS):
        going = np.flatnonzero(
            (_expected_gain(gradient, curvature) > TOLERANCE) & (damping < _MAX_DAMPING)
        )
        if not len(going):
            break
        ridge = damping[going, None, None] * np.eye(points.shape[1])
        steps = solve(curvature[going] + ridge, gradient[going])
        steps /= np.maximum(np.abs(steps).max(axis=1, keepdims=True), 1.0)
        there = _examine(problem, points[going] + steps, anchors)
        better = there.log_posterior > log_posterior[going]
        kept = going[better]
        points[kept] += steps[better]
        log_posterior[kept], gradient[kept] = there.log_posterior[better], there.gradient[better]
        curvature[kept] = there.curvature[better]
        damping[going] = np.where(
            better, damping[going] / _DAMPING_FALL, damping[going] * _DAMPING_RISE + 1
        )
    if not np.isfinite(log_posterior).any():
        raise InputError(
            "The fit reached values at which step is not finite. Improve the guesses, or keep a "
            "random constant in its range by writing it as np.exp of another."
        )
    return points[[np.argmax(log_posterior)]]


def _population(problem: Problem, local: Local) -> tuple[Array, Array]:
    """Mean and sd of the random effects, shape (1 + parameters, 1, random effects)."""
    means, sds = problem.dynamics.positions()[:, : len(problem.dynamics.random)]
    return local.theta[0][:, None, means], local.theta[0][:, None, sds]


def _effects(problem: Problem, local: Local) -> tuple[Array, Array]:
    """Each batch's random effects, and their standard errors."""
    mean, sd = _population(problem, local)
    effects, variances = local.filtered.effects[0, 0], local.filtered.effect_variances[0, 0]
    return mean[0] + sd[0] * effects, sd[0] * np.sqrt(np.maximum(variances, _JITTER))


def _own_values(problem: Problem, local: Local) -> tuple[Array, Array]:
    """Take the population's pull out of the effects, and put the starts beside them."""
    mean, sd = _population(problem, local)
    left = np.maximum(local.filtered.effect_variances[0], 0.0)
    learnt = np.maximum(1 - left, _LEAST_LEARNT)
    starts = np.broadcast_to(problem.starts(), (len(mean), *problem.starts().shape))
    own = np.concatenate([mean + sd * local.filtered.effects[0] / learnt, starts], axis=2)
    return own, np.concatenate([sd**2 * left / learnt, np.zeros(starts.shape)], axis=2)


def _require_noise(problem: Problem, local: Local) -> None:
    data = problem.data
    noise = np.sqrt(np.median(local.filtered.variances[0, 0][data.real], axis=0))
    for name, sd, span in zip(data.states, noise, np.ptp(data.values, axis=(0, 1)), strict=True):
        if not sd > _LEAST_NOISE * span:
            raise InputError(
                f"step predicts {name!r} exactly, to {sd:.1g}, so its residual cannot be "
                "estimated. Give measured values, not computed ones, or leave the column out."
            )


def _warnings(gain: float, moved: float) -> tuple[BayesUQWarning, ...]:
    notes = []
    if not gain <= UNCONVERGED:
        notes.append(
            f"The fit stopped where a further step promises {gain:.3g} in log posterior (limit "
            f"{UNCONVERGED}). Improve the guesses, or smooth any jump in step."
        )
    if not moved <= 1:
        notes.append(
            f"The batches' random effects still moved by {moved:.3g} standard errors in the last "
            "round of the fit (limit 1). Improve the guesses, or make fewer constants random."
        )
    return tuple(map(ConvergenceWarning, notes))
