"""A comparison's runs as tables: those of `exchange`, with a scenario in each row."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._arrays import Array
from ..design.space import Space
from ..errors import InputError, suggest
from ..inputs.containers import as_pandas
from . import exchange
from .ledger import WITHDRAWN
from .scenarios import Name, Scenarios

SCENARIO = "scenario"
#: Names that readers of files take for a missing value.
_READ_AS_MISSING = ("none", "null", "na", "n/a", "nan")


def table(space: Space, scenarios: Scenarios, runs: Mapping[Name, Array]) -> pd.DataFrame:
    """These runs of each scenario, with its settings."""
    parts = {
        name: exchange.table(space, scenarios.ledgers[name], own) for name, own in runs.items()
    }
    return _joined(scenarios, parts)


def history(space: Space, scenarios: Scenarios) -> pd.DataFrame:
    """Every run that a scenario made or is to make, with what came of it."""
    parts = {
        name: exchange.history(space, ledger)[ledger.status != WITHDRAWN]
        for name, ledger in scenarios.ledgers.items()
    }
    return _joined(scenarios, parts)


def _setting_columns(scenarios: Scenarios) -> dict[str, str]:
    return {f"{SCENARIO}.{key}": key for own in scenarios.settings.values() for key in own}


def _joined(scenarios: Scenarios, parts: Mapping[Name, pd.DataFrame]) -> pd.DataFrame:
    columns = list(dict.fromkeys(column for part in parts.values() for column in part))
    filled = [part.dropna(axis=1, how="all") for part in parts.values() if len(part)]
    frame = pd.concat(filled, ignore_index=True) if filled else pd.DataFrame()
    frame = frame.reindex(columns=columns).rename(columns={SCENARIO: f"{SCENARIO} (output)"})
    names = [name for name, part in parts.items() for _ in range(len(part))]
    own = {SCENARIO: names} | {
        column: [scenarios.settings[name].get(key) for name in names]
        for column, key in _setting_columns(scenarios).items()
    }
    return pd.concat([pd.DataFrame(own), frame], axis=1)


def enter(space: Space, scenarios: Scenarios, done: Any, *, skip: bool) -> None:
    """Record the outputs in ``done``: all of its rows, or none."""
    if not isinstance(done := as_pandas(done), pd.DataFrame):
        raise InputError(
            f"tell takes the DataFrame of ask, with outputs; got {type(done).__name__}."
        )
    if indexed := [name for name in done.index.names if name in (SCENARIO, "run")]:
        done = done.reset_index([name for name in indexed if name not in done.columns])
    if list(done.columns).count(SCENARIO) != 1:
        raise InputError(
            "The table needs the columns 'scenario' and 'run' from ask, since every scenario has "
            f"a run of each number; it has {list(done.columns)}."
        )
    codes, labels = pd.factorize(done[SCENARIO], use_na_sentinel=False)
    names = [_named(scenarios, label) for label in labels]
    owners = np.array(names, dtype=object)[codes]
    rows = done.drop(columns=[SCENARIO, *_setting_columns(scenarios)], errors="ignore")
    told = Scenarios(scenarios.settings, scenarios.criterion, dict(scenarios.ledgers))
    for name in dict.fromkeys(names):
        told.ledgers[name] = copy.deepcopy(told.ledgers[name])
        try:
            exchange.enter(space, told.ledgers[name], rows[owners == name], skip=skip)
        except InputError as error:
            raise InputError(f"Scenario {name!r}: {error}") from None
    told.require_same_outputs()
    scenarios.ledgers = told.ledgers


def _named(scenarios: Scenarios, label: Any) -> Name:
    """The scenario of a label, which a file may have turned from text to a number or back."""
    number = isinstance(label, int | float | np.number)
    for name in scenarios.ledgers:
        if str(name) == str(label):
            return name
    for name in scenarios.ledgers:
        if number and pd.to_numeric(name, errors="coerce") == label:
            return name
    blanks = [name for name in scenarios.ledgers if str(name).casefold() in _READ_AS_MISSING]
    if len(blanks) == 1 and pd.isna(label):
        return blanks[0]
    raise InputError(
        f"The table has the scenario {label!r}, which the study does not. "
        f"{suggest(label, scenarios.ledgers)} No row was taken."
    )
