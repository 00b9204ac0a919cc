"""The part of a coverage study that differs when the system has scenarios."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..comparison import Comparison
from ..errors import InputError
from ..simulation.scenarios import Criterion, bound_simulators, check_scenarios
from ..storage.stored_settings import encoded
from .base import System

#: The error that floating point alone can cause, as a part of the largest true mean.
_ROUNDING = 1e-12


def miss(
    low: pd.Series, high: pd.Series, truth: pd.Series, means: Mapping[Any, float]
) -> pd.Series:
    """How far each truth is outside its interval. One of no width may be off by rounding."""
    outside = np.maximum(low - truth, truth - high)
    return outside.mask(outside <= _ROUNDING * max(map(abs, means.values())), 0.0)


def header_of(system: System, methods: Mapping[str, Any]) -> dict[str, Any]:
    """What a checkpoint must know of the system's scenarios, once these are checked."""
    truths = system.true_mean
    if system.scenarios is None:
        if isinstance(truths, Mapping):
            raise InputError("A system with several true means needs scenarios= too.")
        return {}
    settings = check_scenarios(system.scenarios)
    Criterion.checked(system.goal, None, None, None)
    bound_simulators(system.simulator, settings)
    if not isinstance(truths, Mapping) or truths.keys() != settings.keys():
        raise InputError(
            f"true_mean must be a dict with the true mean of each of {list(settings)}; got "
            f"{truths!r:.80}."
        )
    for label, method in methods.items():
        if getattr(method, "__module__", None) == "bayesuq.reference":
            raise InputError(
                f"The method {label!r} analyses one system, and cannot compare scenarios. Choose "
                'from "bayes", "bootstrap" and "published".'
            )
    return {"scenarios": encoded(settings), "goal": system.goal}


def numbers_of(comparison: Any, system: System, level: float) -> dict[str, Any]:
    """What a comparison adds to its record: the choice, and each scenario less the first."""
    if not isinstance(comparison, Comparison):
        raise TypeError(
            f"With scenarios, a method must return what bq.compare does; got {comparison!r:.80}."
        )
    first, *others = comparison.study.scenarios
    table, truths = comparison.table(level), pd.Series(system.true_mean)
    return {
        "own_coverage": float(
            (miss(table["low"], table["high"], truths, system.true_mean) == 0).mean()
        ),
        "differences": [comparison.difference(name, first).interval(level) for name in others],
        "best": comparison.best,
        "could_be_best": comparison.could_be_best(level),
    }


def rows_of(record: dict[str, Any], system: System) -> list[dict[str, Any]]:
    """One comparison's record as a row for each difference, beside the truth."""
    assert system.scenarios is not None and isinstance(system.true_mean, Mapping)
    truths, sign = system.true_mean, Criterion(system.goal).sign
    first, *others = system.scenarios
    shared = {key: value for key, value in record.items() if key != "differences"}
    if record["error"] is None:
        least = min(sign * truth for truth in truths.values())
        bests = {name for name, truth in truths.items() if sign * truth == least}
        shared["best_in_set"] = bests <= set(record["could_be_best"])
        shared["regret"] = sign * truths[record["best"]] - least
    ends = record.get("differences", [(None, None)] * len(others))
    return [
        shared | {"scenario": name, "truth": truths[name] - truths[first], "low": low, "high": high}
        for name, (low, high) in zip(others, ends, strict=True)
    ]


def choice_measures(done: pd.DataFrame) -> dict[str, Any]:
    """For each row, how its comparison chose."""
    if done.empty:
        return dict.fromkeys(("own_coverage", "best_in_set", "set_size", "regret"), np.zeros(0))
    return {
        "own_coverage": done["own_coverage"].astype(float),
        "best_in_set": done["best_in_set"].astype(float),
        "set_size": done["could_be_best"].map(len),
        "regret": done["regret"].astype(float),
    }
