"""Every kind of input, by the name that it has in a file."""

from __future__ import annotations

from .arrivals import Arrivals
from .auto.input import Auto
from .base import Input
from .decision import Decision
from .dependent.copula import Copula
from .dependent.multivariate import MultivariateNormal
from .empirical import Empirical
from .families.catalogue import FAMILIES
from .known import Known
from .posterior import Posterior
from .regression.product import ProductYield
from .uncertain import Uncertain

_OTHERS = (
    Arrivals,
    Auto,
    Copula,
    Decision,
    Empirical,
    Known,
    MultivariateNormal,
    Posterior,
    ProductYield,
    Uncertain,
)
KINDS: dict[str, type[Input]] = {**FAMILIES, **{kind.__name__: kind for kind in _OTHERS}}


def kind_of(one: Input) -> str:
    """The name of an input's class; a user's own class never passes for one of ours."""
    name = type(one).__name__
    return name if KINDS.get(name, type(one)) is type(one) else f"{name} (user's own)"
