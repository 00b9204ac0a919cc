"""What users call to go from inputs and a simulator to a result."""

from .one_call import analyze
from .study import Study, catch_up

__all__ = ["Study", "analyze", "catch_up"]
