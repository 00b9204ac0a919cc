"""When not to trust a result."""

from __future__ import annotations

import numpy as np

from ..errors import (
    BayesUQWarning,
    ExtrapolationWarning,
    HeavyTailWarning,
    MetamodelWarning,
)
from .propagation import HEAVY_TAIL, Propagation

#: Leave-one-out errors may have this many times their predicted variance before a warning.
MAX_OVERCONFIDENCE = 2.0
#: The metamodel may miss this part of the variation between points before a warning.
MAX_MISFIT = 0.25
#: A prediction is an extrapolation if it passes all points by this part of their range.
_MARGIN = 0.1
#: More extrapolated draws than this, on one side, reach into the 95% interval.
_MAX_EXTRAPOLATED = 0.025


def metamodel_warnings(propagation: Propagation) -> list[BayesUQWarning]:
    """Warnings about the fit, the reach of the design, and the tails of the draws."""
    notes = [check(propagation) for check in (_constant, _misfit, _beyond_design, _heavy_tail)]
    return [note for note in notes if note is not None]


def _constant(propagation: Propagation) -> BayesUQWarning | None:
    runs = propagation.surface.runs
    if runs.lowest < runs.highest:
        return None
    total = int(runs.counts.sum())
    return MetamodelWarning(
        f"The output is constant: all {total:,} runs gave {runs.lowest:g}, so the interval has no "
        f"width. An event as likely as {3 / total:.2g} could have been missed by every run; if "
        "the output counts rare events, add runs."
    )


def _misfit(propagation: Propagation) -> BayesUQWarning | None:
    surface = propagation.surface
    left_out = surface.kriging.leave_one_out()
    k, squares = len(left_out.z), left_out.z**2
    widened = (
        "The interval is widened to match. " if propagation.procedure.regularised_kriging else ""
    )
    remedy = "Add runs, and look at bq.plots.leave_one_out(result) for jumps or outliers."
    if k > 1 and squares.mean() > max(MAX_OVERCONFIDENCE, 1 + 3 * squares.std() / np.sqrt(k)):
        return MetamodelWarning(
            f"Leave-one-out errors have {squares.mean():.1f} times the variance that the "
            f"metamodel predicts (limit {MAX_OVERCONFIDENCE:g}). {widened}{remedy}"
        )
    if np.ptp(left_out.observed) == 0:
        return None
    # What the metamodel misses beyond the noise, as a part of all that there is beyond it.
    weights = 1 / (left_out.noise + np.var(left_out.predicted) + np.median(left_out.variance))
    missed = weights * ((left_out.observed - left_out.predicted) ** 2 - left_out.noise)
    level = weights @ left_out.observed / weights.sum()
    signal = float(weights @ ((left_out.observed - level) ** 2 - left_out.noise))
    by_chance = 4 * np.sqrt(2) * np.linalg.norm(weights * left_out.noise)
    if missed.sum() > max(MAX_MISFIT * signal, by_chance, 2 * missed.std() * np.sqrt(k)):
        return MetamodelWarning(
            f"The metamodel misses {missed.sum() / max(signal, missed.sum()):.0%} of the variation "
            f"between design points in leave-one-out (limit {MAX_MISFIT:.0%}). The interval "
            f"includes that error, so it is wider than the data require. {remedy}"
        )
    return None


def _beyond_design(propagation: Propagation) -> BayesUQWarning | None:
    surface = propagation.surface
    seen = np.concatenate([propagation.predict_mean(surface.X), surface.runs.means])
    margin = _MARGIN * np.ptp(seen) + 1e-9 * np.abs(seen).max()
    beyond = max(
        float(np.mean(propagation.mean < seen.min() - margin)),
        float(np.mean(propagation.mean > seen.max() + margin)),
    )
    if beyond <= _MAX_EXTRAPOLATED:
        return None
    return ExtrapolationWarning(
        f"For {beyond:.1%} of the draws the metamodel predicts beyond every design point (limit "
        "2.5%), so an end of the 95% interval is an extrapolation. Draws too extreme to simulate "
        "are the usual cause: add data or an informative prior."
    )


def _heavy_tail(propagation: Propagation) -> BayesUQWarning | None:
    if propagation.tail_ratio <= HEAVY_TAIL or not propagation.surface.has_signal:
        return None
    fraction = propagation.central[0]
    robust = (
        f"Variances, shares and values of data use the central {fraction:.0%} of each "
        "parameter's draws instead."
        if fraction < 1
        else 'procedure="default" gives a robust one.'
    )
    return HeavyTailWarning(
        f"The output's variance over the draws means little: the outer 2% of draws multiply it by "
        f"{propagation.tail_ratio:.3g} (limit {HEAVY_TAIL}). {robust} The interval rests on "
        "quantiles, not on this variance. More data would tame the tails."
    )
