"""What counts may show that the model lacks. Each test has the level of `inputs/checks.py`."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..._arrays import Array
from ...errors import AmbiguityWarning, BayesUQWarning, DependenceWarning, FitWarning
from ..checks import LEVEL, MIN_OBSERVATIONS, is_sorted, order_finding
from .counts import Counts

#: A cycle is tested once so many days repeat an earlier one's place in it.
_FEWEST_REPEATS = 5
_SATURDAY = 5
#: A cycle that explains less of the variance between days is not reported, however certain.
_LEAST_EXPLAINED = 0.1
#: Periods are merged until a usual day has so many arrivals in each, as the chi-square test needs.
_FEWEST_EXPECTED = 5.0
#: Parts of a day, for a second test that finds slow shifts such as a late lunch.
_COARSE = 4
#: Counts that vary less than this many times as much as the model says are not reported.
_LEAST_DISPERSION = 1.5
#: An empty day is questioned if the others make it less likely than this.
_UNLIKELY_EMPTY = 1e-5
#: Their spread is taken at this upper confidence limit, so that a few like days prove little.
_SPREAD_CONFIDENCE = 0.8
#: Counts hardly ever rise by one over so many days.
_LIKE_NUMBERING = 5
#: Nor do so many cells, with so many arrivals in all, each equal the sum of the others by chance.
_LIKE_TOTALS, _FEWEST_IN_TOTALS = 3, 30


def warnings_for(counts: Counts) -> list[BayesUQWarning]:
    """The findings. A weekly cycle also looks like dependence, so only the first is given."""
    if strays := _not_counts(counts.table):  # They would upset every other check.
        return strays
    between = _empty_days(counts) or _cycle(counts) or _order(counts.levels)
    return between + _within_days(counts)


def _not_counts(table: Array) -> list[BayesUQWarning]:
    """A column of the days' numbers, or a spreadsheet's totals, left in the table."""
    findings = [
        f"The {side} column rises by 1 in each of {len(table)} rows, like the days' numbers"
        for side, column in {"first": table[:, 0], "last": table[:, -1]}.items()
        if len(table) >= _LIKE_NUMBERING and (np.diff(column) == 1).all()
    ]
    for name, lines in {"column": table.T, "row": table}.items():
        last, others = lines[-1], np.nansum(lines[:-1], axis=0)
        enough = len(last) >= _LIKE_TOTALS and others.sum() >= _FEWEST_IN_TOTALS
        if enough and len(lines) > 2 and np.array_equal(last, others):
            findings.append(f"The last {name} is the sum of the other {len(lines) - 1}")
    remedy = "but was taken as arrivals. Keep only a row for each day and a column for each period."
    return [AmbiguityWarning(f"{finding}, {remedy}") for finding in findings]


def _empty_days(counts: Counts) -> list[BayesUQWarning]:
    empty = (counts.levels == 0) & (counts.exposure > 0)
    others = counts.levels[~empty]
    if not empty.any() or len(others) < 2:
        return []
    # The chance of no arrival, with a spread at the upper end of what the other days allow.
    mean, freedom = others.mean(), len(others) - 1
    variance = others.var(ddof=1) * freedom / special.chdtri(freedom, _SPREAD_CONFIDENCE)
    squared_cv = max(variance - mean, mean) / mean**2
    chance = (1 + squared_cv * mean * counts.exposure[empty].max()) ** (-1 / squared_cv)
    if chance * len(empty) > _UNLIKELY_EMPTY:
        return []
    message = (
        f"Rows {counts.rows[empty][:5].tolist()} have no arrival, while the other days have "
        f"{mean:.3g} on average (chance under {_UNLIKELY_EMPTY:g}). They were taken as very quiet "
        "days, which makes all days vary more. If they were closed or not recorded, make them NaN."
    )
    return [AmbiguityWarning(message)]


def _cycle(counts: Counts) -> list[BayesUQWarning]:
    """An analysis of variance of the totals by weekday, or without dates by place in a week."""
    roots = np.cbrt(counts.levels)  # The cube root of a gamma is nearly normal.
    if counts.weekdays is not None:
        weekdays = counts.weekdays[counts.rows]
        cycles = {
            "the day of the week": weekdays,
            "weekends and working days": weekdays >= _SATURDAY,
        }
    else:
        cycles = {f"a cycle of {length} rows": counts.rows % length for length in (7, 5)}
    for name, places in cycles.items():
        _, group, sizes = np.unique(places, return_inverse=True, return_counts=True)
        between, within = len(sizes) - 1, len(roots) - len(sizes)
        if not between or within < _FEWEST_REPEATS or np.ptp(roots) == 0:
            continue
        explained = (np.bincount(group, roots) / sizes)[group].var() / roots.var()
        by_chance = special.betaincinv(between / 2, within / 2, 1 - LEVEL / len(cycles))
        if explained > (limit := max(by_chance, _LEAST_EXPLAINED)):
            message = (
                f"Daily totals follow {name}, which explains {explained:.0%} of their variance "
                f"(limit {limit:.0%}). The model takes all days as alike, with one shape, so it "
                "suits a day picked at random at best. Give each kind of day, such as weekdays "
                "and weekends, its own Arrivals."
            )
            return [FitWarning(message)]
    return []


def _order(totals: Array) -> list[BayesUQWarning]:
    finding = order_finding(totals)
    # Days come in order of time, so sorted totals are the plainest trend of all.
    if len(np.unique(totals)) >= MIN_OBSERVATIONS and is_sorted(totals):
        finding = f"a trend: all {len(totals)} are in order of size"
    if finding is None:
        return []
    message = (
        f"Daily totals show {finding}. Days are treated as independent and stable, so the interval "
        "may be too narrow, and about the past. Give only a steady stretch of days."
    )
    return [DependenceWarning(message)]


def _within_days(counts: Counts) -> list[BayesUQWarning]:
    """Pearson's test that all days have one shape, over short stretches and over long ones."""
    expected = np.outer(counts.levels, counts.shares) * counts.seen
    finest = int(np.median(counts.levels) / _FEWEST_EXPECTED)
    for parts in (finest, min(finest, _COARSE)):
        starts = _stretches(counts.shares, parts)
        seen, due = (
            np.add.reduceat(table, starts, axis=1) for table in (counts.arrivals, expected)
        )
        used = due > 0
        freedom = used.sum() - used.any(axis=0).sum() - used.any(axis=1).sum() + 1
        if freedom < 1:
            continue
        # A cell's term has the variance 2 + 1 / due. Weights keep the sparse ones from ruling.
        weights = np.minimum(due[used], 1.0)
        terms = (seen - due)[used] ** 2 / due[used]
        dispersion = np.average(terms, weights=weights) * used.sum() / freedom
        variance = weights**2 @ (2 + 1 / due[used]) / weights.sum() ** 2 * used.sum() / freedom
        by_chance = special.chdtri(2 / variance, LEVEL / 2) * variance / 2
        if dispersion > (limit := max(by_chance, _LEAST_DISPERSION)):
            message = (
                f"Within a day, counts vary {dispersion:.1f} times as much as the model allows "
                f"(limit {limit:.1f}): days differ in shape, or people come in groups. Simulated "
                "days are then too smooth, and waits too short. Count groups as one arrival, mark "
                "periods that were not observed as NaN, give each kind of day its own Arrivals, "
                "or sample whole days of counts with bq.Empirical."
            )
            return [FitWarning(message)]
    return []


def _stretches(shares: Array, parts: int) -> Array:
    """The first periods of at most so many stretches with about equal shares."""
    part = np.floor((shares.cumsum() - shares / 2) * parts).clip(0, max(parts - 1, 0))
    return np.unique(part, return_index=True)[1]
