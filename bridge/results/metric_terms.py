"""What each metric is called and means, and which matter on which road. Everything that people read takes it here."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

RoadKind = Literal["ring", "platoon", "network"]

_ANY: tuple[RoadKind, ...] = ("ring", "platoon", "network")
_CHAIN: tuple[RoadKind, ...] = ("ring", "platoon")


class Term(NamedTuple):
    label: str
    unit: str
    roads: tuple[RoadKind, ...]
    definition: str
    when_null: str = ""
    """What no value means, in a complete run on one of those roads."""

    @property
    def heading(self) -> str:
        """The label with its unit, unless it is a count of what it names."""
        return self.label if self.unit in self.label.split() else f"{self.label} ({self.unit})"


TERMS = {
    "settling_time": Term(
        "time to settle",
        "s",
        _CHAIN,
        "The time from `control.start` to the last moment when any speed is further than `metrics.settling_tolerance` "
        "from its lane's mean speed.",
        "never",
    ),
    "control_energy": Term(
        "control effort", "m²/s³", _ANY, "The integral of squared acceleration under control, summed over the AVs."
    ),
    "fuel_ml": Term("total fuel", "mL", _ANY, "The fuel that all vehicles used, by the paper's model."),
    "mean_speed": Term("mean speed", "m/s", _ANY, "The mean of the speeds of all vehicles at all times."),
    "speed_std": Term(
        "spread of speeds", "m/s", _ANY, "The standard deviation of the speeds of all vehicles at all times."
    ),
    "final_mean_speed": Term("mean speed at the end", "m/s", _CHAIN, "The mean of the speeds at the last time."),
    "final_speed_std": Term(
        "spread at the end",
        "m/s",
        _CHAIN,
        "The standard deviation of the speeds at the last time, in the lane where it is largest.",
    ),
    "throughput": Term(
        "flow", "vehicles/s", ("ring",), "The mean speed times the mean number of vehicles, over the ring's length."
    ),
    "min_gap": Term("smallest gap", "m", _CHAIN, "The least distance between two bumpers at any time."),
    "max_av_gap": Term("largest AV gap", "m", _CHAIN, "The longest gap ahead of any AV from `control.start` on."),
    "min_time_to_collision": Term(
        "least time to collision", "s", _CHAIN, "The least ratio of a gap to the speed at which it was closing."
    ),
    "safety_interventions": Term(
        "AVs slowed for safety",
        "AV steps",
        _CHAIN,
        "The steps in which the emergency brake or the safe-speed bound slowed an AV under control.",
    ),
    "human_emergency_brakes": Term(
        "humans slowed for safety",
        "vehicle steps",
        _CHAIN,
        "The steps in which the emergency brake or the safe-speed bound slowed another car that ring-cosim commands.",
    ),
    "recovery_time": Term(
        "time to recover",
        "s",
        ("ring",),
        "The time from `control.start` until the speeds' RMS distance from their lane's target stays within 5% of it, "
        "where the target without control is the one that control would have.",
        "never",
    ),
    "lane_changes": Term(
        "lane changes", "changes", ("ring",), "The changes of lane by all vehicles, on several lanes."
    ),
    "cut_ins": Term(
        "cut-ins ahead of AVs",
        "cut-ins",
        ("ring",),
        "The changes of lane, from `control.start` on, that put a car directly ahead of an AV.",
    ),
    "distance_km": Term("distance driven", "km", _ANY, "The distance that all vehicles drove."),
    "fuel_ml_per_km": Term("fuel per km", "mL/km", _ANY, "The total fuel divided by the distance driven."),
    "accel_rms": Term(
        "RMS acceleration", "m/s²", _ANY, "The root mean square of the accelerations of all vehicles at all times."
    ),
    "total_time_spent": Term(
        "total time spent",
        "vehicle hours",
        ("network",),
        "The time that all vehicles spent on the road, or waiting to enter it.",
    ),
    "arrived": Term("trips completed", "trips", ("network",), "The vehicles that reached the end of their route."),
    "co2_g_per_km": Term(
        "CO2 per km",
        "g/km",
        ("network",),
        "The CO2 by SUMO's emission model, with the vehicles' own emission classes, divided by the distance driven.",
    ),
    "teleports": Term("teleports", "teleports", ("network",), "The times that SUMO teleported a vehicle."),
    "collisions": Term("collisions in SUMO", "collisions", ("network",), "The collisions that SUMO counted."),
    "time_waiting": Term(
        "time waiting to enter",
        "vehicle hours",
        ("network",),
        "The part of the total time spent that vehicles waited to enter the road, in which they burn no fuel.",
    ),
}
"""New metrics go at the end, so that the columns of a batch's tables keep their places."""

_FUEL = ("fuel_ml_per_km", "distance_km")  # never the total, which falls when the traffic merely gets less far
MAIN: dict[RoadKind, tuple[str, ...]] = {
    "ring": (*_FUEL, "mean_speed", "speed_std", "recovery_time", "settling_time", "max_av_gap", "min_gap"),
    "platoon": (*_FUEL, "mean_speed", "speed_std", "accel_rms", "max_av_gap", "min_gap"),
    "network": (*_FUEL, "co2_g_per_km", "total_time_spent", "arrived", "mean_speed", "accel_rms"),
}
"""The few that are shown first, in their order."""
TOLD: dict[RoadKind, tuple[tuple[str, ...], ...]] = {
    "ring": (_FUEL, ("mean_speed", "speed_std")),
    "platoon": (_FUEL, ("mean_speed", "accel_rms")),
    "network": ((*_FUEL, "total_time_spent"), ("mean_speed", "co2_g_per_km")),
}
"""Those whose changes the answer tells, sentence by sentence."""
INCIDENTS = ("cut_ins", "teleports", "collisions")
"""These join the main ones where they happened."""


def road_of(record: Mapping[str, Any]) -> RoadKind:
    """Of a run."""
    return "network" if "network" in record else "platoon" if record["scenario"].get("platoon") else "ring"


def main_metrics(road: RoadKind, values: Callable[[str], list[Any]]) -> list[str]:
    """``values`` gives all that there is of a metric, for one run or many. Older folders have only the total fuel."""

    def is_known(name: str) -> bool:
        return any(value is not None or TERMS[name].when_null for value in values(name))

    names = ["fuel_ml" if name == "fuel_ml_per_km" and not is_known(name) else name for name in MAIN[road]]
    return [*filter(is_known, names), *(name for name in INCIDENTS if any(values(name)))]
