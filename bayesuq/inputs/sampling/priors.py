"""Priors that a user can state without importing PyMC."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...errors import InputError, suggest
from . import graphs
from .density import evaluated


class Prior:
    """A prior, named as the PyMC distribution and its arguments.

    ``Prior("Gamma", alpha=1, beta=1)`` is ``pm.Gamma.dist(alpha=1, beta=1)``. Two joint
    priors have names of their own: ``Prior("NormalInverseGamma", mu=, kappa=, alpha=, beta=)``
    and ``Prior("NormalInverseWishart", mu=, kappa=, nu=, psi=)``.

    Examples
    --------
    >>> prior = bq.Prior("Gamma", alpha=2, beta=1)
    >>> bq.Poisson([3, 0, 2], prior=prior).draw(rng=1).diagnostics
    {'sampler': 'exact'}
    """

    def __init__(self, name: str, /, **arguments: Any) -> None:
        self.name = name
        try:
            self.arguments = {k: np.asarray(v, dtype=float).tolist() for k, v in arguments.items()}
        except (TypeError, ValueError):
            raise InputError(f"Prior {name!r} takes numbers; got {arguments!r}.") from None

    def __repr__(self) -> str:
        return f"Prior({self.name!r}{''.join(f', {k}={v}' for k, v in self.arguments.items())})"

    def has(self, name: str, *arguments: str) -> bool:
        """Whether this is the named prior, stated through exactly these arguments."""
        return self.name == name and set(self.arguments) == set(arguments)

    def positive(self, *arguments: str) -> list[Any]:
        """The named arguments, which must be positive."""
        values = [self.arguments[name] for name in arguments]
        if not all(np.all(np.isfinite(v) & (np.asarray(v) > 0)) for v in values):
            raise InputError(f"{self!r} needs positive, finite {' and '.join(arguments)}.")
        return values


class _Described(Prior):
    """What a saved study keeps of a PyMC ``.dist()``."""

    def __init__(self, description: graphs.Description) -> None:
        super().__init__(description["pymc"])
        self.description = description


def add_prior(pm: Any, name: str, prior: Any, **options: Any) -> Any:
    """Put a `Prior`, or a PyMC ``.dist()``, into the current model under this name."""
    if not isinstance(prior, Prior):
        variable = prior.owner.clone().default_output()
        _require_continuous(f"The prior for {name!r}", variable)
        return pm.modelcontext(None).register_rv(variable, name, **options)
    if prior.name not in pm.distributions.__all__:
        raise InputError(
            f"PyMC has no distribution {prior.name!r}. "
            + suggest(prior.name, pm.distributions.__all__)
        )
    from pymc.distributions.distribution import support_point
    from pymc.logprob.utils import ParameterValueError

    label = f"The prior {prior!r} for {name!r}"
    try:
        variable = getattr(pm, prior.name)(name, **prior.arguments, **options)
        # PyMC checks a distribution's arguments only when it computes a density.
        evaluated(pm.logp(variable, support_point(variable), warn_rvs=False))
    except (TypeError, ValueError, ParameterValueError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"{label} is not a valid prior: {reason}") from error
    _require_continuous(label, variable)
    return variable


def _require_continuous(label: str, variable: Any) -> None:
    if not variable.dtype.startswith("float"):
        raise InputError(
            f"{label} is discrete, but the parameter is continuous. Use a continuous prior, such "
            'as bq.Prior("Gamma", mu=, sigma=) for a positive one.'
        )
    if variable.ndim:
        raise InputError(f"{label} describes several numbers; it must describe a single number.")


def require_prior(label: str, prior: object) -> None:
    """Refuse anything that is neither a `Prior` nor a PyMC ``.dist()``."""
    if not isinstance(prior, Prior) and getattr(prior, "owner", None) is None:
        raise InputError(
            f"The prior for {label} must be a bq.Prior, such as "
            f'bq.Prior("Gamma", alpha=2, beta=1), or a PyMC .dist(); got {prior!r}.'
        )


def prior_record(prior: Any) -> Any:
    """A prior, or a dict of priors, as JSON values. A PyMC object leaves only its description."""
    if prior is None:
        return None
    if isinstance(prior, _Described):
        return prior.description
    if isinstance(prior, Prior):
        return {"name": prior.name, "arguments": prior.arguments}
    if isinstance(prior, Mapping):
        return {"each": {name: prior_record(one) for name, one in prior.items()}}
    return _description(prior, graphs.operations_digest([prior]))


@functools.lru_cache
def _description(prior: Any, state: str) -> graphs.Description:
    """Kept until the prior's numbers change, since a checkpoint asks for it at every write."""
    return graphs.describe_distribution(prior)


def prior_from_record(record: Any) -> Any:
    """The inverse of `prior_record`. A PyMC object comes back as a prior that names it."""
    if record is None:
        return None
    if "each" in record:
        return {name: prior_from_record(one) for name, one in record["each"].items()}
    if "pymc" in record:
        return _Described(record)
    return Prior(record["name"], **record["arguments"])
