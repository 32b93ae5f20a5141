"""What a watch provides to the pilot of a lane."""

from typing import Protocol

from controller.snapshot import Traffic
from controller.supervisor import Evidence


class Watch(Protocol):
    next_look: int
    """The step at which :meth:`look` is next due. Until then its last evidence holds."""

    def look(self, index: int, real: Traffic, seen: Traffic) -> Evidence:
        """At the step ``index``, with the traffic as it is and as the AVs know it."""

    def target_speed(self, index: int, seen: Traffic) -> float:
        """m/s. Call it at every step under control."""
