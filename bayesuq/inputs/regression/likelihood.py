"""Maximum likelihood for many sets of yields at once, on plain arrays.

A row of ``theta`` holds the coefficients and then the log precision. ``logs`` holds log(y) and
log(1 - y) on its first axis, which keeps yields apart that differ from 1 by less than rounding.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from ..._arrays import Array

#: Beyond this the log-likelihood is lost in rounding, and the fit counts as exact.
MAX_LOG_PRECISION = 25.0
#: Limits that end a search with no maximum: its steps, the halvings of one, and a step's length.
_ITERATIONS, _HALVINGS, _LONGEST_STEP = 200, 30, 3.0
#: A search has converged when a step promises less than half this gain in log-likelihood.
_CONVERGED = 1e-9


def logs_of(yields: Array) -> Array:
    """log(y) and log(1 - y), stacked on a new first axis."""
    return np.stack([np.log(yields), np.log1p(-yields)])


def random_logs(
    alpha: Array, beta: Array, size: tuple[int, ...], rng: np.random.Generator
) -> Array:
    """`logs_of` beta variates, which stay finite however small the shapes are."""
    gammas = np.stack(
        [
            np.log(rng.gamma(one + 1, size=size)) - rng.exponential(size=size) / one
            for one in (alpha, beta)
        ]
    )
    return gammas - np.logaddexp(*gammas)


def shapes(design: Array, theta: Array) -> tuple[Array, Array]:
    """The beta shapes, each of shape (rows of theta, rows of the design)."""
    logit, precision = theta[:, :-1] @ design.T, np.exp(theta[:, -1:])
    return special.expit(logit) * precision, special.expit(-logit) * precision


def log_likelihood(design: Array, logs: Array, theta: Array) -> Array:
    """Equation 5 of Akcay and Martagan (2017) without the priors, for each row of ``theta``."""
    alpha, beta = shapes(design, theta)
    return ((alpha - 1) * logs[0] + (beta - 1) * logs[1] - special.betaln(alpha, beta)).sum(axis=1)


def standardised(design: Array) -> tuple[Array, Array]:
    """Orthogonal columns of unit size, and the matrix that takes their ``theta`` back."""
    runs, width = design.shape
    centring = np.eye(width)
    centring[0, 1:] = -design[:, 1:].mean(axis=0)
    columns, triangle = np.linalg.qr(design @ centring)
    signs = np.sign(np.diag(triangle)) * np.sqrt(runs)
    back = np.eye(width + 1)
    back[:-1, :-1] = centring @ np.linalg.solve(triangle, np.diag(signs))
    return columns * signs, back


def estimate(design: Array, yields: Array) -> tuple[Array, Array] | None:
    """The maximum-likelihood ``theta`` and its covariance, or None if there is no maximum."""
    if len(design) <= design.shape[1]:
        return None
    columns, back = standardised(design)
    logs = logs_of(yields)[:, None]
    coefficients = columns.T @ np.clip(special.logit(yields), -10, 10) / len(yields)
    mean = special.expit(columns @ coefficients)
    spread = np.mean(mean * (1 - mean)) / max(np.mean((yields - mean) ** 2), 1e-12)
    theta = maximise(columns, logs, np.append(coefficients, np.log(max(spread - 1, 0.5))))
    if not np.isfinite(theta).all():
        return None
    expected = _derivatives(columns, logs, theta)[1][0]
    return back @ theta[0], back @ np.linalg.pinv(expected, hermitian=True) @ back.T


def maximise(design: Array, logs: Array, start: Array) -> Array:
    """Newton's method for each set in ``logs``, of shape (2, sets, runs); NaN if it fails."""
    theta = np.tile(start, (logs.shape[1], 1))
    found, active = np.full(theta.shape, np.nan), np.arange(len(theta))
    with np.errstate(all="ignore"):
        for _ in range(_ITERATIONS):
            step, gain = _newton_step(design, logs[:, active], theta)
            done = gain < _CONVERGED
            found[active[done]] = (theta + step)[done]
            going = (gain >= _CONVERGED) & (theta[:, -1] < MAX_LOG_PRECISION)
            if not going.any():
                break
            active = active[going]
            theta = _line_search(design, logs[:, active], theta[going], step[going])
    return found


def _newton_step(design: Array, logs: Array, theta: Array) -> tuple[Array, Array]:
    """The step and twice its predicted gain. Scoring stands in where the surface is not concave."""
    score, expected, observed = _derivatives(design, logs, theta)
    broken = ~np.isfinite(observed).all(axis=(1, 2))
    expected[broken] = observed[broken] = np.eye(theta.shape[1])
    concave = np.linalg.eigvalsh(observed)[:, 0] > 0
    sizes, vectors = np.linalg.eigh(np.where(concave[:, None, None], observed, expected))
    along = np.einsum("sij,si->sj", vectors, score) / np.maximum(sizes, 1e-12)
    step = np.einsum("sij,sj->si", vectors, along)
    return step, np.where(broken, np.nan, (step * score).sum(axis=1))


def _line_search(design: Array, logs: Array, theta: Array, step: Array) -> Array:
    step = step / np.maximum(1, np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP)
    rounding = 1e-13 * len(design) * (10 + np.exp(theta[:, -1]))
    floor = log_likelihood(design, logs, theta) - rounding
    worse = np.arange(len(theta))
    for _ in range(_HALVINGS):
        reached = log_likelihood(design, logs[:, worse], theta[worse] + step[worse])
        worse = worse[~(reached >= floor[worse])]
        if not len(worse):
            break
        step[worse] /= 2
    return theta + step


def _derivatives(design: Array, logs: Array, theta: Array) -> tuple[Array, Array, Array]:
    """The score, and the expected and observed information (Ferrari and Cribari-Neto 2004)."""
    alpha, beta = shapes(design, theta)
    precision = np.exp(theta[:, -1:])
    slope = alpha * beta / precision
    by_alpha = special.digamma(precision) - special.digamma(alpha) + logs[0]
    by_beta = special.digamma(precision) - special.digamma(beta) + logs[1]
    by_logit, by_log = slope * (by_alpha - by_beta), alpha * by_alpha + beta * by_beta
    left, right = _trigamma(alpha), _trigamma(beta)
    mean = slope**2 * (left + right)
    cross = slope * (alpha * left - beta * right)
    spread = alpha**2 * left + beta**2 * right - precision**2 * _trigamma(precision)
    bend = (beta - alpha) / precision * by_logit
    return (
        np.column_stack([by_logit @ design, by_log.sum(axis=1)]),
        _information(design, mean, cross, spread),
        _information(design, mean - bend, cross - by_logit, spread - by_log),
    )


def _information(design: Array, mean: Array, cross: Array, spread: Array) -> Array:
    size = design.shape[1] + 1
    matrix = np.empty((len(mean), size, size))
    matrix[:, :-1, :-1] = (design.T * mean[:, None, :]) @ design
    matrix[:, :-1, -1] = matrix[:, -1, :-1] = cross @ design
    matrix[:, -1, -1] = spread.sum(axis=1)
    return matrix


def _trigamma(x: Array) -> Array:
    """To nine digits, by recurrence and series: several times as fast as SciPy's polygamma."""
    r = 1 / (x + 6)
    s = r * r
    series = r * (1 + r / 2 + s * (1 / 6 - s * (1 / 30 - s * (1 / 42 - s / 30))))
    return series + sum(1 / (x + shift) ** 2 for shift in range(6))
