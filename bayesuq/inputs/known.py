"""An input with no uncertainty."""

from __future__ import annotations

import numbers
from decimal import Decimal
from typing import Any

import numpy as np

from .._arrays import Array, significant
from ..errors import InputError
from ..procedures import Procedure
from .base import Distribution, Draws, Input, constant
from .containers import is_number
from .families.catalogue import family_named
from .families.discrete import Categorical

#: Probabilities may miss a sum of 1 by rounding error only.
_SUM_TOLERANCE = 1e-9


class Known(Input):
    """An input whose distribution is known. It has its own stream, and adds no uncertainty.

    Give a constant, ``Known(3.5)``; a family and its parameters, ``Known("gamma", shape=2,
    scale=3)`` or ``Known("categorical", small=0.7, large=0.3)``; or a frozen SciPy
    distribution, ``Known(scipy.stats.expon(scale=2))``.

    The distribution says how the quantity varies from one ``sample()`` to the next, as repair
    times do, and that averages out over the runs. One number that you are unsure of, such as an
    estimate from a paper, belongs in `Uncertain`: here its uncertainty would be lost, and the
    interval far too narrow.

    Examples
    --------
    >>> bq.Known("gamma", shape=2, scale=3)
    Known('gamma', shape=2, scale=3)
    """

    def __init__(self, distribution: Any, /, **params: float) -> None:
        if isinstance(distribution, Decimal):
            distribution = float(distribution)
        self._given, self._params = distribution, params

    def __repr__(self) -> str:
        return f"Known({self._given!r}{''.join(f', {k}={v}' for k, v in self._params.items())})"

    @property
    def parameters(self) -> tuple[str, ...]:
        return ()

    def validate(self) -> None:
        self.distribution(np.empty(0))

    def sample_parameters(
        self, count: int, method: str, procedure: Procedure, rng: np.random.Generator
    ) -> Draws:
        return Draws((), np.empty((count, 0)), {"sampler": "known"})

    def distribution(self, values: Array) -> Distribution:
        given = self._given
        if isinstance(given, str):
            return self._of_family(given)
        if is_number(given) and "interval" in self._params:
            raise InputError("Known takes no interval. For an estimate with one, use bq.Uncertain.")
        if is_number(given) and np.isfinite(float(given)) and not self._params:
            return constant(given)
        if hasattr(given, "dist") and hasattr(given, "rvs") and not self._params:
            shapes = (given.dist.shapes or "").replace(",", " ").split()
            params = dict(zip([*shapes, "loc", "scale"], given.args, strict=False)) | given.kwds
            if np.isnan(given.median()):
                raise InputError(f"Known has invalid parameters for {given.dist.name}: {params}.")
            # A class of the user's own may find its mean only roughly.
            mean, sd = float(given.mean()), float(given.std())
            tallied = type(given.dist).__module__.startswith("scipy") and np.isfinite(sd)
            return Distribution(
                params,
                mean,
                lambda rng, size: given.rvs(size=size, random_state=rng),
                sd,
                terms=(lambda x: [x - mean]) if tallied else None,
            )
        raise InputError(
            "Known takes a number, a family's name with its parameters, or a frozen scipy.stats "
            f"distribution; got {given!r}. For one number that you are unsure of, use bq.Uncertain."
        )

    def _of_family(self, name: str) -> Distribution:
        kind, params = family_named(name), self._params
        try:
            given = {key: float(value) for key, value in params.items()}
        except (TypeError, ValueError):
            raise InputError(f"Known {name} takes numbers; got {params}.") from None
        if kind is Categorical:
            p = np.array(list(given.values()))
            if not ((p >= 0).all() and abs(p.sum() - 1) < _SUM_TOLERANCE):
                raise InputError(
                    f"Known categorical needs probabilities that sum to 1; got {given}."
                )
            return Categorical(None, categories=list(given)).distribution(p)
        if set(given) != set(kind.names):
            raise InputError(f"Known {name} takes the parameters {list(kind.names)}; got {given}.")
        family, theta = kind(None), np.array([given[key] for key in kind.names])
        if not (np.isfinite(theta).all() and family.valid(*theta)):
            raise InputError(f"Known {name} has invalid parameters: {given}.")
        return family.distribution(theta)

    def record(self) -> dict[str, Any]:
        given = self._given
        if isinstance(given, str):
            return {"family": given, "params": {k: float(v) for k, v in self._params.items()}}
        if isinstance(given, numbers.Real):
            return {"constant": np.asarray(given).item()}
        params = self.distribution(np.empty(0)).params
        record = {"scipy": given.dist.name, "params": {k: float(v) for k, v in params.items()}}
        if _scipy_named(given.dist.name).__class__ is not type(given.dist):  # The user's own.
            record["quantiles"] = significant(given.ppf(np.linspace(0.01, 0.99, 50)), 30)
        return record

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Known | None:
        if "scipy" not in record:
            return cls(record.get("family", record.get("constant")), **record.get("params", {}))
        kind = None if "quantiles" in record else _scipy_named(record["scipy"])
        return None if kind is None else cls(kind(**record["params"]))


def _scipy_named(name: str) -> Any:
    from scipy import stats

    kind = vars(stats).get(name)
    return kind if isinstance(kind, stats.rv_continuous | stats.rv_discrete) else None
