"""NUTS for the regression. One compiled model serves all data and all normal priors."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from ..._arrays import Array, significant
from ..sampling import nuts
from ..sampling.priors import prior_record
from . import likelihood
from .features import Feature
from .prior import NormalPrior, as_normal, plain_model

#: A compiled model has a fixed number of variables, so coefficients are padded to a multiple.
BLOCK = 16
_NAMES = ("coefficients", "precision")


def sample(
    stated: Mapping[str, Any],
    features: Sequence[Feature],
    design: Array,
    yields: Array,
    count: int,
    rng: np.random.Generator,
) -> nuts.Chains:
    """Chains of ``coefficients``, possibly padded with zeros, and of ``precision``."""
    if (normal := as_normal(stated, features, design)) is not None:
        data = _shared_data(normal, design, yields)
        key = (__name__, len(data["curvature"]))
        return nuts.sample(key, lambda: _shared_model(data), data, _NAMES, count, rng)
    record = prior_record(stated)
    reusable = not any("pymc" in one for one in record["each"].values())
    layout = (__name__, repr(record), *((str(one.name), len(one.levels)) for one in features))
    build = functools.partial(plain_model, stated, features, design, yields)
    data = {"design": design, "yields": yields}
    return nuts.sample(layout if reusable else None, build, data, _NAMES, count, rng, tune=1000)


def _shared_model(data: Mapping[str, Array]) -> Any:
    """The posterior in variables that are nearly independent standard normals.

    With few runs the coefficients' spread follows the precision, a funnel in which NUTS diverges.
    So each principal direction is measured from its approximate mean given the precision, in
    approximate standard deviations. The Jacobian keeps the posterior exact.
    """
    pm = nuts.pymc()
    from pytensor.tensor import gammaln

    with pm.Model() as model:
        held = {name: pm.Data(name, value) for name, value in data.items()}
        start, prior_mean, prior_sd = (held["log_precision"][i] for i in range(3))
        free = pm.Flat("free", shape=len(data["curvature"]) + 1)
        log_precision = start + free[0]
        precision = pm.Deterministic("precision", pm.math.exp(log_precision))
        variance = 1 / (1 + held["curvature"] * (1 + precision))
        u = held["pull"] * (1 + precision) * variance + pm.math.sqrt(variance) * free[1:]
        pm.Deterministic("coefficients", held["mean"] + (held["root"] * u).sum(axis=1))
        logit = held["offset"] + (held["columns"] * u).sum(axis=1)
        alpha, beta = pm.math.sigmoid(logit) * precision, pm.math.sigmoid(-logit) * precision
        each = alpha * held["log_y"] + beta * held["log_rest"] - gammaln(alpha) - gammaln(beta)
        prior = (u**2 - pm.math.log(variance)).sum() + (
            (log_precision - prior_mean) / prior_sd
        ) ** 2
        pm.Potential("posterior", (each + gammaln(precision)).sum() - prior / 2)
    return model


def _shared_data(prior: NormalPrior, design: Array, yields: Array) -> dict[str, Array]:
    # NUTS is chaotic: it must see the very same numbers in any units. Adding 0 turns -0 into 0.
    columns, offset = (np.round(design @ part, 8) + 0.0 for part in (prior.root, prior.mean))
    logs = significant(likelihood.logs_of(yields), 30)
    precision, weights, working = _pilot(columns, offset, np.exp(logs[0]), prior.log_precision)
    curvature, axes = np.linalg.eigh((columns.T * weights) @ columns)
    columns = columns @ axes
    extra = (0, -design.shape[1] % BLOCK)
    data = {
        "columns": np.pad(columns, ((0, 0), extra)),
        "offset": offset,
        "log_y": logs[0],
        "log_rest": logs[1],
        "curvature": np.pad(np.maximum(curvature, 0), extra),
        "pull": np.pad(columns.T @ (weights * working), extra),
        "mean": np.pad(prior.mean, extra),
        "root": np.pad(prior.root @ axes, extra),
        "log_precision": np.append(np.log(precision), prior.log_precision),
    }
    return {name: np.ascontiguousarray(value) for name, value in data.items()}


def _pilot(
    columns: Array, offset: Array, yields: Array, log_precision: Array
) -> tuple[float, Array, Array]:
    """A rough precision, with the weights and working logits of Akcay and Martagan's eq. 7."""
    runs, width = columns.shape
    lowest, highest = np.exp(
        np.clip(log_precision[0] + np.array([-3, 3]) * log_precision[1], -9, 20)
    )
    precision = float(np.sqrt(lowest * highest))
    logit = np.clip(special.logit(yields), -6, 6)
    for _ in range(20):
        mean = special.expit(logit)
        weights = np.maximum(mean * (1 - mean), 1e-9)
        working = logit - offset + (yields - mean) / weights
        ridge = (columns.T * weights) @ columns + np.eye(width) / (1 + precision)
        fitted = offset + columns @ np.linalg.lstsq(ridge, columns.T @ (weights * working))[0]
        logit = logit + np.clip(fitted - logit, -1, 1)
        if runs > width:
            spread = ((yields - special.expit(logit)) ** 2).sum() / weights.sum() / (runs - width)
            rough = max(1 / max(runs * spread, 1e-12) - 1, 0.3)
            precision = float(np.clip(rough, lowest, highest))
    return precision, weights, working
