"""All that the loop knows of an engine."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from controller.arrays import Floats, Indices
from sumo_scenarios.road import Road


class Engine(ABC):
    """The defaults suit a road on which nothing changes but the vehicles' positions and speeds."""

    road: Road
    """The road as of the last reading. It is replaced whenever its members, their order or its limits change."""
    notices: Sequence[str] = ()

    @abstractmethod
    def read(self) -> tuple[Floats, Floats]:
        """Front positions (m, growing past the ring's length) and speeds (m/s), in arrays never changed afterwards."""

    @abstractmethod
    def command(self, vehicles: Indices, speeds: Floats, lane_keepers: Indices) -> None:
        """Give ``vehicles`` their entries of ``speeds`` (m/s) for the next step. The engine drives all others.

        The ``lane_keepers`` stay in their lanes. Pass the same two index arrays for as long as they hold.
        """

    @abstractmethod
    def step(self) -> None:
        """Advance by one step."""

    def speed_limits(self, vehicles: Indices) -> Floats | None:
        """The highest next speed (m/s) of every vehicle, right for ``vehicles``; None where the ring's caps hold."""
        return None

    def is_alongside(self, vehicle: int) -> bool:
        """Whether a vehicle whose gap is negative is beside its leader and not in it."""
        return False

    def check_order(self) -> None:  # noqa: B027 - where nobody can pass there is nothing to do
        """Make the next reading find the vehicles' order anew, since one may be passing another."""
