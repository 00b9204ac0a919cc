"""A studentised parametric bootstrap of the regression."""

from __future__ import annotations

import numpy as np

from ..._arrays import Array
from ...errors import BayesUQWarning, SmallSampleWarning
from ..sampling.bootstrap import redrawn_warnings, until_valid
from . import likelihood

#: Runs beyond the number of coefficients, below which the draws have no finite variance.
MIN_SPARE_RUNS = 3


def sample(
    design: Array, estimate: Array, count: int, rng: np.random.Generator
) -> tuple[Array, int]:
    """``count`` rows of coefficients and log precision, and how many resamples were redrawn.

    A resample keeps the features of every run and draws new yields from the fitted model, so it
    cannot lose a category or become collinear, as resampled rows often do. A draw mirrors the
    resample's error about the estimate, scaled to the drawn precision. That removes the upward
    bias of the fitted precision, and gives Student's t in the limit of normal yields.
    """
    columns, back = likelihood.standardised(design)
    centre = np.linalg.solve(back, estimate)
    alpha, beta = likelihood.shapes(columns, centre[None])

    def make(rows: int) -> Array:
        logs = likelihood.random_logs(alpha, beta, (rows, len(design)), rng)
        error = likelihood.maximise(columns, logs, centre) - centre
        error[:, :-1] *= np.sqrt(
            (1 + np.exp(centre[-1])) / (1 + np.exp(centre[-1] - error[:, -1:]))
        )
        return (centre - error) @ back.T

    return until_valid(make, count, design.size)


def warnings_for(design: Array, count: int, redrawn: int) -> tuple[BayesUQWarning, ...]:
    """What a user must know about a bootstrap of this size."""
    runs, width = design.shape
    notes = redrawn_warnings(count, redrawn, "had no maximum of the likelihood", "add runs")
    if runs - width >= MIN_SPARE_RUNS:
        return notes
    message = (
        f"The bootstrap rests on {runs} runs for {width} coefficients; with fewer than "
        f"{width + MIN_SPARE_RUNS} runs its draws have very heavy tails. Use "
        'method="bayes", leave out features, or add runs.'
    )
    return (SmallSampleWarning(message), *notes)
