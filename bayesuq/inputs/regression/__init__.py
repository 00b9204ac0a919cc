"""Beta regression of a yield on product features (Akcay and Martagan 2017, section 3.1)."""

from .fit import BetaRegressionFit
from .model import BetaRegression

__all__ = ["BetaRegression", "BetaRegressionFit"]
