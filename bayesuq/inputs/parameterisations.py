"""Which parameter of a family each of a user's variables is, going by its name."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._arrays import Array
from ..errors import AmbiguityWarning, InputError
from .families.catalogue import FAMILIES
from .families.family import Family

Roles = tuple[str, ...]

#: For each family, other sets of quantities that fix it, and the way to its own parameters.
_FORMS: dict[str, dict[Roles, Callable[..., tuple[Any, ...]]]] = {
    "Normal": {
        ("mean", "variance"): lambda mean, variance: (mean, np.sqrt(variance)),
        ("mean", "precision"): lambda mean, precision: (mean, precision**-0.5),
    },
    "LogNormal": {
        ("mu", "variance"): lambda mu, variance: (mu, np.sqrt(variance)),
        ("mu", "precision"): lambda mu, precision: (mu, precision**-0.5),
        ("mean", "sd"): FAMILIES["LogNormal"](None).match,
    },
    "Exponential": {("scale",): lambda scale: (1 / scale,)},
    "Gamma": {
        ("shape", "rate"): lambda shape, rate: (shape, 1 / rate),
        ("shape", "mean"): lambda shape, mean: (shape, mean / shape),
        ("mean", "sd"): FAMILIES["Gamma"](None).match,
    },
    "Beta": {
        ("mean", "precision"): lambda mean, total: (mean * total, (1 - mean) * total),
        ("mean", "sd"): FAMILIES["Beta"](None).match,
    },
    "NegativeBinomial": {("size", "p"): lambda size, p: (size * (1 - p) / p, size)},
}
_VARIANCE = {"var": "variance", "sigma2": "variance"}
_ENDS = {"lower": "low", "min": "low", "upper": "high", "max": "high"}
#: Other names of those quantities, chiefly PyMC's and SciPy's.
_SYNONYMS: dict[str, dict[str, str]] = {
    "Normal": {"mu": "mean", "loc": "mean", "sigma": "sd", "std": "sd", "scale": "sd", "tau": "sd"}
    | _VARIANCE,
    "LogNormal": {"meanlog": "mu", "sdlog": "sigma", "mean": "mu", "sd": "sigma", "tau": "sigma"}
    | _VARIANCE,
    "Exponential": {"lam": "rate", "lambda": "rate", "mean": "scale", "mu": "rate"},
    "Gamma": {"alpha": "shape", "k": "shape", "theta": "scale", "beta": "rate", "lam": "rate"}
    | {"lambda": "rate", "mu": "mean", "sigma": "sd"},
    "Weibull": {"alpha": "shape", "k": "shape", "beta": "scale"},
    "Beta": {"a": "alpha", "b": "beta", "mu": "mean", "sigma": "sd"}
    | dict.fromkeys(("nu", "kappa", "phi"), "precision"),
    "NegativeBinomial": {"mu": "mean", "alpha": "size", "n": "size", "r": "size"},
    "Uniform": _ENDS,
    "Triangular": {"c": "mode", **_ENDS},
}
#: Names that are also in common use for another quantity, and what that is.
_DISPUTED = {
    ("Normal", "tau"): "precision",
    ("LogNormal", "tau"): "precision",
    ("LogNormal", "mean"): "mean",
    ("Exponential", "mu"): "scale",
    ("Gamma", "beta"): "scale",
}


def _catalogued(family: Family) -> str:
    """The family of ours that this one is or extends; "" for one that is wholly the user's."""
    for name, kind in FAMILIES.items():
        if isinstance(family, kind) and family.names == getattr(kind, "names", None):
            return name
    return ""


def _forms(family: Family) -> dict[Roles, Callable[..., tuple[Any, ...]]]:
    return {family.names: lambda *theta: theta, **_FORMS.get(_catalogued(family), {})}


def _meaning(family: Family, name: str) -> str | None:
    known = {role: role for form in _forms(family) for role in form}
    known |= _SYNONYMS.get(_catalogued(family), {})
    return known.get(name, known.get(name.casefold()))


def stated_roles(family: Family, keys: Sequence[str]) -> Roles:
    """The keys of ``variables={role: variable}``, if they fix the family."""
    if not any(sorted(keys) == sorted(form) for form in _forms(family)):
        choices = " or ".join(str(list(form)) for form in _forms(family))
        raise InputError(
            f"For {type(family).__name__}, the keys of variables= must be {choices}; got "
            f"{list(keys)}. Each key names a parameter, and its value the variable that holds it."
        )
    return tuple(keys)


def inferred_roles(family: Family, names: Sequence[str]) -> tuple[Roles, list[AmbiguityWarning]]:
    """The role of each variable, and a warning if the names could mean something else.

    A name that the family knows has its meaning, and the others take the places that are left.
    """
    meanings = [_meaning(family, name) for name in names]
    known = [role for role in meanings if role is not None]
    fitting = [form for form in _forms(family) if len(set(known) & set(form)) == len(known)]
    roles = family.names
    if fitting:
        left = iter(role for role in fitting[0] if role not in known)
        roles = tuple(role or next(left) for role in meanings)
    doubts = [
        f"{name!r} is read as the parameter {role!r}, but could be {rival!r}"
        for name, role, place in zip(names, roles, family.names, strict=True)
        if (rival := _rival(family, name, role, place)) != role
    ]
    if not doubts:
        return roles, []
    message = (
        f"For {type(family).__name__}, {' and '.join(doubts)}. If the reading is right, confirm "
        f"it with variables={dict(zip(roles, names, strict=True))}; if not, change the keys."
    )
    return roles, [AmbiguityWarning(message)]


def _rival(family: Family, name: str, role: str, place: str) -> str:
    """What else a variable could be, going by its name or its place; ``role`` if nothing."""
    if _meaning(family, name) == role:
        return _DISPUTED.get((_catalogued(family), name.casefold()), role)
    # The words of "log_sd" are a hint. Those of "theta[0]" name a whole vector, and are none.
    words = [] if name.endswith("]") else re.findall(r"[^\W_]+", name)
    hints = [hint for word in words if (hint := _meaning(family, word)) is not None]
    return role if role in hints else next(iter(hints), place)


def own_parameters(family: Family, roles: Roles, values: Array) -> Array:
    """The family's parameters, for values whose last axis has these roles."""
    form, convert = next(one for one in _forms(family).items() if set(one[0]) == set(roles))
    with np.errstate(all="ignore"):
        return np.stack(convert(*(values[..., roles.index(role)] for role in form)), axis=-1)
