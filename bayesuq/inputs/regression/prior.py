"""The priors of the regression, and its PyMC model as a user would write it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ..._arrays import Array
from ...errors import InputError, choose
from ..sampling import nuts
from ..sampling.priors import Prior, add_prior, require_prior
from .features import RESERVED, Feature, coefficient_names

#: Default standard deviations, in logits: of the mean yield at the average features, and of the
#: effect of one standard deviation of a numeric feature, or of one category.
CENTRE_SD, EFFECT_SD = 2.5, 1.0
#: The default: 95% of it lies between precisions of 0.06 and 7,000, and its tails are long.
LOG_PRECISION = Prior("Normal", mu=3, sigma=3)
#: Beyond this the beta density is lost in rounding, and could come out as anything.
MAX_PRECISION = 1e13


@dataclass(frozen=True, eq=False)
class NormalPrior:
    """Coefficients are ``mean + root @ u`` for standard normal u; log precision has mean and sd."""

    mean: Array
    root: Array
    log_precision: Array


def stated_priors(prior: Any, features: Sequence[Feature]) -> dict[str, Any]:
    """The priors that replace the defaults, by the name of what they describe."""
    names = [str(feature.name) for feature in features]
    if prior is None:
        return {}
    if isinstance(prior, str):
        choose("prior", prior, ("published",))
        return dict.fromkeys(["intercept", *names, "log_precision"], Prior("Normal", mu=0, sigma=1))
    if not isinstance(prior, Mapping):
        raise InputError(
            f'prior must be "published" or a dict with priors for some of {[*RESERVED, *names]}; '
            f"got {prior!r}."
        )
    for name, one in prior.items():
        choose("name in prior", str(name), [*RESERVED, *names])
        require_prior(repr(name), one)
        if isinstance(one, Prior) and not all(
            np.ndim(value) == 0 and np.isfinite(value) for value in one.arguments.values()
        ):
            raise InputError(f"The prior for {name!r} takes single finite numbers; got {one!r}.")
    if "precision" in prior and "log_precision" in prior:
        raise InputError('Give a prior for "precision" or for "log_precision", not for both.')
    return {str(name): one for name, one in prior.items()}


def as_normal(
    stated: Mapping[str, Any], features: Sequence[Feature], design: Array
) -> NormalPrior | None:
    """The prior as one normal distribution, or None if a stated prior is of another kind."""
    kinds = {name: "LogNormal" if name == "precision" else "Normal" for name in stated}
    if not all(isinstance(p, Prior) and p.has(kinds[n], "mu", "sigma") for n, p in stated.items()):
        return None
    moments = {
        name: np.array([one.arguments["mu"], *one.positive("sigma")])
        for name, one in {"log_precision": LOG_PRECISION, **stated}.items()
    }
    centre, centre_sd = moments.get("intercept", (0.0, CENTRE_SD))
    means, roots = [centre], [np.array([[centre_sd]])]
    for feature in features:
        size = len(feature.coefficients)
        if (name := str(feature.name)) in stated:
            roots.append(moments[name][1] * np.eye(size))
        elif feature.levels:  # Differences of exchangeable effects: any reference gives the same.
            roots.append(EFFECT_SD * np.linalg.cholesky(np.eye(size) + 1))
        else:
            roots.append(np.array([[EFFECT_SD / design[:, len(means)].std(ddof=1)]]))
        means += [moments[name][0] if name in stated else 0.0] * size
    shift = np.eye(len(means))
    if "intercept" not in stated:
        shift[0, 1:] = -design[:, 1:].mean(axis=0)
    log_precision = moments.get("precision", moments["log_precision"])
    return NormalPrior(shift @ means, shift @ block_diag(*roots), log_precision)


def plain_model(
    stated: Mapping[str, Any], features: Sequence[Feature], design: Array, yields: Array
) -> Any:
    """The model with ``coefficients``, ``precision`` and the observed ``"data"``."""
    pm = nuts.pymc()
    with pm.Model(coords={"coefficient": coefficient_names(features)}) as model:
        x, y = pm.Data("design", design), pm.Data("observed", yields)
        slopes: list[Any] = []
        for number, feature in enumerate(features):
            prior = stated.get(str(feature.name))
            slopes += _effects(pm, f"feature_{number}", feature, prior, x[:, len(slopes) + 1])
        if "intercept" in stated:
            intercept = add_prior(pm, "intercept", stated["intercept"])
        else:
            average = sum(slope * x[:, j + 1].mean() for j, slope in enumerate(slopes))
            intercept = pm.Normal("centre", 0, CENTRE_SD) - average
        coefficients = pm.Deterministic(
            "coefficients", pm.math.stack([intercept, *slopes]), dims="coefficient"
        )
        if "precision" in stated:
            precision = add_prior(pm, "precision", stated["precision"])
        else:
            log = add_prior(pm, "log_precision", stated.get("log_precision", LOG_PRECISION))
            precision = pm.Deterministic("precision", pm.math.exp(log))
        add_yields(pm, x @ coefficients, precision, y)
    return model


def add_yields(pm: Any, logit: Any, precision: Any, yields: Any) -> None:
    """Add the likelihood to the current PyMC model."""
    alpha, beta = pm.math.sigmoid(logit) * precision, pm.math.sigmoid(-logit) * precision
    pm.Beta("data", alpha=alpha, beta=beta, observed=yields)
    pm.Potential("finite_precision", pm.math.switch(precision < MAX_PRECISION, 0.0, -np.inf))


def _effects(pm: Any, name: str, feature: Feature, prior: Any, column: Any) -> list[Any]:
    size = len(feature.coefficients)
    if prior is not None:
        return [add_prior(pm, f"{name}_{j}", prior) for j in range(size)]
    if not feature.levels:
        return [pm.Normal(name, 0, EFFECT_SD) / column.std(ddof=1)]
    effects = pm.Normal(name, 0, EFFECT_SD, shape=size + 1)
    return [effects[j + 1] - effects[0] for j in range(size)]
