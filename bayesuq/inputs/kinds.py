"""Every kind of input, by the name that it has in a file."""

from __future__ import annotations

from .base import Input
from .catalogue import FAMILIES
from .copula import Copula
from .decision import Decision
from .empirical import Empirical
from .known import Known
from .multivariate import MultivariateNormal
from .posterior import Posterior
from .regression.product import ProductYield

_OTHERS = (Copula, Decision, Empirical, Known, MultivariateNormal, Posterior, ProductYield)
KINDS: dict[str, type[Input]] = {**FAMILIES, **{kind.__name__: kind for kind in _OTHERS}}


def kind_of(one: Input) -> str:
    """The name of an input's class; a user's own class never passes for one of ours."""
    name = type(one).__name__
    return name if KINDS.get(name, type(one)) is type(one) else f"{name} (user's own)"
