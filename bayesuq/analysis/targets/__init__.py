"""What is estimated from the runs at a point. A file a target."""

from .base import Contributions, Readout, Target, estimates
from .mean import Mean
from .quantile import Quantile
from .ratio import Ratio

__all__ = [
    "Contributions",
    "Mean",
    "Quantile",
    "Ratio",
    "Readout",
    "Target",
    "estimates",
    "target_of",
]


def target_of(output: str, quantile: float | None = None, per: str | None = None) -> Target:
    """The target that these arguments of `Study.analyze` ask for."""
    if quantile is not None:
        return Quantile(output, quantile, per)
    return Mean(output) if per is None else Ratio(output, per)
