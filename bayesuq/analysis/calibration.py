"""An interval that covers as often as it says, by hybrid resampling (Chuang and Lai 2000).

Posterior draws overstate the largest of several like quantities, a cost at its optimum, and any
sum of many skewed terms. So a value t is tested instead of looked up among the draws:

1. Take the likeliest parameters whose response is t.
2. Imagine many data sets from these parameters, and put each one's draws through the metamodel.
3. Measure how far t lies from the middle of each data set's responses, in units of their spread.
4. The rank of the real data's distance among the imagined ones is t's calibrated probability.

No step runs the simulator. docs/methods/interval.md has the details.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from .._arrays import Array, continued, stream
from ..metamodel.threads import one_thread
from .extremes import extremes
from .propagation import Propagation

#: Imagined data sets, and draws of each. The first sets the Monte Carlo error of an end: nothing
#: for a monotone function of one parameter, and at worst 0.2 standard errors.
_DATA_SETS, _DRAWS = 256, 80
#: The imagined data sets are spread so much wider than chance, and weighted back, since the
#: tails matter most.
_TAIL_SPREAD = 1.35
#: Each imagined data set meets so many errors of the metamodel.
_ERRORS = 16
#: The distances from the centre, in standard errors, at which values are tested. The first is
#: about that of a 95% end. A side stops at the first value whose normal score passes `_DECISIVE`.
RADII, _DECISIVE = (2.1, 3.0, 4.25, 6.0), 1.9
#: After a score beyond this, the end lies well before the value, and half the step is tested too.
_OVERSHOT = 2.6
#: Beyond the last of these scores too few imagined data sets lie, and their tail is continued,
#: up to the largest score.
_SCORES, _LARGEST_SCORE = np.linspace(-2.75, 2.75, 45), 4.0
#: The ranks whose means stand for the lower side, the middle and the upper side of a sample.
_BANDS = ((0.02, 0.2), (0.3, 0.7), (0.8, 0.98))
#: So many imagined data sets count as like the real one, and so many draws as giving a value.
_ALIKE = 40
#: The search for the likeliest parameters allows for an error of this part of the draws' spread,
#: so that it passes the lowest response, if there is one, instead of stopping just short of it.
_SEARCH_ERROR = 0.01
#: The imagined responses may be rounded by this part of the draws' spread.
_TOLERANCE = 1e-3
#: Kriging shrinks curvature towards none, so it errs most where it finds most. The shift that
#: curvature causes is taken to have this relative error, up to this multiple of the variance
#: that the metamodel itself gives it.
_CURVATURE_ERROR, _MOST_CURVATURE_ERROR = 0.45, 3.0


@dataclass(frozen=True, eq=False)
class Verdict:
    """The test of one value of the response, on the scale of the metamodel.

    Attributes
    ----------
    point : ndarray
        The likeliest coordinates that give the value.
    value, score : float
        The value, and its calibrated normal score.
    error : float
        The variance that the limited runs added to the test.
    exact_value, exact_score : float
        Value and score if the metamodel had no error.
    """

    point: Array
    value: float
    score: float
    error: float
    exact_value: float
    exact_score: float


@dataclass(frozen=True, eq=False)
class Calibration:
    """The tested values in rising order, and the ``limits`` that no plausible parameters pass."""

    verdicts: list[Verdict]
    limits: tuple[float, float]


def calibrate(propagation: Propagation) -> Calibration:
    """Test values from the centre outwards, until one is rejected on each side."""
    steps = np.array([0.0, *RADII])
    outwards = np.sort(np.append(RADII, (steps[:-1] + steps[1:]) / 2))
    radii = np.concatenate([[0.0], -outwards, outwards])
    with one_thread():
        imagined = _Imagined(propagation)
        space, mean = propagation.space, propagation.surface.mean
        X, values = extremes(space.chart, mean, np.sqrt(imagined.search_variance), radii)
        verdicts, limits = {0: imagined.test(X[0], values[0], 0.0)}, [-np.inf, np.inf]
        for end, side in enumerate((-1, 1)):
            for i in np.flatnonzero(side * radii > 0)[1::2].tolist():
                verdicts[i] = imagined.test(X[i], values[i], radii[i])
                if side * verdicts[i].score > _OVERSHOT:
                    verdicts[i - 1] = imagined.test(X[i - 1], values[i - 1], radii[i - 1])
                if side * verdicts[i].score > _DECISIVE:
                    break
            else:
                limits[end] = verdicts[i].value + side * RADII[1] * verdicts[i].error ** 0.5
    return Calibration(sorted(verdicts.values(), key=lambda v: v.value), (limits[0], limits[1]))


class _Imagined:
    """Data sets that can be imagined at any parameters, always with the same random numbers."""

    def __init__(self, propagation: Propagation) -> None:
        self.propagation, space = propagation, propagation.space
        self.usual_variance = propagation.unexplained + float(np.median(propagation.error))
        self.spread = propagation.spread
        self.search_variance = self.usual_variance + (_SEARCH_ERROR * self.spread) ** 2
        rng = stream(propagation.entropy, "calibration")
        order = np.argsort(propagation.latent, kind="stable")
        edges = special.ndtr(_TAIL_SPREAD * special.ndtri(np.linspace(0, 1, _DATA_SETS + 1)))
        self.weights = np.diff(edges)
        self.outer = order[((edges[1:] + edges[:-1]) / 2 * len(order)).astype(int)]
        inner = order[((np.arange(_DRAWS) + 0.5) / _DRAWS * len(order)).astype(int)]
        self.repeated = {
            name: block.replicates.repeat(block.coordinates, self.outer, inner, rng)
            for name, block in space.uncertain.items()
            if block.replicates is not None
        }
        self.inner = space.X[inner]
        for name, repeated in self.repeated.items():
            self.inner[:, space.columns[name]] = space.blocks[name].standardised(repeated.observed)
        # Beyond draws and design the metamodel may turn back, so imagined draws stop there.
        seen = np.vstack([space.X, propagation.surface.X])
        self.known = seen.min(axis=0), seen.max(axis=0)
        self.observed = _bands(propagation.surface.mean(self.inner))
        # A Latin hypercube of standard normal errors, a row for each data set.
        slots = rng.permuted(np.tile(np.arange(_DATA_SETS), (_ERRORS, 1)), axis=1).T
        self.noise = special.ndtri((np.arange(_ERRORS) + (slots + 0.5) / _DATA_SETS) / _ERRORS)
        self.noise = rng.permuted(self.noise, axis=1)

    def test(self, point: Array, value: float, radius: float) -> Verdict:
        """Test the value that the response has at ``point``, with its share of the error."""
        space, mean = self.propagation.space, self.propagation.surface.mean
        # An input that keeps its draws has a truth of its own in each imagined data set.
        truths, draws = space.X[self.outer], np.tile(self.inner, (_DATA_SETS, 1, 1))
        for name, repeated in self.repeated.items():
            block, columns = space.blocks[name], space.columns[name]
            truths[:, columns] = point[columns]
            imagined = repeated.imagined(block.centre + block.scale * point[columns])
            draws[..., columns] = block.standardised(imagined)
        true = mean(truths)
        np.clip(draws, *self.known, out=draws)
        responses = mean(draws.reshape(-1, len(point)), _TOLERANCE * self.spread)
        bands = _bands(responses.reshape(_DATA_SETS, _DRAWS))
        alike = draws[self._alike(value, true, bands), np.arange(_DRAWS)]
        error = self._error(point, value, alike, float(self.weights @ (true - bands[1])))
        unexplained, response = self.propagation.unexplained, float(mean(point[None])[0])
        exact_value = response + (value - response) * unexplained / self.search_variance
        score = self._score(value, true, bands, unexplained + error)
        exact_score = self._score(exact_value, true, bands, unexplained)
        # The joint confidence region of all parameters covers, whatever the response. So a value
        # is rejected at least as firmly as its point is by that region.
        spare = max(1 / self.search_variance - 1 / (unexplained + error + 1e-300), 0.0)
        squared_radius = max(radius**2 - (value - response) ** 2 * spare, 0.0)
        least = -special.ndtri(special.chdtrc(len(point) + 1, squared_radius) / 2)
        if least > _DECISIVE:
            score = np.sign(radius) * max(np.sign(radius) * score, min(least, _LARGEST_SCORE))
        return Verdict(point, float(value), float(score), error, exact_value, exact_score)

    def _alike(self, value: float, true: Array, bands: Array) -> Array:
        """For each inner draw, one of the data sets whose distance is nearest to the real one."""
        variance = self.usual_variance
        distances = _distance(true + np.sqrt(variance) * self.noise[:, 0], bands, variance)
        rank = np.count_nonzero(distances < _distance(value, self.observed, variance))
        first = int(np.clip(rank - _ALIKE // 2, 0, _DATA_SETS - _ALIKE))
        return np.resize(np.argsort(distances, kind="stable")[first : first + _ALIKE], _DRAWS)

    def _error(self, point: Array, value: float, alike: Array, curvature: float) -> float:
        """The variance that the metamodel's error adds to the test of one value.

        The test sets the response at ``point`` against that over the draws of imagined data
        ``alike`` the real ones, and corrects the real draws by the difference. It errs by the
        errors of all three. What the metamodel misses from one draw to the next, among those
        that give this value, is added, and so is a doubt about the shift by ``curvature``.
        """
        propagation = self.propagation
        near = np.argsort(np.abs(propagation.latent - value), kind="stable")[:_ALIKE]
        X = np.vstack([point, self.inner, alike, propagation.space.X[near]])
        covariance = propagation.surface.covariance(X)
        weights = np.concatenate([[1.0], np.repeat([1 / _DRAWS, -1 / _DRAWS], _DRAWS)])
        shared = weights @ covariance[:-_ALIKE, :-_ALIKE] @ weights
        scatter = propagation.error[near].mean() - covariance[-_ALIKE:, -_ALIKE:].mean()
        bending = weights[1:] @ covariance[1:-_ALIKE, 1:-_ALIKE] @ weights[1:]
        doubt = min((_CURVATURE_ERROR * curvature) ** 2, _MOST_CURVATURE_ERROR * bending)
        return float(np.maximum([shared, scatter, doubt], 0.0).sum())

    def _score(self, value: float, true: Array, bands: Array, variance: float) -> float:
        """The normal score of the real data's distance from a value, among the imagined ones."""
        truths = true[:, None] + np.sqrt(variance) * self.noise
        distances = _distance(truths, bands[..., None], variance).ravel()
        order = np.argsort(distances, kind="stable")
        weights = np.repeat(self.weights / _ERRORS, _ERRORS)[order]
        levels = weights.cumsum() - weights / 2
        quantiles = np.interp(special.ndtr(_SCORES), levels, distances[order])
        real = _distance(value, self.observed, variance)
        # Counts give the same distance again, but for rounding. Half of such ties count as below.
        tie = _TOLERANCE * (1 + abs(real)) * np.array([-1, 1])
        both = np.clip(continued(real + tie, quantiles, _SCORES), -_LARGEST_SCORE, _LARGEST_SCORE)
        return float(special.ndtri(special.ndtr(both).mean()))


def _bands(responses: Array) -> Array:
    """The mean of each of `_BANDS` over the last axis: steadier than single quantiles."""
    ordered, count = np.sort(responses, axis=-1), responses.shape[-1]
    bands = [ordered[..., round(low * count) : round(high * count)] for low, high in _BANDS]
    return np.array([band.mean(axis=-1) for band in bands])


def _distance(value: Array | float, bands: Array, variance: float) -> Array:
    """How far a value lies above the middle of some responses, in their spread on its side."""
    low, middle, high = bands
    side = np.where(value > middle, high - middle, middle - low)
    return (value - middle) / np.sqrt(side**2 + variance + 1e-300)
