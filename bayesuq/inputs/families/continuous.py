"""Families on the real line and on the positive numbers.

Default priors are flat in a location and in the log of a scale or shape. In a PyMC model
the location is written as a multiple of its standard error, which removes the funnel
that a handful of observations would otherwise give.
"""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from scipy import special

from ..._arrays import Array, significant
from .. import validation
from ..sampling.bootstrap import row_moments
from ..sampling.conjugate import GammaPosterior, NormalPosterior
from ..sampling.priors import Prior
from . import condensing, tallies
from .arguments import explained
from .family import Family

#: The default prior of a shape parameter fades below this, where it would swamp a mean.
SMALL_SHAPE = 0.05
#: Standardised data keep so many binary digits, which a change of units leaves alone.
_KEPT_BITS = 34


class _NormalOnScale(Family):
    """Shared by the families that are normal after some transform of the data."""

    known_mean: float | None = None

    def transformed(self, data: Array) -> Array:
        return data

    def _joint_prior(self) -> tuple[float, float, float, float] | None:
        prior = self.sole_prior()
        if self.known_mean is not None and prior.has("NormalInverseGamma", "alpha", "beta"):
            alpha, beta = prior.positive("alpha", "beta")
            return self.known_mean, np.inf, alpha, beta
        if self.known_mean is None and prior.has(
            "NormalInverseGamma", "mu", "kappa", "alpha", "beta"
        ):
            kappa, alpha, beta = prior.positive("kappa", "alpha", "beta")
            return prior.arguments["mu"], kappa, alpha, beta
        return None

    def conjugate(self, weight: float = 1.0) -> NormalPosterior | None:
        known = self.known_mean
        reference = (0.0, 0.0, -0.5, 0.0) if known is None else (known, np.inf, 0.0, 0.0)
        prior = reference if self.prior is None else self._joint_prior()
        if prior is None:
            return None
        mu, kappa, alpha, beta = prior
        x = self.transformed(self.data)
        m = weight * len(x)
        pull = 1.0 if np.isinf(kappa) else kappa / (kappa + m)
        beta += m / 2 * (x.var() + pull * (x.mean() - mu) ** 2)
        return NormalPosterior(x.mean() + pull * (mu - x.mean()), kappa + m, alpha + m / 2, beta)

    def conjugate_prior(self, pm: Any) -> tuple[Any, ...] | None:
        if (prior := self._joint_prior()) is None:
            return None
        mu, kappa, alpha, beta = prior
        sd = pm.math.sqrt(pm.InverseGamma("variance", alpha=alpha, beta=beta))
        return (sd,) if np.isinf(kappa) else (pm.Normal("location", mu, sd / kappa**0.5), sd)

    def prior_observations(self) -> float:
        prior = self._joint_prior()
        if prior is None:
            return 0.0
        return (
            prior[1] if self.known_mean is None else 2 * prior[2]
        )  # The mean usually matters most.

    def constants(self, data: Array) -> dict[str, Any]:
        x = self.transformed(data)
        return {"size": float(len(x)), "centre": x.mean(), "spread": x.std()}

    def default_prior(self, pm: Any, constants: dict[str, Any]) -> tuple[Any, ...]:
        log_ratio = pm.Flat("log_spread_ratio")
        sd = constants["spread"] * pm.math.exp(log_ratio)
        if self.known_mean is not None:
            return (sd,)
        pm.Potential("flat_location", pm.math.log(sd))
        return constants["centre"] + pm.Flat("errors") * sd / constants["size"] ** 0.5, sd

    def standard_error(self, *theta: Any) -> Any:
        return theta[1] if len(theta) == 2 else 1.0

    def valid(self, *theta: Any) -> Any:
        return theta[-1] > 0

    def unconstrain(self, *theta: Any) -> tuple[Any, ...]:
        return (*theta[:-1], np.log(theta[-1]))

    def constrain(self, *coordinates: Any) -> tuple[Any, ...]:
        return (*coordinates[:-1], np.exp(coordinates[-1]))


class Normal(_NormalOnScale):
    """Normal observations, with parameters ``mean`` and ``sd``.

    Parameters
    ----------
    data, prior, rounded_to, sampler
        As for every `Family`. The conjugate prior is ``Prior("NormalInverseGamma", mu=, kappa=,
        alpha=, beta=)``, without ``mu`` and ``kappa`` when the mean is known.
    mean : float, optional
        The mean, if it is known: 0 for residuals. Only ``sd`` is then uncertain.
    """

    names = ("mean", "sd")
    tally = tallies.Moments()

    @explained
    def __init__(
        self,
        data: Any,
        *,
        mean: float | None = None,
        prior: Any = None,
        rounded_to: float | None = None,
        sampler: str = "auto",
    ) -> None:
        super().__init__(data, prior=prior, rounded_to=rounded_to, sampler=sampler)
        if mean is not None:
            self.known_mean = float(validation.numbers_of("Normal's known mean", [mean])[0])

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.names if self.known_mean is None else ("sd",)

    def options(self) -> dict[str, Any]:
        return {**super().options(), "mean": self.known_mean}

    def moments(self, *theta: Any) -> tuple[Any, Any]:
        return (theta[0] if self.known_mean is None else self.known_mean), theta[-1]

    def generate(self, rng: np.random.Generator, size: Any, *theta: Any) -> Any:
        return rng.normal(*self.moments(*theta), size)

    def from_score(self, z: Array, *theta: Any) -> Array:
        return self.moments(*theta)[0] + theta[-1] * z

    def scipy(self, stats: Any, *theta: Any) -> tuple[Any, tuple[Any, ...]]:
        return stats.norm, self.moments(*theta)

    def likelihood(self, pm: Any, *theta: Any) -> tuple[Any, dict[str, Any]]:
        return pm.Normal, dict(zip(("mu", "sigma"), self.moments(*theta), strict=True))

    def match(self, mean: Any, sd: Any) -> tuple[Any, ...]:
        return (mean, sd) if self.known_mean is None else (sd,)

    def match_rows(self, samples: Array, *, efficient: bool = False) -> Array:
        if self.known_mean is None:
            return super().match_rows(samples)
        sd = np.sqrt(((samples - self.known_mean) ** 2).mean(axis=1))
        return self._matched(sd, sd)

    def to_moments(self, values: Array) -> Array:
        return values


class LogNormal(_NormalOnScale):
    """Positive observations whose logarithm is normal with mean ``mu`` and sd ``sigma``.

    The conjugate prior is that of `Normal`, for the logarithms.
    """

    names = ("mu", "sigma")
    tally = tallies.LogMoments()
    support = (0.0, np.inf)

    def transformed(self, data: Array) -> Array:
        return np.log(data)

    def generate(self, rng: np.random.Generator, size: Any, *theta: Any) -> Any:
        return rng.lognormal(theta[0], theta[1], size)

    def scipy(self, stats: Any, *theta: Any) -> tuple[Any, tuple[Any, ...]]:
        return stats.lognorm, (theta[1], 0.0, np.exp(theta[0]))

    def likelihood(self, pm: Any, *theta: Any) -> tuple[Any, dict[str, Any]]:
        return pm.LogNormal, {"mu": theta[0], "sigma": theta[1]}

    def moments(self, *theta: Any) -> tuple[Any, Any]:
        mean = np.exp(theta[0] + theta[1] ** 2 / 2)
        return mean, mean * np.sqrt(np.expm1(theta[1] ** 2))

    def match(self, mean: Any, sd: Any) -> tuple[Any, ...]:
        variance = np.log1p((sd / mean) ** 2)
        return np.log(mean) - variance / 2, np.sqrt(variance)

    def match_rows(self, samples: Array, *, efficient: bool = False) -> Array:
        if not efficient:
            return super().match_rows(samples)
        return np.column_stack(row_moments(np.log(samples)))


class GammaRate(Family):
    """Shared by the families whose one parameter, ``rate``, has a conjugate gamma prior."""

    names = ("rate",)
    support = (0.0, np.inf)
    closed = True

    def gamma_prior(self, default_shape: float) -> tuple[float, float] | None:
        """Shape and rate of the prior, if it is a gamma."""
        if self.prior is None:
            return default_shape, 0.0
        prior: Prior = self.sole_prior()
        if not prior.has("Gamma", "alpha", "beta"):
            return None
        alpha, beta = prior.positive("alpha", "beta")
        return alpha, beta


class Exponential(GammaRate):
    """Times between random events, with parameter ``rate``. Zeros are allowed.

    The conjugate prior is ``Prior("Gamma", alpha=, beta=)``.
    """

    tally = tallies.Level()

    def generate(self, rng: np.random.Generator, size: Any, *theta: Any) -> Any:
        return rng.exponential(1 / theta[0], size)

    def from_score(self, z: Array, *theta: Any) -> Array:
        return -special.log_ndtr(-z) / theta[0]

    def scipy(self, stats: Any, *theta: Any) -> tuple[Any, tuple[Any, ...]]:
        return stats.expon, (0.0, 1 / theta[0])

    def likelihood(self, pm: Any, *theta: Any) -> tuple[Any, dict[str, Any]]:
        return pm.Exponential, {"lam": theta[0]}

    def moments(self, *theta: Any) -> tuple[Any, Any]:
        return 1 / theta[0], 1 / theta[0]

    def match(self, mean: Any, sd: Any) -> tuple[Any, ...]:
        return (1 / mean,)

    def unconstrain(self, *theta: Any) -> tuple[Any, ...]:
        return (-np.log(theta[0]),)

    def constrain(self, *coordinates: Any) -> tuple[Any, ...]:
        return (np.exp(-coordinates[0]),)

    def conjugate(self, weight: float = 1.0) -> GammaPosterior | None:
        if (prior := self.gamma_prior(0.0)) is None:
            return None
        return GammaPosterior(
            prior[0] + weight * len(self.data), prior[1] + weight * self.data.sum()
        )

    def prior_observations(self) -> float:
        return (self.gamma_prior(0.0) or (0.0,))[0]

    def constants(self, data: Array) -> dict[str, Any]:
        return {"centre": data.mean()}

    def default_prior(self, pm: Any, constants: dict[str, Any]) -> tuple[Any, ...]:
        return (pm.math.exp(pm.Flat("log_rate_ratio")) / constants["centre"],)


class _ShapeScale(Family):
    """Shared by the families with a shape and a scale."""

    names = ("shape", "scale")
    support = (0.0, np.inf)

    def standardised(self) -> tuple[Family, Any, Any]:
        unit = self.data.mean()
        return self.with_data(significant(self.data / unit, _KEPT_BITS)), np.array([1.0, unit]), 0.0

    def constants(self, data: Array) -> dict[str, Any]:
        shape, scale = self._fit(data)
        return {"size": float(len(data)), "usual_shape": shape, "usual_scale": scale}

    def shape_prior(self, pm: Any, constants: dict[str, Any]) -> Any:
        shape = constants["usual_shape"] * pm.math.exp(pm.Flat("log_shape_ratio"))
        pm.Potential("small_shape", -SMALL_SHAPE / shape)
        return shape


class Gamma(_ShapeScale):
    """Positive observations, such as service times, with parameters ``shape`` and ``scale``."""

    tally = tallies.GammaScore()

    def generate(self, rng: np.random.Generator, size: Any, *theta: Any) -> Any:
        return rng.gamma(theta[0], theta[1], size)

    def from_score(self, z: Array, *theta: Any) -> Array:
        return theta[1] * special.gammainccinv(theta[0], np.minimum(special.ndtr(-z), 1 - 1e-16))

    def scipy(self, stats: Any, *theta: Any) -> tuple[Any, tuple[Any, ...]]:
        return stats.gamma, (theta[0], 0.0, theta[1])

    def likelihood(self, pm: Any, *theta: Any) -> tuple[Any, dict[str, Any]]:
        return pm.Gamma, {"alpha": theta[0], "beta": 1 / theta[1]}

    def moments(self, *theta: Any) -> tuple[Any, Any]:
        return theta[0] * theta[1], np.sqrt(theta[0]) * theta[1]

    def match(self, mean: Any, sd: Any) -> tuple[Any, ...]:
        return (mean / sd) ** 2, sd**2 / mean

    def unconstrain(self, *theta: Any) -> tuple[Any, ...]:
        return np.log(theta[0] * theta[1]), -0.5 * np.log(theta[0])

    def constrain(self, *coordinates: Any) -> tuple[Any, ...]:
        return np.exp(-2 * coordinates[1]), np.exp(coordinates[0] + 2 * coordinates[1])

    def standard_error(self, *theta: Any) -> Any:
        return theta[0] ** -0.5

    def likeliest(self, data: Array) -> Array:
        gap = condensing.log_gap(data)
        shape = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
        return np.array([shape, data.mean() / shape])

    def default_prior(self, pm: Any, constants: dict[str, Any]) -> tuple[Any, ...]:
        shape = self.shape_prior(pm, constants)
        error = (shape * constants["size"]) ** -0.5
        pm.Potential("flat_log_mean", pm.math.log(error))
        usual_mean = constants["usual_shape"] * constants["usual_scale"]
        return shape, usual_mean * pm.math.exp(pm.Flat("errors") * error) / shape

    def condensed(self, data: Array) -> tuple[Array, Array]:
        return condensing.for_gamma(data) or condensing.distinct(data)


@functools.cache
def _weibull_table() -> tuple[Array, Array]:
    log_shape = np.linspace(9.0, -3.0, 4000)
    return np.log(_weibull_cv(np.exp(log_shape))), log_shape


def _weibull_cv(shape: Any) -> Any:
    return np.sqrt(np.expm1(special.gammaln(1 + 2 / shape) - 2 * special.gammaln(1 + 1 / shape)))


class Weibull(_ShapeScale):
    """Positive observations, such as lifetimes, with parameters ``shape`` and ``scale``."""

    tally = tallies.WeibullScore()

    def generate(self, rng: np.random.Generator, size: Any, *theta: Any) -> Any:
        return theta[1] * rng.weibull(theta[0], size)

    def scipy(self, stats: Any, *theta: Any) -> tuple[Any, tuple[Any, ...]]:
        return stats.weibull_min, (theta[0], 0.0, theta[1])

    def likelihood(self, pm: Any, *theta: Any) -> tuple[Any, dict[str, Any]]:
        return pm.Weibull, {"alpha": theta[0], "beta": theta[1]}

    def moments(self, *theta: Any) -> tuple[Any, Any]:
        mean = theta[1] * special.gamma(1 + 1 / theta[0])
        return mean, mean * _weibull_cv(theta[0])

    def match(self, mean: Any, sd: Any) -> tuple[Any, ...]:
        log_cv, (known_cv, log_shape) = np.log(sd / mean), _weibull_table()
        # Beyond the table the shape is inversely proportional to the coefficient of variation.
        shape = np.exp(np.interp(log_cv, known_cv, log_shape) + np.maximum(known_cv[0] - log_cv, 0))
        return shape, mean / special.gamma(1 + 1 / shape)

    def unconstrain(self, *theta: Any) -> tuple[Any, ...]:
        return np.log(theta[1]), -np.log(theta[0])

    def constrain(self, *coordinates: Any) -> tuple[Any, ...]:
        return np.exp(-coordinates[1]), np.exp(coordinates[0])

    def standard_error(self, *theta: Any) -> Any:
        return 1 / theta[0]

    def likeliest(self, data: Array) -> Array:
        shape = np.pi / 6**0.5 / np.log(data).std()
        return np.array([shape, np.exp(np.log(data).mean() + np.euler_gamma / shape)])

    def condensed(self, data: Array) -> tuple[Array, Array]:
        # A user's prior can move the shape to where the condensed values were not checked.
        brief = (
            condensing.for_weibull(data, self.likeliest(data)[0]) if self.prior is None else None
        )
        return brief or condensing.distinct(data)

    def default_prior(self, pm: Any, constants: dict[str, Any]) -> tuple[Any, ...]:
        shape = self.shape_prior(pm, constants)
        error = 1 / (shape * constants["size"] ** 0.5)
        pm.Potential("flat_log_scale", pm.math.log(error))
        return shape, constants["usual_scale"] * pm.math.exp(pm.Flat("errors") * error)
