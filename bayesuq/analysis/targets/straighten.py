"""A rising transformation under which the noise of the runs is most nearly normal and even.

A quantile passes unchanged through any rising function, so its pilot may be fitted on whichever
scale suits means and variances best. Heavy tails and noise that grows with the level then do it
no harm.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._arrays import Array

#: The widths that are tried, in units of the values' spread. The widest is as good as straight.
_WIDTHS = (0.03, 0.2, 1.0, 5.0)
_STRAIGHT = 1e3


@dataclass(frozen=True)
class Scale:
    """``asinh((y - centre) / width)``: straight near the centre, and a logarithm far from it."""

    centre: float
    width: float

    def forward(self, y: Array) -> Array:
        """Values on this scale."""
        return np.arcsinh((y - self.centre) / self.width)

    def back(self, w: Array) -> Array:
        """The inverse of `forward`."""
        return self.centre + self.width * np.sinh(w)

    def slope(self, w: Array) -> Array:
        """The derivative of `back`."""
        return self.width * np.cosh(w)


def straightening(y: Array, place: Array) -> Scale:
    """The likeliest scale for values of median 0 and spread 1, as Box and Cox (1964) choose one.

    Only differences within points count, so the choice needs no model of the mean.
    """
    counts = np.bincount(place)
    degrees = 1 - 1 / counts[place]

    def log_likelihood(scale: Scale) -> float:
        w = scale.forward(y)
        squares = ((w - (np.bincount(place, w) / counts)[place]) ** 2).sum()
        return float(
            -degrees.sum() / 2 * np.log(squares + 1e-300) - degrees @ np.log(scale.slope(w))
        )

    centres = (float(y.min()), 0.0, float(y.max()))
    curved = [Scale(centre, width) for centre in centres for width in _WIDTHS]
    return max([Scale(0.0, _STRAIGHT), *curved], key=log_likelihood)
