"""Who asks for which acceleration at each step: the humans, the AVs' policy and scripted events."""

from bridge.pilot.lane import view_of
from bridge.pilot.road import Pilot
from bridge.pilot.schedule import Phase, phases

__all__ = ["Phase", "Pilot", "phases", "view_of"]
