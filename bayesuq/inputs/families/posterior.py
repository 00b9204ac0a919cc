"""A family's PyMC model, and the posterior draws from it."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._arrays import Array
from ...errors import BayesUQWarning, InputError, SmallSampleWarning
from ..base import Draws, LaplaceMoments
from ..sampling import nuts, samplers
from ..sampling.conjugate import Conjugate
from ..sampling.density import evaluated
from ..sampling.laplace import from_model
from ..sampling.priors import add_prior, prior_record, require_prior
from .censoring import model as censored_model
from .censoring import reading

if TYPE_CHECKING:
    from .family import Family

#: Exact draws are picked from up to so many times as many, and this many in all: they are cheap.
_MAX_SURPLUS, _SURPLUS_DRAWS = 8, 32_000
#: With fewer uncensored values, a location's posterior has tails like a Cauchy's.
_MIN_MEASURED = 3


def model_of(family: Family, data: dict[str, Any] | None = None) -> Any:
    """The prior, and the observations as ``"data"``. All that depends on them is ``pm.Data``."""
    data = family.model_data() if data is None else data
    pm = nuts.pymc()
    with pm.Model() as model:
        held = {name: pm.Data(name, value) for name, value in data.items() if name != "weights"}
        family.observe(pm, held, _add_parameters(family, pm, held))
    return model


def draws_of(family: Family, count: int, rng: np.random.Generator) -> Draws:
    """Posterior draws: exact ones if there are any, and otherwise from the model."""
    if family.censoring is not None:
        require_proper(family)
    notes = _few_measured(family)
    if family.sampler == "auto":
        surplus = int(np.clip(_SURPLUS_DRAWS // count, 1, _MAX_SURPLUS))
        if (exact := _exact_draws(family, count * surplus, rng)) is not None:
            return Draws(family.parameters, _stratified(exact, count, rng), {"sampler": "exact"})
    # A sampler must see the very same numbers in any units, since its choices magnify rounding.
    standard, factor, offset = family.standardised() if family.prior is None else (family, 1, 0)
    chains = _sample(standard, family.sampler, count, rng)
    values = np.column_stack([chains.flat(name, count) for name in family.parameters])
    return Draws(
        family.parameters, values * factor + offset, chains.diagnostics, (*notes, *chains.warnings)
    )


def require_proper(family: Family) -> None:
    """Refuse censored data that give no proper posterior. A user's prior is taken to be proper."""
    if family.prior is None or not family.regular:
        reading.require_determined(family)


def _few_measured(family: Family) -> list[BayesUQWarning]:
    sample = family.censoring
    if sample is None or family.prior is not None or len(family.parameters) == 1:
        return []
    message = (
        f"Only {sample.measured} of {family.observations:,} values are not censored; below "
        f"{_MIN_MEASURED} the data say next to nothing about the spread, and the draws reach "
        "absurd values. Give a prior for each parameter, or use Exponential."
    )
    return [SmallSampleWarning(message)] if sample.measured < _MIN_MEASURED else []


def _closed_form(family: Family, weight: float = 1.0) -> Conjugate | None:
    if family.censoring is None:
        return family.conjugate(weight)
    return family.censored_conjugate(family.censoring.bounds, weight)


def _exact_draws(family: Family, count: int, rng: np.random.Generator) -> Array | None:
    if family.censoring is None:
        return family.exact_draws(count, rng)
    exact = _closed_form(family)
    return None if exact is None else exact.draw(count, rng)


def _sample(family: Family, sampler: str, count: int, rng: np.random.Generator) -> nuts.Chains:
    names = family.parameters
    options = {k: v for k, v in family.options().items() if k not in ("rounded_to", "within")}
    prior = repr(prior_record(family.prior))
    # A PyMC .dist() can hold data of its own, and `_placing` puts the data into the graph.
    reusable = family.prior is None or (family.regular and "pymc" not in prior)

    def problem(*, condensed: bool) -> tuple[Any, Any, dict[str, Any]]:
        data = family.model_data(condensed=condensed)
        key = (type(family), repr(options), prior, tuple(data), family.censoring is None)
        return key if reusable else None, functools.partial(model_of, family, data), data

    if sampler == "auto":
        start = None if family.prior is None else functools.partial(_start, family)
        if chains := samplers.uncompiled(*problem(condensed=True), names, count, rng, start):
            return chains
    return nuts.sample(*problem(condensed=False), names, count, rng)


def data_of(family: Family, *, condensed: bool) -> dict[str, Any]:
    """`Family.model_data` for single observations."""
    data, sample = family.data, family.censoring
    constants = {k: np.asarray(v, dtype=float) for k, v in family.constants(data).items()}
    if sample is not None:
        if not condensed:
            return constants | censored_model.data_of(sample.bounds, weighted=False)
        # A user's prior can move the parameters to where condensed values were not checked.
        bounds = sample.condensed if family.prior is None else sample.distinct
        return constants | censored_model.data_of(bounds, weighted=True)
    if not condensed:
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
    if (posterior := _closed_form(family)) is None:
        # PyTensor has no second derivatives of the gamma's and beta's distribution functions.
        smooth = family.regular and family.censoring is None
        return from_model(family.model(), family.parameters) if smooth else None

    def variance(direction: Array, weight: float) -> float:
        covariance = (_closed_form(family, weight) or posterior).covariance()
        finite = np.isfinite(covariance).all()
        return float(direction @ covariance @ direction) if finite else np.inf

    return LaplaceMoments(posterior.mode(), variance)


def _stratified(values: Array, count: int, rng: np.random.Generator) -> Array:
    """Rows evenly spread over the ranks of the first column, which steadies their quantiles."""
    step = len(values) // count
    return values[rng.permutation(np.argsort(values[:, 0])[rng.integers(step) :: step])]
