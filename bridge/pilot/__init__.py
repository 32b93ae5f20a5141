"""Who asks for which acceleration at each step: the humans, the AVs' policy and scripted events."""

from bridge.pilot.lane import view_of
from bridge.pilot.road import Phase, Pilot
from bridge.pilot.schedule import scripts

__all__ = ["Phase", "Pilot", "scripts", "view_of"]
