"""The distribution of the mean output: a normal for each draw, mixed equally."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from .._arrays import Array

#: A bias of fewer standard deviations than this is left alone.
TOLERATED_BIAS, MAX_BIAS = 0.2, 2.5
_LAST_SCORE = 3.0


@dataclass(frozen=True, eq=False)
class Mixture:
    """Its quantiles are the papers' sampled interval, less the noise of that sampling."""

    means: Array
    sds: Array

    def score(self, value: float) -> float:
        """The normal score of a value's place in the distribution."""
        sds = np.maximum(self.sds, 1e-9 * np.ptp(self.means) + 1e-300)
        below = special.ndtr((value - self.means) / sds).mean()
        return float(np.clip(special.ndtri(below), -MAX_BIAS, MAX_BIAS))

    def quantile(self, score: float) -> float:
        """The inverse of `score`."""
        p = special.ndtr(score)
        plain = float(np.quantile(self.means, p))
        unit = float(np.quantile(self.sds, 0.9))
        if unit <= 1e-3 * np.subtract(*np.quantile(self.means, [0.75, 0.25])):
            return plain
        centred, sds = (self.means - plain) / unit, np.maximum(self.sds / unit, 1e-9)

        def excess(x: float) -> float:
            return float(special.ndtr((x - centred) / sds).mean() - p)

        reach = 4.0
        while excess(-reach) > 0 or excess(reach) < 0:
            reach *= 4
        return plain + unit * float(optimize.brentq(excess, -reach, reach, xtol=1e-8))

    def interval(self, level: float, bias: float) -> Array:
        """The equal-tailed interval, with the end on the side of ``bias`` moved outwards.

        Over many uncertain parameters, curvature adds up: the mean of ten exponential stages
        from five observations each is overstated by nearly every draw. The bias-corrected
        percentile of Efron (1981) moves both ends by ``2 * bias`` normal scores. Only the
        outward move is made here, so the interval always contains the uncorrected one.
        """
        edge = float(special.ndtri((1 + level) / 2))
        last, ends = max(edge, _LAST_SCORE), []
        for side in (-1, 1):
            score = edge + 2 * max(side * bias - TOLERATED_BIAS, 0.0)
            end = self.quantile(side * min(score, last))
            if score > last:  # Too few draws lie further out, so the last stretch is continued.
                end += (score - last) * (end - self.quantile(side * (last - 1)))
            ends.append(end)
        return np.array(ends)
