"""The checks that a careful analyst makes on the order of data: trend and serial dependence."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._arrays import Array, stream
from ..errors import BayesUQWarning, DependenceWarning

#: Each test's false-alarm rate. It is small because a study has many inputs.
LEVEL = 0.001
#: A smaller correlation is not reported, however many observations prove it.
MIN_CORRELATION = 0.1
#: The order of fewer observations cannot be significant at that level.
MIN_OBSERVATIONS = 8
#: With more observations the normal limit holds even under ties, and shuffling would be slow.
_MAX_TESTED = 2000
#: Enough that two are expected beyond the level.
_SHUFFLES = 2000


def is_sorted(values: Array) -> bool:
    """Whether the observations are in order of size, so that their order says nothing."""
    steps = np.diff(values)
    return bool(np.ptp(values) > 0 and ((steps >= 0).all() or (steps <= 0).all()))


def hides_order(values: Array) -> bool:
    """Whether `order_warnings` passes over these observations only because they are sorted."""
    return values.ndim == 1 and len(values) >= MIN_OBSERVATIONS and is_sorted(values)


def step_of_ties(ordered: Array) -> float:
    """The grid that sorted, tied data were recorded on; zero if there are no ties."""
    steps = np.diff(ordered)
    return float(steps[steps > 0].min()) if (steps == 0).any() and steps.any() else 0.0


def order_warnings(values: Array) -> list[BayesUQWarning]:
    """A warning if the observations have an `order_finding`."""
    if (finding := order_finding(values)) is None:
        return []
    message = (
        f"The observations show {finding}. They are treated as independent and stable, so the "
        "interval may be too narrow. Use a steady period, thin the series, or give each period "
        "its own input."
    )
    return [DependenceWarning(message)]


def order_finding(values: Array) -> str | None:
    """What rank tests show of a trend or of lag-1 dependence. Sorted data are not tested."""
    m = len(values)
    if m < MIN_OBSERVATIONS or np.ptp(values) == 0 or is_sorted(values):
        return None
    _, position, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2 - m / 2)[position]
    ranks /= np.linalg.norm(ranks)
    time = np.arange(m) - (m - 1) / 2
    time /= np.linalg.norm(time)
    limit = max(-special.ndtri(LEVEL / 2) / np.sqrt(m - 1), MIN_CORRELATION)
    tests = {
        "a trend: their rank correlation with time": lambda r: r @ time,
        "serial dependence: the rank correlation of neighbours": (
            lambda r: (r[..., 1:] * r[..., :-1]).sum(axis=-1) + 1 / m
        ),
    }
    for finding, statistic in tests.items():
        value = float(statistic(ranks))
        if abs(value) <= limit:
            continue
        # With many ties the normal limit is too lenient, so shuffling has the last word.
        if m <= _MAX_TESTED and counts.max() > m / 2:
            shuffled = stream(0, "order").permuted(np.tile(ranks, (_SHUFFLES, 1)), axis=1)
            if np.mean(np.abs(statistic(shuffled)) >= abs(value) - 1e-12) > LEVEL:
                continue
        return f"{finding} is {value:.2f} (limit {limit:.2f})"
    return None
