"""What a decision is for: the output to make least or greatest, and the limits on others."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from .._arrays import fraction
from ..errors import InputError, choose, suggest
from .outputs import split

Limits: TypeAlias = str | Sequence[str] | Mapping[str, float]
GOALS = ("min", "max")
#: A limit that names no probability must hold with this one.
USUAL_PROBABILITY = 0.95
#: A few thousand draws cannot vouch for more.
_HIGHEST_PROBABILITY = 0.999
_LIMIT = re.compile(r"\s*([^<>=]*[^<>=\s])\s*([<>]=?)\s*([^<>=%\s]+)\s*(%?)\s*")
_EXAMPLE = 'limits="in_time >= 0.9", or with its probability, limits={"in_time >= 0.9": 0.95}'


@dataclass(frozen=True)
class Limit:
    """The mean of ``output`` must stand in this ``relation`` to ``bound``, with a probability."""

    output: str
    relation: str
    bound: float
    probability: float

    @classmethod
    def read(cls, text: object, probability: object) -> Limit:
        """A limit from text such as ``"wait <= 5"``."""
        match = _LIMIT.fullmatch(text) if isinstance(text, str) else None
        try:
            bound = float(match[3]) / (100 if match[4] else 1) if match else math.nan
        except ValueError:
            bound = math.nan
        if match is None or not math.isfinite(bound):
            raise InputError(
                f"A limit is an output's name, then <= or >=, then a number; got {text!r}. "
                f"Write {_EXAMPLE}."
            )
        chance = fraction(f"The probability of {text!r}", probability)
        if not 0.5 <= chance <= _HIGHEST_PROBABILITY:
            raise InputError(
                f"The probability of {text!r} is that it holds, from 0.5 to "
                f"{_HIGHEST_PROBABILITY}, such as 0.95; got {chance!r}."
            )
        return cls(match[1], match[2], bound, chance)

    @property
    def side(self) -> int:
        """1 if higher outputs are safer, and -1 if lower ones are."""
        return 1 if self.relation.startswith(">") else -1

    def __str__(self) -> str:
        return f"{self.output} {self.relation} {self.bound:.15g}"


@dataclass(frozen=True)
class Aim:
    """The ``output`` to optimise, which may be a decision variable, its ``goal`` and the limits."""

    output: str
    goal: str
    limits: tuple[Limit, ...]

    @property
    def sign(self) -> int:
        """The factor that turns the output into a cost."""
        return 1 if self.goal == "min" else -1

    @property
    def names(self) -> list[str]:
        """Each output that matters, once."""
        return list(dict.fromkeys([self.output, *(limit.output for limit in self.limits)]))

    @classmethod
    def of(
        cls,
        statements: Iterable[dict[str, Any] | None],
        outputs: Sequence[str],
        decisions: Sequence[str],
    ) -> Aim:
        """The aim after several results of `stated`, of which each overrides the earlier."""
        latest = {key: value for one in statements for key, value in (one or {}).items()}
        limits = tuple(Limit.read(*pair) for pair in latest.get("limits", {}).items())
        known = [*outputs, *decisions]
        limited = [name for limit in limits for name in parts(limit.output, known)]
        check_names(latest, known)
        free = [name for name in outputs if name not in limited and split(name)[1] is None]
        if not free and not limits:
            free = list(outputs)
        if "output" not in latest and not free and len(decisions) > 1:
            raise InputError(
                "Every output has a limit, so none is left to optimise. Return the cost of a "
                f"choice as another output, or name one of {known} with output=."
            )
        return cls(latest.get("output", [*free, *decisions][0]), latest.get("goal", "min"), limits)


def check_names(statement: dict[str, Any], known: Sequence[str]) -> None:
    """Refuse a result of `stated` that names anything but these outputs and variables."""
    names = [Limit.read(*pair).output for pair in statement.get("limits", {}).items()]
    for whole in [statement.get("output", known[0]), *names]:
        for name in parts(whole, known):
            if name not in known:
                raise InputError(f"The simulator has no output {name!r}. {suggest(name, known)}")


def parts(name: str, known: Collection[str]) -> list[str]:
    """The output of this name, or the two of a ratio of means such as "answered per calls"."""
    return [name] if name in known else name.split(" per ", 1)


def stated(output: str | None, goal: str | None, limits: Limits | None) -> dict[str, Any]:
    """What one call says of the aim, checked, as a saved study holds it."""
    if goal is not None:
        choose("goal", goal, GOALS)
    if not isinstance(output, str | None):
        raise InputError(f"output must be one name; got {output!r:.80}.")
    given = {"output": output, "goal": goal, "limits": None if limits is None else _read(limits)}
    return {key: value for key, value in given.items() if value is not None}


def _read(limits: Limits) -> dict[str, float]:
    if isinstance(limits, Mapping):
        each = [Limit.read(*pair) for pair in limits.items()]
    else:
        texts = limits if isinstance(limits, list | tuple) else [limits]
        each = [Limit.read(text, USUAL_PROBABILITY) for text in texts]
    return {str(limit): limit.probability for limit in each}
