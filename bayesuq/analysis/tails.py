"""Whether the data, as well as the runs, can support a quantile."""

from __future__ import annotations

import math

from ..errors import BayesUQWarning, TargetWarning
from .propagation import Propagation
from .targets import Contributions, Quantile

#: With fewer observations expected beyond a quantile, over 5% of data sets have none at all.
FEWEST_OBSERVED = 3


def tail_warnings(contributions: Contributions, propagation: Propagation) -> list[BayesUQWarning]:
    """A warning if a quantile is in effect one of the outermost values of a resampled input.

    `Empirical` cannot pass the observed values, and `Auto` seldom does once they are many. That
    matters where single observations show through: the output's values repeat, and such an input
    leads.
    """
    target, blocks = contributions.target, propagation.space.uncertain
    if not isinstance(target, Quantile) or not len(contributions.readout.knots):
        return []
    if not propagation.space.partial:
        return []
    name = list(blocks)[int(propagation.anova.shapley.argmax())]
    one, tail = blocks[name].input, min(target.level, 1 - target.level)
    if not one.partial or not one.observations or one.observations * tail >= FEWEST_OBSERVED:
        return []
    return [
        TargetWarning(
            f"The {target.label} rests on the outermost observations of {name!r}: only "
            f"{one.observations * tail:.2g} of its {one.observations:,} are expected so far out "
            f"(limit {FEWEST_OBSERVED}), and resamples seldom pass them. The truth may lie beyond "
            f"the interval. Give that input a family, or {math.ceil(FEWEST_OBSERVED / tail):,} "
            "observations."
        )
    ]
