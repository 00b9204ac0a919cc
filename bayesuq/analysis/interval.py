"""The estimate and the interval, plain or calibrated."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import special

from .._arrays import Array, continued
from .calibration import Calibration, calibrate
from .mixture import Mixture
from .propagation import Propagation
from .targets import Readout

#: So many quantiles stand for the distribution in a plot.
_LEVELS = 4000
#: A probability is sought within these normal scores, a chance of 1e-9, in so many bisections.
_FURTHEST, _BISECTIONS = 6.0, 30


class Intervals:
    """What a propagation says of the true response."""

    def __init__(self, propagation: Propagation, readout: Readout | None = None) -> None:
        self.propagation, self.readout = propagation, readout or Readout()

    def _reported(self, latent: Array) -> Array:
        return self.readout(self.propagation.to_output(latent))

    def sample(self, simulation_error: bool = True) -> Array:
        """One value of the true response for each draw, with no calibration."""
        return self.readout(self.propagation.sample(simulation_error))

    @cached_property
    def calibration(self) -> Calibration | None:
        """None if the procedure does not calibrate, or no input rests on data alone."""
        p = self.propagation
        from_data = any(block.replicates is not None for block in p.space.uncertain.values())
        if not (p.procedure.mixture_interval and from_data and np.ptp(p.latent) > 0):
            return None
        return calibrate(p)

    @cached_property
    def estimate(self) -> float:
        """The calibrated median, which heavy tails cannot move; the papers take the mean."""
        if not self.propagation.procedure.mixture_interval:
            return self.mean
        middle = self._quantiles(np.array([-1e-9, 1e-9]), True, True).mean(keepdims=True)
        return float(self._reported(middle)[0])

    @cached_property
    def mean(self) -> float:
        """The average of the metamodel's response over all the draws."""
        return float(self._reported(self.propagation.settled[0]).mean())

    def probability(self, above: float, below: float, *, calibrated: bool = True) -> float:
        """The probability of lying strictly between two values, either of which may be infinite."""
        if not self.propagation.procedure.mixture_interval:
            sample = self.sample()
            return float(np.mean((sample > above) & (sample < below)))
        up_to_above = self._level(np.nextafter(above, np.inf), calibrated)
        return max(self._level(below, calibrated) - up_to_above, 0.0)

    def _level(self, value: float, calibrated: bool) -> float:
        """The probability of less than ``value``, from the quantiles that end the intervals."""

        def falls_short(score: float) -> bool:
            latent = self._quantiles(np.array([score]), True, calibrated)
            return bool(self._reported(latent)[0] < value)

        low, high = -_FURTHEST, _FURTHEST
        if falls_short(high):
            return 1.0
        if not falls_short(low):
            return 0.0
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = (middle, high) if falls_short(middle) else (low, middle)
        return float(special.ndtr((low + high) / 2))

    def interval(
        self, level: float, *, simulation_error: bool = True, calibrated: bool = True
    ) -> tuple[float, float]:
        """The equal-tailed interval."""
        tails = np.array([(1 - level) / 2, (1 + level) / 2])
        if self.propagation.procedure.mixture_interval:
            latent = self._quantiles(special.ndtri(tails), simulation_error, calibrated)
            if calibrated and not simulation_error:  # Less error must never give a wider interval.
                latent = np.clip(latent, *self._quantiles(special.ndtri(tails), True, True))
            low, high = self._reported(latent)
        else:
            sample = self.sample(simulation_error)
            low, high = np.quantile(sample, tails, method="inverted_cdf")
        return float(low), float(high)

    def distribution(self) -> Array:
        """Equally likely values of the true response, whose quantiles are the interval's ends."""
        if self.calibration is None:
            return self.sample()
        scores = special.ndtri((np.arange(_LEVELS) + 0.5) / _LEVELS)
        return self._reported(self._quantiles(scores, True, True))

    def _mixture(self, simulation_error: bool) -> Mixture:
        p = self.propagation
        latent, error = p.settled
        variance = p.unexplained + (error if simulation_error else np.zeros(len(error)))
        return Mixture(latent, np.sqrt(variance))

    def _quantiles(self, scores: Array, simulation_error: bool, calibrated: bool) -> Array:
        """Latent values with these normal scores."""
        mixture = self._mixture(simulation_error)
        if not calibrated or self.calibration is None:
            return np.array([mixture.quantile(score) for score in scores])
        verdicts = self.calibration.verdicts
        if simulation_error:
            tested = sorted((verdict.value, verdict.score) for verdict in verdicts)
        else:
            tested = sorted((verdict.exact_value, verdict.exact_score) for verdict in verdicts)
        values, known = np.transpose(tested)
        table_scores, table_values = mixture.table()
        plain = _plain_scores(scores, known, continued(values, table_values, table_scores))
        return np.clip(continued(plain, table_scores, table_values), *self.calibration.limits)


def _plain_scores(wanted: Array, calibrated: Array, plain: Array) -> Array:
    """The plain scores with the ``wanted`` calibrated ones, from pairs in rising plain order.

    Beyond the pairs, the two move together. Where the calibrated scores do not rise steadily,
    the outermost value that is not rejected counts.
    """
    further = 2 * max(np.abs(wanted).max(), np.abs(calibrated).max())
    calibrated, plain = (
        np.concatenate([[a[0] - further], a, [a[-1] + further]]) for a in (calibrated, plain)
    )
    found = np.empty(len(wanted))
    for i, score in enumerate(wanted):
        crossings = np.flatnonzero((calibrated[:-1] <= score) & (score < calibrated[1:]))
        at = crossings[0] if score < 0 else crossings[-1]
        found[i] = np.interp(score, calibrated[at : at + 2], plain[at : at + 2])
    return found
