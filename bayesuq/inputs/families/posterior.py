"""A family's PyMC model, and the posterior draws from it."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._arrays import Array
from ...errors import InputError
from ..base import Draws, LaplaceMoments
from ..sampling import nuts, samplers
from ..sampling.density import evaluated
from ..sampling.laplace import from_model
from ..sampling.priors import add_prior, prior_record, require_prior

if TYPE_CHECKING:
    from .family import Family

#: Exact draws are picked from up to so many times as many, and this many in all: they are cheap.
_MAX_SURPLUS, _SURPLUS_DRAWS = 8, 32_000


def model_of(family: Family) -> Any:
    """The prior, and the observations as ``"data"``. All that depends on them is ``pm.Data``."""
    pm = nuts.pymc()
    with pm.Model() as model:
        held = {name: pm.Data(name, value) for name, value in family.model_data().items()}
        family.observe(pm, held, _add_parameters(family, pm, held))
    return model


def draws_of(family: Family, count: int, rng: np.random.Generator) -> Draws:
    """Posterior draws: exact ones if there are any, and otherwise from the model."""
    if family.sampler == "auto":
        surplus = int(np.clip(_SURPLUS_DRAWS // count, 1, _MAX_SURPLUS))
        if (exact := family.exact_draws(count * surplus, rng)) is not None:
            return Draws(family.parameters, _stratified(exact, count, rng), {"sampler": "exact"})
    # A sampler must see the very same numbers in any units, since its choices magnify rounding.
    standard, factor, offset = family.standardised() if family.prior is None else (family, 1, 0)
    chains = _sample(standard, family.sampler, count, rng)
    values = np.column_stack([chains.flat(name, count) for name in family.parameters])
    return Draws(family.parameters, values * factor + offset, chains.diagnostics, chains.warnings)


def _sample(family: Family, sampler: str, count: int, rng: np.random.Generator) -> nuts.Chains:
    data, names = family.model_data(), family.parameters
    build = functools.partial(model_of, family)
    options = {k: v for k, v in family.options().items() if k not in ("rounded_to", "within")}
    prior = repr(prior_record(family.prior))
    # A PyMC .dist() can hold data of its own, and `_placing` puts the data into the graph.
    reusable = family.prior is None or (family.regular and "pymc" not in prior)
    key = (type(family), repr(options), prior, tuple(data)) if reusable else None
    if sampler == "auto":
        brief = family.model_data(brief=True)
        start = None if family.prior is None else functools.partial(_start, family)
        if chains := samplers.uncompiled(key, build, brief, names, count, rng, start):
            return chains
    return nuts.sample(key, build, data, names, count, rng)


def data_of(family: Family, *, brief: bool) -> dict[str, Any]:
    """`Family.model_data` for single observations."""
    data = family.data
    constants = {k: np.asarray(v, dtype=float) for k, v in family.constants(data).items()}
    if not brief:
        return {**constants, "observed": data}
    values, weights = family.condensed(data)
    return {**constants, "observed": values, "weights": weights}


def _add_parameters(family: Family, pm: Any, constants: dict[str, Any]) -> tuple[Any, ...]:
    names = family.parameters
    if family.prior is None:
        theta = family.default_prior(pm, constants)
    elif (joint := family.conjugate_prior(pm)) is not None:
        theta = joint
    else:
        return tuple(
            add_prior(pm, name, prior, **_placing(family, pm, name))
            for name, prior in priors_of(family).items()
        )
    return tuple(pm.Deterministic(name, one) for name, one in zip(names, theta, strict=True))


def _placing(family: Family, pm: Any, name: str) -> dict[str, Any]:
    """PyMC's options that start a parameter where the data are possible, and keep it in bounds."""
    if family.regular:
        return {}
    options = {"initval": family.starting_point()[family.parameters.index(name)]}
    ends = [float(end) if np.isfinite(end) else None for end in family.bounds().get(name, ())]
    if any(end is not None for end in ends):
        options["default_transform"] = pm.distributions.transforms.Interval(*ends)
    return options


def _start(family: Family, model: Any) -> Array:
    """The estimate in the model's variables; zero for one that its prior rules out."""
    estimate = dict(zip(family.parameters, family.starting_point(), strict=True))
    start = np.zeros(len(model.free_RVs))
    for i, variable in enumerate(model.free_RVs):
        start[i] = estimate.get(variable.name, np.nan)
        if (transform := model.rvs_to_transforms[variable]) is not None:
            with nuts.quiet():
                moved = transform.forward(np.float64(start[i]), *variable.owner.inputs)
                start[i] = evaluated(moved)
    return np.where(np.isfinite(start), start, 0.0)


def priors_of(family: Family) -> dict[str, Any]:
    """The prior that the user gave for each parameter."""
    priors, names = family.prior, family.parameters
    if not isinstance(priors, Mapping) and len(names) == 1:
        priors = {names[0]: priors}
    if not isinstance(priors, Mapping) or set(priors) != set(names):
        raise InputError(
            f"{type(family).__name__} takes its conjugate prior, or a dict with a prior for "
            f"each of {list(names)}; got {family.prior!r}."
        )
    for name, prior in priors.items():
        require_prior(repr(name), prior)
    return {name: priors[name] for name in names}


def laplace_of(family: Family) -> LaplaceMoments | None:
    """The posterior's mode and variances: in closed form, or by Tierney and Kadane's method."""
    if (posterior := family.conjugate()) is None:
        return from_model(family.model(), family.parameters) if family.regular else None

    def variance(direction: Array, weight: float) -> float:
        covariance = (family.conjugate(weight) or posterior).covariance()
        finite = np.isfinite(covariance).all()
        return float(direction @ covariance @ direction) if finite else np.inf

    return LaplaceMoments(posterior.mode(), variance)


def _stratified(values: Array, count: int, rng: np.random.Generator) -> Array:
    """Rows evenly spread over the ranks of the first column, which steadies their quantiles."""
    step = len(values) // count
    return values[rng.permutation(np.argsort(values[:, 0])[rng.integers(step) :: step])]
