"""What is simulated: validated scenarios and their SUMO files. Nothing here starts a simulation."""

from sumo_scenarios.loading import load
from sumo_scenarios.schema import Scenario

__all__ = ["Scenario", "load"]
