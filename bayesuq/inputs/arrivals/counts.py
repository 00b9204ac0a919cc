"""From the user's table to checked counts, a row a day and a column a period."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._arrays import Array
from ...errors import InputError
from ..containers import is_number

#: Five-minute periods, three times over. A study's parameters are limited, and each period is one.
MAX_PERIODS = 864
#: A stretch with no arrival on any day is taken as closed if as long a stretch on each side of it
#: has so many. Chance hardly ever does that, even where the rate is a quarter of that beside it.
_CLOSED_BESIDE = 20
#: A time may miss the edge of a period by this part of a step, through rounding.
_ON_EDGE = 1e-6
#: Alternating fits of days and periods stop at this relative change, or after so many rounds.
_CONVERGED, _ROUNDS = 1e-9, 500


@dataclass(frozen=True, eq=False)
class Counts:
    """Checked counts.

    Attributes
    ----------
    table : ndarray, shape (rows, periods)
        NaN where a period was not observed.
    step, start : float
        The length of a period, and the time at which the first begins.
    is_open : ndarray of bool, shape (periods,)
    weekdays : ndarray or None
        Each row's day of the week from 0, if the rows have dates.
    """

    table: Array
    step: float
    start: float
    is_open: Array
    weekdays: Array | None

    @cached_property
    def edges(self) -> Array:
        """The times at which the periods begin, and the end of the last."""
        return self.start + self.step * np.arange(len(self.is_open) + 1)

    @cached_property
    def rows(self) -> Array:
        """The rows of `table` in which any open period was observed: the days."""
        return np.flatnonzero(~np.isnan(self.table[:, self.is_open]).all(axis=1))

    @cached_property
    def seen(self) -> Array:
        """Whether each open period of each day was observed."""
        return ~np.isnan(self.table[self.rows][:, self.is_open])

    @cached_property
    def arrivals(self) -> Array:
        """The counts of the days' open periods, with 0 where they were not observed."""
        return np.nan_to_num(self.table[self.rows][:, self.is_open])

    @property
    def closed(self) -> list[tuple[float, float]]:
        """The closed stretches, each from one time to another."""
        return [(float(self.edges[a]), float(self.edges[b])) for a, b in _runs(~self.is_open)]

    @cached_property
    def shares(self) -> Array:
        """Each open period's part of a day, by maximum likelihood with a level for each day."""
        days, periods = self.arrivals.sum(axis=1), self.arrivals.sum(axis=0)
        shares = periods / periods.sum()
        if self.seen.all():
            return shares
        for _ in range(_ROUNDS):
            levels = _ratio(days, self.seen @ shares)
            before, shares = shares, _ratio(periods, levels @ self.seen)
            shares /= shares.sum()
            if np.abs(shares - before).max() < _CONVERGED * shares.max():
                break
        return shares

    @cached_property
    def exposure(self) -> Array:
        """The part of each day's arrivals that its observed periods are expected to hold."""
        return self.seen @ self.shares

    @cached_property
    def daily_mean(self) -> float:
        """The arrivals of an average whole day."""
        return float(self.arrivals.sum() / self.exposure.sum())

    @cached_property
    def levels(self) -> Array:
        """Each day's total, scaled up for what was not observed; the mean if that was all of it."""
        totals = _ratio(self.arrivals.sum(axis=1), self.exposure)
        return np.where(self.exposure > 0, totals, self.daily_mean)


def checked(given: Any, step: Any, start: Any, closed: Any) -> Counts:
    """The user's arguments as `Counts`, or an error that names the cause."""
    step, start = clock(step, start)
    table = _table(given)
    if closed is None:
        is_open = ~_evidently_closed(np.nansum(table, axis=0))
    else:
        is_open = ~_stated_closed(closed, step, start, table.shape[1])
    dated = isinstance(given, pd.DataFrame) and given.index.inferred_type.startswith("date")
    weekdays = pd.DatetimeIndex(given.index).day_of_week.to_numpy(float) if dated else None
    counts = Counts(table, step, start, is_open, weekdays)
    if (busy := ~is_open & (table > 0).any(axis=0)).any():
        raise InputError(
            f"Arrivals has arrivals in the closed period from {counts.edges[busy.argmax()]:g}. "
            "Correct closed=, or the counts."
        )
    if (unseen := is_open & np.isnan(table).all(axis=0)).any():
        raise InputError(
            "Arrivals has no count on any day for the period from "
            f"{counts.edges[unseen.argmax()]:g}, so its rate is unknown. If it is closed, list it "
            "in closed=[(from, to)]. Otherwise observe it, or leave it out of the simulated day."
        )
    return counts


def clock(step: Any, start: Any) -> tuple[float, float]:
    """The length of a period and the start of the day, as checked numbers."""
    if not (is_number(step) and 0 < float(step) < np.inf):
        raise InputError(
            "step must be the length of a period, as a positive number in the simulation's unit "
            f"of time, such as 60 for hours in minutes; got {step!r}."
        )
    if not (is_number(start) and np.isfinite(float(start))):
        raise InputError(f"start must be a number in the unit of step; got {start!r}.")
    return float(step), float(start)


def edge_number(label: str, time: Any, step: float, start: float) -> int:
    """How many periods after ``start`` a time lies, which must be a whole number."""
    place = (float(time) - start) / step if is_number(time) else np.nan
    if not np.isfinite(place) or abs(place - round(place)) > _ON_EDGE:
        raise InputError(
            f"{label} must be a number at the edge of a period, which is {start:g} plus a "
            f"multiple of {step:g}; got {time!r}. Change it, or step."
        )
    return round(place)


def _table(given: Any) -> Array:
    if isinstance(given, dict):
        given = pd.DataFrame({name: pd.Series(list(np.ravel(c))) for name, c in given.items()})
    cells = np.atleast_2d(np.asarray(given, dtype=object))
    missing = pd.isna(cells)
    if cells.ndim != 2 or not cells.size or not all(map(is_number, cells[~missing])):
        odd = next((cell for cell in cells[~missing] if not is_number(cell)), given)
        raise InputError(
            "Arrivals needs a table of counts, with a row for each day and a column for each "
            f"period; got {odd!r:.60}. Rows must be equally long, with NaN for a period that was "
            "not observed. Make a column of dates the index. For the times of single arrivals, "
            "use bq.Arrivals.from_times."
        )
    table = np.where(missing, np.nan, cells).astype(float)
    with np.errstate(invalid="ignore"):
        bad = ~missing & ~((table >= 0) & (table % 1 == 0))
    if bad.any():
        row, column = np.argwhere(bad)[0]
        raise InputError(
            f"Arrivals needs whole counts of 0 or more; got {table[row, column]:g} in row {row}, "
            f"column {column}. Give each day's own counts, not averages or rates, and NaN for a "
            "period that was not observed. For times, use bq.Arrivals.from_times."
        )
    if table.shape[1] > MAX_PERIODS:
        raise InputError(
            f"Arrivals has {table.shape[1]:,} periods in a day; the limit is {MAX_PERIODS}. Use a "
            "longer step. For the times of single arrivals, use bq.Arrivals.from_times."
        )
    if not np.nansum(table):
        raise InputError(
            "Arrivals has no arrival on any day, so it cannot tell when they come. For a bound on "
            "their number, give the daily totals to bq.Poisson."
        )
    return table


def _stated_closed(spans: Any, step: float, start: float, periods: int) -> Array:
    cells = np.asarray(spans, dtype=object)
    if cells.ndim not in (1, 2) or (cells.size and cells.shape[-1] != 2):
        raise InputError(f"closed must list times as (from, to), like [(0, 480)]; got {spans!r}.")
    closed = np.zeros(periods, bool)
    for span in cells.reshape(-1, 2):
        first, last = (edge_number("A time in closed", time, step, start) for time in span)
        if not 0 <= first < last <= periods:
            raise InputError(
                f"closed needs times that rise, from {start:g} to {start + periods * step:g}; got "
                f"{tuple(span)}. Give a night as two stretches."
            )
        closed[first:last] = True
    return closed


def _evidently_closed(totals: Array) -> Array:
    closed = np.zeros(len(totals), bool)
    for first, last in _runs(totals == 0):
        length = last - first
        sides = (totals[max(first - length, 0) : first], totals[last : last + length])
        closed[first:last] = all(s.mean() * length >= _CLOSED_BESIDE for s in sides if s.size)
    return closed


def _runs(flags: Array) -> Array:
    """The first index of each run of true values, and the one after its last."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def _ratio(above: Array, below: Array) -> Array:
    return np.divide(above, below, out=np.zeros(len(above)), where=below > 0)
