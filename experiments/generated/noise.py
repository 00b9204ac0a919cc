"""Noise that leaves a model's mean as it is, and the labels of its size.

The size is a ratio: the standard error of the mean of all runs at the true parameters, over the
standard deviation of the plug-in mean between data sets.
"""

from dataclasses import dataclass

import numpy as np

from .sources import log_uniform

LOW_BELOW, OVERWHELMING_FROM = 0.15, 1.0
TARGETS = {"low": (0.02, 0.12), "moderate": (0.2, 0.8), "overwhelming": (1.1, 3.0)}
# Beyond these, noise that grows with the level would hide the mean in a few enormous runs.
MOST_GAMMA_VARIANCE, MOST_THINNING_VARIANCE = 4.0, 19.0
FEWEST_EVENTS = 10  # Thinning leaves at least so many runs that are not zero.


def noise_label(ratio: float) -> str:
    if ratio == 0:
        return "none"
    if ratio < LOW_BELOW:
        return "low"
    return "moderate" if ratio < OVERWHELMING_FROM else "overwhelming"


def target_ratio(label: str, rng: np.random.Generator) -> float:
    return log_uniform(rng, *TARGETS[label])


@dataclass(frozen=True)
class Noise:
    """A term of mean 0 ("normal", "skewed") or a factor of mean 1 ("gamma", "thinning")."""

    form: str = "none"
    variance: float = 0.0

    def apply(self, y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        n, variance = len(y), self.variance
        match self.form:
            case "normal":
                return y + np.sqrt(variance) * rng.standard_normal(n)
            case "skewed":
                return y + np.sqrt(variance) * (rng.standard_exponential(n) - 1)
            case "gamma":
                return y * rng.gamma(1 / variance, variance, n)
            case "thinning":
                return y * (1 + variance) * (rng.random(n) < 1 / (1 + variance))
        return y

    def __str__(self) -> str:
        if self.form == "none":
            return ""
        sign = "+" if self.form in ("normal", "skewed") else "*"
        return f" {sign} {self.form}(sd {np.sqrt(self.variance):.3g})"


def draw_noise(
    variance: float, pilot: np.ndarray, runs: int, probability: bool, rng: np.random.Generator
) -> Noise:
    """Noise that adds `variance` to outputs like `pilot`. A probability prefers a factor."""
    forms = [Noise("normal", variance), Noise("skewed", variance)]
    square = float(np.mean(pilot**2))
    factors = []
    if variance <= MOST_GAMMA_VARIANCE * square:
        factors.append(Noise("gamma", variance / square))
    if square <= variance <= MOST_THINNING_VARIANCE * square:
        events = runs * np.mean(pilot != 0) / (1 + variance / square)
        factors += [Noise("thinning", variance / square)] * int(events >= FEWEST_EVENTS)
    forms = factors if probability and factors else forms + factors
    return forms[rng.integers(len(forms))]
