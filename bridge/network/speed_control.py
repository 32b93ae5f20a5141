"""Taking over a vehicle's speed in SUMO, and handing it back."""

from collections.abc import KeysView

from bridge.engines.sumo.link import HAND_BACK, Api

_CAPS_BRAKING = 0b100  # of SUMO's speed mode; it would deny a commanded vehicle the emergency braking that others have


class SpeedControl:
    """SUMO caps a commanded speed at what the vehicle's own driver would allow, so the rules of the road hold."""

    def __init__(self, api: Api) -> None:
        self._vehicle = api.vehicle
        self._found_modes: dict[str, int] = {}

    @property
    def cars(self) -> KeysView[str]:
        """Those that are commanded now."""
        return self._found_modes.keys()

    def command(self, car: str, speed: float) -> None:
        """m/s, until further notice."""
        if car not in self._found_modes:
            self._found_modes[car] = self._vehicle.getSpeedMode(car)
            self._vehicle.setSpeedMode(car, self._found_modes[car] & ~_CAPS_BRAKING)
        self._vehicle.setSpeed(car, speed)

    def hand_back(self, car: str) -> None:
        self._vehicle.setSpeed(car, HAND_BACK)
        self.give_way(car)

    def give_way(self, car: str) -> None:
        """For when another's command has replaced ours. The speed mode is restored, unless that was replaced too."""
        found = self._found_modes.pop(car, None)
        if found is not None and self._vehicle.getSpeedMode(car) == found & ~_CAPS_BRAKING:
            self._vehicle.setSpeedMode(car, found)

    def forget(self, car: str) -> None:
        """It has left the simulation."""
        self._found_modes.pop(car, None)
