"""All that the loop knows of an engine."""

from typing import Protocol

from controller.arrays import Floats, Indices


class Engine(Protocol):
    def read(self) -> tuple[Floats, Floats]:
        """Front positions (m, growing past the ring's length) and speeds (m/s), in arrays never changed afterwards."""

    def command(self, vehicles: Indices, speeds: Floats) -> None:
        """Give ``vehicles`` their entries of ``speeds`` (m/s) for the next step. The engine drives all others."""

    def step(self) -> None:
        """Advance by one step."""
