"""Which vehicles are AVs."""

from collections.abc import Iterator
from hashlib import blake2b

from sumo_scenarios import Scenario
from sumo_scenarios.fields import suggestion

# SUMO's classes that a share leaves out, since they are no motor vehicles on a road.
_NO_ROAD_VEHICLE = frozenset(
    "pedestrian wheelchair bicycle scooter tram rail rail_urban rail_electric rail_fast subway cable_car ship "  # noqa: SIM905
    "aircraft drone container".split()
)
_TYPES_TO_SUGGEST = 100


class AvSelection:
    """A share is drawn from the seed and the vehicle's id alone.

    So SUMO's random streams stay as they are, the same vehicles are chosen however control changes the order of
    departures, and a larger share keeps the AVs of a smaller one.
    """

    def __init__(self, scenario: Scenario) -> None:
        control = scenario.control
        self._seed, self._share = scenario.seed, control.av_share or 0.0
        self._ids, self._types = set(map(str, control.avs or ())), set(control.av_types or ())
        self._missing_ids, self._missing_types = set(self._ids), set(self._types)
        self._other_types: set[str] = set()

    def is_av(self, sumo_id: str, vehicle_type: str, vehicle_class: str) -> bool:
        if vehicle_type not in self._types:
            vehicle_type = vehicle_type.removesuffix(f"@{sumo_id}")  # SUMO's name for a vehicle's own copy of a type
        self._missing_ids.discard(sumo_id)
        self._missing_types.discard(vehicle_type)
        if sumo_id in self._ids or vehicle_type in self._types:
            return True
        if len(self._other_types) < _TYPES_TO_SUGGEST:
            self._other_types.add(vehicle_type)
        draw = blake2b(f"{self._seed} {sumo_id}".encode(errors="replace"), digest_size=8).digest()
        return int.from_bytes(draw) < self._share * 2**64 and vehicle_class not in _NO_ROAD_VEHICLE

    def notices(self) -> Iterator[str]:
        """What was asked for and never departed."""
        if self._missing_ids:
            missing = ", ".join(sorted(self._missing_ids)[:10])
            yield f"control.avs: no vehicle departed with the id {missing}. Those of a flow are called flow.0, flow.1"
        for name in sorted(self._missing_types):
            others = f". {suggestion(name, self._other_types).rstrip('?')}" if self._other_types else ""
            yield f"control.av_types: no vehicle of the type {name} departed{others}"
