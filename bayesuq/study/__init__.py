"""What users call to go from inputs and a simulator to a result."""

from .comparing import compare
from .one_call import analyze
from .scenario_study import ScenarioStudy, catch_up_scenarios
from .study import Study, catch_up

__all__ = ["ScenarioStudy", "Study", "analyze", "catch_up", "catch_up_scenarios", "compare"]
