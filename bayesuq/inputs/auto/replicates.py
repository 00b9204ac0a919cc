"""The draws that other data would have given, for coordinates that are skewed and bounded."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..._arrays import Array, continued
from ..replicates import Repeated

#: The normal scores at which each coordinate's quantiles are tabulated.
_SCORES = np.linspace(-3.0, 3.0, 25)


@dataclass(frozen=True)
class ShiftedScores:
    """Other data move the draws' normal scores, coordinate by coordinate.

    Moving the coordinates themselves, as `Shifted` does, would carry the long upper tail of a
    mean or a variance into negative values. Scores keep each coordinate's own shape. This is
    exact if some rising function of each coordinate has normal errors of a constant size.
    """

    def repeat(
        self, coordinates: Array, outer: Array, inner: Array, rng: np.random.Generator
    ) -> Repeated:
        tables = np.quantile(coordinates, special.ndtr(_SCORES), axis=0).T

        def scores(rows: Array) -> Array:
            each = zip(rows.T, tables, strict=True)
            return np.column_stack([continued(x, table, _SCORES) for x, table in each])

        errors = scores(coordinates[inner]) - scores(coordinates[outer])[:, None]

        def imagined(truth: Array) -> Array:
            each = zip(np.moveaxis(scores(truth[None]) + errors, -1, 0), tables, strict=True)
            return np.stack([continued(z, _SCORES, table) for z, table in each], axis=-1)

        return Repeated(coordinates[inner], imagined)
