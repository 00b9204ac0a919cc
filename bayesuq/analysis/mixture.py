"""The plain distribution of the response: a normal for each draw, mixed equally."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from .._arrays import Array

#: Errors below this part of the draws' interquartile range move no quantile.
_NEGLIGIBLE = 1e-3
#: The normal scores at which a table is made. Few draws lie further out.
_TABLE = np.linspace(-3.2, 3.2, 65)


@dataclass(frozen=True, eq=False)
class Mixture:
    """Its quantiles are the papers' sampled interval, less the noise of that sampling."""

    means: Array
    sds: Array

    def quantile(self, score: float) -> float:
        """The value with this normal score."""
        p = special.ndtr(score)
        plain = float(np.quantile(self.means, p))
        unit = float(np.quantile(self.sds, 0.9))
        if unit <= _NEGLIGIBLE * np.subtract(*np.quantile(self.means, [0.75, 0.25])):
            return plain
        centred, sds = (self.means - plain) / unit, np.maximum(self.sds / unit, 1e-9)

        def excess(x: float) -> float:
            return float(special.ndtr((x - centred) / sds).mean() - p)

        reach = 4.0
        while excess(-reach) > 0 or excess(reach) < 0:
            reach *= 4
        return plain + unit * float(optimize.brentq(excess, -reach, reach, xtol=1e-8))

    def table(self) -> tuple[Array, Array]:
        """Normal scores, and rising values that follow their quantiles closely and cost little.

        They are exact if either the means or the errors do not vary, and if both are normal.
        """
        middle = np.median(self.means)
        spread = np.quantile(self.means, special.ndtr(_TABLE)) - middle
        return _TABLE, middle + np.sign(_TABLE) * np.hypot(spread, np.median(self.sds) * _TABLE)
