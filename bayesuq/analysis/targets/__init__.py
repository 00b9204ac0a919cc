"""What is estimated from the runs at a point. A file a target."""

from .base import Contributions, Target, estimates
from .mean import Mean

__all__ = ["Contributions", "Mean", "Target", "estimates"]
